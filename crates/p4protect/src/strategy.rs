//! [`mod@proptest`] strategies for what two faulty paths deliver.

extern crate alloc;

use alloc::vec::Vec;

use proptest::{collection::vec, option, prelude::*};

use crate::Path;

/// Up to 400 packets, of which packet `n` is sent at time `n × gap`. Each copy is lost, or delayed
/// by up to `skew`. Gives each arrival's time, path and `n`, in order of time.
pub fn arrivals(gap: u64, skew: u64) -> impl Strategy<Value = Vec<(u64, Path, u32)>> {
    let copy = move || option::weighted(0.8, 0..=skew);
    vec([copy(), copy()], 1..400).prop_map(move |packets| {
        let mut arrivals = Vec::new();
        for (n, delays) in (0..).zip(packets) {
            let copies = [Path::First, Path::Second].into_iter().zip(delays);
            arrivals.extend(
                copies.filter_map(|(path, delay)| Some((u64::from(n) * gap + delay?, path, n))),
            );
        }
        arrivals.sort_unstable();
        arrivals
    })
}
