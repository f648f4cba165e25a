//! GraphML: `<key>` elements declare attributes, and `<data>` elements give their values.

use alloc::{collections::BTreeMap, format, string::String};

use super::{
    attribute::{Attribute, Key, Scope},
    diagnostic::Fault,
    record::{Draft, Record, flag},
    xml::{Element, Xml},
};
use crate::input::{did_you_mean, quoted};

const MAX_KEYS: usize = 10_000;

#[derive(Clone, Copy)]
enum Meaning {
    Attribute(Attribute),
    /// yEd's drawing of a node, which holds its label.
    Drawing,
    Unused,
}

/// What each key id means on a node and on an edge.
#[derive(Default)]
struct Keys(BTreeMap<String, BTreeMap<Scope, Meaning>>);

pub(super) fn parse(xml: &mut Xml<'_>) -> Result<Draft, Fault> {
    let (mut draft, mut keys, mut seen_graph) = (Draft::new(), Keys::default(), false);
    xml.children(|xml, element| match element.name() {
        "key" => keys.declare(xml, &element, &mut draft),
        "graph" if seen_graph => {
            Err(Fault::new(element.at, "the file holds a second graph; expected one"))
        }
        "graph" => {
            seen_graph = true;
            graph(xml, &element, &keys, &mut draft)
        }
        _ => Ok(()),
    })?;
    Ok(draft)
}

fn graph(
    xml: &mut Xml<'_>,
    graph: &Element<'_>,
    keys: &Keys,
    draft: &mut Draft,
) -> Result<(), Fault> {
    draft.directed = match graph.attribute("edgedefault")?.as_deref() {
        Some("directed") => true,
        Some("undirected" | "") | None => false,
        Some(other) => return Err(Fault::expected(graph.at, "directed or undirected", other)),
    };
    xml.children(|xml, element| match element.name() {
        "node" => draft.push(record(xml, &element, Scope::Node, keys)?),
        "edge" => draft.push(record(xml, &element, Scope::Link, keys)?),
        "hyperedge" => Err(Fault::new(element.at, "hyperedges are not supported; use a LAN node")),
        _ => Ok(()),
    })
}

fn record(
    xml: &mut Xml<'_>,
    element: &Element<'_>,
    scope: Scope,
    keys: &Keys,
) -> Result<Record, Fault> {
    let mut record = Record::new(scope, element.at);
    let names: &[&str] = if scope == Scope::Node { &["id"] } else { &["source", "target"] };
    for name in names {
        record.set(name, &element.attribute(name)?.unwrap_or_default(), element.at)?;
    }
    if let Some(directed) = element.attribute("directed")? {
        record.directed = Some(flag("directed", &directed, element.at)?);
    }
    xml.children(|xml, child| match child.name() {
        "data" => match keys.meaning(&child, scope)? {
            Meaning::Attribute(attribute) => record.insert(attribute, &xml.text()?, child.at),
            Meaning::Drawing => drawn_label(xml, &mut record),
            Meaning::Unused => Ok(()),
        },
        "graph" | "node" | "edge" => Err(Fault::new(child.at, "nested graphs are not supported")),
        _ => Ok(()),
    })?;
    Ok(record)
}

fn drawn_label(xml: &mut Xml<'_>, record: &mut Record) -> Result<(), Fault> {
    xml.children(|xml, element| match element.name() {
        // The inexact spelling lets a `label` or `name` attribute win.
        "NodeLabel" if record.get(Key::Label).is_none() => {
            record.set("Name", &xml.text()?, element.at)
        }
        _ => drawn_label(xml, record),
    })
}

impl Keys {
    fn declare(
        &mut self,
        xml: &mut Xml<'_>,
        key: &Element<'_>,
        draft: &mut Draft,
    ) -> Result<(), Fault> {
        if self.0.len() == MAX_KEYS {
            return Err(Fault::new(key.at, format!("the file declares more than {MAX_KEYS} keys")));
        }
        let id = key.attribute("id")?.ok_or_else(|| Fault::new(key.at, "the key has no id"))?;
        let name = key.attribute("attr.name")?.unwrap_or_else(|| id.clone());
        let is_drawing = key.attribute("yfiles.type")?.as_deref() == Some("nodegraphics");
        let scopes: &[Scope] = match key.attribute("for")?.as_deref() {
            Some("node") => &[Scope::Node],
            Some("edge") => &[Scope::Link],
            Some("all") | None => &[Scope::Node, Scope::Link],
            Some(_) => &[],
        };
        let mut default = String::new();
        xml.children(|xml, child| {
            if child.name() == "default" {
                default = xml.text()?;
            }
            Ok(())
        })?;
        let meanings = self.0.entry(id.as_ref().into()).or_default();
        for &scope in scopes {
            let meaning = if is_drawing { Meaning::Drawing } else { meaning_of(&name, scope) };
            if meanings.insert(scope, meaning).is_some() {
                return Err(Fault::new(key.at, format!("key id {} is repeated", quoted(&id))));
            }
            if let Meaning::Attribute(attribute) = meaning {
                draft.defaults_mut(scope).insert(attribute, &default, key.at)?;
            }
        }
        Ok(())
    }

    fn meaning(&self, data: &Element<'_>, scope: Scope) -> Result<Meaning, Fault> {
        let id = data.attribute("key")?.unwrap_or_default();
        match self.0.get(&*id).and_then(|meanings| meanings.get(&scope)) {
            Some(&meaning) => Ok(meaning),
            // Hand-written files say `<data key="cost">` and declare nothing.
            None if scope.attribute(&id).is_some() => Ok(meaning_of(&id, scope)),
            None => {
                let usable = self.0.iter().filter(|(_, meanings)| meanings.contains_key(&scope));
                let hint = did_you_mean(&id, usable.map(|(id, _)| id.as_str()));
                let kind = if scope == Scope::Node { "nodes" } else { "edges" };
                let cause = format!("key {} is not declared for {kind}{hint}", quoted(&id));
                Err(Fault::new(data.at, cause))
            }
        }
    }
}

fn meaning_of(name: &str, scope: Scope) -> Meaning {
    // Ids and ends come from the tag. Data of the same name is a converter's leftover.
    scope
        .attribute(name)
        .filter(|attribute| !matches!(attribute.name.key, Key::Id | Key::From | Key::To))
        .map_or(Meaning::Unused, Meaning::Attribute)
}
