//! An interpreter of the language reference that shares nothing with the crate. It reads the text of
//! `strategy::rules`, keeps every value, recomputes every aggregate, and has no state machine.

mod frame;
mod progress;

use std::collections::HashMap;

use hitless_cep::strategy::Arrival;

use self::progress::Progress;

#[derive(Clone, Debug, PartialEq)]
enum Node<'a> {
    Word(&'a str),
    /// In parentheses or braces.
    Group(Vec<Node<'a>>),
    /// In brackets.
    Predicate(Vec<Node<'a>>),
}
use Node::{Group, Predicate, Word};

fn read<'a>(words: &mut impl Iterator<Item = &'a str>) -> Vec<Node<'a>> {
    let mut nodes = Vec::new();
    loop {
        nodes.push(match words.next() {
            None | Some(")" | "}" | "]") => return nodes,
            Some("(" | "{") => Group(read(words)),
            Some("[") => Predicate(read(words)),
            Some(word) => Word(word),
        });
    }
}

#[derive(Clone)]
struct Block<'a> {
    kind: &'a str,
    name: &'a str,
    body: Vec<Node<'a>>,
}

impl<'a> Block<'a> {
    fn get(&self, property: &'a str) -> Option<&Node<'a>> {
        self.body.iter().position(|node| *node == Word(property)).map(|place| &self.body[place + 1])
    }

    fn word(&self, property: &'a str) -> Option<&'a str> {
        self.get(property).and_then(|node| if let Word(word) = node { Some(*word) } else { None })
    }
}

/// A packet, and the variables as they were then.
#[derive(Clone)]
struct Moment<'a> {
    arrival: Arrival,
    variables: HashMap<&'a str, u64>,
    entering: u64,
}

/// What a window or an event keeps for one key.
#[derive(Default)]
struct Kept<'a> {
    seen: Vec<Moment<'a>>,
    running: Vec<(u64, Progress<'a>)>,
}

/// The name of a key, and its fields. State of all packets has neither.
type Owner<'a> = (&'a str, Vec<u128>);

#[derive(Default)]
pub(crate) struct Naive<'a> {
    pub(crate) variables: HashMap<&'a str, u64>,
    pub(crate) expired: u64,
    pub(crate) evictions: u64,
    blocks: Vec<Block<'a>>,
    /// Those that have a slot, the latest last.
    owners: Vec<Owner<'a>>,
    kept: HashMap<(Owner<'a>, &'a str), Kept<'a>>,
    event: &'a str,
}

impl<'a> Naive<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        let mut naive = Self::default();
        for line in text.lines() {
            match read(&mut line.split(' ')).as_slice() {
                [Word("var"), Word(name), _, Word(value), _] => {
                    naive
                        .variables
                        .insert(if *name == "a" { "$a" } else { "$b" }, value.parse().unwrap());
                }
                [Word(kind), Word(name), Group(body)] => {
                    naive.blocks.push(Block { kind, name, body: body.clone() })
                }
                other => assert_eq!(other[0], Word("header")),
            }
        }
        naive
    }

    fn block(&self, name: &str) -> &Block<'a> {
        self.blocks.iter().find(|block| block.name == name).unwrap()
    }

    fn passes(&self, block: &Block<'a>, now: &Moment<'a>) -> bool {
        block.get("where").is_none_or(|condition| self.value(condition, now) == Some(1))
    }

    fn owner(&self, key: Option<&'a str>, now: &Moment<'a>) -> Option<Owner<'a>> {
        let Some(key) = key.map(|name| self.block(name)) else { return Some(Owner::default()) };
        let fields = [key.word("fields"), key.word(",")].into_iter().flatten();
        let fields: Option<_> = fields.map(|name| frame::field(&now.arrival, name)).collect();
        Some((key.name, fields.filter(|_| self.passes(key, now))?))
    }

    pub(crate) fn inspect(&mut self, arrival: &Arrival) -> Vec<(&'a str, Option<u64>)> {
        let now =
            Moment { arrival: arrival.clone(), variables: self.variables.clone(), entering: 0 };
        let mut raised = Vec::new();
        for block in self.blocks.clone() {
            let key = if block.kind == "key" { Some(block.name) } else { block.word("per") };
            let Some(owner) = self.owner(key, &now).filter(|_| self.passes(&block, &now)) else {
                continue;
            };
            match block.kind {
                "key" => self.claim(owner, block.word("slots").unwrap().parse().unwrap()),
                "window" => {
                    let Some(entering) = self.value(block.get("value").unwrap(), &now) else {
                        continue;
                    };
                    self.kept
                        .entry((owner, block.name))
                        .or_default()
                        .seen
                        .push(Moment { entering, ..now.clone() });
                }
                _ => raised.extend(self.advance(&block, &(owner, block.name), &now)),
            }
        }
        raised
    }

    fn claim(&mut self, owner: Owner<'a>, slots: usize) {
        self.owners.retain(|other| *other != owner);
        let rivals = Vec::from_iter(self.owners.iter().filter(|other| other.0 == owner.0).cloned());
        if rivals.len() == slots {
            self.owners.retain(|other| *other != rivals[0]);
            self.kept.retain(|(other, _), _| *other != rivals[0]);
            self.evictions += 1;
        }
        self.owners.push(owner);
    }

    fn advance(
        &mut self,
        event: &Block<'a>,
        place: &(Owner<'a>, &'a str),
        now: &Moment<'a>,
    ) -> Vec<(&'a str, Option<u64>)> {
        self.event = event.name;
        let limit = event.get("within").map_or(u64::MAX, |limit| self.value(limit, now).unwrap());
        let kept = self.kept.entry(place.clone()).or_default();
        let (mut running, time) = (std::mem::take(&mut kept.running), now.arrival.time);
        let expired =
            running.extract_if(.., |(start, _)| time.saturating_sub(*start) > limit).count();
        if expired > 0 && running.is_empty() {
            kept.seen.clear();
        }
        kept.seen.push(now.clone());
        self.expired += expired as u64;

        let (pattern, is_strict) =
            (event.get("pattern").unwrap(), event.word("strategy") == Some("strict"));
        let holding =
            progress::predicates(pattern).into_iter().filter(|own| self.value(own, now) == Some(1));
        let holding = Vec::from_iter(holding);
        let step =
            |progress: &mut Progress<'a>| holding.iter().any(|own| progress.take(own, is_strict));
        running.retain_mut(|(_, progress)| step(progress) || !is_strict);
        let mut new = Progress::new(pattern);
        if running.len() < event.word("instances").map_or(1, |count| count.parse().unwrap())
            && step(&mut new)
        {
            running.push((time, new));
        }
        let completed = running.extract_if(.., |(_, progress)| progress.is_done()).count();
        let value = self.value(event.get("value").unwrap(), now);
        let kept = self.kept.get_mut(place).unwrap();
        kept.running = running;
        if completed > 0 {
            kept.seen.clear();
        }
        vec![(event.name, value); completed]
    }

    /// A condition is 0 or 1.
    fn value(&self, node: &Node<'a>, now: &Moment<'a>) -> Option<u64> {
        let value = |node| self.value(node, now);
        let field = |name| frame::field(&now.arrival, name);
        let parts = match node {
            Word("$value") => return Some(now.entering),
            Word(word) => {
                let number =
                    word.trim_end_matches("ns").parse().ok().or(now.variables.get(word).copied());
                return number.or_else(|| field(word).map(|bits| bits.try_into().unwrap()));
            }
            Group(parts) | Predicate(parts) => parts,
        };
        Some(match parts.as_slice() {
            [only] => value(only)?,
            [Word("!"), inner] => 1 - value(inner)?,
            [Word("~"), ttl] => 255 - value(ttl)?,
            [Word(function), Group(arguments)] => self.aggregate(function, arguments, now)?,
            [Word(name), Word("in"), _] => {
                matches!(field(name), Some(0x0a00_0002 | 0x0a00_0003)).into()
            }
            [Word(name), _, Word("\"fd00::1\"")] => (field(name) == Some(0xfd00 << 112 | 1)).into(),
            [left, Word(operator), right] => {
                let (left, right) = (value(left), value(right));
                let order = left.zip(right).map(|(left, right)| left.cmp(&right));
                let (left, right) = (left.map(u128::from), right.map(u128::from));
                (match *operator {
                    "<" => order.is_some_and(|order| order.is_lt()).into(),
                    "<=" => order.is_some_and(|order| order.is_le()).into(),
                    "==" => order.is_some_and(|order| order.is_eq()).into(),
                    "!=" => order.is_some_and(|order| order.is_ne()).into(),
                    ">" => order.is_some_and(|order| order.is_gt()).into(),
                    ">=" => order.is_some_and(|order| order.is_ge()).into(),
                    "+" => left? + right?,
                    "-" => (1 << 64) + left? - right?,
                    "*" => left? * right?,
                    "/" => left?.checked_div(right?)?,
                    "%" => left?.checked_rem(right?)?,
                    "&" | "&&" => left? & right?,
                    "|" | "||" => left? | right?,
                    "^" => left? ^ right?,
                    "<<" => left? << right?.min(64),
                    ">>" => left? >> right?.min(64),
                    other => panic!("{other}"),
                }) as u64
            }
            other => panic!("{other:?}"),
        })
    }

    fn aggregate(&self, function: &str, arguments: &[Node<'a>], now: &Moment<'a>) -> Option<u64> {
        let (block, input) = match arguments {
            [Word(window @ ("w0" | "w1"))] => (self.block(window), &Word("$value")),
            [Word(window), _, counted] => (self.block(window), counted),
            _ => (self.block(self.event), &arguments[0]),
        };
        let kept = self.kept.get(&(self.owner(block.word("per"), now)?, block.name));
        let size = block.word("size").map_or(usize::MAX, |size| size.parse().unwrap());
        let last = kept.iter().flat_map(|kept| kept.seen.iter().rev().take(size));
        let values = Vec::from_iter(last.filter_map(|then| self.value(input, then)));
        let sum = values.iter().map(|&value| u128::from(value)).sum::<u128>() as u64;
        match function {
            "min" => values.into_iter().min(),
            "max" => values.into_iter().max(),
            "avg" => sum.checked_div(values.len() as u64),
            _ => Some(sum),
        }
    }
}
