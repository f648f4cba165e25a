//! A sub-domain's routers, and their routes and backups.

use alloc::{vec, vec::Vec};

use hitless_topology::{AdjacencyId, NodeId, Topology};

use crate::{Alternate, BfrId, NextHop, Routes, Underlay};

/// How a packet gets to the next BIER router.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Hop<Segment> {
    /// It is a neighbour.
    Neighbour(AdjacencyId),
    /// Through the underlay's routes, and with whatever protection those have.
    Tunnel(NodeId),
    /// Over this hop, and then along the segments.
    Detour(AdjacencyId, Vec<Segment>),
}

/// The kind of fast reroute.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Protection {
    /// No backups.
    #[default]
    None,
    /// A tunnel to the next hop, which survives the failure of the link.
    TunnelToNextHop,
    /// Tunnels to the routers after the next hop, which survive its failure too, and one to the
    /// next hop for its own bit.
    TunnelPastNextHop,
    /// The underlay's [alternates](Underlay::alternate), with the protection that those have.
    /// A next hop that is no neighbour gets tunnels past it.
    Alternates,
}

/// The routers of a topology that speak BIER, each with its id.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Domain {
    ids: Vec<Option<BfrId>>,
    nodes: Vec<NodeId>,
}

impl Domain {
    /// Numbers the routers that speak BIER from 1, in the topology's order.
    pub fn new(topology: &Topology, speaks_bier: impl Fn(NodeId) -> bool) -> Self {
        let nodes: Vec<_> = topology.routers().filter(|&node| speaks_bier(node)).collect();
        let mut ids = vec![None; topology.nodes().len()];
        for (node, number) in nodes.iter().zip(1..=u16::MAX) {
            ids[node.index()] = BfrId::new(number);
        }
        Self { ids, nodes }
    }

    /// A router's id, if it speaks BIER.
    pub fn id(&self, node: NodeId) -> Option<BfrId> {
        *self.ids.get(node.index())?
    }

    /// The routers that speak BIER, in order of id.
    pub fn routers(&self) -> impl Iterator<Item = (BfrId, NodeId)> {
        self.nodes.iter().filter_map(|&node| Some((self.id(node)?, node)))
    }

    /// One router's routes. Routers that do not speak BIER are crossed in tunnels (RFC 8279,
    /// section 6.9). A router that the underlay cannot reach has no route.
    pub fn routes<U: Underlay>(
        &self,
        underlay: &U,
        node: NodeId,
        protection: Protection,
    ) -> Routes<Hop<U::Segment>> {
        let towards = |(id, destination)| {
            let way = Way { domain: self, underlay, destination };
            let hops = underlay.next_hops(node, destination).iter().enumerate();
            (
                id,
                hops.filter_map(|(branch, &hop)| way.next_hop(hop, branch, protection))
                    .collect::<Vec<_>>(),
            )
        };
        self.routers().map(towards).filter(|(_, hops)| !hops.is_empty()).collect()
    }
}

/// The underlay's routes to one BIER router.
struct Way<'a, U> {
    domain: &'a Domain,
    underlay: &'a U,
    destination: NodeId,
}

impl<U: Underlay> Way<'_, U> {
    fn after(&self, node: NodeId) -> Option<NodeId> {
        let hop = self.underlay.next_hops(node, self.destination).first()?;
        Some(self.underlay.topology().adjacency(*hop).to)
    }

    fn first_bier_router(&self, from: NodeId) -> Option<NodeId> {
        let path = core::iter::successors(Some(from), |&node| self.after(node));
        path.take(self.domain.ids.len()).find(|&node| self.domain.id(node).is_some())
    }

    fn next_hop(
        &self,
        id: AdjacencyId,
        branch: usize,
        protection: Protection,
    ) -> Option<NextHop<Hop<U::Segment>>> {
        let hop = self.underlay.topology().adjacency(id);
        let next = self.first_bier_router(hop.to)?;
        let is_neighbour = next == hop.to;
        let to_next = is_neighbour.then_some(Hop::Tunnel(next));
        let backup = match protection {
            Protection::None => None,
            Protection::TunnelToNextHop => to_next,
            Protection::Alternates if is_neighbour => self
                .underlay
                .alternate(hop.from, self.destination, branch)
                .and_then(|way| self.detour(way)),
            _ => self
                .after(next)
                .and_then(|after| self.first_bier_router(after))
                .map(Hop::Tunnel)
                .or(to_next),
        };
        Some(NextHop {
            primary: if is_neighbour { Hop::Neighbour(id) } else { Hop::Tunnel(next) },
            backup,
        })
    }

    fn detour(
        &self,
        Alternate { hop, mut segments, end }: Alternate<U::Segment>,
    ) -> Option<Hop<U::Segment>> {
        let release = self.first_bier_router(end)?;
        if release != end {
            segments.push(release.into());
        }
        Some(if segments.is_empty() { Hop::Neighbour(hop) } else { Hop::Detour(hop, segments) })
    }
}
