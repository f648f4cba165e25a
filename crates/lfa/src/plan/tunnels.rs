//! Explicit tunnels, merged into trees where their paths allow it.

use alloc::{collections::BTreeMap, vec, vec::Vec};

use hitless_topology::{AdjacencyId, NodeId, Topology};

use super::hazard::Hazard;
use crate::{PlanError, Scheme, TunnelId};

/// A tree of hops towards one router. Each hop is an extra forwarding entry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tunnel {
    id: TunnelId,
    end: NodeId,
    hops: BTreeMap<NodeId, AdjacencyId>,
}

impl Tunnel {
    /// The id in its segment.
    pub fn id(&self) -> TunnelId {
        self.id
    }

    /// The router where packets come out.
    pub fn end(&self) -> NodeId {
        self.end
    }

    /// The routers that hold an entry, each with its next hop.
    pub fn hops(&self) -> impl ExactSizeIterator<Item = (NodeId, AdjacencyId)> {
        self.hops.iter().map(|(&node, &hop)| (node, hop))
    }

    /// The next hop at one router.
    pub fn hop(&self, node: NodeId) -> Option<AdjacencyId> {
        self.hops.get(&node).copied()
    }
}

/// A backup's need for a tunnel.
pub(super) struct Request {
    pub(super) backup: usize,
    pub(super) end: NodeId,
    /// From the neighbour on.
    pub(super) hops: Vec<AdjacencyId>,
    pub(super) hazard: Hazard,
}

pub(super) struct Tunnels<'a> {
    topology: &'a Topology,
    may_merge: bool,
    all: Vec<Tunnel>,
    by_end: Vec<Vec<usize>>,
    /// The tunnels of each repairing router, by path, when they may not merge.
    by_path: BTreeMap<(NodeId, Vec<AdjacencyId>), usize>,
}

impl<'a> Tunnels<'a> {
    pub(super) fn new(topology: &'a Topology, scheme: Scheme) -> Self {
        Self {
            topology,
            may_merge: matches!(scheme, Scheme::ExplicitLfa | Scheme::TiLfa),
            all: Vec::new(),
            by_end: vec![Vec::new(); topology.nodes().len()],
            by_path: BTreeMap::new(),
        }
    }

    /// A tunnel that serves the request, with as few new entries as any existing one allows.
    pub(super) fn provide(&mut self, request: &Request) -> Result<TunnelId, PlanError> {
        let path = (request.hazard.repairer, request.hops.clone());
        let existing = if self.may_merge {
            (self.by_end[request.end.index()].iter())
                .filter_map(|&index| Some((self.hops_to_join(&self.all[index], request)?, index)))
                .min()
        } else {
            self.by_path.get(&path).map(|&index| (0, index))
        };
        let (new_hops, index) = match existing {
            Some(found) => found,
            None => (request.hops.len(), self.open(request.end)?),
        };
        if !self.may_merge {
            self.by_path.insert(path, index);
        }
        let entry = |&hop: &AdjacencyId| (self.topology.adjacency(hop).from, hop);
        self.all[index].hops.extend(request.hops[..new_hops].iter().map(entry));
        Ok(self.all[index].id)
    }

    fn open(&mut self, end: NodeId) -> Result<usize, PlanError> {
        let index = self.all.len();
        let id = TunnelId::new(index as u32)
            .ok_or(PlanError::TooLarge { what: "tunnels", limit: TunnelId::COUNT as usize })?;
        self.all.push(Tunnel { id, end, hops: BTreeMap::new() });
        self.by_end[end.index()].push(index);
        Ok(index)
    }

    /// How many hops the path takes until it meets the tree, if the tree is safe from there on.
    fn hops_to_join(&self, tunnel: &Tunnel, request: &Request) -> Option<usize> {
        let mut senders =
            request.hops.iter().map(|&hop| self.topology.adjacency(hop).from).enumerate();
        let Some((before, mut node)) = senders.find(|(_, node)| tunnel.hops.contains_key(node))
        else {
            return Some(request.hops.len());
        };
        while let Some(hop) = tunnel.hop(node).map(|id| self.topology.adjacency(id)) {
            if request.hazard.breaks(hop) || hop.to == request.hazard.repairer {
                return None;
            }
            node = hop.to;
        }
        Some(before)
    }

    pub(super) fn finish(self) -> Vec<Tunnel> {
        self.all
    }
}
