//! SNDlib's XML format. Only `<networkStructure>` matters.

use super::{
    attribute::Scope,
    diagnostic::Fault,
    record::{Draft, Record},
    sndlib_native::set_routing_cost,
    xml::{Element, Xml},
};

pub(super) fn parse(xml: &mut Xml<'_>) -> Result<Draft, Fault> {
    let mut draft = Draft::new();
    structure(xml, &mut draft)?;
    Ok(draft)
}

fn structure(xml: &mut Xml<'_>, draft: &mut Draft) -> Result<(), Fault> {
    xml.children(|xml, element| match element.name() {
        "networkStructure" | "nodes" | "links" => structure(xml, draft),
        "node" => draft.push(node(xml, &element)?),
        "link" => draft.push(link(xml, &element)?),
        _ => Ok(()),
    })
}

fn node(xml: &mut Xml<'_>, element: &Element<'_>) -> Result<Record, Fault> {
    let mut node = Record::new(Scope::Node, element.at);
    node.set("id", &element.attribute("id")?.unwrap_or_default(), element.at)?;
    xml.children(|xml, child| match child.name() {
        "coordinates" => xml.children(|xml, axis| node.set(axis.name(), &xml.text()?, axis.at)),
        _ => Ok(()),
    })?;
    Ok(node)
}

fn link(xml: &mut Xml<'_>, element: &Element<'_>) -> Result<Record, Fault> {
    let mut link = Record::new(Scope::Link, element.at);
    xml.children(|xml, child| match child.name() {
        end @ ("source" | "target") => link.set(end, &xml.text()?, child.at),
        "routingCost" => set_routing_cost(&mut link, &xml.text()?, child.at),
        "preInstalledModule" => xml.children(|xml, part| match part.name() {
            "capacity" => link.set("capacity_mbps", &xml.text()?, part.at),
            _ => Ok(()),
        }),
        _ => Ok(()),
    })?;
    Ok(link)
}
