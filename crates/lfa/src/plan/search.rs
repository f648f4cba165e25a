//! Finds one router's backups.

use alloc::{collections::BTreeMap, vec, vec::Vec};

use hitless_topology::{Adjacency, AdjacencyId, NodeId, PathSearch, PathTree};

use super::{
    Backup, Kind, NO_BACKUP, RouterPlan,
    hazard::{Hazard, RiskGroups},
    ti_lfa::SegmentLists,
    tunnels::Request,
};
use crate::{Protects, Routing, Scheme, Segment, Variant, rows::Rows};

/// The router's backups, and the tunnels that some of them still need.
pub(super) fn plan_router(
    routing: &Routing,
    groups: &RiskGroups<'_>,
    variant: Variant,
    node: NodeId,
) -> (RouterPlan, Vec<Request>) {
    let topology = routing.topology();
    let outgoing = topology.outgoing(node);
    let mut chosen = Rows::with_capacity(topology.nodes().len());
    let mut users = vec![Vec::new(); outgoing.len()];
    for destination in topology.node_ids() {
        let hops = routing.next_hops(node, destination);
        chosen.push(hops.iter().map(|_| NO_BACKUP));
        for (branch, id) in hops.iter().enumerate() {
            users[outgoing.partition_point(|hop| hop.id < *id)].push((destination, branch));
        }
    }

    let mut backups = Vec::new();
    let mut requests = Vec::new();
    for (failed, mut unprotected) in outgoing.iter().zip(users) {
        if unprotected.is_empty() || variant.scheme == Scheme::Unprotected {
            continue;
        }
        for hazard in Hazard::ladder(topology, groups, failed, variant.protects) {
            let mut search = Search::new(routing, &hazard, failed, &unprotected);
            let mut stored = BTreeMap::new();
            let mut left = Vec::new();
            for &(destination, branch) in &unprotected {
                let Some(repair) = search.best(variant.scheme, destination) else {
                    left.push((destination, branch));
                    continue;
                };
                chosen.row_mut(destination.index())[branch] =
                    *stored.entry(repair).or_insert_with(|| {
                        backups.push(search.backup(repair, backups.len(), &mut requests));
                        backups.len() as u32 - 1
                    });
            }
            unprotected = left;
            if unprotected.is_empty() {
                break;
            }
        }
    }
    (RouterPlan { backups, chosen }, requests)
}

/// A repair, by how it reaches the router that releases the packet.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Repair {
    Neighbour(AdjacencyId),
    Remote(AdjacencyId, NodeId),
    Explicit(NodeId),
    Segments(NodeId),
}

/// The repairs for one hazard. What they share is worked out once, and only as far as needed:
/// most repairs end a few hops from the failure.
struct Search<'a> {
    routing: &'a Routing,
    hazard: &'a Hazard,
    failed: &'a Adjacency,
    wanted: &'a [(NodeId, usize)],
    working: Vec<&'a Adjacency>,
    /// The shortest paths once the network has converged.
    converged: PathSearch<'a>,
    is_complete: bool,
    /// Those of the nearest `classified` routers that are in the extended P-space, each with the
    /// hop that leads there.
    p_space: Vec<(NodeId, AdjacencyId)>,
    classified: usize,
    segment_lists: Option<SegmentLists>,
}

impl<'a> Search<'a> {
    fn new(
        routing: &'a Routing,
        hazard: &'a Hazard,
        failed: &'a Adjacency,
        wanted: &'a [(NodeId, usize)],
    ) -> Self {
        let outgoing = routing.topology().outgoing(failed.from);
        Self {
            routing,
            hazard,
            failed,
            wanted,
            working: outgoing.iter().filter(|hop| !hazard.breaks(hop)).collect(),
            converged: PathSearch::from_source(routing.topology(), failed.from),
            is_complete: false,
            p_space: Vec::new(),
            classified: 0,
            segment_lists: None,
        }
    }

    fn best(&mut self, scheme: Scheme, destination: NodeId) -> Option<Repair> {
        let is_failed_node =
            self.hazard.protects == Protects::Node && destination == self.failed.to;
        if is_failed_node
            || self.is_complete && self.converged.tree().distance(destination).is_none()
        {
            return None;
        }
        match scheme {
            Scheme::Unprotected => None,
            Scheme::Lfa => self.neighbour(destination),
            Scheme::RemoteLfa => self.neighbour(destination).or_else(|| self.remote(destination)),
            Scheme::ExplicitLfa | Scheme::ExplicitLfaPointToPoint => self.ranked(destination),
            Scheme::TiLfa => self.segments(destination).or_else(|| self.ranked(destination)),
            Scheme::FacilityBackup => self.bypass(destination),
        }
    }

    fn ranked(&mut self, destination: NodeId) -> Option<Repair> {
        (self.neighbour(destination).or_else(|| self.remote(destination)))
            .or_else(|| self.explicit(destination))
    }

    /// The router at this place in the order of distance after convergence.
    fn nearest(&mut self, place: usize) -> Option<NodeId> {
        while !self.is_complete && self.converged.tree().by_distance().len() <= place {
            self.is_complete = self.converged.grow(|hop| !self.hazard.breaks(hop)).is_none();
        }
        self.converged.tree().by_distance().get(place).copied()
    }

    fn whole_tree(&mut self) -> &PathTree {
        self.nearest(usize::MAX);
        self.converged.tree()
    }

    /// The cheapest way to `goal` through a neighbour whose route there is spared.
    fn hop_towards(&self, goal: NodeId) -> Option<AdjacencyId> {
        let routes = self.routing.towards(goal);
        let is_spared = self.hazard.spares(self.routing, goal);
        let cost =
            |hop: &Adjacency| routes.cost(hop.to).map(|rest| rest + u64::from(hop.cost.get()));
        let spared = self.working.iter().filter(|hop| is_spared(hop.to));
        spared.reduce(|best, hop| if cost(hop) < cost(best) { hop } else { best }).map(|hop| hop.id)
    }

    fn neighbour(&self, destination: NodeId) -> Option<Repair> {
        self.hop_towards(destination).map(Repair::Neighbour)
    }

    /// The nearest router in both the extended P-space and the Q-space (RFC 7490, section 5.2).
    fn remote(&mut self, destination: NodeId) -> Option<Repair> {
        let in_q_space = self.hazard.spares(self.routing, destination);
        if let Some(&(node, hop)) = self.p_space.iter().find(|(node, _)| in_q_space(*node)) {
            return Some(Repair::Remote(hop, node));
        }
        while let Some(node) = self.nearest(self.classified) {
            self.classified += 1;
            if let Some(hop) = self.hop_towards(node) {
                self.p_space.push((node, hop));
                if in_q_space(node) {
                    return Some(Repair::Remote(hop, node));
                }
            }
        }
        None
    }

    /// The nearest router in the Q-space, since a short tunnel needs few entries.
    fn explicit(&mut self, destination: NodeId) -> Option<Repair> {
        let in_q_space = self.hazard.spares(self.routing, destination);
        self.whole_tree()
            .by_distance()
            .iter()
            .copied()
            .find(|&node| in_q_space(node))
            .map(Repair::Explicit)
    }

    fn segments(&mut self, destination: NodeId) -> Option<Repair> {
        if self.segment_lists.is_none() {
            let wanted = self.wanted.iter().map(|&(destination, _)| destination);
            self.segment_lists =
                Some(SegmentLists::new(self.routing, self.hazard, self.whole_tree(), wanted));
        }
        self.segment_lists.as_ref()?.release_point(destination).map(Repair::Segments)
    }

    /// Facility backup rejoins the primary path right behind the failure.
    fn bypass(&mut self, destination: NodeId) -> Option<Repair> {
        let Self { routing, hazard, failed, .. } = *self;
        let routes = routing.towards(destination);
        let (is_spared, tree) = (hazard.spares(routing, destination), self.whole_tree());
        let can_merge = |&node: &NodeId| is_spared(node) && tree.distance(node).is_some();
        let merge_point = match hazard.protects {
            Protects::Link => Some(failed.to).filter(can_merge),
            Protects::Node => routes
                .hops(failed.to)
                .iter()
                .map(|&hop| routing.topology().adjacency(hop).to)
                .find(can_merge),
        };
        merge_point.map(Repair::Explicit)
    }

    fn backup(&self, repair: Repair, index: usize, requests: &mut Vec<Request>) -> Backup {
        let (kind, hop, segments) = match repair {
            Repair::Neighbour(hop) => (Kind::Lfa, hop, vec![]),
            Repair::Remote(hop, remote) => (Kind::RemoteLfa, hop, vec![Segment::Node(remote)]),
            Repair::Segments(release_point) => {
                let (hop, segments) = self
                    .segment_lists
                    .as_ref()
                    .expect("the lists gave this repair")
                    .path_to(release_point);
                (if segments.is_empty() { Kind::Lfa } else { Kind::TiLfa }, hop, segments)
            }
            Repair::Explicit(end) => {
                let path = self.converged.tree().path(self.routing.topology(), end);
                let mut hops = path.expect("the end was found in this tree").hops;
                let first = hops.remove(0);
                let kind = if hops.is_empty() { Kind::Lfa } else { Kind::ExplicitLfa };
                if kind == Kind::ExplicitLfa {
                    requests.push(Request {
                        backup: index,
                        end,
                        hops,
                        hazard: self.hazard.clone(),
                    });
                }
                (kind, first, vec![])
            }
        };
        let Hazard { protects, covers_shared_risks, .. } = *self.hazard;
        Backup { hop, segments, kind, protects, avoids_shared_risks: covers_shared_risks }
    }
}
