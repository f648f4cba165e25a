//! The paths that one flow's frames take through the switches as they are first configured.

use std::collections::BTreeSet;

use hitless_deployment::{Change, Deployment, Scheduled};
use hitless_sim::Tracer;
use hitless_topology::{AdjacencyId, Failure, LinkId};

pub(crate) struct FlowPaths {
    /// A tree for a group. `None` if no route leads to any receiver.
    pub(crate) primary: Option<Vec<AdjacencyId>>,
    /// The links of every backup, should any one link of the primary path fail.
    pub(crate) standby: BTreeSet<LinkId>,
    /// Whether one of the run's failures is on the primary path.
    pub(crate) is_hit: bool,
    /// The way round the first such failure, and all that fails at the same instant.
    pub(crate) detour: Option<Vec<AdjacencyId>>,
}

impl FlowPaths {
    /// False if the packet is sent over two paths at once.
    pub(crate) fn is_one_path(&self, deployment: &Deployment) -> bool {
        let hop = |id| deployment.topology().adjacency(id);
        self.primary
            .iter()
            .flat_map(|hops| hops.windows(2))
            .all(|pair| hop(pair[0]).to == hop(pair[1]).from)
    }

    pub(crate) fn new(deployment: &Deployment, tracer: &mut Tracer<'_>, index: usize) -> Self {
        let topology = deployment.topology();
        let mut delivery = |failure: &Failure| {
            let trace = tracer.trace(
                deployment.flows()[index].from,
                hitless_sim::first_frame(deployment, index),
                failure,
            );
            (!trace.deliveries.is_empty()).then_some(trace.hops)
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
