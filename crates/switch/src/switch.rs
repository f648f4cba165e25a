//! The switch as its owner sees it.

use core::net::IpAddr;

use etherparse::{EtherType, Ethernet2HeaderSlice};
use hitless_bier::{
    is_routable_group,
    membership::is_membership_packet,
    wire::{ETHER_TYPE as BIER, Encapsulation},
};
use hitless_lfa::wire;
use hitless_target::{
    ConfigError, Counters, DropReason, Mac, NeighbourId, Port, PortId, Role, SwitchConfig,
};

use crate::{
    Output,
    bier::Pipeline,
    ip::Packet,
    members::Members,
    output::{ETHERNET_LEN, Egress},
    redundancy::Memory,
    state::State,
    unicast,
};

/// One switch. All its ports and neighbours start as up.
#[derive(Clone, Debug)]
pub struct Switch {
    state: State,
    members: Members,
    memory: Memory,
    counters: Counters,
}

impl Switch {
    /// A switch with this configuration.
    pub fn new(config: SwitchConfig) -> Result<Self, ConfigError> {
        let empty = State::new(SwitchConfig::new(config.node));
        let mut switch = Self {
            state: empty,
            members: Members::default(),
            memory: Memory::default(),
            counters: Counters::default(),
        };
        switch.configure(config)?;
        Ok(switch)
    }

    /// Says that no earlier run of this switch has served the 1+1 connections that it is given at
    /// time 0. Otherwise it drops their packets for one skew, lest it deliver one again.
    #[must_use]
    pub fn at_first_start(mut self) -> Self {
        let Self { state, memory, .. } = &mut self;
        *memory = Memory::default();
        memory.is_first_start = true;
        memory.configure(&Default::default(), &state.config.redundancy);
        self
    }

    /// Replaces the configuration, or leaves it as it was if the new one is faulty. Counters, and
    /// the state of ports, neighbours and groups, carry over by number.
    pub fn configure(&mut self, config: SwitchConfig) -> Result<(), ConfigError> {
        config.validate()?;
        let old = core::mem::replace(&mut self.state, State::new(config));
        self.state.port_up.iter_mut().zip(old.port_up).for_each(|(new, old)| *new = old);
        self.state.neighbour_up.iter_mut().zip(old.neighbour_up).for_each(|(new, old)| *new = old);
        let redundancy = &self.state.config.redundancy;
        self.memory.configure(&old.config.redundancy, redundancy);
        let counted = |id| self.counters.connections.get(id).copied().unwrap_or_default();
        self.counters.connections =
            redundancy.inbound.keys().map(|id| (*id, counted(id))).collect();
        self.members.configure(&self.state.config);
        self.counters.ports.resize(self.state.config.ports.len(), Default::default());
        Ok(())
    }

    /// The configuration in force.
    pub fn config(&self) -> &SwitchConfig {
        &self.state.config
    }

    /// The counters.
    pub fn counters(&self) -> &Counters {
        &self.counters
    }

    /// Tells the switch whether a port has its carrier. An unknown port is ignored.
    pub fn set_port_up(&mut self, port: PortId, up: bool) {
        if let Some(state) = self.state.port_up.get_mut(port.index()) {
            if up && !*state {
                self.members.port_is_back(port);
            }
            *state = up;
        }
    }

    /// Tells the switch whether a neighbour answers. An unknown neighbour is ignored.
    pub fn set_neighbour_up(&mut self, neighbour: NeighbourId, up: bool) {
        if let Some(state) = self.state.neighbour_up.get_mut(neighbour.index()) {
            *state = up;
        }
    }

    /// When [`Self::handle_timeout`] is next due, in nanoseconds. It may change with each frame,
    /// configuration and port state.
    pub fn poll_at(&self) -> Option<u64> {
        self.members.poll_at()
    }

    /// Sends the queries that are due, and lets silent members expire.
    pub fn handle_timeout(&mut self, now: u64, output: &mut impl Output) {
        let egress =
            &mut Egress { config: &self.state.config, counters: &mut self.counters, output };
        self.members.handle_timeout(now, egress);
    }

    /// Handles a frame, given without its frame check sequence: sends it on, or counts why not.
    /// `now` is in nanoseconds.
    #[inline]
    pub fn receive(&mut self, now: u64, port: PortId, frame: &[u8], output: &mut impl Output) {
        if let Err(reason) = self.dispatch(now, port, frame, output) {
            self.counters.add_dropped(reason, 1);
        }
    }

    #[inline]
    fn dispatch(
        &mut self,
        now: u64,
        id: PortId,
        frame: &[u8],
        output: &mut impl Output,
    ) -> Result<(), DropReason> {
        let Self { state, members, memory, counters } = self;
        memory.now = now;
        let port = state.config.ports.get(id.index()).ok_or(DropReason::UnknownPort)?;
        counters.ports[id.index()].received_frames += 1;
        counters.ports[id.index()].received_bytes += frame.len() as u64;
        let ethernet =
            Ethernet2HeaderSlice::from_slice(frame).map_err(|_| DropReason::Malformed)?;
        let (to, ether_type, payload) =
            (Mac(ethernet.destination()), ethernet.ether_type(), &frame[ETHERNET_LEN..]);
        let egress = &mut Egress { config: &state.config, counters, output };
        if to != port.mac {
            if !to.is_group() || port.role != Role::Edge {
                return Err(DropReason::OtherStation);
            }
            let packet = Packet::parse_as(ether_type, payload)?;
            return if is_membership_packet(payload) {
                members.receive(now, id, payload, egress)
            } else if is_routable_group(packet.destination()) {
                Pipeline { state, members, egress }.admit(id, frame, packet)
            } else {
                Err(DropReason::BadAddress)
            };
        }
        match ether_type {
            EtherType(wire::ETHER_TYPE | BIER) if port.role == Role::Edge => {
                Err(DropReason::NotAllowedAtEdge)
            }
            EtherType(BIER) => {
                Pipeline { state, members, egress }.receive(Encapsulation::Ethernet, payload)
            }
            EtherType(wire::ETHER_TYPE) => match wire::Repr::parse(payload) {
                Ok((labels, rest)) if labels.is_whole => {
                    unicast::receive_labelled(state, memory, id, labels, rest, egress)
                }
                Ok((labels, rest)) => {
                    Pipeline { state, members, egress }.receive_tunnelled(labels, rest)
                }
                Err(wire::Error::UnknownLabel(_)) => {
                    Pipeline { state, members, egress }.receive(Encapsulation::Mpls, payload)
                }
                Err(wire::Error::Truncated { .. }) => Err(DropReason::Malformed),
                Err(_) => Err(DropReason::BadLabels),
            },
            _ => {
                let packet = Packet::parse_as(ether_type, payload)?;
                if port.role == Role::Edge {
                    if !may_send_from(port, packet.source()) {
                        return Err(DropReason::BadAddress);
                    }
                    if let Some(result) = memory.duplicate(state, &packet, egress) {
                        return result;
                    }
                }
                unicast::route(state, memory, Some(id), &packet, packet.ttl(), egress)
            }
        }
    }
}

/// A host that could forge another address could pose as the end of a tunnel.
#[inline]
fn may_send_from(port: &Port, source: IpAddr) -> bool {
    port.addresses.is_empty()
        || port.addresses.iter().any(|own| own.contains(&source) && own.addr() != source)
}
