//! The tables and digests of the rules in BMv2's program.

use std::collections::{BTreeMap, BTreeSet};

use hitless_cep::{
    Event,
    p4::{ASSIGN, GO, Generated, VARIABLES},
};
use hitless_driver_core::{Entry, Fields, Key, Update};
use hitless_p4runtime_driver::{Client, PRIORITY};

use crate::{Error, Refusal};

pub(crate) const DIGEST: &str = "cep_events_t";
const PORTS: &str = "inspected_ports";

/// An event that the program has raised.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Raised {
    name: String,
    value: Option<u64>,
    key: Vec<u8>,
}

impl Raised {
    /// As the rules' runtime would have raised it.
    pub fn event(&self) -> Event<'_> {
        Event::new(&self.name, self.value, &self.key)
    }
}

pub(crate) fn raised(rules: &Generated, digests: &[Fields]) -> Vec<Raised> {
    let mut all = Vec::new();
    for digest in digests {
        let fields = Vec::from_iter(digest.0.iter().filter_map(|(_, value)| value.to()));
        rules.read_digest(&fields, |event| {
            all.push(Raised { name: event.name.into(), value: event.value, key: event.key.into() });
        });
    }
    all
}

pub(crate) fn assignment<'a>(variables: impl Iterator<Item = &'a (String, u64)>) -> Entry {
    let entry = Entry::new(Key::default_of(VARIABLES)).action(ASSIGN);
    variables.fold(entry, |entry, (name, value)| entry.with(format!("var_{name}"), *value))
}

/// Writes the transitions and the ports' numbers, or those that an earlier session has not.
pub(crate) async fn fill_tables(
    client: &Client,
    rules: &Generated,
    ports: &[u16],
) -> Result<(), Error> {
    let transitions = rules.entries().into_iter().map(|entry| {
        let key = Key::new(entry.table).exact("state", entry.state);
        let key = key
            .ternary("predicates", entry.predicate, entry.predicate)
            .exact(PRIORITY, entry.priority);
        Entry::new(key).action(GO).with("next", entry.next)
    });
    let ports = ports.iter().zip(0_u16..).map(|(&port, number)| {
        Entry::new(Key::new(PORTS).exact("port", port)).action("inspect_as").with("number", number)
    });
    let mut missing = BTreeMap::new();
    for entry in transitions.chain(ports) {
        let entry = client.schema().canonical(&entry).map_err(Refusal::from)?;
        missing.insert(entry.key.clone(), entry);
    }
    let mut wrong = Vec::new();
    for table in BTreeSet::from_iter(missing.keys().map(|key| key.table.clone())) {
        for held in client.read_table(&table).await?.into_iter().filter(|held| !held.key.is_default)
        {
            if missing.get(&held.key) == Some(&held) {
                missing.remove(&held.key);
            } else {
                wrong.push(Update::Delete(held.key));
            }
        }
    }
    // The ports come last, so that no frame meets half a state machine.
    let (ports, transitions) =
        missing.into_values().map(Update::Insert).partition(|update| update.key().table == PORTS);
    for batch in [wrong, transitions, ports] {
        client.write(&batch).await?.all()?;
    }
    Ok(())
}
