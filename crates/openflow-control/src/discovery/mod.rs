//! Finds the links between switches, and the ports that lead to hosts.

pub mod lldp;
mod wiring;

use std::collections::BTreeMap;

use hitless_bus::{Attached, Context, Manifest, Message, Module, Subscription, SwitchId};
use hitless_openflow::{
    Action, Field, Flow, FlowMod, Instructions, Match, Port,
    events::{Confirmation, Order, PacketsIn},
    layout::{Owner, priority, table},
};

use crate::{MILLISECOND, Network, ONLY, Place, frame::OWN_MAC, network::Links};
use lldp::Probe;
use wiring::Wiring;

const ROUND: u64 = 500 * MILLISECOND;
/// Nothing is published before this round, by which adapters have been heard and ports told apart.
const FIRST_PUBLIC_ROUND: u64 = 5;
/// A switch does not answer once it has confirmed nothing for so many rounds.
const PATIENCE: u64 = 4;
const ROUNDS_REMEMBERED: u64 = Attached::REMEMBERED_FOR / ROUND;
const SECONDS_TO_LIVE: u16 = 3;

/// Sends LLDP out of every port twice a second, and sees where it arrives.
#[derive(Debug, Default)]
pub struct Discovery {
    wiring: Wiring,
    switches: BTreeMap<SwitchId, Contact>,
    round: u64,
    next_round_at: u64,
    published: Option<Links>,
}

#[derive(Debug, Default)]
struct Contact {
    /// The last round whose probes it has sent. `None` for a switch that is not OpenFlow's.
    confirmed: Option<u64>,
    /// The round in which it was last attached, and so may have lost its flows.
    attached: u64,
    /// For how many rounds in a row nothing has shown that it is still there.
    missed: u64,
}

impl Discovery {
    fn probe(&mut self, switch: SwitchId, context: &mut Context) {
        let random = || {
            let mut bytes = [0; 16];
            getrandom::fill(&mut bytes).map(|()| u128::from_ne_bytes(bytes))
        };
        let probes = match self.wiring.probes(switch, random) {
            Ok(probes) => probes,
            Err(error) => return context.fail(format!("no random numbers: {error}")),
        };
        let mut order = Order::new(switch, Owner::DISCOVERY).confirmed(self.round);
        let contact = &self.switches[&switch];
        if contact.confirmed <= Some(contact.attached) {
            order.flow_mod(FlowMod::Add(catch_probes())).barrier();
        }
        for probe in probes {
            let frame = probe.emit(OWN_MAC.0, SECONDS_TO_LIVE);
            order.packet_out(Port::CONTROLLER, vec![Action::Output(probe.from.port)], &frame);
        }
        context.publish(&order);
    }

    fn attach(&mut self, attached: &Attached, context: &mut Context) {
        let contact = self.switches.entry(attached.switch).or_default();
        contact.attached = self.round;
        if attached.is_connected {
            contact.missed = 0;
            self.wiring.set_ports(attached);
            self.probe(attached.switch, context);
        } else if contact.confirmed.is_none() {
            self.switches.remove(&attached.switch);
            self.wiring.forget(attached.switch);
        }
    }

    /// A silent switch with a cable to the others may still forward. And while none answers, it is
    /// more likely the bus that has failed.
    fn forget_those_that_left(&mut self) {
        let Some(Links(network)) = &self.published else { return };
        let in_touch = network.in_touch();
        self.switches.retain(|switch, contact| {
            let is_missed = network.switches.contains_key(switch)
                && !in_touch.is_empty()
                && !in_touch.contains(switch);
            contact.missed = if is_missed { contact.missed + 1 } else { 0 };
            let has_left = contact.missed > ROUNDS_REMEMBERED;
            if has_left {
                self.wiring.forget(*switch);
            }
            !has_left
        });
    }

    fn hear(&mut self, batch: &PacketsIn, context: &mut Context) {
        for packet in batch.packets() {
            let at = Place { switch: batch.switch, port: packet.in_port };
            match Probe::parse(packet.frame).map(|probe| self.wiring.hear(probe, at)) {
                Some(true) => {}
                Some(false) => context.count("forged_or_stale_probes", 1),
                None => context.count("foreign_lldp", 1),
            }
        }
    }
}

fn catch_probes() -> Flow {
    Flow::new(
        Owner::DISCOVERY.cookie(0),
        table::INGRESS,
        priority::DISCOVERY,
        Match::new([Field::EthType(lldp::ETHER_TYPE)]),
        Instructions::apply([Action::Output(Port::CONTROLLER)]),
    )
}

impl Module for Discovery {
    fn manifest(&self) -> Manifest {
        Manifest::new("discovery", ONLY)
            .subscribe(Subscription::to::<Attached>())
            .subscribe(Subscription::to::<Network>())
            .subscribe(Confirmation::for_owner(Owner::DISCOVERY))
            .subscribe(PacketsIn::with_ethertype(lldp::ETHER_TYPE))
    }

    fn handle(&mut self, message: &Message, context: &mut Context) {
        if let Some(batch) = message.decode::<PacketsIn>() {
            self.hear(&batch, context);
        } else if let Some(Confirmation { switch, id, .. }) = message.decode() {
            if let Some(contact) = self.switches.get_mut(&switch).filter(|_| id <= self.round) {
                contact.confirmed = contact.confirmed.max(Some(id));
            }
        } else if let Some(attached) = message.decode::<Attached>() {
            self.attach(&attached, context);
        } else if let Some(network) = message.decode::<Network>()
            && self.published.is_none()
        {
            self.wiring.recall(&network);
            for &switch in network.switches.keys() {
                self.switches.entry(switch).or_default().confirmed.get_or_insert(0);
            }
        }
    }

    fn poll_at(&self) -> Option<u64> {
        Some(self.next_round_at)
    }

    fn handle_timeout(&mut self, context: &mut Context) {
        let confirmed = |switch| self.switches.get(&switch).and_then(|own| own.confirmed);
        self.wiring.end_round(|switch| confirmed(switch) == Some(self.round));
        self.forget_those_that_left();
        self.round += 1;
        self.next_round_at = context.now() + ROUND;
        for switch in Vec::from_iter(self.switches.keys().copied()) {
            self.probe(switch, context);
        }
    }

    fn flush(&mut self, context: &mut Context) {
        if self.round < FIRST_PUBLIC_ROUND {
            return;
        }
        let switches = self.switches.iter().filter_map(|(&switch, contact)| {
            Some((switch, contact.confirmed? + PATIENCE >= self.round))
        });
        let links = Links(self.wiring.network(switches));
        if !links.0.switches.is_empty() && self.published.as_ref() != Some(&links) {
            context.retain(&links);
            self.published = Some(links);
        }
    }
}
