//! The program on BMv2, in a network namespace of the test's own, against the software switch.

use std::{
    os::unix::net::UnixDatagram,
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use fastrand::Rng;
use hitless_bier::cluster::PortSet;
use hitless_failover::Detector;
use hitless_tables::{Connection, Device, News, Program, Site, Socket};
use hitless_target::{Counters, DropReason, Event, PortId, SwitchConfig};

use crate::{
    compare::{Judge, Seen, Tally},
    scenario::{Case, Frames, cases},
    tools::{require, skip},
};

const PORTS: u16 = 20;
const PATIENCE: Duration = Duration::from_secs(20);
const MARK: [u8; 60] = [0x5a; 60];

/// `simple_switch_grpc` with no program, and the far end of each port's cable.
pub(crate) struct Bmv2 {
    process: Child,
    pub(crate) cables: Vec<UnixDatagram>,
}

impl Bmv2 {
    /// Moves this thread into a new namespace.
    pub(crate) fn start(ports: u16) -> Option<(Self, Connection)> {
        require("simple_switch_grpc").and(require("p4c-bm2-ss"))?;
        hitless_linux::enter_new_namespace()
            .ok()
            .or_else(|| skip("it needs root, for a network namespace"))?;
        let mut script = String::from(
            "echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6; ip link set lo up",
        );
        let mut command = Command::new("simple_switch_grpc");
        for port in 0..ports {
            script += &format!(
                "\nip link add in{port} mtu 9000 up type veth peer out{port} mtu 9000; ip link set out{port} up"
            );
            command.args(["-i", &format!("{port}@in{port}")]);
        }
        assert!(Command::new("sh").args(["-ec", &script]).status().unwrap().success());
        command
            .args("--no-p4 -L off -- --cpu-port 510 --grpc-server-addr 127.0.0.1:9559".split(' '));
        hitless_linux::end_with_this_thread(command.stdout(Stdio::null()).stderr(Stdio::null()));
        let cables =
            (0..ports).map(|port| hitless_linux::raw_socket(&format!("out{port}")).unwrap().into());
        let mut connection = Connection::new("127.0.0.1:9559");
        (connection.patience, connection.deadline) = (PATIENCE, 3 * PATIENCE);
        Some((Self { process: command.spawn().unwrap(), cables: cables.collect() }, connection))
    }

    pub(crate) fn take(&self) -> Frames {
        let (mut frames, mut buffer) = (Frames::new(), [0; 9100]);
        for (port, cable) in (0..).map(PortId).zip(&self.cables) {
            while let Ok(length) = cable.recv(&mut buffer) {
                frames.push((port, buffer[..length].into()));
            }
        }
        frames
    }
}

impl Drop for Bmv2 {
    fn drop(&mut self) {
        _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

struct Rig {
    switch: Bmv2,
    device: Device,
    samples: Vec<PortSet>,
}

impl Rig {
    async fn start() -> Option<Self> {
        let (switch, connection) = Bmv2::start(PORTS)?;
        let site = Site::new(connection, Program::Bmv2, (0..PORTS).map(Socket::Number).collect());
        Some(Self { switch, device: Device::connect(site).await.unwrap(), samples: Vec::new() })
    }

    async fn install(&mut self, case: &Case, judge: &Judge<'_>) {
        self.device.install(&case.config, &judge.observed).await.unwrap();
        self.device.sweep().await.unwrap();
    }

    async fn gather(
        &mut self,
        config: &SwitchConfig,
        seen: &mut Seen,
        is_done: impl Fn(&Seen) -> bool,
    ) {
        let end = Instant::now() + PATIENCE;
        while !is_done(seen) && Instant::now() < end {
            match tokio::time::timeout(Duration::from_micros(500), self.device.news(config)).await {
                Ok(news) => match news.unwrap() {
                    News::Frame(port, frame) => seen.punted.push((port, frame)),
                    News::Samples(samples) => self.samples.extend(samples),
                    other => panic!("{other:?}"),
                },
                Err(_) => seen.sent.extend(self.switch.take()),
            }
        }
    }

    /// Sends a frame, and after what is expected a mark that the program passes to the agent. Frames
    /// that are recirculated go ahead of new ones, so the mark mostly comes last. One that is late
    /// still shows, with the next frame.
    async fn pass(
        &mut self,
        case: &Case,
        (port, frame): &(PortId, Vec<u8>),
        expected: usize,
    ) -> Seen {
        let (mut seen, config) = (Seen::default(), &case.config);
        self.switch.cables[port.index()].send(frame).unwrap();
        let alive = |seen: &Seen| seen.sent.iter().filter(|one| !case.is_down(one.0)).count();
        self.gather(config, &mut seen, |seen| alive(seen) >= expected || !seen.punted.is_empty())
            .await;
        let mark = (*port, [&config.ports[port.index()].mac.0, &MARK[..]].concat());
        for _ in 0..2 {
            self.switch.cables[port.index()].send(&mark.1).unwrap();
            self.gather(config, &mut seen, |seen| seen.punted.contains(&mark)).await;
            seen.punted.retain(|other| *other != mark);
        }
        seen.sent.extend(self.switch.take());
        seen
    }

    async fn compare(&mut self, case: &Case, may_punt: bool, tally: &mut Tally) {
        let mut judge = Judge::new(case);
        self.install(case, &judge).await;
        for arrival in &case.arrivals {
            let expected = judge.expect(arrival, tally);
            let seen = self.pass(case, arrival, expected.len()).await;
            judge.check(arrival, &expected, seen, may_punt, tally);
        }
    }
}

#[derive(Default)]
struct Samples(Vec<PortSet>);

impl hitless_switch::Output for Samples {
    fn send(&mut self, _: PortId, _: &[u8], _: &[u8]) {}

    fn notify(&mut self, event: Event) {
        if let Event::Sample { ports, .. } = event {
            self.0.push(ports);
        }
    }
}

/// `TEST_P4_NETWORKS` asks for another number than 40.
#[tokio::test]
#[ignore = "it needs BMv2 and root"]
async fn bmv2_sends_the_frames_that_the_software_switch_does() {
    let Some(mut rig) = Rig::start().await else { return };
    let networks = std::env::var("TEST_P4_NETWORKS").map_or(40, |text| text.parse().unwrap());
    let (mut sound, mut damaged, mut switches) = (Tally::default(), Tally::default(), 0);
    for seed in 1..=networks {
        println!("network {seed}");
        for case in cases(seed, Program::Bmv2) {
            rig.compare(&case, false, &mut sound).await;
            rig.compare(&case.damaged(&mut Rng::with_seed(seed), 30), true, &mut damaged).await;
            switches += 1;
        }
    }
    println!("{switches} switches\nsound: {sound:?}\ndamaged: {damaged:?}");
    assert!(sound.rerouted > 0 && damaged.punted > 0 && damaged.copies > 0);
}

#[tokio::test]
#[ignore = "it needs BMv2 and root"]
async fn bmv2_samples_counts_and_times_sensors() {
    let Some(mut rig) = Rig::start().await else { return };
    let with_model = |mut case: Case| {
        case.config.multicast.sample_every = 1;
        let (mut model, mut samples) = (case.switch(case.config.clone()), Samples::default());
        // Hosts' reports are the agent's to answer, and add nothing to the program's counts.
        case.joins.clear();
        for (port, frame) in &case.arrivals {
            model.receive(0, *port, frame, &mut samples);
        }
        let has_all = !samples.0.is_empty() && model.counters().dropped(DropReason::Standby) > 0;
        has_all.then_some((case, model, samples.0))
    };
    let mut all = (4..400).step_by(4).flat_map(|seed| cases(seed, Program::Bmv2));
    let (mut case, model, samples) = all.find_map(with_model).unwrap();
    rig.compare(&case, false, &mut Tally::default()).await;

    // Digests come in their own time.
    let started = Instant::now();
    let is_done = |_: &Seen| started.elapsed() > Duration::from_millis(500);
    rig.gather(&case.config, &mut Seen::default(), is_done).await;
    assert_eq!(rig.samples, samples);
    let figures = |counters: &Counters| {
        let ports = counters.ports.iter().take(case.config.ports.len());
        (Vec::from_iter(ports.map(|port| port.sent_frames)), counters.dropped(DropReason::Standby))
    };
    assert_eq!(figures(&rig.device.counters().await.unwrap()), figures(&model.counters()));

    let pair = &mut case.config.redundancy.sensors[0];
    (pair.detector, pair.return_after) = (Detector::Timer { threshold: 3_000_000_000 }, 2);
    rig.install(&case, &Judge::new(&case)).await;
    let [primary, redundant] = crate::scenario::sensor_frames(&case);
    let steps = [
        (&primary, 0, 1),
        (&redundant, 0, 0),
        (&redundant, 3, 1),
        (&primary, 0, 0),
        (&redundant, 0, 1),
        (&primary, 0, 1),
        (&redundant, 0, 0),
    ];
    for (step, (frame, pause, expected)) in steps.into_iter().enumerate() {
        tokio::time::sleep(Duration::from_secs(pause)).await;
        assert_eq!(rig.pass(&case, frame, expected).await.sent.len(), expected, "step {step}");
    }
}
