//! The fields that `strategy::rules` name, read bit by bit.

use hitless_cep::strategy::Arrival;

fn bits(bytes: &[u8], first: usize, count: usize) -> Option<u128> {
    (first..first + count).try_fold(0, |all, bit| {
        Some(all << 1 | u128::from(bytes.get(bit / 8)? >> (7 - bit % 8) & 1))
    })
}

/// The bytes from the start of the header `wanted` on.
fn header<'a>(frame: &'a [u8], wanted: &str) -> Option<&'a [u8]> {
    let (mut name, mut rest) = ("ethernet", frame);
    loop {
        let length = match name {
            "ethernet" => 14,
            "ipv4" | "tcp" => 20,
            "ipv6" => 40,
            "udp" => 8,
            "reading" => 9,
            _ => 1,
        };
        rest.get(..length)?;
        if name == wanted {
            return Some(rest);
        }
        let field = |first, count| bits(rest, first, count).unwrap() as usize;
        let up_to = |stated: usize, end: usize| {
            &rest[..if stated == 0 { rest.len() } else { end.min(rest.len()) }]
        };
        let transport = |protocol| {
            [(6, "tcp"), (17, "udp")].iter().find(|own| own.0 == protocol).map(|own| own.1)
        };
        (name, rest) = match name {
            "ethernet" => untunnelled(over_ethernet(rest)?, 8)?,
            "ipv4" if field(4, 4) >= 5 && field(51, 13) == 0 => {
                let next = if rest[9] == 3 { "inner" } else { transport(rest[9])? };
                (next, up_to(field(16, 16), field(16, 16)).get(4 * field(4, 4)..)?)
            }
            "ipv6" => (transport(rest[6])?, &up_to(field(32, 16), 40 + field(32, 16))[40..]),
            "tcp" if field(96, 4) >= 5 => ("unit", rest.get(4 * field(96, 4)..)?),
            "udp" if field(16, 16) == 5000 => ("reading", &rest[8..]),
            "reading" if field(0, 3) == 1 => ("detail", &rest[9..]),
            _ => return None,
        };
    }
}

fn untunnelled<'a>((name, rest): (&'a str, &'a [u8]), depth: u8) -> Option<(&'a str, &'a [u8])> {
    if name != "ipv6" || depth == 0 || *rest.get(6)? != 43 {
        return Some((name, rest));
    }
    let inner = match (rest.get(40)?, rest.get(42)?) {
        (4, 4) => "ipv4",
        (41, 4) => "ipv6",
        _ => return Some((name, rest)),
    };
    untunnelled((inner, rest.get(40 + 8 * (1 + usize::from(rest[41]))..)?), depth - 1)
}

fn over_ethernet(frame: &[u8]) -> Option<(&'static str, &[u8])> {
    let is_tag = |tag: &usize| matches!(bits(frame, 96 + 32 * tag, 16), Some(0x8100 | 0x88a8));
    let start = 14 + 4 * (0..2).take_while(is_tag).count();
    let rest = frame.get(start..)?;
    match bits(frame, 8 * start - 16, 16)? {
        0x0800 => Some(("ipv4", rest)),
        0x86dd => Some(("ipv6", rest)),
        0x88b5 => Some(("raw", rest)),
        0x8847 => {
            let labels = (1..=8).find(|count| bits(rest, 32 * count - 9, 1) == Some(1))?;
            let name = [(4, "ipv4"), (6, "ipv6")]
                .into_iter()
                .find(|own| Some(own.0) == bits(rest, 32 * labels, 4))?
                .1;
            Some((name, &rest[4 * labels..]))
        }
        _ => None,
    }
}

pub(super) fn field(arrival: &Arrival, name: &str) -> Option<u128> {
    let (owner, member) = name.split_once('.').unwrap();
    let (first, count) = match name {
        "meta.port" => return Some(arrival.port.into()),
        "meta.time" => return Some(arrival.time.into()),
        "meta.length" => return Some(arrival.frame.len() as u128),
        _ if member == "isValid()" => return Some(header(&arrival.frame, owner).is_some().into()),
        "ethernet.srcAddr[3:0]" => (92, 4),
        "ethernet.srcAddr[2:0]" => (93, 3),
        "ipv4.totalLen" => (16, 16),
        "ipv4.ttl" => (64, 8),
        "ipv4.srcAddr" => (96, 32),
        "ipv4.srcAddr[7:0]" => (120, 8),
        "ipv6.hopLimit" => (56, 8),
        "ipv6.srcAddr" => (64, 128),
        "ipv6.srcAddr[66:60]" => (125, 7),
        "tcp.srcPort" | "udp.srcPort" => (0, 16),
        "tcp.syn" => (110, 1),
        "reading.total" => (3, 64),
        "reading.level" => (67, 5),
        _ if member == "level" => (0, 8),
        other => panic!("{other}"),
    };
    bits(header(&arrival.frame, owner)?, first, count)
}
