//! Yen's algorithm for the k shortest loop-free paths.

use alloc::{collections::BTreeSet, vec, vec::Vec};

use crate::{Adjacency, AdjacencyId, NodeId, Path, PathTree, Topology};

/// The best of the paths that share its first `fixed` hops and take none of `refused` next.
///
/// No path belongs to two candidates (Lawler's refinement), so none is found twice.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    path: Path,
    fixed: usize,
    refused: Vec<AdjacencyId>,
}

impl Topology {
    /// The `k` cheapest paths that visit no router twice, or all of them if there are fewer.
    ///
    /// Paths are ordered by cost and then by their hops' ids, so the first is the one that
    /// [`PathTree::to_destination`] gives, and raising `k` only appends. Parallel links give
    /// different paths, and a path may cross a LAN more than once. A router has one path to
    /// itself, with no hops; a LAN has none.
    ///
    /// Takes up to one shortest-path search for each hop of each path returned.
    pub fn k_shortest_paths(&self, source: NodeId, destination: NodeId, k: usize) -> Vec<Path> {
        let mut found = Vec::new();
        if k == 0 || self.node(source).is_lan {
            return found;
        }
        let shortest = PathTree::to_destination(self, destination, |_| true).path(self, source);
        let mut candidates =
            BTreeSet::from_iter(shortest.map(|path| Candidate { path, fixed: 0, refused: vec![] }));
        while let Some(best) = candidates.pop_first() {
            let still_wanted = k - found.len() - 1;
            if still_wanted > 0 {
                candidates.extend(best.deviations(self, destination));
            }
            while candidates.len() > still_wanted {
                candidates.pop_last();
            }
            found.push(best.path);
        }
        found
    }
}

impl Candidate {
    /// Divides this candidate's other paths by the hop at which they leave its best one.
    fn deviations(&self, topology: &Topology, destination: NodeId) -> Vec<Self> {
        let mut deviations = Vec::new();
        let mut visited = vec![false; topology.nodes().len()];
        for (fixed, &taken) in self.path.hops.iter().enumerate() {
            let fork = topology.adjacency(taken).from;
            visited[fork.index()] = true;
            if fixed < self.fixed {
                continue;
            }
            let mut refused = if fixed == self.fixed { self.refused.clone() } else { Vec::new() };
            refused.push(taken);
            let usable = |hop: &Adjacency| {
                !visited[hop.to.index()] && (hop.from != fork || !refused.contains(&hop.id))
            };
            // Spares a search at every router of a long chain.
            if !topology.outgoing(fork).iter().any(usable) {
                continue;
            }
            let tree = PathTree::to_destination(topology, destination, usable);
            if let Some(rest) = tree.path(topology, fork) {
                let path = Path::new(topology, [&self.path.hops[..fixed], &rest.hops].concat());
                deviations.push(Self { path, fixed, refused });
            }
        }
        deviations
    }
}
