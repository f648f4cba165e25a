//! [`mod@proptest`] strategies for routings and plans.

use hitless_topology::{Cost, Topology};
use proptest::{collection::vec, prelude::*, sample::select};

use crate::{Plan, Routing, Variant};

/// Any named variant.
pub fn variant() -> impl Strategy<Value = Variant> {
    select(Variant::all())
}

/// A routing of one of the networks: single shortest paths, all of them, or paths that are
/// shortest by costs that differ for each destination.
pub fn routing(networks: impl Strategy<Value = Topology>) -> impl Strategy<Value = Routing> {
    (networks, 0..3u8, vec(1..4u32, 97)).prop_map(|(topology, style, noise)| {
        let by_noise = |destination: usize| {
            let cost = |index: usize| Cost::new(noise[index % noise.len()]).unwrap_or(Cost::ONE);
            let costs =
                |link: usize| (cost(link + 7 * destination), cost(link + 11 * destination + 1));
            Routing::equal_cost(&topology.with_costs(|link| costs(link.index())))
        };
        let routing = match style {
            0 => Routing::shortest(&topology),
            1 => Routing::equal_cost(&topology),
            _ => (0..topology.nodes().len())
                .map(by_noise)
                .collect::<Result<alloc::vec::Vec<_>, _>>()
                .and_then(|tables| {
                    Routing::custom(&topology, |node, destination| {
                        tables[destination.index()].next_hops(node, destination).iter().copied()
                    })
                }),
        };
        routing.expect("the network is small enough to route")
    })
}

/// A plan for one of the networks, with any [`routing`] and one of the variants.
pub fn plan(
    networks: impl Strategy<Value = Topology>,
    variants: impl Strategy<Value = Variant>,
) -> impl Strategy<Value = Plan> {
    (routing(networks), variants).prop_map(|(routing, variant)| {
        Plan::new(routing, variant).expect("the network is small enough to plan")
    })
}
