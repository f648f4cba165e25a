//! The order in which switches move to new routes, so that no packet loops meanwhile.
//!
//! For each destination, a switch changes its next hops only after every switch on its new paths
//! has changed its own. A packet therefore follows old routes, and their backups, until it meets
//! a switch that has changed, and new routes from there on: both parts are free of loops.
//!
//! ```text
//! new path:   a ──► b ──► c ──► d ──► destination
//! changed:   yes    no   yes   yes
//! round:      3     -     2     1
//! ```
//!
//! New tunnels are set up before the first round. Backups whose next hop stays, and routes that
//! go away, change after the last.

use std::collections::BTreeMap;

use hitless_target::{NextHop, SwitchConfig};
use hitless_topology::NodeId;

#[derive(Debug)]
enum Step {
    AddTunnels,
    /// The destinations that change, at each switch.
    Routes(BTreeMap<NodeId, Vec<NodeId>>),
    Everything,
}

#[derive(Debug)]
pub(crate) struct Changeover {
    wanted: Vec<SwitchConfig>,
    /// Last first.
    steps: Vec<Step>,
}

impl Changeover {
    /// Both lists are indexed by node.
    pub(crate) fn new(installed: &[SwitchConfig], wanted: Vec<SwitchConfig>) -> Self {
        let mut rounds: Vec<BTreeMap<NodeId, Vec<NodeId>>> = Vec::new();
        for destination in wanted.iter().map(|config| config.node) {
            for (switch, round) in rounds_towards(destination, installed, &wanted) {
                rounds.resize_with(rounds.len().max(round), BTreeMap::new);
                rounds[round - 1].entry(switch).or_default().push(destination);
            }
        }
        let mut steps = vec![Step::Everything];
        steps.extend(rounds.into_iter().rev().map(Step::Routes));
        steps.push(Step::AddTunnels);
        Self { wanted, steps }
    }

    /// The switches that change in the next step, with their configurations after it. Old
    /// tunnels stay in them, since packets may still be inside.
    pub(crate) fn next_step(&mut self, installed: &[SwitchConfig]) -> Option<Vec<SwitchConfig>> {
        let step = self.steps.pop()?;
        let changed = installed.iter().zip(&self.wanted).filter_map(|(old, wanted)| {
            let mut new;
            match &step {
                Step::AddTunnels if wanted.tunnels.is_empty() => return None,
                Step::AddTunnels => {
                    new = old.clone();
                    new.tunnels.extend(&wanted.tunnels);
                }
                Step::Routes(by_switch) => {
                    let destinations = by_switch.get(&old.node)?;
                    new = old.clone();
                    new.routes
                        .extend(destinations.iter().map(|to| (*to, wanted.routes[to].clone())));
                }
                Step::Everything => {
                    new = wanted.clone();
                    new.tunnels.clone_from(&old.tunnels);
                }
            }
            (new != *old).then_some(new)
        });
        Some(changed.collect())
    }

    /// The configurations that result, without the old tunnels.
    pub(crate) fn into_wanted(self) -> Vec<SwitchConfig> {
        self.wanted
    }
}

/// The switches that get other next hops, each with its round, counted from 1.
fn rounds_towards(
    destination: NodeId,
    installed: &[SwitchConfig],
    wanted: &[SwitchConfig],
) -> Vec<(NodeId, usize)> {
    let hops = |configs: &'_ [SwitchConfig], node: usize| {
        let hops = configs[node].routes.get(&destination).map_or(&[][..], Vec::as_slice);
        hops.iter().map(|hop: &NextHop| hop.neighbour).collect::<Vec<_>>()
    };
    let mut settled_after: Vec<Option<usize>> = vec![None; wanted.len()];
    let mut found = Vec::new();
    let mut pending: Vec<_> = (0..wanted.len()).collect();
    while let Some(&node) = pending.last() {
        if settled_after[node].is_some() {
            pending.pop();
            continue;
        }
        let new = hops(wanted, node);
        let next =
            new.iter().filter_map(|id| Some(wanted[node].neighbours[id.index()].switch?.index()));
        if let Some(unsettled) = next.clone().find(|&next| settled_after[next].is_none()) {
            pending.push(unsettled);
            continue;
        }
        let mut round = next.filter_map(|next| settled_after[next]).max().unwrap_or(0);
        if !new.is_empty() && new != hops(installed, node) {
            round += 1;
            found.push((wanted[node].node, round));
        }
        settled_after[node] = Some(round);
    }
    found
}
