//! Where the hosts are.

use std::collections::{BTreeMap, HashMap, VecDeque};

use hitless_bus::{Context, Event, Manifest, Message, Module, Subscription, SwitchId};
use hitless_openflow::{
    Action, Field, Flow, Instructions, Mac, Match,
    events::{Host, HostSeen, PacketsIn},
    layout::{Owner, priority, table, towards},
};
use serde::{Deserialize, Serialize};

use crate::{
    Network, ONLY, Place, Role,
    frame::Frame,
    tables::{Found, Tables},
};

/// The metadata of a packet that came from another switch.
const IN_TRANSIT: u64 = u64::MAX;

/// A host has lost its place in the table.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct HostGone(pub(crate) Mac);

impl Event for HostGone {
    const NAME: &'static str = "host-gone";
    const VERSION: u16 = 1;
}

/// Learns hosts on edge ports, and retains a [`Host`] for each.
///
/// It gives every switch a flow for each host, for packets that come from other switches. So only
/// a packet's first switch ever asks, and a detour works with no controller. After a restart, it
/// learns the hosts from those flows.
#[derive(Debug)]
pub struct Hosts {
    network: Network,
    hosts: HashMap<Mac, Host>,
    /// Oldest first.
    by_port: BTreeMap<Place, VecDeque<Mac>>,
    tables: Tables,
    /// If so, a new switch may be one that returns, with flows to hosts that have moved since.
    has_forgotten_a_switch: bool,
}

impl Default for Hosts {
    fn default() -> Self {
        let (network, hosts, by_port, has_forgotten_a_switch) = Default::default();
        Self { network, hosts, by_port, tables: Tables::new(Owner::HOSTS), has_forgotten_a_switch }
    }
}

impl Hosts {
    /// Beyond this number, a new host displaces the oldest on the port that has the most.
    pub const MAX: usize = 4096;

    pub(crate) const KIND: &str = "hosts";

    fn learn(&mut self, mut host: Host, context: &mut Context) {
        let old = self.hosts.get(&host.mac).copied();
        host.ipv4 = host.ipv4.or(old.and_then(|old| old.ipv4));
        if old == Some(host) || !self.network.is_edge(place(&host)) {
            return;
        }
        if old.map(|old| place(&old)) != Some(place(&host)) {
            if old.is_some() {
                context.count("moves", 1);
                self.unlist(host.mac);
            } else if self.hosts.len() == Self::MAX {
                let fullest = self.by_port.values().max_by_key(|hosts| hosts.len());
                if let Some(&oldest) = fullest.and_then(VecDeque::front) {
                    context.count("displaced", 1);
                    self.forget(oldest, context);
                }
            }
            self.by_port.entry(place(&host)).or_default().push_back(host.mac);
            for &switch in self.network.switches.keys() {
                self.tables.set(switch, transit_flow(switch, &host));
            }
            context.note(format!("host {} at {}", host.mac, self.network.describe(place(&host))));
        }
        self.hosts.insert(host.mac, host);
        context.retain(&host);
    }

    fn unlist(&mut self, mac: Mac) -> Option<Host> {
        let host = self.hosts.remove(&mac)?;
        self.by_port.get_mut(&place(&host))?.retain(|&other| other != mac);
        for &switch in self.network.switches.keys() {
            for matching in traffic_of(mac) {
                self.tables.withdraw(switch, Owner::FORWARDING, matching);
            }
        }
        Some(host)
    }

    fn forget(&mut self, mac: Mac, context: &mut Context) {
        let Some(host) = self.unlist(mac) else { return };
        for &switch in self.network.switches.keys() {
            self.tables.unset(switch, &transit_flow(switch, &host));
        }
        context.forget::<Host>(host.subject());
        context.publish(&HostGone(mac));
    }

    fn set_network(&mut self, new: Network, context: &mut Context) {
        self.tables.set_switches(&new);
        self.has_forgotten_a_switch |= self.network.missing_from(&new).next().is_some();
        for (&switch, own) in &new.switches {
            if !self.network.switches.contains_key(&switch) {
                if self.has_forgotten_a_switch {
                    self.tables.withdraw(switch, Owner::FORWARDING, Match::default());
                }
                for host in self.hosts.values() {
                    self.tables.set(switch, transit_flow(switch, host));
                }
            }
            for (&port, role) in &own.ports {
                match role {
                    Role::Link => self.tables.set(switch, mark_transit(port)),
                    Role::Edge => self.tables.unset(switch, &mark_transit(port)),
                    Role::Down | Role::Probing => {}
                }
            }
        }
        self.network = new;
        let is_gone = |place| matches!(self.network.role(place), None | Some(Role::Link));
        let gone = self.by_port.iter().filter(|(place, _)| is_gone(**place));
        for mac in Vec::from_iter(gone.flat_map(|(_, hosts)| hosts).copied()) {
            self.forget(mac, context);
        }
        self.by_port.retain(|_, hosts| !hosts.is_empty());
    }

    fn recall(&mut self, Found { switch, flows }: Found, context: &mut Context) {
        for flow in flows {
            match (flow.matching.fields(), &flow.instructions.actions[..]) {
                (&[_, Field::EthDst(mac)], &[Action::Output(port)]) => {
                    self.learn(Host { mac, switch, port, ipv4: None }, context);
                }
                (&[Field::InPort(port)], _) if self.network.is_edge(Place { switch, port }) => {
                    self.tables.discard(switch, flow);
                }
                _ => {}
            }
        }
    }
}

pub(crate) fn place(host: &Host) -> Place {
    Place { switch: host.switch, port: host.port }
}

/// What a switch does with a packet for a host.
pub(crate) fn way_to(switch: SwitchId, host: &Host) -> Instructions {
    if host.switch == switch {
        Instructions::apply([Action::Output(host.port)])
    } else {
        towards(host.switch.0)
    }
}

/// The packets to and from a host.
pub(crate) fn traffic_of(mac: Mac) -> [Match; 2] {
    [Field::EthDst(mac), Field::EthSrc(mac)].map(|field| Match::new([field]))
}

fn transit_flow(switch: SwitchId, host: &Host) -> Flow {
    let matching = Match::new([Field::Metadata(IN_TRANSIT), Field::EthDst(host.mac)]);
    let priority = priority::FORWARDING + 1;
    Flow::new(Owner::HOSTS.cookie(0), table::HOSTS, priority, matching, way_to(switch, host))
}

fn mark_transit(port: u32) -> Flow {
    let (matching, mut mark) =
        (Match::new([Field::InPort(port)]), Instructions::goto(table::HOSTS));
    mark.metadata = Some(IN_TRANSIT);
    Flow::new(Owner::HOSTS.cookie(0), table::INGRESS, priority::MISS + 1, matching, mark)
}

impl Module for Hosts {
    fn manifest(&self) -> Manifest {
        (self.tables.subscribe(Manifest::new(Self::KIND, ONLY)))
            .subscribe(Subscription::to::<Network>())
            .subscribe(Subscription::to::<PacketsIn>())
            .subscribe(Subscription::to::<HostSeen>())
    }

    fn handle(&mut self, message: &Message, context: &mut Context) {
        if let Some(batch) = message.decode::<PacketsIn>() {
            for packet in batch.packets() {
                let Some(frame) = Frame::parse(packet.frame) else { continue };
                let (mac, ipv4) = (frame.source, frame.arp_sender());
                self.learn(Host { mac, switch: batch.switch, port: packet.in_port, ipv4 }, context);
            }
        } else if let Some(HostSeen(host)) = message.decode() {
            self.learn(host, context);
        } else if let Some(network) = message.decode() {
            self.set_network(network, context);
        } else if let Some(found) = self.tables.handle(message, context) {
            self.recall(found, context);
        }
    }

    fn poll_at(&self) -> Option<u64> {
        self.tables.poll_at()
    }

    fn flush(&mut self, context: &mut Context) {
        self.tables.flush(context);
    }
}
