//! Forwarding a 64-byte frame among 256 prefixes, beside etherparse slicing and copying it.

#[path = "../tests/common/mod.rs"]
#[expect(dead_code, reason = "the tests use the rest")]
mod common;

use common::{Buffer, EDGE, LEFT};
use divan::{AllocProfiler, Bencher, black_box};
use etherparse::{PacketBuilder, SlicedPacket};
use hitless_switch::Switch;
use hitless_target::Detection;

#[global_allocator]
static ALLOCATOR: AllocProfiler = AllocProfiler::system();

fn slice_and_copy(bencher: Bencher, frame: &[u8]) {
    let mut buffer = Buffer([0; 2048]);
    bencher.bench_local(|| {
        let frame = black_box(frame);
        black_box(&SlicedPacket::from_ethernet(frame));
        black_box(&mut buffer).0[..frame.len()].copy_from_slice(frame);
    });
}

fn forward(bencher: Bencher, frame: &[u8], is_left_up: bool) {
    let mut switch = Switch::new(common::config()).unwrap();
    switch.set_port_up(LEFT, is_left_up);
    let mut buffer = Buffer([0; 2048]);
    bencher.bench_local(|| {
        black_box(&mut switch).receive(0, EDGE, black_box(frame), black_box(&mut buffer))
    });
    assert_eq!(switch.counters().drops().next(), None);
}

#[divan::bench(args = ["etherparse", "switch", "switch, ECMP", "switch, rerouted"], min_time = 0.5, sample_size = 10_000)]
fn ipv4(bencher: Bencher, case: &str) {
    run(bencher, case, common::ipv4);
}

#[divan::bench(args = ["etherparse", "switch", "switch, ECMP", "switch, rerouted"], min_time = 0.5, sample_size = 10_000)]
fn ipv6(bencher: Bencher, case: &str) {
    run(bencher, case, common::ipv6);
}

/// A frame of this length to TCP port 80.
fn web(length: usize) -> Vec<u8> {
    let (ethernet, mut frame) =
        (PacketBuilder::ethernet2([2, 0, 0, 0, 1, 0], [2, 0, 0, 0, 0, 0]), Vec::new());
    let tcp = ethernet.ipv4([10, 0, 0, 2], [10, 0, 77, 2], 64).tcp(1, 80, 0, 0);
    tcp.write(&mut frame, &vec![7; length - 54]).unwrap();
    frame
}

/// A match waits for a large packet. In its last step, where it tests two predicates on each frame,
/// it waits for a sum that small ones never reach.
#[divan::bench(args = ["no rules", "listing 5.1", "listing 5.1, last step"], min_time = 0.5, sample_size = 10_000)]
fn rules(bencher: Bencher, case: &str) {
    let (mut config, mut buffer) = (common::config(), Buffer([0; 2048]));
    let listing = include_str!("../../cep/tests/listing-5.1.cep");
    config.detection = (case != "no rules").then(|| Detection::new(listing.parse().unwrap()));
    let mut switch = Switch::new(config).unwrap();
    if case.ends_with("last step") {
        (0..2).for_each(|_| switch.receive(0, EDGE, &web(600), &mut buffer));
    }
    let frame = web(64);
    bencher.bench_local(|| {
        black_box(&mut switch).receive(0, EDGE, black_box(&frame), black_box(&mut buffer))
    });
    assert_eq!(switch.counters().drops().next(), None);
}

fn run(bencher: Bencher, case: &str, frame: fn(u8, u8, u16) -> Vec<u8>) {
    match case {
        "etherparse" => slice_and_copy(bencher, &frame(77, 64, 1)),
        "switch" => forward(bencher, &frame(77, 64, 1), true),
        "switch, ECMP" => forward(bencher, &frame(2, 64, 1), true),
        _ => forward(bencher, &frame(77, 64, 1), false),
    }
}

fn main() {
    divan::main();
}
