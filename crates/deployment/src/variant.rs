//! Protection variants as users name them, in a file or an option.

use hitless_lfa::Variant;
use hitless_topology::input::did_you_mean;

/// The variant with this name, or a message that suggests the nearest.
pub fn parse_variant(name: &str) -> Result<Variant, String> {
    let hint = || did_you_mean(name, Variant::names().iter().map(String::as_str));
    name.parse().map_err(|error| format!("{error}{}", hint()))
}
