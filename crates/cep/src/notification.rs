//! An event as the payload of a UDP datagram.

use crate::Event;

const MAGIC: [u8; 4] = *b"HCEP";
const VERSION: u8 = 1;
const HAS_VALUE: u8 = 1;
const HEADER_LEN: usize = 32;

/// An event on its way to a sink. Numbers are big-endian.
///
/// | Bytes | Content |
/// |---|---|
/// | 4 | `HCEP` |
/// | 1 | version, 1 |
/// | 1 | flags: the lowest bit says that there is a value; others are sent as 0 and ignored |
/// | 1, 1 | the lengths of the name and of the key |
/// | 8, 8, 8 | sequence number, time, value |
/// | | the name in ASCII, then the key; bytes after those are ignored |
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Notification<'a> {
    /// What was raised.
    pub event: Event<'a>,
    /// Counts those that this switch has sent to this sink, from 0, so that a gap shows a loss.
    pub sequence: u64,
    /// When it was raised, in nanoseconds on the switch's clock.
    pub time: u64,
}

/// Why a [`Notification`] cannot be read or written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NotificationError {
    /// The bytes are fewer than it needs.
    #[error("expected {needed} bytes, found {found}")]
    Truncated {
        /// How many there should be.
        needed: usize,
        /// How many there are.
        found: usize,
    },
    /// It is something else.
    #[error("it does not start with HCEP")]
    Foreign,
    /// It is of another version.
    #[error("its version is {0}, and only 1 is known")]
    Version(u8),
    /// The name is none that rules can have, or the key is longer than 255 bytes.
    #[error("its name or key is none that an event can have")]
    Malformed,
}

impl<'a> Notification<'a> {
    /// The UDP port that notifications come from, and by default go to.
    pub const PORT: u16 = 9470;
    /// The length of the longest one that a [`Detector`](crate::Detector)'s events make.
    pub const MAX_LEN: usize = HEADER_LEN + 64 + 64;

    /// The notification of `event`.
    pub fn new(event: Event<'a>, sequence: u64, time: u64) -> Self {
        Self { event, sequence, time }
    }

    /// Reads a datagram's payload.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, NotificationError> {
        let truncated = |needed| NotificationError::Truncated { needed, found: bytes.len() };
        let header: &[u8; HEADER_LEN] = bytes.first_chunk().ok_or(truncated(HEADER_LEN))?;
        let [magic @ .., version, flags, name_length, key_length] = header.as_chunks::<8>().0[0];
        if magic != MAGIC {
            return Err(NotificationError::Foreign);
        } else if version != VERSION {
            return Err(NotificationError::Version(version));
        }
        let end = HEADER_LEN + usize::from(name_length) + usize::from(key_length);
        let (name, key) =
            bytes.get(HEADER_LEN..end).ok_or(truncated(end))?.split_at(name_length.into());
        let name = str::from_utf8(name).ok().filter(|name| is_name(name));
        let word = |index: usize| u64::from_be_bytes(header.as_chunks().0[index]);
        let value = (flags & HAS_VALUE != 0).then(|| word(3));
        let event = Event::new(name.ok_or(NotificationError::Malformed)?, value, key);
        Ok(Self::new(event, word(1), word(2)))
    }

    /// The bytes that [`Notification::emit`] writes.
    pub fn buffer_len(&self) -> usize {
        HEADER_LEN + self.event.name.len() + self.event.key.len()
    }

    /// Writes it to the start of `buffer`.
    pub fn emit(&self, buffer: &mut [u8]) -> Result<(), NotificationError> {
        let Event { name, value, key } = self.event;
        let (true, Ok(name_length), Ok(key_length)) =
            (is_name(name), name.len().try_into(), key.len().try_into())
        else {
            return Err(NotificationError::Malformed);
        };
        let (needed, found) = (self.buffer_len(), buffer.len());
        let buffer =
            buffer.get_mut(..needed).ok_or(NotificationError::Truncated { needed, found })?;
        let start = [VERSION, value.map_or(0, |_| HAS_VALUE), name_length, key_length];
        let words = [self.sequence, self.time, value.unwrap_or(0)].map(u64::to_be_bytes);
        let parts = [&MAGIC, &start, words.as_flattened(), name.as_bytes(), key];
        buffer.iter_mut().zip(parts.into_iter().flatten()).for_each(|(to, from)| *to = *from);
        Ok(())
    }
}

fn is_name(name: &str) -> bool {
    !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}
