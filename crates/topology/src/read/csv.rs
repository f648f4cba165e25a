//! CSV: one link in each row. Nodes exist by being mentioned.

use alloc::{borrow::Cow, collections::BTreeMap, format, string::String, vec::Vec};

use super::{
    attribute::{Key, Scope},
    csv_header::{Layout, unrecognized},
    csv_rows::{Row, Rows},
    diagnostic::{Concern, Fault, Warnings},
    record::{Draft, Record, flag},
};
use crate::input::quoted;

pub(super) fn parse(text: &str, warnings: &mut Warnings) -> Result<Draft, Fault> {
    let layout = Layout::find(text, warnings)?;
    let mut rows = Rows::new(text, layout.delimiter);
    let (mut draft, mut mentions) = (Draft::new(), Mentions::default());
    while let Some(row) = rows.next()? {
        let header = layout.header.as_ref();
        let is_title = header.is_some_and(|header| row.at < header.at);
        // Files that were joined repeat their header.
        if row.filled() == 0 || header.is_some_and(|header| row.cells == header.cells) {
            continue;
        } else if is_title || row.is_comment {
            if row.filled() >= 2 {
                let reason = if is_title { "is above the header" } else { "starts with #" };
                warnings.add(Concern::IgnoredRow, row.at, || {
                    format!("the row {reason} and is ignored")
                });
            }
            continue;
        }
        let link = link(&row, &layout, warnings)?;
        mentions.note(&link, &mut draft, warnings)?;
        draft.push(link)?;
    }
    if layout.header.is_none() {
        check_first_row_is_link(&draft)?;
    }
    for lan in mentions.lans {
        draft.node_mut(lan).set("lan", "true", 0)?;
    }
    Ok(draft)
}

fn link(row: &Row, layout: &Layout, warnings: &mut Warnings) -> Result<Record, Fault> {
    let mut link = Record::new(Scope::Link, row.at);
    for (index, cell) in row.cells.iter().enumerate().filter(|(_, cell)| !cell.is_empty()) {
        let refuse =
            |complaint| Fault::new(row.at, format!("the cell {} {complaint}", quoted(cell)));
        match layout.columns.get(index) {
            None => return Err(refuse("is beyond the last column")),
            Some(None) if layout.header.as_ref().is_some_and(|h| h.cells[index].is_empty()) => {
                warnings.add_once(Concern::UnnamedColumn, row.at, || {
                    format!("column {} has no heading and is ignored", index + 1)
                });
            }
            Some(None) => {}
            Some(Some(_)) if cell.contains('\n') => {
                return Err(refuse("spans lines; is a quote left open?"));
            }
            Some(Some(attribute)) => {
                let text = match attribute.name.key {
                    Key::Cost | Key::ReverseCost | Key::Delay | Key::Capacity => {
                        with_decimal_point(cell, layout.delimiter).ok_or_else(|| {
                            refuse("may hold thousands or decimals; drop the mark, or add a fourth decimal")
                        })?
                    }
                    _ => cell.into(),
                };
                link.insert(*attribute, &text, row.at)?;
            }
        }
    }
    Ok(link)
}

/// Reads `2,5` as `2.5`. Refuses `1,234`, and `1.234` where semicolons hint at decimal commas.
fn with_decimal_point(cell: &str, delimiter: u8) -> Option<Cow<'_, str>> {
    let marks: &[char] = if delimiter == b';' { &[',', '.'] } else { &[','] };
    let Some((whole, rest)) = cell.split_once(marks) else { return Some(cell.into()) };
    let may_be_thousands = matches!(whole.parse(), Ok(1..1000))
        && rest.bytes().take_while(u8::is_ascii_digit).count() == 3;
    (!may_be_thousands).then(|| format!("{whole}.{rest}").into())
}

/// With no cost, and no name that recurs, the first row may be a header we don't know, or prose.
fn check_first_row_is_link(draft: &Draft) -> Result<(), Fault> {
    let Some((first, rest)) = draft.edges().split_first() else { return Ok(()) };
    fn ends(link: &Record) -> impl Iterator<Item = &str> {
        [Key::From, Key::To].into_iter().filter_map(|key| Some(&*link.get(key)?.text))
    }
    let recurs = rest.iter().flat_map(ends).any(|name| ends(first).any(|end| end == name));
    if recurs || first.get(Key::Cost).is_some() { Ok(()) } else { Err(unrecognized(first.at)) }
}

/// The nodes mentioned so far.
#[derive(Default)]
struct Mentions {
    numbers: BTreeMap<String, usize>,
    by_lowercase: BTreeMap<String, String>,
    lans: Vec<usize>,
}

impl Mentions {
    fn note(
        &mut self,
        link: &Record,
        draft: &mut Draft,
        warnings: &mut Warnings,
    ) -> Result<(), Fault> {
        let at = link.at;
        for (key, column) in [(Key::From, "from"), (Key::To, "to")] {
            let end = link
                .get(key)
                .ok_or_else(|| Fault::new(at, format!("the row has no {column:?} node")))?;
            let name = &*end.text;
            if !self.numbers.contains_key(name) {
                let mut node = Record::new(Scope::Node, at);
                node.set("id", name, at)?;
                draft.push(node)?;
                self.numbers.insert(name.into(), self.numbers.len());
                if let Some(other) = self.by_lowercase.insert(name.to_lowercase(), name.into()) {
                    warnings.add(Concern::SimilarNames, at, || {
                        let (name, other) = (quoted(name), quoted(&other));
                        format!("{name} and {other} differ only in case, and are two nodes")
                    });
                }
            }
            if let (Key::To, Some(lan)) = (key, link.get(Key::Lan))
                && flag("lan", &lan.text, at)?
            {
                self.lans.push(self.numbers[name]);
            }
        }
        Ok(())
    }
}
