//! GML: lists of `key value` pairs, where a value is a word, a `"string"` or a `[ list ]`.

use alloc::{borrow::Cow, format, string::String};

use super::{
    attribute::{Key, Scope},
    diagnostic::{Fault, check_depth},
    record::{Draft, MAX_VALUE_BYTES, Record, flag},
    xml,
};
use crate::input::quoted;

/// What networkx writes for an empty list, and before the item of a list of one.
const LIST_MARKERS: [&str; 3] = ["[]", "()", "_networkx_list_start"];

/// The entity names of U+00C0 to U+00FF, the accented letters of GML's ISO 8859-1.
const LETTER_ENTITIES: &str = "Agrave Aacute Acirc Atilde Auml Aring AElig Ccedil Egrave Eacute \
    Ecirc Euml Igrave Iacute Icirc Iuml ETH Ntilde Ograve Oacute Ocirc Otilde Ouml times Oslash \
    Ugrave Uacute Ucirc Uuml Yacute THORN szlig agrave aacute acirc atilde auml aring aelig ccedil \
    egrave eacute ecirc euml igrave iacute icirc iuml eth ntilde ograve oacute ocirc otilde ouml \
    divide oslash ugrave uacute ucirc uuml yacute thorn yuml";

/// Whether the text is pairs up to its first list, as in `Creator "x" graph [`.
pub(super) fn recognizes(text: &str) -> bool {
    let mut parser = Parser::new(text);
    while let Ok(Some(pair)) = parser.pair() {
        if pair.scalar.is_none() {
            // A table's title may look like this too: `Links [draft]`.
            return pair.is("graph") || matches!(parser.pair(), Ok(Some(_)));
        }
    }
    false
}

pub(super) fn parse(text: &str) -> Result<Draft, Fault> {
    let mut draft = None;
    Parser::new(text).pairs(|parser, pair| {
        if pair.is("graph") && pair.scalar.is_none() {
            if draft.is_some() {
                return Err(Fault::new(pair.at, "the file holds a second graph; expected one"));
            }
            draft = Some(graph(parser)?);
        } else if pair.is("node") || pair.is("edge") {
            return Err(Fault::new(pair.at, format!("the {} is outside `graph [ ]`", pair.key)));
        }
        Ok(())
    })?;
    draft.ok_or_else(|| Fault::new(0, "the file has no `graph [ ]`"))
}

fn graph(parser: &mut Parser<'_>) -> Result<Draft, Fault> {
    let mut draft = Draft::new();
    parser.pairs(|parser, pair| {
        let scope =
            [("node", Scope::Node), ("edge", Scope::Link)].into_iter().find(|s| pair.is(s.0));
        match (scope, pair.scalar) {
            (Some((_, scope)), None) => draft.push(record(parser, scope, pair.at)?)?,
            (Some(_), Some(text)) => return Err(Fault::expected(pair.at, "`[`", text)),
            (None, Some(text)) if pair.is("directed") => {
                draft.directed = flag("directed", text, pair.at)?;
            }
            _ => {}
        }
        Ok(())
    })?;
    Ok(draft)
}

fn record(parser: &mut Parser<'_>, scope: Scope, at: usize) -> Result<Record, Fault> {
    let mut record = Record::new(scope, at);
    parser.pairs(|parser, pair| match (scope.attribute(pair.key), pair.scalar) {
        (_, Some(text)) if LIST_MARKERS.contains(&text) => Ok(()),
        (Some(attribute), Some(text)) => record.insert(attribute, &unescape(text), pair.at),
        (_, None) if pair.is("graphics") || pair.is("pos") => parser.pairs(|_, axis| {
            match axis.scalar {
                // In capitals these rank below the node's own x and y.
                Some(text) if axis.is("x") => record.set("X", text, axis.at),
                Some(text) if axis.is("y") => record.set("Y", text, axis.at),
                _ => Ok(()),
            }
        }),
        (Some(attribute), None) if attribute.name.key == Key::RiskGroups => {
            parser.pairs(|_, item| {
                record.insert(attribute, &unescape(item.scalar.unwrap_or_default()), item.at)
            })
        }
        (Some(_), None) => {
            Err(Fault::new(pair.at, format!("{} is a list; expected one value", quoted(pair.key))))
        }
        (None, None) if pair.is("node") || pair.is("edge") => {
            Err(Fault::new(pair.at, format!("a `]` is missing before this {}", pair.key)))
        }
        (None, _) => Ok(()),
    })?;
    Ok(record)
}

/// Replaces entities. Real files also hold bare ampersands, which stay.
fn unescape(text: &str) -> Cow<'_, str> {
    // Longer text is refused whatever it decodes to.
    if text.len() > 8 * MAX_VALUE_BYTES || !text.contains('&') {
        return text.into();
    }
    let letter =
        |name| LETTER_ENTITIES.split(' ').zip('\u{C0}'..).find(|l| l.0 == name).map(|l| l.1);
    let mut pieces = text.split('&');
    let mut plain = String::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        let entity = piece
            .split_once(';')
            .and_then(|(name, rest)| Some((xml::entity(name).or_else(|| letter(name))?, rest)));
        let (character, rest) = entity.unwrap_or(('&', piece));
        plain.push(character);
        plain.push_str(rest);
    }
    plain.into()
}

struct Pair<'a> {
    key: &'a str,
    /// `None` for a list, which the parser has then entered.
    scalar: Option<&'a str>,
    at: usize,
}

impl Pair<'_> {
    fn is(&self, key: &str) -> bool {
        self.key.eq_ignore_ascii_case(key)
    }
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Self {
        Self { text, rest: text, depth: 0 }
    }

    /// Visits the rest of the current list, and skips each inner list that `visit` leaves unread.
    fn pairs(
        &mut self,
        mut visit: impl FnMut(&mut Self, Pair<'a>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let depth = self.depth;
        while let Some(pair) = self.pair()? {
            visit(self, pair)?;
            while self.depth > depth {
                self.pair()?;
            }
        }
        Ok(())
    }

    /// The next pair, or `None` at the end of a list or of the file.
    fn pair(&mut self) -> Result<Option<Pair<'a>>, Fault> {
        let (at, key) = self.token()?;
        match key {
            "" if self.depth == 0 => return Ok(None),
            "]" if self.depth > 0 => {
                self.depth -= 1;
                return Ok(None);
            }
            _ if key.starts_with(|c: char| c.is_alphabetic() || c == '_') => {}
            _ if self.depth == 0 => return Err(Fault::expected(at, "a key", key)),
            _ => return Err(Fault::expected(at, "a key or `]`", key)),
        }
        let scalar = match self.token()?.1 {
            found @ ("" | "]") => {
                return Err(Fault::expected(at, &format!("a value for {}", quoted(key)), found));
            }
            "[" => {
                self.depth += 1;
                check_depth(self.depth, at)?;
                None
            }
            value => Some(value.trim_matches('"')),
        };
        Ok(Some(Pair { key, scalar, at }))
    }

    /// The next token and its offset. It is empty at the end of the file.
    fn token(&mut self) -> Result<(usize, &'a str), Fault> {
        self.rest = self.rest.trim_start();
        while self.rest.starts_with('#') {
            self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest.trim_start());
        }
        let at = self.text.len() - self.rest.len();
        let ends_word = |c: char| c.is_whitespace() || matches!(c, '[' | ']' | '"');
        let length = match self.rest.chars().next() {
            Some('[' | ']') => 1,
            Some('"') => match self.rest[1..].find('"') {
                Some(inside) => inside + 2,
                None => return Err(Fault::new(at, "the file ends early, inside this string")),
            },
            _ => self.rest.find(ends_word).unwrap_or(self.rest.len()),
        };
        let token;
        (token, self.rest) = self.rest.split_at(length);
        Ok((at, token))
    }
}
