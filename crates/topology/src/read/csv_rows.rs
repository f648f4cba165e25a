//! Splits a table into rows of trimmed cells.

use alloc::{format, string::String, vec::Vec};
use std::io::{Chain, Read, Take};

use super::diagnostic::Fault;
use crate::input::quoted;

const MAX_ROW_BYTES: usize = 64 << 10;

/// A row's cells, trimmed.
pub(super) struct Row {
    pub(super) at: usize,
    pub(super) cells: Vec<String>,
    pub(super) is_comment: bool,
}

impl Row {
    pub(super) fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }
}

pub(super) struct Rows<'a> {
    text: &'a str,
    reader: csv::Reader<Take<Chain<&'a [u8], &'a [u8]>>>,
    record: csv::StringRecord,
}

impl<'a> Rows<'a> {
    pub(super) fn new(text: &'a str, delimiter: u8) -> Self {
        // The parser accepts a quote left open. Only then does a row take both added line ends.
        let input = text.as_bytes().chain(&b"\n\n"[..]).take(0);
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(delimiter).has_headers(false).flexible(true);
        Self { text, reader: builder.from_reader(input), record: csv::StringRecord::new() }
    }

    pub(super) fn next(&mut self) -> Result<Option<Row>, Fault> {
        let start = self.reader.position().byte() as usize;
        let rest = self.text.get(start..).unwrap_or_default().trim_start_matches('\n');
        let at = self.text.len() - rest.len();
        // Every cell takes memory, so the parser must not get to the end of a huge row.
        self.reader.get_mut().set_limit((at.saturating_sub(start) + MAX_ROW_BYTES + 2) as u64);
        if !self.reader.read_record(&mut self.record).map_err(|error| Fault::new(at, error))? {
            return Ok(None);
        }
        let end = self.reader.position().byte() as usize;
        if end == self.text.len() + 2 {
            return Err(Fault::new(at, "the file ends early: a quote in this row is never closed"));
        } else if end - at > MAX_ROW_BYTES + 1 {
            let cause =
                format!("the row is over {MAX_ROW_BYTES} bytes long, or leaves a quote open");
            return Err(Fault::new(at, cause));
        } else if at == 0 && declared_delimiter(self.text).is_some() {
            return self.next();
        }
        let cells = self.record.iter().map(|cell| unpadded(cell, at)).collect::<Result<_, _>>()?;
        Ok(Some(Row { at, cells, is_comment: rest.starts_with('#') }))
    }
}

/// The parser takes a quote after padding, as in `a, "b"`, to be part of the text.
fn unpadded(cell: &str, at: usize) -> Result<String, Fault> {
    let trimmed =
        cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{FEFF}' | '\u{200B}'));
    match trimmed.strip_prefix('"').filter(|_| !cell.starts_with('"')) {
        None => Ok(trimmed.replace('\u{A0}', " ")),
        Some(rest) => match rest.strip_suffix('"') {
            Some(inside) => Ok(inside.replace("\"\"", "\"")),
            None => Err(Fault::new(
                at,
                format!("remove the space before the quote in {}", quoted(cell)),
            )),
        },
    }
}

/// Excel's first line `sep=;`.
pub(super) fn declared_delimiter(text: &str) -> Option<u8> {
    let (start, rest) = text.trim_start_matches('"').as_bytes().split_at_checked(4)?;
    rest.first()
        .copied()
        .filter(|&c| start.eq_ignore_ascii_case(b"sep=") && c.is_ascii() && c != b'\n')
}
