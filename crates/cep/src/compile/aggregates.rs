//! `sum`, `min`, `max`, `avg` and `count`, over a window or in free form.

use alloc::{format, vec::Vec};

use super::{Compiler, MAX_OF_A_KIND, Place, Result, Span, expression::Meaning, tokens::Kind};
use crate::program::{Function, RunningAggregate, Value, WindowAggregate};

const NAMES: [&str; 5] = ["sum", "min", "max", "avg", "count"];

impl Compiler<'_> {
    /// Reads from the parenthesis after the function's name, which is at `span`.
    pub(super) fn aggregate(&mut self, span: Span) -> Result<Meaning> {
        let name = NAMES[self.look_up(&span, "function", NAMES.into_iter())?];
        if self.place != Place::Event {
            let help =
                "use it in a `complex_event`'s `pattern` or `value`, outside other aggregates";
            return self.fail(span, format!("`{name}` cannot be used here"), help);
        }
        self.take();
        let function = match name {
            "min" => Function::Min,
            "max" => Function::Max,
            _ => Function::Sum,
        };
        let after = self.tokens.get(self.next + 1).map(|token| self.text(&token.span));
        let is_bare_name = self.peek().kind == Kind::Word
            && matches!(after, Some(")" | ","))
            && !matches!(self.ahead(), "true" | "false");
        let read = if is_bare_name { Self::over_window } else { Self::in_free_form };
        let (value, width, index) = read(self, name, function)?;
        if index >= MAX_OF_A_KIND {
            let message = format!("a window or an event has at most {MAX_OF_A_KIND} aggregates");
            return self.fail(span, message, "remove one");
        }
        self.expect(")", "close the parenthesis")?;
        Ok(Meaning::Value(value, width.filter(|_| matches!(name, "min" | "max" | "avg"))))
    }

    /// The aggregate, the width of what it takes in, and its index.
    fn over_window(
        &mut self,
        name: &str,
        function: Function,
    ) -> Result<(Value, Option<u32>, usize)> {
        let span = self.take();
        let is_window = self.program.windows.iter().any(|window| window.name == self.text(&span));
        if !is_window && self.program.variables.iter().any(|(name, _)| name == self.text(&span)) {
            return self.stray_name(span);
        }
        let names = self.program.windows.iter().map(|window| &*window.name);
        let window = self.look_up(&span, "window", names)?;
        let width = self.program.windows[window].width;
        let counted = match name {
            "count" if self.accept(",") => {
                Some(self.within(Place::WindowCount(width), Self::condition)?)
            }
            "count" => Some(crate::program::Condition::Constant(true)),
            _ => None,
        };
        let all = &mut self.program.windows[window].aggregates;
        let aggregate =
            find_or_add(all, WindowAggregate { function, counted, history: 0 }, |one, other| {
                (one.function, &one.counted) == (other.function, &other.counted)
            });
        Ok((Value::Windowed { window, aggregate, is_average: name == "avg" }, width, aggregate))
    }

    fn in_free_form(
        &mut self,
        name: &str,
        function: Function,
    ) -> Result<(Value, Option<u32>, usize)> {
        let ((value, width), counted) = match name {
            "count" => {
                ((Value::Number(1), None), Some(self.within(Place::Packet, Self::condition)?))
            }
            _ => (self.within(Place::Packet, Self::value)?, None),
        };
        let wanted = RunningAggregate { function, value, counted };
        let aggregate = find_or_add(&mut self.running, wanted, PartialEq::eq);
        Ok((Value::Running { aggregate, is_average: name == "avg" }, width, aggregate))
    }
}

pub(super) fn find_or_add<T>(
    all: &mut Vec<T>,
    wanted: T,
    is_same: impl Fn(&T, &T) -> bool,
) -> usize {
    all.iter().position(|known| is_same(known, &wanted)).unwrap_or_else(|| {
        all.push(wanted);
        all.len() - 1
    })
}
