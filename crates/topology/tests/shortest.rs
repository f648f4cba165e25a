//! Shortest paths against petgraph, and the k shortest against enumeration.

mod common;

use common::{all_paths, intact, intact_or_damaged, network, router_pairs, visible_hops};
use hitless_topology::{
    Adjacency, Cost, NodeId, Path, PathTree, Topology, generate, strategy::seeded,
};
use petgraph::{algo::dijkstra, graphmap::DiGraphMap};
use proptest::prelude::*;

type Arcs = Vec<(NodeId, NodeId, u64)>;

fn petgraph_distances(arcs: &Arcs, root: NodeId, towards: bool) -> impl Fn(NodeId) -> Option<u64> {
    let mut graph = DiGraphMap::<NodeId, u64>::new();
    graph.add_node(root);
    for &(from, to, cost) in arcs {
        let (from, to) = if towards { (to, from) } else { (from, to) };
        let cheapest = graph.edge_weight(from, to).map_or(cost, |&other| cost.min(other));
        graph.add_edge(from, to, cheapest);
    }
    let distances = dijkstra(&graph, root, None, |(_, _, &cost)| cost);
    move |node| distances.get(&node).copied()
}

fn tree(
    topology: &Topology,
    root: NodeId,
    towards: bool,
    usable: impl Fn(&Adjacency) -> bool,
) -> PathTree {
    if towards {
        PathTree::to_destination(topology, root, usable)
    } else {
        PathTree::from_source(topology, root, usable)
    }
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn distances_match_petgraph_over_links(topology in intact(12), towards: bool) {
        let mut arcs = Arcs::new();
        for link in topology.links() {
            for (from, to, cost) in
                [(link.from, link.to, link.cost), (link.to, link.from, link.reverse_cost)]
            {
                arcs.push((from, to, if topology.node(from).is_lan { 0 } else { cost.get().into() }));
            }
        }
        for root in topology.routers() {
            let expected = petgraph_distances(&arcs, root, towards);
            let tree = tree(&topology, root, towards, |_| true);
            for node in topology.node_ids() {
                let expected = expected(node).filter(|_| !topology.node(node).is_lan);
                prop_assert_eq!(tree.distance(node), expected);
            }
        }
    }

    #[test]
    fn trees_hold_the_lowest_of_the_equal_cost_hops(
        topology in intact_or_damaged(10),
        towards: bool,
        refused_link in 0..30u32,
    ) {
        let usable = |hop: &&Adjacency| hop.link.get() != refused_link;
        let hops: Vec<_> = visible_hops(&topology).filter(usable).collect();
        let arcs = hops.iter().map(|hop| (hop.from, hop.to, hop.cost.get().into())).collect();
        for root in topology.routers() {
            let distance = petgraph_distances(&arcs, root, towards);
            let tree = tree(&topology, root, towards, |hop| usable(&hop));
            for node in topology.routers() {
                let is_tight = |hop: &&Adjacency| {
                    let (far, near) = if towards { (hop.from, hop.to) } else { (hop.to, hop.from) };
                    let through = distance(near).map(|rest| rest + u64::from(hop.cost.get()));
                    far == node && through.is_some() && through == distance(node)
                };
                let expected: Vec<_> = hops.iter().copied().filter(is_tight).collect();
                let found: Vec<_> = tree.equal_cost_hops(&topology, node).filter(usable).collect();
                prop_assert_eq!(tree.distance(node), distance(node));
                prop_assert_eq!(&found, &expected);
                prop_assert_eq!(tree.hop(node), expected.iter().map(|hop| hop.id).min());
            }
            let mut reached: Vec<_> = topology.routers().filter(|&n| distance(n).is_some()).collect();
            reached.sort_by_key(|&node| distance(node));
            prop_assert_eq!(tree.by_distance(), reached);
        }
    }

    #[test]
    fn tree_paths_are_shortest_and_in_travel_order(topology in intact_or_damaged(5)) {
        for (from, to) in router_pairs(&topology) {
            let all = all_paths(&topology, from, to);
            let towards = tree(&topology, to, true, |_| true).path(&topology, from);
            let away = tree(&topology, from, false, |_| true).path(&topology, to);
            let backwards = |path: &&Path| (path.cost, Vec::from_iter(path.hops.iter().copied().rev()));
            prop_assert_eq!(towards.as_ref(), all.first());
            prop_assert_eq!(away.as_ref(), all.iter().min_by_key(backwards));
        }
    }

    #[test]
    fn k_shortest_paths_match_enumeration(topology in intact_or_damaged(6), k in 0..12usize) {
        for (from, to) in router_pairs(&topology) {
            let all = all_paths(&topology, from, to);
            prop_assert_eq!(topology.k_shortest_paths(from, to, k), &all[..k.min(all.len())]);
            if from.get() == 0 {
                prop_assert_eq!(topology.k_shortest_paths(from, to, usize::MAX), all);
            }
        }
    }
}

#[test]
fn the_longest_possible_path_does_not_overflow() {
    let most = Cost::new(u32::MAX).unwrap();
    let ring = generate::ring(Topology::MAX_NODES).unwrap().with_costs(|_| (most, most));
    let paths = ring.k_shortest_paths(NodeId::new(0), NodeId::new(1), 3);
    let costs: Vec<_> = paths.iter().map(|path| path.cost).collect();
    assert_eq!(costs, [1, 65_534].map(|hops| hops * u64::from(u32::MAX)));
    let tree = PathTree::from_source(&ring, NodeId::new(0), |hop| hop.link.get() != 0);
    assert_eq!(tree.distance(NodeId::new(1)), Some(costs[1]));
}

#[test]
fn a_lan_is_neither_source_nor_destination() {
    let topology = network(&[("a", "lan", 1, 1), ("b", "lan", 1, 1)]);
    let [a, lan] = ["a", "lan"].map(|name| topology.find(name).unwrap());
    for (from, to) in [(a, lan), (lan, a), (lan, lan)] {
        assert_eq!(topology.k_shortest_paths(from, to, 2), []);
    }
}
