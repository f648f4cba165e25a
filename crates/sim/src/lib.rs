//! A network in virtual time. Real frames pass through real [`hitless_switch::Switch`]es, and the
//! same seed gives the same run.
//!
//! ```
//! use hitless_deployment::Deployment;
//! use hitless_sim::Simulator;
//! use hitless_target::{Event, Target};
//!
//! let pair = hitless_topology::read::text("net.csv".as_ref(), "from,to\na,b\n")?.topology;
//! let text = r#"event = [{ at = "1s", link_down = ["a", "b"] }]"#;
//! let deployment = Deployment::with_topology("demo".as_ref(), text, pair)?;
//! let mut network = Simulator::new(&deployment, 1);
//! assert!(matches!(network.next_event()?, Some(Event::Port { up: false, .. })));
//! assert_eq!(network.now(), 1_086_600_000);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The simulator is a [`hitless_target::Target`], and time passes while a controller waits for
//! its events.

mod agenda;
mod capture;
mod fabric;
mod health;
mod hosts;
mod simulator;
mod talkers;
mod tcp;
mod trace;
mod traffic;
mod transfers;

pub use hitless_traffic::{Delay, FlowOutcome, LinkLosses, Outcome, Sample, SinkOutcome};
pub use simulator::Simulator;
pub use tcp::TcpEnd;
pub use trace::{Trace, Tracer};
pub use traffic::first_frame;
