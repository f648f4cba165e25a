//! What a path uses, and how a pair of paths is scored.

use alloc::{collections::BTreeSet, vec::Vec};

use super::{Disjointness, Request};
use crate::{Adjacency, LinkId, NodeId, Path};

/// Shared nodes, shared links and cost in one number, so that one comparison ranks pairs.
///
/// ```text
/// bit 96..          64..96         0..64
///     shared nodes  shared links   cost
/// ```
///
/// No sum reaches the next field: two paths have under 2^18 links and cost under 2^49.
pub(super) type Score = i128;

/// Something that two paths can share.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Part {
    Node(NodeId),
    Link(LinkId),
}

impl Part {
    /// What sharing this adds to a pair's score.
    pub(super) fn penalty(self, disjointness: Disjointness) -> Score {
        match (self, disjointness) {
            (Self::Node(_), Disjointness::Node) => 1 << 96,
            (Self::Node(_), Disjointness::Link) => 0,
            (Self::Link(_), _) => 1 << 64,
        }
    }

    /// The parts that a hop enters.
    pub(super) fn along(hop: &Adjacency) -> impl Iterator<Item = Self> {
        let always = [Self::Link(hop.link), Self::Link(hop.last_link), Self::Node(hop.to)];
        always.into_iter().chain(hop.lan.map(Self::Node))
    }
}

/// A path's cost, and the parts between its ends.
pub(super) struct Footprint {
    parts: BTreeSet<Part>,
    cost: u64,
}

impl Footprint {
    pub(super) fn of_walk(request: Request<'_>, links: &[LinkId]) -> Self {
        let mut parts = Vec::new();
        let mut cost = 0;
        let mut node = request.source;
        for &id in links {
            let link = request.topology.link(id);
            if !request.topology.node(node).is_lan {
                cost += u64::from(link.cost_from(node).get());
            }
            node = link.other_end(node);
            parts.extend([Part::Link(id), Part::Node(node)]);
        }
        Self::new(request, parts, cost)
    }

    pub(super) fn of_path(request: Request<'_>, path: &Path) -> Self {
        let parts = path.hops.iter().flat_map(|&hop| Part::along(request.topology.adjacency(hop)));
        Self::new(request, parts, path.cost)
    }

    fn new(request: Request<'_>, parts: impl IntoIterator<Item = Part>, cost: u64) -> Self {
        let mut parts = BTreeSet::from_iter(parts);
        parts.remove(&Part::Node(request.destination));
        Self { parts, cost }
    }

    pub(super) fn contains(&self, part: Part) -> bool {
        self.parts.contains(&part)
    }

    /// Nodes first, then links, each in order of id.
    pub(super) fn shared_with<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = Part> {
        self.parts.intersection(&other.parts).copied()
    }

    pub(super) fn score_with(&self, other: &Self, disjointness: Disjointness) -> Score {
        let penalties: Score = self.shared_with(other).map(|part| part.penalty(disjointness)).sum();
        penalties + Score::from(self.cost + other.cost)
    }
}
