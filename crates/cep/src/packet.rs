//! A packet, and where its headers are.

use crate::headers::{
    BUILT_IN, ETHERNET, Field, Header, IPV4, IPV6, MAX_HEADERS, MAX_LABELS, MAX_TAGS, MAX_TUNNELS,
    SEGMENT_ROUTING, TCP, UDP, ether_type, protocol,
};

/// An Ethernet frame, and what rules know of it as `meta`.
#[derive(Clone, Copy, Debug)]
pub struct Packet<'a> {
    pub(crate) frame: &'a [u8],
    pub(crate) length: u32,
    pub(crate) port: u16,
    pub(crate) time: u64,
}

impl<'a> Packet<'a> {
    /// A whole frame without its checksum, at port 0 and time 0.
    #[inline]
    pub fn new(frame: &'a [u8]) -> Self {
        Self { frame, length: u32::try_from(frame.len()).unwrap_or(u32::MAX), port: 0, time: 0 }
    }

    /// Sets `meta.port`.
    #[inline]
    pub fn on_port(self, port: u16) -> Self {
        Self { port, ..self }
    }

    /// Sets `meta.time`, in nanoseconds from any start. Time limits are measured by it.
    #[inline]
    pub fn at(self, time: u64) -> Self {
        Self { time, ..self }
    }

    /// Sets `meta.length`, for a frame of which only the start was captured.
    #[inline]
    pub fn with_length(self, length: u32) -> Self {
        Self { length, ..self }
    }
}

/// No header starts this far into a frame.
const ABSENT: u16 = u16::MAX;

/// Where each header starts.
pub(crate) struct Offsets([u16; MAX_HEADERS]);

impl Offsets {
    pub(crate) const NONE: Self = Self([ABSENT; MAX_HEADERS]);

    #[inline]
    pub(crate) fn has(&self, header: usize) -> bool {
        self.0[header % MAX_HEADERS] != ABSENT
    }

    /// The field is at most 64 bits wide.
    #[inline]
    pub(crate) fn read(&self, frame: &[u8], field: Field) -> Option<u64> {
        let start = self.0[field.header % MAX_HEADERS];
        if start == ABSENT {
            return None;
        }
        let (first, skipped) = (usize::from(start) + field.offset as usize / 8, field.offset % 8);
        Some(match frame.get(first..first + 8).and_then(<[u8]>::first_chunk) {
            Some(word) if skipped + field.width <= 64 => {
                u64::from_be_bytes(*word) << skipped >> (64 - field.width)
            }
            _ => read_bytewise(&frame[first..], skipped, field.width),
        })
    }

    #[inline]
    pub(crate) fn find(&mut self, frame: &[u8], headers: &[Header]) -> Option<()> {
        let mut kind = u16_at(frame, 12)?;
        let mut start = 14;
        self.0[ETHERNET] = 0;
        for _ in 0..MAX_TAGS {
            if !matches!(kind, ether_type::VLAN | ether_type::SERVICE_VLAN) {
                break;
            }
            (kind, start) = (u16_at(frame, start + 2)?, start + 4);
        }
        if kind == ether_type::MPLS {
            (kind, start) = under_labels(frame, start)?;
        }
        if kind == ether_type::IPV6 {
            (kind, start) = inside_tunnels(frame, start)?;
        }
        let (parent, next, payload, length) = match kind {
            ether_type::IPV4 => {
                let ip: &[u8; 20] = self.take(frame, IPV4, start)?;
                let header_length = usize::from(ip[0] & 15) * 4;
                if header_length < 20 || u16_at(ip, 6)? & 0x1fff != 0 {
                    return None;
                }
                (IPV4, ip[9], start + header_length, u16_at(ip, 2).map(usize::from))
            }
            ether_type::IPV6 => {
                let ip: &[u8; 40] = self.take(frame, IPV6, start)?;
                let length = u16_at(ip, 4).filter(|&length| length != 0);
                (IPV6, ip[6], start + 40, length.map(|length| 40 + usize::from(length)))
            }
            _ => return self.find_declared(frame, headers, ETHERNET, Some(kind), start),
        };
        // Padding is no header. Segmentation offload leaves the length at zero.
        let end = length.filter(|&length| length != 0).map(|length| start + length);
        let frame = end.and_then(|end| frame.get(..end)).unwrap_or(frame);
        let (parent, next, start) = match next {
            protocol::UDP => {
                self.take::<8>(frame, UDP, payload).map(|_| (UDP, None, payload + 8))?
            }
            protocol::TCP => {
                let length = usize::from(self.take::<20>(frame, TCP, payload)?[12] >> 4) * 4;
                (length >= 20).then_some((TCP, None, payload + length))?
            }
            _ => (parent, Some(next.into()), payload),
        };
        if headers.len() == BUILT_IN {
            return None;
        }
        self.find_declared(frame, headers, parent, next, start)
    }

    #[inline]
    fn take<'a, const N: usize>(
        &mut self,
        frame: &'a [u8],
        header: usize,
        start: usize,
    ) -> Option<&'a [u8; N]> {
        let bytes = frame.get(start..start + N)?.first_chunk()?;
        self.0[header] = start as u16;
        Some(bytes)
    }

    /// `next` is the type or protocol that the parent announces, if it is Ethernet or IP.
    fn find_declared(
        &mut self,
        frame: &[u8],
        headers: &[Header],
        mut parent: usize,
        mut next: Option<u16>,
        mut start: usize,
    ) -> Option<()> {
        // A header is declared after its parent, so one pass finds the whole chain.
        for (index, header) in headers.iter().enumerate().skip(BUILT_IN) {
            let Some(after) = header.after.filter(|after| after.parent == parent) else { continue };
            let read = |field| next.map(u64::from).or_else(|| self.read(frame, field));
            if after.when.is_none_or(|(field, value)| read(field) == Some(value)) {
                frame.get(start..start + header.bytes)?;
                self.0[index] = start as u16;
                (parent, next, start) = (index, None, start + header.bytes);
            }
        }
        Some(())
    }
}

#[inline]
fn u16_at(bytes: &[u8], start: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(start..start + 2)?.first_chunk()?))
}

#[cold]
fn read_bytewise(bytes: &[u8], skipped: u32, width: u32) -> u64 {
    let mut padded = [0; 16];
    let length = bytes.len().min(padded.len());
    padded[..length].copy_from_slice(&bytes[..length]);
    (u128::from_be_bytes(padded) << skipped >> (128 - width)) as u64
}

/// The type and the start of the IP packet under a stack of MPLS labels.
fn under_labels(frame: &[u8], start: usize) -> Option<(u16, usize)> {
    let mut labels = frame.get(start..)?.chunks_exact(4).take(MAX_LABELS);
    let start = start + 4 * (labels.position(|label| label[2] & 1 == 1)? + 1);
    match frame.get(start)? >> 4 {
        4 => Some((ether_type::IPV4, start)),
        6 => Some((ether_type::IPV6, start)),
        _ => None,
    }
}

/// The type and the start of the IP packet inside any SRv6 tunnels.
fn inside_tunnels(frame: &[u8], mut start: usize) -> Option<(u16, usize)> {
    for _ in 0..MAX_TUNNELS {
        if *frame.get(start + 6)? != protocol::ROUTING {
            break;
        }
        let [inner, length, kind] = *frame.get(start + 40..)?.first_chunk()?;
        let end = start + 48 + 8 * usize::from(length);
        match (kind, inner) {
            (SEGMENT_ROUTING, protocol::IPV4) => return Some((ether_type::IPV4, end)),
            (SEGMENT_ROUTING, protocol::IPV6) => start = end,
            _ => break,
        }
    }
    Some((ether_type::IPV6, start))
}
