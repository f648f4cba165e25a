//! Rules after compiling: what the runtime and the P4 back end both work from.

use alloc::{boxed::Box, string::String, vec::Vec};

use crate::headers::{Field, Header};

pub(crate) const MAX_KEYS: usize = 7;
pub(crate) const MAX_KEY_WORDS: usize = 8;

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub(crate) headers: Vec<Header>,
    pub(crate) variables: Vec<(String, u64)>,
    pub(crate) keys: Vec<Key>,
    pub(crate) windows: Vec<Window>,
    pub(crate) events: Vec<ComplexEvent>,
    /// The 64-bit cells of all state.
    pub(crate) cells: usize,
}

/// Whose state something is: 0 for that of all packets, or a key's index plus one.
pub(crate) type Scope = usize;

/// A number, which a packet may lack.
#[derive(Clone, Debug, PartialEq, Eq)]
// A plain tag is quicker to match than one in a niche.
#[repr(u8)]
pub(crate) enum Value {
    Number(u64),
    Variable(usize),
    Field(Field),
    Length,
    Port,
    Time,
    /// `$value`, which is entering a window.
    Entering,
    Windowed {
        window: usize,
        aggregate: usize,
        is_average: bool,
    },
    /// A free aggregate of the event at hand.
    Running {
        aggregate: usize,
        is_average: bool,
    },
    Arithmetic(Arithmetic, Box<[Value; 2]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Condition {
    Constant(bool),
    Valid(usize),
    Compare(Comparison, Value, Value),
    Not(Box<Condition>),
    All(Vec<Condition>),
    Any(Vec<Condition>),
}

/// Each has a bit for the orders under which it holds: 1 for less, 2 for equal, 4 for greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comparison {
    Less = 1,
    Equal = 2,
    AtMost = 3,
    Greater = 4,
    Unequal = 5,
    AtLeast = 6,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Key {
    pub(crate) name: String,
    /// As written, with their widths.
    pub(crate) fields: Vec<(String, u32)>,
    /// The fields in pieces that fit a cell, with their widths.
    pub(crate) words: Vec<(Value, u32)>,
    pub(crate) filter: Option<Condition>,
    pub(crate) sets: usize,
    pub(crate) ways: usize,
    /// The first cell of the slots' tags: for each the time of its last use, and then the words.
    pub(crate) tags: usize,
    /// The first cell of the slots' state.
    pub(crate) start: usize,
    pub(crate) stride: usize,
    /// How many of a slot's first cells a new owner clears.
    pub(crate) cleared: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Window {
    pub(crate) name: String,
    pub(crate) size: usize,
    pub(crate) value: Value,
    /// Of its values, where that is known.
    pub(crate) width: Option<u32>,
    pub(crate) filter: Option<Condition>,
    pub(crate) scope: Scope,
    pub(crate) aggregates: Vec<WindowAggregate>,
    /// Its first cell in its scope.
    pub(crate) cell: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct WindowAggregate {
    pub(crate) function: Function,
    /// For `count`, which values count.
    pub(crate) counted: Option<Condition>,
    /// The first of the cells that remember single values.
    pub(crate) history: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Function {
    Sum,
    Min,
    Max,
}

/// An aggregate in free form. `count` is a sum of ones.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct RunningAggregate {
    pub(crate) function: Function,
    pub(crate) value: Value,
    pub(crate) counted: Option<Condition>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ComplexEvent {
    pub(crate) name: String,
    pub(crate) value: Option<Value>,
    pub(crate) filter: Option<Condition>,
    pub(crate) scope: Scope,
    pub(crate) is_strict: bool,
    pub(crate) instances: usize,
    pub(crate) within: Option<Value>,
    pub(crate) aggregates: Vec<RunningAggregate>,
    /// Each with its text.
    pub(crate) predicates: Vec<(Condition, String)>,
    /// For each state but the accepting one, which is the last, its steps by priority.
    pub(crate) states: Vec<Vec<Step>>,
    /// Its first cell in its scope.
    pub(crate) cell: usize,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub(crate) predicate: usize,
    pub(crate) next: usize,
}
