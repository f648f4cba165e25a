//! Puts a [`SwitchConfig`](hitless_target::SwitchConfig) into the tables of Hitless's P4 programs.
//!
//! ```
//! use hitless_tables::{Entries, Layout, Observed, Program};
//! use hitless_target::{Destination, Mac, Port, Role, SwitchConfig};
//!
//! let mut config = SwitchConfig::new(hitless_topology::NodeId::new(0));
//! let port = config.add_port(Port::new(Mac([2, 0, 0, 0, 0, 1]), Role::Edge));
//! let host = config.add_neighbour(port, Mac([2, 0, 0, 0, 0, 2]), None);
//! let (layout, observed) = (Layout::new(Program::Tofino1, vec![132]), Observed::default());
//! let before = layout.compile(&config, &observed, &Entries::default())?;
//!
//! config.prefixes.insert("10.0.1.2/32".parse()?, Destination::Host(host));
//! let after = layout.compile(&config, &observed, &before)?;
//! let tables: Vec<_> = before.changes_to(&after).iter().map(|batch| batch[0].key().table.clone()).collect();
//! assert_eq!(tables, ["copies", "label_edits", "ipv4_prefixes"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`Device`] does the same for a running switch. `docs/p4.md` describes the programs.

mod build;
mod detection;
mod device;
mod draft;
mod driver;
mod entries;
mod error;
mod layout;
mod mechanisms;
mod program;
mod setup;
mod wire;

pub use detection::Raised;
pub use device::{Device, News, Site};
pub use entries::Entries;
pub use error::{Error, Refusal};
pub use hitless_driver_core::{Connection, Entry, Update};
pub use layout::{Layout, Observed};
pub use program::Program;
pub use setup::{Socket, SocketSettings};
pub use wire::{frame_from_switch, frame_to_switch};
