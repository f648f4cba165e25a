//! Real frames through real switches take the hops, and meet the fate, that the planner predicts.

mod common;

use etherparse::PacketBuilder;
use hitless_controller::switch_configs;
use hitless_deployment::{Deployment, Host, Peer};
use hitless_lfa::{Fate, Plan, strategy};
use hitless_switch::{Switch, flow_branch};
use hitless_target::DropReason;
use hitless_topology::{
    AdjacencyId, Failure, LinkId, NodeId,
    strategy::{multigraph, multigraph_with_shared_risks, seeded},
};
use proptest::{
    collection::vec,
    prelude::*,
    sample::{Index, select},
};

const TTL: u8 = 255;

/// The IP packet between two hosts, marked with DSCP 46 and ECN 1 if it is IPv6.
fn packet(from: &Host, to: &Host, version: usize, ttl: u8) -> Vec<u8> {
    use std::net::IpAddr::{V4, V6};
    let builder = match (from.addresses[version].addr(), to.addresses[version].addr()) {
        (V4(from), V4(to)) => PacketBuilder::ipv4(from.octets(), to.octets(), ttl),
        (V6(from), V6(to)) => PacketBuilder::ipv6(from.octets(), to.octets(), ttl),
        _ => unreachable!(),
    };
    let mut packet = Vec::new();
    builder.udp(40_000, 7).write(&mut packet, b"payload").unwrap();
    if version == 1 {
        packet[..2].copy_from_slice(&[0x6b, 0x90]);
    }
    packet
}

fn switches(deployment: &Deployment, plan: &Plan, failure: &Failure) -> Vec<Switch> {
    let mut switches: Vec<_> =
        switch_configs(deployment, plan).into_iter().map(|c| Switch::new(c).unwrap()).collect();
    for hop in plan.topology().adjacencies().iter().filter(|hop| failure.breaks(hop)) {
        switches[hop.from.index()].set_neighbour_up(deployment.hop_neighbour(hop), false);
    }
    switches
}

/// The hops that the frame takes, and the IP packet that a host gets or why none does.
fn carry(
    deployment: &Deployment,
    switches: &mut [Switch],
    from: &Host,
    packet: &[u8],
) -> (Vec<AdjacencyId>, Result<Vec<u8>, DropReason>) {
    let (mut node, mut port) = (from.at, deployment.host_port(from.id));
    let ether_type = if packet[0] >> 4 == 4 { [0x08, 0x00] } else { [0x86, 0xdd] };
    let mut frame =
        [&deployment.port_mac(node, port).0[..], &from.mac().0, &ether_type, packet].concat();
    let mut hops = Vec::new();
    loop {
        let switch = &mut switches[node.index()];
        let (before, mut sent) = (switch.counters(), Vec::new());
        switch.receive(0, port, &frame, &mut sent);
        let after = switch.counters();
        let mut drops = after.drops();
        if let Some((reason, _)) = drops.find(|&(reason, count)| count > before.dropped(reason)) {
            return (hops, Err(reason));
        }
        let (out, next) = sent.pop().unwrap();
        assert!(!deployment.reroute().uses_srv6 || next[12..14] != [0x88, 0x47]);
        let mut neighbours = deployment.neighbours(node).zip(&switch.config().neighbours);
        match neighbours.find(|(_, n)| n.port == out && next.starts_with(&n.mac.0)).unwrap().0.1 {
            Peer::Host(_) => return (hops, Ok(next[14..].to_vec())),
            Peer::Switch(hop) => {
                hops.push(hop.id);
                (node, port, frame) = (hop.to, deployment.link_port(hop.to, hop.last_link), next);
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn frames_follow_the_analysis(
        plan in strategy::plan(multigraph_with_shared_risks(10), strategy::variant()),
        links in vec(any::<Index>(), 0..3),
        nodes in vec(any::<Index>(), 0..2),
        version in 0..2usize,
    ) {
        let topology = plan.topology();
        let links = links.iter().map(|link| LinkId::new(link.index(topology.links().len()) as u32));
        let nodes = nodes.iter().map(|node| NodeId::new(node.index(topology.nodes().len()) as u32));
        let failure = nodes.fold(links.fold(Failure::none(), Failure::with_link), Failure::with_node);
        let deployment = common::with_hosts(topology, "");
        let mut switches = switches(&deployment, &plan, &failure);
        for from in deployment.hosts().iter().filter(|host| !failure.nodes().contains(&host.at)) {
            for to in deployment.hosts() {
                let sent = packet(from, to, version, TTL);
                let trip = plan.trip(from.at, to.at, &failure, |node, count| {
                    flow_branch(&sent, deployment.hash_rotation(node), count).unwrap()
                });
                let (hops, result) = carry(&deployment, &mut switches, from, &sent);
                match trip.fate {
                    Fate::Delivered => {
                        prop_assert_eq!(result, Ok(packet(from, to, version, TTL - 1 - hops.len() as u8)));
                    }
                    Fate::Dropped(reason) => prop_assert_eq!(result, Err(reason.into())),
                    Fate::Looped => {
                        prop_assert!(matches!(result, Err(DropReason::TtlExpired | DropReason::StackFull)));
                        prop_assert!(hops.starts_with(&trip.hops));
                        continue;
                    }
                }
                prop_assert_eq!(hops, trip.hops);
            }
        }
    }

    #[test]
    fn backups_in_srv6_tunnels_take_the_same_hops(
        plan in strategy::plan(multigraph(10), select(&["ald-np-ti-lfa", "ald-lp-rlfa", "nld-lp-ti-lfa"]).prop_map(|name| name.parse().unwrap())),
        links in vec(any::<Index>(), 1..4),
        version in 0..2usize,
    ) {
        let topology = plan.topology();
        let ids = links.iter().map(|link| LinkId::new(link.index(topology.links().len()) as u32));
        let failure = ids.fold(Failure::none(), Failure::with_link);
        let deployment = common::with_hosts(topology, "reroute = { variant = 'ald-np-ti-lfa', srv6 = true }");
        let mut switches = switches(&deployment, &plan, &failure);
        for (from, to) in deployment.hosts().iter().flat_map(|a| deployment.hosts().iter().map(move |b| (a, b))) {
            let sent = packet(from, to, version, TTL);
            let trip = plan.trip(from.at, to.at, &failure, |_, _| 0);
            let (hops, result) = carry(&deployment, &mut switches, from, &sent);
            if plan.variant().loop_detection.is_some() {
                prop_assert!(!matches!(result, Err(DropReason::TtlExpired | DropReason::TooBig)));
            }
            // Among equal-cost paths, a tunnel's own hash picks.
            let is_single = topology.routers().all(|a| topology.routers().all(|b| plan.next_hops(a, b).count() < 2));
            if is_single && trip.fate == Fate::Delivered {
                prop_assert_eq!(&hops, &trip.hops);
                prop_assert!(result.is_ok_and(|got| got[20..] == sent[20..]));
            }
        }
    }
}
