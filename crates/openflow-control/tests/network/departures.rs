//! Switches that leave, and those that only seem to.

use std::collections::BTreeSet;

use hitless_bus::{Attached, Context, Manifest, Message, Subscription, SwitchId};
use hitless_openflow::events::{Host, Order, View};

use crate::{multicast::V4, *};

const UNTIL_FORGOTTEN: u64 = Attached::REMEMBERED_FOR + 5 * SECOND;

/// Collects the switches that retained state speaks of.
#[derive(Default)]
struct Latecomer(BTreeSet<u64>);

impl Module for Latecomer {
    fn manifest(&self) -> Manifest {
        Manifest::new("latecomer", "test").subscribe(Subscription::everything())
    }

    fn handle(&mut self, message: &Message, _: &mut Context) {
        let mut named = Vec::new();
        named.extend(message.decode::<Registered>().map(|one| one.0.switch));
        named.extend(message.decode::<Host>().map(|host| host.switch));
        named.extend(message.decode::<Network>().into_iter().flat_map(|n| n.switches.into_keys()));
        if let Some(view) = message.decode::<View>() {
            named.extend(view.routes.iter().map(|route| route.to).chain([view.switch]));
        }
        self.0.extend(named.iter().map(|switch| switch.0));
    }
}

impl Lab {
    /// The switches that any state names, or that get an order within two seconds.
    fn remembered(&mut self) -> Vec<u64> {
        let latecomer = self.bus.add(Latecomer::default());
        self.bus.take::<Order>();
        self.bus.run_for(2 * SECOND);
        self.bus.kill(latecomer);
        let mut all = self.bus.module::<Latecomer>(latecomer).0.clone();
        all.extend(self.bus.take::<Order>().iter().map(|order| order.switch.0));
        all.into_iter().collect()
    }

    fn set_links(&mut self, links: &[(usize, usize)], is_up: bool) {
        links.iter().for_each(|&link| self.fabric().set_link(link, is_up));
    }
}

#[test]
fn switches_that_have_left_are_forgotten_and_can_return() {
    let (mut lab, links) = (Lab::ring(4).connect(), [(1, 2), (3, 0)]);
    lab.stream_to(V4, &[1, 3]);
    // Nobody is left to see the cable between these two go.
    lab.kill("2");
    lab.kill("3");
    lab.set_links(&links, false);
    lab.bus.run_for(UNTIL_FORGOTTEN / 2);
    assert_eq!(lab.remembered(), [0, 1, 2, 3]);
    lab.bus.run_for(UNTIL_FORGOTTEN / 2);
    assert_eq!(lab.remembered(), [0, 1]);
    assert_eq!(lab.send((0, 1), &frame(0, mac(1)), 0), [(1, 1)]);
    assert_eq!(lab.receivers(V4), [1]);

    lab.set_links(&links, true);
    lab.start("2");
    lab.start("3");
    lab.bus.run_for(4 * SECOND);
    assert_eq!(lab.network().switches[&SwitchId(3)].name, "s3");
    lab.stream_to(V4, &[1, 3]);
    lab.connect().assert_whole();
}

#[test]
fn a_switch_that_returns_follows_a_host_that_moved_meanwhile() {
    let (mut lab, links) = (Lab::ring(3).connect(), [(1, 2), (2, 0)]);
    lab.send((2, 2), &frame(7, [0xff; 6]), SECOND);
    assert_eq!(lab.send((2, 1), &frame(2, mac(7)), SECOND), [(2, 2)]);
    lab.kill("2");
    lab.set_links(&links, false);
    lab.bus.run_for(UNTIL_FORGOTTEN);
    lab.send((0, 2), &frame(7, [0xff; 6]), SECOND);
    lab.set_links(&links, true);
    lab.start("2");
    lab.bus.run_for(4 * SECOND);
    assert_eq!(lab.send((2, 1), &frame(2, mac(7)), SECOND), [(0, 2)]);
}

#[test]
fn the_port_that_led_to_a_forgotten_switch_can_serve_a_host() {
    let mut lab = Lab::new(2, &[(0, 1)]);
    lab.kill("1");
    lab.set_links(&[(0, 1)], false);
    lab.bus.run_for(UNTIL_FORGOTTEN);
    lab.set_links(&[(0, 1)], true);
    lab.bus.run_for(3 * SECOND);
    assert_eq!(lab.network().role(Place { switch: SwitchId(0), port: 11 }), Some(Role::Edge));
}

#[test]
fn silent_switches_that_may_still_forward_are_kept() {
    for silent in [&["1", "2"][..], &["0", "1", "2"]] {
        let mut lab = Lab::new(3, &[(0, 1), (1, 2)]).connect();
        silent.iter().for_each(|switch| lab.kill(switch));
        lab.bus.run_for(2 * UNTIL_FORGOTTEN);
        assert_eq!(lab.network().cables.len(), 2);
        silent.iter().for_each(|switch| lab.start(switch));
        lab.watch(3000, Lab::assert_whole);
    }
}

#[test]
fn a_switch_of_another_kind_is_forgotten_once_its_adapter_has_lost_it() {
    let (mut lab, other) = (Lab::ring(3), Attached::new(SwitchId(9), "Denver", vec![]));
    lab.bus.retain(&other);
    lab.bus.run_for(UNTIL_FORGOTTEN);
    assert_eq!(lab.remembered(), [0, 1, 2, 9]);
    lab.bus.retain(&Attached { is_connected: false, ..other });
    lab.bus.run_for(UNTIL_FORGOTTEN);
    assert_eq!(lab.remembered(), [0, 1, 2]);
}
