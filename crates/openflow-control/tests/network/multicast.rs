use std::{
    collections::BTreeSet,
    net::{IpAddr, Ipv4Addr, Ipv6Addr},
};

use etherparse::PacketBuilder;
use hitless_bier::membership::{Report, report};

use crate::*;

pub(crate) const V4: IpAddr = IpAddr::V4(Ipv4Addr::new(239, 1, 2, 3));
pub(crate) const V6: IpAddr = IpAddr::V6(Ipv6Addr::new(0xff0e, 0, 0, 0, 0, 0, 0, 0x123));
const SENDER: End = (0, 1);
const GROUP_MAC: [u8; 6] = [1, 0, 0x5e, 1, 2, 3];

pub(crate) fn data(group: IpAddr) -> Vec<u8> {
    let (ethernet, mut frame) = (PacketBuilder::ethernet2(mac(0), GROUP_MAC), Vec::new());
    let ip = match group {
        IpAddr::V4(group) => ethernet.ipv4([10, 0, 0, 1], group.octets(), 9),
        IpAddr::V6(group) => ethernet.ipv6([0x20; 16], group.octets(), 9),
    };
    ip.udp(5000, 5001).write(&mut frame, b"data").unwrap();
    frame
}

impl Lab {
    fn report(&mut self, switch: usize, change: Report, group: IpAddr) {
        let (from, ether_type) = match group {
            IpAddr::V4(_) => ("10.0.0.2", [0x08, 0]),
            IpAddr::V6(_) => ("fe80::2", [0x86, 0xdd]),
        };
        let (_, packet) = report(from.parse().unwrap(), change, group);
        let frame = [&GROUP_MAC[..], &mac(switch), &ether_type, &packet].concat();
        self.fabric().receive((switch, 1), &frame, 0);
    }

    /// The switches whose host gets a packet, with the sender's own address.
    pub(crate) fn receivers(&mut self, group: IpAddr) -> Vec<usize> {
        self.send(SENDER, &data(group), 0).into_iter().map(|end| end.0).collect()
    }

    pub(crate) fn stream_to(&mut self, group: IpAddr, switches: &[usize]) {
        switches.iter().for_each(|&switch| self.report(switch, Report::Join, group));
        self.watch(1500, |lab| _ = lab.receivers(group));
        assert_eq!(self.receivers(group), switches);
    }
}

/// Whether those who stayed saw drops and duplicates, while others came and went.
fn harm_of_churn(method: Method, group: IpAddr) -> [bool; 2] {
    let (mut lab, mut random) = (Lab::ring(8), fastrand::Rng::with_seed(1));
    lab.kill("multicast");
    lab.method = method;
    lab.start("multicast");
    lab.stream_to(group, &[4]);
    let (mut members, mut harm) = (BTreeSet::from([4]), [false; 2]);
    for _ in 0..12 {
        let switch = random.choice([2, 3, 5, 6]).unwrap();
        let joins = !members.remove(&switch);
        lab.report(switch, if joins { Report::Join } else { Report::Leave }, group);
        lab.watch(3500, |lab| {
            let got = lab.receivers(group);
            harm[0] |= members.iter().any(|member| !got.contains(member));
            harm[1] |= got.windows(2).any(|pair| pair[0] == pair[1]);
        });
        members.extend(joins.then_some(switch));
        assert_eq!(lab.receivers(group), Vec::from_iter(members.clone()));
    }
    harm
}

#[test]
fn each_method_avoids_its_harm() {
    assert_eq!(harm_of_churn(Method::AddFirst, V4), [false, true]);
    assert_eq!(harm_of_churn(Method::RemoveFirst, V4), [true, false]);
    assert_eq!(harm_of_churn(Method::Hybrid, V4), [false, false]);
    assert_eq!(harm_of_churn(Method::Hybrid, V6), [false, false]);
}

#[test]
fn a_tree_follows_a_sender_that_moves() {
    let mut lab = Lab::ring(4);
    lab.stream_to(V4, &[2]);
    lab.watch(1500, |lab| _ = lab.send((3, 2), &data(V4), 0));
    assert_eq!(lab.send((3, 2), &data(V4), 0), [(2, 1)]);
}

#[test]
fn no_restart_harms_a_stream() {
    let mut lab = Lab::ring(4);
    lab.stream_to(V4, &[2]);
    lab.survive_restarts(|lab| assert_eq!(lab.receivers(V4), [2]));
    // It answers no query, so the tree that was read back goes in the end.
    lab.bus.run_for(50 * SECOND);
    assert!(lab.receivers(V4).is_empty());
}

#[test]
fn a_death_in_the_middle_of_an_update_harms_nobody() {
    for milliseconds in (0..900).step_by(60) {
        let mut lab = Lab::ring(6);
        lab.stream_to(V4, &[3]);
        let is_on_the_tree = |lab: &Lab, switch: usize| {
            lab.fabric().switches[switch].flows.iter().any(|flow| flow.priority == 40_000)
        };
        let (used, other) = if is_on_the_tree(&lab, 2) { (2, 4) } else { (4, 2) };
        let check = |lab: &mut Lab| {
            assert_eq!(lab.receivers(V4).iter().filter(|&&switch| switch == 3).count(), 1);
        };
        lab.report(other, Report::Join, V4);
        lab.watch(milliseconds, check);
        lab.kill("multicast");
        lab.start("multicast");
        lab.watch(200, check);
        lab.report(other, Report::Join, V4);
        lab.watch(2000, check);
        assert!(lab.receivers(V4).contains(&other) && !is_on_the_tree(&lab, used));
    }
}

#[test]
fn a_tree_goes_round_a_failure() {
    let mut lab = Lab::ring(5);
    lab.stream_to(V4, &[1, 2]);
    lab.fabric().set_link((0, 1), false);
    lab.stream_to(V4, &[1, 2]);
}

#[test]
fn a_silent_sender_leaves_no_flows() {
    let mut lab = Lab::ring(4);
    lab.stream_to(V4, &[2]);
    let mut fabric = lab.fabric();
    let first = &mut fabric.switches[0];
    first.expired.extend(first.flows.extract_if(.., |flow| flow.idle_timeout > 0));
    drop(fabric);
    lab.bus.run_for(SECOND);
    assert!(
        lab.fabric().switches.iter().flat_map(|own| &own.flows).all(|flow| flow.priority != 40_000)
    );
    lab.stream_to(V4, &[2]);
}
