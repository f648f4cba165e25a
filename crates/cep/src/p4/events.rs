//! A complex event in P4, step for step as the runtime has it.

use alloc::{format, vec::Vec};

use super::{
    expression::{Writer, all, cell},
    table_name,
};
use crate::program::{ComplexEvent, Value};

impl<'a> Writer<'a> {
    /// Its matches are counted at `counter`, and those that expire at the next.
    pub(super) fn advance(&mut self, event: &'a ComplexEvent, counter: usize) {
        self.event = Some(event);
        let name = &event.name;
        emit!(self, "");
        emit!(self, "// complex_event {name}");
        self.open_if(event.scope, &event.filter, Vec::new());
        if let Some(limit) = &event.within {
            self.expire(event, limit, counter + 1);
        }
        self.accumulate(event);
        emit!(self, "verdicts = 0;");
        for (index, (predicate, _)) in event.predicates.iter().enumerate() {
            let holds = self.condition(predicate);
            emit!(self, "if ({holds}) {{ verdicts = verdicts | {:#x}; }}", 1_u64 << index);
        }
        self.step_instances(event, counter);

        emit!(self, "if (events.times_{name} != 0) {{");
        emit!(self, "is_raised = true;");
        if let Some(value) = &event.value {
            let value = self.value(value);
            let assignments =
                format!("events.has_{name} = 1; events.value_{name} = {};", value.text);
            emit!(self, "if ({}) {{ {assignments} }}", all(value.needs));
        }
        self.clear_aggregates(event);
        self.close();
        self.close();
    }

    fn step_instances(&mut self, event: &ComplexEvent, counter: usize) {
        let (name, accepting) = (&event.name, event.states.len());
        let complete =
            format!("events.times_{name} = events.times_{name} + 1; counters.count({counter});");
        // With a single step no match ever runs, so every instance is free.
        let running = if accepting == 1 { 0 } else { event.instances };
        emit!(self, "bool is_free = {};", running == 0);
        emit!(self, "bit<32> free = {};", cell(event.scope, event.cell));
        for instance in 0..running {
            let own = cell(event.scope, event.instance_cell(instance));
            let free = format!("if (!is_free) {{ is_free = true; free = {own}; }}");
            let state = self.read(&own);
            emit!(self, "if ({state} == 0) {{");
            emit!(self, "{free}");
            emit!(self, "}} else {{");
            emit!(self, "present = (bit<16>){state};");
            emit!(self, "{}.apply();", table_name(event, Some(instance)));
            emit!(self, "if (following == {accepting}) {{ cells.write({own}, 0); {complete} }}");
            emit!(self, "else if (following != 0) {{ cells.write({own}, (bit<64>)following); }}");
            if event.is_strict {
                emit!(self, "else {{ cells.write({own}, 0); {free} }}");
            }
            self.close();
        }
        emit!(self, "if (is_free) {{");
        emit!(self, "present = 0;");
        emit!(self, "{}.apply();", table_name(event, None));
        emit!(self, "if (following == {accepting}) {{ {complete} }}");
        emit!(
            self,
            "else {{ cells.write(free, (bit<64>)following); cells.write(free + 1, nanoseconds); }}"
        );
        self.close();
    }

    fn expire(&mut self, event: &ComplexEvent, limit: &Value, counter: usize) {
        let limit = self.value(limit).text;
        emit!(self, "bool has_expired = false;");
        emit!(self, "bool is_idle = true;");
        for first in (0..event.instances).map(|instance| event.instance_cell(instance)) {
            let own = cell(event.scope, first);
            let (state, started) = (self.read(&own), self.read(&cell(event.scope, first + 1)));
            emit!(
                self,
                "if ({state} != 0 && nanoseconds > {started} && nanoseconds - {started} > {limit}) {{"
            );
            emit!(self, "cells.write({own}, 0); counters.count({counter}); has_expired = true;");
            emit!(self, "}} else if ({state} != 0) {{");
            emit!(self, "is_idle = false;");
            self.close();
        }
        emit!(self, "if (has_expired && is_idle) {{");
        self.clear_aggregates(event);
        self.close();
    }

    fn accumulate(&mut self, event: &ComplexEvent) {
        for (index, aggregate) in event.aggregates.iter().enumerate() {
            let [result_cell, count_cell] =
                [0, 1].map(|part| cell(event.scope, event.aggregate_cell(index) + part));
            let value = self.value(&aggregate.value);
            self.open_if(0, &aggregate.counted, value.needs);
            let result = self.local(&value.text);
            let (before, count) = (self.read(&result_cell), self.read(&count_cell));
            self.combine(aggregate.function, &result, &before, Some(&format!("{count} != 0")));
            emit!(
                self,
                "cells.write({result_cell}, {result}); cells.write({count_cell}, {count} + 1);"
            );
            self.close();
        }
    }

    fn clear_aggregates(&mut self, event: &ComplexEvent) {
        for index in event.aggregate_cell(0)..event.aggregate_cell(event.aggregates.len()) {
            emit!(self, "cells.write({}, 0);", cell(event.scope, index));
        }
    }
}
