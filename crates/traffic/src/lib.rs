//! What all targets that play a deployment share: the measurement of its flows, and the model of a
//! link.

mod measure;
mod meters;
mod outcome;
mod sinks;
mod wire;

pub use meters::Meters;
pub use outcome::{Delay, FlowOutcome, LinkLosses, Outcome, Sample};
pub use sinks::SinkOutcome;
pub use wire::Wire;
