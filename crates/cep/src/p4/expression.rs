//! Values and conditions in P4.

use alloc::{
    format,
    string::{String, ToString},
    vec,
    vec::Vec,
};

use super::{parser, text::Text};
use crate::{
    layout::FILLED,
    program::{Arithmetic, Comparison, ComplexEvent, Condition, Function, Program, Scope, Value},
};

/// Writes the statements of `CepDetect`. What an expression needs first, it writes on the way.
pub(super) struct Writer<'a> {
    text: &'a mut Text,
    program: &'a Program,
    /// The event at hand.
    pub(super) event: Option<&'a ComplexEvent>,
    locals: usize,
}

/// A `bit<64>`, and what must hold for it to be there.
pub(super) struct Computed {
    pub(super) text: String,
    pub(super) needs: Vec<String>,
}

pub(super) fn all(mut conditions: Vec<String>) -> String {
    conditions.dedup();
    if conditions.is_empty() { "true".into() } else { conditions.join(" && ") }
}

/// The index of a cell of a scope.
pub(super) fn cell(scope: Scope, cell: usize) -> String {
    if scope == 0 { format!("32w{cell}") } else { format!("start_{scope} + {cell}") }
}

/// What must hold for the packet to have a slot in `scope`.
pub(super) fn in_scope(scope: Scope) -> Vec<String> {
    if scope == 0 { Vec::new() } else { vec![format!("in_{scope}")] }
}

impl<'a> Writer<'a> {
    pub(super) fn new(text: &'a mut Text, program: &'a Program) -> Self {
        Self { text, program, event: None, locals: 0 }
    }

    pub(super) fn push_line(&mut self, line: &str) {
        self.text.push_line(line);
    }

    pub(super) fn close(&mut self) {
        self.text.close();
    }

    fn new_local(&mut self) -> String {
        self.locals += 1;
        format!("t{}", self.locals)
    }

    pub(super) fn local(&mut self, value: &str) -> String {
        let name = self.new_local();
        emit!(self, "bit<64> {name} = {value};");
        name
    }

    pub(super) fn read(&mut self, index: &str) -> String {
        let name = self.new_local();
        emit!(self, "bit<64> {name}; cells.read({name}, {index});");
        name
    }

    /// Opens a block for the packets that are in `scope`, pass `filter` and meet `needs`.
    pub(super) fn open_if(&mut self, scope: Scope, filter: &Option<Condition>, needs: Vec<String>) {
        let mut conditions = in_scope(scope);
        conditions
            .extend(filter.as_ref().map(|filter| self.condition(filter)).into_iter().chain(needs));
        match conditions.is_empty() {
            true => emit!(self, "{{"),
            false => emit!(self, "if ({}) {{", all(conditions)),
        }
    }

    pub(super) fn condition(&mut self, condition: &Condition) -> String {
        let mut joined = |parts: &[Condition], operator| {
            format!(
                "({})",
                parts.iter().map(|part| self.condition(part)).collect::<Vec<_>>().join(operator)
            )
        };
        match condition {
            Condition::Constant(holds) => holds.to_string(),
            Condition::All(parts) => joined(parts, " && "),
            Condition::Any(parts) => joined(parts, " || "),
            Condition::Valid(header) => self.has(*header),
            Condition::Not(inner) => format!("!({})", self.condition(inner)),
            Condition::Compare(comparison, left, right) => {
                let symbol = match comparison {
                    Comparison::Less => "<",
                    Comparison::Equal => "==",
                    Comparison::AtMost => "<=",
                    Comparison::Greater => ">",
                    Comparison::Unequal => "!=",
                    Comparison::AtLeast => ">=",
                };
                let (left, right) = (self.value(left), self.value(right));
                let holds = format!("{} {symbol} {}", left.text, right.text);
                format!("({})", all([left.needs, right.needs, vec![holds]].concat()))
            }
        }
    }

    fn has(&self, header: usize) -> String {
        format!("has_{}", parser::header_name(&self.program.headers, header))
    }

    pub(super) fn value(&mut self, value: &Value) -> Computed {
        let certain = |text: &str| Computed { text: text.into(), needs: Vec::new() };
        match *value {
            Value::Number(number) => certain(&format!("64w{number}")),
            Value::Variable(index) => certain(&format!("now_{}", self.program.variables[index].0)),
            Value::Field(field) => Computed {
                text: format!("(bit<64>){}", parser::field_text(&self.program.headers, field)),
                needs: vec![self.has(field.header)],
            },
            Value::Length => certain("(bit<64>)length"),
            Value::Port => certain("(bit<64>)port"),
            Value::Time => certain("nanoseconds"),
            Value::Entering => certain("entering"),
            Value::Windowed { window, aggregate, is_average } => {
                let window = &self.program.windows[window];
                let cells = [window.result_cell(aggregate), window.cell + FILLED];
                self.aggregated(
                    window.aggregates[aggregate].function,
                    is_average,
                    window.scope,
                    cells,
                )
            }
            Value::Running { aggregate, is_average } => {
                let event = self.event.expect("only an event has free aggregates");
                let first = event.aggregate_cell(aggregate);
                self.aggregated(
                    event.aggregates[aggregate].function,
                    is_average,
                    event.scope,
                    [first, first + 1],
                )
            }
            Value::Arithmetic(operator, ref operands) => {
                let (left, right) = (self.value(&operands[0]), self.value(&operands[1]));
                self.calculate(operator, left, right)
            }
        }
    }

    fn aggregated(
        &mut self,
        function: Function,
        is_average: bool,
        scope: Scope,
        [result, count]: [usize; 2],
    ) -> Computed {
        let mut result = Computed { text: self.read(&cell(scope, result)), needs: in_scope(scope) };
        if function == Function::Sum && !is_average {
            return result;
        }
        let count = self.read(&cell(scope, count));
        if is_average {
            return self.calculate(
                Arithmetic::Divide,
                result,
                Computed { text: count, needs: Vec::new() },
            );
        }
        result.needs.push(format!("{count} != 0"));
        result
    }

    fn calculate(&mut self, operator: Arithmetic, left: Computed, right: Computed) -> Computed {
        let (mut needs, left, right) = ([left.needs, right.needs].concat(), left.text, right.text);
        let plain = |symbol| format!("({left} {symbol} {right})");
        let text = match operator {
            Arithmetic::Add => plain("+"),
            Arithmetic::Subtract => plain("-"),
            Arithmetic::Multiply => plain("*"),
            Arithmetic::And => plain("&"),
            Arithmetic::Or => plain("|"),
            Arithmetic::Xor => plain("^"),
            Arithmetic::Divide | Arithmetic::Remainder => {
                let divisor = self.local(&right);
                needs.push(format!("{divisor} != 0"));
                let half = if operator == Arithmetic::Divide { "63:0" } else { "127:64" };
                self.local(&format!("cep_divide({left}, {divisor})[{half}]"))
            }
            Arithmetic::ShiftLeft | Arithmetic::ShiftRight => {
                // BMv2 shifts by at most 8 bits' worth.
                let symbol = if operator == Arithmetic::ShiftLeft { "<<" } else { ">>" };
                let (amount, result) = (self.local(&right), self.local("0"));
                emit!(self, "if ({amount} < 64) {{ {result} = {left} {symbol} {amount}[5:0]; }}");
                result
            }
        };
        Computed { text, needs }
    }

    /// Makes `target` the sum, the smaller or the larger of itself and `other`, if `when` holds.
    pub(super) fn combine(
        &mut self,
        function: Function,
        target: &str,
        other: &str,
        when: Option<&str>,
    ) {
        let (is_better, result) = match function {
            Function::Sum => (None, format!("{target} + {other}")),
            Function::Min => (Some(format!("{other} < {target}")), other.into()),
            Function::Max => (Some(format!("{other} > {target}")), other.into()),
        };
        let conditions = when.map(String::from).into_iter().chain(is_better).collect();
        emit!(self, "if ({}) {{ {target} = {result}; }}", all(conditions));
    }
}
