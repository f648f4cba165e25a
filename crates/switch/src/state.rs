//! What forwarding reads, and what it remembers.

use alloc::{collections::BTreeMap, vec, vec::Vec};
use core::net::IpAddr;

use hitless_target::{NeighbourId, NextHop, SwitchConfig};
use hitless_topology::NodeId;
use hitless_tree_update::Filter;

use crate::{bier, detection, icmp, prefixes::Prefixes, redundancy, resolver::Resolver};

/// What packets change.
#[derive(Clone, Debug, Default)]
pub(crate) struct Memory {
    /// The latest time that the switch was told.
    pub(crate) now: u64,
    pub(crate) redundancy: redundancy::Memory,
    pub(crate) detection: detection::Memory,
    pub(crate) resolver: Resolver,
    pub(crate) errors: icmp::Allowance,
    /// Until when each talker's gate is closed, by reservation.
    pub(crate) stream_gates: BTreeMap<u32, u64>,
    /// The filters of trees, and when each closes.
    pub(crate) tree_filters: BTreeMap<(IpAddr, IpAddr), (Filter, Option<u64>)>,
    /// Spare buffers for packets whose segment list is rewritten.
    pub(crate) copies: Vec<Vec<u8>>,
}

impl Memory {
    /// Keeps the state of the gates and filters that stay.
    pub(crate) fn keep_gates_and_filters(&mut self, config: &SwitchConfig) {
        let reservations = config.streams.talkers.values().map(|talker| talker.reservation);
        let kept = |id| (id, self.stream_gates.get(&id).copied().unwrap_or(0));
        self.stream_gates = reservations.map(kept).collect();
        let filters = config.multicast.trees.iter().filter_map(|(&channel, tree)| {
            let (filter, old) = (tree.entry.filter?, self.tree_filters.get(&channel));
            Some((channel, old.copied().filter(|old| old.0 == filter).unwrap_or((filter, None))))
        });
        self.tree_filters = filters.collect();
    }
}

/// A configuration in the shape for lookups, with what is up and down.
#[derive(Clone, Debug)]
pub(crate) struct State {
    pub(crate) config: SwitchConfig,
    pub(crate) prefixes: Prefixes,
    pub(crate) bier: bier::Tables,
    /// Indexed by node.
    routes: Vec<Vec<NextHop>>,
    pub(crate) port_up: Vec<bool>,
    pub(crate) neighbour_up: Vec<bool>,
}

impl State {
    /// The configuration must be valid.
    pub(crate) fn new(config: SwitchConfig) -> Self {
        let mut routes = Vec::new();
        for (node, hops) in &config.routes {
            routes.resize(node.index(), Vec::new());
            routes.push(hops.clone());
        }
        Self {
            prefixes: Prefixes::new(&config.prefixes),
            bier: bier::Tables::new(&config),
            routes,
            port_up: vec![true; config.ports.len()],
            neighbour_up: vec![true; config.neighbours.len()],
            config,
        }
    }

    #[inline]
    pub(crate) fn next_hops(&self, destination: NodeId) -> &[NextHop] {
        self.routes.get(destination.index()).map_or(&[], Vec::as_slice)
    }

    #[inline]
    pub(crate) fn is_up(&self, neighbour: NeighbourId) -> bool {
        self.neighbour_up[neighbour.index()]
            && self.port_up[self.config.neighbours[neighbour.index()].port.index()]
    }
}
