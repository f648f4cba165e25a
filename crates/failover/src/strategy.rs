//! [`mod@proptest`] strategies for two sensors' packets.

extern crate alloc;

use alloc::vec::Vec;

use proptest::{collection::vec, prelude::*};

use crate::{Periods, Sensor};

/// Periods, and the arrivals in the first 2,000 ns of two working sensors that keep to them.
pub fn working_sensors() -> impl Strategy<Value = (Periods, Vec<(u64, Sensor)>)> {
    (10..100u64, 10..100u64, 0..100u64, 0..5u64).prop_flat_map(
        |(primary, redundant, phase, jitter)| {
            vec([0..=jitter, 0..=jitter], 200).prop_map(move |delays| {
                let mut arrivals = Vec::new();
                for (n, [first, second]) in (0..).zip(delays) {
                    arrivals.push((n * primary + first, Sensor::Primary));
                    arrivals.push((n * redundant + phase % redundant + second, Sensor::Redundant));
                }
                arrivals.retain(|arrival| arrival.0 < 2000);
                arrivals.sort_unstable();
                (Periods { primary, redundant, tolerance: 2 * jitter }, arrivals)
            })
        },
    )
}
