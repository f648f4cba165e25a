//! Longest-prefix matching.

use alloc::{collections::BTreeMap, vec, vec::Vec};
use core::net::IpAddr;

use hitless_target::{Destination, IpNet};

/// Prefixes flattened into ranges that do not overlap, for one binary search a packet.
///
/// ```text
/// 10.0.0.0/8 → a, 10.1.0.0/16 → b    0.0.0.0: none, 10.0.0.0: a, 10.1.0.0: b, 10.2.0.0: a, 11.0.0.0: none
/// ```
#[derive(Clone, Debug)]
pub(crate) struct Prefixes {
    v4: Vec<(u32, Option<Destination>)>,
    v6: Vec<(u128, Option<Destination>)>,
}

impl Prefixes {
    pub(crate) fn new(prefixes: &BTreeMap<IpNet, Destination>) -> Self {
        let (mut v4, mut v6) = (Vec::new(), Vec::new());
        for (prefix, &destination) in prefixes {
            match prefix {
                IpNet::V4(net) => {
                    v4.push((
                        net.network().to_bits().into(),
                        net.broadcast().to_bits().into(),
                        destination,
                    ));
                }
                IpNet::V6(net) => {
                    v6.push((net.network().to_bits(), net.broadcast().to_bits(), destination))
                }
            }
        }
        let narrow = |(start, destination): (u128, _)| Some((start.try_into().ok()?, destination));
        Self { v4: flatten(v4).into_iter().filter_map(narrow).collect(), v6: flatten(v6) }
    }

    #[inline]
    pub(crate) fn find(&self, address: IpAddr) -> Option<Destination> {
        match address {
            IpAddr::V4(address) => last_at_or_below(&self.v4, address.to_bits()),
            IpAddr::V6(address) => last_at_or_below(&self.v6, address.to_bits()),
        }
    }
}

#[inline]
fn last_at_or_below<T: Ord>(
    ranges: &[(T, Option<Destination>)],
    address: T,
) -> Option<Destination> {
    ranges[ranges.partition_point(|(start, _)| *start <= address) - 1].1
}

/// Where several ranges start at one address, the last one holds.
fn flatten(mut spans: Vec<(u128, u128, Destination)>) -> Vec<(u128, Option<Destination>)> {
    spans.sort_by_key(|&(first, last, _)| (first, core::cmp::Reverse(last)));
    let mut ranges = vec![(0, None)];
    let mut enclosing: Vec<(u128, Destination)> = Vec::new();
    for span in spans.into_iter().map(Some).chain([None]) {
        while let Some((last, _)) = enclosing.pop_if(|open| span.is_none_or(|next| open.0 < next.0))
        {
            let outer = enclosing.last().map(|open| open.1);
            ranges.extend(last.checked_add(1).map(|after| (after, outer)));
        }
        if let Some((first, last, destination)) = span {
            enclosing.push((last, destination));
            ranges.push((first, Some(destination)));
        }
    }
    ranges
}
