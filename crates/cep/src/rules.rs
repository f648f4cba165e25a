//! Compiled rules, and what can be read of them.

use alloc::{
    format,
    string::{String, ToString},
    vec::Vec,
};
use core::{
    fmt,
    net::{Ipv4Addr, Ipv6Addr},
    str::FromStr,
};

use crate::{
    Error, Event, UnknownVariable,
    compile::{self, suggest},
    program::{ComplexEvent, Program},
};

/// The text of a rules file, checked and compiled by [`str::parse`]. Two are equal if their texts
/// are, and with the `serde` feature they are stored as that text.
#[derive(Clone)]
pub struct Rules {
    source: String,
    pub(crate) program: Program,
}

impl Rules {
    /// The longest text, in bytes.
    pub const MAX_LEN: usize = 256 * 1024;

    /// The text.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// The names of the variables, and the values that they start with.
    pub fn variables(&self) -> impl Iterator<Item = (&str, u64)> + Clone {
        self.program.variables.iter().map(|(name, value)| (name.as_str(), *value))
    }

    /// Where a variable stands among [`Rules::variables`]. Its name may have its `$`.
    pub fn variable_index(&self, name: &str) -> Result<usize, UnknownVariable> {
        let name = name.strip_prefix('$').unwrap_or(name);
        let mut names = self.variables().map(|(name, _)| name);
        let unknown = names.clone();
        names.position(|known| known == name).ok_or_else(|| UnknownVariable {
            name: name.into(),
            help: suggest::among(name, unknown).unwrap_or_else(|| "they declare none".into()),
        })
    }

    /// Reads a value as a `var` does: `6000`, `0x1f`, `10ms`, or an IPv4 or MAC address.
    pub fn parse_value(text: &str) -> Option<u64> {
        compile::literals::value(text)
    }

    /// The state machine of each `complex_event`, in the order of the text.
    pub fn machines(&self) -> impl ExactSizeIterator<Item = Machine<'_>> + Clone {
        self.program.events.iter().map(Machine)
    }

    /// The bytes of state that a [`Detector`](crate::Detector) keeps for windows, keys and matches.
    pub fn state_bytes(&self) -> usize {
        8 * self.program.cells
    }

    /// The fields of an event's key as the rules write them, each with its value as text.
    pub fn describe_key(&self, event: &Event<'_>) -> Vec<(&str, String)> {
        let declared = self.program.events.iter().find(|declared| declared.name == event.name);
        let key = declared.and_then(|event| self.program.keys.get(event.scope.checked_sub(1)?));
        let mut rest = event.key;
        let fields = key.iter().flat_map(|key| &key.fields).map_while(|(name, width)| {
            let bytes = rest.split_off(..width.div_ceil(8) as usize)?;
            Some((name.as_str(), describe_field(name, bytes)))
        });
        fields.collect()
    }
}

fn describe_field(name: &str, bytes: &[u8]) -> String {
    let number = bytes.iter().fold(0, |number, &byte| number << 8 | u128::from(byte));
    match bytes.len() {
        4 if name.ends_with("Addr") => Ipv4Addr::from(number as u32).to_string(),
        16 if name.ends_with("Addr") => Ipv6Addr::from(number).to_string(),
        6 if name.ends_with("Addr") => {
            bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(":")
        }
        _ => number.to_string(),
    }
}

impl FromStr for Rules {
    type Err = Error;

    fn from_str(source: &str) -> Result<Self, Error> {
        Ok(Self { program: compile::compile(source)?, source: source.into() })
    }
}

impl PartialEq for Rules {
    fn eq(&self, other: &Self) -> bool {
        self.source == other.source
    }
}

impl Eq for Rules {}

impl fmt::Debug for Rules {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Rules").field(&self.source).finish()
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for Rules {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.source)
    }
}

#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for Rules {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let parsed = String::deserialize(deserializer)?.parse();
        parsed.map_err(|error| serde::de::Error::custom(format!("in the rules, {error}")))
    }
}

/// The state machine of one `complex_event`. A match starts in state 0.
#[derive(Clone, Copy, Debug)]
pub struct Machine<'a>(&'a ComplexEvent);

/// One row of a [`Machine`]'s table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transition<'a> {
    /// The state that it leaves.
    pub from: usize,
    /// The predicate that must hold, as written but without its brackets.
    pub predicate: &'a str,
    /// The state that it enters.
    pub to: usize,
}

impl<'a> Machine<'a> {
    /// The event's name.
    pub fn name(self) -> &'a str {
        &self.0.name
    }

    /// The state that raises the event, which is the highest.
    pub fn accepting_state(self) -> usize {
        self.0.states.len()
    }

    /// Whether a packet that fits no transition ends a match, rather than being skipped.
    pub fn is_strict(self) -> bool {
        self.0.is_strict
    }

    /// How many matches can run at once.
    pub fn instances(self) -> usize {
        self.0.instances
    }

    /// By state. Of those that a packet fits, it takes the first.
    pub fn transitions(self) -> impl Iterator<Item = Transition<'a>> {
        self.0.states.iter().enumerate().flat_map(move |(from, steps)| {
            steps.iter().map(move |step| Transition {
                from,
                predicate: &self.0.predicates[step.predicate].1,
                to: step.next,
            })
        })
    }
}
