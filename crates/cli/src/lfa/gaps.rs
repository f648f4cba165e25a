//! Names the destinations that a plan leaves unprotected.

use std::collections::BTreeMap;

use hitless_lfa::{FailureSet, Plan, Protects};
use rayon::prelude::*;
use serde::Serialize;

use super::{level_name, plan::hop_name};

/// The destinations that one router loses to one failure, for one cause.
#[derive(Serialize)]
pub(super) struct Group {
    router: String,
    next_hop: String,
    failure: &'static str,
    cause: String,
    destinations: Vec<String>,
}

/// The gaps under the single failures that a set is made of. Those that another variant could
/// close come first.
pub(super) fn find(plan: &Plan, failures: FailureSet) -> Option<Vec<Group>> {
    let failed = match failures {
        FailureSet::SingleLink => Protects::Link,
        FailureSet::SingleNode => Protects::Node,
        _ => return None,
    };
    let topology = plan.topology();
    let routers: Vec<_> = topology.routers().collect();
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for gap in routers.par_iter().flat_map_iter(|&node| plan.gaps(node, failed)).collect::<Vec<_>>()
    {
        let key = (std::cmp::Reverse(gap.cause), gap.hop);
        groups.entry(key).or_default().push(topology.node(gap.destination).name.clone());
    }
    let groups = groups.into_iter().map(|((cause, hop), destinations)| Group {
        router: topology.node(topology.adjacency(hop).from).name.clone(),
        next_hop: hop_name(topology, hop),
        failure: level_name(failed),
        cause: cause.0.to_string(),
        destinations,
    });
    Some(groups.collect())
}

impl Group {
    pub(super) fn describe(&self, max_names: usize) -> String {
        let Self { router, next_hop, cause, destinations, .. } = self;
        let (named, more) = destinations.split_at(destinations.len().min(max_names));
        let more =
            if more.is_empty() { String::new() } else { format!(" and {} more", more.len()) };
        let failed = if self.failure == "link" { "its link to " } else { "" };
        format!("  {router} loses {}{more} if {failed}{next_hop} fails: {cause}", named.join(", "))
    }
}
