//! What every adapter says about its switches.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Event, Subject};

/// Tells a switch from the others on a bus. For OpenFlow it is the datapath id.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct SwitchId(pub u64);

impl fmt::Display for SwitchId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// A port of an [`Attached`] switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Port {
    /// The switch's own number for it.
    pub number: u32,
    /// Whether it can carry frames.
    pub is_up: bool,
}

/// Retained by a switch's adapter, and again whenever a field changes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Attached {
    /// The subject.
    pub switch: SwitchId,
    /// For people.
    pub name: String,
    /// As last heard.
    pub ports: Vec<Port>,
    /// False once the adapter has lost the switch.
    pub is_connected: bool,
}

impl Attached {
    /// For how many nanoseconds a switch that has left is remembered.
    pub const REMEMBERED_FOR: u64 = 60_000_000_000;

    /// A connected switch.
    pub fn new(switch: SwitchId, name: impl Into<String>, ports: Vec<Port>) -> Self {
        Self { switch, name: name.into(), ports, is_connected: true }
    }
}

impl Event for Attached {
    const NAME: &'static str = "attached";
    const VERSION: u16 = 1;

    fn subject(&self) -> Subject {
        self.switch.into()
    }
}
