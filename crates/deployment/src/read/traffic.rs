//! The `[[traffic]]` tables.

use std::collections::BTreeSet;

use super::{
    names,
    table::{Fault, Table},
};
use crate::{Deployment, Flow, Host};

const KEYS: &[&str] = &["name", "from", "to", "port", "rate", "size", "dscp", "start", "duration"];
const FIRST_SOURCE_PORT: u16 = 49_152;

pub(super) fn read(root: &Table<'_>, hosts: &[Host]) -> Result<Vec<Flow>, Fault> {
    let mut flows = Vec::new();
    let mut taken_names = BTreeSet::new();
    let mut packets = 0u64;
    for table in root.tables("traffic", KEYS)? {
        let flow = flow(&table, hosts, FIRST_SOURCE_PORT + flows.len() as u16)?;
        if !taken_names.insert(flow.name.clone()) {
            return Err(table.fault(format!("a flow is already named {:?}", flow.name)));
        }
        if flow.packets() == 0 {
            let cause = format!("too short for one packet of {} bytes at this rate", flow.size);
            return Err(table.require("duration")?.fault(cause));
        }
        packets = packets.saturating_add(flow.packets());
        if packets > Deployment::MAX_PACKETS {
            let limit = Deployment::MAX_PACKETS;
            return Err(
                table.fault(format!("with this flow, more than {limit} packets would be sent"))
            );
        }
        flows.push(flow);
    }
    Ok(flows)
}

fn flow(table: &Table<'_>, hosts: &[Host], source_port: u16) -> Result<Flow, Fault> {
    let from = names::host(table.require("from")?, hosts)?;
    let to_value = table.require("to")?;
    let to = names::host(to_value, hosts)?;
    if from.id == to.id {
        return Err(to_value.fault("a flow needs two different hosts"));
    }
    let mut pairs =
        from.addresses.iter().flat_map(|a| to.addresses.iter().map(|b| (a.addr(), b.addr())));
    let (source, destination) =
        pairs.find(|(a, b)| a.is_ipv4() == b.is_ipv4()).ok_or_else(|| {
            to_value.fault(format!("{:?} and {:?} share no IP version", from.name, to.name))
        })?;
    let (usual_size, max_size) = if source.is_ipv4() { (1470, 1472) } else { (1450, 1452) };
    let size = table.optional("size", |value| {
        let size =
            u16::try_from(value.size()?).ok().filter(|n| (Flow::MIN_SIZE..=max_size).contains(n));
        size.ok_or_else(|| value.fault(format!("expected {} to {max_size} bytes", Flow::MIN_SIZE)))
    })?;
    Ok(Flow {
        name: table.require("name")?.name()?.into(),
        from: from.id,
        to: to.id,
        source,
        destination,
        source_port,
        port: table.optional("port", |value| value.integer(1..=u16::MAX))?.unwrap_or(5001),
        rate: table.require("rate")?.rate()?,
        size: size.unwrap_or(usual_size),
        dscp: table.optional("dscp", |value| value.integer(0..=63))?.unwrap_or(0),
        start: table.optional("start", |value| value.duration())?.unwrap_or(0),
        duration: table.require("duration")?.duration()?,
    })
}
