//! Runs rules on the frames that arrive, and sends their events to the sinks.

use alloc::{collections::BTreeMap, vec::Vec};
use core::net::{IpAddr, SocketAddr};

use etherparse::PacketBuilder;
use hitless_cep::{Detector, Event, Notification};
use hitless_target::{Detection, DropReason};

use crate::{
    Output,
    ip::Packet,
    unicast::{Origin, Router},
};

const TTL: u8 = 64;
/// Of IPv6 and UDP.
const LONGEST_HEADERS: usize = 48;

/// Brings a detector from one configuration to the next.
pub(crate) fn reconfigured(
    detector: Option<Detector>,
    old: Option<&Detection>,
    new: &Detection,
) -> Detector {
    let kept = detector.filter(|detector| *detector.rules() == new.rules);
    let mut before = old.filter(|_| kept.is_some()).into_iter().flat_map(Detection::values);
    let mut detector = kept.unwrap_or_else(|| Detector::new(new.rules.clone()));
    for (name, value) in new.values().filter(|&given| before.next() != Some(given)) {
        detector.set_variable(name, value).expect("the names are those of its rules");
    }
    detector
}

/// What is remembered of notifications.
#[derive(Clone, Debug, Default)]
pub(crate) struct Memory {
    /// The next sequence number for each sink.
    sequences: BTreeMap<SocketAddr, u64>,
    packet: Vec<u8>,
}

impl Memory {
    pub(crate) fn configure(&mut self, detection: Option<&Detection>) {
        let sinks = detection.iter().flat_map(|detection| detection.sinks.keys());
        let kept = |&sink| (sink, self.sequences.get(&sink).copied().unwrap_or(0));
        self.sequences = sinks.map(kept).collect();
        self.packet.reserve(detection.map_or(0, |_| LONGEST_HEADERS + Notification::MAX_LEN));
    }
}

impl<O: Output> Router<'_, '_, O> {
    pub(crate) fn announce(&mut self, event: Event<'_>) {
        let mut packet = core::mem::take(&mut self.memory.detection.packet);
        let detection = self.state.config.detection.iter();
        for sink in detection.flat_map(|detection| detection.sinks_of(event.name)) {
            let sent =
                self.write_notification(event, sink, &mut packet).ok_or(DropReason::Malformed);
            let sent = sent.and_then(|()| self.route(Origin::Own, &Packet::parse(&packet)?, TTL));
            sent.unwrap_or_else(|reason| self.egress.drop(reason));
        }
        self.memory.detection.packet = packet;
    }

    fn write_notification(
        &mut self,
        event: Event<'_>,
        sink: SocketAddr,
        packet: &mut Vec<u8>,
    ) -> Option<()> {
        let sequence = self.memory.detection.sequences.get_mut(&sink)?;
        let notification = Notification::new(event, *sequence, self.memory.now);
        *sequence += 1;
        let mut payload = [0; Notification::MAX_LEN];
        notification.emit(&mut payload).ok()?;
        let ip =
            self.state.config.error_sources.iter().find_map(|&own| match (own, sink.ip()) {
                (IpAddr::V4(own), IpAddr::V4(to)) => {
                    Some(PacketBuilder::ipv4(own.octets(), to.octets(), TTL))
                }
                (IpAddr::V6(own), IpAddr::V6(to)) => {
                    Some(PacketBuilder::ipv6(own.octets(), to.octets(), TTL))
                }
                _ => None,
            })?;
        packet.clear();
        ip.udp(Notification::PORT, sink.port())
            .write_to_vec(packet, &payload[..notification.buffer_len()])
            .ok()
    }
}
