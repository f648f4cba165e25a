//! The values and conditions of rules, for one packet.

use crate::{
    Packet,
    layout::FILLED,
    packet::Offsets,
    program::{Arithmetic, ComplexEvent, Condition, Function, MAX_KEYS, Program, Scope, Value},
};

/// The start of a scope whose key the packet lacks.
const NO_SLOT: u32 = u32::MAX;

/// A packet in the middle of its inspection, and the state that it reads and changes.
pub(crate) struct Inspection<'a> {
    pub(crate) program: &'a Program,
    pub(crate) variables: &'a [u64],
    pub(crate) cells: &'a mut [u64],
    pub(crate) packet: Packet<'a>,
    offsets: Offsets,
    /// The first cell of each scope.
    starts: [u32; MAX_KEYS + 1],
    /// `$value`.
    pub(crate) entering: u64,
    /// The event at hand.
    pub(crate) event: Option<&'a ComplexEvent>,
}

impl<'a> Inspection<'a> {
    #[inline]
    pub(crate) fn new(
        program: &'a Program,
        variables: &'a [u64],
        cells: &'a mut [u64],
        packet: Packet<'a>,
    ) -> Self {
        let (offsets, mut starts) = (Offsets::NONE, [NO_SLOT; MAX_KEYS + 1]);
        starts[0] = 0;
        Self { program, variables, cells, packet, offsets, starts, entering: 0, event: None }
    }

    #[inline]
    pub(crate) fn find_headers(&mut self) {
        self.offsets.find(self.packet.frame, &self.program.headers);
    }

    #[inline]
    pub(crate) fn start(&self, scope: Scope) -> Option<usize> {
        let start = self.starts[scope % self.starts.len()];
        (start != NO_SLOT).then_some(start as usize)
    }

    pub(crate) fn enter(&mut self, scope: Scope, start: usize) {
        self.starts[scope] = start as u32;
    }

    #[inline]
    pub(crate) fn passes(&self, filter: &Option<Condition>) -> bool {
        filter.as_ref().is_none_or(|condition| self.holds_compound(condition))
    }

    // Most predicates compare a field with a number, and should cost no call.
    #[inline(always)]
    pub(crate) fn holds(&self, condition: &Condition) -> bool {
        let Condition::Compare(comparison, left, right) = condition else {
            return self.holds_compound(condition);
        };
        let (Some(left), Some(right)) = (self.value(left), self.value(right)) else { return false };
        let order = u8::from(left >= right) + u8::from(left > right);
        *comparison as u8 >> order & 1 == 1
    }

    fn holds_compound(&self, condition: &Condition) -> bool {
        match condition {
            Condition::Constant(holds) => *holds,
            Condition::Valid(header) => self.offsets.has(*header),
            Condition::Compare(..) => self.holds(condition),
            Condition::Not(inner) => !self.holds_compound(inner),
            Condition::All(parts) => parts.iter().all(|part| self.holds_compound(part)),
            Condition::Any(parts) => parts.iter().any(|part| self.holds_compound(part)),
        }
    }

    #[inline(always)]
    pub(crate) fn value(&self, value: &Value) -> Option<u64> {
        match value {
            Value::Field(field) => self.offsets.read(self.packet.frame, *field),
            Value::Number(number) => Some(*number),
            Value::Variable(index) => self.variables.get(*index).copied(),
            _ => self.derived_value(value),
        }
    }

    fn derived_value(&self, value: &Value) -> Option<u64> {
        match *value {
            Value::Field(_) | Value::Number(_) | Value::Variable(_) => {
                unreachable!("`value` reads those")
            }
            Value::Length => Some(self.packet.length.into()),
            Value::Port => Some(self.packet.port.into()),
            Value::Time => Some(self.packet.time),
            Value::Entering => Some(self.entering),
            Value::Windowed { window, aggregate, is_average } => {
                let window = &self.program.windows[window];
                let cells = &self.cells[self.start(window.scope)?..];
                let (result, count) = (window.result_cell(aggregate), window.cell + FILLED);
                let function = window.aggregates[aggregate].function;
                aggregated(function, is_average, cells[result], cells[count])
            }
            Value::Running { aggregate, is_average } => {
                let event = self.event?;
                let cells =
                    &self.cells[self.start(event.scope)? + event.aggregate_cell(aggregate)..];
                aggregated(event.aggregates[aggregate].function, is_average, cells[0], cells[1])
            }
            Value::Arithmetic(operator, ref operands) => self.calculate(operator, operands),
        }
    }

    // Apart, so that its caller has no registers to save.
    #[inline(never)]
    fn calculate(&self, operator: Arithmetic, [left, right]: &[Value; 2]) -> Option<u64> {
        operator.apply(self.value(left)?, self.value(right)?)
    }
}

#[inline]
fn aggregated(function: Function, is_average: bool, result: u64, count: u64) -> Option<u64> {
    match function {
        Function::Sum if is_average => result.checked_div(count),
        Function::Sum => Some(result),
        Function::Min | Function::Max => (count != 0).then_some(result),
    }
}

impl Function {
    #[inline]
    pub(crate) fn combine(self, left: u64, right: u64) -> u64 {
        match self {
            Self::Sum => left.wrapping_add(right),
            Self::Min => left.min(right),
            Self::Max => left.max(right),
        }
    }
}

impl Arithmetic {
    pub(crate) fn apply(self, left: u64, right: u64) -> Option<u64> {
        Some(match self {
            Self::Add => left.wrapping_add(right),
            Self::Subtract => left.wrapping_sub(right),
            Self::Multiply => left.wrapping_mul(right),
            Self::Divide => left.checked_div(right)?,
            Self::Remainder => left.checked_rem(right)?,
            Self::And => left & right,
            Self::Or => left | right,
            Self::Xor => left ^ right,
            Self::ShiftLeft | Self::ShiftRight if right >= 64 => 0,
            Self::ShiftLeft => left << right,
            Self::ShiftRight => left >> right,
        })
    }
}
