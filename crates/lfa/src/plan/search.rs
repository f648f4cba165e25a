//! Finds one router's backups.

use alloc::{collections::BTreeMap, vec, vec::Vec};
use core::cell::OnceCell;

use hitless_topology::{Adjacency, AdjacencyId, NodeId, PathTree};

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
            let search = Search::new(routing, &hazard, failed, &unprotected);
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

/// The repairs for one hazard. What they share is worked out once, and only if needed.
struct Search<'a> {
    routing: &'a Routing,
    hazard: &'a Hazard,
    failed: &'a Adjacency,
    wanted: &'a [(NodeId, usize)],
    working: Vec<&'a Adjacency>,
    converged: OnceCell<PathTree>,
    p_space: OnceCell<Vec<(u64, NodeId, AdjacencyId)>>,
    segment_lists: OnceCell<SegmentLists>,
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
            converged: OnceCell::new(),
            p_space: OnceCell::new(),
            segment_lists: OnceCell::new(),
        }
    }

    fn best(&self, scheme: Scheme, destination: NodeId) -> Option<Repair> {
        if self.hazard.protects == Protects::Node && destination == self.failed.to {
            return None;
        }
        let lfa = || self.cheapest_neighbour(destination).map(|(_, hop)| Repair::Neighbour(hop));
        let ranked =
            || lfa().or_else(|| self.remote(destination)).or_else(|| self.explicit(destination));
        match scheme {
            Scheme::Unprotected => None,
            Scheme::Lfa => lfa(),
            Scheme::RemoteLfa => lfa().or_else(|| self.remote(destination)),
            Scheme::ExplicitLfa | Scheme::ExplicitLfaPointToPoint => ranked(),
            Scheme::TiLfa => self
                .segment_lists()
                .release_point(destination)
                .map(Repair::Segments)
                .or_else(ranked),
            Scheme::FacilityBackup => self.bypass(destination),
        }
    }

    /// The shortest paths once the network has converged.
    fn converged(&self) -> &PathTree {
        self.converged.get_or_init(|| {
            let usable = |hop: &Adjacency| !self.hazard.breaks(hop);
            PathTree::from_source(self.routing.topology(), self.failed.from, usable)
        })
    }

    fn segment_lists(&self) -> &SegmentLists {
        self.segment_lists.get_or_init(|| {
            let wanted = self.wanted.iter().map(|&(destination, _)| destination);
            SegmentLists::new(self.routing, self.hazard, self.converged(), wanted)
        })
    }

    /// The cheapest way to `goal` through a neighbour whose route there is spared.
    fn cheapest_neighbour(&self, goal: NodeId) -> Option<(u64, AdjacencyId)> {
        let routes = self.routing.towards(goal);
        (self.working.iter().filter(|hop| self.hazard.spares(routes, hop.to)))
            .filter_map(|hop| Some((u64::from(hop.cost.get()) + routes.cost(hop.to)?, hop.id)))
            .min()
    }

    /// The nearest router in both the extended P-space and the Q-space (RFC 7490, section 5.2).
    fn remote(&self, destination: NodeId) -> Option<Repair> {
        self.converged().distance(destination)?;
        let p_space = self.p_space.get_or_init(|| {
            let mut found: Vec<_> = (self.converged().by_distance()[1..].iter())
                .filter_map(|&node| {
                    self.cheapest_neighbour(node).map(|(cost, hop)| (cost, node, hop))
                })
                .collect();
            found.sort_unstable();
            found
        });
        let routes = self.routing.towards(destination);
        let &(_, remote, hop) = p_space.iter().find(|p| self.hazard.spares(routes, p.1))?;
        Some(Repair::Remote(hop, remote))
    }

    /// The nearest router in the Q-space, since a short tunnel needs few entries.
    fn explicit(&self, destination: NodeId) -> Option<Repair> {
        self.converged().distance(destination)?;
        let routes = self.routing.towards(destination);
        let mut candidates = self.converged().by_distance().iter().copied();
        candidates.find(|&node| self.hazard.spares(routes, node)).map(Repair::Explicit)
    }

    /// Facility backup rejoins the primary path right behind the failure.
    fn bypass(&self, destination: NodeId) -> Option<Repair> {
        let routes = self.routing.towards(destination);
        let can_merge = |&node: &NodeId| {
            self.hazard.spares(routes, node) && self.converged().distance(node).is_some()
        };
        let merge_point = match self.hazard.protects {
            Protects::Link => Some(self.failed.to).filter(can_merge),
            Protects::Node => (routes.hops(self.failed.to).iter())
                .map(|&hop| self.routing.topology().adjacency(hop).to)
                .find(can_merge),
        };
        merge_point.map(Repair::Explicit)
    }

    fn backup(&self, repair: Repair, index: usize, requests: &mut Vec<Request>) -> Backup {
        let (kind, hop, segments) = match repair {
            Repair::Neighbour(hop) => (Kind::Lfa, hop, vec![]),
            Repair::Remote(hop, remote) => (Kind::RemoteLfa, hop, vec![Segment::Node(remote)]),
            Repair::Segments(release_point) => {
                let (hop, segments) = self.segment_lists().path_to(release_point);
                (if segments.is_empty() { Kind::Lfa } else { Kind::TiLfa }, hop, segments)
            }
            Repair::Explicit(end) => {
                let path = self.converged().path(self.routing.topology(), end);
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
