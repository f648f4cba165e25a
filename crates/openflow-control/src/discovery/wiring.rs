//! What the probes have shown of each port.

use std::collections::{BTreeMap, VecDeque};

use hitless_bus::{Attached, SwitchId};

use super::lldp::Probe;
use crate::{Network, Place, Role, Switch};

/// A port leads to hosts once so many of its probes have reached no switch.
const MISSES_OF_AN_EDGE: u8 = 3;
/// A link has failed silently once so many in a row are lost.
const MISSES_OF_A_FAILURE: u8 = 6;
/// So many of a port's latest tokens are valid.
const TOKENS: usize = 4;

#[derive(Debug)]
struct Port {
    role: Role,
    /// Where its probes last arrived.
    peer: Option<Place>,
    misses: u8,
    tokens: VecDeque<u128>,
}

impl Port {
    fn new(role: Role) -> Self {
        Self { role, peer: None, misses: 0, tokens: VecDeque::new() }
    }

    fn working_peer(&self) -> Option<Place> {
        self.peer.filter(|_| self.role == Role::Link && self.misses < MISSES_OF_A_FAILURE)
    }
}

#[derive(Debug, Default)]
pub(super) struct Wiring {
    ports: BTreeMap<Place, Port>,
}

impl Wiring {
    fn of(&mut self, switch: SwitchId) -> impl Iterator<Item = (&Place, &mut Port)> {
        self.ports.range_mut(Place { switch, port: 0 }..=Place { switch, port: u32::MAX })
    }

    pub(super) fn set_ports(&mut self, attached: &Attached) {
        let switch = attached.switch;
        let given = BTreeMap::from_iter(attached.ports.iter().map(|own| (own.number, own.is_up)));
        self.ports.retain(|place, _| place.switch != switch || given.contains_key(&place.port));
        for (port, is_up) in given {
            let own = self.ports.entry(Place { switch, port }).or_insert(Port::new(Role::Down));
            if !is_up || own.role == Role::Down {
                let role = if is_up { Role::Probing } else { Role::Down };
                *own = Port { peer: own.peer, ..Port::new(role) };
            }
        }
    }

    /// A port that led to the switch no longer waits for it, and so can turn out to be an edge.
    pub(super) fn forget(&mut self, switch: SwitchId) {
        self.ports.retain(|place, port| {
            port.peer.take_if(|peer| peer.switch == switch);
            place.switch != switch
        });
    }

    /// Takes over what an earlier run found, where nothing newer is known.
    pub(super) fn recall(&mut self, network: &Network) {
        for (&switch, own) in &network.switches {
            let is_attached = self.of(switch).next().is_some();
            for (&port, &role) in &own.ports {
                match self.ports.get_mut(&Place { switch, port }) {
                    Some(own) if own.role == Role::Probing && role != Role::Down => own.role = role,
                    None if !is_attached => {
                        self.ports.insert(Place { switch, port }, Port::new(role));
                    }
                    _ => {}
                }
            }
        }
        for (near, far) in network.cables.iter().flat_map(|&[a, b]| [(a, b), (b, a)]) {
            if let Some(port) = self.ports.get_mut(&near) {
                port.peer.get_or_insert(far);
            }
        }
    }

    /// One for each port that is up.
    pub(super) fn probes<E>(
        &mut self,
        switch: SwitchId,
        mut random: impl FnMut() -> Result<u128, E>,
    ) -> Result<Vec<Probe>, E> {
        let up = self.of(switch).filter(|(_, port)| port.role != Role::Down);
        up.map(|(&from, port)| {
            let token = random()?;
            port.tokens.truncate(TOKENS - 1);
            port.tokens.push_front(token);
            Ok(Probe { from, token })
        })
        .collect()
    }

    /// Says whether the probe is one that was sent.
    pub(super) fn hear(&mut self, probe: Probe, at: Place) -> bool {
        let is_up = self.ports.get(&at).is_some_and(|port| port.role != Role::Down);
        let sender = self.ports.get_mut(&probe.from);
        let Some(sender) = sender.filter(|port| port.tokens.contains(&probe.token)) else {
            return false;
        };
        // A host can always send back what it got.
        if is_up && at != probe.from {
            (sender.role, sender.peer, sender.misses) = (Role::Link, Some(at), 0);
            self.ports.entry(at).and_modify(|port| port.role = Role::Link);
        }
        true
    }

    /// Silence proves nothing unless the switches at both ends could be heard.
    pub(super) fn end_round(&mut self, took_part: impl Fn(SwitchId) -> bool) {
        for (place, port) in &mut self.ports {
            if took_part(place.switch) && port.peer.is_none_or(|peer| took_part(peer.switch)) {
                port.misses = port.misses.saturating_add(1);
                if port.role == Role::Probing && port.misses >= MISSES_OF_AN_EDGE {
                    (port.role, port.peer) = (Role::Edge, None);
                }
            }
        }
    }

    /// Of these switches, each with whether it answers.
    pub(super) fn network(&self, switches: impl Iterator<Item = (SwitchId, bool)>) -> Network {
        let switch = |answers| Switch { name: String::new(), answers, ports: BTreeMap::new() };
        let switches = switches.map(|(id, answers)| (id, switch(answers))).collect();
        let mut network = Network { switches, ..Network::default() };
        for (&near, port) in &self.ports {
            let Some(switch) = network.switches.get_mut(&near.switch) else { continue };
            switch.ports.insert(near.port, port.role);
            let is_mutual = |far: &Place| {
                network.switches.contains_key(&far.switch)
                    && self.ports.get(far).and_then(Port::working_peer) == Some(near)
            };
            let far = port.working_peer().filter(|&far| near < far).filter(is_mutual);
            network.cables.extend(far.map(|far| [near, far]));
        }
        network
    }
}
