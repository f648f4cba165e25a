//! Forwarding a 64-byte frame among 256 prefixes, beside etherparse slicing and copying it.

#[path = "../tests/common/mod.rs"]
#[expect(dead_code, reason = "the tests use the rest")]
mod common;

use common::{Buffer, EDGE, LEFT};
use divan::{AllocProfiler, Bencher, black_box};
use etherparse::SlicedPacket;
use hitless_switch::Switch;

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
