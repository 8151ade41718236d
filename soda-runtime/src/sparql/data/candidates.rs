//! Which records may hold the matches of a search without a subject.

use std::ops::RangeInclusive;

use super::predicate::Predicate;
use super::wanted::Wanted;
use crate::engine::KeyRange;
use crate::error::Result;
use crate::model::Oid;
use crate::record::{
    ExtentCursor, Fetch, Id, Key, Name, Owners, ROOT, Reader, RecordCursor, RecordKey, Records,
    SortKey, Space, backlinks, value_prefix,
};

/// A predicate with more statements than this is found by reading all records in a row, which
/// is some ten times as fast for each as a look-up.
const FREQUENT: u64 = 4096;

/// What a full scan counts as.
pub(super) const EVERYTHING: u64 = 1 << 40;

pub(super) enum Candidates {
    /// All records of a graph.
    Graph(Id),
    /// Those that the index entries with a prefix lead to, each once.
    Entries(Key),
    /// The same, where several entries may lead to one record.
    Scattered(Key),
    /// Those with a value in a range of a predicate's index, in a graph.
    Holders(KeyRange, Id),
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
    One(u32),
    Parts,
}

impl Pass {
    fn distinct(owners: Owners) -> Result<Self> {
        let mut keys = owners.collect::<Result<Vec<_>>>()?;
        keys.sort_unstable();
        keys.dedup();
        Ok(Self::Keys(Box::new(keys.into_iter().map(Ok))))
    }
}

impl Nodes {
    pub(super) fn numbers(self) -> RangeInclusive<u32> {
        match self {
            Self::All => ROOT..=u32::MAX,
            Self::One(number) => number..=number,
            Self::Parts => ROOT + 1..=u32::MAX,
        }
    }
}

impl Candidates {
    /// `None` if it takes more than one index to know.
    pub(super) fn of(wanted: &Wanted<'_>, graph: &Id, reader: &Reader) -> Result<Option<Self>> {
        let (predicate, dictionary) = (wanted.predicate.as_deref(), reader.dictionary());
        let (name, is_scattered) =
            (predicate.map(|it| &it.name), predicate.is_some_and(Predicate::is_scattered));
        let indexed =
            name.filter(|name| !is_scattered && !name.is_typing() && reader.is_indexed(name));
        let Some(object) = wanted.object else {
            let holders = |name| {
                let key = |number| value_prefix(name, graph, &[SortKey::number(number)]);
                let range = match wanted.interval {
                    Some(it) => KeyRange::between(&key(it.low), &key(it.high)),
                    None => KeyRange::prefix(&value_prefix(name, graph, &[])),
                };
                Self::Holders(range, graph.clone())
            };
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
                .find_type(class.as_str())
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
            Self::Entries(prefix) | Self::Scattered(prefix) => count(prefix),
            Self::Holders(range, _) => reader.count(range.clone(), limit),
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
            Self::Holders(range, graph) if reader.count(range.clone(), FREQUENT)? == FREQUENT => {
                return Self::Graph(graph).open(reader);
            }
            Self::Entries(prefix) => Pass::Keys(Box::new(entries(&prefix)?)),
            Self::Scattered(prefix) => Pass::distinct(entries(&prefix)?)?,
            Self::Holders(range, _) => Pass::distinct(Owners::new(reader, range, 1)?)?,
            Self::Typed(class, name, graph) => {
                let owners =
                    Fetch::new(reader, entries(&Space::PartExtents.named(&name, Some(&graph)))?);
                let roots = ExtentCursor::new(reader, vec![class], graph)?;
                return Ok(vec![
                    (Pass::Cursor(Box::new(roots)), Nodes::One(ROOT)),
                    (Pass::Cursor(Box::new(owners)), Nodes::Parts),
                ]);
            }
        };
        Ok(vec![(pass, Nodes::All)])
    }
}
