//! The cost of one packet, by the size of the window and the function that is kept over it.

use std::hint::black_box;

use divan::Bencher;
use hitless_cep::{Detector, Packet};

const SIZES: [usize; 3] = [1, 8, 1000];

fn main() {
    divan::main();
}

/// Packets of random lengths, so that no branch on a value can be learned.
fn measure(bencher: Bencher, size: usize, aggregate: &str) {
    let text = format!(
        "var never = 1000000000; window w {{ size {size} value ipv4.totalLen }}
         complex_event e {{ pattern [{aggregate} == $never] }}"
    );
    let mut detector = Detector::new(text.parse().unwrap());
    let mut random = fastrand::Rng::with_seed(1);
    let lengths = Vec::from_iter((0..1 << 16).map(|_| random.u16(28..1500).to_be_bytes()));
    let (mut frame, mut next) = (Vec::new(), 0);
    let udp =
        etherparse::PacketBuilder::ethernet2([2; 6], [4; 6]).ipv4([10; 4], [11; 4], 64).udp(1, 2);
    udp.write(&mut frame, &[0; 22]).unwrap();
    bencher.bench_local(|| {
        next = (next + 1) % lengths.len();
        frame[16..18].copy_from_slice(&lengths[next]);
        detector.inspect(Packet::new(black_box(&frame))).count()
    });
}

#[divan::bench(args = SIZES, sample_size = 10_000)]
fn sum(bencher: Bencher, size: usize) {
    measure(bencher, size, "sum(w)");
}

#[divan::bench(args = SIZES, sample_size = 10_000)]
fn min(bencher: Bencher, size: usize) {
    measure(bencher, size, "min(w)");
}

#[divan::bench(args = SIZES, sample_size = 10_000)]
fn max(bencher: Bencher, size: usize) {
    measure(bencher, size, "max(w)");
}

#[divan::bench(args = SIZES, sample_size = 10_000)]
fn avg(bencher: Bencher, size: usize) {
    measure(bencher, size, "avg(w)");
}

#[divan::bench(args = SIZES, sample_size = 10_000)]
fn count(bencher: Bencher, size: usize) {
    measure(bencher, size, "count(w, $value > 500)");
}
