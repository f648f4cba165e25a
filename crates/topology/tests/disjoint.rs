//! Disjoint pairs against every pair of paths.

mod common;

use std::collections::BTreeSet;

use common::{all_paths, damaged, intact, network, router_pairs};
use hitless_topology::{
    Cost, DisjointPair, Disjointness, Failure, LinkId, NodeId, Path, Topology, generate,
    strategy::seeded,
};
use proptest::prelude::*;

const BOTH: [Disjointness; 2] = [Disjointness::Link, Disjointness::Node];

/// A path's links and inner nodes as bit sets, which keeps trying every pair quick.
fn masks(topology: &Topology, path: &Path, destination: NodeId) -> (u64, u64) {
    let (mut links, mut nodes) = (0, 0);
    for hop in path.hops.iter().map(|&id| topology.adjacency(id)) {
        links |= 1 << hop.link.get() | 1 << hop.last_link.get();
        nodes |= 1 << hop.to.get() | hop.lan.map_or(0, |lan| 1 << lan.get());
    }
    (links, nodes & !(1 << destination.get()))
}

fn assert_best_for_all_routers(topology: &Topology) {
    for ((from, to), kind) in router_pairs(topology).flat_map(|ends| BOTH.map(|k| (ends, k))) {
        let all = all_paths(topology, from, to);
        let Some(pair) = topology.disjoint_pair(from, to, kind) else {
            assert_eq!(all, []);
            continue;
        };
        let summaries: Vec<_> = all.iter().map(|path| masks(topology, path, to)).collect();
        let shared =
            |i: usize, j: usize| (summaries[i].0 & summaries[j].0, summaries[i].1 & summaries[j].1);
        let score = |i: usize, j: usize| {
            let (links, nodes) = shared(i, j);
            let nodes = if kind == Disjointness::Node { nodes.count_ones() } else { 0 };
            (nodes, links.count_ones(), all[i].cost + all[j].cost)
        };
        let best = (0..all.len()).flat_map(|i| (0..=i).map(move |j| score(i, j))).min();
        let [i, j] = [&pair.primary, &pair.backup].map(|path| all.binary_search(path).unwrap());
        assert!(i <= j && pair.is_optimal);
        assert_eq!(Some(score(i, j)), best, "{kind:?} from {from} to {to}");

        let members = |mask: u64| (0..64).filter(move |bit| mask >> bit & 1 == 1);
        let (links, nodes) = shared(i, j);
        assert_eq!(pair.shared_links, Vec::from_iter(members(links).map(LinkId::new)));
        assert_eq!(pair.shared_nodes, Vec::from_iter(members(nodes).map(NodeId::new)));
    }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn pairs_are_the_best_in_intact_networks(topology in intact(7)) {
        assert_best_for_all_routers(&topology);
    }

    #[test]
    fn pairs_are_the_best_after_failures(topology in intact(7), link in 0..20u32, node in 0..12u32) {
        let failure = Failure::none().with_link(LinkId::new(link)).with_node(NodeId::new(node));
        assert_best_for_all_routers(&topology.without(|hop| failure.breaks(hop)));
    }

    #[test]
    fn pairs_are_the_best_with_any_adjacencies_hidden(topology in damaged(7)) {
        assert_best_for_all_routers(&topology);
    }
}

fn pair_from_s_to_t(topology: &Topology, kind: Disjointness) -> DisjointPair {
    topology.disjoint_pair(topology.find("s").unwrap(), topology.find("t").unwrap(), kind).unwrap()
}

#[test]
fn the_shortest_path_is_given_up_when_it_blocks_every_other() {
    let topology = network(&[
        ("s", "a", 1, 1),
        ("a", "b", 1, 1),
        ("b", "t", 1, 1),
        ("s", "b", 5, 5),
        ("a", "t", 7, 7),
    ]);
    for kind in BOTH {
        let pair = pair_from_s_to_t(&topology, kind);
        assert_eq!((pair.primary.cost, pair.backup.cost), (6, 8));
        assert_eq!((pair.shared_links, pair.shared_nodes), (vec![], vec![]));
    }
}

#[test]
fn a_lan_is_a_node_to_share_but_no_end() {
    let (s, t) = (("s", "lan", 1, 1), ("t", "lan", 1, 1));
    let topology = network(&[s, s, t, t, ("s", "t", 9, 9)]);
    let lan = topology.find("lan").unwrap();
    let by_link = pair_from_s_to_t(&topology, Disjointness::Link);
    assert_eq!((by_link.backup.cost, by_link.shared_nodes), (1, vec![lan]));
    let by_node = pair_from_s_to_t(&topology, Disjointness::Node);
    assert_eq!((by_node.backup.cost, by_node.shared_nodes), (9, vec![]));
    for (from, to) in [(NodeId::new(0), lan), (lan, NodeId::new(0)), (lan, lan)] {
        assert_eq!(topology.disjoint_pair(from, to, Disjointness::Link), None);
    }
}

#[test]
fn a_path_crosses_a_lan_twice_to_get_round_a_hidden_adjacency() {
    let whole =
        network(&[("s", "lan", 1, 1), ("a", "lan", 1, 1), ("t", "lan", 1, 1), ("s", "t", 9, 9)]);
    let [s, t] = ["s", "t"].map(|name| whole.find(name).unwrap());
    let topology = whole.without(|hop| hop.lan.is_some() && (hop.from, hop.to) == (s, t));
    let pair = pair_from_s_to_t(&topology, Disjointness::Node);
    assert_eq!((pair.primary.cost, pair.backup.cost, pair.is_optimal), (2, 9, true));
    assert_eq!((pair.shared_links, pair.shared_nodes), (vec![], vec![]));
}

#[test]
fn a_search_that_stops_early_says_so_and_still_gives_a_usable_pair() {
    // Each stage doubles the number of equally good pairs that the search has to rule out.
    let names: Vec<_> = (0..=40).map(|stage| format!("r{stage}")).collect();
    let mut links = vec![("s", "lan", 1, 1), ("a", "lan", 1, 1), ("r0", "lan", 1, 1)];
    links.extend([("s", "r0", 9, 9), ("r40", "t", 1, 1)]);
    links.extend(names.windows(2).flat_map(|w| [1, 5].map(|cost| (&*w[0], &*w[1], cost, cost))));
    let whole = network(&links);
    let [s, r0] = ["s", "r0"].map(|name| whole.find(name).unwrap());
    let topology = whole.without(|hop| hop.lan.is_some() && (hop.from, hop.to) == (s, r0));

    let pair = pair_from_s_to_t(&topology, Disjointness::Link);
    assert!(!pair.is_optimal);
    assert_eq!(pair.shared_links, [LinkId::new(4)]);
    assert_eq!(pair.primary.cost + pair.backup.cost, 2 + 9 + 40 * 6 + 2);
    let visible: BTreeSet<_> = common::visible_hops(&topology).map(|hop| hop.id).collect();
    assert!(pair.primary.hops.iter().chain(&pair.backup.hops).all(|hop| visible.contains(hop)));
}

#[test]
fn sharing_the_longest_possible_path_does_not_overflow() {
    let most = Cost::new(u32::MAX).unwrap();
    let ring = generate::ring(Topology::MAX_NODES).unwrap().with_costs(|_| (most, most));
    let line = ring.without(|hop| hop.link.get() == 0);
    let pair = line.disjoint_pair(NodeId::new(0), NodeId::new(1), Disjointness::Node).unwrap();
    assert_eq!(pair.primary, pair.backup);
    assert_eq!(pair.primary.cost, 65_534 * u64::from(u32::MAX));
    assert_eq!((pair.shared_links.len(), pair.shared_nodes.len()), (65_534, 65_533));
}
