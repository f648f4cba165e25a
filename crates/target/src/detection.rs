//! The rules that a switch runs on its frames, and who hears of their events.

use alloc::{
    collections::{BTreeMap, BTreeSet},
    string::String,
    vec::Vec,
};
use core::net::{IpAddr, SocketAddr};

use hitless_cep::{Counters, Detector, Rules};

use crate::{ConfigError, is_routable};

/// Event detection on every frame that arrives. Windows, matches and counters last for as long as
/// the rules stay the same.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Detection {
    /// What to look for.
    pub rules: Rules,
    /// Values in place of those that the rules declare. One that was set on the running switch
    /// stays until a configuration changes that variable.
    pub variables: BTreeMap<String, u64>,
    /// Where notifications go, and of which events. An empty set stands for all.
    pub sinks: BTreeMap<SocketAddr, BTreeSet<String>>,
}

impl Detection {
    /// With the variables as declared, and no sinks.
    pub fn new(rules: Rules) -> Self {
        Self { rules, variables: BTreeMap::new(), sinks: BTreeMap::new() }
    }

    /// Each variable and the value that this gives it.
    pub fn values(&self) -> impl Iterator<Item = (&str, u64)> {
        let given = |name| self.variables.get(name).copied();
        self.rules.variables().map(move |(name, declared)| (name, given(name).unwrap_or(declared)))
    }

    /// The sinks that hear of an event.
    pub fn sinks_of(&self, event: &str) -> impl Iterator<Item = SocketAddr> {
        let wanting = self
            .sinks
            .iter()
            .filter(move |(_, events)| events.is_empty() || events.contains(event));
        wanting.map(|(sink, _)| *sink)
    }

    pub(crate) fn validate(&self, sources: &[IpAddr]) -> Result<(), ConfigError> {
        let variables = self.variables.keys();
        let mut unknown =
            variables.filter(|name| self.rules.variables().all(|(own, _)| own != *name));
        let events = self.sinks.values().flatten();
        let mut events = events.filter(|name| self.rules.machines().all(|own| own.name() != *name));
        if let Some(name) = unknown.next().or_else(|| events.next()) {
            return Err(ConfigError::NotInRules(name.clone()));
        }
        let is_sound = |sink: &SocketAddr| {
            is_routable(sink.ip()) && sources.iter().any(|own| own.is_ipv4() == sink.is_ipv4())
        };
        self.sinks
            .keys()
            .find(|sink| !is_sound(sink))
            .map_or(Ok(()), |sink| Err(ConfigError::Sink(*sink)))
    }
}

/// What a switch's rules have seen, and their variables now.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct DetectionStatus {
    /// Since the rules last changed.
    pub counters: Counters,
    /// In the order of the rules.
    pub variables: Vec<(String, u64)>,
}

impl From<&Detector> for DetectionStatus {
    fn from(detector: &Detector) -> Self {
        let variables = detector.variables().map(|(name, value)| (name.into(), value)).collect();
        Self { counters: detector.counters().clone(), variables }
    }
}
