//! Splitting text into tokens.

use alloc::{format, vec::Vec};

use super::{Result, Span, literals};
use crate::Error;

/// The longer ones come first.
const SYMBOLS: [&str; 32] = [
    "&&", "||", "==", "!=", "<=", ">=", "<<", ">>", "{", "}", "(", ")", "[", "]", "<", ">", "=",
    ";", ",", ".", ":", "$", "+", "-", "*", "/", "%", "&", "|", "^", "~", "!",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Word,
    /// With its unit.
    Number,
    /// With its quotes.
    Quoted,
    Symbol,
    End,
}

pub(super) struct Token {
    pub(super) kind: Kind,
    pub(super) span: Span,
}

pub(super) fn split(source: &str) -> Result<Vec<Token>> {
    let (mut tokens, mut start) = (Vec::<Token>::new(), 0);
    while let Some(first) = source[start..].chars().next() {
        let rest = &source[start..];
        let until = |ends: fn(char) -> bool| rest.find(ends).unwrap_or(rest.len());
        let fail = |length: usize, message: &str, help: &str| {
            Error::new(source, start..start + length, message.into(), help.into())
        };
        let (kind, length) = if first.is_whitespace() || first == '\u{feff}' {
            (None, first.len_utf8())
        } else if first == '#' || rest.starts_with("//") {
            (None, until(|next| next == '\n'))
        } else if let Some(comment) = rest.strip_prefix("/*") {
            let end = comment.find("*/");
            (None, 4 + end.ok_or_else(|| fail(2, "this comment never ends", "close it with `*/`"))?)
        } else if first.is_ascii_digit() {
            (Some(Kind::Number), number_length(rest))
        } else if is_in_word(first) {
            (Some(Kind::Word), until(|next| !is_in_word(next)))
        } else if let Some(quoted) = rest.strip_prefix('"') {
            let end = quoted.find(['"', '\n']).filter(|&end| quoted[end..].starts_with('"'));
            let end = end.ok_or_else(|| fail(1, "this quote never ends", "close it with `\"`"))?;
            (Some(Kind::Quoted), end + 2)
        } else if let Some(symbol) = SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
            (Some(Kind::Symbol), symbol.len())
        } else {
            let help = match first {
                '≥' => "write `>=`",
                '≤' => "write `<=`",
                '≠' => "write `!=`",
                '\'' | '“' | '”' => "an address goes between `\"` and `\"`",
                _ => "remove it, or start a comment with `#`",
            };
            return Err(fail(first.len_utf8(), &format!("unexpected character {first:?}"), help));
        };
        tokens.extend(kind.map(|kind| Token { kind, span: start..start + length }));
        start += length;
    }
    let end = tokens.last().map_or(0, |last| last.span.end);
    tokens.push(Token { kind: Kind::End, span: end..end });
    Ok(tokens)
}

/// With its unit, which may stand after a space.
fn number_length(text: &str) -> usize {
    let word_length = |text: &str| {
        let is_part = |next: char| is_in_word(next) || matches!(next, '.' | '\u{b5}' | '\u{3bc}');
        text.find(|next| !is_part(next)).unwrap_or(text.len())
    };
    let length = word_length(text);
    let unit = text[length..].strip_prefix(' ').map(|rest| &rest[..word_length(rest)]);
    let unit = unit.filter(|unit| literals::nanoseconds_in(unit).is_some());
    length + unit.map_or(0, |unit| 1 + unit.len())
}

fn is_in_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}
