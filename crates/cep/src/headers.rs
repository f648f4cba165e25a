//! The headers that rules can name.

use alloc::{string::String, vec::Vec};

/// Where each built-in header stands in a program's list. Declared ones follow.
pub(crate) const ETHERNET: usize = 0;
pub(crate) const IPV4: usize = 1;
pub(crate) const IPV6: usize = 2;
pub(crate) const TCP: usize = 3;
pub(crate) const UDP: usize = 4;
pub(crate) const BUILT_IN: usize = 5;
pub(crate) const MAX_HEADERS: usize = 16;

pub(crate) const MAX_TAGS: usize = 2;
pub(crate) const MAX_LABELS: usize = 8;
pub(crate) const MAX_TUNNELS: usize = 8;
/// The type of routing header that SRv6 has.
pub(crate) const SEGMENT_ROUTING: u8 = 4;

pub(crate) mod ether_type {
    pub(crate) const IPV4: u16 = 0x0800;
    pub(crate) const IPV6: u16 = 0x86dd;
    pub(crate) const VLAN: u16 = 0x8100;
    pub(crate) const SERVICE_VLAN: u16 = 0x88a8;
    pub(crate) const MPLS: u16 = 0x8847;
    pub(crate) const KNOWN: [u16; 5] = [IPV4, IPV6, VLAN, SERVICE_VLAN, MPLS];
}

pub(crate) mod protocol {
    pub(crate) const IPV4: u8 = 4;
    pub(crate) const TCP: u8 = 6;
    pub(crate) const UDP: u8 = 17;
    pub(crate) const IPV6: u8 = 41;
    pub(crate) const ROUTING: u8 = 43;
}

#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub(crate) name: String,
    /// Names and widths, in the order of the wire.
    pub(crate) fields: Vec<(String, u32)>,
    pub(crate) bytes: usize,
    /// Only a declared header has one.
    pub(crate) after: Option<After>,
}

/// When a declared header follows another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct After {
    pub(crate) parent: usize,
    pub(crate) when: Option<(Field, u64)>,
}

/// Some bits of one of a header's fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Field {
    pub(crate) header: usize,
    /// In bits from the header's start.
    pub(crate) offset: u32,
    pub(crate) width: u32,
}

impl Field {
    /// The bits from `high` down to `low`, where 0 is the least significant.
    pub(crate) fn slice(self, high: u32, low: u32) -> Self {
        Self { offset: self.offset + self.width - 1 - high, width: high - low + 1, ..self }
    }

    /// Itself in pieces of at most 64 bits, the most significant first.
    pub(crate) fn words(self) -> impl Iterator<Item = Self> {
        let words = (0..self.width.div_ceil(64)).rev();
        words.map(move |word| self.slice((64 * word + 63).min(self.width - 1), 64 * word))
    }
}

impl Header {
    pub(crate) fn new(name: &str, fields: Vec<(String, u32)>, after: Option<After>) -> Self {
        let bits: u32 = fields.iter().map(|(_, width)| width).sum();
        Self { name: name.into(), fields, bytes: bits as usize / 8, after }
    }

    /// Its fields, given its own place in the program.
    pub(crate) fn located(&self, header: usize) -> impl Iterator<Item = (&str, Field)> + Clone {
        self.fields.iter().scan(0, move |offset, (name, width)| {
            *offset += width;
            Some((name.as_str(), Field { header, offset: *offset - width, width: *width }))
        })
    }
}

/// With the names that the P4 tutorials and the paper use.
pub(crate) fn built_in() -> Vec<Header> {
    #[rustfmt::skip]
    let all: [(&str, &[(&str, u32)]); BUILT_IN] = [
        ("ethernet", &[("dstAddr", 48), ("srcAddr", 48), ("etherType", 16)]),
        ("ipv4", &[
            ("version", 4), ("ihl", 4), ("diffserv", 8), ("totalLen", 16), ("identification", 16),
            ("flags", 3), ("fragOffset", 13), ("ttl", 8), ("protocol", 8), ("hdrChecksum", 16),
            ("srcAddr", 32), ("dstAddr", 32),
        ]),
        ("ipv6", &[
            ("version", 4), ("trafficClass", 8), ("flowLabel", 20), ("payloadLen", 16),
            ("nextHdr", 8), ("hopLimit", 8), ("srcAddr", 128), ("dstAddr", 128),
        ]),
        ("tcp", &[
            ("srcPort", 16), ("dstPort", 16), ("seqNo", 32), ("ackNo", 32), ("dataOffset", 4),
            ("res", 4), ("cwr", 1), ("ece", 1), ("urg", 1), ("ack", 1), ("psh", 1), ("rst", 1),
            ("syn", 1), ("fin", 1), ("window", 16), ("checksum", 16), ("urgentPtr", 16),
        ]),
        ("udp", &[("srcPort", 16), ("dstPort", 16), ("length", 16), ("checksum", 16)]),
    ];
    let header = |(name, fields): (&str, &[(&str, u32)])| {
        Header::new(name, fields.iter().map(|&(name, width)| (name.into(), width)).collect(), None)
    };
    all.into_iter().map(header).collect()
}
