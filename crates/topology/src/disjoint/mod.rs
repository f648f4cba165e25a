//! Pairs of paths that share as little as they can.
//!
//! A minimum-cost flow finds the best pair, treating each LAN as a hub that joins any way in to
//! any way out. If the flow then crosses a LAN by a hidden adjacency, it is only a lower bound:
//! the flow is repeated with that LAN spelt out, and a bounded search improves on the result.

mod flow;
mod footprint;
mod search;

use alloc::{collections::BTreeSet, vec::Vec};

use crate::{LinkId, NodeId, Path, Topology};
use footprint::{Footprint, Part};

/// What two paths should avoid sharing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Disjointness {
    /// Links, whichever way they are crossed, including the links that attach to a LAN.
    Link,
    /// Routers and LANs between the two ends first, and then links.
    Node,
}

/// Two paths between the same routers, and what they have in common.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DisjointPair {
    /// The cheaper path, or at equal cost the one whose hops have lower ids.
    pub primary: Path,
    /// The other path. Equal to the primary if there is no other way.
    pub backup: Path,
    /// The links that both paths cross, in order of id.
    pub shared_links: Vec<LinkId>,
    /// The routers and LANs that both paths cross, in order of id, leaving out the two ends.
    pub shared_nodes: Vec<NodeId>,
    /// Whether no pair is better. See [`Topology::disjoint_pair`] for when this can be false.
    pub is_optimal: bool,
}

impl Topology {
    /// The two paths that share the least and, among those, have the lowest total cost.
    ///
    /// Returns `None` if no path joins the routers, or if either end is a LAN. From a router to
    /// itself, both paths are empty.
    ///
    /// ```
    /// use hitless_topology::{Disjointness, NodeId, generate};
    ///
    /// let ring = generate::ring(5)?;
    /// let pair = ring.disjoint_pair(NodeId::new(0), NodeId::new(2), Disjointness::Node).unwrap();
    /// assert_eq!((pair.primary.cost, pair.backup.cost), (2, 3));
    /// assert!(pair.shared_links.is_empty() && pair.shared_nodes.is_empty());
    /// # Ok::<(), generate::GenerateError>(())
    /// ```
    ///
    /// The answer is exact and takes two shortest-path searches, unless [`Self::without`] hid
    /// an adjacency across a LAN while both of its links stay in use. That problem is as hard as
    /// avoiding shared-risk groups, so the search is bounded. If it stops early, the pair is
    /// still usable and truly described, but [`DisjointPair::is_optimal`] is false.
    pub fn disjoint_pair(
        &self,
        source: NodeId,
        destination: NodeId,
        disjointness: Disjointness,
    ) -> Option<DisjointPair> {
        if self.node(source).is_lan || self.node(destination).is_lan {
            return None;
        }
        let request = Request { topology: self, source, destination, disjointness };
        let mut spelt_out = BTreeSet::new();
        let mut walks = flow::two_walks(request, &spelt_out)?;
        let ideal = walks.each_ref().map(|links| Footprint::of_walk(request, links));
        let paths = loop {
            match walks.each_ref().map(|links| request.path_along(links)) {
                [Ok(first), Ok(second)] => break [first, second],
                outcomes => spelt_out.extend(outcomes.into_iter().filter_map(Result::err)),
            }
            walks = flow::two_walks(request, &spelt_out)?;
        };
        let (paths, is_optimal) = search::improve(request, paths, &ideal);
        Some(request.describe(paths, is_optimal))
    }
}

#[derive(Clone, Copy)]
struct Request<'a> {
    topology: &'a Topology,
    source: NodeId,
    destination: NodeId,
    disjointness: Disjointness,
}

impl Request<'_> {
    /// The path over these links, or the LAN that they cross by a hidden adjacency.
    fn path_along(self, mut links: &[LinkId]) -> Result<Path, NodeId> {
        let mut hops = Vec::new();
        let mut router = self.source;
        while let Some(&link) = links.first() {
            let peer = self.topology.link(link).other_end(router);
            let last = usize::from(self.topology.node(peer).is_lan);
            let mut choices = self.topology.outgoing(router).iter();
            let hop = choices.find(|h| (h.link, h.last_link) == (link, links[last])).ok_or(peer)?;
            hops.push(hop.id);
            router = hop.to;
            links = &links[last + 1..];
        }
        Ok(Path::new(self.topology, hops))
    }

    fn describe(self, mut paths: [Path; 2], is_optimal: bool) -> DisjointPair {
        paths.sort();
        let [first, second] = paths.each_ref().map(|path| Footprint::of_path(self, path));
        let (mut shared_links, mut shared_nodes) = (Vec::new(), Vec::new());
        for part in first.shared_with(&second) {
            match part {
                Part::Link(link) => shared_links.push(link),
                Part::Node(node) => shared_nodes.push(node),
            }
        }
        let [primary, backup] = paths;
        DisjointPair { primary, backup, shared_links, shared_nodes, is_optimal }
    }
}
