//! The switch as its owner sees it.

use etherparse::{EtherType, Ethernet2HeaderSlice};
use hitless_lfa::wire;
use hitless_target::{ConfigError, Counters, DropReason, NeighbourId, PortId, Role, SwitchConfig};

use crate::{
    Output,
    output::{ETHERNET_LEN, Egress},
    state::State,
    unicast,
};

/// One switch. All its ports and neighbours start as up.
#[derive(Clone, Debug)]
pub struct Switch {
    state: State,
    counters: Counters,
}

impl Switch {
    /// A switch with this configuration.
    pub fn new(config: SwitchConfig) -> Result<Self, ConfigError> {
        let empty = State::new(SwitchConfig::new(config.node));
        let mut switch = Self { state: empty, counters: Counters::default() };
        switch.configure(config)?;
        Ok(switch)
    }

    /// Replaces the configuration, or leaves it as it was if the new one is faulty. Counters, and
    /// the state of ports and neighbours, carry over by number.
    pub fn configure(&mut self, config: SwitchConfig) -> Result<(), ConfigError> {
        config.validate()?;
        let old = core::mem::replace(&mut self.state, State::new(config));
        self.state.port_up.iter_mut().zip(old.port_up).for_each(|(new, old)| *new = old);
        self.state.neighbour_up.iter_mut().zip(old.neighbour_up).for_each(|(new, old)| *new = old);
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
            *state = up;
        }
    }

    /// Tells the switch whether a neighbour answers. An unknown neighbour is ignored.
    pub fn set_neighbour_up(&mut self, neighbour: NeighbourId, up: bool) {
        if let Some(state) = self.state.neighbour_up.get_mut(neighbour.index()) {
            *state = up;
        }
    }

    /// Handles a frame, given without its frame check sequence: sends it on, or counts why not.
    #[inline]
    pub fn receive(&mut self, port: PortId, frame: &[u8], output: &mut impl Output) {
        if let Err(reason) = self.dispatch(port, frame, output) {
            self.counters.add_dropped(reason, 1);
        }
    }

    #[inline]
    fn dispatch(
        &mut self,
        id: PortId,
        frame: &[u8],
        output: &mut impl Output,
    ) -> Result<(), DropReason> {
        let Self { state, counters } = self;
        let port = state.config.ports.get(id.index()).ok_or(DropReason::UnknownPort)?;
        counters.ports[id.index()].received_frames += 1;
        counters.ports[id.index()].received_bytes += frame.len() as u64;
        let ethernet =
            Ethernet2HeaderSlice::from_slice(frame).map_err(|_| DropReason::Malformed)?;
        if ethernet.destination() != port.mac.0 {
            return Err(DropReason::OtherStation);
        }
        let payload = &frame[ETHERNET_LEN..];
        let egress = &mut Egress { config: &state.config, counters, output };
        match ethernet.ether_type() {
            ip @ (EtherType::IPV4 | EtherType::IPV6) => {
                unicast::receive_ip(state, ip, payload, egress)
            }
            EtherType(wire::ETHER_TYPE) if port.role == Role::Edge => {
                Err(DropReason::NotAllowedAtEdge)
            }
            EtherType(wire::ETHER_TYPE) => unicast::receive_labelled(state, payload, egress),
            _ => Err(DropReason::UnknownProtocol),
        }
    }
}
