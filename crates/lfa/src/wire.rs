//! A [`Stack`] as an MPLS label stack (RFC 3032), one entry for each segment.
//!
//! ```text
//!  0                   1                   2                   3
//!  0 1 2 3 4 5 6 7 8 9 0 1 2 3 4 5 6 7 8 9 0 1 2 3 4 5 6 7 8 9 0 1
//! +---------------------------------------+-----+-+---------------+
//! |            label: a segment           |count|S|      TTL      |
//! +---------------------------------------+-----+-+---------------+
//! ```
//!
//! The traffic class bits count the reroutes. Every entry is written with the same count and TTL,
//! and the top entry's are the ones read.

use hitless_topology::{AdjacencyId, NodeId};

use crate::{Segment, TunnelId, forward::Stack};

/// The EtherType of a labelled frame.
pub const ETHER_TYPE: u16 = 0x8847;
/// The bytes in one entry.
pub const ENTRY_LEN: usize = 4;

const NODE_BASE: u32 = 0x1_0000;
const ADJACENCY_BASE: u32 = 0x2_0000;
const TUNNEL_BASE: u32 = 0x4_0000;
pub(crate) const ADJACENCY_LABELS: usize = (TUNNEL_BASE - ADJACENCY_BASE) as usize;

mod field {
    pub(super) const LABEL_SHIFT: u32 = 12;
    pub(super) const COUNT_SHIFT: u32 = 9;
    pub(super) const COUNT_MASK: u32 = 0b111;
    pub(super) const BOTTOM: u32 = 1 << 8;
}

/// Why a label stack cannot be read or written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The buffer ends before the stack does.
    #[error("the label stack needs {needed} bytes, found {found}")]
    Truncated {
        /// The fewest bytes that could do.
        needed: usize,
        /// The buffer's length.
        found: usize,
    },
    /// There are more than [`Stack::MAX_DEPTH`] segments.
    #[error("expected at most {} labels, found more", Stack::MAX_DEPTH)]
    TooDeep,
    /// The first label stands for no segment.
    #[error("label {0} is outside the ranges of segments")]
    UnknownLabel(u32),
    /// The segment's id is too large for its range of labels.
    #[error("{0:?} has no label")]
    NoLabel(Segment),
}

impl Segment {
    /// The MPLS label: `0x10000` plus a node, `0x20000` plus an adjacency, or `0x40000` plus a
    /// tunnel. `None` if the id is too large, which no [`Plan`](crate::Plan)'s is.
    pub fn label(self) -> Option<u32> {
        let label = match self {
            Self::Node(id) => NODE_BASE.checked_add(id.get())?,
            Self::Adjacency(id) => ADJACENCY_BASE.checked_add(id.get())?,
            Self::Tunnel(id) => TUNNEL_BASE + id.get(),
        };
        (Self::from_label(label) == Some(self)).then_some(label)
    }

    /// The segment that a label stands for.
    pub fn from_label(label: u32) -> Option<Self> {
        match label {
            ..NODE_BASE => None,
            NODE_BASE..ADJACENCY_BASE => Some(Self::Node(NodeId::new(label - NODE_BASE))),
            ADJACENCY_BASE..TUNNEL_BASE => {
                Some(Self::Adjacency(AdjacencyId::new(label - ADJACENCY_BASE)))
            }
            TUNNEL_BASE.. => TunnelId::new(label - TUNNEL_BASE).map(Self::Tunnel),
        }
    }
}

/// A parsed label stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Repr {
    /// The segments and the reroute count.
    pub stack: Stack,
    /// The hops that the packet has left.
    pub ttl: u8,
    /// False if a label of another protocol, such as BIER, follows the segments.
    pub is_whole: bool,
}

impl Repr {
    /// Reads the segments at the start of `bytes`, and returns what follows them.
    pub fn parse(bytes: &[u8]) -> Result<(Self, &[u8]), Error> {
        let entry = |index: usize| {
            let truncated =
                Error::Truncated { needed: (index + 1) * ENTRY_LEN, found: bytes.len() };
            bytes.as_chunks().0.get(index).map(|entry| u32::from_be_bytes(*entry)).ok_or(truncated)
        };
        let top = entry(0)?;
        let mut segments = [Segment::Node(NodeId::new(0)); Stack::MAX_DEPTH];
        let (mut depth, mut is_whole) = (0, false);
        while !is_whole
            && let Some(segment) = Segment::from_label(entry(depth)? >> field::LABEL_SHIFT)
        {
            *segments.get_mut(depth).ok_or(Error::TooDeep)? = segment;
            is_whole = entry(depth)? & field::BOTTOM != 0;
            depth += 1;
        }
        if depth == 0 {
            return Err(Error::UnknownLabel(top >> field::LABEL_SHIFT));
        }
        let mut stack = Stack::empty((top >> field::COUNT_SHIFT & field::COUNT_MASK) as u8);
        stack.push(&segments[..depth]).map_err(|_| Error::TooDeep)?;
        Ok((Self { stack, ttl: top as u8, is_whole }, &bytes[depth * ENTRY_LEN..]))
    }

    /// The bytes that [`Self::emit`] writes.
    pub fn buffer_len(&self) -> usize {
        self.stack.segments().len() * ENTRY_LEN
    }

    /// Writes the stack at the start of `buffer`.
    pub fn emit(&self, buffer: &mut [u8]) -> Result<(), Error> {
        let truncated = Error::Truncated { needed: self.buffer_len(), found: buffer.len() };
        let buffer = buffer.get_mut(..self.buffer_len()).ok_or(truncated)?;
        let shared = u32::from(self.stack.reroutes()) << field::COUNT_SHIFT | u32::from(self.ttl);
        let mut left = self.stack.segments().len();
        for (place, segment) in buffer.chunks_exact_mut(ENTRY_LEN).zip(self.stack.segments()) {
            left -= 1;
            let label = segment.label().ok_or(Error::NoLabel(segment))?;
            let bottom = if left == 0 && self.is_whole { field::BOTTOM } else { 0 };
            place.copy_from_slice(&(label << field::LABEL_SHIFT | bottom | shared).to_be_bytes());
        }
        Ok(())
    }
}
