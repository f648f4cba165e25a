//! The chip's ports, and the entries that lead a test's frames between them.

use hitless_tofino_driver::{Client, Entry, Key, PRIORITY, Update, fixed};

use super::{
    Chip, Setup,
    generators::{ETHER_OWN, GENERATED, MONITOR, RECEIVED, Source},
    headers,
};
use crate::{Error, Plan, error::ensure};

pub(super) const TABLES: &[&str] = &[
    "entrances",
    "monitors",
    "streams",
    "shares",
    "known_streams",
    "sampled_ports",
    "duties",
    "ends",
    "piece_0",
    "piece_1",
    "piece_2",
    "piece_3",
    "piece_4",
    "piece_5",
    "piece_6",
    "networks",
];
pub(super) const GROUPS: &[&str] = &[fixed::GROUPS, fixed::NODES];
pub(super) const CELLS: &[&str] = &[
    "ticks",
    "steps",
    "credits",
    "next_numbers",
    "arrivals",
    "faults.lows",
    "faults.highs",
    "sequences",
    "frames.lows",
    "frames.highs",
    "bytes.lows",
    "bytes.highs",
];
pub(super) const COUNTERS: &[&str] = &["kinds", "sizes"];
const SAMPLES_PER_SECOND: u32 = 500;
const FROM_CABLE: u8 = 2;
const PORTS_PER_PIPE: u16 = 128;

/// A cell of the program's counters.
pub(super) fn index(port: usize, slot: u8, part: u16) -> u16 {
    (port as u16) << 6 | u16::from(slot) << 2 | part
}

pub(super) fn is_port(entry: &Entry, id: u16) -> bool {
    entry.key.get(fixed::DEV_PORT).and_then(|value| value.to()) == Some(id)
}

/// The chip's numbers for the ports.
#[derive(Debug)]
pub(super) struct Wiring {
    pub(super) chip: Chip,
    /// Each cable's, and its loopback port's.
    pub(super) ports: Vec<[u16; 2]>,
}

async fn number_of(client: &Client, (socket, channel): (u32, u8)) -> Result<u16, Error> {
    client.port_at(socket, channel.into()).await?.ok_or_else(|| {
        Error::refused("the ports", format!("the device has no port {socket}/{channel}"))
    })
}

fn entrance(port: u16) -> Key {
    Key::new("entrances").exact("port", port)
}

/// With a kind, it is for our own frames, and comes before those for all.
fn duty(port: Option<u16>, kind: Option<u8>, slot: Option<u8>, action: &'static str) -> Entry {
    let fields = [
        ("port", port, 0x1ff),
        ("ether_type", kind.map(|_| ETHER_OWN), 0xffff),
        ("kind", kind.map(u16::from), 0xff),
        ("stream", slot.map(u16::from), 0xff),
    ];
    let key = fields.into_iter().fold(Key::new("duties"), |key, (name, value, mask)| {
        key.ternary(name, value.unwrap_or(0), value.map_or(0, |_| mask))
    });
    Entry::new(key.exact(PRIORITY, kind.is_none() as u32)).action(action)
}

impl Wiring {
    pub(super) async fn set_up(client: &Client, setup: &Setup) -> Result<Self, Error> {
        let mut wiring = Self { chip: setup.chip, ports: Vec::new() };
        let (present, mut updates) = (client.read_table(fixed::PORT).await?, Vec::new());
        for cable in &setup.cables {
            let ids =
                [number_of(client, cable.port).await?, number_of(client, cable.loopback).await?];
            let ((a, b), (c, d)) = (cable.port, cable.loopback);
            let cause = format!("{a}/{b} and its loopback port {c}/{d} are in different pipes");
            ensure(ids[0] / PORTS_PER_PIPE == ids[1] / PORTS_PER_PIPE, "the ports", cause)?;
            for (id, is_loopback) in ids.into_iter().zip([false, true]) {
                let mut entry =
                    fixed::port(id.into(), &format!("BF_SPEED_{}G", setup.speed), &setup.fec);
                let is_there = present.iter().any(|entry| is_port(entry, id));
                if is_there {
                    entry = Entry::new(entry.key);
                }
                if is_loopback {
                    entry = entry.with("$LOOPBACK_MODE", "BF_LPBK_MAC_NEAR");
                }
                match (is_there, is_loopback) {
                    (false, _) => updates.push(Update::Insert(entry)),
                    (true, true) => updates.push(Update::Modify(entry)),
                    (true, false) => {}
                }
            }
            wiring.ports.push(ids);
        }
        client.write(&updates).await?.all()?;
        Ok(wiring)
    }

    /// Those of the first two pipes.
    pub(super) fn generators(&self) -> [u16; 2] {
        let first = if self.chip == Chip::Tofino1 { 68 } else { 6 };
        [first, first + PORTS_PER_PIPE]
    }

    pub(super) fn stop_forwarding(&self, from: usize) -> Update {
        Update::Delete(entrance(self.ports[from][1]))
    }

    /// For empty tables. Monitoring packets read the cells of these indices.
    pub(super) fn updates(
        &self,
        plan: &Plan,
        sources: &[Source<'_>],
        indices: &[u16],
    ) -> Vec<Update> {
        let mut entries = vec![
            duty(None, Some(MONITOR), None, "report"),
            duty(None, Some(RECEIVED), None, "receive"),
        ];
        entries
            .extend(self.generators().map(|port| Entry::new(entrance(port)).action("generator")));
        (0..self.ports.len()).for_each(|port| self.add_port(plan, port, &mut entries));
        sources.iter().for_each(|source| self.add_stream(plan, source, &mut entries));
        for (number, &index) in (0u16..).zip(indices) {
            let key = Key::new("monitors")
                .exact("generator", self.generators()[0])
                .exact("number", number);
            let loopback = self.ports[usize::from(index >> 6)][1];
            entries.push(
                Entry::new(key).action("watch").with("index", index).with("loopback", loopback),
            );
        }
        let samplers = (0..self.ports.len()).map(|port| {
            Entry::new(Key::new("sampler").exact("$METER_INDEX", port))
                .with("$METER_SPEC_CIR_PPS", SAMPLES_PER_SECOND)
                .with("$METER_SPEC_PIR_PPS", SAMPLES_PER_SECOND)
                .with("$METER_SPEC_CBS_PKTS", 1)
                .with("$METER_SPEC_PBS_PKTS", 1)
        });
        let settings =
            samplers.chain(self.generators().map(|port| fixed::generator_port(port.into())));
        entries.into_iter().map(Update::Insert).chain(settings.map(Update::Modify)).collect()
    }

    fn add_port(&self, plan: &Plan, port: usize, entries: &mut Vec<Entry>) {
        let [cable, loopback] = self.ports[port];
        let arrival = Entry::new(entrance(cable))
            .action("cable")
            .with("role", FROM_CABLE + u8::from(plan.is_analysis));
        entries.push(
            arrival
                .with("number", port)
                .with("index", index(port, 0, 0))
                .with("loopback", loopback),
        );
        let sampled = Entry::new(Key::new("sampled_ports").exact("port", port));
        entries.push(sampled.action("sample").with("meter", port));
        if plan.is_analysis {
            for (part, id) in (0..).zip([cable, loopback]) {
                entries
                    .push(duty(Some(id), None, None, "pass").with("index", index(port, 0, part)));
            }
            let exits = plan
                .returns
                .iter()
                .filter(|(_, from)| **from == port)
                .map(|(&to, _)| self.ports[to][0]);
            entries.extend(
                exits.map(|exit| {
                    Entry::new(entrance(loopback)).action("forward").with("onward", exit)
                }),
            );
        }
    }

    fn add_stream(&self, plan: &Plan, source: &Source<'_>, entries: &mut Vec<Entry>) {
        let (slot, name, mut exits) = (source.slot, source.flow.stream, Vec::new());
        for flow in plan.flows.iter().filter(|flow| flow.stream == name) {
            let (exit, index) = (self.ports[flow.port][0], index(flow.port, slot, 0));
            entries.extend(headers::entries(flow, index));
            let send = duty(Some(exit), Some(GENERATED), Some(slot), "send");
            entries.push(send.with("index", index).with("size", flow.template.size()));
            exits.push(exit);
        }
        for port in 0..self.ports.len() {
            let key = Key::new("known_streams")
                .exact("port", port)
                .exact("is_probe", 1)
                .exact("name", name);
            entries.push(Entry::new(key).action("recognise").with("index", index(port, slot, 0)));
        }
        for (step, share) in (0u16..).zip(&source.shares) {
            let entry = Entry::new(Key::new("shares").exact("stream", slot).exact("step", step));
            let passed = (share * 2f64.powi(32)) as u32;
            entries.push(match plan.is_poisson {
                true => entry.action("randomly").with("passed", passed),
                false => entry.action("evenly").with("passed", passed).with("dropped", !passed),
            });
        }
        if exits.len() > 1 {
            entries.push(fixed::multicast_node(
                slot.into(),
                0,
                exits.iter().map(|&exit| exit.into()),
            ));
            entries.push(fixed::multicast_group(slot.into(), &[slot.into()]));
        }
        for generator in self.generators().into_iter().take(source.timing.generators.into()) {
            let entry =
                Entry::new(Key::new("streams").exact("generator", generator).exact("stream", slot));
            let entry = match exits[..] {
                [only] => entry.action("to_port").with("port", only),
                _ => entry.action("to_group").with("group", slot),
            };
            let last_step = source.shares.len().saturating_sub(1);
            entries.push(entry.with("ticks", source.frames_per_step - 1).with("steps", last_step));
        }
    }
}
