//! `complex_event` and its pattern.

use alloc::{format, vec};
use core::mem;

use super::{
    Compiler, MAX_OF_A_KIND, Place, Result, Span,
    aggregates::find_or_add,
    literals,
    machine::{self, Join, MAX_STATES, MAX_TRANSITIONS, Pattern},
    tokens::Kind,
};
use crate::program::{ComplexEvent, Value};

const PROPERTIES: [&str; 7] =
    ["pattern", "value", "strategy", "instances", "within", "per", "where"];
const STRATEGIES: [&str; 2] = ["skip-till-next-match", "strict"];
/// From the one that binds loosest.
const JOINS: [(&str, Join); 3] = [(";", Join::Sequence), ("||", Join::Any), ("&&", Join::All)];
const MAX_PREDICATES: usize = 256;

impl Compiler<'_> {
    pub(super) fn complex_event(&mut self) -> Result<Span> {
        let (name, span) = self.new_name("event", MAX_OF_A_KIND, |program| {
            program.events.iter().map(|event| &*event.name).collect()
        })?;
        let mut event = ComplexEvent { name, instances: 1, ..ComplexEvent::default() };
        let mut pattern = None;
        self.block(&PROPERTIES, |own, property| {
            match property {
                "pattern" => {
                    let start = own.here();
                    pattern = Some((own.pattern(0, &mut event, &mut 0)?, own.since(&start)));
                    if matches!(own.peek().kind, Kind::Symbol) && own.ahead() != "}" {
                        return own
                            .unexpected("an operator", "join predicates with `;`, `&&` or `||`");
                    }
                }
                "value" => event.value = Some(own.within(Place::Event, Self::value)?.0),
                "strategy" => event.is_strict = own.strategy()? == "strict",
                "instances" => {
                    event.instances =
                        own.whole_number("`instances`", 1..=MAX_OF_A_KIND as u64)? as usize
                }
                "within" => event.within = Some(own.time_limit()?),
                "per" => event.scope = own.scope()?,
                _ => event.filter = Some(own.condition()?),
            }
            Ok(())
        })?;
        let Some((pattern, pattern_span)) = pattern else {
            return self.fail(
                span,
                "the event has no `pattern`",
                "add one, as in `pattern [tcp.syn == 1]`",
            );
        };
        let Some(states) = machine::build(pattern, event.is_strict, &mut self.budget) else {
            let message = format!(
                "with this pattern, the rules need more than {MAX_STATES} states or {MAX_TRANSITIONS} transitions"
            );
            let help = "each `&&` between predicates can double them; use fewer, or `;` where the order is known";
            return self.fail(pattern_span, message, help);
        };
        (event.states, event.aggregates) = (states, mem::take(&mut self.running));
        self.program.events.push(event);
        Ok(span)
    }

    fn strategy(&mut self) -> Result<&'static str> {
        let start = self.word("a strategy")?;
        while self.accept("-") {
            self.word("the rest of the strategy's name")?;
        }
        Ok(STRATEGIES[self.look_up(&self.since(&start), "strategy", STRATEGIES.into_iter())?])
    }

    fn time_limit(&mut self) -> Result<Value> {
        if self.ahead() != "$" && literals::duration(self.ahead()).is_none() {
            return self.unexpected(
                "a duration",
                "write one with its unit, such as `10ms`, or a `$variable`",
            );
        }
        let term = self.operand()?;
        Ok(self.as_value(term)?.0)
    }

    /// Reads parts joined by the operator of `level`. `count` counts the predicates.
    fn pattern(
        &mut self,
        level: usize,
        event: &mut ComplexEvent,
        count: &mut usize,
    ) -> Result<Pattern> {
        let Some(&(symbol, join)) = JOINS.get(level) else { return self.step(event, count) };
        let mut parts = vec![self.pattern(level + 1, event, count)?];
        while self.accept(symbol) {
            parts.push(self.pattern(level + 1, event, count)?);
        }
        Ok(Pattern::joined(join, parts))
    }

    fn step(&mut self, event: &mut ComplexEvent, count: &mut usize) -> Result<Pattern> {
        if self.accept("(") {
            let inner = self.nested(|own| own.pattern(0, event, count))?;
            return self
                .expect(")", "close the parenthesis, or join with `;`, `&&` or `||`")
                .map(|()| inner);
        }
        let is_at_end = self.ahead() == "}"
            || self.peek().kind == Kind::End
            || PROPERTIES.contains(&self.ahead());
        let help = match is_at_end {
            true => "an operator, `;` too, stands between two predicates",
            false => "a predicate goes between brackets, as in `[ipv4.ttl < 5]`",
        };
        let start = self.here();
        self.expect("[", help)?;
        *count += 1;
        if *count > MAX_PREDICATES {
            let message = format!("the pattern has more than {MAX_PREDICATES} predicates");
            return self.fail(start, message, "use `count(…)` for repetitions, or split the event");
        }
        let first = self.next;
        let predicate = (self.within(Place::Event, Self::condition)?, self.written_from(first));
        let help = match self.ahead() {
            ";" => "each step has its own brackets, as in `[a] ; [b]`",
            _ => "close the predicate's bracket",
        };
        self.expect("]", help)?;
        Ok(Pattern::Predicate(find_or_add(&mut event.predicates, predicate, |one, other| {
            one.0 == other.0
        })))
    }
}
