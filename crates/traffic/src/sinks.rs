//! Notes the events that reach a deployment's sinks.

use std::{
    collections::BTreeMap,
    net::{IpAddr, SocketAddr},
};

use hitless_cep::Notification;
use hitless_deployment::{Deployment, HostId};
use hitless_topology::NodeId;

/// What one sink has heard of one switch's event.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SinkOutcome {
    /// The switch.
    pub at: NodeId,
    /// The event's name.
    pub event: String,
    /// The sink's host.
    pub to: HostId,
    /// The sink's UDP port.
    pub port: u16,
    /// The notifications that arrived.
    pub received: u64,
    /// When the first did, in nanoseconds.
    pub first: Option<u64>,
    /// The value in the last.
    pub last_value: Option<u64>,
}

#[derive(Debug)]
pub(crate) struct Sinks<'a> {
    /// By the switch's address, the sink and the event.
    places: BTreeMap<(IpAddr, HostId, u16), BTreeMap<&'a str, usize>>,
    pub(crate) outcomes: Vec<SinkOutcome>,
}

impl<'a> Sinks<'a> {
    pub(crate) fn new(deployment: &'a Deployment) -> Self {
        let mut sinks = Self { places: BTreeMap::new(), outcomes: Vec::new() };
        for detect in deployment.detects() {
            for event in detect.detection.rules.machines().map(|machine| machine.name()) {
                for sink in detect.detection.sinks_of(event) {
                    let Some(to) = deployment.host_of_sink(sink) else { continue };
                    let (at, port) = (detect.at, sink.port());
                    let source = deployment.own_addresses(at)[usize::from(sink.is_ipv6())];
                    sinks
                        .places
                        .entry((source, to, port))
                        .or_default()
                        .insert(event, sinks.outcomes.len());
                    let (event, first, last_value) = (event.into(), None, None);
                    sinks.outcomes.push(SinkOutcome {
                        at,
                        event,
                        to,
                        port,
                        received: 0,
                        first,
                        last_value,
                    });
                }
            }
        }
        sinks
    }

    pub(crate) fn receive(
        &mut self,
        now: u64,
        from: SocketAddr,
        (host, port): (HostId, u16),
        payload: &[u8],
    ) -> Option<()> {
        let event = Notification::parse(payload).ok()?.event;
        let outcome =
            &mut self.outcomes[*self.places.get(&(from.ip(), host, port))?.get(event.name)?];
        outcome.received += 1;
        (outcome.first, outcome.last_value) = (outcome.first.or(Some(now)), event.value);
        Some(())
    }
}
