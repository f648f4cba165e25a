//! From text to a program, in one pass: a name is declared before it is used.

mod aggregates;
mod declarations;
mod events;
mod expression;
pub(crate) mod literals;
mod machine;
mod operands;
pub(crate) mod suggest;
mod tokens;

use alloc::{
    format,
    string::{String, ToString},
    vec::Vec,
};
use core::ops::Range;

use self::tokens::{Kind, Token};
use crate::{
    Error, Rules, headers,
    program::{Program, RunningAggregate},
};

type Result<T> = core::result::Result<T, Error>;
type Span = Range<usize>;

const MAX_DEPTH: usize = 32;
const MAX_NAME_LEN: usize = 64;
/// Of variables, windows and events, and of one window's or event's aggregates.
const MAX_OF_A_KIND: usize = 64;
const MAX_STATE_MIB: usize = 64;

struct Compiler<'a> {
    source: &'a str,
    /// The last is the end of the text.
    tokens: Vec<Token>,
    next: usize,
    program: Program,
    depth: usize,
    place: Place,
    /// Those of the event that is being read.
    running: Vec<RunningAggregate>,
    budget: machine::Budget,
}

/// What an expression may read, besides the packet and the variables.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Packet,
    /// Aggregates.
    Event,
    /// `$value`, with its width if that is known.
    WindowCount(Option<u32>),
}

pub(crate) fn compile(source: &str) -> Result<Program> {
    if source.len() > Rules::MAX_LEN {
        let message = format!("the rules are longer than {} KiB", Rules::MAX_LEN / 1024);
        return Err(Error::new(source, 0..0, message, "split them over several switches".into()));
    }
    let mut compiler = Compiler {
        source,
        tokens: tokens::split(source)?,
        next: 0,
        program: Program { headers: headers::built_in(), ..Program::default() },
        depth: 0,
        place: Place::Packet,
        running: Vec::new(),
        budget: machine::Budget::FULL,
    };
    while compiler.peek().kind != Kind::End {
        let name = compiler.declaration()?;
        compiler.program.lay_out();
        if compiler.program.cells > MAX_STATE_MIB << 17 {
            let message = format!("with this, the state is larger than {MAX_STATE_MIB} MiB");
            return compiler.fail(name, message, "lower a window's `size` or a key's `slots`");
        }
    }
    if compiler.program.events.is_empty() {
        let help = "add one, such as `complex_event large { pattern [meta.length > 1000] }`";
        return compiler.fail(compiler.here(), "the rules have no `complex_event`", help);
    }
    Ok(compiler.program)
}

impl<'a> Compiler<'a> {
    fn peek(&self) -> &Token {
        &self.tokens[self.next]
    }

    fn text(&self, span: &Span) -> &'a str {
        &self.source[span.clone()]
    }

    /// The text of the next token.
    fn ahead(&self) -> &'a str {
        self.text(&self.peek().span)
    }

    fn here(&self) -> Span {
        self.peek().span.clone()
    }

    /// From `start` to the end of what has been read.
    fn since(&self, start: &Span) -> Span {
        start.start..self.tokens[self.next.saturating_sub(1)].span.end.max(start.end)
    }

    fn take(&mut self) -> Span {
        let span = self.here();
        self.next = (self.next + 1).min(self.tokens.len() - 1);
        span
    }

    fn accept(&mut self, text: &str) -> bool {
        let is_next = self.ahead() == text;
        if is_next {
            self.take();
        }
        is_next
    }

    fn expect(&mut self, text: &str, help: &str) -> Result<()> {
        if self.accept(text) { Ok(()) } else { self.unexpected(&format!("`{text}`"), help) }
    }

    fn fail<T>(
        &self,
        span: Span,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> Result<T> {
        Err(Error::new(self.source, span, message.into(), help.into()))
    }

    fn unexpected<T>(&self, expected: &str, help: impl Into<String>) -> Result<T> {
        let found = match self.peek().kind {
            Kind::End => "the end of the rules".into(),
            _ => format!("`{}`", suggest::shortened(self.ahead())),
        };
        self.fail(self.here(), format!("expected {expected}, found {found}"), help)
    }

    fn word(&mut self, what: &str) -> Result<Span> {
        if self.peek().kind != Kind::Word {
            let help = "a name has letters, digits and `_`, and does not start with a digit";
            return self.unexpected(what, help);
        }
        Ok(self.take())
    }

    /// Where the name at `span` stands among `known`, which are each a `what`.
    fn look_up<'n>(
        &self,
        span: &Span,
        what: &str,
        known: impl Iterator<Item = &'n str> + Clone,
    ) -> Result<usize> {
        let name = self.text(span);
        if let Some(index) = known.clone().position(|known| known == name) {
            return Ok(index);
        }
        let help =
            suggest::among(name, known).unwrap_or_else(|| "declare it above this line".into());
        self.fail(span.clone(), format!("unknown {what} `{}`", suggest::shortened(name)), help)
    }

    /// Reads the name of one more `what`, of which there may be `limit`.
    fn new_name(
        &mut self,
        what: &str,
        limit: usize,
        taken: impl FnOnce(&Program) -> Vec<&str>,
    ) -> Result<(String, Span)> {
        let span = self.word(&format!("the name of the {what}"))?;
        let (name, taken) = (self.text(&span), taken(&self.program));
        if name.len() > MAX_NAME_LEN {
            let message = format!("the name is longer than {MAX_NAME_LEN} characters");
            self.fail(span, message, "shorten it")
        } else if taken.contains(&name) {
            self.fail(
                span,
                format!("the name `{name}` is taken"),
                format!("give this {what} another"),
            )
        } else if taken.len() >= limit {
            self.fail(span, format!("there is no room for another {what}"), "remove one")
        } else {
            Ok((name.to_string(), span))
        }
    }

    /// Reads `{ property … }`, calling `read` after each property's name.
    fn block(
        &mut self,
        properties: &[&'static str],
        mut read: impl FnMut(&mut Self, &'static str) -> Result<()>,
    ) -> Result<()> {
        self.expect("{", "the properties go between `{` and `}`")?;
        let mut seen = Vec::new();
        while !self.accept("}") {
            if self.peek().kind != Kind::Word {
                let help = "properties follow each other with no `;` or `,` between them";
                return self.unexpected("a property or `}`", help);
            }
            if declarations::DECLARATIONS.contains(&self.ahead()) {
                return self.unexpected("`}`", "close the block above");
            }
            let span = self.take();
            let property =
                properties[self.look_up(&span, "property", properties.iter().copied())?];
            if seen.contains(&property) {
                return self.fail(span, format!("`{property}` is given twice"), "remove one");
            }
            seen.push(property);
            read(self, property)?;
        }
        Ok(())
    }

    /// Runs `read` one level further in.
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth == MAX_DEPTH {
            return self.too_deep(self.here());
        }
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        result
    }

    fn too_deep<T>(&self, span: Span) -> Result<T> {
        self.fail(span, format!("this is nested more than {MAX_DEPTH} deep"), "write it flatter")
    }

    fn within<T>(&mut self, place: Place, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = core::mem::replace(&mut self.place, place);
        let result = read(self);
        self.place = outer;
        result
    }

    /// The tokens from number `first` on, with one space wherever the text has a gap.
    fn written_from(&self, first: usize) -> String {
        let mut text = String::new();
        let mut end = None;
        for Token { span, .. } in &self.tokens[first..self.next] {
            text.extend(end.filter(|&end| end != span.start).map(|_| ' '));
            text.push_str(self.text(span));
            end = Some(span.end);
        }
        text
    }
}
