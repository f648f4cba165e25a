//! The controller in the simulator, with switches that are slow to change and links that are fast.

mod common;

use hitless_controller::{Controller, plan, switch_configs};
use hitless_deployment::Deployment;
use hitless_sim::{Outcome, Simulator};
use hitless_target::{Event, Target};
use hitless_topology::{
    Failure, LinkId, NodeId, PathTree, Topology, generate,
    strategy::{multigraph, seeded},
};
use proptest::{
    prelude::*,
    sample::{Index, select},
};

/// A packet each millisecond between all pairs, and from each to a group of all. Events fall between packets and are seen at once,
/// so any loss is the changeover's.
fn deployment(
    topology: &Topology,
    reroute: &str,
    spared: Option<NodeId>,
    events: &str,
) -> Deployment {
    let ends = || topology.routers().filter(|&node| Some(node) != spared);
    let flow = |(a, b)| {
        format!(
            "[[traffic]]\nname = '{a}-{b}'\nfrom = 'h{a}'\nto = 'h{b}'\nrate = '128kbit/s'\nsize = 16\nduration = '200ms'\n"
        )
    };
    let flows: String = ends()
        .flat_map(|a| ends().map(move |b| (a, b)))
        .filter(|(a, b)| a != b)
        .map(flow)
        .collect();
    let group = |from: NodeId| {
        let receivers: Vec<_> =
            ends().filter(|&to| to != from).map(|to| format!("h{to}")).collect();
        format!(
            "[[multicast]]\ngroup = '239.0.0.1'\nsource = 'h{from}'\nreceivers = {receivers:?}\n\
             [[traffic]]\nname = '{from}'\nfrom = 'h{from}'\nto = '239.0.0.1'\nrate = '128kbit/s'\nsize = 16\nduration = '200ms'\n"
        )
    };
    let flows = flows + &ends().filter(|_| ends().count() > 1).map(group).collect::<String>();
    let timing = "timing = { detection = 0, controller = '5ms', update = '10ms', bier = '3ms' }";
    common::with_hosts(topology, &format!("{reroute}\nevent = [{events}]\n{timing}\n{flows}"))
}

fn stays_connected(topology: &Topology, failure: &Failure) -> bool {
    let mut alive = topology.routers().filter(|node| !failure.nodes().contains(node));
    let tree = PathTree::from_source(topology, alive.next().unwrap(), |hop| !failure.breaks(hop));
    alive.all(|node| tree.distance(node).is_some())
}

fn lost(outcome: &Outcome) -> u64 {
    outcome.flows.iter().map(|flow| flow.lost + flow.duplicates).sum()
}

fn reroute() -> impl Strategy<Value = String> {
    let variants = select(&["ald-np-elfa", "ald-np-ti-lfa", "mpls-fb-np"][..]);
    (variants, any::<bool>(), select(&["tunnel", "lfa"][..])).prop_map(|(variant, ecmp, bier)| {
        format!("reroute = {{ variant = '{variant}', ecmp = {ecmp} }}\nbier.reroute = '{bier}'")
    })
}

proptest! {
    #![proptest_config(seeded(120))]

    /// The repair often comes while the switches are still changing over for the failure.
    #[test]
    fn a_failure_and_its_repair_lose_nothing(
        topology in multigraph(8),
        reroute in reroute(),
        (which, is_node) in any::<(Index, bool)>(),
        repair in 11..120u32,
        seed in any::<u64>(),
    ) {
        let node = is_node.then(|| NodeId::new(which.index(topology.nodes().len()) as u32));
        let link = LinkId::new(which.index(topology.links().len()) as u32);
        let (failure, kind, what) = match node {
            Some(node) => (Failure::none().with_node(node), "node", format!("'n{node}'")),
            None => (Failure::none().with_link(link), "link", link.to_string()),
        };
        prop_assume!(stays_connected(&topology, &failure));
        let events = format!("{{ at = '10.5ms', {kind}_down = {what} }}, {{ at = '{repair}.5ms', {kind}_up = {what} }}");
        let deployment = deployment(&topology, &reroute, node, &events);
        let mut network = Simulator::new(&deployment, seed);
        Controller::new(&deployment).run(&mut network).unwrap();

        let intact = switch_configs(&deployment, &plan(&deployment, |_| false).unwrap());
        for wanted in &intact {
            let (_, config) = network.config(wanted.node).unwrap();
            let primaries = |routes: &std::collections::BTreeMap<_, Vec<hitless_target::NextHop>>| {
                routes.values().flatten().map(|hop| (hop.neighbour, hop.backup.is_some())).collect::<Vec<_>>()
            };
            prop_assert_eq!(primaries(&config.routes), primaries(&wanted.routes));
            prop_assert_eq!(config.tunnels.len(), wanted.tunnels.len());
        }
        prop_assert_eq!(lost(&network.finish().unwrap()), 0);
    }

    #[test]
    fn the_new_routes_are_protected_in_turn(
        topology in multigraph(8),
        reroute in reroute(),
        links in any::<[Index; 2]>(),
        seed in any::<u64>(),
    ) {
        let [first, second] = links.map(|link| LinkId::new(link.index(topology.links().len()) as u32));
        prop_assume!(stays_connected(&topology, &Failure::none().with_link(first).with_link(second)));
        let events = format!("{{ at = '1.5ms', link_down = {first} }}, {{ at = '170.5ms', link_down = {second} }}");
        let deployment = deployment(&topology, &reroute, None, &events);
        let mut network = Simulator::new(&deployment, seed);
        Controller::new(&deployment).run(&mut network).unwrap();
        prop_assert_eq!(lost(&network.finish().unwrap()), 0);
    }
}

/// Shows that the tests above could fail.
#[test]
fn changing_all_switches_at_once_does_lose_packets() {
    let deployment = deployment(
        &generate::ring(8).unwrap(),
        "reroute = {}",
        None,
        "{ at = '10.5ms', link_down = 0 }",
    );
    let mut network = Simulator::new(&deployment, 1);
    Controller::new(&deployment).start(&mut network).unwrap();
    while !matches!(network.next_event().unwrap().unwrap(), Event::Port { .. }) {}
    for config in
        switch_configs(&deployment, &plan(&deployment, |hop| hop.link.get() == 0).unwrap())
    {
        network.apply(u64::MAX, &config).unwrap();
    }
    assert!(lost(&network.finish().unwrap()) > 0);
}
