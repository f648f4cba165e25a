//! The time that each method takes to learn from 1,000 packets, with 1,024 groups to spend.

use divan::Bencher;
use hitless_bier::{
    cluster::PortSet,
    learn::{Budget, Method, learn},
};

/// Audiences of eight ports that overlap by three. One port in ten is any port instead.
fn samples(ports: usize) -> Vec<PortSet> {
    let mut rng = fastrand::Rng::with_seed(1);
    let packet = |_| {
        let first = 5 * rng.usize(..ports / 5);
        let mut audience: Vec<usize> = (first..first + 8).map(|port| port % ports).collect();
        rng.shuffle(&mut audience);
        audience.truncate(rng.usize(1..=8));
        let stray = |port| if rng.f64() < 0.9 { port } else { rng.usize(..ports) } as u8;
        audience.into_iter().map(stray).collect()
    };
    (0..1000).map(packet).collect()
}

#[divan::bench(consts = [32, 256], args = Method::ALL, sample_count = 5)]
fn ports<const PORTS: usize>(bencher: Bencher, method: Method) {
    let samples = samples(PORTS);
    bencher.bench(|| learn(&samples, PORTS, Budget::new(1024), method, 1).unwrap());
}

fn main() {
    divan::main();
}
