//! How far one match has come, as marks on the pattern's tree.

use super::Node::{self, Group, Word};

pub(super) enum Progress<'a> {
    Waiting(Node<'a>),
    Done,
    /// An alternative that `strict` has ruled out.
    Dead,
    Joined(&'a str, Box<[Progress<'a>; 2]>),
}

/// In the order of the text.
pub(super) fn predicates<'a, 'b>(pattern: &'b Node<'a>) -> Vec<&'b Node<'a>> {
    match pattern {
        Group(parts) => [predicates(&parts[0]), predicates(&parts[2])].concat(),
        predicate => vec![predicate],
    }
}

impl<'a> Progress<'a> {
    pub(super) fn new(pattern: &Node<'a>) -> Self {
        let Group(parts) = pattern else { return Self::Waiting(pattern.clone()) };
        let Word(operator) = parts[1] else { panic!("{parts:?}") };
        Self::Joined(operator, Box::new([Self::new(&parts[0]), Self::new(&parts[2])]))
    }

    pub(super) fn is_done(&self) -> bool {
        match self {
            Self::Joined("||", parts) => parts.iter().any(Self::is_done),
            Self::Joined(_, parts) => parts.iter().all(Self::is_done),
            leaf => matches!(leaf, Self::Done),
        }
    }

    /// Whether it has a use for a packet for which `predicate` holds.
    pub(super) fn take(&mut self, predicate: &Node<'a>, is_strict: bool) -> bool {
        let take = |part: &mut Self| !part.is_done() && part.take(predicate, is_strict);
        match self {
            Self::Waiting(own) if own == predicate => {
                *self = Self::Done;
                true
            }
            Self::Joined(";", parts) => {
                parts.iter_mut().find(|part| !part.is_done()).is_some_and(take)
            }
            Self::Joined("&&", parts) => parts.iter_mut().any(take),
            Self::Joined(_, parts) => {
                let taken = parts.each_mut().map(take);
                if is_strict && taken[0] != taken[1] {
                    parts[usize::from(taken[0])] = Self::Dead;
                }
                taken.contains(&true)
            }
            _ => false,
        }
    }
}
