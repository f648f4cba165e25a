//! The paths that the plan gives one flow.

use std::collections::BTreeSet;

use hitless_deployment::{Change, Deployment};
use hitless_lfa::{Fate, Plan};
use hitless_topology::{AdjacencyId, Failure, LinkId};

const ETHERNET_HEADER: usize = 14;

pub(crate) struct FlowPaths {
    pub(crate) primary: Vec<AdjacencyId>,
    /// The links of every backup, should any one link of the primary path fail.
    pub(crate) standby: BTreeSet<LinkId>,
    /// The way round the first of the run's failures that is on the primary path.
    pub(crate) detour: Option<Vec<AdjacencyId>>,
}

impl FlowPaths {
    pub(crate) fn new(deployment: &Deployment, plan: &Plan, index: usize) -> Self {
        let topology = deployment.topology();
        let flow = &deployment.flows()[index];
        let frame = hitless_sim::first_frame(deployment, index);
        let delivery = |failure: &Failure| {
            let (from, to) = (deployment.host(flow.from).at, deployment.host(flow.to).at);
            let trip = plan.trip(from, to, failure, |node, count| {
                hitless_switch::flow_branch(
                    &frame[ETHERNET_HEADER..],
                    deployment.hash_rotation(node),
                    count,
                )
                .unwrap_or(0)
            });
            (trip.fate == Fate::Delivered).then_some(trip.hops)
        };
        let primary = delivery(&Failure::none()).unwrap_or_default();
        let links =
            |&hop: &AdjacencyId| [topology.adjacency(hop).link, topology.adjacency(hop).last_link];
        let backups = primary
            .iter()
            .flat_map(links)
            .filter_map(|link| delivery(&Failure::none().with_link(link)));
        let mut failures = deployment.events().iter().filter_map(|event| failure_of(event.change));
        let hit = failures
            .find(|failure| primary.iter().any(|&hop| failure.breaks(topology.adjacency(hop))));
        Self {
            standby: backups.flatten().flat_map(|hop| links(&hop)).collect(),
            detour: hit.and_then(|failure| delivery(&failure)),
            primary,
        }
    }
}

pub(crate) fn failure_of(change: Change) -> Option<Failure> {
    match change {
        Change::LinkDown(link) | Change::LinkSilent(link) => Some(Failure::none().with_link(link)),
        Change::NodeDown(node) => Some(Failure::none().with_node(node)),
        _ => None,
    }
}
