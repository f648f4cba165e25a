//! Errors and warnings, placed by byte offset until they are shown.

use alloc::{
    collections::BTreeMap,
    format,
    string::{String, ToString},
    vec::Vec,
};
use std::path::Path;

use crate::input::{InputError, line_at, quoted};

/// Bounds the recursion of every parser.
const MAX_DEPTH: usize = 64;
const MAX_WARNINGS_OF_A_KIND: usize = 5;

#[derive(Debug)]
pub(super) struct Fault {
    at: Option<usize>,
    cause: String,
}

impl Fault {
    pub(super) fn new(at: usize, cause: impl ToString) -> Self {
        Self { at: Some(at), cause: cause.to_string() }
    }

    pub(super) fn whole_file(cause: impl ToString) -> Self {
        Self { at: None, cause: cause.to_string() }
    }

    /// A syntax error. Nothing `found` means that the file ends here.
    pub(super) fn expected(at: usize, expected: &str, found: &str) -> Self {
        match found {
            "" => Self::new(at, format!("the file ends early; expected {expected}")),
            _ => Self::new(at, format!("expected {expected}, found {}", quoted(found))),
        }
    }

    pub(super) fn locate(self, file: &Path, text: &str) -> InputError {
        // The end of the file belongs to the last line that has something on it.
        let end = text.trim_end().len();
        InputError::new(file, self.at.map(|at| line_at(text, at.min(end))), self.cause)
    }
}

pub(super) fn check_depth(depth: usize, at: usize) -> Result<(), Fault> {
    if depth > MAX_DEPTH {
        return Err(Fault::new(at, format!("nesting is deeper than the limit of {MAX_DEPTH}")));
    }
    Ok(())
}

/// Warnings are limited by kind, so that a flood of one cannot hide another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Concern {
    SelfLoop,
    OneWay,
    UnequalDirections,
    BadPosition,
    SimilarNames,
    IgnoredColumn,
    UnnamedColumn,
    IgnoredRow,
    NoHeader,
    MissingCost,
    SeveralCosts,
    ScaledCosts,
    DelayUnit,
    CapacityUnit,
}

#[derive(Default)]
pub(super) struct Warnings(BTreeMap<Concern, Tally>);

#[derive(Default)]
struct Tally {
    shown: Vec<Fault>,
    hidden: usize,
    first_hidden_at: Option<usize>,
}

impl Warnings {
    pub(super) fn add(&mut self, concern: Concern, at: usize, text: impl FnOnce() -> String) {
        let tally = self.0.entry(concern).or_default();
        if tally.shown.len() < MAX_WARNINGS_OF_A_KIND {
            tally.shown.push(Fault::new(at, text()));
        } else {
            tally.hidden += 1;
            tally.first_hidden_at.get_or_insert(at);
        }
    }

    /// For a warning that speaks of the whole file.
    pub(super) fn add_once(&mut self, concern: Concern, at: usize, text: impl FnOnce() -> String) {
        if !self.0.contains_key(&concern) {
            self.add(concern, at, text);
        }
    }

    pub(super) fn locate(self, file: &Path, text: &str) -> Vec<String> {
        let mut all = Vec::new();
        for Tally { shown, hidden, first_hidden_at } in self.0.into_values() {
            all.extend(shown);
            let rest = format!("{hidden} more like the warning above, from this line on");
            all.extend(first_hidden_at.map(|at| Fault::new(at, rest)));
        }
        all.into_iter().map(|warning| warning.locate(file, text).to_string()).collect()
    }
}
