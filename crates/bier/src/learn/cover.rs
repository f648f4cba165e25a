//! Quick ways to the groups and passes of clusters that change a port at a time.

use alloc::{vec, vec::Vec};

use super::MAX_PORTS;
use crate::cluster::{Clusters, PortSet, cost::distinct_subsets};

/// The groups that exist only if `port` is in the cluster at `index`.
pub(super) fn groups_through(sets: &[PortSet], index: usize, port: u8) -> u64 {
    let rest = sets[index] - PortSet::from_iter([port]);
    let others = sets.iter().enumerate().filter(|&(at, set)| at != index && set.contains(port));
    (1 << rest.len()) - distinct_subsets(others.map(|(_, &set)| set & rest))
}

/// The switch's subset table, turned on its side.
///
/// Subsets of clusters are numbered smallest first, and a port has a bit for each subset that
/// reaches it. The lowest bit that all ports of a packet have is its smallest cover:
///
/// ```text
/// subset            -  A  B  C  AB AC BC ABC
/// port in A         0  1  0  0  1  1  0  1
/// port in B and C   0  0  1  1  1  1  1  1
///                               ^ two passes
/// ```
pub(super) struct CoverTable {
    /// The number of clusters in each subset.
    sizes: Vec<u8>,
    /// By word and cluster, the subsets that hold the cluster.
    holding: Vec<[u128; Clusters::MAX]>,
    /// By word and port, the subsets that reach the port. All do, if it is in no cluster.
    reaching: Vec<[u128; MAX_PORTS]>,
    /// By port, a bit for each cluster that it is in.
    homes: [u16; MAX_PORTS],
    /// The words read and written so far: a measure of time that is the same on every run.
    pub(super) work: u64,
}

impl CoverTable {
    pub(super) fn new(clusters: usize) -> Self {
        let mut subsets: Vec<u32> = (0..1 << clusters).collect();
        subsets.sort_by_key(|subset| subset.count_ones());
        let word = |subsets: &[u32]| {
            core::array::from_fn(|cluster| {
                let bits = subsets.iter().rev().map(|subset| u128::from(subset >> cluster & 1));
                bits.fold(0, |word, bit| word << 1 | bit)
            })
        };
        let holding: Vec<_> = subsets.chunks(128).map(word).collect();
        Self {
            sizes: subsets.iter().map(|subset| subset.count_ones() as u8).collect(),
            reaching: vec![[u128::MAX; MAX_PORTS]; holding.len()],
            holding,
            homes: [0; MAX_PORTS],
            work: 0,
        }
    }

    /// Brings a port up to date with the clusters.
    pub(super) fn update(&mut self, port: u8, sets: &[PortSet]) {
        let homes =
            sets.iter().rev().fold(0, |homes, set| homes << 1 | u16::from(set.contains(port)));
        let port = usize::from(port);
        self.homes[port] = homes;
        for (reaching, holding) in self.reaching.iter_mut().zip(&self.holding) {
            let (mut word, mut rest) = (if homes == 0 { u128::MAX } else { 0 }, homes);
            while rest != 0 {
                word |= holding[rest.trailing_zeros() as usize];
                rest &= rest - 1;
            }
            reaching[port] = word;
        }
        self.work += self.holding.len() as u64 * u64::from(2 + homes.count_ones());
    }

    pub(super) fn passes(&mut self, ports: &[u8]) -> u32 {
        let mut alone = 0;
        for &port in ports {
            alone += u32::from(self.homes[usize::from(port)] == 0);
        }
        for (index, reaching) in self.reaching.iter().enumerate() {
            let mut covers = u128::MAX;
            for &port in ports {
                covers &= reaching[usize::from(port)];
            }
            if covers != 0 {
                self.work += (index as u64 + 2) * (ports.len() as u64 + 2);
                return alone
                    + u32::from(self.sizes[128 * index + covers.trailing_zeros() as usize]);
            }
        }
        unreachable!("the subset of all clusters reaches every port")
    }
}
