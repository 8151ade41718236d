//! What a form holds. The server keeps none of it, so it all travels in the page.
//!
//! A row that shows a stored value knows its place among those of its field, and the field has a
//! *print* of each. So a value that is as it was shown can be left exactly as it is stored.
//!
//! An input is named by its path, in which fields and rows take turns: `f.2.0` is the first row of
//! the third field, and `f.2.0.1` a field of the tuple in that row.

use std::collections::HashMap;

use soda_runtime::Oid;
use soda_runtime::mining::{DynamicObject, DynamicValue};
use soda_runtime::oxrdf::{NamedNode, Term};
use soda_runtime::vocab::rdf;

use super::literal::{as_returned, language_of};
use crate::server::browser::edit::hash;
use crate::server::failure::{Failure, Result};
use crate::server::params::Params;

/// The path of the object itself.
pub(super) const ROOT: &str = "f";
pub(super) const MAX_DEPTH: usize = 16;

/// An object, a tuple or a sequence. The members are the field of `soda:member`.
pub(super) struct Node {
    pub(super) types: Vec<NamedNode>,
    pub(super) is_new: bool,
    pub(super) fields: Vec<Field>,
}

pub(super) struct Field {
    pub(super) property: NamedNode,
    /// The stored values that have been shown, which are the first ones.
    pub(super) seen: Vec<Seen>,
    pub(super) rows: Vec<Row>,
    /// Whether someone else has changed it since it was shown.
    pub(super) is_outdated: bool,
    /// Whether it had values that were not shown, and someone else has deleted its node.
    pub(super) is_cut: bool,
}

/// What a form remembers of a stored value.
#[derive(PartialEq)]
pub(super) struct Seen {
    pub(super) print: u64,
    /// A hash of all that is in a part, whose print only tells which part it is.
    pub(super) content: u64,
}

pub(super) struct Row {
    /// The place of the stored value that it stands for.
    pub(super) origin: Option<usize>,
    pub(super) value: Value,
    /// The place in its list that the person has typed for it, from 0.
    pub(super) wanted_place: Option<usize>,
}

pub(super) enum Value {
    Literal {
        text: String,
        datatype: NamedNode,
        language: String,
    },
    Choice(Option<Term>),
    Link(Oid),
    /// What has been typed to find the target of a link.
    Search(String),
    Part(Node),
    /// A stored value that cannot be edited here.
    Fixed,
    /// The stored values that have not been shown.
    Rest,
}

/// A number that is the same for a stored term and for a row that shows it unchanged.
fn print(term: &Term) -> u64 {
    match term {
        Term::Literal(it) => {
            hash((as_returned(it.value()), it.datatype().as_str(), language_of(it)))
        }
        other => hash(other.to_string()),
    }
}

impl Seen {
    pub(super) fn of(value: &DynamicValue) -> Result<Self> {
        let triples = value.as_part().map(DynamicObject::to_triples).transpose()?;
        Ok(Self { print: print(&value.term()), content: triples.map_or(0, hash) })
    }

    pub(super) fn to_word(&self) -> String {
        format!("{:x}-{:x}", self.print, self.content)
    }

    fn from_word(word: &str) -> Option<Self> {
        let ((print, content), number) = (word.split_once('-')?, |it| u64::from_str_radix(it, 16));
        Some(Self { print: number(print).ok()?, content: number(content).ok()? })
    }
}

impl Value {
    /// Whether nothing has been put in.
    pub(super) fn is_blank(&self) -> bool {
        match self {
            Self::Literal { text, .. } | Self::Search(text) => text.is_empty(),
            Self::Choice(choice) => choice.is_none(),
            _ => false,
        }
    }
}

impl Row {
    pub(super) fn new(origin: Option<usize>, value: Value) -> Self {
        Self { origin, value, wanted_place: None }
    }

    /// Whether the person has put something in, or changed what was there.
    pub(super) fn is_touched(&self, seen: &[Seen]) -> bool {
        let Some(&Seen { print: seen, .. }) = self.origin.and_then(|at| seen.get(at)) else {
            return !self.value.is_blank() && !matches!(self.value, Value::Rest);
        };
        match &self.value {
            Value::Literal { text, datatype, language } => {
                hash((text, datatype.as_str(), language)) != seen
            }
            Value::Choice(choice) => choice.as_ref().map(print) != Some(seen),
            Value::Link(target) => print(&target.into()) != seen,
            Value::Search(_) => true,
            // An empty list is no node, so it is always shown as a new one.
            Value::Part(node) if node.is_new && seen != print(&rdf::NIL.into()) => true,
            Value::Part(node) => node.fields.iter().any(Field::is_touched),
            Value::Fixed | Value::Rest => false,
        }
    }
}

impl Node {
    /// The place of the field for a property, which may be under one of its `aliases`.
    pub(super) fn position(&self, property: &NamedNode, aliases: &[NamedNode]) -> Option<usize> {
        self.fields.iter().position(|it| it.property == *property || aliases.contains(&it.property))
    }
}

impl Field {
    pub(super) fn new(property: NamedNode) -> Self {
        Self { property, seen: Vec::new(), rows: Vec::new(), is_outdated: false, is_cut: false }
    }

    pub(super) fn origins(&self) -> impl Iterator<Item = usize> {
        self.rows.iter().filter_map(|it| it.origin)
    }

    pub(super) fn is_touched(&self) -> bool {
        !self.origins().eq(0..self.seen.len())
            || self.rows.iter().any(|it| it.is_touched(&self.seen))
    }
}

/// The inputs of a form that was sent.
struct Inputs<'a>(HashMap<&'a str, &'a str>);

impl Node {
    pub(super) fn parse(params: &Params) -> Result<Self> {
        let node = Inputs(params.pairs().collect()).node(ROOT, 0);
        node.ok_or_else(|| Failure::bad_request("this is not a form that the server has made"))
    }
}

impl Inputs<'_> {
    fn get(&self, path: &str, name: &str) -> Option<&str> {
        self.0.get(format!("{path}:{name}").as_str()).copied()
    }

    /// The paths below one, for as long as they have an input of some name.
    fn below(&self, path: &str, name: &str) -> impl Iterator<Item = String> {
        (0..)
            .map(move |at| format!("{path}.{at}"))
            .take_while(move |it| self.get(it, name).is_some())
    }

    fn node(&self, path: &str, depth: usize) -> Option<Node> {
        let types = self.get(path, "types").filter(|_| depth <= MAX_DEPTH)?.split_terminator(' ');
        Some(Node {
            types: types.map(|it| NamedNode::new(it).ok()).collect::<Option<_>>()?,
            is_new: self.get(path, "new").is_some(),
            fields: self
                .below(path, "property")
                .map(|it| self.field(&it, depth))
                .collect::<Option<_>>()?,
        })
    }

    fn field(&self, path: &str, depth: usize) -> Option<Field> {
        let seen = self.get(path, "seen")?.split_terminator(' ').map(Seen::from_word);
        let rows = self.below(path, "kind").enumerate().map(|(at, it)| self.row(&it, at, depth));
        Some(Field {
            seen: seen.collect::<Option<_>>()?,
            rows: rows.collect::<Option<_>>()?,
            ..Field::new(NamedNode::new(self.get(path, "property")?).ok()?)
        })
    }

    fn row(&self, path: &str, at: usize, depth: usize) -> Option<Row> {
        let get = |name| self.get(path, name).unwrap_or_default();
        let value = match get("kind") {
            "literal" => Value::Literal {
                text: as_returned(self.get(path, "text")?),
                datatype: NamedNode::new(get("datatype")).ok()?,
                language: get("language").to_owned(),
            },
            "choice" if get("text").is_empty() => Value::Choice(None),
            "choice" => Value::Choice(Some(get("text").parse().ok()?)),
            "link" => Value::Link(get("text").parse().ok()?),
            "search" => Value::Search(get("text").trim().to_owned()),
            "part" => Value::Part(self.node(path, depth + 1)?),
            "fixed" => Value::Fixed,
            "rest" => Value::Rest,
            _ => return None,
        };
        let place = get("place").trim().parse::<usize>().ok().map(|it| it.saturating_sub(1));
        Some(Row {
            origin: get("origin").parse().ok(),
            value,
            wanted_place: place.filter(|it| *it != at),
        })
    }
}
