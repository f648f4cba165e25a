//! Both ends of 1+1 connections, and the choice between redundant sensors.

use alloc::{collections::BTreeMap, vec, vec::Vec};

use etherparse::EtherType;
use hitless_failover::{Failover, Sensor};
use hitless_lfa::{Segment, forward::Stack, wire as mpls};
use hitless_p4protect::{
    FlowRule, Path, Receiver, Tunnel, TunnelError, Verdict, wire::ConnectionId,
};
use hitless_target::{DropReason, PinnedPath, PortId, Redundancy};

use crate::{
    Output,
    ip::{self, Packet, one_less},
    labels,
    output::Egress,
    state::State,
};

/// What redundancy remembers from packet to packet, in the order of the configuration.
#[derive(Clone, Debug, Default)]
pub(crate) struct Memory {
    /// The latest time that the switch was told.
    pub(crate) now: u64,
    /// Whether the switch has certainly not served its connections in an earlier life.
    pub(crate) is_first_start: bool,
    next_sequence: Vec<u32>,
    receivers: BTreeMap<ConnectionId, Receiver<Vec<u64>>>,
    sensors: Vec<Failover>,
}

impl Memory {
    /// Keeps the state of all that is in both configurations.
    pub(crate) fn configure(&mut self, old: &Redundancy, new: &Redundancy) {
        let sequences = core::mem::take(&mut self.next_sequence);
        for outbound in &new.outbound {
            let kept = old.outbound.iter().position(|other| other.tunnel == outbound.tunnel);
            self.next_sequence.push(kept.map_or(0, |index| sequences[index]));
        }
        self.receivers.retain(|id, _| old.inbound.get(id) == new.inbound.get(id));
        for (&id, inbound) in &new.inbound {
            self.receivers.entry(id).or_insert_with(|| {
                let receiver = Receiver::with_window(
                    self.now,
                    inbound.skew,
                    vec![0; inbound.window_words.into()],
                );
                if self.is_first_start && self.now == 0 {
                    receiver.for_new_connection()
                } else {
                    receiver
                }
            });
        }
        let sensors = core::mem::take(&mut self.sensors);
        for pair in &new.sensors {
            let kept = old.sensors.iter().position(|other| other.rules == pair.rules);
            let mut failover =
                kept.map_or(Failover::new(self.now, pair.detector), |index| sensors[index].clone());
            failover.set_detector(pair.detector);
            failover.set_return_after(pair.return_after);
            self.sensors.push(failover);
        }
    }

    /// Sends a host's packet over both paths of its connection. `None` if it has no connection.
    #[inline]
    pub(crate) fn duplicate(
        &mut self,
        state: &State,
        packet: &Packet<'_>,
        egress: &mut Egress<'_, impl Output>,
    ) -> Option<Result<(), DropReason>> {
        let connections = Some(&state.config.redundancy.outbound).filter(|all| !all.is_empty())?;
        let flow = packet.five_tuple();
        let index = connections
            .iter()
            .position(|outbound| outbound.rules.iter().any(|rule| rule.matches(&flow)))?;
        Some(one_less(packet.ttl()).and_then(|ttl| {
            let (mut start, mut buffer) = ([0; ip::REWRITTEN_LEN], [0; Tunnel::MAX_HEADERS]);
            let rest = &packet.rewrite(ttl, &mut start)[..packet.len() - ip::REWRITTEN_LEN];
            let (outbound, sequence) = (&connections[index], &mut self.next_sequence[index]);
            let wrapped = outbound
                .tunnel
                .wrap(*sequence, None, [&start, rest], &mut buffer)
                .map_err(drop_reason)?;
            *sequence = sequence.wrapping_add(1);
            let ether_type =
                if outbound.tunnel.egress.is_ipv4() { EtherType::IPV4 } else { EtherType::IPV6 };
            for path in outbound.paths {
                send_copy(state, path, ether_type, [wrapped, &start, rest], egress)
                    .unwrap_or_else(|reason| egress.drop(reason));
            }
            Ok(())
        }))
    }

    /// The packet inside one that is addressed to the switch, if this is its first copy.
    pub(crate) fn eliminate<'a>(
        &mut self,
        state: &State,
        port: PortId,
        outer: &Packet<'a>,
        egress: &mut Egress<'_, impl Output>,
    ) -> Result<Packet<'a>, DropReason> {
        let mut connections = state.config.redundancy.inbound.iter();
        let found = connections.find_map(|(id, inbound)| {
            let is_between = (inbound.tunnel.ingress, inbound.tunnel.egress)
                == (outer.source(), outer.destination());
            let unwrapped =
                is_between.then(|| inbound.tunnel.carrier.unwrap(outer.bytes()).ok())??;
            inbound.tunnel.owns(&unwrapped).then_some((id, inbound, unwrapped))
        });
        let (id, inbound, unwrapped) = found.ok_or(DropReason::UnknownConnection)?;
        let packet = Packet::parse(unwrapped.packet)?;
        let receiver = self.receivers.get_mut(id).ok_or(DropReason::UnknownConnection)?;
        let path = if port == inbound.first_port { Path::First } else { Path::Second };
        let verdict = receiver.receive(self.now, path, unwrapped.header.sequence);
        if let Some(counters) = egress.counters.connections.get_mut(id) {
            counters[path as usize] = receiver.counters(path);
        }
        match verdict {
            Verdict::Deliver => Ok(packet),
            Verdict::Duplicate => Err(DropReason::SecondCopy),
            _ => Err(DropReason::OutsideWindow),
        }
    }

    /// Whether a packet for a host is from a sensor that is standing by.
    #[inline]
    pub(crate) fn is_standby(&mut self, state: &State, packet: &Packet<'_>) -> bool {
        if self.sensors.is_empty() {
            return false;
        }
        let flow = packet.five_tuple();
        let sensor = |rules: &[FlowRule; 2]| {
            [Sensor::Primary, Sensor::Redundant]
                .into_iter()
                .zip(rules)
                .find(|(_, rule)| rule.matches(&flow))
                .map(|found| found.0)
        };
        let mut pairs = state.config.redundancy.sensors.iter().zip(&mut self.sensors);
        let found = pairs.find_map(|(pair, failover)| Some((sensor(&pair.rules)?, failover)));
        found.is_some_and(|(sensor, failover)| !failover.receive(self.now, sensor))
    }
}

fn send_copy(
    state: &State,
    path: PinnedPath,
    ether_type: EtherType,
    [wrapped, start, rest]: [&[u8]; 3],
    egress: &mut Egress<'_, impl Output>,
) -> Result<(), DropReason> {
    if !state.is_up(path.neighbour) {
        return Err(DropReason::PathDown);
    }
    let mut stack = Stack::default();
    stack.push(path.label.map(Segment::Tunnel).as_slice())?;
    let mut headers = [0; labels::MAX_END + Tunnel::MAX_HEADERS + ip::REWRITTEN_LEN];
    let mut end = labels::emit(&mpls::Repr { stack, ttl: u8::MAX, is_whole: true }, &mut headers)?;
    for part in [wrapped, start] {
        headers[end..][..part.len()].copy_from_slice(part);
        end += part.len();
    }
    let ether_type = if path.label.is_some() { mpls::ETHER_TYPE } else { ether_type.0 };
    egress.send(path.neighbour, ether_type, &mut headers[..end], rest)
}

fn drop_reason(error: TunnelError) -> DropReason {
    if let TunnelError::TooLong(_) = error { DropReason::TooBig } else { DropReason::Malformed }
}
