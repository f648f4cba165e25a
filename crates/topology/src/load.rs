//! Link costs for networks whose files give none.

use alloc::{collections::BTreeMap, vec};

use crate::{Cost, NodeId, PathTree, Topology};

impl Topology {
    /// A copy in which every link costs 1.
    pub fn with_unit_costs(&self) -> Self {
        self.with_costs(|_| (Cost::ONE, Cost::ONE))
    }

    /// A copy in which a link costs the largest load divided by its own load, rounded.
    ///
    /// Load is the number of flows between a pair of neighbours, both ways together, when every
    /// router sends one flow to every other along a path with the fewest hops. Parallel links
    /// get the same cost, and an idle link counts as carrying one flow.
    pub fn with_inverse_load_costs(&self) -> Self {
        let unit = self.with_unit_costs();
        let mut link_load = vec![0u64; self.links().len()];
        for destination in unit.routers() {
            let tree = PathTree::to_destination(&unit, destination, |_| true);
            let mut flows = vec![1; self.nodes().len()];
            for &node in tree.by_distance().iter().rev() {
                let Some(hop) = tree.hop(node).map(|id| unit.adjacency(id)) else { continue };
                flows[hop.to.index()] += flows[node.index()];
                link_load[hop.link.index()] += flows[node.index()];
                if hop.lan.is_some() {
                    link_load[hop.last_link.index()] += flows[node.index()];
                }
            }
        }
        let ends = |id| -> (NodeId, NodeId) {
            let link = self.link(id);
            (link.from.min(link.to), link.from.max(link.to))
        };
        let mut pair_load = BTreeMap::new();
        for id in self.link_ids() {
            *pair_load.entry(ends(id)).or_insert(0) += link_load[id.index()];
        }
        let largest = pair_load.values().copied().max().unwrap_or(1);
        self.with_costs(|id| {
            let load = pair_load[&ends(id)].max(1);
            let rounded = u32::try_from((largest + load / 2) / load).unwrap_or(u32::MAX);
            let cost = Cost::new(rounded).unwrap_or(Cost::ONE);
            (cost, cost)
        })
    }
}
