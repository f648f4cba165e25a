//! Runs a [`hitless_switch::Switch`] on Linux interfaces, in a thread of its own.
//!
//! ```no_run
//! use hitless_linux::{Node, Setup};
//! use hitless_target::{Mac, Port, Role, SwitchConfig};
//!
//! let mut config = SwitchConfig::new(hitless_topology::NodeId::new(0));
//! config.add_port(Port::new(Mac([2, 0, 0, 0, 0, 1]), Role::Edge));
//! let (node, notices) = Node::start(Setup::new(["eth1"]))?;
//! node.apply(1, config)?;
//! for notice in notices {
//!     eprintln!("{notice}");
//! }
//! # Ok::<(), hitless_linux::Error>(())
//! ```
//!
//! It needs `CAP_NET_RAW`. `docs/linux.md` says how it sees failures.
#![cfg(target_os = "linux")]

mod emulation;
mod engine;
mod error;
mod health;
mod hello;
pub mod metrics;
#[doc(hidden)]
pub mod netlink;
mod node;
mod offload;
mod outbox;
mod port;
pub mod qdisc;
mod raw;
mod status;
#[allow(unsafe_code)]
mod sys;
pub mod tap;
mod xdp;

pub use error::{Capability, Error};
pub use node::{Node, Setup};
pub use raw::raw_socket;
pub use status::{NeighbourStatus, PortStatus, Status};
#[doc(hidden)]
pub use sys::{
    end_with_this_thread, enter_new_mount_namespace, enter_new_namespace, withhold_descriptors,
};
