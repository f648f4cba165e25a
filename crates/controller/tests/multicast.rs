//! Real frames through real switches: each receiver that can be reached gets exactly one copy.

mod common;

use hitless_bier::cluster::{Clusters, PortSet};
use hitless_controller::{plan, switch_configs};
use hitless_lfa::FailureSet;
use hitless_sim::{Tracer, first_frame};
use hitless_topology::{
    Failure, NodeId, PathTree, Topology, generate, read,
    strategy::{multigraph, multigraph_with_shared_risks, seeded},
};
use proptest::{collection::vec, prelude::*, sample::select};

struct Case<'a> {
    topology: &'a Topology,
    settings: String,
    senders: Vec<NodeId>,
    receivers: Vec<NodeId>,
    clusters: Clusters,
    group: &'a str,
}

impl Case<'_> {
    /// Checks every sender's packet under each failure, with and without the clusters, and
    /// returns the number of copies delivered.
    fn check(&self, failures: &[Failure]) -> usize {
        let Self { topology, group, .. } = self;
        let tables = self.senders.iter().filter_map(|&from| {
            let to: Vec<_> = self.receivers.iter().filter(|&&to| to != from).map(|to| format!("h{to}")).collect();
            (!to.is_empty()).then(|| {
                format!(
                    "[[multicast]]\ngroup = '{group}'\nsource = 'h{from}'\nreceivers = {to:?}\n\
                     [[traffic]]\nname = '{from}'\nfrom = 'h{from}'\nto = '{group}'\nsize = 16\nrate = '1kbps'\nduration = '1s'\n"
                )
            })
        });
        let deployment = common::with_hosts(
            topology,
            &format!("{}\n{}", self.settings, tables.collect::<String>()),
        );
        let mut configs = switch_configs(&deployment, &plan(&deployment, |_| false).unwrap());
        let mut plain = Tracer::new(&deployment, configs.clone()).unwrap();
        configs.iter_mut().for_each(|config| config.multicast.clusters = self.clusters.clone());
        let mut clustered = Tracer::new(&deployment, configs).unwrap();

        let mut copies = 0;
        for (index, flow) in deployment.flows().iter().enumerate() {
            for failure in failures {
                let from = deployment.host(flow.from).at;
                let tree = PathTree::from_source(topology, from, |hop| !failure.breaks(hop));
                let mut expected = flow.receivers.clone();
                expected.retain(|&host| tree.distance(deployment.host(host).at).is_some());
                let [trace, same] = [&mut plain, &mut clustered].map(|tracer| {
                    let mut trace =
                        tracer.trace(flow.from, first_frame(&deployment, index), failure);
                    trace.deliveries.sort();
                    trace.hops.sort();
                    trace
                });
                let reached: Vec<_> = trace.deliveries.iter().map(|(host, _)| *host).collect();
                assert_eq!(
                    reached, expected,
                    "from {from} under {failure:?} with {}",
                    self.settings
                );
                assert_eq!(trace, same);
                copies += reached.len();
            }
        }
        copies
    }
}

fn link_failures(topology: &Topology) -> Vec<Failure> {
    topology
        .link_ids()
        .map(|link| Failure::none().with_link(link))
        .chain([Failure::none()])
        .collect()
}

fn single_failures(topology: &Topology) -> Vec<Failure> {
    topology
        .node_ids()
        .map(|node| Failure::none().with_node(node))
        .chain(link_failures(topology))
        .collect()
}

fn settings(variants: &'static [&'static str]) -> impl Strategy<Value = String> {
    let bier = (
        select(&["tunnel", "lfa"][..]),
        select(&["ethernet", "mpls"][..]),
        select(&[64, 256, 4096][..]),
    );
    (select(variants), any::<bool>(), bier).prop_map(
        |(variant, ecmp, (reroute, encapsulation, bits))| {
            format!(
                "reroute = {{ variant = '{variant}', ecmp = {ecmp} }}\n\
             [bier]\nreroute = '{reroute}'\nencapsulation = '{encapsulation}'\nbits = {bits}\n"
            )
        },
    )
}

fn clusters() -> impl Strategy<Value = Clusters> {
    vec(vec(0..6u8, 2..5), 1..4)
        .prop_map(|sets| Clusters::new(sets.into_iter().map(PortSet::from_iter)).unwrap())
}

fn some_of(topology: &Topology, chosen: u16) -> Vec<NodeId> {
    topology.routers().filter(|node| chosen >> node.get() & 1 == 1).collect()
}

const FULL: &[&str] = &["ald-np-elfa", "ald-np-ti-lfa"];

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn every_single_failure_leaves_one_copy_each(
        topology in multigraph(10),
        settings in settings(FULL),
        chosen in prop_oneof![Just(u16::MAX), any::<u16>()],
        clusters in clusters(),
        group in select(&["239.1.1.1", "ff3e::1"][..]),
    ) {
        let (senders, receivers) = (topology.routers().collect(), some_of(&topology, chosen));
        Case { topology: &topology, settings, senders, receivers, clusters, group }.check(&single_failures(&topology));
    }

    #[test]
    fn link_protection_survives_every_link(topology in multigraph(10), settings in settings(&["ald-lp-elfa"]), clusters in clusters()) {
        let all: Vec<_> = topology.routers().collect();
        let case = Case { topology: &topology, settings, senders: all.clone(), receivers: all, clusters, group: "239.1.1.1" };
        prop_assert!(case.check(&link_failures(&topology)) > 0);
    }

    /// A router at the far end of a tunnel is not watched, so its own failure is left out.
    #[test]
    fn routers_without_bier_are_crossed(topology in multigraph(10), settings in settings(FULL), chosen in any::<u16>()) {
        let (speakers, others) = (some_of(&topology, chosen), some_of(&topology, !chosen));
        let settings = format!("{settings}without = {:?}", others.iter().map(|n| format!("n{n}")).collect::<Vec<_>>());
        let failures = others.iter().map(|&node| Failure::none().with_node(node)).chain(link_failures(&topology));
        Case { topology: &topology, settings, senders: speakers.clone(), receivers: speakers, clusters: Clusters::default(), group: "239.1.1.1" }
            .check(&failures.collect::<Vec<_>>());
    }

    /// A hop across a LAN has one backup, which cannot always cover all that may have failed.
    #[test]
    fn on_lans_multicast_survives_what_unicast_does(topology in multigraph_with_shared_risks(8), settings in settings(FULL), clusters in clusters()) {
        let all: Vec<_> = topology.routers().collect();
        let case = Case { topology: &topology, settings, senders: all.clone(), receivers: all, clusters, group: "239.1.1.1" };
        let unicast = plan(&common::with_hosts(&topology, &case.settings), |_| false).unwrap();
        let is_full = [FailureSet::SingleLink, FailureSet::SingleNode].map(|set| unicast.coverage(set).protected) == [1.0; 2];
        let failures = if is_full { single_failures(&topology) } else { vec![Failure::none()] };
        prop_assert!(case.check(&failures) > 0);
    }
}

/// Up to four senders to all routers, under every single failure, with both kinds of fast reroute.
fn check_whole(topology: &Topology) -> usize {
    let receivers: Vec<_> = topology.routers().collect();
    let senders: Vec<_> = receivers.iter().copied().step_by(receivers.len().div_ceil(4)).collect();
    let clusters = Clusters::new([0..3, 2..6].map(PortSet::from_iter)).unwrap();
    let check = |reroute| {
        let settings = format!("reroute = {{}}\nbier = {{ bits = 64, reroute = '{reroute}' }}");
        let (senders, receivers, clusters) = (senders.clone(), receivers.clone(), clusters.clone());
        Case { topology, settings, senders, receivers, clusters, group: "239.1.1.1" }
            .check(&single_failures(topology))
    };
    check("tunnel") + check("lfa")
}

#[test]
fn more_routers_than_bits_take_several_sets() {
    assert!(check_whole(&generate::fat_tree(6).unwrap()) > 0);
}

/// `TEST_TOPOLOGIES` names a folder of files to use in place of the example.
#[test]
fn real_networks_get_one_copy_each() {
    let files = match std::env::var_os("TEST_TOPOLOGIES") {
        Some(folder) => {
            std::fs::read_dir(folder).unwrap().map(|file| file.unwrap().path()).collect()
        }
        None => vec![concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/abilene.gml").into()],
    };
    let copies: usize =
        files.iter().map(|file| check_whole(&read::file(file).unwrap().topology)).sum();
    println!("{copies} copies in {} networks", files.len());
    assert!(copies > 0);
}
