//! Networks and brute force that several test files use.
#![allow(dead_code, reason = "each test file uses its own part")]

use hitless_topology::{
    Adjacency, AdjacencyId, Cost, Link, Node, NodeId, Path, Topology,
    strategy::{multigraph, multigraph_with_shared_risks},
};
use proptest::{collection::vec, prelude::*};

/// Builds from `(from, to, cost, reverse cost)`. Names that start with `lan` are LANs.
pub(crate) fn network(links: &[(&str, &str, u32, u32)]) -> Topology {
    let mut builder = Topology::builder();
    for &(from, to, cost, reverse_cost) in links {
        let [from, to] = [from, to].map(|name| {
            let node = if name.starts_with("lan") { Node::lan(name) } else { Node::router(name) };
            builder.find(name).unwrap_or_else(|| builder.add_node(node).unwrap())
        });
        let mut link = Link::new(from, to, Cost::new(cost).unwrap());
        link.reverse_cost = Cost::new(reverse_cost).unwrap();
        builder.add_link(link).unwrap();
    }
    builder.build().unwrap()
}

/// Networks with and without LANs, a quarter of them with costs at and just below `u32::MAX`.
pub(crate) fn intact(max_routers: usize) -> impl Strategy<Value = Topology> {
    let shapes = prop_oneof![multigraph(max_routers), multigraph_with_shared_risks(max_routers)];
    (shapes, prop::bool::weighted(0.25)).prop_map(|(topology, huge)| {
        let scale =
            |cost: Cost| if huge { Cost::new(u32::MAX - (cost.get() - 1)).unwrap() } else { cost };
        topology
            .with_costs(|id| (scale(topology.link(id).cost), scale(topology.link(id).reverse_cost)))
    })
}

/// Like [`intact`], with about a third of the adjacencies hidden.
pub(crate) fn damaged(max_routers: usize) -> impl Strategy<Value = Topology> {
    intact(max_routers).prop_flat_map(|topology| {
        vec(prop::bool::weighted(0.3), topology.adjacencies().len())
            .prop_map(move |hidden| topology.without(|hop| hidden[hop.id.index()]))
    })
}

pub(crate) fn intact_or_damaged(max_routers: usize) -> impl Strategy<Value = Topology> {
    prop_oneof![intact(max_routers), damaged(max_routers)]
}

pub(crate) fn visible_hops(topology: &Topology) -> impl Iterator<Item = &Adjacency> {
    topology.routers().flat_map(|router| topology.outgoing(router))
}

pub(crate) fn router_pairs(topology: &Topology) -> impl Iterator<Item = (NodeId, NodeId)> {
    topology.routers().flat_map(|from| topology.routers().map(move |to| (from, to)))
}

/// Every path that visits no router twice, by cost and then by hops.
pub(crate) fn all_paths(topology: &Topology, source: NodeId, destination: NodeId) -> Vec<Path> {
    let mut paths = Vec::new();
    let mut unfinished = vec![(source, Vec::<AdjacencyId>::new())];
    while let Some((router, hops)) = unfinished.pop() {
        if router == destination {
            paths.push(Path::new(topology, hops));
            continue;
        }
        for next in topology.outgoing(router) {
            if hops.iter().all(|&hop| topology.adjacency(hop).from != next.to) {
                unfinished.push((next.to, [&hops[..], &[next.id]].concat()));
            }
        }
    }
    paths.sort();
    paths
}
