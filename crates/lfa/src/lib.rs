//! IP fast reroute: backups that a router takes by itself, as soon as it sees a failure.
//!
//! ```
//! use hitless_lfa::{FailureSet, Plan, Routing, Variant};
//!
//! let ring = hitless_topology::generate::ring(6)?;
//! let routing = Routing::shortest(&ring)?;
//! let plain = Plan::new(routing.clone(), "c-lfa".parse()?)?;
//! let robust = Plan::new(routing, Variant::default())?;
//!
//! assert!(plain.coverage(FailureSet::SingleLink).unprotected > 0.5);
//! assert_eq!(robust.coverage(FailureSet::SingleLink).protected, 1.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`Routing`] gives each router its next hops. A [`Plan`] adds a [`Backup`] to each, of the
//! kinds that its [`Variant`] allows. [`forward`] is the decision that a router takes for one
//! packet, and the evaluation runs on that same function. [`wire`] is the packet format.
//!
//! The crate needs an allocator for planning; forwarding never allocates. The `rayon` feature
//! plans and evaluates on all cores, and `proptest` adds strategies.
#![no_std]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

mod evaluate;
pub mod forward;
mod parallel;
mod plan;
mod routing;
mod rows;
#[cfg(feature = "proptest")]
pub mod strategy;
mod variant;
pub mod wire;

pub use evaluate::{Cause, Coverage, FailureSet, Fate, Gap, Overhead, Stretch, Trip};
pub use forward::{Segment, TunnelId};
pub use plan::{Backup, Kind, NextHop, Plan, Tunnel};
pub use routing::{PlanError, Routing};
pub use variant::{Protects, RerouteLimit, Scheme, UnknownName, Variant};
