//! Gives each node its name, its position and its kind.

use alloc::{
    collections::{BTreeMap, BTreeSet},
    format,
    string::String,
    vec::Vec,
};

use super::{
    attribute::Key,
    diagnostic::{Concern, Fault, Warnings},
    record::{Draft, Record, flag},
};
use crate::{Node, Position, input::quoted};

pub(super) fn interpret(
    draft: &Draft,
    ids: &[&str],
    warnings: &mut Warnings,
) -> Result<Vec<Node>, Fault> {
    // Degrees and drawing coordinates do not share a plane, so a file uses one or the other.
    let on_globe = draft.nodes().iter().any(|record| record.get(Key::Longitude).is_some());
    let mut nodes = Vec::new();
    for (record, name) in draft.nodes().iter().zip(unique_names(draft, ids)) {
        let mut node = if is_lan(draft, record)? { Node::lan(name) } else { Node::router(name) };
        if let Some(coordinates) = coordinates(draft, record, on_globe) {
            node.position = position(coordinates);
            if node.position.is_none() {
                warnings.add(Concern::BadPosition, record.at, || {
                    let name = quoted(&node.name);
                    format!("the position of {name} is not two numbers and is left out")
                });
            }
        }
        nodes.push(node);
    }
    Ok(nodes)
}

fn unique_names(draft: &Draft, ids: &[&str]) -> Vec<String> {
    let printable = |text: &str| text.replace(char::is_control, " ");
    let labels: Vec<String> = (draft.nodes().iter().zip(ids))
        .map(|(record, id)| printable(draft.value(record, Key::Label).map_or(id, |l| &l.text)))
        .collect();
    let mut uses = BTreeMap::new();
    for label in &labels {
        *uses.entry(label.as_str()).or_insert(0) += 1;
    }
    let mut invented = BTreeSet::new();
    let mut clashes = 1;
    let mut invent = |label: &str, id: &str| {
        let mut name = format!("{label}#{id}");
        while uses.contains_key(name.as_str()) || !invented.insert(name.clone()) {
            clashes += 1;
            name = format!("{label}#{id}#{clashes}");
        }
        name
    };
    let name = |(label, id): (&String, &&str)| match uses[label.as_str()] {
        1 => label.clone(),
        _ => invent(label, &printable(id)),
    };
    labels.iter().zip(ids).map(name).collect()
}

fn is_lan(draft: &Draft, record: &Record) -> Result<bool, Fault> {
    let marked = draft.value(record, Key::Lan).map(|lan| flag("lan", &lan.text, lan.at));
    let kind = draft.value(record, Key::Kind);
    Ok(marked.transpose()? == Some(true)
        || kind.is_some_and(|k| k.text.eq_ignore_ascii_case("lan")))
}

/// The texts of x and y, if the node has either.
fn coordinates<'a>(draft: &'a Draft, record: &'a Record, on_globe: bool) -> Option<[&'a str; 2]> {
    let text = |key| draft.value(record, key).map(|value| &*value.text);
    let axes = if on_globe { [Key::Longitude, Key::Latitude] } else { [Key::X, Key::Y] }.map(text);
    if axes != [None, None] {
        return Some(axes.map(Option::unwrap_or_default));
    }
    let pos = text(Key::Pos).filter(|_| !on_globe)?;
    let mut parts = pos.split([',', ' ', '(', ')', '[', ']']).filter(|part| !part.is_empty());
    Some([parts.next(), parts.next()].map(Option::unwrap_or_default))
}

fn position(coordinates: [&str; 2]) -> Option<Position> {
    let [x, y] = coordinates.map(|text| text.parse().ok().filter(|n: &f64| n.is_finite()));
    Some(Position { x: x?, y: y? })
}
