//! The compiled programs in the test harness of Intel's simulator, against the software switch.
//!
//! The harness has no multicast groups, so of a frame's copies only that for one port comes out.

use std::fmt::Write;

use fastrand::Rng;
use hitless_failover::Detector;
use hitless_tables::{Entries, Layout, Observed, Program, frame_from_switch, frame_to_switch};
use hitless_target::{DropReason, Event, PortId, Role};

use crate::{
    compare::{Judge, Seen, Tally},
    entries::layout,
    scenario::{Case, Frames, cases, sensor_frames},
    tools::{Simulator, commands, hex},
};

/// Plain ports, since the harness drops what is sent to the chip's own.
const HOME: u16 = 56;
const AGENT: u16 = 52;
const MARKS: u16 = 48;

struct Harness {
    program: Program,
    simulator: Simulator,
}

fn both() -> impl Iterator<Item = Harness> {
    [Program::Tofino1, Program::Tofino2].into_iter().filter_map(|program| {
        Some(Harness { program, simulator: Simulator::find("tna", program.chip()?)? })
    })
}

impl Harness {
    fn layout(&self, case: &Case) -> Layout {
        let mut layout = layout(self.program, &case.config);
        (layout.home_port, layout.agent_port) = (HOME, AGENT);
        layout
    }

    /// Sends frames to the device's ports, each when all has come of the last.
    fn run(&self, case: &Case, observed: &Observed, frames: &[(u16, Vec<u8>)]) -> Vec<Seen> {
        let layout = self.layout(case);
        let entries = layout.compile(&case.config, observed, &Entries::default()).unwrap();
        let mut script = commands(self.program.schema(), entries.iter());
        for port in layout.ports.iter().chain(&[HOME, AGENT, MARKS]) {
            writeln!(script, "expect {port}").unwrap();
        }
        writeln!(script, "wire {HOME} -> {HOME}").unwrap();
        let mark = hex(&frame_to_switch(MARKS, &[0; 64]));
        for (port, frame) in frames {
            writeln!(script, "packet {port} {}\nwait\npacket {AGENT} {mark}\nwait", hex(frame))
                .unwrap();
        }
        let mut seen = vec![Seen::default()];
        let id = |port| PortId(layout.ports.iter().position(|&own| own == port).unwrap() as u16);
        for (port, frame) in self.simulator.play(&script) {
            let last = seen.last_mut().unwrap();
            match port {
                HOME => {}
                MARKS => seen.push(Seen::default()),
                AGENT => last.punted.extend(
                    frame_from_switch(&frame).map(|(port, frame)| (id(port), frame.into())),
                ),
                port => last.sent.push((id(port), frame)),
            }
        }
        seen.pop();
        assert_eq!(seen.len(), frames.len());
        seen
    }

    fn at_ports(&self, case: &Case, frames: &[(PortId, Vec<u8>)]) -> Vec<(u16, Vec<u8>)> {
        let layout = self.layout(case);
        frames.iter().map(|(port, frame)| (layout.ports[port.index()], frame.clone())).collect()
    }

    fn compare(&self, case: &Case, may_punt: bool, tally: &mut Tally) {
        let mut judge = Judge::new(case);
        let seen = self.run(case, &judge.observed, &self.at_ports(case, &case.arrivals));
        for (arrival, seen) in case.arrivals.iter().zip(seen) {
            let expected = judge.expect(arrival, tally);
            judge.check(arrival, &expected, seen, may_punt, tally);
        }
    }
}

fn is_bier(frame: &[u8]) -> bool {
    frame[12..14] == [0xab, 0x37] || frame[12..14] == [0x88, 0x47] && frame[14] >= 0xc0
}

fn with_one_bit((port, mut frame): (PortId, Vec<u8>)) -> (PortId, Vec<u8>) {
    let mut bytes = frame[26..58].iter_mut().skip_while(|byte| **byte == 0);
    bytes.next().into_iter().for_each(|first| *first = 1 << first.ilog2());
    bytes.for_each(|byte| *byte = 0);
    (port, frame)
}

/// Leaves out what takes a group: hosts' multicast, the start of 1+1, and BIER for this switch's tables.
fn without_groups(mut case: Case) -> Case {
    let own = [0x10, (case.config.node.get() >> 4) as u8, (case.config.node.get() << 4) as u8];
    let ends_tunnel = |frame: &[u8]| {
        frame[12..14] == [0x88, 0x47]
            && [frame[14], frame[15], frame[16] & 0xf1] == own
            && frame[18] >= 0xc0
    };
    case.arrivals.retain(|(_, frame)| frame[0] & 1 == 0 && !is_bier(frame) && !ends_tunnel(frame));
    case.config.redundancy.outbound.clear();
    case
}

/// The first switch that sees what a test is about.
fn find(program: Program, is_wanted: impl Fn(&Case, &hitless_target::Counters) -> bool) -> Case {
    let fits = |case: &Case| {
        let (case, mut sent) = (without_groups(case.clone()), Frames::new());
        let mut switch = case.switch(case.config.clone());
        case.arrivals.iter().for_each(|(port, frame)| switch.receive(0, *port, frame, &mut sent));
        case.config.ports.len() > 2 && is_wanted(&case, &switch.counters())
    };
    (1..200).flat_map(|seed| cases(seed, program)).find(fits).unwrap()
}

#[test]
#[ignore = "it needs Intel's simulator"]
fn the_chips_forward_reroute_eliminate_and_count_sensors() {
    for harness in both() {
        let (mut sound, mut damaged) = (Tally::default(), Tally::default());
        let wishes: [fn(&Case, &hitless_target::Counters) -> bool; 5] = [
            |case, counters| {
                counters.rerouted > 8 && case.config.routes.values().any(|hops| hops.len() > 2)
            },
            |case, counters| {
                counters.rerouted > 0
                    && case
                        .arrivals
                        .iter()
                        .any(|(_, frame)| frame[12..14] == [0x88, 0x47] && frame[16] & 1 == 0)
            },
            |case, counters| {
                counters.dropped(DropReason::SecondCopy) > 4
                    && case
                        .config
                        .redundancy
                        .inbound
                        .values()
                        .all(|one| one.tunnels[0].egress.is_ipv6())
            },
            |case, counters| {
                counters.dropped(DropReason::SecondCopy) > 4
                    && case
                        .config
                        .redundancy
                        .inbound
                        .values()
                        .all(|one| one.tunnels[0].carrier != Default::default())
            },
            |_, counters| counters.dropped(DropReason::Standby) > 3,
        ];
        for wish in wishes {
            harness.compare(&without_groups(find(harness.program, wish)), false, &mut sound);
        }
        // A chip does not see that a packet is shorter than its header says.
        let whole = without_groups(find(harness.program, wishes[1]));
        let mut case = whole.damaged(&mut Rng::with_seed(1), 200);
        let is_cut = |frame: &[u8]| {
            whole.arrivals.iter().any(|(_, own)| own.len() > frame.len() && own.starts_with(frame))
        };
        let is_whole = |(port, frame): &(PortId, Vec<u8>)| {
            let mut padded =
                (case.switch(case.config.clone()), [frame, &[0; 1 << 16][..]].concat());
            let mut plain = case.switch(case.config.clone());
            plain.receive(0, *port, frame, &mut Frames::new());
            padded.0.receive(0, *port, &padded.1, &mut Frames::new());
            !is_cut(frame)
                && [&plain, &padded.0].map(|one| one.counters().dropped(DropReason::Malformed))
                    != [1, 0]
        };
        case.arrivals = case.arrivals.iter().filter(|one| is_whole(one)).cloned().collect();
        harness.compare(&without_groups(case), true, &mut damaged);
        println!("{:?}\nsound: {sound:?}\ndamaged: {damaged:?}", harness.program);
    }
}

#[test]
#[ignore = "it needs Intel's simulator"]
fn a_frame_that_ends_within_a_header_goes_to_the_agent() {
    // The switch itself would not look as far as the IP header.
    let is_deep =
        |frame: &[u8]| frame[12..14] == [0x88, 0x47] && frame[16] & 1 == 0 && frame.len() > 90;
    for harness in both() {
        let tunnelled = |case: &Case| {
            let frames = without_groups(case.clone()).arrivals.into_iter();
            frames
                .filter(|(_, frame)| is_deep(frame))
                .find(|(_, frame)| frame[18] >= 0xc0 || frame[22] >= 0xc0)
        };
        let case = find(harness.program, |case, _| tunnelled(case).is_some());
        let (port, frame) = tunnelled(&case).unwrap();
        let frames = harness.at_ports(&case, &[(port, frame.clone()), (port, frame[..68].into())]);
        let seen = harness.run(&case, &Judge::new(&case).observed, &frames);
        assert_eq!([seen[0].punted.len(), seen[1].punted.len(), seen[1].sent.len()], [0, 1, 0]);
    }
}

#[test]
#[ignore = "it needs Intel's simulator"]
fn a_port_down_packet_reroutes_before_the_agent_knows() {
    for harness in both() {
        let is_one_port = |case: &Case| matches!(case.failures[..], [Event::Port { .. }]);
        let mut case = without_groups(find(harness.program, |case, counters| {
            counters.rerouted > 2 && is_one_port(case)
        }));
        let (Event::Port { port, .. }, layout) = (&case.failures[0], harness.layout(&case)) else {
            unreachable!()
        };
        let failed = layout.ports[port.index()];
        // The news does not reach the other pipes without a group.
        case.arrivals.retain(|(port, _)| layout.ports[port.index()] < 128);
        case.config.redundancy = Default::default();
        // As the generator makes it: its own header, and then the agent's from the seventh byte on.
        let mut news = frame_to_switch(failed, &[0; 50]);
        news[6] = 10;
        let arrivals = harness.at_ports(&case, &case.arrivals);
        let from_host = (*layout.ports.last().unwrap(), news.clone());
        let frames = [&[from_host][..], &arrivals, &[(HOME, news)], &arrivals].concat();
        let mut seen = harness.run(&case, &Observed::default(), &frames);
        let (after, mut tally) = (seen.split_off(arrivals.len() + 2), Tally::default());
        let healthy = Case { failures: Vec::new(), ..case.clone() };
        for (case, seen) in [(&healthy, seen.split_off(1)), (&case, after)] {
            let mut judge = Judge::new(case);
            for (arrival, seen) in case.arrivals.iter().zip(seen) {
                let expected = judge.expect(arrival, &mut tally);
                judge.check(arrival, &expected, seen, false, &mut tally);
            }
        }
        assert!(tally.rerouted > 0);
    }
}

#[test]
#[ignore = "it needs Intel's simulator"]
fn the_timer_changes_over_and_back() {
    for harness in both() {
        let mut case = find(harness.program, |case, _| {
            case.failures.is_empty() && !case.config.redundancy.sensors.is_empty()
        });
        let pair = &mut case.config.redundancy.sensors[0];
        (pair.detector, pair.return_after) = (Detector::Timer { threshold: 1024 }, 2);
        // The clock moves by 8 or 10 ns with each frame and each mark, and the program's by 1,024.
        let [primary, redundant] = sensor_frames(&case);
        let frames = [
            vec![primary.clone()],
            vec![redundant.clone(); 140],
            vec![primary; 2],
            vec![redundant],
        ]
        .concat();
        let seen = harness.run(&case, &Observed::default(), &harness.at_ports(&case, &frames));
        let passed = Vec::from_iter(seen.iter().map(|one| one.sent.len()));
        let runs = Vec::from_iter(passed.chunk_by(|a, b| a == b).map(|run| (run[0], run.len())));
        assert!(
            matches!(runs[..], [(1, 1), (0, 51..=128), (1, _), (0, 1), (1, 1), (0, 1)]),
            "{runs:?}"
        );
    }
}

#[test]
#[ignore = "it needs Intel's simulator"]
fn bier_takes_its_passes() {
    for harness in both() {
        // Each pass sends a group's copy, which is missing here. The last sends that for one port.
        let (mut single, mut several) = (0, 0);
        let switches = (4..).step_by(4).flat_map(|seed| cases(seed, harness.program));
        for mut case in switches
            .filter(|case| {
                case.config.ports.len() > 3
                    && case.arrivals.iter().filter(|one| is_bier(&one.1)).count() > 5
            })
            .take(3)
        {
            case.config.multicast.clusters = Default::default();
            case.arrivals.retain(|(_, frame)| is_bier(frame));
            case.arrivals.extend(case.arrivals.clone().into_iter().map(with_one_bit));
            let (mut judge, tally) = (Judge::new(&case), &mut Tally::default());
            let seen =
                harness.run(&case, &judge.observed, &harness.at_ports(&case, &case.arrivals));
            for (arrival, Seen { sent, punted }) in case.arrivals.iter().zip(seen) {
                let mut expected = judge.expect(arrival, tally);
                let copies = expected.len();
                expected.retain(|(port, _)| case.config.ports[port.index()].role == Role::Core);
                assert!(
                    punted.is_empty() && sent.len() == expected.len().min(1),
                    "{}",
                    hex(&arrival.1)
                );
                assert!(sent.iter().all(|one| expected.contains(one)), "{}", hex(&sent[0].1));
                *(if copies > 1 { &mut several } else { &mut single }) += sent.len();
            }
        }
        println!("{:?}: {single} in one pass, {several} after several", harness.program);
        assert!(single > 0 && several > 0);
    }
}
