//! A software switch without I/O or a clock: frames go in, frames come out.
//!
//! ```
//! use etherparse::PacketBuilder;
//! use hitless_switch::Switch;
//! use hitless_target::{Destination, Mac, Port, Role, SwitchConfig};
//!
//! let mut config = SwitchConfig::new(hitless_topology::NodeId::new(0));
//! let [left, right] = [1, 2].map(|n| config.add_port(Port::new(Mac([2, 0, 0, 0, 0, n]), Role::Edge)));
//! let host = config.add_neighbour(right, Mac([2, 0, 0, 0, 0, 9]), None);
//! config.prefixes.insert("10.0.2.0/24".parse()?, Destination::Host(host));
//! let mut switch = Switch::new(config)?;
//!
//! let mut frame = Vec::new();
//! let ethernet = PacketBuilder::ethernet2([2, 0, 0, 0, 0, 8], [2, 0, 0, 0, 0, 1]);
//! ethernet.ipv4([10, 0, 1, 2], [10, 0, 2, 2], 64).udp(7, 7).write(&mut frame, b"hello")?;
//! let mut sent = Vec::new();
//! switch.receive(0, left, &frame, &mut sent);
//! assert_eq!(sent[0].0, right);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Forwarding allocates nothing, though answers, fragments and growing queues do. No frame makes it panic.
#![no_std]

extern crate alloc;

mod bier;
mod detection;
mod discovery;
mod dscp;
mod gates;
mod icmp;
mod ip;
mod labels;
mod local;
mod members;
mod output;
mod prefixes;
mod queues;
mod redundancy;
mod resolver;
mod segments;
mod shaper;
mod state;
mod streams;
mod switch;
mod trees;
mod unicast;

pub use discovery::answer_neighbour;
pub use dscp::dscp_of;
pub use ip::flow_branch;
pub use output::Output;
pub use shaper::{Fate, Shaper};
pub use switch::Switch;
