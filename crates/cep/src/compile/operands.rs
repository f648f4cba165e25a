//! Literals, variables and fields.

use alloc::{format, vec::Vec};

use super::{
    Compiler, Place, Result, Span,
    expression::{Meaning, Term},
    literals,
    suggest::shortened,
    tokens::Kind,
};
use crate::{
    headers::Field,
    program::{Condition, Value},
};

const META: [(&str, Value, u32); 3] =
    [("length", Value::Length, 32), ("port", Value::Port, 16), ("time", Value::Time, 64)];

impl Compiler<'_> {
    pub(super) fn operand(&mut self) -> Result<Term> {
        let (start, text) = (self.here(), self.ahead());
        let kind = self.peek().kind;
        let meaning = match kind {
            Kind::Number | Kind::Quoted => self.literal()?,
            Kind::Word => self.named()?,
            _ if self.accept("$") => self.variable_use()?,
            _ if text == "-" => {
                return self.fail(start, "values have no sign", "subtract from a larger one");
            }
            _ => {
                return self.unexpected(
                    "a value",
                    "write a number, a field such as `ipv4.ttl`, or a `$variable`",
                );
            }
        };
        Ok(Term { meaning, span: self.since(&start), depth: 0 })
    }

    fn literal(&mut self) -> Result<Meaning> {
        let (text, span) = (self.ahead(), self.take());
        let number =
            literals::number(text).map(|number| Meaning::Value(Value::Number(number), None));
        let address = || literals::address(text.trim_matches('"'));
        match number.or_else(|| address().map(|(bits, width)| Meaning::Address(bits, width))) {
            Some(meaning) => Ok(meaning),
            None if text.starts_with('"') => {
                let help = "write an IPv4, IPv6 or MAC address; a prefix goes after `in`";
                self.fail(span, "this is no address", help)
            }
            None => {
                let help =
                    "write a whole number below 2^64, or a duration in ns, us, ms, s, min or h";
                self.fail(span, format!("cannot read `{}` as a number", shortened(text)), help)
            }
        }
    }

    fn variable_use(&mut self) -> Result<Meaning> {
        let span = self.word("the name of a variable")?;
        match (self.text(&span), self.place) {
            ("value", Place::WindowCount(width)) => Ok(Meaning::Value(Value::Entering, width)),
            ("value", _) => {
                let help = "it is a window's element, as in `count(my_window, $value > 500)`";
                self.fail(span, "there is no `$value` here", help)
            }
            _ => {
                let names = self.program.variables.iter().map(|(name, _)| &**name);
                Ok(Meaning::Value(Value::Variable(self.look_up(&span, "variable", names)?), None))
            }
        }
    }

    fn named(&mut self) -> Result<Meaning> {
        let (name, span) = (self.ahead(), self.take());
        let is_header = self.program.headers.iter().any(|header| header.name == name);
        match name {
            "true" | "false" => Ok(Meaning::Condition(Condition::Constant(name == "true"))),
            _ if self.ahead() == "(" => self.nested(|own| own.aggregate(span)),
            // P4 programs have their headers in a structure of this name.
            "hdr" if !is_header && self.accept(".") => {
                self.word("a header").and_then(|header| self.member(&header))
            }
            "meta" => {
                self.expect(".", "write `meta.length`, `meta.port` or `meta.time`")?;
                let field = self.word("a field")?;
                let index = self.look_up(&field, "field", META.iter().map(|(name, ..)| *name))?;
                Ok(Meaning::Value(META[index].1.clone(), Some(META[index].2)))
            }
            _ if is_header || self.ahead() == "." => self.member(&span),
            _ => self.stray_name(span),
        }
    }

    pub(super) fn stray_name<T>(&self, span: Span) -> Result<T> {
        let (name, program) = (shortened(self.text(&span)), &self.program);
        let has_field =
            |header: &&crate::headers::Header| header.fields.iter().any(|field| field.0 == name);
        let help = if program.variables.iter().any(|(variable, _)| variable == name) {
            format!("a variable is used with a dollar sign: `${name}`")
        } else if program.windows.iter().any(|window| window.name == name) {
            format!("a window is read through an aggregate, as in `sum({name})`")
        } else if let Some(header) = program.headers.iter().find(has_field) {
            format!("did you mean `{}.{name}`?", header.name)
        } else {
            "write a number, a field such as `ipv4.ttl`, or a `$variable`".into()
        };
        self.fail(span, format!("`{name}` is no value"), help)
    }

    /// What follows a header's name: a field, a slice of one, or `isValid()`.
    fn member(&mut self, header: &Span) -> Result<Meaning> {
        let (name, header) = (self.text(header), self.header_named(header)?);
        self.expect(".", &format!("name one of its fields, or write `{name}.isValid()`"))?;
        if self.accept("isValid") {
            let help = "write `isValid()`";
            self.expect("(", help).and_then(|()| self.expect(")", help))?;
            return Ok(Meaning::Condition(Condition::Valid(header)));
        }
        if self.ahead().eq_ignore_ascii_case("isvalid") {
            return self.unexpected("a field", "did you mean `isValid()`?");
        }
        let mut field = self.field_of(header)?;
        if self.accept("[") {
            let help = "a slice looks like `[7:0]`";
            let high =
                self.whole_number("the slice's highest bit", 0..=u64::from(field.width - 1))?;
            self.expect(":", help)?;
            let low = self.whole_number("the slice's lowest bit", 0..=high)?;
            self.expect("]", help)?;
            field = field.slice(high as u32, low as u32);
        }
        Ok(match field.width {
            ..=64 => Meaning::Value(Value::Field(field), Some(field.width)),
            _ => Meaning::Wide(field),
        })
    }

    pub(super) fn header_named(&self, span: &Span) -> Result<usize> {
        self.look_up(span, "header", self.program.headers.iter().map(|header| &*header.name))
    }

    pub(super) fn field_of(&mut self, header: usize) -> Result<Field> {
        let span = self.word("a field")?;
        let fields: Vec<_> = self.program.headers[header].located(header).collect();
        Ok(fields[self.look_up(&span, "field", fields.iter().map(|(name, _)| *name))?].1)
    }
}
