//! Drawings of the state machines of event rules.

use std::{collections::BTreeMap, fmt::Write};

use hitless_cep::{Machine, Rules};

use crate::escape;

const COLUMN: f64 = 150.0;
const ROW: f64 = 80.0;
const RADIUS: f64 = 18.0;
const MARGIN: f64 = 50.0;
const LINE: f64 = 20.0;
/// Of a character of the legend.
const CHARACTER: f64 = 8.0;
const MAX_LEGEND_CHARS: usize = 160;

/// One state machine for each event of some rules.
#[derive(Clone, Copy, Debug)]
pub struct Machines<'a>(&'a Rules);

impl<'a> Machines<'a> {
    /// The most transitions that [`Self::svg`] draws.
    pub const MAX_DRAWN: usize = 1000;

    /// Those of these rules.
    pub fn new(rules: &'a Rules) -> Self {
        Self(rules)
    }

    /// In Graphviz's language.
    pub fn dot(self) -> String {
        let mut text = String::from("digraph rules {\n  rankdir=LR;\n  node [shape=circle];\n");
        for (index, machine) in self.0.machines().enumerate() {
            _ = writeln!(text, "  subgraph cluster_{index} {{\n    label={:?};", title(machine));
            for state in 0..=machine.accepting_state() {
                let shape =
                    if state == machine.accepting_state() { ", shape=doublecircle" } else { "" };
                _ = writeln!(text, "    e{index}_{state} [label=\"{state}\"{shape}];");
            }
            for row in machine.transitions() {
                _ = writeln!(
                    text,
                    "    e{index}_{} -> e{index}_{} [label={:?}];",
                    row.from, row.to, row.predicate
                );
            }
            text.push_str("  }\n");
        }
        text + "}\n"
    }

    /// One below the other, each with a legend of its predicates. `None` if they are too large.
    pub fn svg(self) -> Option<String> {
        if self.0.machines().flat_map(Machine::transitions).count() > Self::MAX_DRAWN {
            return None;
        }
        let (mut body, mut width, mut height) = (String::new(), 0.0_f64, 0.0);
        for machine in self.0.machines() {
            _ = write!(body, r#"<g transform="translate(0 {height})">"#);
            let size = draw(machine, &mut body);
            body.push_str("</g>\n");
            (width, height) = (width.max(size.0), height + size.1);
        }
        Some(format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" font-family="monospace" font-size="13">
<marker id="tip" viewBox="0 0 10 10" refX="10" refY="5" markerWidth="8" markerHeight="8" orient="auto"><path d="M0 0L10 5L0 10z"/></marker>
<rect width="100%" height="100%" fill="white"/>
{body}</svg>
"#
        ))
    }
}

fn title(machine: Machine<'_>) -> String {
    let otherwise = if machine.is_strict() { "ends the match" } else { "is skipped" };
    format!("{} (any other packet {otherwise})", machine.name())
}

/// Each state's column is the length of the longest way to it, so that all arrows point right.
fn columns(machine: Machine<'_>) -> Vec<usize> {
    let mut columns = vec![0; machine.accepting_state() + 1];
    while let Some(row) = machine.transitions().find(|row| columns[row.to] <= columns[row.from]) {
        columns[row.to] = columns[row.from] + 1;
    }
    columns
}

/// Returns its width and height.
fn draw(machine: Machine<'_>, svg: &mut String) -> (f64, f64) {
    let columns = columns(machine);
    let count =
        |column, states: &[usize]| states.iter().filter(|&&own| own == column).count() as f64;
    let rows = columns.iter().map(|&column| count(column, &columns)).fold(1.0, f64::max);
    let has_arcs = machine.transitions().any(|row| columns[row.to] > columns[row.from] + 1);
    let top = MARGIN + if has_arcs { ROW } else { LINE };
    let place = |state: usize| {
        let column = columns[state];
        let row = count(column, &columns[..state]) + (rows - count(column, &columns)) / 2.0;
        (MARGIN + COLUMN * column as f64, top + ROW * row)
    };
    _ = write!(svg, r#"<text x="20" y="28" font-weight="bold">{}</text>"#, escape(&title(machine)));

    let (mut predicates, mut arrows) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    for row in machine.transitions() {
        if !predicates.contains(&row.predicate) {
            predicates.push(row.predicate);
        }
        let number = predicates.iter().take_while(|&&own| own != row.predicate).count() + 1;
        arrows.entry((row.from, row.to)).or_default().push(format!("P{number}"));
    }
    for ((from, to), labels) in arrows {
        // An arrow that passes a column bends round it.
        let bend = if columns[to] > columns[from] + 1 { 1.5 * ROW } else { 0.0 };
        arrow(place(from), place(to), bend, &labels.join(", "), svg);
    }
    for state in 0..columns.len() {
        let (x, y) = place(state);
        for radius in
            [RADIUS, RADIUS - 4.0].into_iter().take(1 + usize::from(state + 1 == columns.len()))
        {
            _ = write!(
                svg,
                r#"<circle cx="{x}" cy="{y}" r="{radius}" fill="white" stroke="black"/>"#
            );
        }
        _ = write!(svg, r#"<text x="{x}" y="{y}" dy="4" text-anchor="middle">{state}</text>"#);
    }

    let (mut widest, mut y) =
        (title(machine).len(), top + ROW * (rows - 1.0) + RADIUS + LINE / 2.0);
    for (predicate, number) in predicates.iter().zip(1..) {
        let shown = &predicate[..predicate.floor_char_boundary(MAX_LEGEND_CHARS)];
        let line =
            format!("P{number}: {shown}{}", if shown.len() < predicate.len() { "…" } else { "" });
        (widest, y) = (widest.max(line.len()), y + LINE);
        _ = write!(svg, r#"<text x="20" y="{y}">{}</text>"#, escape(&line));
    }
    ((place(columns.len() - 1).0 + MARGIN).max(40.0 + CHARACTER * widest as f64), y + LINE)
}

fn arrow(from: (f64, f64), to: (f64, f64), bend: f64, label: &str, svg: &mut String) {
    let middle = ((from.0 + to.0) / 2.0, (from.1 + to.1) / 2.0 - bend);
    let [(x0, y0), (x1, y1)] = [from, to].map(|(x, y)| {
        let share = RADIUS / (middle.0 - x).hypot(middle.1 - y);
        (x + share * (middle.0 - x), y + share * (middle.1 - y))
    });
    let path = format!("M{x0:.1} {y0:.1}Q{:.1} {:.1} {x1:.1} {y1:.1}", middle.0, middle.1);
    _ = write!(svg, r#"<path d="{path}" fill="none" stroke="black" marker-end="url(#tip)"/>"#);
    // Before the middle, where arrows cross.
    let along = |start: f64, middle: f64, end: f64| 0.4225 * start + 0.455 * middle + 0.1225 * end;
    let (x, y) = (along(x0, middle.0, x1), along(y0, middle.1, y1));
    _ = write!(
        svg,
        r#"<text x="{x:.1}" y="{y:.1}" dy="4" text-anchor="middle" stroke="white" stroke-width="6" paint-order="stroke">{label}</text>"#
    );
}
