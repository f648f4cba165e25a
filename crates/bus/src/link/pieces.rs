//! Reads a payload that came in several of Zenoh's frames, without joining them first.

use std::io::{self, Read};

use serde::de::DeserializeOwned;
use zenoh::bytes::{ZBytes, ZBytesSliceIterator};

pub(super) struct Pieces<'a> {
    current: &'a [u8],
    later: ZBytesSliceIterator<'a>,
    /// The bytes in both.
    left: usize,
}

impl<'a> Pieces<'a> {
    pub(super) fn new(bytes: &'a ZBytes) -> Self {
        Self { current: &[], later: bytes.slices(), left: bytes.len() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.left == 0
    }

    pub(super) fn decode<T: DeserializeOwned>(&mut self) -> Option<T> {
        postcard::from_io((self, &mut [])).ok().map(|(value, _)| value)
    }

    /// `None` if fewer bytes are left.
    pub(super) fn copy(&mut self, length: usize) -> Option<Vec<u8>> {
        let mut bytes = (length <= self.left).then(|| Vec::with_capacity(length))?;
        while bytes.len() < length {
            bytes.extend_from_slice(self.next(length - bytes.len())?);
        }
        Some(bytes)
    }

    /// At most so many bytes, from one piece.
    fn next(&mut self, most: usize) -> Option<&'a [u8]> {
        while self.current.is_empty() {
            self.current = self.later.next()?;
        }
        let bytes = self.current.split_off(..most.min(self.current.len()))?;
        self.left -= bytes.len();
        Some(bytes)
    }
}

impl Read for Pieces<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.next(buffer.len()).unwrap_or_default().read(buffer)
    }
}
