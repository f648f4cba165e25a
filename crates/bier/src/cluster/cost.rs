//! What clusters cost: multicast groups in the chip, and passes for a packet.

use super::{Clusters, PortSet};

impl Clusters {
    /// The static multicast groups needed: one for each set of two or more ports inside a
    /// cluster. A group that overlapping clusters share counts once.
    pub fn groups(&self) -> u64 {
        let empty_and_single = 1 + self.clustered_ports().len() as u64;
        distinct_subsets(self.sets().iter().copied()) - empty_and_single
    }

    /// The passes through the pipeline that a packet for `ports` takes: one for each cluster of
    /// its smallest cover, and one for each port in no cluster.
    pub fn passes(&self, ports: PortSet) -> u32 {
        let clustered = ports & self.clustered_ports();
        let all = self.sets().len() as u32;
        (ports - clustered).len() as u32 + smallest_cover(self.sets(), clustered, 0, all)
    }

    /// The passes after the first, averaged over the packets. It is 0 for no packets.
    pub fn mean_recirculations(&self, packets: &[PortSet]) -> f64 {
        let recirculations = |&ports| u64::from(self.passes(ports).saturating_sub(1));
        packets.iter().map(recirculations).sum::<u64>() as f64 / packets.len().max(1) as f64
    }

    fn clustered_ports(&self) -> PortSet {
        self.sets().iter().fold(PortSet::EMPTY, |all, &set| all | set)
    }
}

/// Counts the empty set and the subsets of at most [`Clusters::MAX`] sets, each once.
pub(crate) fn distinct_subsets(sets: impl Iterator<Item = PortSet>) -> u64 {
    let mut earlier = [PortSet::EMPTY; Clusters::MAX];
    let (mut seen, mut count) = (0, 1);
    for set in sets.filter(|set| !set.is_empty()) {
        if earlier[..seen].iter().all(|&other| !(set - other).is_empty()) {
            let mut overlaps = earlier[..seen].iter().map(|&other| other & set);
            // As a trait object, so that the recursion has one type of iterator.
            let overlaps: &mut dyn Iterator<Item = PortSet> = &mut overlaps;
            count += (1 << set.len()) - distinct_subsets(overlaps);
            earlier[seen] = set;
            seen += 1;
        }
    }
    count
}

/// The fewest sets that cover `ports`, or `limit` if no fewer do. The sets whose bits are in
/// `tried` are left out, so that no choice of sets comes up twice.
fn smallest_cover(sets: &[PortSet], ports: PortSet, mut tried: u32, mut limit: u32) -> u32 {
    let (mut once, mut twice) = (PortSet::EMPTY, PortSet::EMPTY);
    for (_, &set) in sets.iter().enumerate().filter(|(index, _)| tried >> index & 1 == 0) {
        (once, twice) = (once | set, twice | (once & set));
    }
    // A port that leaves no choice goes first, which spares most of the search.
    let Some(port) = (ports - twice).iter().chain(ports.iter()).next() else { return 0 };
    for (index, &set) in sets.iter().enumerate() {
        if limit > 1 && tried >> index & 1 == 0 && set.contains(port) {
            tried |= 1 << index;
            limit = 1 + smallest_cover(sets, ports - set, tried, limit - 1);
        }
    }
    limit
}

#[cfg(test)]
mod tests {
    use alloc::{collections::BTreeSet, vec::Vec};
    use core::ops::RangeInclusive;

    use hitless_topology::strategy::seeded;
    use proptest::{collection::vec, prelude::*};

    use super::*;

    fn spans(spans: &[RangeInclusive<u8>]) -> Clusters {
        let wrapped = |span: &RangeInclusive<u8>| span.clone().map(|port| port % 32).collect();
        Clusters::new(spans.iter().map(wrapped)).unwrap()
    }

    /// Twelve ports, spread over all four words of a set.
    fn spread(bits: u16) -> PortSet {
        (0..12).filter(|bit| bits >> bit & 1 == 1).map(|bit| bit * 23).collect()
    }

    fn sparse_bits() -> impl Strategy<Value = u16> {
        (0..4096u16, 0..4096u16).prop_map(|(a, b)| a & b)
    }

    #[test]
    fn groups_are_those_of_the_paper() {
        assert_eq!(spans(&[1..=10, 11..=21, 22..=32]).groups(), 5085);
        assert_eq!(spans(&[1..=8, 9..=16, 17..=24, 25..=32]).groups(), 988);
        assert_eq!(spans(&[1..=12, 13..=22, 23..=28, 29..=32]).groups(), 5164);
        assert_eq!(spans(&[1..=8, 6..=13, 11..=18, 17..=24, 22..=29, 28..=35]).groups(), 1464);
        assert_eq!(spans(&[1..=12, 27..=36, 9..=16, 22..=29, 18..=23, 16..=19]).groups(), 5630);
    }

    #[test]
    fn a_packet_for_no_port_is_not_recirculated() {
        let clusters = spans(&[1..=3, 4..=6, 6..=8]);
        let packets = [PortSet::from_iter([1, 3, 4]), PortSet::EMPTY, (1..=9).collect()];
        assert_eq!(packets.map(|ports| clusters.passes(ports)), [2, 0, 4]);
        assert_eq!(clusters.mean_recirculations(&packets), 4.0 / 3.0);
        assert_eq!(clusters.mean_recirculations(&[]), 0.0);
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn groups_match_a_listing(sets in vec(sparse_bits(), 0..=16)) {
            let inside = |set: u16| (0..=set).filter(move |s| s & !set == 0 && s.count_ones() > 1);
            let listed: BTreeSet<u16> = sets.iter().copied().flat_map(inside).collect();
            let clusters = Clusters::new(sets.into_iter().map(spread)).unwrap();
            prop_assert_eq!(clusters.groups(), listed.len() as u64);
        }

        #[test]
        fn passes_match_trying_every_subset(sets in vec(sparse_bits(), 0..10), ports in 0..4096u16) {
            let sets: Vec<PortSet> = sets.into_iter().map(spread).collect();
            let passes_with = |choice: u32| {
                let chosen = sets.iter().enumerate().filter(|(index, _)| choice >> index & 1 == 1);
                choice.count_ones() + chosen.fold(spread(ports), |rest, (_, &set)| rest - set).len() as u32
            };
            let fewest = (0..1 << sets.len()).map(passes_with).min();
            prop_assert_eq!(Some(Clusters::new(sets).unwrap().passes(spread(ports))), fewest);
        }
    }
}
