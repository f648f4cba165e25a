//! The narrow waist between controllers and networks.
//!
//! A controller describes each switch with one [`SwitchConfig`] and hands it to a [`Target`],
//! which answers with [`Event`]s. Neither needs to know what the other is.
//!
//! ```
//! use hitless_target::{Destination, Mac, Port, Role, SwitchConfig};
//! use hitless_topology::NodeId;
//!
//! let mut config = SwitchConfig::new(NodeId::new(0));
//! let port = config.add_port(Port::new(Mac([2, 0, 0, 0, 0, 1]), Role::Edge));
//! let host = config.add_neighbour(port, Mac([2, 0, 0, 0, 0, 2]), None);
//! config.prefixes.insert("10.0.1.2/32".parse()?, Destination::Host(host));
//! assert_eq!(config.validate(), Ok(()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![no_std]

extern crate alloc;

mod address;
mod config;
mod counters;
mod detection;
mod facts;
mod multicast;
mod queue;
mod redundancy;
mod segments;
mod spread;
mod streams;
mod target;

pub use address::{Mac, is_routable};
pub use config::{
    Backup, ConfigError, Destination, Gateway, Neighbour, NeighbourId, NextHop, Port, PortId, Role,
    SwitchConfig, TunnelHop,
};
pub use counters::{Counters, DropReason, PortCounters};
pub use detection::{Detection, DetectionStatus};
pub use facts::Facts;
pub use ipnet::IpNet;
pub use multicast::{BierHop, Ingress, Multicast, SubDomain, TreeEntry};
pub use queue::{Dscd, Queue};
pub use redundancy::{FirstHop, Inbound, Leg, Outbound, Redundancy, SensorPair};
pub use segments::{Function, SegmentRouting, Sid};
pub use spread::{branch_of, hash_of_entropy};
pub use streams::{Branch, Gates, Streams, Talker};
pub use target::{Event, Target, TargetError};
