//! Walks an XML document without building a tree.
//!
//! Entities that a document declares are never expanded, and nothing external is fetched.

use alloc::{borrow::Cow, format, string::String};

use quick_xml::{
    Reader, XmlVersion,
    events::{BytesStart, Event},
};

use super::diagnostic::{Fault, check_depth};
use crate::input::quoted;

/// An element's start tag.
pub(super) struct Element<'a> {
    tag: BytesStart<'a>,
    pub(super) at: usize,
}

impl Element<'_> {
    /// The name, without a namespace prefix.
    pub(super) fn name(&self) -> &str {
        self.tag.local_name().into_inner()
    }

    pub(super) fn attribute(&self, name: &str) -> Result<Option<Cow<'_, str>>, Fault> {
        const MAX_ATTRIBUTES: usize = 256;
        let mut found = None;
        for (count, attribute) in self.tag.attributes().enumerate() {
            if count == MAX_ATTRIBUTES {
                let cause = format!("the element has more than {MAX_ATTRIBUTES} attributes");
                return Err(Fault::new(self.at, cause));
            }
            let attribute = attribute.map_err(|error| malformed(self.at, &error))?;
            if attribute.key.into_inner() == name {
                let value = attribute.normalized_value(XmlVersion::Implicit1_0);
                found = Some(value.map_err(|error| malformed(self.at, &error))?);
            }
        }
        Ok(found)
    }
}

/// A position inside the current element.
pub(super) struct Xml<'a> {
    reader: Reader<&'a [u8]>,
    depth: usize,
}

impl<'a> Xml<'a> {
    /// Enters the root element.
    pub(super) fn open(text: &'a str) -> Result<(Self, Element<'a>), Fault> {
        let mut xml = Self { reader: Reader::from_str(text), depth: 0 };
        xml.reader.config_mut().expand_empty_elements = true;
        let root = xml.child()?.ok_or_else(|| Fault::expected(text.len(), "an element", ""))?;
        Ok((xml, root))
    }

    /// Checks that no element follows the root.
    pub(super) fn close(mut self) -> Result<(), Fault> {
        let extra = self.child()?;
        extra.map_or(Ok(()), |extra| {
            Err(Fault::new(extra.at, "an element follows the root element"))
        })
    }

    /// Visits the children of the current element, and skips whatever `visit` leaves unread.
    pub(super) fn children(
        &mut self,
        mut visit: impl FnMut(&mut Self, Element<'a>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let depth = self.depth;
        while let Some(child) = self.child()? {
            visit(self, child)?;
            while self.depth > depth {
                self.event()?;
            }
        }
        Ok(())
    }

    /// Reads the current element to its end, and returns the text inside.
    pub(super) fn text(&mut self) -> Result<String, Fault> {
        let (depth, mut text) = (self.depth, String::new());
        while self.depth >= depth {
            match self.event()? {
                (_, Event::Text(part)) => text.push_str(&part),
                (_, Event::CData(part)) => text.push_str(&part),
                (at, Event::GeneralRef(name)) => text.push(entity(&name).ok_or_else(|| {
                    let name = quoted(&name);
                    Fault::new(at, format!("entity {name} is not built into XML; write it out"))
                })?),
                _ => {}
            }
        }
        Ok(text)
    }

    fn child(&mut self) -> Result<Option<Element<'a>>, Fault> {
        loop {
            match self.event()? {
                (at, Event::Start(tag)) => return Ok(Some(Element { tag, at })),
                (_, Event::End(_) | Event::Eof) => return Ok(None),
                _ => {}
            }
        }
    }

    fn event(&mut self) -> Result<(usize, Event<'a>), Fault> {
        let at = self.reader.buffer_position() as usize;
        let event = self.reader.read_event().map_err(|error| malformed(at, &error))?;
        match event {
            Event::Start(_) => self.depth += 1,
            Event::End(_) => self.depth = self.depth.saturating_sub(1),
            Event::Eof if self.depth > 0 => return Err(Fault::expected(at, "a closing tag", "")),
            _ => {}
        }
        check_depth(self.depth, at)?;
        Ok((at, event))
    }
}

/// The parser's messages quote the input, which may be of any length.
fn malformed(at: usize, error: &dyn core::error::Error) -> Fault {
    let message = format!("malformed XML: {error}");
    Fault::new(at, message.chars().take(200).collect::<String>().replace(char::is_control, " "))
}

/// The character that `&name;` stands for in any XML document.
pub(super) fn entity(name: &str) -> Option<char> {
    match name {
        "amp" => Some('&'),
        "lt" => Some('<'),
        "gt" => Some('>'),
        "quot" => Some('"'),
        "apos" => Some('\''),
        _ => {
            let number = name.strip_prefix('#')?;
            let (digits, radix) = number.strip_prefix('x').map_or((number, 10), |hex| (hex, 16));
            char::from_u32(u32::from_str_radix(digits, radix).ok()?)
        }
    }
}
