//! [`mod@proptest`] strategies for rules, and for packets that stir them.
//!
//! Fields and numbers come from small ranges, so that predicates hold about half of the time.

use alloc::{format, string::String, vec, vec::Vec};

use proptest::{collection, option, prelude::*, sample::select};

use crate::Packet;

const HEADERS: &str = "\
header reading after udp.dstPort == 5000 { bit<3> kind ; bit<64> total ; bit<5> level ; }
header detail after reading.kind == 1 { bit<8> level ; }
header unit after tcp { bit<8> level ; }
header raw after ethernet.etherType == 34997 { bit<8> level ; }
header inner after ipv4.protocol == 3 { bit<8> level ; }
";
const FIELDS: &[&str] = &[
    "ipv4.ttl",
    "ipv4.totalLen",
    "ipv4.srcAddr[7:0]",
    "ipv6.hopLimit",
    "ipv6.srcAddr[66:60]",
    "tcp.srcPort",
    "udp.srcPort",
    "reading.total",
    "reading.level",
    "detail.level",
    "unit.level",
    "raw.level",
    "inner.level",
    "meta.length",
    "meta.time",
];
const TESTS: &[&str] = &[
    "tcp.isValid()",
    "udp.isValid()",
    "reading.isValid()",
    "( tcp.syn == 1 )",
    "( ipv4.srcAddr in \"10.0.0.2/31\" )",
    "( ipv6.srcAddr == \"fd00::1\" )",
];

/// A frame, and when and where it came.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Arrival {
    /// At least an Ethernet header.
    pub frame: Vec<u8>,
    /// Below 8.
    pub port: u16,
    /// A few nanoseconds after the one before it, or now and then earlier.
    pub time: u64,
}

impl Arrival {
    /// As a [`Detector`](crate::Detector) takes it.
    pub fn packet(&self) -> Packet<'_> {
        Packet::new(&self.frame).on_port(self.port).at(self.time)
    }
}

type Text = BoxedStrategy<String>;

fn one_of(choices: &'static [&'static str]) -> Text {
    select(choices).prop_map_into().boxed()
}

fn joined(left: Text, operators: &'static [&'static str], right: Text) -> Text {
    let join = |(left, operator, right)| format!("( {left} {operator} {right} )");
    (left, select(operators), right).prop_map(join).boxed()
}

fn maybe(property: &'static str, value: Text) -> Text {
    let line = move |value: Option<String>| value.map(|value| format!("{property} {value} "));
    option::weighted(0.4, value).prop_map(move |value| line(value).unwrap_or_default()).boxed()
}

fn field() -> Text {
    prop_oneof![3 => one_of(FIELDS), 2 => one_of(&["meta.port", "ethernet.srcAddr[3:0]"])].boxed()
}

fn small() -> Text {
    one_of(&["1", "2", "3", "4", "5", "7", "$a", "$b"])
}

fn value(leaf: Text) -> Text {
    let operators = &["+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>"];
    let right = prop_oneof![small(), field(), Just("( ~ ipv4.ttl )".into())].boxed();
    prop_oneof![3 => leaf.clone(), 1 => joined(leaf, operators, right)].boxed()
}

fn condition(leaf: Text) -> Text {
    let right = prop_oneof![4 => small(), 1 => field()].boxed();
    let compared = joined(value(leaf), &["<", "<=", "==", "!=", ">", ">="], right);
    let compound = |inner: Text| {
        let negated = inner.clone().prop_map(|inner| format!("( ! {inner} )"));
        prop_oneof![negated, joined(inner.clone(), &["&&", "||"], inner)]
    };
    prop_oneof![4 => compared, 1 => one_of(TESTS)].prop_recursive(2, 3, 2, compound).boxed()
}

fn aggregate() -> Text {
    let (function, window) = (one_of(&["sum", "min", "max", "avg"]), one_of(&["w0", "w1"]));
    let input = prop_oneof![2 => window.clone(), 1 => value(field())];
    prop_oneof![
        4 => (function, input).prop_map(|(function, input)| format!("( {function} ( {input} ) )")),
        1 => condition(field()).prop_map(|counted| format!("( count ( {counted} ) )")),
        1 => (window, condition(Just("$value".into()).boxed()))
            .prop_map(|(window, counted)| format!("( count ( {window} , {counted} ) )")),
    ]
    .boxed()
}

fn event() -> Text {
    let predicate = condition(prop_oneof![2 => field(), 1 => aggregate()].boxed());
    let repeated = one_of(&["( meta.port < 3 )", "( meta.port > 4 )"]);
    let step = prop_oneof![predicate, repeated].prop_map(|predicate| format!("[ {predicate} ]"));
    let pattern =
        step.prop_recursive(3, 8, 2, |inner| joined(inner.clone(), &[";", ";", "&&", "||"], inner));
    let properties = vec![
        pattern.prop_map(|pattern| format!("pattern {pattern} ")).boxed(),
        value(aggregate()).prop_map(|value| format!("value {value} ")).boxed(),
        maybe("strategy", one_of(&["strict", "strict", "skip-till-next-match"])),
        maybe("instances", one_of(&["2", "3"])),
        maybe("within", one_of(&["2ns", "9ns", "$a"])),
        maybe("per", one_of(&["k0", "k1"])),
        maybe("where", condition(field())),
    ];
    properties.prop_map(|properties| properties.concat()).boxed()
}

/// Rules that use every part of the language, with the variables `a` and `b`. Each operator has its
/// own parentheses, and spaces stand between tokens, so that a test's interpreter reads them easily.
pub fn rules() -> impl Strategy<Value = String> {
    let fields =
        &["ipv4.srcAddr", "ipv6.srcAddr , meta.port", "ethernet.srcAddr[2:0]", "meta.port"];
    let key = (one_of(fields), select(&[2, 5, 8, 4096][..]), maybe("where", one_of(TESTS)))
        .prop_map(|(fields, slots, filter)| format!("fields {fields} slots {slots} {filter}"));
    let window = (
        1..9,
        value(field()),
        maybe("per", one_of(&["k0", "k1"])),
        maybe("where", condition(field())),
    )
        .prop_map(|(size, value, per, filter)| format!("size {size} value {value} {per}{filter}"));
    let blocks = |start: &str, bodies: Vec<String>| -> String {
        bodies
            .iter()
            .enumerate()
            .map(|(index, body)| format!("{start}{index} {{ {body}}}\n"))
            .collect()
    };
    let (keys, windows) = (collection::vec(key, 2), collection::vec(window, 2));
    let variables = (0..12, prop_oneof![0..8_u64, any::<u64>()]);
    (variables, keys, windows, collection::vec(event(), 1..4)).prop_map(
        move |((a, b), keys, windows, events)| {
            let rest = [
                blocks("key k", keys),
                blocks("window w", windows),
                blocks("complex_event e", events),
            ];
            format!("var a = {a} ;\nvar b = {b} ;\n{HEADERS}{}", rest.concat())
        },
    )
}

/// `count` packets of all the kinds that [`rules`] name. Some are tagged, labelled, tunnelled, fragments,
/// padded, cut short or damaged.
pub fn arrivals(count: usize) -> impl Strategy<Value = Vec<Arrival>> {
    collection::vec((any::<[u8; 24]>(), 0..8_u16, 0..5_u64), count).prop_map(|drawn| {
        let mut time = 100;
        let arrival = |(dice, port, step): ([u8; 24], u16, u64)| {
            time = (time + step).saturating_sub(1);
            Arrival { frame: frame(dice), port, time }
        };
        drawn.into_iter().map(arrival).collect()
    })
}

fn frame(dice: [u8; 24]) -> Vec<u8> {
    let (small, is_rare) = (|die: usize| dice[die] % 8, |die: usize| dice[die] < 20);
    let payload = [&[dice[0] & 0x3f][..], &dice[1..8], &[dice[8] & 0xe7, small(9)]].concat();
    let options = |die| if is_rare(die) { 2 } else { 0 };
    let (protocol, mut transport) = match dice[10] % 5 {
        0 => (3, vec![]),
        1 | 2 => (17, vec![0, small(11), 0x13, 0x88 + u8::from(is_rare(12)), 0, 18, 0, 0]),
        _ => {
            let mut tcp = vec![0; 20 + 4 * usize::from(options(12))];
            (tcp[1], tcp[12], tcp[13]) = (small(11), (5 + options(12)) << 4, dice[13]);
            (6, tcp)
        }
    };
    transport.extend(&payload[usize::from(protocol != 17) * 9..]);
    let mut frame = vec![2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, dice[14] % 10];
    frame.extend([0x81, 0, 0, 5].repeat(if is_rare(15) { usize::from(dice[15] % 4) } else { 0 }));
    let (mut kind, mut ip) = match dice[16] % 8 {
        0 => (0x88b5_u16, vec![small(17)]),
        1 | 2 => {
            let mut ip = vec![0; 40];
            (ip[0], ip[6], ip[7], ip[8], ip[23]) = (0x60, protocol, small(17), 0xfd, dice[18] % 3);
            ip[5] = transport.len() as u8 - u8::from(is_rare(19));
            (0x86dd, ip)
        }
        _ => {
            let mut ip = vec![0; 20 + 4 * usize::from(options(13))];
            (ip[0], ip[8], ip[9], ip[12], ip[15]) =
                (0x45 + options(13), small(17), protocol, 10, dice[18] % 6);
            (ip[3], ip[7]) =
                ((ip.len() + transport.len()) as u8 - u8::from(is_rare(19)), is_rare(1).into());
            (0x0800, ip)
        }
    };
    ip.extend(transport);
    let tunnels =
        if is_rare(2) && kind != 0x88b5 { [1, 1, 2, 9][usize::from(dice[2] % 4)] } else { 0 };
    for _ in 0..tunnels {
        let mut outer = vec![0; 48 + 16 * usize::from(dice[3] % 3)];
        (outer[0], outer[6], outer[41], outer[42]) =
            (0x60, 43, 2 * (dice[3] % 3), 4 - u8::from(is_rare(4)));
        outer[40] = if kind == 0x0800 { 4 } else { 41 };
        (kind, ip) = (0x86dd, [outer, ip].concat());
    }
    if is_rare(20) {
        frame.extend([0x88, 0x47]);
        frame.extend([0, 1, 0, 64].repeat(usize::from(dice[20] % 10)));
        frame.extend([0, 1, 1, 64]);
    } else {
        frame.extend(kind.to_be_bytes());
    }
    let place = usize::from(dice[22]) % ip.len();
    match dice[21] {
        0..12 => ip.truncate(place),
        12..30 => ip[place] = dice[23],
        _ => {}
    }
    [frame, ip].concat()
}
