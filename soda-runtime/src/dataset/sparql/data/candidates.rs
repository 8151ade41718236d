//! Which records may hold the matches of a search without a subject.

use super::predicate::Predicate;
use crate::engine::KeyRange;
use crate::error::Result;
use crate::model::Oid;
use crate::record::{
    ExtentCursor, Fetch, Id, Key, Name, Owners, Reader, RecordCursor, RecordKey, Records, SortKey,
    Space, Value, backlinks, value_prefix,
};

/// A predicate with more statements than this is found by reading all records in a row, which
/// is some ten times as fast for each as a look-up.
const FREQUENT: u64 = 4096;

/// What a full scan counts as.
pub(super) const EVERYTHING: u64 = 1 << 40;

/// A search in the terms of records.
pub(super) struct Wanted<'a> {
    pub(super) graph: &'a Id,
    pub(super) predicate: Option<&'a Predicate>,
    pub(super) object: Option<Value<'a>>,
}

pub(super) enum Candidates {
    /// All records of a graph.
    Graph(Id),
    /// Those that the index entries with a prefix lead to, each once.
    Entries(Key),
    /// The same, where several entries may lead to one record.
    Scattered(Key),
    /// Those with a value of an indexed predicate, in a graph.
    Holders(Key, Id),
    /// Those with a root or a part of a type, in a graph.
    Typed(Oid, Name, Id),
}

/// One run over some of the candidates.
pub(super) enum Pass {
    Keys(Box<dyn Iterator<Item = Result<RecordKey>>>),
    Cursor(Box<dyn Records>),
}

/// The nodes of each record that a pass is about.
#[derive(Clone, Copy)]
pub(super) enum Nodes {
    All,
    Root,
    Parts,
}

impl Candidates {
    /// `None` if it takes more than one index to know.
    pub(super) fn of(wanted: Wanted<'_>, reader: &Reader) -> Result<Option<Self>> {
        let (Wanted { graph, predicate, object }, dictionary) = (wanted, reader.dictionary());
        let (name, is_scattered) =
            (predicate.map(|it| &it.name), predicate.is_some_and(Predicate::is_scattered));
        let indexed =
            name.filter(|name| !is_scattered && !name.is_typing() && reader.is_indexed(name));
        let Some(object) = object else {
            let holders =
                |name| Self::Holders(Space::Values.named(name, Some(graph)), graph.clone());
            return Ok(Some(indexed.map_or_else(|| Self::Graph(graph.clone()), holders)));
        };
        if let Some(scalar) = object.scalar(dictionary)? {
            let entries = |name| Self::Entries(value_prefix(name, graph, &[SortKey::of(&scalar)]));
            return Ok(Some(indexed.map_or_else(|| Self::Graph(graph.clone()), entries)));
        }
        let (Some(name), Some(target)) = (name, object.target()?) else { return Ok(None) };
        let links = |name| backlinks(target.as_bytes(), Some(graph.as_bytes()), name);
        Ok(match object.link(dictionary).map(|it| it.filter(|_| name.is_typing()))? {
            Some(class) if dictionary.is_part_type(class.as_str()) => {
                Some(Self::Graph(graph.clone()))
            }
            Some(class) => dictionary
                .find_name(class.as_str())
                .map(|name| Self::Typed(class, name, graph.clone())),
            None if is_scattered => Some(Self::Scattered(links(None))),
            None => Some(Self::Entries(links(Some(name)))),
        })
    }

    /// How many there are, counting no further than `limit`.
    pub(super) fn count(&self, reader: &Reader, limit: u64) -> Result<u64> {
        let count = |prefix: &Key| reader.count(KeyRange::prefix(prefix), limit);
        match self {
            Self::Graph(_) => Ok(EVERYTHING),
            Self::Entries(prefix) | Self::Scattered(prefix) | Self::Holders(prefix, _) => {
                count(prefix)
            }
            Self::Typed(_, name, graph) => {
                let extents = [Space::Extents, Space::PartExtents]
                    .map(|space| space.named(name, Some(graph)));
                Ok(extents.iter().map(count).sum::<Result<u64>>()?.min(limit))
            }
        }
    }

    pub(super) fn open(self, reader: &Reader) -> Result<Vec<(Pass, Nodes)>> {
        let entries = |prefix: &Key| Owners::with_prefix(reader, prefix);
        let pass = match self {
            Self::Graph(graph) if graph == Id::default_graph() => {
                Pass::Cursor(Box::new(RecordCursor::all(reader)?))
            }
            Self::Graph(graph) => {
                let members = entries(&Space::GraphMembers.join(&[graph.as_bytes()]))?;
                Pass::Cursor(Box::new(Fetch::new(reader, members)))
            }
            Self::Holders(prefix, graph)
                if reader.count(KeyRange::prefix(&prefix), FREQUENT)? == FREQUENT =>
            {
                return Self::Graph(graph).open(reader);
            }
            Self::Entries(prefix) => Pass::Keys(Box::new(entries(&prefix)?)),
            Self::Scattered(prefix) | Self::Holders(prefix, _) => {
                let mut keys = entries(&prefix)?.collect::<Result<Vec<_>>>()?;
                keys.sort_unstable();
                keys.dedup();
                Pass::Keys(Box::new(keys.into_iter().map(Ok)))
            }
            Self::Typed(class, name, graph) => {
                let owners =
                    Fetch::new(reader, entries(&Space::PartExtents.named(&name, Some(&graph)))?);
                let roots = ExtentCursor::new(reader, vec![class], graph)?;
                return Ok(vec![
                    (Pass::Cursor(Box::new(roots)), Nodes::Root),
                    (Pass::Cursor(Box::new(owners)), Nodes::Parts),
                ]);
            }
        };
        Ok(vec![(pass, Nodes::All)])
    }
}
