//! The points that the paper leaves open, as the language reference settles them.

use hitless_cep::{Event, Notification, NotificationError, Packet};

use crate::{detector, frame, matches, raised};

fn on_ports(ports: &[u16]) -> impl Iterator<Item = Packet<'static>> {
    ports.iter().map(|&port| Packet::new(&[]).on_port(port))
}

/// The value of `expression` for a TCP packet of 100 bytes.
fn value(expression: &str) -> Option<u64> {
    let text = format!("var zero = 0; complex_event e {{ value {expression} pattern [true] }}");
    raised(&mut detector(&text), [Packet::new(&frame(100, Some(80)))])[0].1
}

#[test]
fn conjunction_binds_tightest_and_sequence_loosest() {
    assert_eq!(matches("pattern A ; B || C && D", "BACDAB"), [4, 6]);
    assert_eq!(matches("pattern A && B || C", "CBA"), [1, 3]);
}

#[test]
fn a_packet_takes_one_step_and_the_first_predicate_wins() {
    assert_eq!(matches("pattern A && A", "AAA"), [2]);
    assert_eq!(matches("pattern ([true] ; B) || (A ; C)", "ACB"), [3]);
    assert_eq!(matches("pattern (A ; B) || (A ; C)", "ACAB"), [2, 4]);
}

#[test]
fn an_alternative_stays_open_unless_the_strategy_is_strict() {
    assert_eq!(matches("pattern D ; (A ; B) || C", "DAC"), [3]);
    assert_eq!(matches("pattern D ; (A ; B) || C strategy strict", "DACDC"), [5]);
}

#[test]
fn strict_retries_the_packet_that_broke_a_match() {
    assert_eq!(matches("pattern A ; B strategy strict", "AAB"), [3]);
    assert_eq!(matches("pattern A ; A ; B strategy strict instances 2", "AAAB"), [4]);
}

#[test]
fn a_match_that_is_too_old_gives_way() {
    assert_eq!(matches("pattern A ; B within 2ns", "AxBAxxBAxxAB"), [3, 12]);
}

#[test]
fn arithmetic_has_64_bits_and_the_precedence_of_p4() {
    assert_eq!(value("ipv4.totalLen * 1000 + 2 * 3"), Some(100_006));
    assert_eq!(value("$zero - 1"), Some(u64::MAX));
    assert_eq!(value("1 << 2 + 1 | 0b11 & 0x5"), Some(9));
    assert_eq!(value("1 << ipv4.totalLen"), Some(0));
    assert_eq!(value("~ipv4.ttl"), Some(191));
    assert_eq!(value("ipv4.totalLen & ~7"), Some(96));
    assert_eq!(value("2 MS + 3µs"), Some(2_003_000));
    assert_eq!(value("1.5ms + 1_000"), Some(1_501_000));
    assert_eq!(value("count(ipv4.ttl & 0x40 == 0x40)"), Some(1));
}

#[test]
fn what_a_packet_lacks_is_absent() {
    for expression in ["udp.dstPort + 1", "1 / $zero", "min(udp.length)", "avg(udp.length)"] {
        assert_eq!(value(expression), None, "{expression}");
    }
    assert_eq!(value("sum(udp.length) + count(udp.dstPort != 1)"), Some(0));
    assert_eq!(value("count(!(udp.dstPort == 1))"), Some(1));
}

#[test]
fn a_part_filled_window_aggregates_what_it_has() {
    let text =
        "window w { size 3 value meta.port } complex_event e { value avg(w) pattern [true] }";
    let averages = raised(&mut detector(text), on_ports(&[10, 21, 2, 40]));
    assert_eq!(Vec::from_iter(averages.iter().filter_map(|(_, value)| *value)), [10, 15, 11, 21]);
}

#[test]
fn a_free_aggregate_starts_again_when_its_event_is_raised() {
    let text = "complex_event e { value max(meta.port) pattern [count(meta.port > 1) == 2] }";
    assert_eq!(
        raised(&mut detector(text), on_ports(&[9, 1, 2, 3, 4])),
        [(3, Some(9)), (5, Some(4))]
    );
}

#[test]
fn a_variable_changes_without_ending_a_match() {
    let mut detector =
        detector("var n = 5; complex_event e { pattern [meta.port == 1] ; [meta.port > $n] }");
    assert_eq!(raised(&mut detector, on_ports(&[1, 4])), []);
    detector.set_variable("n", 3).unwrap();
    assert_eq!(raised(&mut detector, on_ports(&[4])), [(1, None)]);
    let error = detector.set_variable("m", 0).unwrap_err();
    assert_eq!(error.to_string(), "the rules have no variable \"m\"; did you mean `n`?");
}

#[test]
fn the_key_used_longest_ago_loses_its_state() {
    let text = "key k { fields meta.port slots 2 } complex_event e { per k value meta.port pattern [true] ; [true] }";
    let mut detector = detector(text);
    assert_eq!(raised(&mut detector, on_ports(&[1, 2, 3, 2, 1, 1])), [(4, Some(2)), (6, Some(1))]);
    assert_eq!(detector.counters().evictions, 2);
}

#[test]
fn consecutive_keys_spread_over_the_slots() {
    let mut detector =
        detector("key k { fields meta.port slots 4096 } complex_event e { per k pattern [true] }");
    assert_eq!(raised(&mut detector, on_ports(&Vec::from_iter(0..3000))).len(), 3000);
    assert_eq!(detector.counters().evictions, 0);
}

#[test]
fn a_key_is_described_by_its_fields() {
    let mut detector = detector(
        "key k { fields ipv4.srcAddr, ethernet.dstAddr, tcp.dstPort[8:0] } complex_event e { per k pattern [true] }",
    );
    let rules = detector.rules().clone();
    let event = detector.inspect(Packet::new(&frame(40, Some(593)))).next().unwrap();
    let expected = [
        ("ipv4.srcAddr", "10.0.0.1"),
        ("ethernet.dstAddr", "04:04:04:04:04:04"),
        ("tcp.dstPort[8:0]", "81"),
    ];
    assert_eq!(rules.describe_key(&event), expected.map(|(name, value)| (name, value.into())));
}

#[test]
fn a_notification_is_not_inspected() {
    let mut frames = [frame(40, None), frame(40, None), frame(40, Some(1))];
    frames[1..].iter_mut().for_each(|frame| frame[34..36].copy_from_slice(&9470_u16.to_be_bytes()));
    let mut detector = detector("complex_event e { pattern [true] }");
    assert_eq!(
        raised(&mut detector, frames.iter().map(|frame| Packet::new(frame))),
        [(1, None), (3, None)]
    );
}

#[test]
fn a_notification_has_the_documented_bytes() {
    let notification = Notification::new(Event::new("hot", Some(0x0102), &[10, 0, 0, 1]), 7, 9);
    let bytes = *b"HCEP\x01\x01\x03\x04\0\0\0\0\0\0\0\x07\0\0\0\0\0\0\0\x09\0\0\0\0\0\0\x01\x02hot\x0a\0\0\x01";
    let mut written = [0; 39];
    notification.emit(&mut written).unwrap();
    assert_eq!((written, Notification::parse(&bytes)), (bytes, Ok(notification)));
    assert!((0..bytes.len()).all(|length| Notification::parse(&bytes[..length]).is_err()));
    for (place, error) in [
        (0, NotificationError::Foreign),
        (4, NotificationError::Version(27)),
        (32, NotificationError::Malformed),
    ] {
        let mut damaged = bytes;
        damaged[place] = 27;
        assert_eq!(Notification::parse(&damaged), Err(error));
    }
}
