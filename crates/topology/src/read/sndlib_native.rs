//! SNDlib's native format. Only two sections matter:
//!
//! ```text
//! NODES ( id [( longitude latitude )] ... )
//! LINKS ( id ( source target ) capacity capacity_cost routing_cost setup_cost ( modules ) ... )
//! ```

use super::{
    attribute::Scope,
    diagnostic::{Fault, check_depth},
    record::{Draft, Record},
};

pub(super) fn recognizes(text: &str) -> bool {
    let mut tokens = Tokens { text, rest: text };
    text.starts_with("?SNDlib")
        || matches!(tokens.next().1, "META" | "NODES") && tokens.next().1 == "("
}

pub(super) fn parse(text: &str) -> Result<Draft, Fault> {
    let mut tokens = Tokens { text, rest: text };
    let (mut draft, mut seen_links) = (Draft::new(), false);
    while !tokens.peek().is_empty() {
        let (_, section) = tokens.word("a section's name")?;
        tokens.symbol("(", "`(`")?;
        let entry = match section {
            "NODES" => node,
            "LINKS" => link,
            _ => {
                tokens.skip_list()?;
                continue;
            }
        };
        seen_links |= section == "LINKS";
        while tokens.peek() != ")" {
            draft.push(entry(&mut tokens)?)?;
        }
        tokens.next();
    }
    if !seen_links {
        return Err(Fault::expected(text.len(), "a LINKS section", ""));
    }
    Ok(draft)
}

/// In both of SNDlib's formats, a routing cost of zero means that there is none.
pub(super) fn set_routing_cost(link: &mut Record, text: &str, at: usize) -> Result<(), Fault> {
    if text.trim().parse() == Ok(0.0) { Ok(()) } else { link.set("cost", text, at) }
}

fn node(tokens: &mut Tokens<'_>) -> Result<Record, Fault> {
    let (at, id) = tokens.word("a node or `)`")?;
    let mut node = Record::new(Scope::Node, at);
    node.set("id", id, at)?;
    if tokens.peek() == "(" {
        tokens.next();
        for axis in ["longitude", "latitude"] {
            let (at, text) = tokens.number("a coordinate")?;
            node.set(axis, text, at)?;
        }
        tokens.symbol(")", "`)` after the coordinates")?;
    }
    Ok(node)
}

fn link(tokens: &mut Tokens<'_>) -> Result<Record, Fault> {
    let mut link = Record::new(Scope::Link, tokens.word("a link or `)`")?.0);
    tokens.symbol("(", "`(` before the link's ends")?;
    for end in ["source", "target"] {
        let (at, id) = tokens.word("a node")?;
        link.set(end, id, at)?;
    }
    tokens.symbol(")", "`)` after the link's ends")?;
    let (at, capacity) = tokens.number("the pre-installed capacity")?;
    link.set("capacity_mbps", capacity, at)?;
    tokens.number("the capacity's cost")?;
    let (at, cost) = tokens.number("the routing cost")?;
    set_routing_cost(&mut link, cost, at)?;
    tokens.number("the setup cost")?;
    if tokens.peek() == "(" {
        tokens.next();
        while tokens.peek() != ")" {
            tokens.number("a module's capacity and cost, or `)`")?;
        }
        tokens.next();
    }
    Ok(link)
}

#[derive(Clone, Copy)]
struct Tokens<'a> {
    text: &'a str,
    rest: &'a str,
}

impl<'a> Tokens<'a> {
    /// The next token and its offset. It is empty at the end of the file.
    fn next(&mut self) -> (usize, &'a str) {
        self.rest = self.rest.trim_start();
        while self.rest.starts_with(['#', '?']) {
            self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest.trim_start());
        }
        let at = self.text.len() - self.rest.len();
        let word_end = self.rest.find(|c: char| c.is_whitespace() || c == '(' || c == ')');
        let token;
        (token, self.rest) = self.rest.split_at(word_end.map_or(self.rest.len(), |end| end.max(1)));
        (at, token)
    }

    fn peek(mut self) -> &'a str {
        self.next().1
    }

    fn take(&mut self, what: &str, fits: impl Fn(&str) -> bool) -> Result<(usize, &'a str), Fault> {
        let (at, token) = self.next();
        if fits(token) { Ok((at, token)) } else { Err(Fault::expected(at, what, token)) }
    }

    fn word(&mut self, what: &str) -> Result<(usize, &'a str), Fault> {
        self.take(what, |token| !matches!(token, "" | "(" | ")"))
    }

    fn number(&mut self, what: &str) -> Result<(usize, &'a str), Fault> {
        self.take(what, |token| token.parse::<f64>().is_ok())
    }

    fn symbol(&mut self, symbol: &str, what: &str) -> Result<(), Fault> {
        self.take(what, |token| token == symbol).map(drop)
    }

    /// Skips to the end of a list whose `(` was read.
    fn skip_list(&mut self) -> Result<(), Fault> {
        let mut depth = 1;
        while depth > 0 {
            let (at, token) = self.take("`)`", |token| !token.is_empty())?;
            depth = depth + usize::from(token == "(") - usize::from(token == ")");
            check_depth(depth, at)?;
        }
        Ok(())
    }
}
