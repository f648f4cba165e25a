//! BIER multicast.
#![no_std]

extern crate alloc;
#[cfg(feature = "std")]
extern crate std;

pub mod cluster;
#[cfg(feature = "learn")]
pub mod learn;
pub mod provision;
