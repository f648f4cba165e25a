//! Forwards IP packets, plain or labelled, with fast reroute.

use etherparse::EtherType;
use hitless_lfa::{
    Segment, TunnelId,
    forward::{Action, Stack, Tables, decide},
    wire,
};
use hitless_target::{Destination, DropReason, NeighbourId, NextHop, is_routable};
use hitless_topology::{AdjacencyId, NodeId};

use crate::{
    Output,
    ip::{self, Packet},
    output::{ETHERNET_LEN, Egress},
    state::State,
};

const MAX_HEADERS: usize = ETHERNET_LEN + Stack::MAX_DEPTH * wire::ENTRY_LEN + ip::REWRITTEN_LEN;

/// The switch's tables as one flow sees them.
struct FlowView<'a, F> {
    state: &'a State,
    /// Called only where there is a choice, which spares most packets the CRC.
    flow_hash: F,
}

impl<F: Fn() -> u32> FlowView<'_, F> {
    #[inline]
    fn next_hop(&self, destination: NodeId) -> Option<&NextHop> {
        match self.state.next_hops(destination) {
            hops @ ([] | [_]) => hops.first(),
            hops => hops.get(ip::branch_of(
                (self.flow_hash)(),
                self.state.config.hash_rotation,
                hops.len(),
            )),
        }
    }
}

impl<F: Fn() -> u32> Tables for FlowView<'_, F> {
    type Hop = NeighbourId;

    fn node(&self) -> NodeId {
        self.state.config.node
    }

    fn primary(&self, destination: NodeId) -> Option<NeighbourId> {
        self.next_hop(destination).map(|hop| hop.neighbour)
    }

    fn backup(&self, destination: NodeId) -> Option<(NeighbourId, &[Segment])> {
        let backup = self.next_hop(destination)?.backup.as_ref()?;
        Some((backup.neighbour, &backup.segments))
    }

    fn adjacency(&self, id: AdjacencyId) -> Option<NeighbourId> {
        self.state.config.adjacencies.get(&id).copied()
    }

    fn tunnel(&self, id: TunnelId) -> Option<(NeighbourId, bool)> {
        self.state.config.tunnels.get(&id).map(|hop| (hop.neighbour, hop.is_last))
    }

    fn is_up(&self, hop: NeighbourId) -> bool {
        self.state.is_up(hop)
    }
}

#[inline]
pub(crate) fn receive_ip(
    state: &State,
    ether_type: EtherType,
    bytes: &[u8],
    egress: &mut Egress<'_, impl Output>,
) -> Result<(), DropReason> {
    let packet = Packet::parse(bytes)?;
    if packet.ether_type() != ether_type {
        return Err(DropReason::Malformed);
    }
    route(state, &packet, packet.ttl(), egress)
}

/// The labels carry the TTL, so a detour costs as many hops as it has (RFC 3443's uniform model).
pub(crate) fn receive_labelled(
    state: &State,
    bytes: &[u8],
    egress: &mut Egress<'_, impl Output>,
) -> Result<(), DropReason> {
    let (wire::Repr { mut stack, ttl }, payload) =
        wire::Repr::parse(bytes).map_err(|error| match error {
            wire::Error::Truncated { .. } => DropReason::Malformed,
            _ => DropReason::BadLabels,
        })?;
    let packet = Packet::parse(payload)?;
    let ttl = ttl.min(packet.ttl());
    let tables = FlowView { state, flow_hash: || packet.flow_hash() };
    match decide(&tables, state.config.loop_detection, &mut stack)? {
        Action::Deliver => route(state, &packet, ttl, egress),
        Action::Send(to) => send_labelled(&packet, stack, one_less(ttl)?, to, egress),
        Action::Reroute(to) => reroute(&packet, stack, one_less(ttl)?, to, egress),
    }
}

#[inline]
fn one_less(ttl: u8) -> Result<u8, DropReason> {
    if ttl > 1 { Ok(ttl - 1) } else { Err(DropReason::TtlExpired) }
}

#[inline]
fn route(
    state: &State,
    packet: &Packet<'_>,
    ttl: u8,
    egress: &mut Egress<'_, impl Output>,
) -> Result<(), DropReason> {
    if !is_routable(packet.source()) || !is_routable(packet.destination()) {
        return Err(DropReason::BadAddress);
    }
    let ttl = one_less(ttl)?;
    let to = match state.prefixes.find(packet.destination()) {
        Some(Destination::Host(host)) if state.is_up(host) => host,
        Some(Destination::Host(_)) => return Err(DropReason::NoBackup),
        Some(Destination::Switch(exit)) => {
            let mut stack = Stack::to(exit);
            let tables = FlowView { state, flow_hash: || packet.flow_hash() };
            match decide(&tables, state.config.loop_detection, &mut stack)? {
                Action::Send(to) => to,
                Action::Reroute(to) => return reroute(packet, stack, ttl, to, egress),
                Action::Deliver => return Err(DropReason::NoRoute),
            }
        }
        _ => return Err(DropReason::NoRoute),
    };
    send_plain(packet, ttl, to, egress)
}

#[inline]
fn send_plain(
    packet: &Packet<'_>,
    ttl: u8,
    to: NeighbourId,
    egress: &mut Egress<'_, impl Output>,
) -> Result<(), DropReason> {
    let mut headers = [0; ETHERNET_LEN + ip::REWRITTEN_LEN];
    let rest = packet.rewrite(ttl, &mut headers[ETHERNET_LEN..]);
    egress.send(to, packet.ether_type().0, &mut headers, rest)
}

fn reroute(
    packet: &Packet<'_>,
    stack: Stack,
    ttl: u8,
    to: NeighbourId,
    egress: &mut Egress<'_, impl Output>,
) -> Result<(), DropReason> {
    send_labelled(packet, stack, ttl, to, egress)?;
    egress.counters.rerouted += 1;
    Ok(())
}

fn send_labelled(
    packet: &Packet<'_>,
    stack: Stack,
    ttl: u8,
    to: NeighbourId,
    egress: &mut Egress<'_, impl Output>,
) -> Result<(), DropReason> {
    let labels = wire::Repr { stack, ttl };
    if labels.buffer_len() == 0 {
        return send_plain(packet, ttl, to, egress);
    }
    let mut headers = [0; MAX_HEADERS];
    let ip_start = ETHERNET_LEN + labels.buffer_len();
    let headers = &mut headers[..ip_start + ip::REWRITTEN_LEN];
    labels.emit(&mut headers[ETHERNET_LEN..]).map_err(|_| DropReason::BadLabels)?;
    let rest = packet.rewrite(packet.ttl(), &mut headers[ip_start..]);
    egress.send(to, wire::ETHER_TYPE, headers, rest)
}
