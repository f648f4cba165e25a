//! Durations, rates and sizes, written with their units.

use alloc::{format, string::String};

use super::quoted;

/// Why a text is not a quantity. The message quotes the text and says what was expected.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct QuantityError(String);

/// Reads a duration such as `0.6ms`, `10 µs` or `1min`, to the nearest nanosecond.
///
/// The units are `ns`, `us`, `ms`, `s`, `min` and `h`, in any case. Only `0` needs none.
pub fn parse_duration(text: &str) -> Result<u64, QuantityError> {
    parse(text, "a duration such as 10us, 0.6ms or 2s (units: ns, us, ms, s, min, h)", |unit| {
        Some(match unit.to_lowercase().as_str() {
            "ns" | "nsec" => 1,
            // The micro sign and the Greek letter look alike.
            "us" | "usec" | "\u{B5}s" | "\u{3BC}s" => 1_000,
            "ms" | "msec" => 1_000_000,
            "s" | "sec" => 1_000_000_000,
            "min" => 60_000_000_000,
            "h" => 3_600_000_000_000,
            _ => return None,
        })
    })
}

/// Reads a rate such as `10Mbit/s` or `2.5 Gbps`, to the nearest bit per second.
///
/// The units are `bit/s`, `bit`, `b/s` and `bps` after `k`, `M`, `G` or `T`, in any case. Only `0`
/// needs none. `MB/s` and `MBps` are refused, since their writer may mean bytes.
pub fn parse_rate(text: &str) -> Result<u64, QuantityError> {
    parse(text, "a rate such as 10Mbit/s (units: bit/s, kbit/s, Mbit/s, Gbit/s, Tbit/s)", |unit| {
        if unit.ends_with("B/s") || unit.ends_with("Bps") {
            return None;
        }
        let unit = unit.to_lowercase();
        let endings = ["bit/s", "bits/s", "bit", "b/s", "bps"];
        power_of(1000, endings.iter().find_map(|ending| unit.strip_suffix(ending))?)
    })
}

/// Reads a size such as `1500B`, `3125kB` or `64 KiB`, to the nearest byte.
///
/// `kB` to `TB` are powers of 1000 and `KiB` to `TiB` of 1024, in any case. Only `0` needs no unit.
pub fn parse_size(text: &str) -> Result<u64, QuantityError> {
    parse(text, "a size such as 1500B or 64KiB (units: B, kB, MB, GB, KiB, MiB, GiB)", |unit| {
        let unit = unit.to_lowercase();
        let prefix = ["bytes", "byte", "b"].iter().find_map(|ending| unit.strip_suffix(ending))?;
        match prefix.strip_suffix('i') {
            Some("") => None,
            Some(binary) => power_of(1024, binary),
            None => power_of(1000, prefix),
        }
    })
}

fn power_of(base: u64, prefix: &str) -> Option<u64> {
    let exponent = ["", "k", "m", "g", "t"].iter().position(|&known| known == prefix)?;
    Some(base.pow(exponent as u32))
}

fn parse(
    text: &str,
    expected: &str,
    scale_of: impl Fn(&str) -> Option<u64>,
) -> Result<u64, QuantityError> {
    let text = text.trim();
    let refuse = |fault| QuantityError(format!("{} {fault}; expected {expected}", quoted(text)));
    if text.starts_with(['-', '\u{2212}']) {
        return Err(refuse("is negative"));
    }
    let (whole, rest) = split_digits(text.strip_prefix('+').unwrap_or(text));
    let (fraction, rest) = rest.strip_prefix('.').map_or(("", rest), split_digits);
    if whole.is_empty() && fraction.is_empty() {
        return Err(refuse("does not start with a number"));
    }
    let is_zero = whole.bytes().chain(fraction.bytes()).all(|digit| digit == b'0');
    let scale = match rest.trim_start() {
        "" if is_zero => 1,
        "" => return Err(refuse("has no unit")),
        unit if unit.starts_with(',') => return Err(refuse("has a comma in its number")),
        unit => scale_of(unit).ok_or_else(|| refuse("has an unknown unit"))?,
    };
    match scaled(whole, fraction, scale) {
        None => Err(refuse("is too large")),
        Some(0) if !is_zero => Err(refuse("is too small to tell from zero")),
        Some(value) => Ok(value),
    }
}

fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

/// `whole.fraction × scale`, rounded. Integers keep it exact where a float would not be.
fn scaled(whole: &str, fraction: &str, scale: u64) -> Option<u64> {
    let value_of = |digit: u8| u64::from(digit - b'0');
    let whole = whole
        .bytes()
        .try_fold(0u64, |sum, digit| sum.checked_mul(10)?.checked_add(value_of(digit)))?;
    // Long multiplication from the last digit, counting in halves so as to round.
    let halves =
        fraction.bytes().rev().fold(0, |carry, digit| (value_of(digit) * 2 * scale + carry) / 10);
    whole.checked_mul(scale)?.checked_add(halves.div_ceil(2))
}
