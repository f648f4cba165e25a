//! Nodes and links as a file gives them, before their attributes are interpreted.
//!
//! Only known attributes are kept, and their length is limited, so memory stays bounded.

use alloc::{boxed::Box, format, vec::Vec};

use super::{
    attribute::{Attribute, Key, Scope},
    diagnostic::Fault,
};
use crate::{BuildError, Topology, input::quoted};

pub(super) const MAX_VALUE_BYTES: usize = 1024;

/// One attribute's text, trimmed and not empty. The items of a list are joined by commas.
pub(super) struct Value {
    pub(super) attribute: Attribute,
    pub(super) text: Box<str>,
    pub(super) at: usize,
}

impl Value {
    /// An error such as `cost "0" is not positive`.
    pub(super) fn fault(&self, complaint: &str) -> Fault {
        let name = self.attribute.name.text;
        Fault::new(self.at, format!("{name} {} {complaint}", quoted(&self.text)))
    }

    /// The value as a finite number.
    pub(super) fn number(&self) -> Option<f64> {
        self.text.parse().ok().filter(|number: &f64| number.is_finite())
    }
}

/// One node or link.
pub(super) struct Record {
    pub(super) scope: Scope,
    pub(super) at: usize,
    /// Set where an edge overrides [`Draft::directed`].
    pub(super) directed: Option<bool>,
    /// Whether a second name for the cost, with another value, was passed over.
    pub(super) has_rival_cost: bool,
    values: Vec<Value>,
}

impl Record {
    pub(super) fn new(scope: Scope, at: usize) -> Self {
        Self { scope, at, directed: None, has_rival_cost: false, values: Vec::new() }
    }

    pub(super) fn get(&self, key: Key) -> Option<&Value> {
        self.values.iter().find(|value| value.attribute.name.key == key)
    }

    /// Keeps the text if the name is a known attribute's.
    pub(super) fn set(&mut self, name: &str, text: &str, at: usize) -> Result<(), Fault> {
        self.scope.attribute(name).map_or(Ok(()), |attribute| self.insert(attribute, text, at))
    }

    pub(super) fn insert(
        &mut self,
        attribute: Attribute,
        text: &str,
        at: usize,
    ) -> Result<(), Fault> {
        let (key, text) = (attribute.name.key, text.trim());
        if text.is_empty() {
            return Ok(());
        }
        let mut new = Value { attribute, text: text.into(), at };
        let Some(old) = self.values.iter_mut().find(|old| old.attribute.name.key == key) else {
            self.values.push(within_limit(new)?);
            return Ok(());
        };
        let is_repeated = old.attribute == attribute;
        if key == Key::RiskGroups || key == Key::Pos && is_repeated {
            new.text = format!("{},{text}", old.text).into();
        } else if is_repeated && old.text != new.text {
            return Err(new.fault(&format!("contradicts the earlier {}", quoted(&old.text))));
        } else {
            self.has_rival_cost |= key == Key::Cost && old.number() != new.number();
            if old.attribute.rank <= attribute.rank {
                return Ok(());
            }
        }
        *old = within_limit(new)?;
        Ok(())
    }
}

fn within_limit(value: Value) -> Result<Value, Fault> {
    if value.text.len() > MAX_VALUE_BYTES {
        return Err(value.fault(&format!("is longer than the limit of {MAX_VALUE_BYTES} bytes")));
    }
    Ok(value)
}

/// A whole file's records.
pub(super) struct Draft {
    pub(super) directed: bool,
    nodes: Vec<Record>,
    edges: Vec<Record>,
    node_defaults: Record,
    edge_defaults: Record,
}

impl Draft {
    pub(super) fn new() -> Self {
        Self {
            directed: false,
            nodes: Vec::new(),
            edges: Vec::new(),
            node_defaults: Record::new(Scope::Node, 0),
            edge_defaults: Record::new(Scope::Link, 0),
        }
    }

    pub(super) fn push(&mut self, mut record: Record) -> Result<(), Fault> {
        // In a directed file, a link takes two edges.
        let (records, limit, what) = match record.scope {
            Scope::Node => (&mut self.nodes, Topology::MAX_NODES, "nodes"),
            Scope::Link => (&mut self.edges, 2 * Topology::MAX_LINKS, "edges"),
        };
        if records.len() == limit {
            return Err(Fault::new(record.at, BuildError::TooLarge { what, limit }));
        }
        record.values.shrink_to_fit();
        records.push(record);
        Ok(())
    }

    pub(super) fn nodes(&self) -> &[Record] {
        &self.nodes
    }

    pub(super) fn node_mut(&mut self, index: usize) -> &mut Record {
        &mut self.nodes[index]
    }

    pub(super) fn edges(&self) -> &[Record] {
        &self.edges
    }

    pub(super) fn defaults_mut(&mut self, scope: Scope) -> &mut Record {
        match scope {
            Scope::Node => &mut self.node_defaults,
            Scope::Link => &mut self.edge_defaults,
        }
    }

    /// The record's own value, or else the file's default.
    pub(super) fn value<'a>(&'a self, record: &'a Record, key: Key) -> Option<&'a Value> {
        record.get(key).or_else(|| match record.scope {
            Scope::Node => self.node_defaults.get(key),
            Scope::Link => self.edge_defaults.get(key),
        })
    }
}

/// Reads yes or no, as any of the formats spells it.
pub(super) fn flag(name: &str, text: &str, at: usize) -> Result<bool, Fault> {
    match text.trim().to_ascii_lowercase().as_str() {
        "1" | "1.0" | "true" | "yes" | "y" | "x" => Ok(true),
        "0" | "0.0" | "false" | "no" | "n" => Ok(false),
        _ => Err(Fault::new(at, format!("{name} is {}; expected true or false", quoted(text)))),
    }
}
