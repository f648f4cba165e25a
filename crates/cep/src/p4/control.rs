//! The frame of `CepDetect`: its types, externs and tables.

use alloc::{format, vec::Vec};

use super::{
    ASSIGN, COUNTERS, FIRST_EVENT, GO, PACKETS, VARIABLES, expression::Writer, parser, tables,
    text::Text,
};
use crate::{Notification, program::Program};

pub(super) fn write(text: &mut Text, program: &Program) {
    let fields = write_types(text, program);
    write_division(text);
    emit!(
        text,
        "\n@noWarn(\"unused\")\ncontrol CepDetect(in cep_headers_t hdr, in cep_meta_t meta, out bool is_raised,"
    );
    emit!(text, "                  out cep_events_t events) {{");
    // The packets are counted in one more cell.
    emit!(text, "@name(\".cep_cells\") register<bit<64>>({}) cells;", program.cells + 1);
    let counters = FIRST_EVENT + 2 * program.events.len();
    emit!(text, "@name(\".{COUNTERS}\") counter({counters}, CounterType.packets) counters;");
    write_variables(text, program);
    write_tables(text, program);

    emit!(text, "");
    emit!(text, "apply {{");
    emit!(text, "is_raised = false;");
    emit!(text, "events = {{ {} }};", alloc::vec!["0"; fields].join(", "));
    parser::write_presence(text, &program.headers);
    emit!(text, "if (!(has_udp && hdr.udp.srcPort == {})) {{", Notification::PORT);
    emit!(text, "counters.count({PACKETS});");
    emit!(text, "cells.read(events.packet, {});", program.cells);
    emit!(text, "events.packet = events.packet + 1;");
    emit!(text, "cells.write({}, events.packet);", program.cells);
    if !program.variables.is_empty() {
        emit!(text, "{VARIABLES}.apply();");
    }
    let mut writer = Writer::new(text, program);
    program.keys.iter().zip(1..).for_each(|(key, scope)| writer.claim_slot(key, scope));
    program.windows.iter().for_each(|window| writer.slide(window));
    for (event, counter) in program.events.iter().zip((FIRST_EVENT..).step_by(2)) {
        writer.advance(event, counter);
    }
    (0..3).for_each(|_| text.close());
}

/// Returns how many fields `cep_events_t` has.
fn write_types(text: &mut Text, program: &Program) -> usize {
    emit!(text, "\n// The frame's length in bytes, its port, and the time in nanoseconds.");
    emit!(text, "struct cep_meta_t {{ bit<32> length; bit<16> port; bit<64> time; }}");
    let mut fields = alloc::vec![(64, "packet".into())];
    for name in program.events.iter().map(|event| &event.name) {
        fields.extend(
            [(8, "times"), (1, "has"), (64, "value")]
                .map(|(width, part)| (width, format!("{part}_{name}"))),
        );
    }
    for key in &program.keys {
        let words = key.words.iter().enumerate();
        fields
            .extend(words.map(|(index, (_, width))| (*width, format!("key_{}_{index}", key.name))));
    }
    emit!(
        text,
        "\n// The packet's number, how often it raised each event and with which value, and its keys."
    );
    emit!(text, "struct cep_events_t {{");
    fields.iter().for_each(|(width, name)| emit!(text, "bit<{width}> {name};"));
    text.close();
    fields.len()
}

/// Long division, which P4 lacks. Without the branches, p4c would merge the steps into one expression
/// of exponential size.
fn write_division(text: &mut Text) {
    emit!(text, "\n// The remainder, and below it the quotient.");
    emit!(text, "bit<128> cep_divide(in bit<64> dividend, in bit<64> divisor) {{");
    emit!(text, "bit<129> x = (bit<129>)dividend;");
    emit!(text, "bit<129> d = (bit<129>)divisor << 64;");
    emit!(text, "#define CEP_BIT x = x << 1; if (x >= d) {{ x = x - d + 1; }}");
    (0..8).for_each(|_| emit!(text, "{}", ["CEP_BIT"; 8].join(" ")));
    emit!(text, "#undef CEP_BIT");
    emit!(text, "return (bit<128>)x;");
    text.close();
}

fn write_variables(text: &mut Text, program: &Program) {
    if program.variables.is_empty() {
        return;
    }
    let list = |each: fn(&(_, u64)) -> _| {
        program.variables.iter().map(each).collect::<Vec<alloc::string::String>>().join(", ")
    };
    emit!(text, "");
    program.variables.iter().for_each(|(name, _)| emit!(text, "bit<64> now_{name} = 0;"));
    emit!(
        text,
        "@name(\".{ASSIGN}\") action {ASSIGN}({}) {{",
        list(|(name, _)| format!("bit<64> var_{name}"))
    );
    program.variables.iter().for_each(|(name, _)| emit!(text, "now_{name} = var_{name};"));
    text.close();
    emit!(text, "@name(\".{VARIABLES}\") table {VARIABLES} {{");
    emit!(text, "actions = {{ {ASSIGN}; }}");
    emit!(text, "default_action = {ASSIGN}({});", list(|(_, value)| format!("{value}")));
    text.close();
}

/// A table is applied once for each packet, so each instance has its own.
fn write_tables(text: &mut Text, program: &Program) {
    emit!(text, "");
    emit!(text, "bit<16> present = 0;");
    emit!(text, "bit<64> verdicts = 0;");
    emit!(text, "bit<16> following = 0;");
    emit!(text, "@name(\".{GO}\") action {GO}(bit<16> next) {{ following = next; }}");
    for event in &program.events {
        for (name, states) in tables(event) {
            emit!(text, "@name(\".{name}\") table {name} {{");
            emit!(
                text,
                "key = {{ present: exact @name(\"state\"); verdicts: ternary @name(\"predicates\"); }}"
            );
            emit!(text, "actions = {{ {GO}; }}");
            emit!(text, "const default_action = {GO}(0);");
            emit!(text, "size = {};", event.states[states].iter().map(Vec::len).sum::<usize>());
            text.close();
        }
    }
}
