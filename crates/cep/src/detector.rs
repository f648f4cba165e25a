//! Running rules on packets.

use alloc::{string::String, vec, vec::Vec};
use core::{fmt, iter};

use crate::{
    Notification, Packet, Rules,
    evaluate::Inspection,
    headers::{Field, UDP},
    program::{MAX_KEY_WORDS, Value},
};

const SOURCE_PORT: Value = Value::Field(Field { header: UDP, offset: 0, width: 16 });

/// Runs [`Rules`]. It allocates when it is made, and never for a packet.
#[derive(Clone)]
pub struct Detector {
    rules: Rules,
    variables: Vec<u64>,
    cells: Vec<u64>,
    counters: Counters,
    /// What the latest packet raised. There is room for every event.
    raised: Vec<Raised>,
}

#[derive(Clone)]
struct Raised {
    event: usize,
    times: usize,
    value: Option<u64>,
    key: [u8; 8 * MAX_KEY_WORDS],
    key_length: usize,
}

/// One completed match of a `complex_event`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event<'a> {
    /// The name of the `complex_event`.
    pub name: &'a str,
    /// Its `value`, unless it has none or the packet lacks it.
    pub value: Option<u64>,
    /// The fields of the key that it is kept `per`, each big-endian in whole bytes, or nothing.
    /// [`Rules::describe_key`] turns them into text.
    pub key: &'a [u8],
}

impl<'a> Event<'a> {
    /// An event that was raised elsewhere, such as in P4.
    pub fn new(name: &'a str, value: Option<u64>, key: &'a [u8]) -> Self {
        Self { name, value, key }
    }
}

/// What a [`Detector`] has seen.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Counters {
    /// The packets inspected.
    pub packets: u64,
    /// How often a key lost its state to another, for want of `slots`.
    pub evictions: u64,
    /// For each `complex_event`, in the order of the text.
    pub events: Vec<EventCounters>,
}

/// What became of the matches of one `complex_event`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct EventCounters {
    /// Its name.
    pub name: String,
    /// Those that completed.
    pub raised: u64,
    /// Those that a later packet found to be older than `within`.
    pub expired: u64,
}

impl Counters {
    /// All zero.
    pub fn new(rules: &Rules) -> Self {
        let zero = |name: &str| EventCounters { name: name.into(), raised: 0, expired: 0 };
        let events = rules.machines().map(|machine| zero(machine.name())).collect();
        Self { packets: 0, evictions: 0, events }
    }
}

/// The rules declare no variable of this name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the rules have no variable {name:?}; {help}")]
pub struct UnknownVariable {
    pub(crate) name: String,
    pub(crate) help: String,
}

impl Detector {
    /// Starts with empty windows, no match running, and the variables as declared.
    pub fn new(rules: Rules) -> Self {
        Self {
            variables: rules.variables().map(|(_, value)| value).collect(),
            cells: vec![0; rules.program.cells],
            counters: Counters::new(&rules),
            raised: Vec::with_capacity(rules.program.events.len()),
            rules,
        }
    }

    /// Takes a packet in, and returns the events that it raises, in the order of the text. The
    /// packet has had its effect whether or not they are read.
    ///
    /// A datagram from [`Notification::PORT`] is passed over, or two switches could answer each
    /// other's events for ever.
    #[inline]
    pub fn inspect(&mut self, packet: Packet<'_>) -> impl Iterator<Item = Event<'_>> + use<'_> {
        self.take_in(packet);
        self.raised.iter().flat_map(|raised| {
            let name = &self.rules.program.events[raised.event].name;
            let event = Event::new(name, raised.value, &raised.key[..raised.key_length]);
            iter::repeat_n(event, raised.times)
        })
    }

    fn take_in(&mut self, packet: Packet<'_>) {
        let (program, counters) = (&self.rules.program, &mut self.counters);
        self.raised.clear();
        let mut inspection = Inspection::new(program, &self.variables, &mut self.cells, packet);
        inspection.find_headers();
        if inspection.value(&SOURCE_PORT) == Some(Notification::PORT.into()) {
            return;
        }
        counters.packets += 1;
        for (index, key) in program.keys.iter().enumerate() {
            if let Some(slot) = inspection.claim_slot(key, counters.packets) {
                inspection.enter(index + 1, slot.start);
                counters.evictions += u64::from(slot.has_evicted);
            }
        }
        for window in &program.windows {
            inspection.slide(window);
        }
        for (index, (event, counters)) in
            program.events.iter().zip(&mut counters.events).enumerate()
        {
            if let Some((times, value)) = inspection.advance(event, counters) {
                let mut key = [0; _];
                let owner = event.scope.checked_sub(1).map(|index| &program.keys[index]);
                let key_length = owner.map_or(0, |owner| inspection.write_key(owner, &mut key));
                self.raised.push(Raised { event: index, times, value, key, key_length });
            }
        }
    }

    /// The rules that it runs.
    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    /// The names and present values of the variables.
    pub fn variables(&self) -> impl Iterator<Item = (&str, u64)> {
        self.rules.variables().zip(&self.variables).map(|((name, _), &value)| (name, value))
    }

    /// Changes a variable from the next packet on. Windows and running matches stay.
    pub fn set_variable(&mut self, name: &str, value: u64) -> Result<(), UnknownVariable> {
        self.variables[self.rules.variable_index(name)?] = value;
        Ok(())
    }

    /// What it has seen so far.
    pub fn counters(&self) -> &Counters {
        &self.counters
    }
}

impl fmt::Debug for Detector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Detector");
        fields.field("rules", &self.rules).field("counters", &self.counters).finish_non_exhaustive()
    }
}
