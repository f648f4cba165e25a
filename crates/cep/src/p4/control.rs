//! The frame of `CepDetect`: its types, externs and tables.

use alloc::{format, string::String, vec::Vec};

use super::{
    ASSIGN, COUNTERS, FIRST_EVENT, GO, PACKETS, VARIABLES, expression::Writer, parser, tables,
    text::Text,
};
use crate::{Notification, program::Program};

pub(super) fn write(text: &mut Text, program: &Program) {
    let (fields, mut control) = (write_events_type(text, program), Text::default());
    write_control(&mut control, program, &fields);
    let control = control.into_string();
    if control.contains("cep_divide(") {
        write_division(text);
    }
    text.push_line(control.trim_end());
}

/// It neither takes nor makes a structure literal, which p4c turns into code that BMv2 cannot load.
fn write_control(text: &mut Text, program: &Program, fields: &[(u32, String)]) {
    emit!(text, "\n@noWarn(\"unused\")");
    emit!(text, "control CepDetect(in cep_headers_t hdr, in bit<32> length, in bit<16> port,");
    emit!(text, "        in bit<64> nanoseconds, out bool is_raised, out cep_events_t events) {{");
    // The packets are counted in one more cell.
    emit!(text, "@name(\".cep_cells\") register<bit<64>>({}) cells;", program.cells + 1);
    let counters = FIRST_EVENT + 2 * program.events.len();
    emit!(text, "@name(\".{COUNTERS}\") counter({counters}, CounterType.packets) counters;");
    write_variables(text, program);
    write_tables(text, program);

    emit!(text, "");
    emit!(text, "apply {{");
    emit!(text, "is_raised = false;");
    fields.iter().for_each(|(_, name)| emit!(text, "events.{name} = 0;"));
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

/// Returns the widths and names of its fields.
fn write_events_type(text: &mut Text, program: &Program) -> Vec<(u32, String)> {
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
    fields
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
        program.variables.iter().map(each).collect::<Vec<String>>().join(", ")
    };
    emit!(text, "");
    program.variables.iter().for_each(|(name, _)| emit!(text, "bit<64> now_{name} = 0;"));
    emit!(
        text,
        "@noWarn(\"unused\") @name(\".{ASSIGN}\") action {ASSIGN}({}) {{",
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
