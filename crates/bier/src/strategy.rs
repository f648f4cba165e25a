//! [`mod@proptest`] strategies for bit strings and tables.

use proptest::{collection::vec, option, prelude::*};

use crate::{Bift, BitLength, BitString, NextHop};

/// Any length.
pub fn length() -> impl Strategy<Value = BitLength> {
    (0..7u16).prop_map(|doublings| BitLength::new(64 << doublings).unwrap_or_default())
}

/// Up to 40 bits, anywhere in a string of this length.
pub fn bits(length: BitLength) -> impl Strategy<Value = BitString> {
    vec(1..=length.bits(), 0..40).prop_map(move |positions| BitString::with(length, positions))
}

/// A table whose hops are numbers below `hops`. Most bits have a route, and half a backup too.
pub fn bift(length: BitLength, hops: u8) -> impl Strategy<Value = Bift<u8>> {
    let row = option::weighted(0.9, (0..hops, option::of(0..hops)));
    (option::of(1..=length.bits()), vec(row, 1..70)).prop_map(move |(own, rows)| {
        let mut table = Bift::new(length, own);
        for (position, row) in (1..=length.bits()).zip(rows.iter().cycle()) {
            if let Some((primary, backup)) = *row {
                table.insert(position, NextHop { primary, backup });
            }
        }
        table
    })
}
