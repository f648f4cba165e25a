//! What is known of the switches and the cables between them.

use std::collections::{BTreeMap, BTreeSet};

use hitless_bus::{Event, SwitchId};
use serde::{Deserialize, Serialize};

/// A port of a switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Place {
    /// The switch.
    pub switch: SwitchId,
    /// The port's number.
    pub port: u32,
}

/// A link that works both ways, with its lower end first.
pub type Cable = [Place; 2];

/// What a port leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Role {
    /// Nothing.
    Down,
    /// That is not known yet.
    Probing,
    /// Hosts.
    Edge,
    /// A switch, whether or not the link works.
    Link,
}

/// One switch of a [`Network`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Switch {
    /// For people.
    pub name: String,
    /// Whether orders reach it. One that they do not reach may well be forwarding.
    pub answers: bool,
    /// By number.
    pub ports: BTreeMap<u32, Role>,
}

impl Switch {
    /// The ports that lead to hosts.
    pub fn edge_ports(&self) -> impl Iterator<Item = u32> {
        self.ports.iter().filter(|(_, role)| **role == Role::Edge).map(|(&port, _)| port)
    }
}

/// Retained by [`Topology`](crate::Topology).
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Network {
    /// Each OpenFlow switch that has answered, until it has left and is forgotten.
    pub switches: BTreeMap<SwitchId, Switch>,
    /// The links that work.
    pub cables: BTreeSet<Cable>,
}

impl Network {
    /// `None` if there is no such port.
    pub fn role(&self, place: Place) -> Option<Role> {
        self.switches.get(&place.switch)?.ports.get(&place.port).copied()
    }

    pub(crate) fn is_edge(&self, place: Place) -> bool {
        self.role(place) == Some(Role::Edge)
    }

    pub(crate) fn answers(&self, switch: SwitchId) -> bool {
        self.switches.get(&switch).is_some_and(|switch| switch.answers)
    }

    /// Such a switch has failed, for all that anyone can tell.
    pub(crate) fn has_lost(&self, switch: SwitchId) -> bool {
        !self.answers(switch) && self.cables.iter().flatten().all(|end| end.switch != switch)
    }

    /// The switches that answer, and those that a chain of cables joins to one that does.
    pub(crate) fn in_touch(&self) -> BTreeSet<SwitchId> {
        let mut found =
            BTreeSet::from_iter(self.switches.keys().copied().filter(|&id| self.answers(id)));
        loop {
            let known = found.len();
            for ends in self.cables.iter().map(|cable| cable.map(|end| end.switch)) {
                if ends.iter().any(|end| found.contains(end)) {
                    found.extend(ends);
                }
            }
            if found.len() == known {
                return found;
            }
        }
    }

    /// The switches that a later network has forgotten.
    pub(crate) fn missing_from(&self, later: &Self) -> impl Iterator<Item = SwitchId> {
        self.switches.keys().copied().filter(|id| !later.switches.contains_key(id))
    }

    pub(crate) fn name(&self, switch: SwitchId) -> String {
        self.switches.get(&switch).map_or_else(|| switch.to_string(), |own| own.name.clone())
    }

    pub(crate) fn describe(&self, place: Place) -> String {
        format!("{} port {}", self.name(place.switch), place.port)
    }
}

impl Event for Network {
    const NAME: &'static str = "network";
    const VERSION: u16 = 1;
}

/// Discovery's part of the [`Network`]: all but the names.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Links(pub(crate) Network);

impl Event for Links {
    const NAME: &'static str = "links";
    const VERSION: u16 = 1;
}
