//! The `[[event]]` tables.

use std::net::IpAddr;

use hitless_topology::{LinkId, NodeId};

use super::{
    detection, multicast, names,
    table::{Fault, Table, Value},
};
use crate::{Change, Deployment, HostId, Scheduled};

type Keyed<Id> = (&'static str, fn(Id) -> Change);

const LINK_CHANGES: [Keyed<LinkId>; 3] = [
    ("link_down", Change::LinkDown),
    ("link_silent", Change::LinkSilent),
    ("link_up", Change::LinkUp),
];
const NODE_CHANGES: [Keyed<NodeId>; 2] =
    [("node_down", Change::NodeDown), ("node_up", Change::NodeUp)];
const GROUP_CHANGES: [Keyed<(HostId, IpAddr)>; 2] = [
    ("join", |(host, group)| Change::Join(host, group)),
    ("leave", |(host, group)| Change::Leave(host, group)),
];

pub(super) fn read(root: &Table<'_>, deployment: &Deployment) -> Result<Vec<Scheduled>, Fault> {
    let topology = &deployment.topology;
    let kinds = [
        &LINK_CHANGES.map(|c| c.0)[..],
        &NODE_CHANGES.map(|c| c.0),
        &GROUP_CHANGES.map(|c| c.0),
        &["set"],
    ]
    .concat();
    let mut events = Vec::new();
    for table in root.tables("event", &[&["at"], &kinds[..]].concat())? {
        let at = table.require("at")?.duration()?;
        if kinds.iter().filter(|key| table.get(key).is_some()).count() != 1 {
            return Err(table.fault(format!("an event needs exactly one of {}", kinds.join(", "))));
        }
        let mut changes = Vec::new();
        for (key, change) in LINK_CHANGES {
            changes.extend(
                table
                    .optional(key, |value| names::links(value, topology))?
                    .into_iter()
                    .flatten()
                    .map(change),
            );
        }
        for (key, change) in NODE_CHANGES {
            changes.extend(table.optional(key, |value| names::node(value, topology))?.map(change));
        }
        for (key, change) in GROUP_CHANGES {
            changes.extend(
                table.optional(key, |value| host_and_group(value, deployment))?.map(change),
            );
        }
        changes.extend(table.optional("set", |value| detection::assignment(value, deployment))?);
        events.extend(changes.into_iter().map(|change| Scheduled { at, change }));
        if events.len() > Deployment::MAX_ENTRIES {
            return Err(
                table.fault(format!("there may be at most {} events", Deployment::MAX_ENTRIES))
            );
        }
    }
    events.sort_by_key(|event| event.at);
    Ok(events)
}

fn host_and_group(value: Value<'_>, deployment: &Deployment) -> Result<(HostId, IpAddr), Fault> {
    let Some(&[name, address]) = value.list().as_deref() else {
        return Err(value.fault("expected a host and a group, as in [\"screen\", \"239.1.1.1\"]"));
    };
    let group = multicast::group_address(address)?;
    let (host, _) = multicast::member(name, group, &deployment.hosts, &deployment.bier)?;
    let mut senders = deployment.groups.iter().filter(|other| other.address == group).peekable();
    if senders.peek().is_none() {
        return Err(address.fault(format!("no [[multicast]] table has the group {group}")));
    }
    if senders.any(|sender| sender.receivers.contains(&host)) {
        return Err(
            name.fault("this host is among the group's receivers, which neither join nor leave")
        );
    }
    Ok((host, group))
}
