//! State by key, in a fixed number of slots. A key hashes to a set of slots, and a new one takes
//! the slot of that set which was used longest ago.

use crate::{
    evaluate::Inspection,
    program::{Key, MAX_KEY_WORDS},
};

/// 2^64 divided by the golden ratio.
pub(crate) const HASH_FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;
pub(crate) const MAX_WAYS: usize = 8;

pub(crate) struct Slot {
    /// Its first cell.
    pub(crate) start: usize,
    pub(crate) has_evicted: bool,
}

impl Inspection<'_> {
    /// The slot of the packet's key, if it has one. `number` counts packets from 1.
    #[inline(never)]
    pub(crate) fn claim_slot(&mut self, key: &Key, number: u64) -> Option<Slot> {
        if !self.passes(&key.filter) {
            return None;
        }
        let mut words = [0; MAX_KEY_WORDS];
        let words = &mut words[..key.words.len()];
        let mut hash = 0_u64;
        for (word, (value, _)) in words.iter_mut().zip(&key.words) {
            *word = self.value(value)?;
            hash = (hash.rotate_left(32) ^ *word).wrapping_mul(HASH_FACTOR);
        }
        let first = (((hash >> 32) * key.sets as u64) >> 32) as usize * key.ways;
        let width = key.tag_cells();
        let tags = &mut self.cells[key.tags + first * width..][..key.ways * width];
        let is_own = |tag: &[u64]| tag[0] != 0 && tag[1..].iter().eq(&*words);
        let own = tags.chunks_exact(width).position(is_own);
        let way = own.or_else(|| (0..key.ways).min_by_key(|way| tags[way * width]))?;
        let tag = &mut tags[way * width..][..width];
        let has_evicted = own.is_none() && tag[0] != 0;
        tag[0] = number;
        let start = key.start + (first + way) * key.stride;
        if own.is_none() {
            tag[1..].copy_from_slice(words);
            self.cells[start..][..key.cleared].fill(0);
        }
        Some(Slot { start, has_evicted })
    }

    /// Writes the packet's key with each field in whole bytes, and returns its length.
    pub(crate) fn write_key(&self, key: &Key, bytes: &mut [u8; 8 * MAX_KEY_WORDS]) -> usize {
        key.words.iter().fold(0, |start, (value, width)| {
            let (word, length) = (self.value(value).unwrap_or(0), width.div_ceil(8) as usize);
            bytes[start..][..length].copy_from_slice(&word.to_be_bytes()[8 - length..]);
            start + length
        })
    }
}
