//! The names that files give to the attributes we read.

use alloc::string::String;

/// What an attribute says, whatever its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Key {
    Id,
    Label,
    Longitude,
    Latitude,
    X,
    Y,
    Pos,
    Lan,
    Kind,
    From,
    To,
    Cost,
    ReverseCost,
    Delay,
    Capacity,
    RiskGroups,
}

/// One name for a [`Key`].
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Name {
    pub(super) text: &'static str,
    pub(super) key: Key,
    /// Nanoseconds or bits per second in a bare number's unit, if the name tells the unit.
    pub(super) unit: Option<u64>,
}

const fn name(text: &'static str, key: Key) -> Name {
    Name { text, key, unit: None }
}

const fn with_unit(text: &'static str, key: Key, unit: u64) -> Name {
    Name { text, key, unit: Some(unit) }
}

const FIBRE_NS_PER_KM: u64 = 5_000;

// Where a node or link has two names for one key, the earlier wins.
const NODE_NAMES: &[Name] = &[
    name("id", Key::Id),
    name("label", Key::Label),
    name("name", Key::Label),
    name("longitude", Key::Longitude),
    name("lon", Key::Longitude),
    name("latitude", Key::Latitude),
    name("lat", Key::Latitude),
    name("x", Key::X),
    name("y", Key::Y),
    name("pos", Key::Pos),
    name("lan", Key::Lan),
    name("kind", Key::Kind),
];

const LINK_NAMES: &[Name] = &[
    name("source", Key::From),
    name("from", Key::From),
    name("src", Key::From),
    name("target", Key::To),
    name("to", Key::To),
    name("destination", Key::To),
    name("dest", Key::To),
    name("dst", Key::To),
    name("cost", Key::Cost),
    name("weight", Key::Cost),
    name("metric", Key::Cost),
    name("reverse_cost", Key::ReverseCost),
    name("reverse_weight", Key::ReverseCost),
    name("reverse_metric", Key::ReverseCost),
    name("delay", Key::Delay),
    with_unit("delay_ns", Key::Delay, 1),
    with_unit("delay_us", Key::Delay, 1_000),
    with_unit("delay_ms", Key::Delay, 1_000_000),
    with_unit("delay_s", Key::Delay, 1_000_000_000),
    with_unit("dist", Key::Delay, FIBRE_NS_PER_KM),
    name("capacity", Key::Capacity),
    with_unit("capacity_bps", Key::Capacity, 1),
    with_unit("capacity_kbps", Key::Capacity, 1_000),
    with_unit("capacity_mbps", Key::Capacity, 1_000_000),
    with_unit("capacity_gbps", Key::Capacity, 1_000_000_000),
    with_unit("LinkSpeedRaw", Key::Capacity, 1),
    name("srlg", Key::RiskGroups),
    name("srlgs", Key::RiskGroups),
    name("risk_groups", Key::RiskGroups),
    name("risk_group", Key::RiskGroups),
    name("lan", Key::Lan),
];

/// Nodes and links have different attributes: a node's `weight` is no cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Scope {
    Node,
    Link,
}

/// A name as a file spells it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Attribute {
    pub(super) name: &'static Name,
    /// The lowest wins among attributes with the same key.
    pub(super) rank: u8,
}

impl Scope {
    pub(super) fn names(self) -> &'static [Name] {
        match self {
            Self::Node => NODE_NAMES,
            Self::Link => LINK_NAMES,
        }
    }

    /// Ignores case and punctuation, so `Delay (ms)` is `delay_ms`.
    pub(super) fn attribute(self, spelling: &str) -> Option<Attribute> {
        const MAX_SPELLING_BYTES: usize = 64;
        if spelling.len() > MAX_SPELLING_BYTES {
            return None;
        }
        let numbered = || (0..).zip(self.names());
        if let Some((index, name)) = numbered().find(|(_, name)| name.text == spelling) {
            return Some(Attribute { name, rank: 2 * index });
        }
        let plain: String = letters(spelling).collect();
        let (index, name) = numbered().find(|(_, name)| letters(name.text).eq(plain.chars()))?;
        // An inexact spelling ranks lower, so that a `Source` note yields to `source`.
        Some(Attribute { name, rank: 2 * index + 1 })
    }
}

fn letters(spelling: &str) -> impl Iterator<Item = char> {
    spelling.chars().filter(|letter| letter.is_alphanumeric()).map(|letter| match letter {
        '\u{B5}' | '\u{3BC}' => 'u',
        _ => letter.to_ascii_lowercase(),
    })
}
