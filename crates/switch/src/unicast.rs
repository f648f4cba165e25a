//! Forwards unicast IP packets, plain or labelled, with fast reroute.

use hitless_lfa::{
    forward::{Action, Stack},
    wire,
};
use hitless_target::{Destination, DropReason, NeighbourId, PortId, is_routable};

use crate::{
    Output,
    ip::{self, Packet, one_less},
    labels,
    output::{ETHERNET_LEN, Egress},
    redundancy::Memory,
    state::State,
};

/// The labels carry the TTL, so a detour costs as many hops as it has (RFC 3443's uniform model).
pub(crate) fn receive_labelled(
    state: &State,
    memory: &mut Memory,
    port: PortId,
    wire::Repr { mut stack, ttl, .. }: wire::Repr,
    payload: &[u8],
    egress: &mut Egress<'_, impl Output>,
) -> Result<(), DropReason> {
    let packet = Packet::parse(payload)?;
    let ttl = ttl.min(packet.ttl());
    match labels::decide(state, &mut stack, || packet.flow_hash())? {
        Action::Deliver => route(state, memory, Some(port), &packet, ttl, egress),
        Action::Send(to) => send_labelled(&packet, stack, one_less(ttl)?, to, egress),
        Action::Reroute(to) => send_labelled(&packet, stack, one_less(ttl)?, to, egress)
            .map(|()| egress.counters.rerouted += 1),
    }
}

/// `port` is `None` for a packet that has come out of a 1+1 tunnel, and may not hold another.
#[inline]
pub(crate) fn route(
    state: &State,
    memory: &mut Memory,
    port: Option<PortId>,
    packet: &Packet<'_>,
    ttl: u8,
    egress: &mut Egress<'_, impl Output>,
) -> Result<(), DropReason> {
    if !is_routable(packet.source()) || !is_routable(packet.destination()) {
        return Err(DropReason::BadAddress);
    }
    let destination = state.prefixes.find(packet.destination());
    if let (Some(Destination::Local), Some(port)) = (destination, port) {
        return end_tunnel(state, memory, port, packet, egress);
    }
    let ttl = one_less(ttl)?;
    let to = match destination {
        Some(Destination::Host(_)) if memory.is_standby(state, packet) => {
            return Err(DropReason::Standby);
        }
        Some(Destination::Host(host)) if state.is_up(host) => host,
        Some(Destination::Host(_)) => return Err(DropReason::NoBackup),
        Some(Destination::Switch(exit)) => {
            let mut stack = Stack::to(exit);
            match labels::decide(state, &mut stack, || packet.flow_hash())? {
                Action::Send(to) => to,
                Action::Reroute(to) => {
                    return send_labelled(packet, stack, ttl, to, egress)
                        .map(|()| egress.counters.rerouted += 1);
                }
                Action::Deliver => return Err(DropReason::NoRoute),
            }
        }
        _ => return Err(DropReason::NoRoute),
    };
    send_plain(packet, ttl, to, egress)
}

fn end_tunnel(
    state: &State,
    memory: &mut Memory,
    port: PortId,
    outer: &Packet<'_>,
    egress: &mut Egress<'_, impl Output>,
) -> Result<(), DropReason> {
    let packet = memory.eliminate(state, port, outer, egress)?;
    route(state, memory, None, &packet, packet.ttl(), egress)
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

fn send_labelled(
    packet: &Packet<'_>,
    stack: Stack,
    ttl: u8,
    to: NeighbourId,
    egress: &mut Egress<'_, impl Output>,
) -> Result<(), DropReason> {
    let labels = wire::Repr { stack, ttl, is_whole: true };
    if labels.buffer_len() == 0 {
        return send_plain(packet, ttl, to, egress);
    }
    let mut headers = [0; labels::MAX_END + ip::REWRITTEN_LEN];
    let ip_start = labels::emit(&labels, &mut headers)?;
    let headers = &mut headers[..ip_start + ip::REWRITTEN_LEN];
    let rest = packet.rewrite(packet.ttl(), &mut headers[ip_start..]);
    egress.send(to, wire::ETHER_TYPE, headers, rest)
}
