//! Packets that a switch could not handle itself.

use std::collections::BTreeMap;

use hitless_bus::{Event, Subject, Subscription, SwitchId, flow_hash};
use serde::{Deserialize, Deserializer, Serialize, de::Error as _};

use super::FIRST_BYTES;
use crate::{
    Error, PacketIn,
    wire::{Reader, Writer},
};

/// The most members of a load-balancing group that share one switch's packets of one protocol.
/// More lanes would mean smaller batches.
const LANES: usize = 16;

const IPV4: u16 = 0x0800;
const IPV6: u16 = 0x86dd;
const VLAN_TAGS: [u16; 2] = [0x8100, 0x88a8];

/// What the packets of one [`PacketsIn`] have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Class {
    /// The ethertype, after any VLAN tags.
    pub ethertype: u16,
    /// IPv4's protocol or IPv6's first next header, and otherwise zero.
    pub protocol: u8,
    /// A hash of the two Ethernet addresses, which is the same in both directions.
    lane: u8,
}

impl Class {
    /// `None` if the frame ends within its Ethernet header.
    pub fn of(frame: &[u8]) -> Option<Self> {
        let (destination, rest) = frame.split_first_chunk::<6>()?;
        let (source, mut rest) = rest.split_first_chunk::<6>()?;
        let (ethertype, payload) = loop {
            let (&ethertype, payload) = rest.split_first_chunk()?;
            match u16::from_be_bytes(ethertype) {
                tag if VLAN_TAGS.contains(&tag) => rest = payload.get(2..)?,
                ethertype => break (ethertype, payload),
            }
        };
        let protocol = match ethertype {
            IPV4 => payload.get(9),
            IPV6 => payload.get(6),
            _ => None,
        };
        let number = |&[a, b, c, d, e, f]: &[u8; 6]| u64::from_be_bytes([0, 0, a, b, c, d, e, f]);
        let pair = number(source) ^ number(destination);
        let lane = (flow_hash(&pair) % LANES as u64) as u8;
        Some(Self { ethertype, protocol: protocol.copied().unwrap_or(0), lane })
    }
}

/// The packet-ins of one class that a switch sent at about the same time. None waits for others,
/// so a batch has one packet unless the adapter is busy.
///
/// Its subject is the switch, the ethertype and the protocol.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PacketsIn {
    /// Where they came in.
    pub switch: SwitchId,
    /// What they have in common.
    pub class: Class,
    records: Records,
}

impl PacketsIn {
    /// A batch of one, or `None` if the frame is too short or too long.
    pub fn one(switch: SwitchId, in_port: u32, frame: &[u8]) -> Option<Self> {
        let mut sorter = Sorter::default();
        sorter.push(&PacketIn::new(in_port, frame));
        sorter.into_batches(switch).next()
    }

    /// Subscribes to one ethertype from every switch.
    pub fn with_ethertype(ethertype: u16) -> Subscription {
        Subscription::to::<Self>().with(1, ethertype.into())
    }

    /// Subscribes to one protocol of IPv4 or IPv6 from every switch.
    pub fn with_protocol(ethertype: u16, protocol: u8) -> Subscription {
        Self::with_ethertype(ethertype).with(2, protocol.into())
    }

    /// The packets, oldest first.
    #[inline]
    pub fn packets(&self) -> impl Iterator<Item = PacketIn<'_>> {
        let mut rest = Reader(&self.records.0);
        std::iter::from_fn(move || Records::take(&mut rest).ok())
    }
}

impl Event for PacketsIn {
    const NAME: &'static str = "packet-in";
    const VERSION: u16 = 2;

    fn subject(&self) -> Subject {
        Subject::new([self.switch.0, self.class.ethertype.into(), self.class.protocol.into()])
    }

    fn flow(&self) -> u64 {
        flow_hash(&self.class.lane)
    }
}

/// Divides a switch's packets into batches.
#[derive(Debug, Default)]
pub struct Sorter {
    /// By ethertype and protocol.
    lanes: BTreeMap<(u16, u8), Box<[Records; LANES]>>,
}

impl Sorter {
    /// Takes a packet, unless its frame is too short or too long.
    pub fn push(&mut self, packet: &PacketIn<'_>) -> bool {
        Class::of(packet.frame).is_some_and(|Class { ethertype, protocol, lane }| {
            self.lanes.entry((ethertype, protocol)).or_default()[usize::from(lane)].push(packet)
        })
    }

    /// One for each class that has packets.
    pub fn into_batches(self, switch: SwitchId) -> impl Iterator<Item = PacketsIn> {
        self.lanes.into_iter().flat_map(move |((ethertype, protocol), lanes)| {
            let used = (0..).zip(*lanes).filter(|(_, records)| !records.0.is_empty());
            used.map(move |(lane, records)| PacketsIn {
                switch,
                class: Class { ethertype, protocol, lane },
                records,
            })
        })
    }
}

/// Packets in one block, each after its port, table, cookie and length. That is shorter than
/// OpenFlow's form, and a subscriber has no match to search.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
struct Records(#[serde(with = "serde_bytes")] Vec<u8>);

impl Records {
    fn push(&mut self, packet: &PacketIn<'_>) -> bool {
        let Ok(length) = u16::try_from(packet.frame.len()) else { return false };
        if self.0.is_empty() {
            self.0.reserve(FIRST_BYTES);
        }
        self.0.u32(packet.in_port).u8(packet.table).u64(packet.cookie).u16(length);
        self.0.bytes(packet.frame);
        true
    }

    #[inline]
    fn take<'a>(rest: &mut Reader<'a>) -> Result<PacketIn<'a>, Error> {
        let (in_port, table, cookie, length) = (rest.u32()?, rest.u8()?, rest.u64()?, rest.u16()?);
        Ok(PacketIn { in_port, table, cookie, frame: rest.take(length.into())? })
    }
}

impl<'de> Deserialize<'de> for Records {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes: Vec<u8> = serde_bytes::deserialize(deserializer)?;
        let mut rest = Reader(&bytes);
        while !rest.0.is_empty() {
            Self::take(&mut rest).map_err(D::Error::custom)?;
        }
        Ok(Self(bytes))
    }
}

#[cfg(test)]
mod tests {
    use serde::de::value::{BytesDeserializer, Error};

    use super::*;

    fn frame(from: u8, to: u8, ethertype: u16) -> Vec<u8> {
        [&[2, 0, 0, 0, 0, to, 2, 0, 0, 0, 0, from][..], &ethertype.to_be_bytes()].concat()
    }

    #[test]
    fn each_packet_is_in_the_batch_of_its_class_in_order() {
        let frames = Vec::from_iter((0..200).map(|n| frame(n % 50, 0, 0x9000 + u16::from(n % 3))));
        let packet = |(in_port, frame)| PacketIn { in_port, table: 1, cookie: 1 << 60, frame };
        let sent = Vec::from_iter((0..).zip(frames.iter().map(Vec::as_slice)).map(packet));
        let mut sorter = Sorter::default();
        assert!(sent.iter().all(|packet| sorter.push(packet)));
        let mut count = 0;
        for batch in sorter.into_batches(SwitchId(1)) {
            let expected = sent.iter().filter(|one| Class::of(one.frame) == Some(batch.class));
            assert!(batch.packets().eq(expected.copied()));
            count += batch.packets().count();
        }
        assert_eq!(count, sent.len());
    }

    #[test]
    fn records_that_are_cut_short_do_not_decode() {
        let Records(bytes) = PacketsIn::one(SwitchId(1), 1, &frame(1, 2, 0x9000)).unwrap().records;
        let decodes = |end| Records::deserialize(BytesDeserializer::<Error>::new(&bytes[..end]));
        let whole = Vec::from_iter((1..=bytes.len()).filter(|&end| decodes(end).is_ok()));
        assert_eq!(whole, [bytes.len()]);
    }
}
