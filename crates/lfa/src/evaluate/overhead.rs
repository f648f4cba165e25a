//! What a plan costs in forwarding entries and header space.

use alloc::vec;

use crate::Plan;

/// The entries and segments that a plan needs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Overhead {
    /// A router's tunnel entries over its `n - 1` routes, as the mean of all routers.
    pub mean_extra_entries: f64,
    /// The same for the router with the most.
    pub max_extra_entries: f64,
    /// The mean number of segments in the backups that have any.
    pub mean_segments: f64,
    /// The most segments in any backup.
    pub max_segments: usize,
}

impl Plan {
    /// Counts entries and segments.
    pub fn overhead(&self) -> Overhead {
        let topology = self.topology();
        let mut entries = vec![0usize; topology.nodes().len()];
        for (node, _) in self.tunnels().iter().flat_map(|tunnel| tunnel.hops()) {
            entries[node.index()] += 1;
        }
        let (mut lists, mut segments, mut max_segments) = (0usize, 0, 0);
        for node in topology.routers() {
            let hops = topology.routers().flat_map(|destination| self.next_hops(node, destination));
            for length in hops.filter_map(|hop| Some(hop.backup?.segments.len())) {
                lists += usize::from(length > 0);
                segments += length;
                max_segments = max_segments.max(length);
            }
        }
        let routers = topology.routers().count().max(2) as f64;
        let relative = |count: usize| count as f64 / (routers - 1.0);
        Overhead {
            mean_extra_entries: relative(entries.iter().sum()) / routers,
            max_extra_entries: relative(entries.into_iter().max().unwrap_or(0)),
            mean_segments: segments as f64 / lists.max(1) as f64,
            max_segments,
        }
    }
}
