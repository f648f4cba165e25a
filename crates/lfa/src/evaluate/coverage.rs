//! The share of flows that survive, over all failures of a kind.

use alloc::{collections::BTreeMap, vec, vec::Vec};
use core::{cell::OnceCell, cmp::Reverse, fmt, str::FromStr};

use hitless_topology::{Adjacency, Failure, LinkId, NodeId, PathTree, Topology};

use super::Fate;
use crate::{Plan, UnknownName, parallel, routing::Routes};

/// A kind of failure. It parses from, and prints as, the abbreviation given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FailureSet {
    /// `slf`: any one link.
    SingleLink,
    /// `snf`: any one router or LAN.
    SingleNode,
    /// `dlf`: any two links.
    DoubleLink,
    /// `slf+snf`: any one node, and any one link that does not end at it.
    LinkAndNode,
    /// `srlg`: all links of any one shared-risk group.
    RiskGroup,
}

const NAMES: [(&str, FailureSet); 5] = [
    ("slf", FailureSet::SingleLink),
    ("snf", FailureSet::SingleNode),
    ("dlf", FailureSet::DoubleLink),
    ("slf+snf", FailureSet::LinkAndNode),
    ("srlg", FailureSet::RiskGroup),
];

impl FromStr for FailureSet {
    type Err = UnknownName;

    fn from_str(text: &str) -> Result<Self, UnknownName> {
        let found = NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
        let expected = "slf, snf, dlf, slf+snf or srlg";
        found.map(|pair| pair.1).ok_or_else(|| UnknownName { expected, found: text.into() })
    }
}

impl fmt::Display for FailureSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(NAMES.iter().find(|(_, set)| set == self).map_or("", |pair| pair.0))
    }
}

impl FailureSet {
    /// How often [`Plan::coverage_with_progress`] reports for this network.
    pub fn steps(self, topology: &Topology) -> usize {
        match self {
            Self::SingleLink | Self::DoubleLink => topology.links().len(),
            Self::SingleNode | Self::LinkAndNode => topology.nodes().len(),
            Self::RiskGroup => risk_groups(topology).len(),
        }
    }

    fn failures_in_step(self, topology: &Topology, step: usize) -> Vec<Failure> {
        let (link, node) = (LinkId::new(step as u32), NodeId::new(step as u32));
        let with = |other| Failure::none().with_link(other);
        match self {
            Self::SingleLink => vec![with(link)],
            Self::SingleNode => vec![Failure::none().with_node(node)],
            Self::DoubleLink => {
                topology.link_ids().take(step).map(|l| with(l).with_link(link)).collect()
            }
            Self::LinkAndNode => (topology.link_ids())
                .filter(|other| !topology.links_at(node).contains(other))
                .map(|other| with(other).with_node(node))
                .collect(),
            Self::RiskGroup => risk_groups(topology).into_values().nth(step).into_iter().collect(),
        }
    }
}

fn risk_groups(topology: &Topology) -> BTreeMap<&str, Failure> {
    let mut groups = BTreeMap::<_, Failure>::new();
    for id in topology.link_ids() {
        for name in &topology.link(id).risk_groups {
            let failure = groups.entry(name.as_str()).or_default();
            *failure = core::mem::take(failure).with_link(id);
        }
    }
    groups
}

/// What becomes of the flows that failures hit, with one flow between each pair of routers.
///
/// The three shares add up to 1. If no flow is hit, all are protected.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Coverage {
    /// Delivered, or dropped because no path to the destination is left.
    pub protected: f64,
    /// Dropped though a path is left.
    pub unprotected: f64,
    /// Caught in a loop.
    pub looped: f64,
    /// How many flows are hit, summed over the failures.
    pub flows_hit: f64,
}

#[derive(Clone, Copy, Default)]
struct Tally {
    protected: f64,
    unprotected: f64,
    looped: f64,
}

impl Plan {
    /// Tries every failure in the set.
    pub fn coverage(&self, failures: FailureSet) -> Coverage {
        self.coverage_with_progress(failures, || ())
    }

    /// As [`Self::coverage`], calling `progress` [`FailureSet::steps`] times, from any thread.
    pub fn coverage_with_progress(
        &self,
        failures: FailureSet,
        progress: impl Fn() + Sync,
    ) -> Coverage {
        let topology = self.topology();
        let loads = parallel::map(topology.nodes().len(), |destination| {
            flows_through(topology, self.routing().towards(NodeId::new(destination as u32)))
        });
        let tallies = parallel::map(failures.steps(topology), |step| {
            let mut tally = Tally::default();
            for failure in failures.failures_in_step(topology, step) {
                self.tally(&failure, &loads, &mut tally);
            }
            progress();
            tally
        });
        let sum = |part: fn(&Tally) -> f64| tallies.iter().map(part).sum::<f64>();
        let parts = [sum(|t| t.protected), sum(|t| t.unprotected), sum(|t| t.looped)];
        // An empty sum of floats is -0.0.
        let flows_hit = parts.iter().sum::<f64>().abs();
        let [protected, unprotected, looped] =
            if flows_hit > 0.0 { parts.map(|part| part / flows_hit) } else { [1.0, 0.0, 0.0] };
        Coverage { protected, unprotected, looped, flows_hit }
    }

    /// All flows that first meet the failure at the same hop end alike, so each such hop is
    /// walked once and weighted by its flows.
    fn tally(&self, failure: &Failure, loads: &[Vec<f64>], tally: &mut Tally) {
        let topology = self.topology();
        let broken: Vec<(&Adjacency, OnceCell<PathTree>)> = (topology.adjacencies().iter())
            .filter(|hop| failure.breaks(hop))
            .map(|hop| (hop, OnceCell::new()))
            .collect();
        let mut hit = Vec::new();
        for destination in topology.routers() {
            let routes = self.routing().towards(destination);
            hit.clear();
            hit.extend(broken.iter().filter_map(|(hop, reach)| {
                let branch = routes.hops(hop.from).iter().position(|&id| id == hop.id)?;
                Some((*hop, branch, reach, 0.0))
            }));
            hit.sort_by_key(|(hop, ..)| Reverse(routes.cost(hop.from)));
            for index in 0..hit.len() {
                let (hop, branch, reach, _) = hit[index];
                let hit_earlier: f64 = (hit[..index].iter())
                    .map(|(other, .., flows)| {
                        flows * share_through(topology, routes, other.to, hop.from)
                    })
                    .sum();
                let arriving = loads[destination.index()][hop.from.index()] - hit_earlier;
                let flows = arriving / routes.hops(hop.from).len() as f64;
                hit[index].3 = flows;
                if failure.nodes().contains(&hop.from) {
                    continue;
                }
                let has_path = || {
                    let search =
                        || PathTree::from_source(topology, hop.from, |h| !failure.breaks(h));
                    reach.get_or_init(search).distance(destination).is_some()
                };
                self.endings((hop.from, destination, branch), failure, |ending| {
                    *match ending.fate {
                        Fate::Looped => &mut tally.looped,
                        Fate::Dropped(_) if has_path() => &mut tally.unprotected,
                        _ => &mut tally.protected,
                    } += flows * ending.share;
                });
            }
        }
    }
}

/// How many flows each router sends on while nothing has failed, its own included.
fn flows_through(topology: &Topology, routes: &Routes) -> Vec<f64> {
    let mut order: Vec<_> = topology.node_ids().collect();
    order.sort_by_key(|&node| Reverse(routes.cost(node)));
    let mut flows = vec![1.0; order.len()];
    for node in order {
        for &hop in routes.hops(node) {
            flows[topology.adjacency(hop).to.index()] +=
                flows[node.index()] / routes.hops(node).len() as f64;
        }
    }
    flows
}

/// The share of the traffic at `from` that goes on through `via`.
fn share_through(topology: &Topology, routes: &Routes, mut from: NodeId, via: NodeId) -> f64 {
    if !routes.passes(from, via) {
        return 0.0;
    }
    while let [only] = routes.hops(from)
        && from != via
    {
        from = topology.adjacency(*only).to;
    }
    if from == via {
        return 1.0;
    }
    let mut farthest_last = BTreeMap::from([((routes.cost(from), from), 1.0)]);
    while let Some(((_, node), share)) = farthest_last.pop_last() {
        if node == via {
            return share;
        }
        let hops = routes.hops(node);
        for next in hops.iter().map(|&hop| topology.adjacency(hop).to) {
            if routes.passes(next, via) {
                *farthest_last.entry((routes.cost(next), next)).or_default() +=
                    share / hops.len() as f64;
            }
        }
    }
    0.0
}
