//! Rules as P4-16 for v1model: a parser, a control that raises the same events as a
//! [`Detector`](crate::Detector), and the entries of the control's tables.
//!
//! ```p4
//! parser CepParser(packet_in frame, out cep_headers_t hdr);
//! control CepDetect(in cep_headers_t hdr, in bit<32> length, in bit<16> port, in bit<64> nanoseconds,
//!     out bool is_raised, out cep_events_t events);
//! control CepDeparser(packet_out frame, in cep_headers_t hdr);
//! ```

/// Adds a formatted line to a [`Text`](text::Text), or to what has one.
macro_rules! emit {
    ($text:expr, $($format:tt)*) => {{
        let line = alloc::format!($($format)*);
        $text.push_line(&line)
    }};
}

mod control;
mod events;
mod expression;
mod parser;
mod state;
mod text;

use alloc::{format, string::String, vec::Vec};

use crate::{
    Counters, Event, Rules,
    program::{ComplexEvent, Program},
};

/// The table without a key whose default action, [`ASSIGN`], sets the variables. Rules without
/// variables have none.
pub const VARIABLES: &str = "cep_variables";
/// Its parameters are the variables, each named `var_` and its name.
pub const ASSIGN: &str = "cep_assign";
/// The action of every [`Entry`]. Its parameter is `next`.
pub const GO: &str = "cep_go";
/// The packet counter that [`Generated::counters`] reads.
pub const COUNTERS: &str = "cep_counters";

const MAX_PREDICATES: usize = 64;
const MAX_INSTANCES: usize = 8;
const MAX_STATE_MIB: usize = 8;

/// Where [`COUNTERS`] has what. Each event's raised and expired matches follow.
const PACKETS: usize = 0;
const EVICTIONS: usize = 1;
const FIRST_EVENT: usize = 2;

/// What the P4 back end cannot express.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unsupported {
    /// A table matches on one bit for each predicate.
    #[error("P4 takes {MAX_PREDICATES} predicates in a `pattern`, and `{0}` has {1}")]
    Predicates(String, usize),
    /// Each instance needs a table of its own.
    #[error("P4 takes {MAX_INSTANCES} `instances`, and `{0}` has {1}")]
    Instances(String, usize),
    /// The register would be too large. It names the largest part.
    #[error("P4 takes {MAX_STATE_MIB} MiB of state; lower {0}")]
    State(String),
}

/// Rules in P4.
#[derive(Clone, Debug)]
pub struct Generated {
    rules: Rules,
    source: String,
}

/// One transition in one table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The table's name.
    pub table: String,
    /// The exact match on `state`.
    pub state: u16,
    /// Both the value and the mask of the ternary match on `predicates`.
    pub predicate: u64,
    /// As in P4Runtime, the higher wins.
    pub priority: u16,
    /// The parameter of [`GO`].
    pub next: u16,
}

/// Writes `rules` as P4.
pub fn generate(rules: &Rules) -> Result<Generated, Unsupported> {
    let program = &rules.program;
    for ComplexEvent { name, predicates, instances, .. } in &program.events {
        if predicates.len() > MAX_PREDICATES {
            return Err(Unsupported::Predicates(name.clone(), predicates.len()));
        } else if *instances > MAX_INSTANCES {
            return Err(Unsupported::Instances(name.clone(), *instances));
        }
    }
    if rules.state_bytes() > MAX_STATE_MIB << 20 {
        return Err(Unsupported::State(largest_part(program)));
    }
    let mut text = text::Text::default();
    emit!(text, "// Written by hitless-cep. Include it after core.p4 and v1model.p4.");
    parser::write(&mut text, &program.headers);
    control::write(&mut text, program);
    Ok(Generated { rules: rules.clone(), source: text.into_string() })
}

fn largest_part(program: &Program) -> String {
    let keys = program.keys.iter().map(|key| {
        let cells = key.sets * key.ways * (key.stride + key.tag_cells());
        (cells, format!("the `slots` of `{}`", key.name))
    });
    let windows = program.windows.iter().map(|window| {
        (window.size * window.aggregates.len(), format!("the `size` of `{}`", window.name))
    });
    keys.chain(windows).max().unwrap_or_default().1
}

/// The table of an instance, or with none the one that starts a match.
fn table_name(event: &ComplexEvent, instance: Option<usize>) -> String {
    match instance {
        Some(instance) => format!("cep_{}_{instance}", event.name),
        None => format!("cep_{}_start", event.name),
    }
}

/// An event's tables, each with the states that it has entries for.
fn tables(event: &ComplexEvent) -> impl Iterator<Item = (String, core::ops::Range<usize>)> {
    let running = (0..event.instances).map(|instance| (Some(instance), 1..event.states.len()));
    let all = running.chain([(None, 0..1)]).filter(|(_, states)| !states.is_empty());
    all.map(|(instance, states)| (table_name(event, instance), states))
}

impl Generated {
    /// The rules that it came from.
    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    /// The P4 text.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// What the tables must hold before anything is detected.
    pub fn entries(&self) -> Vec<Entry> {
        let mut entries = Vec::new();
        for event in &self.rules.program.events {
            for (table, states) in tables(event) {
                for state in states {
                    entries.extend(event.states[state].iter().map(|step| Entry {
                        table: table.clone(),
                        state: state as u16,
                        predicate: 1 << step.predicate,
                        priority: (MAX_PREDICATES - step.predicate) as u16,
                        next: step.next as u16,
                    }));
                }
            }
        }
        entries
    }

    /// Reads the fields of one `cep_events_t`, in their order, as a digest brings them. It calls
    /// `raise` for each event, and returns the number of the packet, from 1. Fields that are too
    /// few or too many give nothing.
    pub fn read_digest(&self, fields: &[u64], mut raise: impl FnMut(Event<'_>)) -> Option<u64> {
        let program = &self.rules.program;
        let (&packet, rest) = fields.split_first()?;
        let (events, mut words) = rest.split_at_checked(3 * program.events.len())?;
        let mut keys = alloc::vec![Vec::new()];
        for key in &program.keys {
            let own = words.split_off(..key.words.len())?.iter().zip(&key.words);
            let bytes = |(word, (_, width)): (&u64, &(_, u32))| {
                word.to_be_bytes().into_iter().skip(8 - width.div_ceil(8) as usize)
            };
            keys.push(own.flat_map(bytes).collect());
        }
        if !words.is_empty() {
            return None;
        }
        for (event, &[times, has_value, value]) in program.events.iter().zip(events.as_chunks().0) {
            let raised =
                Event::new(&event.name, (has_value == 1).then_some(value), &keys[event.scope]);
            (0..times.min(event.instances as u64)).for_each(|_| raise(raised));
        }
        Some(packet)
    }

    /// The counters, given the packets that [`COUNTERS`] has counted at each index.
    pub fn counters(&self, counted: impl Fn(usize) -> u64) -> Counters {
        let mut counters = Counters::new(&self.rules);
        (counters.packets, counters.evictions) = (counted(PACKETS), counted(EVICTIONS));
        for (event, index) in counters.events.iter_mut().zip((FIRST_EVENT..).step_by(2)) {
            (event.raised, event.expired) = (counted(index), counted(index + 1));
        }
        counters
    }
}
