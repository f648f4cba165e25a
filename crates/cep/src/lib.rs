//! P4CEP: rules that describe patterns in packets, and the runtime that detects them.
//!
//! ```
//! use hitless_cep::{Detector, Packet, Rules};
//!
//! let rules: Rules = "window last { size 2 value meta.length }
//!     complex_event burst { value sum(last) pattern [meta.port == 1] ; [sum(last) > 1000] }"
//!     .parse()?;
//! let mut detector = Detector::new(rules);
//! assert_eq!(detector.inspect(Packet::new(&[0; 600]).on_port(1)).count(), 0);
//! let event = detector.inspect(Packet::new(&[0; 500])).next().unwrap();
//! assert_eq!((event.name, event.value), ("burst", Some(1100)));
//! # Ok::<(), hitless_cep::Error>(())
//! ```
//!
//! [`Rules`] are compiled from text. A [`Detector`] runs them: it takes its memory when it is made,
//! and the work for a packet does not depend on the size of any window. [`p4::generate`] writes the
//! same rules as P4-16, and a [`Notification`] carries an event in a packet.
//!
//! The language is described in the project's `docs/rules.md`.
#![no_std]

extern crate alloc;

mod compile;
mod detector;
mod error;
mod evaluate;
mod headers;
mod keys;
mod layout;
mod matching;
mod notification;
pub mod p4;
mod packet;
mod program;
mod rules;
#[cfg(feature = "proptest")]
pub mod strategy;
mod window;

pub use detector::{Counters, Detector, Event, EventCounters, UnknownVariable};
pub use error::Error;
pub use notification::{Notification, NotificationError};
pub use packet::Packet;
pub use rules::{Machine, Rules, Transition};
