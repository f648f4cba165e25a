//! Walks a JSON document without building a tree.
//!
//! Unlike a serde deserializer, this knows each value's offset, and accepts the `NaN` and
//! `Infinity` that Python writes.

use alloc::{borrow::Cow, format, string::String};

use super::diagnostic::{Fault, check_depth};
use crate::input::quoted;

pub(super) struct Json<'a> {
    text: &'a str,
    rest: &'a str,
    depth: usize,
}

impl<'a> Json<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, rest: text.trim_start(), depth: 0 }
    }

    /// The offset of the next token.
    pub(super) fn at(&self) -> usize {
        self.text.len() - self.rest.len()
    }

    pub(super) fn next_is(&self, symbol: char) -> bool {
        self.rest.starts_with(symbol)
    }

    pub(super) fn close(self) -> Result<(), Fault> {
        if self.rest.is_empty() { Ok(()) } else { Err(self.expected("the end of the file")) }
    }

    /// Reads an object. `visit` gets each key and must read its value.
    pub(super) fn object(
        &mut self,
        mut visit: impl FnMut(&mut Self, &str) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        self.sequence(['{', '}'], |json| {
            if !json.next_is('"') {
                return Err(json.expected("a key in double quotes"));
            }
            let key = json.string()?;
            json.symbol(':')?;
            visit(json, &key)
        })
    }

    /// Reads an array. `visit` must read each item.
    pub(super) fn array(
        &mut self,
        visit: impl FnMut(&mut Self) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        self.sequence(['[', ']'], visit)
    }

    /// Reads any value. Returns a string's content, nothing for `null`, and else the source text.
    pub(super) fn value(&mut self) -> Result<Cow<'a, str>, Fault> {
        let start = self.at();
        match self.rest.chars().next() {
            Some('"') => return self.string(),
            Some('{') => self.object(|json, _| json.value().map(drop))?,
            Some('[') => self.array(|json| json.value().map(drop))?,
            _ => match self.word() {
                "null" => {
                    self.advance("null".len());
                    return Ok("".into());
                }
                word if matches!(word, "true" | "false") || word.parse::<f64>().is_ok() => {
                    self.advance(word.len());
                }
                _ => return Err(self.expected("a value")),
            },
        }
        Ok(self.text[start..self.at()].trim_end().into())
    }

    fn sequence(
        &mut self,
        [open, close]: [char; 2],
        mut visit: impl FnMut(&mut Self) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        self.depth += 1;
        check_depth(self.depth, self.at())?;
        self.symbol(open)?;
        if !self.next_is(close) {
            visit(self)?;
            while self.next_is(',') {
                self.advance(1);
                visit(self)?;
            }
            if !self.next_is(close) {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
        }
        self.depth -= 1;
        self.symbol(close)
    }

    fn string(&mut self) -> Result<Cow<'a, str>, Fault> {
        let mut escaped = false;
        let inside = self.rest.bytes().skip(1).position(|byte| {
            let ends = !escaped && byte == b'"';
            escaped = !escaped && byte == b'\\';
            ends
        });
        let at = self.at();
        let inside =
            inside.ok_or_else(|| Fault::new(at, "the file ends early, inside this string"))?;
        let literal = &self.rest[..inside + 2];
        let content = &literal[1..=inside];
        self.advance(literal.len());
        if !content.contains(['\\', '\n']) {
            return Ok(content.into());
        }
        serde_json::from_str::<String>(literal).map(Cow::from).map_err(|_| {
            Fault::new(
                at,
                format!("the string {} has a bad escape or a line break", quoted(content)),
            )
        })
    }

    fn symbol(&mut self, symbol: char) -> Result<(), Fault> {
        if !self.next_is(symbol) {
            return Err(self.expected(&format!("`{symbol}`")));
        }
        self.advance(1);
        Ok(())
    }

    fn word(&self) -> &'a str {
        let ends = |c: char| c.is_whitespace() || matches!(c, ',' | ':' | ']' | '}');
        &self.rest[..self.rest.find(ends).unwrap_or(self.rest.len())]
    }

    fn advance(&mut self, bytes: usize) {
        self.rest = self.rest[bytes..].trim_start();
    }

    fn expected(&self, what: &str) -> Fault {
        let found = match self.word() {
            "" => self.rest.get(..1).unwrap_or_default(),
            word => word,
        };
        Fault::expected(self.at(), what, found)
    }
}
