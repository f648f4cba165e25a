//! `var`, `header`, `key` and `window`.

use alloc::{format, string::String, vec::Vec};
use core::ops::RangeInclusive;

use super::{
    Compiler, MAX_NAME_LEN, MAX_OF_A_KIND, Result, Span, expression::Meaning, literals,
    tokens::Kind,
};
use crate::{
    headers::{After, ETHERNET, Header, IPV4, IPV6, MAX_HEADERS, ether_type, protocol},
    keys::MAX_WAYS,
    program::{Key, MAX_KEY_WORDS, MAX_KEYS, Scope, Value, Window},
};

pub(super) const DECLARATIONS: [&str; 5] = ["var", "header", "key", "window", "complex_event"];
/// Words that start an operand, and so cannot name a header or a window.
const RESERVED: [&str; 8] = ["meta", "true", "false", "sum", "min", "max", "avg", "count"];
const MAX_COUNT: u64 = 1 << 20;
const DEFAULT_SLOTS: usize = 1024;

impl Compiler<'_> {
    /// Reads one, and returns the place of its name.
    pub(super) fn declaration(&mut self) -> Result<Span> {
        if self.peek().kind != Kind::Word {
            let help = "start with `var`, `header`, `key`, `window` or `complex_event`";
            return self.unexpected("a declaration", help);
        }
        let span = self.take();
        let name =
            match DECLARATIONS[self.look_up(&span, "declaration", DECLARATIONS.into_iter())?] {
                "var" => self.variable(),
                "header" => self.header(),
                "key" => self.key(),
                "window" => self.window(),
                _ => self.complex_event(),
            }?;
        self.accept(";");
        Ok(name)
    }

    fn variable(&mut self) -> Result<Span> {
        let (name, span) = self.new_name("variable", MAX_OF_A_KIND + 1, |program| {
            program.variables.iter().map(|(name, _)| &**name).chain(["value"]).collect()
        })?;
        self.expect("=", &format!("give it a first value, as in `var {name} = 100;`"))?;
        let Some(value) = literals::value(self.ahead()) else {
            let help =
                "write a number below 2^64, a duration such as `10ms`, or an IPv4 or MAC address";
            return self.unexpected("the variable's first value", help);
        };
        self.take();
        self.program.variables.push((name, value));
        Ok(span)
    }

    fn header(&mut self) -> Result<Span> {
        let (name, span) = self.new_name("header", MAX_HEADERS + RESERVED.len(), |program| {
            program.headers.iter().map(|header| &*header.name).chain(RESERVED).collect()
        })?;
        if self.program.windows.iter().any(|window| window.name == name) {
            return self.fail(
                span,
                format!("`{name}` is a window"),
                "give this header another name",
            );
        }
        self.expect("after", "say where it is, as in `after udp.dstPort == 5000`")?;
        let after = self.after()?;
        self.expect("{", "the fields go between `{` and `}`")?;
        let mut fields: Vec<(String, u32)> = Vec::new();
        while !self.accept("}") {
            let help = "a field looks like `bit<16> name;`";
            self.expect("bit", help).and_then(|()| self.expect("<", help))?;
            let width = self.whole_number("a field's width", 1..=128)? as u32;
            self.expect(">", help)?;
            let field = self.word("the field's name")?;
            let text = self.text(&field);
            if text == "isValid" || fields.iter().any(|(name, _)| name == text) {
                return self.fail(field, format!("the name `{text}` is taken"), "choose another");
            } else if text.len() > MAX_NAME_LEN || fields.len() == MAX_OF_A_KIND {
                let help = "a header has up to 64 fields, with names of up to 64 characters";
                return self.fail(field, "there is no room for this field", help);
            }
            fields.push((text.into(), width));
            self.expect(";", help)?;
        }
        let bits: u32 = fields.iter().map(|(_, width)| width).sum();
        if bits == 0 || !bits.is_multiple_of(8) {
            let message = format!("the header has {bits} bits, which are not whole bytes");
            return self.fail(span, message, format!("add a field of {} bits", 8 - bits % 8));
        }
        self.program.headers.push(Header::new(&name, fields, Some(after)));
        Ok(span)
    }

    fn after(&mut self) -> Result<After> {
        let start = self.word("a header")?;
        let parent = self.header_named(&start)?;
        let mut when = None;
        if self.accept(".") {
            let field = self.field_of(parent)?;
            self.expect("==", "say which value announces it, as in `udp.dstPort == 5000`")?;
            if field.width > 64 {
                return self.fail(
                    self.since(&start),
                    "the field is too wide",
                    "use one of up to 64 bits",
                );
            }
            let fitting = 0..=u64::MAX >> (64 - field.width);
            when = Some((field, self.whole_number("this field's value", fitting)?));
        }
        let span = self.since(&start);
        let transports = [protocol::TCP, protocol::UDP].map(u16::from);
        let announcer: Option<(_, &[u16])> = match parent {
            ETHERNET => Some(("etherType", &ether_type::KNOWN)),
            IPV4 => Some(("protocol", &transports)),
            IPV6 => Some(("nextHdr", &transports)),
            _ => None,
        };
        let header = &self.program.headers[parent];
        if let Some((name, built_in)) = announcer {
            let is_right = |&(field, _): &_| header.located(parent).any(|own| own == (name, field));
            let Some((_, value)) = when.filter(is_right) else {
                let help = format!("write `after {}.{name} == …`", header.name);
                return self.fail(
                    span,
                    format!("`{name}` says what follows `{}`", header.name),
                    help,
                );
            };
            if built_in.contains(&(value as u16)) {
                let help = "declare yours after `ipv4`, `ipv6`, `tcp` or `udp`";
                return self.fail(span, "a built-in header is there already", help);
            }
        }
        let is_in_the_way =
            |other: After| other.parent == parent && other.when.is_none_or(|own| Some(own) == when);
        match self.program.headers.iter().find(|other| other.after.is_some_and(is_in_the_way)) {
            Some(Header { name, .. }) => self.fail(
                span,
                format!("`{name}` is there already"),
                format!("write `after {name}`"),
            ),
            None => Ok(After { parent, when }),
        }
    }

    fn key(&mut self) -> Result<Span> {
        let (name, span) = self.new_name("key", MAX_KEYS, |program| {
            program.keys.iter().map(|key| &*key.name).collect()
        })?;
        let (mut key, mut slots) = (Key { name, ..Key::default() }, DEFAULT_SLOTS);
        self.block(&["fields", "slots", "where"], |own, property| {
            match property {
                "fields" => own.key_fields(&mut key)?,
                "slots" => slots = own.whole_number("`slots`", 1..=MAX_COUNT)? as usize,
                _ => key.filter = Some(own.condition()?),
            }
            Ok(())
        })?;
        if key.fields.is_empty() {
            return self.fail(
                span,
                "the key has no `fields`",
                "add some, as in `fields ipv4.srcAddr`",
            );
        }
        (key.sets, key.ways) = (slots.div_ceil(MAX_WAYS), slots.min(MAX_WAYS));
        self.program.keys.push(key);
        Ok(span)
    }

    fn key_fields(&mut self, key: &mut Key) -> Result<()> {
        while key.fields.is_empty() || self.accept(",") {
            let (first, term) = (self.next, self.operand()?);
            let width = match term.meaning {
                Meaning::Value(Value::Field(field), _) | Meaning::Wide(field) => {
                    key.words.extend(field.words().map(|word| (Value::Field(word), word.width)));
                    field.width
                }
                Meaning::Value(value @ (Value::Port | Value::Length), Some(width)) => {
                    key.words.push((value, width));
                    width
                }
                _ => {
                    let help = "name a field or a slice of one, such as `ipv4.srcAddr[31:8]`";
                    return self.fail(term.span, "a key is made of fields", help);
                }
            };
            if key.words.len() > MAX_KEY_WORDS {
                let help =
                    format!("it has up to {MAX_KEY_WORDS}, and one over 64 bits counts twice");
                return self.fail(term.span, "the key has too many fields", help);
            }
            key.fields.push((self.written_from(first), width));
        }
        Ok(())
    }

    fn window(&mut self) -> Result<Span> {
        let (name, span) = self.new_name("window", MAX_OF_A_KIND, |program| {
            program.windows.iter().map(|window| &*window.name).collect()
        })?;
        if RESERVED.contains(&&*name) || self.program.headers.iter().any(|other| other.name == name)
        {
            return self.fail(
                span,
                format!("the name `{name}` is taken"),
                "give this window another",
            );
        }
        let (mut size, mut value, mut filter, mut scope) = (None, None, None, 0);
        self.block(&["size", "value", "where", "per"], |own, property| {
            match property {
                "size" => size = Some(own.whole_number("`size`", 1..=MAX_COUNT)? as usize),
                "value" => value = Some(own.value()?),
                "where" => filter = Some(own.condition()?),
                _ => scope = own.scope()?,
            }
            Ok(())
        })?;
        let Some(size) = size else {
            return self.fail(span, "the window has no `size`", "add one, as in `size 8`");
        };
        let Some((value, width)) = value else {
            return self.fail(
                span,
                "the window has no `value`",
                "add one, as in `value meta.length`",
            );
        };
        let aggregates = Vec::new();
        self.program.windows.push(Window {
            name,
            size,
            value,
            width,
            filter,
            scope,
            aggregates,
            cell: 0,
        });
        Ok(span)
    }

    /// The key after `per`.
    pub(super) fn scope(&mut self) -> Result<Scope> {
        let span = self.word("the name of a key")?;
        if self.ahead() == "." {
            let help =
                "declare one above, as in `key host { fields ipv4.srcAddr }`, and write `per host`";
            return self.fail(span, "`per` takes the name of a key", help);
        }
        Ok(1 + self.look_up(&span, "key", self.program.keys.iter().map(|key| &*key.name))?)
    }

    pub(super) fn whole_number(&mut self, what: &str, range: RangeInclusive<u64>) -> Result<u64> {
        let help = format!("write a number from {} to {}", range.start(), range.end());
        match literals::number(self.ahead()).filter(|_| literals::duration(self.ahead()).is_none())
        {
            Some(number) if range.contains(&number) => {
                self.take();
                Ok(number)
            }
            Some(number) => self.fail(self.here(), format!("{what} cannot be {number}"), help),
            None => self.unexpected("a number", help),
        }
    }
}
