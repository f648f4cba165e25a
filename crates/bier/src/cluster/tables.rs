//! Forwarding as a switch chip does it: one static multicast group in each pass.

use alloc::{vec, vec::Vec};

use super::{Clusters, PortSet};
use crate::{Bift, BitString, Conditions, Entry, Forwarded, Replica};

/// A [`Bift`] that serves all of a packet's next hops within one cluster in a single pass.
///
/// Each pass looks in two tables. The subset table lists the subsets of the clusters, smallest
/// first, each with the bits that it can serve. The first that can serve the whole packet names
/// the cluster for this pass. That cluster's group table lists the subsets of its ports in the same
/// way, and names the multicast group. Backups, and hops in no cluster, take a pass each before.
#[derive(Clone, Debug)]
pub struct ClusteredBift<Hop> {
    bift: Bift<Hop>,
    /// The entries that have a port to themselves, sorted by port.
    by_port: Vec<(u8, usize)>,
    clusters: Vec<PortSet>,
    /// The entries that no cluster serves.
    unclustered: Vec<usize>,
    /// The subset table's actions, and its masks one after the other.
    first_cluster: Vec<u8>,
    subset_masks: Vec<u64>,
}

/// What forwarding one packet took.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Passes {
    /// The trips through the pipeline that sent copies. All but the first are recirculations.
    pub count: u32,
    /// The ports that clusters could have served together: a sample to learn from.
    pub ports: PortSet,
}

impl<Hop: PartialEq> ClusteredBift<Hop> {
    /// `port_of` gives the port of a hop that is a plain neighbour. A port applies one mask, so
    /// where hops share one, only the first can be in a cluster.
    pub fn new(bift: Bift<Hop>, clusters: &Clusters, port_of: impl Fn(&Hop) -> Option<u8>) -> Self {
        let ports = bift
            .entries
            .iter()
            .enumerate()
            .filter_map(|(index, entry)| Some((port_of(&entry.hop)?, index)));
        let mut by_port: Vec<_> = ports.collect();
        by_port.sort_unstable();
        by_port.dedup_by_key(|(port, _)| *port);
        let in_use: PortSet = by_port.iter().map(|(port, _)| *port).collect();
        let clusters: Vec<_> =
            clusters.sets().iter().copied().filter(|&set| (set & in_use).len() > 1).collect();
        let is_clustered = |index| {
            by_port.iter().any(|&(port, i)| i == index && clusters.iter().any(|c| c.contains(port)))
        };
        let unclustered = (0..bift.entries.len()).filter(|&index| !is_clustered(index)).collect();
        let mut tables = Self {
            bift,
            by_port,
            clusters,
            unclustered,
            first_cluster: vec![],
            subset_masks: vec![],
        };

        let masks: Vec<_> = tables.clusters.iter().map(|&ports| tables.mask(ports)).collect();
        for subset in smallest_first(masks.len()) {
            let members =
                || masks.iter().enumerate().filter(|(cluster, _)| subset >> cluster & 1 == 1);
            let union = |word| members().fold(0, |union, (_, mask)| union | mask.words()[word]);
            tables.subset_masks.extend((0..tables.bift.length.words()).map(union));
            tables.first_cluster.push(subset.trailing_zeros() as u8);
        }
        tables
    }

    /// The table without clusters.
    pub fn bift(&self) -> &Bift<Hop> {
        &self.bift
    }

    fn entries_at(&self, ports: PortSet) -> impl Iterator<Item = (u8, &Entry<Hop>)> {
        let at_ports = self.by_port.iter().filter(move |(port, _)| ports.contains(*port));
        at_ports.map(|&(port, index)| (port, &self.bift.entries[index]))
    }

    fn mask(&self, ports: PortSet) -> BitString {
        let mut union = BitString::new(self.bift.length);
        for (_, entry) in self.entries_at(ports) {
            union.words_mut().iter_mut().zip(&entry.mask).for_each(|(word, mask)| *word |= mask);
        }
        union
    }

    /// The subset table in order: the bits that a subset can serve, and the cluster to use. An
    /// entry matches a packet that has no other bit.
    pub fn subset_table(&self) -> impl Iterator<Item = (BitString, PortSet)> {
        let masks = self.subset_masks.chunks(self.bift.length.words());
        (masks.zip(&self.first_cluster)).map(|(mask, &cluster)| {
            (BitString::from_words(self.bift.length, mask), self.clusters[usize::from(cluster)])
        })
    }

    /// A cluster's group table in order: the bits that a group serves, and its ports. An entry
    /// matches a packet that has no other bit among the cluster's.
    pub fn group_table(&self, cluster: PortSet) -> impl Iterator<Item = (BitString, PortSet)> {
        let ports: Vec<_> =
            self.entries_at(cluster).map(|(port, _)| port).take(Clusters::MAX_PORTS).collect();
        smallest_first(ports.len()).into_iter().map(move |subset| {
            let group = ports
                .iter()
                .enumerate()
                .filter(|(place, _)| subset >> place & 1 == 1)
                .map(|(_, &port)| port);
            let group = group.collect();
            (self.mask(group), group)
        })
    }

    /// Sends the same copies as [`Bift::forward`], in as few passes as the clusters allow.
    pub fn forward(
        &self,
        bits: &BitString,
        conditions: Conditions<impl Fn(&Hop) -> bool>,
        mut send: impl FnMut(Replica<'_, Hop>),
    ) -> (Forwarded, Passes) {
        let length = self.bift.length;
        let (mut remaining, mut copy) = (BitString::new(length), BitString::new(length));
        let mut passes = Passes::default();
        let mut send_alone = |replica: Replica<'_, Hop>| {
            passes.count += 1;
            send(replica);
        };
        let outcome =
            self.bift.serve_failed(bits, &mut remaining, &mut copy, conditions, &mut send_alone);
        let wanted = self
            .by_port
            .iter()
            .filter(|(_, index)| remaining.meets(&self.bift.entries[*index].mask));
        passes.ports = wanted.map(|(port, _)| *port).collect();
        for entry in self.unclustered.iter().map(|&index| &self.bift.entries[index]) {
            if remaining.meets(&entry.mask) {
                entry.serve(&mut remaining, &mut copy, &mut send_alone);
            }
        }
        while let Some(cluster) = self.next_cluster(&remaining) {
            passes.count += 1;
            // The group table's first match is just these ports, so it need not be searched.
            for (_, entry) in self.entries_at(cluster) {
                if remaining.meets(&entry.mask) {
                    entry.serve(&mut remaining, &mut copy, &mut send);
                }
            }
        }
        (outcome, passes)
    }

    fn next_cluster(&self, remaining: &BitString) -> Option<PortSet> {
        if remaining.is_empty() {
            return None;
        }
        let serves_all =
            |mask: &[u64]| remaining.words().iter().zip(mask).all(|(word, mask)| word & !mask == 0);
        let row = self.subset_masks.chunks(self.bift.length.words()).position(serves_all)?;
        Some(self.clusters[usize::from(self.first_cluster[row])])
    }
}

/// The subsets of so many things that are not empty, as bit masks.
fn smallest_first(count: usize) -> Vec<u32> {
    let mut subsets: Vec<u32> = (1..1 << count).collect();
    subsets.sort_by_key(|subset| subset.count_ones());
    subsets
}
