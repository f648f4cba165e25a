//! From a pattern to its state machine. A state is the part of the pattern that is still to come.

use alloc::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    vec::Vec,
};

use crate::program::Step;

pub(super) const MAX_STATES: usize = 4096;
pub(super) const MAX_TRANSITIONS: usize = 32_768;

/// What the events of a file have left.
pub(super) struct Budget {
    states: usize,
    transitions: usize,
}

impl Budget {
    pub(super) const FULL: Self = Self { states: MAX_STATES, transitions: MAX_TRANSITIONS };
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Join {
    Sequence,
    All,
    Any,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Pattern {
    Done,
    Predicate(usize),
    Joined(Join, Vec<Pattern>),
}

impl Pattern {
    /// In its simplest form, so that equal remainders are one state.
    pub(super) fn joined(join: Join, parts: impl IntoIterator<Item = Self>) -> Self {
        let mut flat = Vec::new();
        for part in parts {
            match part {
                Self::Done if join == Join::Any => return Self::Done,
                Self::Done => {}
                Self::Joined(inner, parts) if inner == join => flat.extend(parts),
                part => flat.push(part),
            }
        }
        if join == Join::Any {
            flat.sort();
            flat.dedup();
        }
        if flat.len() > 1 { Self::Joined(join, flat) } else { flat.pop().unwrap_or(Self::Done) }
    }

    fn collect_awaited(&self, awaited: &mut BTreeSet<usize>) {
        match self {
            Self::Done => {}
            Self::Predicate(predicate) => _ = awaited.insert(*predicate),
            Self::Joined(Join::Sequence, parts) => parts[0].collect_awaited(awaited),
            Self::Joined(_, parts) => parts.iter().for_each(|part| part.collect_awaited(awaited)),
        }
    }

    /// What remains after a packet for which `predicate` holds, unless it does not wait for that.
    fn after(&self, predicate: usize, is_strict: bool) -> Option<Self> {
        let after = |part: &Self| part.after(predicate, is_strict);
        match self {
            Self::Done => None,
            Self::Predicate(own) => (*own == predicate).then_some(Self::Done),
            Self::Joined(Join::Any, parts) => {
                let moved: Vec<_> = parts.iter().map(after).collect();
                moved.iter().any(Option::is_some).then(|| {
                    // Unless it is strict, an alternative skips a packet that is not for it.
                    let kept = |(moved, part): (Option<_>, &Self)| {
                        moved.or_else(|| (!is_strict).then(|| part.clone()))
                    };
                    Self::joined(Join::Any, moved.into_iter().zip(parts).filter_map(kept))
                })
            }
            Self::Joined(join, parts) => {
                let open = if *join == Join::All { parts } else { &parts[..1] };
                let (index, moved) = open
                    .iter()
                    .enumerate()
                    .find_map(|(index, part)| Some((index, after(part)?)))?;
                let (before, rest) =
                    (parts[..index].iter().cloned(), parts[index + 1..].iter().cloned());
                Some(Self::joined(*join, before.chain([moved]).chain(rest)))
            }
        }
    }
}

/// The steps of each state, numbered breadth first. The accepting state is one past the last.
pub(super) fn build(
    pattern: Pattern,
    is_strict: bool,
    budget: &mut Budget,
) -> Option<Vec<Vec<Step>>> {
    const ACCEPTING: usize = usize::MAX;
    budget.states = budget.states.checked_sub(2)?;
    // The start is left out: a step uses up a predicate, so nothing leads back to it.
    let mut numbers = BTreeMap::from([(Pattern::Done, ACCEPTING)]);
    let (mut waiting, mut states) = (VecDeque::from([pattern]), Vec::new());
    while let Some(remainder) = waiting.pop_front() {
        let (mut awaited, mut steps) = (BTreeSet::new(), Vec::new());
        remainder.collect_awaited(&mut awaited);
        budget.transitions = budget.transitions.checked_sub(awaited.len())?;
        for predicate in awaited {
            let after = remainder.after(predicate, is_strict)?;
            let next = numbers.get(&after).copied().unwrap_or(numbers.len());
            if next == numbers.len() {
                budget.states = budget.states.checked_sub(1)?;
                numbers.insert(after.clone(), next);
                waiting.push_back(after);
            }
            steps.push(Step { predicate, next });
        }
        states.push(steps);
    }
    let accepting = states.len();
    states.iter_mut().flatten().for_each(|step| step.next = step.next.min(accepting));
    Some(states)
}
