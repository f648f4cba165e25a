//! Operators, and the checks of what they are given.

use alloc::{boxed::Box, format, vec, vec::Vec};

use super::{Compiler, MAX_DEPTH, Result, Span, literals, suggest::shortened, tokens::Kind};
use crate::{
    headers::Field,
    program::{Arithmetic, Comparison, Condition, Value},
};

pub(super) struct Term {
    pub(super) meaning: Meaning,
    pub(super) span: Span,
    /// How deep its tree is.
    pub(super) depth: usize,
}

pub(super) enum Meaning {
    /// With its width, where that is known.
    Value(Value, Option<u32>),
    Condition(Condition),
    /// A field of more than 64 bits.
    Wide(Field),
    /// With its width.
    Address(u128, u32),
}

#[derive(Clone, Copy)]
enum Operator {
    Or,
    And,
    In,
    Compare(Comparison),
    Arithmetic(Arithmetic),
}

/// With how tightly it binds, which is as in P4.
fn operator(text: &str) -> Option<(Operator, u8)> {
    use self::{Arithmetic as A, Comparison as C};
    let (compare, arithmetic) =
        (|c| (Operator::Compare(c), 3), |a, level| (Operator::Arithmetic(a), level));
    Some(match text {
        "||" => (Operator::Or, 1),
        "&&" => (Operator::And, 2),
        "in" => (Operator::In, 3),
        "==" => compare(C::Equal),
        "!=" => compare(C::Unequal),
        "<" => compare(C::Less),
        "<=" => compare(C::AtMost),
        ">" => compare(C::Greater),
        ">=" => compare(C::AtLeast),
        "|" => arithmetic(A::Or, 4),
        "^" => arithmetic(A::Xor, 5),
        "&" => arithmetic(A::And, 6),
        "<<" => arithmetic(A::ShiftLeft, 7),
        ">>" => arithmetic(A::ShiftRight, 7),
        "+" => arithmetic(A::Add, 8),
        "-" => arithmetic(A::Subtract, 8),
        "*" => arithmetic(A::Multiply, 9),
        "/" => arithmetic(A::Divide, 9),
        "%" => arithmetic(A::Remainder, 9),
        _ => return None,
    })
}

impl Compiler<'_> {
    pub(super) fn condition(&mut self) -> Result<Condition> {
        let term = self.expression(0)?;
        self.as_condition(term)
    }

    pub(super) fn value(&mut self) -> Result<(Value, Option<u32>)> {
        let term = self.expression(0)?;
        self.as_value(term)
    }

    /// Reads on for as long as operators bind tighter than `level`.
    pub(super) fn expression(&mut self, level: u8) -> Result<Term> {
        let mut left = self.unary()?;
        while let Some((operator, own)) = operator(self.ahead()).filter(|&(_, own)| own > level) {
            self.take();
            left = match operator {
                Operator::In => self.in_prefix(left)?,
                _ => self.expression(own).and_then(|right| self.apply(operator, left, right))?,
            };
            if left.depth > MAX_DEPTH {
                return self.too_deep(left.span);
            }
        }
        let meant = match self.ahead() {
            "=" => "==",
            "and" => "&&",
            "or" => "||",
            _ => return Ok(left),
        };
        self.fail(
            self.here(),
            format!("`{}` is no operator", self.ahead()),
            format!("write `{meant}`"),
        )
    }

    fn unary(&mut self) -> Result<Term> {
        let (start, symbol) = (self.here(), self.ahead());
        if !matches!(symbol, "!" | "~" | "(") {
            return self.operand();
        }
        self.take();
        let inner =
            self.nested(|own| if symbol == "(" { own.expression(0) } else { own.unary() })?;
        let depth = inner.depth + usize::from(symbol != "(");
        let meaning = match symbol {
            "(" => self.expect(")", "close the parenthesis").map(|()| inner.meaning)?,
            "!" => Meaning::Condition(Condition::Not(Box::new(self.as_condition(inner)?))),
            _ => {
                let (value, width) = self.as_value(inner)?;
                let ones = Value::Number(u64::MAX >> (64 - width.unwrap_or(64)));
                Meaning::Value(arithmetic(Arithmetic::Xor, value, ones), width)
            }
        };
        Ok(Term { meaning, span: self.since(&start), depth })
    }

    fn apply(&self, operator: Operator, left: Term, right: Term) -> Result<Term> {
        let span = left.span.start..right.span.end;
        let (flat_depth, mut depth) =
            (left.depth.max(right.depth + 1), left.depth.max(right.depth) + 1);
        let meaning = match operator {
            Operator::Compare(comparison) => {
                Meaning::Condition(self.compare(comparison, left, right)?)
            }
            Operator::Arithmetic(operator) => self.calculate(operator, left, right)?,
            _ => {
                let join =
                    if matches!(operator, Operator::And) { Condition::All } else { Condition::Any };
                let mut parts = match (operator, self.as_condition(left)?) {
                    (Operator::And, Condition::All(parts))
                    | (Operator::Or, Condition::Any(parts)) => {
                        depth = flat_depth;
                        parts
                    }
                    (_, first) => vec![first],
                };
                parts.push(self.as_condition(right)?);
                Meaning::Condition(join(parts))
            }
        };
        Ok(Term { meaning, span, depth })
    }

    fn calculate(&self, operator: Arithmetic, left: Term, right: Term) -> Result<Meaning> {
        let (left_span, right_span) = (left.span.clone(), right.span.clone());
        let (left, right) = (self.as_value(left)?, self.as_value(right)?);
        if matches!(operator, Arithmetic::Divide | Arithmetic::Remainder)
            && right.0 == Value::Number(0)
        {
            return self.fail(right_span, "this divides by zero", "divide by another number");
        }
        let mut width = None;
        if operator == Arithmetic::And {
            // A mask such as `~3` is meant to be cut to the field.
            let is_written_out = |span: &Span| !self.text(span).contains('~');
            if is_written_out(&left_span) && is_written_out(&right_span) {
                self.check_fit((&left.0, &left_span), (right.1, &right_span))?;
                self.check_fit((&right.0, &right_span), (left.1, &left_span))?;
            }
            width = [left.1, right.1].into_iter().flatten().min();
        }
        Ok(Meaning::Value(arithmetic(operator, left.0, right.0), width))
    }

    fn compare(&self, comparison: Comparison, left: Term, right: Term) -> Result<Condition> {
        let spans = [left.span.clone(), right.span.clone()];
        let is_wide = |term: &Term| term.width().is_some_and(|width| width > 64);
        let has_address =
            [&left, &right].iter().any(|term| matches!(term.meaning, Meaning::Address(..)));
        if let (Some(one), Some(other)) = (left.width(), right.width())
            && one != other
            && (has_address || is_wide(&left) || is_wide(&right))
        {
            let message = format!("this compares {one} bits with {other}");
            return self.fail(
                spans[0].start..spans[1].end,
                message,
                "compare addresses of one kind",
            );
        }
        if is_wide(&left)
            && is_wide(&right)
            && matches!(comparison, Comparison::Equal | Comparison::Unequal)
        {
            let pairs = left.words().into_iter().zip(right.words());
            let parts =
                pairs.map(|(left, right)| Condition::Compare(comparison, left, right)).collect();
            return Ok(if comparison == Comparison::Equal {
                Condition::All(parts)
            } else {
                Condition::Any(parts)
            });
        }
        let (left, right) = (self.as_value(left)?, self.as_value(right)?);
        self.check_fit((&left.0, &spans[0]), (right.1, &spans[1]))?;
        self.check_fit((&right.0, &spans[1]), (left.1, &spans[0]))?;
        Ok(Condition::Compare(comparison, left.0, right.0))
    }

    /// Refuses a number that is set against something too narrow to hold it.
    fn check_fit(&self, (value, span): (&Value, &Span), other: (Option<u32>, &Span)) -> Result<()> {
        match (value, other.0) {
            (&Value::Number(number), Some(width @ ..64)) if number >> width != 0 => {
                let name = shortened(self.text(other.1));
                let message = format!("{number} does not fit the {width} bits of `{name}`");
                self.fail(
                    span.clone(),
                    message,
                    format!("its largest value is {}", (1_u64 << width) - 1),
                )
            }
            _ => Ok(()),
        }
    }

    fn in_prefix(&mut self, left: Term) -> Result<Term> {
        let text =
            Some(self.ahead().trim_matches('"')).filter(|_| self.peek().kind == Kind::Quoted);
        let prefix = text.and_then(|text| text.split_once('/')).and_then(|(address, length)| {
            let (bits, width) = literals::address(address)?;
            Some((bits, width, length.parse::<u32>().ok().filter(|&length| length <= width)?))
        });
        let Some((bits, width, length)) = prefix else {
            return self.unexpected("a prefix", "write one in quotes, such as \"10.0.0.0/8\"");
        };
        let span = left.span.start..self.take().end;
        let field = match left.meaning {
            Meaning::Value(Value::Field(field), _) | Meaning::Wide(field)
                if field.width == width =>
            {
                field
            }
            _ => {
                let message = format!("this prefix needs a field of {width} bits before `in`");
                return self.fail(span, message, "use an address field of the prefix's kind");
            }
        };
        let mut parts = vec![Condition::Valid(field.header)];
        if length > 0 {
            let start =
                Term { meaning: Meaning::Address(bits >> (width - length), length), ..left };
            let words = field.slice(width - 1, width - length).words().map(Value::Field);
            let equal = |(field, number)| Condition::Compare(Comparison::Equal, field, number);
            parts.extend(words.zip(start.words()).map(equal));
        }
        Ok(Term { meaning: Meaning::Condition(Condition::All(parts)), span, depth: 2 })
    }

    pub(super) fn as_condition(&self, term: Term) -> Result<Condition> {
        let text = shortened(self.text(&term.span));
        match term.meaning {
            Meaning::Condition(condition) => Ok(condition),
            _ => self.fail(
                term.span,
                "expected a condition, found a value",
                format!("compare it, as in `{text} != 0`"),
            ),
        }
    }

    pub(super) fn as_value(&self, term: Term) -> Result<(Value, Option<u32>)> {
        match term.meaning {
            Meaning::Value(value, width) => Ok((value, width)),
            Meaning::Address(bits, ..=64) => Ok((Value::Number(bits as u64), None)),
            Meaning::Condition(_) => {
                let help = "join conditions with `&&` or `||`, or count one with `count(…)`";
                self.fail(term.span, "expected a value, found a condition", help)
            }
            Meaning::Wide(_) | Meaning::Address(..) => {
                let help =
                    "use `==`, `!=` or `in` with an address, or take a slice such as `[63:0]`";
                self.fail(term.span, "this is wider than 64 bits", help)
            }
        }
    }
}

impl Term {
    fn width(&self) -> Option<u32> {
        match self.meaning {
            Meaning::Value(_, width) => width,
            Meaning::Wide(Field { width, .. }) | Meaning::Address(_, width) => Some(width),
            Meaning::Condition(_) => None,
        }
    }

    /// A wide field or an address in pieces, as [`Field::words`] cuts them.
    fn words(&self) -> Vec<Value> {
        match self.meaning {
            Meaning::Wide(field) => field.words().map(Value::Field).collect(),
            Meaning::Address(bits, width) => {
                let words = (0..width.div_ceil(64)).rev();
                words.map(|word| Value::Number((bits >> (64 * word)) as u64)).collect()
            }
            _ => Vec::new(),
        }
    }
}

fn arithmetic(operator: Arithmetic, left: Value, right: Value) -> Value {
    let folded = match (&left, &right) {
        (&Value::Number(left), &Value::Number(right)) => operator.apply(left, right),
        _ => None,
    };
    folded.map_or_else(|| Value::Arithmetic(operator, Box::new([left, right])), Value::Number)
}
