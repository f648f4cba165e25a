//! Typed events, and the form in which they travel.

use std::{
    cell::Cell,
    hash::{Hash, Hasher},
};

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::{Subject, Topic};

/// What modules tell each other. It is encoded with postcard even within one process, so a module
/// behaves the same wherever it runs.
pub trait Event: Serialize + DeserializeOwned {
    /// Tells this type from all others: 1 to 64 of `a-z`, `0-9`, `-`, `_` and `.`.
    const NAME: &'static str;
    /// Changes whenever the fields do. Other versions are counted and dropped.
    const VERSION: u16;

    /// What subscribers filter by, and what retained state is kept by.
    fn subject(&self) -> Subject {
        Subject::NONE
    }

    /// Events with the same value go to the same member of a group. See [`flow_hash`].
    fn flow(&self) -> u64 {
        flow_hash(&self.subject())
    }
}

/// A hash that is the same in every run. It is no defence against chosen collisions.
pub fn flow_hash(value: &(impl Hash + ?Sized)) -> u64 {
    let mut hasher = FlowHasher(0);
    value.hash(&mut hasher);
    hasher.0
}

struct FlowHasher(u64);

impl Hasher for FlowHasher {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        for chunk in bytes.chunks(8) {
            let word = chunk.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte));
            self.0 = mix(self.0 ^ word);
        }
    }
}

/// SplitMix64's step.
pub(crate) fn mix(value: u64) -> u64 {
    let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ value >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ value >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ value >> 31
}

/// A module: its runtime's random id, and its place there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Address {
    pub(crate) runtime: u64,
    pub(crate) slot: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Class {
    Event {
        flow: u64,
    },
    /// A runtime numbers its retained values from 1, as it stores them.
    State {
        revision: u64,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Envelope {
    pub(crate) topic: Topic,
    pub(crate) version: u16,
    pub(crate) sender: Address,
    pub(crate) class: Class,
    pub(crate) payload: Vec<u8>,
}

impl Envelope {
    pub(crate) fn event<E: Event>(sender: Address, event: &E) -> Self {
        Self::new(sender, event, Class::Event { flow: event.flow() })
    }

    pub(crate) fn state<E: Event>(sender: Address, event: &E) -> Self {
        Self::new(sender, event, Class::State { revision: 0 })
    }

    fn new<E: Event>(sender: Address, event: &E, class: Class) -> Self {
        let payload = postcard::to_io(event, Vec::with_capacity(128))
            .unwrap_or_else(|error| panic!("postcard cannot encode {}: {error}", E::NAME));
        Self { topic: Topic::of::<E>(event.subject()), version: E::VERSION, sender, class, payload }
    }

    pub(crate) fn revision(&self) -> Option<u64> {
        match self.class {
            Class::Event { .. } => None,
            Class::State { revision } => Some(revision),
        }
    }

    /// The memory that it holds.
    pub(crate) fn size(&self) -> usize {
        size_of::<Self>() + self.topic.name.len() + self.payload.capacity()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reading {
    Unread,
    Read,
    OtherVersion,
    Malformed,
}

/// An event as it reaches a module.
#[derive(Debug)]
pub struct Message<'a> {
    envelope: &'a Envelope,
    pub(crate) reading: Cell<Reading>,
}

impl<'a> Message<'a> {
    pub(crate) fn new(envelope: &'a Envelope) -> Self {
        Self { envelope, reading: Cell::new(Reading::Unread) }
    }

    /// The event, if it is an `E`. One that is malformed or has another version is counted, and
    /// gives `None`.
    pub fn decode<E: Event>(&self) -> Option<E> {
        if self.topic().name != E::NAME {
            return None;
        }
        if self.envelope.version != E::VERSION {
            self.reading.set(Reading::OtherVersion);
            return None;
        }
        let event = decode_exactly::<E>(&self.envelope.payload)
            .filter(|event| event.subject() == self.topic().subject);
        self.reading.set(if event.is_some() { Reading::Read } else { Reading::Malformed });
        event
    }

    /// Its type and subject.
    pub fn topic(&self) -> &Topic {
        &self.envelope.topic
    }

    /// Whether it is state, which may come again and may skip values.
    pub fn is_retained(&self) -> bool {
        self.envelope.revision().is_some()
    }
}

pub(crate) fn decode_exactly<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Option<T> {
    postcard::take_from_bytes(bytes).ok().and_then(|(value, rest)| rest.is_empty().then_some(value))
}
