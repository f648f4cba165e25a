//! The rule language, from its text to the events that it raises.

mod fields;
mod mistakes;
mod naive;
mod paper;
mod properties;
mod semantics;

use etherparse::PacketBuilder;
use hitless_cep::{Detector, Packet};

fn detector(text: &str) -> Detector {
    Detector::new(
        text.parse()
            .unwrap_or_else(|error: hitless_cep::Error| panic!("{}", error.report("rules"))),
    )
}

/// An IPv4 packet of `total` bytes: TCP to `port`, or UDP without one.
fn frame(total: usize, port: Option<u16>) -> Vec<u8> {
    let ip = PacketBuilder::ethernet2([2; 6], [4; 6]).ipv4([10, 0, 0, 1], [10, 0, 0, 2], 64);
    let mut frame = Vec::new();
    match port {
        Some(port) => ip.tcp(1, port, 0, 0).write(&mut frame, &vec![0; total - 40]).unwrap(),
        None => ip.udp(1, 2).write(&mut frame, &vec![0; total - 28]).unwrap(),
    }
    frame
}

/// The packets, from 1, that raise an event, and its values.
fn raised<'a>(
    detector: &mut Detector,
    packets: impl IntoIterator<Item = Packet<'a>>,
) -> Vec<(usize, Option<u64>)> {
    let mut all = Vec::new();
    for (packet, number) in packets.into_iter().zip(1..) {
        all.extend(detector.inspect(packet).map(|event| (number, event.value)));
    }
    all
}

/// The packets that raise an event with these `properties`, where `A` to `D` stand for predicates.
/// Each letter of `stream` is a packet, a nanosecond after the last.
fn matches(properties: &str, stream: &str) -> Vec<usize> {
    let spell = |letter| match letter {
        'A'..='D' => format!("[meta.port == {}]", letter as u8),
        other => other.into(),
    };
    let properties: String = properties.chars().map(spell).collect();
    let packets = stream
        .bytes()
        .zip(0..)
        .map(|(letter, time)| Packet::new(&[]).on_port(letter.into()).at(time));
    let all = raised(&mut detector(&format!("complex_event e {{ {properties} }}")), packets);
    all.into_iter().map(|(number, _)| number).collect()
}
