//! What every reader of a user's file needs: decoding, quantities, and errors that say where.
//!
//! ```
//! use hitless_topology::input::{InputError, did_you_mean, parse_duration};
//!
//! assert_eq!(parse_duration("0.6 ms"), Ok(600_000));
//!
//! let cause = format!("unknown key \"dealy\"{}", did_you_mean("dealy", ["cost", "delay"]));
//! let error = InputError::new("net.toml", Some(3), cause);
//! assert_eq!(error.to_string(), r#"net.toml:3: unknown key "dealy"; did you mean "delay"?"#);
//! ```

mod error;
mod quantity;
mod suggest;
mod text;

pub use error::{InputError, line_at};
pub use quantity::{QuantityError, parse_duration, parse_rate, parse_size};
pub use suggest::did_you_mean;
pub use text::{MAX_FILE_BYTES, read_text};

pub(crate) use error::quoted;
pub(crate) use suggest::nearest;
pub(crate) use text::{normalize, too_large};
