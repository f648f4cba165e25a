//! Numbers, durations and addresses.

use alloc::string::String;
use core::net::{Ipv4Addr, Ipv6Addr};

const NANOSECONDS: [(&str, u128); 8] = [
    ("ns", 1),
    ("us", 1_000),
    // The micro sign and the Greek letter look alike.
    ("\u{b5}s", 1_000),
    ("\u{3bc}s", 1_000),
    ("ms", 1_000_000),
    ("s", 1_000_000_000),
    ("min", 60_000_000_000),
    ("h", 3_600_000_000_000),
];

/// A number in decimal, hexadecimal or binary, or a duration in nanoseconds.
pub(super) fn number(text: &str) -> Option<u64> {
    if !text.starts_with(|first: char| first.is_ascii_digit()) || text.contains('+') {
        return None;
    }
    let text: String = text.chars().filter(|&digit| digit != '_').collect();
    match text.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => u64::from_str_radix(digits, 16).ok(),
        Some(("0b" | "0B", digits)) => u64::from_str_radix(digits, 2).ok(),
        _ => text.parse().ok().or_else(|| duration(&text)),
    }
}

pub(super) fn nanoseconds_in(unit: &str) -> Option<u128> {
    NANOSECONDS.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit)).map(|(_, factor)| *factor)
}

pub(super) fn duration(text: &str) -> Option<u64> {
    let (amount, unit) = text.split_at(text.find(char::is_alphabetic)?);
    let (amount, factor) = (amount.trim_end(), nanoseconds_in(unit)?);
    let (whole, fraction) = amount.split_once('.').unwrap_or((amount, ""));
    let digits: String = whole.chars().chain(fraction.chars()).filter(|&c| c != '_').collect();
    let scaled = digits.parse::<u128>().ok()?.checked_mul(factor)?;
    let divisor = 10_u128.checked_pow(fraction.len().try_into().ok()?)?;
    scaled.is_multiple_of(divisor).then(|| (scaled / divisor).try_into().ok())?
}

/// An IPv4, MAC or IPv6 address, and its width.
pub(super) fn address(text: &str) -> Option<(u128, u32)> {
    let ipv4 = || Some((text.parse::<Ipv4Addr>().ok()?.to_bits().into(), 32));
    let ipv6 = || Some((text.parse::<Ipv6Addr>().ok()?.to_bits(), 128));
    let mac = || {
        let mut bytes = text.split(':');
        let add = |bits: u128, byte: &str| {
            Some(
                bits << 8
                    | u128::from(u8::from_str_radix(byte, 16).ok().filter(|_| byte.len() == 2)?),
            )
        };
        (text.len() == 17 && !text.contains('+')).then(|| Some((bytes.try_fold(0, add)?, 48)))?
    };
    ipv4().or_else(ipv6).or_else(mac)
}

/// What a variable can hold, with or without quotes.
pub(crate) fn value(text: &str) -> Option<u64> {
    let unquoted = text.strip_prefix('"').and_then(|text| text.strip_suffix('"')).unwrap_or(text);
    let narrow =
        || address(unquoted).filter(|&(_, width)| width <= 64).map(|(bits, _)| bits as u64);
    number(text).or_else(narrow)
}
