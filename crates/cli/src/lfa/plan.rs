//! `hitless lfa plan`.

use std::path::PathBuf;

use clap::Args;
use hitless_lfa::{Backup, Kind, Plan, Segment, Tunnel, Variant};
use hitless_topology::{AdjacencyId, NodeId, Topology};
use serde::Serialize;
use serde_json::{Value, json};

use super::{Planning, VARIANTS, level_name, parse_variant};
use crate::{
    error::Error,
    output::{Printer, Streamed},
    topology::{self, find_router},
};

#[derive(Args)]
pub(crate) struct Arguments {
    /// A topology file
    file: PathBuf,
    #[arg(long, default_value_t, value_parser = parse_variant, help = VARIANTS)]
    variant: Variant,
    /// Print only this router's routes
    #[arg(long, value_name = "NAME")]
    node: Option<String>,
    #[command(flatten)]
    planning: Planning,
}

#[derive(Serialize)]
struct Document<Routes> {
    #[serde(flatten)]
    topology: Value,
    variant: String,
    routes: Routes,
    tunnels: Value,
}

impl Arguments {
    pub(super) fn execute(self, printer: &mut Printer) -> Result<(), Error> {
        let topology = &self.planning.reading.read(&self.file)?.topology;
        let only = self.node.map(|name| find_router(&self.file, topology, &name)).transpose()?;
        let plan = &self.planning.plan(&self.file, topology, self.variant)?;
        let pairs = || {
            let nodes = topology.routers().filter(|&node| only.is_none_or(|only| only == node));
            (nodes.flat_map(|node| topology.routers().map(move |destination| (node, destination))))
                .filter(|&(node, destination)| plan.next_hops(node, destination).len() > 0)
        };
        if printer.wants_json {
            return Ok(printer.json(&Document {
                topology: topology::as_json(topology),
                variant: self.variant.to_string(),
                routes: Streamed(|| pairs().map(|pair| route_as_json(plan, pair))),
                tunnels: tunnels_as_json(plan),
            })?);
        }
        let titles = ["router", "destination", "next hop", "backup", "protects", "via", "then"];
        printer.table(&titles, || pairs().flat_map(|pair| route_rows(plan, pair)))?;
        if !plan.tunnels().is_empty() {
            printer.line("")?;
            printer.table(&[">tunnel", "end", "router", "next hop"], || {
                plan.tunnels().iter().flat_map(|tunnel| {
                    let hops = tunnel.hops().filter(|hop| only.is_none_or(|only| only == hop.0));
                    hops.map(|(node, hop)| {
                        let id = tunnel.id().get().to_string();
                        vec![
                            id,
                            name(topology, tunnel.end()),
                            name(topology, node),
                            hop_name(topology, hop),
                        ]
                    })
                })
            })?;
        }
        Ok(())
    }
}

fn kind_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Lfa => "lfa",
        Kind::RemoteLfa => "rlfa",
        Kind::ExplicitLfa => "elfa",
        _ => "ti-lfa",
    }
}

fn name(topology: &Topology, node: NodeId) -> String {
    topology.node(node).name.clone()
}

/// The neighbour's name, and the link's number if several lead there.
pub(crate) fn hop_name(topology: &Topology, id: AdjacencyId) -> String {
    let hop = topology.adjacency(id);
    let has_parallel =
        topology.outgoing(hop.from).iter().any(|other| other.to == hop.to && other.id != id);
    let name = name(topology, hop.to);
    if has_parallel { format!("{name} (link {})", hop.link) } else { name }
}

pub(crate) fn describe_segments(topology: &Topology, segments: &[Segment]) -> String {
    let describe = |segment: &Segment| match *segment {
        Segment::Node(node) => format!("route to {}", name(topology, node)),
        Segment::Adjacency(hop) => format!("hop to {}", hop_name(topology, hop)),
        Segment::Tunnel(id) => format!("tunnel {}", id.get()),
        other => format!("{other:?}"),
    };
    segments.iter().map(describe).collect::<Vec<_>>().join(", ")
}

fn route_rows(
    plan: &Plan,
    (node, destination): (NodeId, NodeId),
) -> impl Iterator<Item = Vec<String>> {
    let topology = plan.topology();
    plan.next_hops(node, destination).map(move |next| {
        let mut row = vec![
            name(topology, node),
            name(topology, destination),
            hop_name(topology, next.primary),
        ];
        match next.backup {
            None => row.push("none".into()),
            Some(backup) => row.extend([
                kind_name(backup.kind).into(),
                level_name(backup.protects).to_string()
                    + if backup.avoids_shared_risks { "" } else { ", not shared risks" },
                hop_name(topology, backup.hop),
                describe_segments(topology, &backup.segments),
            ]),
        }
        row
    })
}

/// Adds the hop's link to an object and, across a LAN, the router at its other side.
pub(crate) fn with_hop(mut object: Value, topology: &Topology, id: AdjacencyId) -> Value {
    let hop = topology.adjacency(id);
    object["link"] = hop.link.get().into();
    if hop.lan.is_some() {
        object["to"] = hop.to.get().into();
    }
    object
}

fn route_as_json(plan: &Plan, (node, destination): (NodeId, NodeId)) -> impl Serialize {
    #[derive(Serialize)]
    struct Route {
        node: u32,
        destination: u32,
        primary: Vec<Value>,
    }
    let primary = plan.next_hops(node, destination).map(|next| {
        let mut object = with_hop(json!({}), plan.topology(), next.primary);
        object["backup"] = next.backup.map(|backup| backup_as_json(plan.topology(), backup)).into();
        object
    });
    Route { node: node.get(), destination: destination.get(), primary: primary.collect() }
}

pub(crate) fn segment_as_json(topology: &Topology, segment: &Segment) -> Value {
    match *segment {
        Segment::Adjacency(hop) => with_hop(json!({}), topology, hop),
        Segment::Node(node) => json!({ "node": node.get() }),
        Segment::Tunnel(id) => json!({ "tunnel": id.get() }),
        _ => Value::Null,
    }
}

fn backup_as_json(topology: &Topology, backup: &Backup) -> Value {
    let head = json!({ "kind": kind_name(backup.kind), "protects": level_name(backup.protects) });
    let mut object = with_hop(head, topology, backup.hop);
    match (backup.kind, &backup.segments[..]) {
        (_, []) => {}
        (Kind::RemoteLfa, [Segment::Node(remote)]) => object["remote"] = remote.get().into(),
        (_, [Segment::Tunnel(id)]) => object["tunnel"] = id.get().into(),
        (_, segments) => {
            object["segments"] =
                segments.iter().map(|segment| segment_as_json(topology, segment)).collect()
        }
    }
    if !backup.avoids_shared_risks {
        object["shares_risk"] = true.into();
    }
    object
}

pub(crate) fn tunnels_as_json(plan: &Plan) -> Value {
    plan.tunnels().iter().map(|tunnel| tunnel_as_json(plan.topology(), tunnel)).collect()
}

fn tunnel_as_json(topology: &Topology, tunnel: &Tunnel) -> Value {
    let hops =
        tunnel.hops().map(|(node, hop)| with_hop(json!({ "node": node.get() }), topology, hop));
    json!({ "id": tunnel.id().get(), "end": tunnel.end().get(), "hops": hops.collect::<Value>() })
}
