use hitless_openflow::{
    Mac,
    events::{Exceptions, Host},
};

use crate::*;

const MOMENT: u64 = 200 * MILLISECOND;

impl Lab {
    /// Host `n` is on port 1 of switch `n`, and has a flow to each other.
    pub(crate) fn connect(mut self) -> Self {
        let size = self.fabric().switches.len();
        for host in 0..size {
            self.send((host, 1), &frame(host, [0xff; 6]), MOMENT);
        }
        for (from, to) in pairs(size) {
            assert_eq!(self.send((from, 1), &frame(from, mac(to)), MOMENT), [(to, 1)]);
        }
        self
    }

    /// The pairs that the switches cannot serve by themselves.
    fn broken(&mut self) -> Vec<(usize, usize)> {
        let size = self.fabric().switches.len();
        let arrives = |lab: &mut Self, from, to| lab.send((from, 1), &frame(from, mac(to)), 0);
        pairs(size).filter(|&(from, to)| arrives(self, from, to) != [(to, 1)]).collect()
    }

    pub(crate) fn assert_whole(&mut self) {
        assert_eq!(self.broken(), [], "at {} ms", self.bus.now() / MILLISECOND);
    }
}

fn pairs(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |from| (0..size).map(move |to| (from, to))).filter(|(a, b)| a != b)
}

#[test]
fn a_broadcast_reaches_each_other_edge_port_once() {
    let got = Lab::ring(3).send((0, 1), &frame(0, [0xff; 6]), SECOND);
    assert_eq!(got, [(0, 2), (1, 1), (1, 2), (2, 1), (2, 2)]);
}

#[test]
fn no_restart_loses_a_packet() {
    let mut lab = Lab::ring(4).connect();
    lab.survive_restarts(Lab::assert_whole);
    // The hosts were read back, so a new pair needs no flood.
    assert_eq!(lab.send((0, 2), &frame(9, mac(2)), MOMENT), [(2, 1)]);
}

#[test]
fn alternates_work_while_the_bus_is_cut() {
    let mut lab = Lab::ring(3).connect();
    lab.bus.cut(&["0", "1", "2"].map(|name| lab.modules[name]));
    lab.fabric().set_link((0, 1), false);
    lab.watch(5000, Lab::assert_whole);
    lab.bus.heal();
    lab.watch(3000, Lab::assert_whole);
    assert_eq!(lab.fabric().switches[0].routes[&1].next_hops, [12]);
}

/// The model switches panic at a loop.
#[test]
fn failures_are_routed_around_without_loops_and_repairs_lose_nothing() {
    let mut random = fastrand::Rng::with_seed(5286);
    for size in [4, 5, 6, 7, 8] {
        let mut links = Vec::from_iter((0..size).map(|one| (one, (one + 1) % size)));
        links.extend((size > 6).then(|| (0, random.usize(2..size - 1))));
        let mut lab = Lab::new(size, &links).connect();
        for _ in 0..2 {
            let link = *random.choice(&links).unwrap();
            lab.fabric().set_link(link, false);
            lab.watch(1000, |lab| _ = lab.broken());
            lab.assert_whole();
            lab.fabric().set_link(link, true);
            lab.watch(2000, Lab::assert_whole);
            assert_eq!(
                lab.fabric().switches[link.0].routes[&link.1].next_hops,
                [10 + link.1 as u32]
            );
        }
    }
}

#[test]
fn no_route_is_turned_towards_a_silent_switch_that_would_send_it_back() {
    let mut lab = Lab::ring(6).connect();
    lab.kill("5");
    lab.watch(4000, Lab::assert_whole);
    // Switch 5 goes on sending to 1 by way of 0.
    lab.fabric().set_link((0, 1), false);
    lab.watch(2000, |lab| _ = lab.broken());
    assert!(lab.broken().contains(&(0, 1)) && !lab.broken().contains(&(1, 0)));
    lab.start("5");
    lab.watch(2000, |lab| _ = lab.broken());
    lab.assert_whole();
}

#[test]
fn traffic_follows_a_host_that_moves() {
    let mut lab = Lab::ring(4).connect();
    for place in [(2, 2), (1, 1)] {
        lab.send(place, &frame(1, mac(0)), MOMENT);
        for wait in [MOMENT, 0] {
            assert_eq!(lab.send((0, 1), &frame(0, mac(1)), wait), [place]);
        }
    }
    assert_eq!(lab.counter("hosts", "moves"), 2);
}

#[test]
fn a_switch_whose_adapter_was_dead_hears_of_a_move() {
    let mut lab = Lab::ring(4).connect();
    lab.send((0, 2), &frame(9, mac(0)), MOMENT);
    for wait in [MOMENT, 0] {
        assert_eq!(lab.send((0, 1), &frame(0, mac(9)), wait), [(0, 2)]);
    }
    lab.kill("0");
    lab.send((2, 2), &frame(9, mac(1)), MOMENT);
    lab.start("0");
    lab.bus.run_for(2 * SECOND);
    assert_eq!(lab.send((0, 1), &frame(0, mac(9)), MOMENT), [(2, 2)]);
}

#[test]
fn a_flood_of_addresses_displaces_only_its_own() {
    let mut lab = Lab::new(1, &[]);
    lab.send((0, 1), &frame(0, [0xff; 6]), MOMENT);
    (1..Hosts::MAX + 100).for_each(|host| lab.fabric().receive((0, 2), &frame(host, [0xff; 6]), 0));
    lab.bus.run_for(MOMENT);
    assert_eq!(lab.counter("hosts", "displaced"), 100);
    lab.bus.take::<Host>();
    lab.send((0, 1), &frame(0, [0xff; 6]), MOMENT);
    assert_eq!(lab.bus.take::<Host>(), [], "it was still known");
    assert!(lab.fabric().switches[0].flows.len() < Hosts::MAX + 5);
}

#[test]
fn a_denial_ends_established_flows_and_spares_others() {
    let mut lab = Lab::ring(3).connect();
    lab.kill("forwarding");
    let denial: Denial = "02:00:00:00:00:00/02:00:00:00:00:02".parse().unwrap();
    lab.bus.add(Forwarding::new("strict").denying([denial]));
    lab.bus.run_for(MOMENT);
    assert_eq!(lab.bus.take::<Exceptions>().pop().unwrap().hosts, [Mac(mac(0)), Mac(mac(2))]);
    assert_eq!(lab.send((0, 1), &frame(0, mac(2)), MOMENT), []);
    assert_eq!(lab.broken(), [(0, 2), (2, 0)]);
}

#[test]
fn two_instances_share_the_packets() {
    let mut lab = Lab::ring(5);
    let second = lab.bus.add(Forwarding::new("second"));
    lab.modules.insert("second".into(), second);
    let lab = lab.connect();
    let shares = ["forwarding", "second"].map(|name| lab.counter(name, "packets"));
    assert!(shares.iter().all(|&share| share > 0), "{shares:?}");
}
