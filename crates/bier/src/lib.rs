//! BIER multicast (RFC 8279 and 8296): a packet names its receivers in a bit string, so routers
//! in the core keep no state for groups.
//!
//! ```
//! use hitless_bier::{Bift, BitLength, BitString, Conditions, NextHop};
//!
//! let mut table = Bift::new(BitLength::default(), Some(1));
//! table.insert(2, NextHop { primary: "east", backup: Some("south") });
//! table.insert(3, NextHop { primary: "south", backup: None });
//!
//! let receivers = BitString::with(BitLength::default(), [2, 3]);
//! let east_is_down = Conditions { is_up: |hop: &&str| *hop != "east", may_reroute: true };
//! let mut copies = Vec::new();
//! table.forward(&receivers, east_is_down, |copy| copies.push((*copy.hop, copy.bits.clone())));
//! assert_eq!(copies, [("south", receivers)]);
//! ```
//!
//! A [`Domain`] works out a router's [`Routes`] and backups from an [`Underlay`], [`tables`] turns
//! them into a [`Bift`] for each set, and [`wire`] is the header. Tables need an allocator;
//! forwarding never allocates.
//!
//! [`cluster`] and [`provision`] are for switch chips, which recirculate a packet to copy it. The
//! `learn` feature finds good clusters and needs `std`, `membership` (on by default) adds IGMP and
//! MLD, and `proptest` adds strategies.
#![no_std]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

mod bift;
mod bits;
pub mod cluster;
mod domain;
mod forward;
mod group;
#[cfg(feature = "membership")]
pub mod membership;
mod sets;
#[cfg(feature = "proptest")]
pub mod strategy;
mod underlay;
pub mod wire;

pub use bift::{Bift, Entry, NextHop};
pub use bits::{BfrId, BitLength, BitString};
pub use domain::{Domain, Hop, Protection};
pub use forward::{Conditions, Forwarded, Replica};
pub use group::is_routable_group;
pub use sets::{Routes, bit_strings, tables};
pub use underlay::{Alternate, ShortestPaths, Underlay};
#[cfg(feature = "learn")]
pub mod learn;
pub mod provision;
