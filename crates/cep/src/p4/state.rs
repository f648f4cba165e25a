//! Keys and windows in P4, step for step as the runtime has them.

use alloc::{format, string::String, vec::Vec};

use super::{
    EVICTIONS,
    expression::{Writer, all, cell},
};
use crate::{
    keys::HASH_FACTOR,
    layout::{BLOCKS, FILLED, NEWEST, PHASE, POSITION, PREVIOUS},
    program::{Function, Key, Scope, Window, WindowAggregate},
};

impl Writer<'_> {
    pub(super) fn claim_slot(&mut self, key: &Key, scope: Scope) {
        emit!(self, "");
        emit!(self, "// key {}", key.name);
        emit!(self, "bool in_{scope} = false;");
        emit!(self, "bit<32> start_{scope} = 0;");
        let words: Vec<_> = key.words.iter().map(|(value, _)| self.value(value)).collect();
        self.open_if(0, &key.filter, words.iter().flat_map(|word| word.needs.clone()).collect());
        emit!(self, "in_{scope} = true;");
        emit!(self, "bit<64> mixed = 0;");
        for (index, (word, (_, width))) in words.iter().zip(&key.words).enumerate() {
            emit!(self, "events.key_{}_{index} = (bit<{width}>){};", key.name, word.text);
            emit!(
                self,
                "mixed = ((mixed << 32 | mixed >> 32) ^ {}) * {HASH_FACTOR:#x};",
                word.text
            );
        }
        let set = format!("(bit<32>)(((mixed >> 32) * {}) >> 32)", key.sets);
        emit!(self, "bit<32> first = {} * {};", if key.sets == 1 { "0" } else { &set }, key.ways);
        emit!(self, "bit<32> slot = first;");
        emit!(self, "bool is_known = false;");
        emit!(self, "bit<64> oldest = {:#x};", u64::MAX);
        let tag =
            |slot: &str, part: usize| format!("{slot} * {} + {}", key.tag_cells(), key.tags + part);
        for way in 0..key.ways {
            let slot = format!("(first + {way})");
            let last_use = self.read(&tag(&slot, 0));
            let mut is_own = alloc::vec![format!("{last_use} != 0")];
            for (word, part) in words.iter().zip(1..) {
                is_own.push(format!("{} == {}", self.read(&tag(&slot, part)), word.text));
            }
            emit!(self, "if ({}) {{ is_known = true; slot = {slot}; }}", all(is_own));
            emit!(
                self,
                "if (!is_known && {last_use} < oldest) {{ oldest = {last_use}; slot = {slot}; }}"
            );
        }
        emit!(self, "cells.write({}, events.packet);", tag("slot", 0));
        emit!(self, "start_{scope} = slot * {} + {};", key.stride, key.start);
        emit!(self, "if (!is_known) {{");
        emit!(self, "if (oldest != 0) {{ counters.count({EVICTIONS}); }}");
        words.iter().zip(1..).for_each(|(word, part)| {
            emit!(self, "cells.write({}, {});", tag("slot", part), word.text)
        });
        (0..key.cleared).for_each(|index| emit!(self, "cells.write({}, 0);", cell(scope, index)));
        self.close();
        self.close();
    }

    pub(super) fn slide(&mut self, window: &Window) {
        emit!(self, "");
        emit!(self, "// window {}", window.name);
        let value = self.value(&window.value);
        self.open_if(window.scope, &window.filter, value.needs);
        emit!(self, "bit<64> entering = {};", value.text);
        let own = |part: usize| cell(window.scope, window.cell + part);
        for (name, part) in [("filled", FILLED), ("position", POSITION), ("phase", PHASE)] {
            emit!(self, "bit<64> {name}; cells.read({name}, {});", own(part));
        }
        emit!(self, "bool was_full = filled == {};", window.size);
        emit!(
            self,
            "if (!was_full) {{ filled = filled + 1; cells.write({}, filled); }}",
            own(FILLED)
        );
        for (name, part, count) in
            [("position", POSITION, window.size), ("phase", PHASE, 2 * window.block())]
        {
            emit!(self, "cells.write({}, {name} == {} ? 64w0 : {name} + 1);", own(part), count - 1);
        }
        for (index, aggregate) in window.aggregates.iter().enumerate() {
            let result_cell = cell(window.scope, window.result_cell(index));
            emit!(self, "{{");
            let result = match aggregate.function {
                Function::Sum => self.slide_sum(window, aggregate, &result_cell),
                _ => self.slide_extreme(window, aggregate),
            };
            emit!(self, "cells.write({result_cell}, {result});");
            self.close();
        }
        self.close();
    }

    fn slide_sum(
        &mut self,
        window: &Window,
        aggregate: &WindowAggregate,
        result_cell: &str,
    ) -> String {
        let counted = aggregate.counted.as_ref().map(|counted| self.condition(counted));
        let value = self
            .local(&counted.map_or("entering".into(), |holds| format!("{holds} ? 64w1 : 64w0")));
        let place = format!("{} + (bit<32>)position", cell(window.scope, aggregate.history));
        let (sum, oldest) = (self.read(result_cell), self.read(&place));
        emit!(self, "cells.write({place}, {value});");
        emit!(self, "if (was_full) {{ {sum} = {sum} - {oldest}; }}");
        format!("{sum} + {value}")
    }

    fn slide_extreme(&mut self, window: &Window, aggregate: &WindowAggregate) -> String {
        let (function, block) = (aggregate.function, window.block());
        let history = |part: usize| cell(window.scope, aggregate.history + part);
        emit!(self, "bit<32> index = (bit<32>)phase;");
        emit!(self, "bit<32> other = {block};");
        emit!(self, "if (phase >= {block}) {{ index = index - {block}; other = 0; }}");
        let result = self.read(&history(NEWEST));
        emit!(self, "if (index == 0) {{");
        emit!(self, "cells.write({}, {result});", history(PREVIOUS));
        emit!(self, "{result} = entering;");
        emit!(self, "}} else {{");
        self.combine(function, &result, "entering", None);
        emit!(self, "bit<32> back = {} + other - index;", history(BLOCKS + block - 1));
        let (own, behind) = (self.read("back"), self.read("back + 1"));
        self.combine(function, &own, &behind, None);
        emit!(self, "cells.write(back, {own});");
        self.close();
        emit!(self, "cells.write({}, {result});", history(NEWEST));
        let previous = self.read(&history(PREVIOUS));
        self.combine(function, &result, &previous, Some("(bit<32>)filled > index + 1"));
        let oldest =
            self.read(&format!("{} + (bit<32>)phase", history(BLOCKS + 1 - window.size % 2)));
        self.combine(
            function,
            &result,
            &oldest,
            Some(&format!("(bit<32>)filled > index + {}", block + 1)),
        );
        emit!(self, "cells.write({} + (bit<32>)phase, entering);", history(BLOCKS));
        result
    }
}
