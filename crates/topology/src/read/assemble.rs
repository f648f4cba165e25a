//! Turns any format's records into a topology.

use alloc::{collections::BTreeMap, format, vec::Vec};

use super::{
    attribute::Key,
    diagnostic::{Concern, Fault, Warnings},
    links::{self, Edge},
    nodes,
    record::{Draft, Record},
};
use crate::{
    NodeId, Topology,
    input::{did_you_mean, quoted},
};

pub(super) fn topology(draft: &Draft, warnings: &mut Warnings) -> Result<Topology, Fault> {
    if draft.nodes().is_empty() {
        return Err(Fault::new(0, "the file has no nodes"));
    }
    let ids = Ids::collect(draft)?;
    let nodes = nodes::interpret(draft, &ids.in_order, warnings)?;
    let mut edges = Vec::new();
    for record in draft.edges() {
        let from = ids.end(record, Key::From, "source")?;
        let to = ids.end(record, Key::To, "target")?;
        if from == to {
            warnings.add(Concern::SelfLoop, record.at, || {
                format!("the self-loop at {} is left out", quoted(&nodes[from.index()].name))
            });
        } else {
            edges.push(Edge { from, to, record });
        }
    }
    let links = links::interpret(draft, &edges, &nodes, warnings)?;

    let mut builder = Topology::builder();
    for (node, record) in nodes.into_iter().zip(draft.nodes()) {
        builder.add_node(node).map_err(|error| Fault::new(record.at, error))?;
    }
    for (link, at) in links {
        builder.add_link(link).map_err(|error| Fault::new(at, error))?;
    }
    builder.build().map_err(Fault::whole_file)
}

/// The ids by which a file's edges refer to its nodes.
struct Ids<'a> {
    in_order: Vec<&'a str>,
    nodes: BTreeMap<&'a str, NodeId>,
}

impl<'a> Ids<'a> {
    fn collect(draft: &'a Draft) -> Result<Self, Fault> {
        let mut ids = Self { in_order: Vec::new(), nodes: BTreeMap::new() };
        for (number, record) in (0..).zip(draft.nodes()) {
            let id =
                record.get(Key::Id).ok_or_else(|| Fault::new(record.at, "the node has no id"))?;
            if ids.nodes.insert(&id.text, NodeId::new(number)).is_some() {
                return Err(id.fault("is repeated; each node needs its own"));
            }
            ids.in_order.push(&id.text);
        }
        Ok(ids)
    }

    fn end(&self, edge: &Record, key: Key, role: &str) -> Result<NodeId, Fault> {
        let id =
            edge.get(key).ok_or_else(|| Fault::new(edge.at, format!("the link has no {role}")))?;
        self.nodes.get(&*id.text).copied().ok_or_else(|| {
            let hint = did_you_mean(&id.text, self.in_order.iter().copied());
            Fault::new(id.at, format!("the link ends at unknown node {}{hint}", quoted(&id.text)))
        })
    }
}
