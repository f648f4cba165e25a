//! The paths that the plan gives one flow.

use std::collections::BTreeSet;

use hitless_deployment::{Change, Deployment, Scheduled};
use hitless_lfa::{Fate, Plan};
use hitless_topology::{AdjacencyId, Failure, LinkId};

const ETHERNET_HEADER: usize = 14;

pub(crate) struct FlowPaths {
    /// `None` if no route leads to the receiver.
    pub(crate) primary: Option<Vec<AdjacencyId>>,
    /// The links of every backup, should any one link of the primary path fail.
    pub(crate) standby: BTreeSet<LinkId>,
    /// Whether one of the run's failures is on the primary path.
    pub(crate) is_hit: bool,
    /// The way round the first such failure, and all that fails at the same instant.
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
        let primary = delivery(&Failure::none());
        let hops = primary.as_deref().unwrap_or_default();
        let links =
            |&hop: &AdjacencyId| [topology.adjacency(hop).link, topology.adjacency(hop).last_link];
        let backups = hops
            .iter()
            .flat_map(links)
            .filter_map(|link| delivery(&Failure::none().with_link(link)));
        let mut failures = deployment.events().chunk_by(|a, b| a.at == b.at).map(failure_of);
        let hit = failures
            .find(|failure| hops.iter().any(|&hop| failure.breaks(topology.adjacency(hop))));
        Self {
            standby: backups.flatten().flat_map(|hop| links(&hop)).collect(),
            is_hit: hit.is_some(),
            detour: hit.and_then(|failure| delivery(&failure)),
            primary,
        }
    }
}

/// All that the events take down.
pub(crate) fn failure_of(events: &[Scheduled]) -> Failure {
    events.iter().fold(Failure::none(), |failure, event| match event.change {
        Change::LinkDown(link) | Change::LinkSilent(link) => failure.with_link(link),
        Change::NodeDown(node) => failure.with_node(node),
        _ => failure,
    })
}
