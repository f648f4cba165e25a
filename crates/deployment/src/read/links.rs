//! How links behave, and when they fail: `[links]`, `[[link]]` and `[[event]]`.

use hitless_topology::{LinkId, NodeId, Topology};

use super::{
    names,
    table::{Fault, MAX_DURATION, Table},
};
use crate::{Change, Deployment, LinkModel, Scheduled};

const MODEL_KEYS: &[&str] =
    &["rate", "delay", "jitter", "loss", "reorder", "reorder_delay", "queue"];

/// `[[link]]` overrides the topology file, which overrides `[links]`.
pub(super) fn models(root: &Table<'_>, topology: &Topology) -> Result<Vec<LinkModel>, Fault> {
    let mut default = LinkModel::default();
    if let Some(table) = root.table("links", MODEL_KEYS)? {
        update(&mut default, &table)?;
    }
    let mut models: Vec<_> = (topology.links().iter())
        .map(|link| LinkModel {
            rate: link.capacity_bps.filter(|&rate| rate > 0).unwrap_or(default.rate),
            delay: link.delay_ns.unwrap_or(default.delay),
            ..default
        })
        .collect();
    for table in root.tables("link", &[&["between"], MODEL_KEYS].concat())? {
        for link in names::links(table.require("between")?, topology)? {
            update(&mut models[link.index()], &table)?;
        }
    }
    if let Some((link, _)) =
        topology.links().iter().zip(&models).find(|(_, model)| model.delay > MAX_DURATION)
    {
        let [a, b] = [link.from, link.to].map(|node| &topology.node(node).name);
        let cause = format!("the link from {a:?} to {b:?} has a delay of more than 24 hours");
        return Err(root.get("topology").map_or(root.fault(&cause), |value| value.fault(&cause)));
    }
    Ok(models)
}

fn update(model: &mut LinkModel, table: &Table<'_>) -> Result<(), Fault> {
    table.update("rate", &mut model.rate, |value| value.rate())?;
    table.update("delay", &mut model.delay, |value| value.duration())?;
    table.update("jitter", &mut model.jitter, |value| value.duration())?;
    table.update("loss", &mut model.loss, |value| value.probability())?;
    table.update("reorder", &mut model.reorder, |value| value.probability())?;
    table.update("reorder_delay", &mut model.reorder_delay, |value| value.duration())?;
    table.update("queue", &mut model.queue, |value| value.size())
}

type Keyed<Id> = (&'static str, fn(Id) -> Change);

const LINK_CHANGES: [Keyed<LinkId>; 3] = [
    ("link_down", Change::LinkDown),
    ("link_silent", Change::LinkSilent),
    ("link_up", Change::LinkUp),
];
const NODE_CHANGES: [Keyed<NodeId>; 2] =
    [("node_down", Change::NodeDown), ("node_up", Change::NodeUp)];

pub(super) fn events(root: &Table<'_>, topology: &Topology) -> Result<Vec<Scheduled>, Fault> {
    let kinds = [&LINK_CHANGES.map(|pair| pair.0)[..], &NODE_CHANGES.map(|pair| pair.0)].concat();
    let mut events = Vec::new();
    for table in root.tables("event", &[&["at"], &kinds[..]].concat())? {
        let at = table.require("at")?.duration()?;
        if kinds.iter().filter(|key| table.get(key).is_some()).count() != 1 {
            return Err(table.fault(format!("an event needs exactly one of {}", kinds.join(", "))));
        }
        for (key, change) in LINK_CHANGES {
            let links = table.optional(key, |value| names::links(value, topology))?;
            events.extend(
                links.into_iter().flatten().map(|link| Scheduled { at, change: change(link) }),
            );
        }
        for (key, change) in NODE_CHANGES {
            let node = table.optional(key, |value| names::node(value, topology))?;
            events.extend(node.map(|node| Scheduled { at, change: change(node) }));
        }
        if events.len() > Deployment::MAX_ENTRIES {
            return Err(
                table.fault(format!("there may be at most {} events", Deployment::MAX_ENTRIES))
            );
        }
    }
    events.sort_by_key(|event| event.at);
    Ok(events)
}
