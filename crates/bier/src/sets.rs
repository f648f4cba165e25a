//! From routes to the tables of all sets, and from receivers to the bit strings of all sets.

use alloc::{collections::BTreeMap, vec::Vec};

use crate::{BfrId, Bift, BitLength, BitString, NextHop};

/// The bit index routing table: a router's equal-cost next hops towards each other router.
pub type Routes<Hop> = BTreeMap<BfrId, Vec<NextHop<Hop>>>;

/// Past this many tables for a set, an uneven split is the lesser cost.
const MAX_EVEN_TABLES: usize = 16;

/// The forwarding tables of each set that the routes, or the router itself, are in.
///
/// A set has several tables if there are equal-cost paths, and a packet's entropy should pick one
/// of them. Its path to a router then never depends on who else receives it (RFC 8279,
/// section 6.7.2).
pub fn tables<Hop: Clone + PartialEq>(
    length: BitLength,
    own: Option<BfrId>,
    routes: &Routes<Hop>,
) -> BTreeMap<u16, Vec<Bift<Hop>>> {
    let mut by_set = BTreeMap::<u16, Vec<(u16, &[NextHop<Hop>])>>::new();
    by_set.extend(own.map(|own| (own.set(length), Vec::new())));
    for (id, hops) in routes.iter().filter(|(_, hops)| !hops.is_empty()) {
        by_set.entry(id.set(length)).or_default().push((id.position(length), hops));
    }
    let mut all = BTreeMap::new();
    for (set, rows) in by_set {
        let own = own.filter(|own| own.set(length) == set).map(|own| own.position(length));
        let is_even = |count: &usize| rows.iter().all(|(_, hops)| count.is_multiple_of(hops.len()));
        let widest = rows.iter().map(|(_, hops)| hops.len()).fold(MAX_EVEN_TABLES, usize::max);
        let table = |choice: usize| {
            let mut table = Bift::new(length, own);
            rows.iter().for_each(|(position, hops)| {
                table.insert(*position, hops[choice % hops.len()].clone())
            });
            table
        };
        let count = (1..=MAX_EVEN_TABLES).find(is_even).unwrap_or(widest);
        all.insert(set, (0..count).map(table).collect());
    }
    all
}

/// What an ingress router sends to reach these routers: one packet for each set with its bits.
pub fn bit_strings(
    length: BitLength,
    receivers: impl IntoIterator<Item = BfrId>,
) -> BTreeMap<u16, BitString> {
    let mut by_set = BTreeMap::new();
    for id in receivers {
        let bits = by_set.entry(id.set(length)).or_insert_with(|| BitString::new(length));
        bits.set(id.position(length), true);
    }
    by_set
}
