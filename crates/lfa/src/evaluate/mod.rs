//! What a plan achieves and what it costs.

mod coverage;
mod gaps;
mod overhead;
mod stretch;
mod walk;

pub use coverage::{Coverage, FailureSet};
pub use gaps::{Cause, Gap};
pub use overhead::Overhead;
pub use stretch::Stretch;
pub use walk::{Fate, Trip};
