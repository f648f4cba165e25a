//! The bus events between an OpenFlow adapter and the modules.
//!
//! | From the adapter | To it |
//! |---|---|
//! | [`PacketsIn`], [`PortChanged`], [`HostSeen`], [`Confirmation`], [`TableChange`] | [`Order`] |
//! | retained: [`Attached`](hitless_bus::Attached) | retained: [`View`], [`Host`], [`Exceptions`] |

mod orders;
mod packets;
mod state;

pub use orders::{Change, Confirmation, Order, TableChange};
pub use packets::{Class, PacketsIn, Sorter};
pub use state::{Exceptions, Host, HostSeen, PortChanged, Route, View};

/// The adapter's kind on the bus.
pub const ADAPTER: &str = "openflow";

/// A block of messages starts with this much room, which spares it the first steps of growing.
const FIRST_BYTES: usize = 1000;

/// Messages as they are on the wire, so that they cross the bus as one copy.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
struct Wire(#[serde(with = "serde_bytes")] Vec<u8>);

impl Wire {
    /// Appends a message, and says whether it fits OpenFlow's length.
    fn push(&mut self, message: &crate::Message<'_>) -> bool {
        if self.0.is_empty() {
            self.0.reserve(FIRST_BYTES);
        }
        message.emit(0, &mut self.0).is_ok()
    }

    fn messages(&self) -> impl Iterator<Item = crate::Message<'_>> {
        crate::Envelope::all(&self.0).filter_map(|envelope| envelope.parse().ok())
    }

    fn flows(&self) -> impl Iterator<Item = crate::Flow> {
        self.messages().filter_map(|message| match message {
            crate::Message::FlowMod(crate::FlowMod::Add(flow)) => Some(flow),
            _ => None,
        })
    }

    fn of_flows(flows: impl IntoIterator<Item = crate::Flow>) -> Self {
        let mut wire = Self::default();
        for flow in flows {
            wire.push(&crate::Message::FlowMod(crate::FlowMod::Add(flow)));
        }
        wire
    }
}
