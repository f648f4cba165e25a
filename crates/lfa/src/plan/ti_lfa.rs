//! The shortest segment lists along post-convergence paths.
//!
//! The shortest paths from the repairing router, without the failure, form an acyclic graph. A
//! segment leads from one of its routers to a later one: over one of its hops, or by a route
//! that is spared and costs exactly the difference of their distances. Going through the routers
//! nearest first gives each the fewest segments over all equal-cost paths at once. The last
//! node segment is free, because the packet already names its destination.

use alloc::{vec, vec::Vec};

use hitless_topology::{Adjacency, AdjacencyId, NodeId, PathTree};

use super::hazard::Hazard;
use crate::{Routing, Segment, forward::Stack};

/// The last step of the best way to a router.
#[derive(Clone, Copy)]
enum Step {
    FirstHop(AdjacencyId),
    From(NodeId, Segment),
}

pub(super) struct SegmentLists {
    /// The fewest segments that lead to each router, and the last of them.
    best: Vec<Option<(u32, Step)>>,
    release_points: Vec<Option<NodeId>>,
}

impl SegmentLists {
    pub(super) fn new(
        routing: &Routing,
        hazard: &Hazard,
        converged: &PathTree,
        destinations: impl Iterator<Item = NodeId>,
    ) -> Self {
        let topology = routing.topology();
        let size = topology.nodes().len();
        let last_hops = |node| {
            converged.equal_cost_hops(topology, node).filter(|hop: &&Adjacency| !hazard.breaks(hop))
        };
        let mut needed = vec![false; size];
        destinations.for_each(|node| needed[node.index()] = true);
        for &node in converged.by_distance().iter().rev() {
            if needed[node.index()] {
                last_hops(node).for_each(|hop| needed[hop.from.index()] = true);
            }
        }

        let mut lists = Self { best: vec![None; size], release_points: vec![None; size] };
        let mut visited_for = vec![None; size];
        let mut pending = Vec::new();
        for &goal in converged.by_distance()[1..].iter().filter(|node| needed[node.index()]) {
            // If a router's route to the goal will do, so will its next hops', so the search
            // can stop at any router whose route will not.
            let routes = routing.towards(goal);
            let is_spared = hazard.spares(routing, goal);
            let mut by_route: Option<(u32, NodeId)> = None;
            pending.clear();
            pending.push(goal);
            while let Some(node) = pending.pop().filter(|_| !matches!(by_route, Some((0, _)))) {
                for from in last_hops(node).map(|hop| hop.from) {
                    let is_new = visited_for[from.index()].replace(goal) != Some(goal);
                    let arrival =
                        converged.distance(from).zip(routes.cost(from)).map(|(a, b)| a + b);
                    if is_new && arrival == converged.distance(goal) && is_spared(from) {
                        let offer = lists.best[from.index()].map(|(count, _)| (count, from));
                        by_route = by_route.into_iter().chain(offer).min();
                        pending.push(from);
                    }
                }
            }

            let by_node =
                by_route.map(|(count, from)| (count + 1, Step::From(from, Segment::Node(goal))));
            let by_hop = last_hops(goal).map(|hop| match lists.best[hop.from.index()] {
                Some((count, _)) => (count + 1, Step::From(hop.from, Segment::Adjacency(hop.id))),
                None => (0, Step::FirstHop(hop.id)),
            });
            // On a tie the node segment wins, since it has backups of its own.
            let best = by_node.into_iter().chain(by_hop).min_by_key(|(count, _)| *count);
            lists.best[goal.index()] = best;
            let candidates = by_route.into_iter().chain(best.map(|(count, _)| (count, goal)));
            lists.release_points[goal.index()] = candidates.min_by_key(|c| c.0).map(|c| c.1);
        }
        lists
    }

    /// Where the segments end and the route to `destination` takes over. `None` if there is no
    /// path, or a packet has no room for its segments.
    pub(super) fn release_point(&self, destination: NodeId) -> Option<NodeId> {
        let fits = |(count, _): (u32, Step)| (count as usize) < Stack::MAX_DEPTH;
        self.release_points[destination.index()]
            .filter(|node| self.best[node.index()].is_some_and(fits))
    }

    /// The first hop and the segments that lead to a release point.
    pub(super) fn path_to(&self, mut node: NodeId) -> (AdjacencyId, Vec<Segment>) {
        let mut segments = Vec::new();
        loop {
            match self.best[node.index()].expect("steps lead only to routers that have one").1 {
                Step::FirstHop(hop) => {
                    segments.reverse();
                    return (hop, segments);
                }
                Step::From(previous, segment) => {
                    segments.push(segment);
                    node = previous;
                }
            }
        }
    }
}
