//! The generators against the closed formulas for their families.

use std::collections::BTreeMap;

use hitless_topology::{
    BuildError, Cost, PathTree, Topology,
    generate::{GenerateError, bcube, dcell, fat_tree, ring},
};

/// Checks the count and degree of the nodes with each name prefix, and that there are no others.
fn assert_shape(topology: &Topology, links: usize, kinds: &[(&str, usize, usize)]) {
    let mut found = BTreeMap::new();
    for id in topology.routers() {
        let prefix = topology.node(id).name.split(|c: char| !c.is_alphabetic()).next().unwrap();
        *found.entry((prefix, topology.links_at(id).len())).or_insert(0) += 1;
    }
    let expected = kinds.iter().map(|&(prefix, count, degree)| ((prefix, degree), count));
    assert_eq!(found, expected.collect());
    assert_eq!(topology.links().len(), links);
    assert_eq!(topology.merge_parallel().links().len(), links);
    assert!(topology.adjacencies().iter().all(|hop| hop.cost == Cost::ONE));
}

fn diameter(topology: &Topology, prefix: &str) -> u64 {
    let ends: Vec<_> =
        topology.routers().filter(|&id| topology.node(id).name.starts_with(prefix)).collect();
    let farthest = |&from| {
        let tree = PathTree::from_source(topology, from, |_| true);
        ends.iter().map(|&to| tree.distance(to).unwrap()).max().unwrap()
    };
    ends.iter().map(farthest).max().unwrap()
}

fn neighbours<'a>(topology: &'a Topology, name: &str) -> Vec<&'a str> {
    let hops = topology.outgoing(topology.find(name).unwrap());
    hops.iter().map(|hop| &*topology.node(hop.to).name).collect()
}

#[test]
fn rings() {
    for n in 3..12 {
        let topology = ring(n).unwrap();
        assert_shape(&topology, n, &[("r", n, 2)]);
        assert_eq!(diameter(&topology, "r"), n as u64 / 2);
    }
}

#[test]
fn fat_trees() {
    for k in [2, 4, 6, 8] {
        let topology = fat_tree(k).unwrap();
        let (tier, hosts) = (k * k / 2, k * k * k / 4);
        let kinds =
            [("core", k * k / 4, k), ("agg", tier, k), ("edge", tier, k), ("host", hosts, 1)];
        assert_shape(&topology, 3 * hosts, &kinds);
        assert_eq!(diameter(&topology, "host"), 6);

        let [from, to] = ["host0-0-0", "host1-0-0"].map(|name| topology.find(name).unwrap());
        let paths = topology.k_shortest_paths(from, to, k * k);
        assert_eq!(paths.iter().filter(|path| path.cost == 6).count(), k * k / 4);
    }
}

#[test]
fn dcells() {
    for (n, level, servers) in
        [(4, 0, 4), (2, 1, 6), (4, 1, 20), (2, 2, 42), (3, 2, 156), (4, 2, 420), (2, 3, 1806)]
    {
        let topology = dcell(n, level).unwrap();
        let kinds = [("server", servers, level + 1), ("switch", servers / n, n)];
        assert_shape(&topology, servers * (level + 2) / 2, &kinds);
        // The usual bound is 2^(level + 1) - 1, of which 2^level hops cross a switch: two links.
        assert!(diameter(&topology, "server") < 3 << level);
    }
    assert_eq!(neighbours(&dcell(4, 1).unwrap(), "server2-0"), ["switch2", "server0-1"]);
}

#[test]
fn bcubes() {
    for (n, level) in [(4usize, 0), (2, 1), (4, 1), (3, 2), (2, 4), (4, 3)] {
        let topology = bcube(n, level).unwrap();
        let servers = n.pow(level as u32 + 1);
        let kinds = [("server", servers, level + 1), ("layer", (level + 1) * servers / n, n)];
        assert_shape(&topology, servers * (level + 1), &kinds);
        assert_eq!(diameter(&topology, "server"), 2 * (level as u64 + 1));
    }
    assert_eq!(
        neighbours(&bcube(4, 1).unwrap(), "server2-3"),
        ["layer0-switch2", "layer1-switch3"]
    );
}

#[test]
fn impossible_parameters_are_refused() {
    for outcome in [
        ring(0),
        ring(2),
        fat_tree(0),
        fat_tree(5),
        dcell(0, 1),
        dcell(1, 1),
        bcube(0, 0),
        bcube(1, usize::MAX),
    ] {
        assert!(matches!(outcome, Err(GenerateError::Impossible { .. })));
    }
    assert_eq!(ring(2).unwrap_err().to_string(), "expected a ring of at least 3 routers, found 2");
}

#[test]
fn the_node_limit_is_reached_but_not_passed() {
    assert_eq!(fat_tree(62).unwrap().nodes().len(), 64_387);
    assert_eq!(dcell(65_534, 0).unwrap().nodes().len(), 65_535);
    assert_eq!(bcube(2, 12).unwrap().nodes().len(), 61_440);

    let huge = usize::MAX;
    let too_large = BuildError::TooLarge { what: "nodes", limit: Topology::MAX_NODES };
    let mut outcomes = vec![ring(65_536), ring(huge), fat_tree(64), fat_tree(huge - 1)];
    for (n, level) in [(65_535, 0), (2, 13), (huge, 0), (huge, 1), (2, huge), (huge, huge)] {
        outcomes.extend([dcell(n, level), bcube(n, level)]);
    }
    for outcome in outcomes {
        assert_eq!(outcome.err(), Some(GenerateError::TooLarge(too_large.clone())));
    }
}
