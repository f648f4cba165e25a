//! What a backup should keep away from, given that one next hop is down.

use alloc::{collections::BTreeMap, vec, vec::Vec};

use hitless_topology::{Adjacency, AdjacencyId, LinkId, NodeId, Topology};

use crate::{Protects, Routing, routing::Routes};

/// The links in each shared-risk group.
pub(super) struct RiskGroups<'a>(BTreeMap<&'a str, Vec<LinkId>>);

impl<'a> RiskGroups<'a> {
    pub(super) fn of(topology: &'a Topology) -> Self {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for id in topology.link_ids() {
            for name in &topology.link(id).risk_groups {
                groups.entry(name.as_str()).or_default().push(id);
            }
        }
        Self(groups)
    }

    /// The links, with all that share a group with one of them.
    fn widen(&self, topology: &Topology, links: &[LinkId]) -> Vec<LinkId> {
        let names = links.iter().flat_map(|&link| &topology.link(link).risk_groups);
        names.flat_map(|name| &self.0[name.as_str()]).chain(links).copied().collect()
    }
}

/// One guess at what has failed. The router sees only that a hop is down.
#[derive(Clone, Debug)]
pub(super) struct Hazard {
    pub(super) protects: Protects,
    pub(super) covers_shared_risks: bool,
    /// The router that repairs. A route back through it would meet the failure again.
    pub(super) repairer: NodeId,
    next_hop: Option<NodeId>,
    /// Sorted.
    links: Vec<LinkId>,
    /// The other routers that may send over a broken hop. Not the hops themselves, of which a LAN
    /// has one for each pair of its routers.
    distant: Vec<NodeId>,
}

impl Hazard {
    /// The guesses for a failed hop, the most cautious first.
    pub(super) fn ladder(
        topology: &Topology,
        groups: &RiskGroups<'_>,
        hop: &Adjacency,
        wanted: Protects,
    ) -> Vec<Self> {
        let own = vec![hop.link, hop.last_link];
        let lan = hop.lan.map_or(&[][..], |lan| topology.links_at(lan));
        let with_lan = [&own, lan].concat();
        let with_groups = [&groups.widen(topology, &own), lan].concat();
        let mut ladder: Vec<Self> = Vec::new();
        let mut add = |protects, links: &[LinkId]| {
            let mut links = links.to_vec();
            links.sort_unstable();
            links.dedup();
            let known = ladder.iter().any(|h| h.protects == protects && h.links == links);
            if protects <= wanted && !known {
                let covers_all = with_groups.iter().all(|link| links.binary_search(link).is_ok());
                ladder.push(Self::new(topology, hop, protects, links, covers_all));
            }
        };
        for protects in [Protects::Node, Protects::Link] {
            for links in [&with_groups, &with_lan, &own] {
                add(protects, links);
            }
        }
        // Where one end of a LAN hop has no other way, the other end can still be protected.
        if hop.lan.is_some() {
            add(Protects::Link, &[hop.link]);
            add(Protects::Node, &[hop.last_link]);
            add(Protects::Link, &[hop.last_link]);
        }
        ladder
    }

    fn new(
        topology: &Topology,
        hop: &Adjacency,
        protects: Protects,
        links: Vec<LinkId>,
        covers_shared_risks: bool,
    ) -> Self {
        let next_hop = (protects == Protects::Node).then_some(hop.to);
        let is_near = |node| node == hop.from || Some(node) == next_hop;
        let is_lan = |node| topology.node(node).is_lan;
        let mut distant = Vec::new();
        for ends in links.iter().map(|&link| [topology.link(link).from, topology.link(link).to]) {
            if ends.into_iter().any(is_lan) || !ends.into_iter().any(is_near) {
                distant.extend(ends);
            }
        }
        distant.sort_unstable();
        distant.dedup();
        for lan in distant.clone().into_iter().filter(|&node| is_lan(node)) {
            distant.extend(topology.links_at(lan).iter().map(|&l| topology.link(l).other_end(lan)));
        }
        distant.retain(|&node| !is_lan(node) && !is_near(node));
        distant.sort_unstable();
        distant.dedup();
        Self { protects, covers_shared_risks, repairer: hop.from, next_hop, links, distant }
    }

    #[inline]
    pub(super) fn breaks(&self, hop: &Adjacency) -> bool {
        Some(hop.to) == self.next_hop
            || self.links.binary_search(&hop.link).is_ok()
            || hop.lan.is_some() && self.links.binary_search(&hop.last_link).is_ok()
    }

    /// A test of whether every branch of a router's route arrives in spite of the failure.
    #[inline]
    pub(super) fn spares<'a>(
        &'a self,
        routing: &'a Routing,
        goal: NodeId,
    ) -> impl Fn(NodeId) -> bool + 'a {
        let (topology, routes) = (routing.topology(), routing.towards(goal));
        // Nearly every router that fails the test is in this one run.
        let behind = routes.subtree(self.next_hop.unwrap_or(self.repairer));
        move |from| !routes.is_in(from, behind) && self.spares_every_branch(topology, routes, from)
    }

    #[inline(never)]
    fn spares_every_branch(&self, topology: &Topology, routes: &Routes, from: NodeId) -> bool {
        let is_broken = |&hop: &AdjacencyId| self.breaks(topology.adjacency(hop));
        routes.arrives_from(from)
            && !routes.passes(from, self.repairer)
            && !self.next_hop.is_some_and(|node| routes.passes(from, node))
            && !(self.distant.iter())
                .any(|&node| routes.passes(from, node) && routes.hops(node).iter().any(is_broken))
    }
}
