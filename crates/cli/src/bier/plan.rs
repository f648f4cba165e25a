//! `hitless bier plan`.

use std::path::PathBuf;

use clap::Args;
use hitless_bier::{Bift, BitLength, BitString, Domain, Entry, Hop, Protection, tables};
use hitless_controller::bier_routes;
use hitless_deployment::{BIER_REROUTES, bier_protection, parse_variant};
use hitless_lfa::{Plan, Segment, Variant};
use hitless_topology::{NodeId, Topology};
use serde::Serialize;
use serde_json::{Value, json};

use crate::{
    error::Error,
    lfa::{
        Planning,
        plan::{describe_segments, hop_name, segment_as_json, tunnels_as_json, with_hop},
    },
    output::{Printer, Streamed},
    topology::{self, find_router},
};

#[derive(Args)]
pub(crate) struct Arguments {
    /// A topology file
    file: PathBuf,
    /// The length of the bit strings: a power of two from 64 to 4096
    #[arg(long, default_value = "256", value_parser = parse_length)]
    bits: BitLength,
    /// The kind of fast reroute
    #[arg(long, default_value = "tunnel", value_parser = BIER_REROUTES)]
    reroute: String,
    /// The unicast variant. It says whether links or nodes are protected, and gives lfa its alternates
    #[arg(long, default_value_t, value_parser = parse_variant)]
    variant: Variant,
    /// A router that does not speak BIER; may be repeated
    #[arg(long, value_name = "NAME")]
    without: Vec<String>,
    /// Print only this router's tables
    #[arg(long, value_name = "NAME")]
    node: Option<String>,
    /// Print a row for each receiver, not for each next hop
    #[arg(long)]
    full: bool,
    #[command(flatten)]
    planning: Planning,
}

fn parse_length(text: &str) -> Result<BitLength, &'static str> {
    text.parse().ok().and_then(BitLength::new).ok_or("expected a power of two from 64 to 4096")
}

/// One of the tables of one set at one router.
struct Table {
    node: NodeId,
    set: u16,
    choice: usize,
    bift: Bift<Hop<Segment>>,
}

#[derive(Serialize)]
struct Document<Tables> {
    #[serde(flatten)]
    topology: Value,
    bits: u16,
    ids: Vec<Option<u16>>,
    tables: Tables,
    tunnels: Value,
}

impl Arguments {
    pub(super) fn execute(self, printer: &mut Printer) -> Result<(), Error> {
        let topology = &self.planning.reading.read(&self.file)?.topology;
        let find = |name: &String| find_router(&self.file, topology, name);
        let silent = self.without.iter().map(find).collect::<Result<Vec<_>, _>>()?;
        let only = self.node.as_ref().map(find).transpose()?;
        if only.is_some_and(|node| silent.contains(&node)) {
            return Err(Error::Input("--node names a router that does not speak BIER".into()));
        }
        let domain = &Domain::new(topology, |node| !silent.contains(&node));
        let protection = bier_protection(&self.reroute, self.variant.protects).unwrap_or_default();
        let variant =
            if protection == Protection::Alternates { self.variant } else { Variant::NONE };
        let plan = &self.planning.plan(&self.file, topology, variant)?;
        let all = || {
            domain.routers().filter(|&(_, node)| only.is_none_or(|only| only == node)).flat_map(
                |(id, node)| {
                    let by_set =
                        tables(self.bits, Some(id), &bier_routes(plan, domain, node, protection));
                    by_set.into_iter().flat_map(move |(set, bifts)| {
                        bifts.into_iter().enumerate().map(move |(choice, bift)| Table {
                            node,
                            set,
                            choice,
                            bift,
                        })
                    })
                },
            )
        };
        if printer.wants_json {
            return Ok(printer.json(&Document {
                topology: topology::as_json(topology),
                bits: self.bits.bits(),
                ids: topology.node_ids().map(|node| domain.id(node).map(|id| id.get())).collect(),
                tables: Streamed(|| all().map(|table| table.as_json(topology))),
                tunnels: tunnels_as_json(plan),
            })?);
        }
        printer.table(&[">id", "router", ">set", ">bit"], || {
            domain.routers().map(|(id, node)| {
                let [number, set, bit] =
                    [id.get(), id.set(self.bits), id.position(self.bits)].map(|n| n.to_string());
                vec![number, topology.node(node).name.clone(), set, bit]
            })
        })?;
        printer.line("")?;
        let titles = ["router", ">set", ">table", ">bit", "next hop", "mask", "backup", "its mask"];
        let titles: Vec<_> =
            titles.into_iter().filter(|title| self.full || *title != ">bit").collect();
        Ok(printer.table(&titles, || all().flat_map(|table| table.rows(plan, self.full)))?)
    }
}

impl Table {
    fn rows(&self, plan: &Plan, is_full: bool) -> Vec<Vec<String>> {
        let topology = plan.topology();
        let head =
            [topology.node(self.node).name.clone(), self.set.to_string(), self.choice.to_string()];
        let cells = |entry: &Entry<_>| [describe(topology, entry.hop()), ranges(&entry.mask())];
        let mut rows = Vec::new();
        if is_full {
            for (bit, entry) in
                (1..=self.bift.length().bits()).filter_map(|bit| Some((bit, self.bift.entry(bit)?)))
            {
                let backup = entry.backups().iter().find(|backup| backup.mask().get(bit));
                rows.push(
                    [
                        &head[..],
                        &[bit.to_string()],
                        &cells(entry),
                        &backup.map(cells).unwrap_or_default(),
                    ]
                    .concat(),
                );
            }
            return rows;
        }
        for entry in self.bift.entries() {
            let mut backups = entry.backups().iter().map(cells);
            rows.push([&head[..], &cells(entry), &backups.next().unwrap_or_default()].concat());
            rows.extend(
                backups.map(|backup| [&vec![String::new(); head.len() + 2][..], &backup].concat()),
            );
        }
        rows
    }

    fn as_json(&self, topology: &Topology) -> Value {
        let entries: Value =
            self.bift.entries().iter().map(|entry| entry_as_json(topology, entry)).collect();
        json!({ "node": self.node.get(), "set": self.set, "table": self.choice, "entries": entries })
    }
}

fn describe(topology: &Topology, hop: &Hop<Segment>) -> String {
    match hop {
        Hop::Neighbour(hop) => hop_name(topology, *hop),
        Hop::Tunnel(end) => format!("tunnel to {}", topology.node(*end).name),
        Hop::Detour(hop, segments) => {
            format!("{}, {}", hop_name(topology, *hop), describe_segments(topology, segments))
        }
    }
}

/// Such as `1-3,7`.
fn ranges(bits: &BitString) -> String {
    let positions: Vec<_> = bits.positions().collect();
    let range = |run: &[u16]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    positions.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}

fn entry_as_json(topology: &Topology, entry: &Entry<Hop<Segment>>) -> Value {
    let bits = json!({ "bits": entry.mask().positions().collect::<Value>() });
    let mut object = match entry.hop() {
        Hop::Neighbour(hop) | Hop::Detour(hop, _) => with_hop(bits, topology, *hop),
        Hop::Tunnel(_) => bits,
    };
    match entry.hop() {
        Hop::Neighbour(_) => {}
        Hop::Tunnel(end) => object["tunnel_to"] = end.get().into(),
        Hop::Detour(_, segments) => {
            object["segments"] = segments.iter().map(|s| segment_as_json(topology, s)).collect()
        }
    }
    if !entry.backups().is_empty() {
        object["backups"] =
            entry.backups().iter().map(|backup| entry_as_json(topology, backup)).collect();
    }
    object
}
