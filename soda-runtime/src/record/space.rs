//! The layout of keys. `docs/format.md` describes each space.

use smallvec::SmallVec;

use super::bytes::{Input, Put};
use super::id::{self, Id};
use super::name::Name;
use crate::error::Result;

pub(crate) type Key = SmallVec<[u8; 32]>;

/// The first byte of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Space {
    /// The version of the format.
    Format = 0,
    /// Position → an entry of a dictionary.
    Dictionary = 1,
    /// The first version that has not been handed out.
    Versions = 2,
    /// A number that changes whenever the schema, the catalog or the set of indexes does.
    Stamp = 3,
    /// Name → the properties of an index that was asked for.
    Indexes = 4,
    /// Prefix → namespace.
    Prefixes = 5,
    /// Graph → its name.
    Graphs = 6,
    /// Subject, graph → the first part number that the record may hand out.
    PartFloors = 7,
    /// Subject, graph, number → the rest of a large record.
    Chunks = 8,
    /// Graph, subject: the records of a named graph.
    GraphMembers = 9,
    /// Type, graph, subject.
    Extents = 10,
    /// Target, graph, predicate, subject.
    Backlinks = 11,
    /// Index, graph, values, subject.
    Values = 12,
    /// Type, graph, subject: the records with a part of that type, unless SODA typed it.
    PartExtents = 13,
    /// Present once a statement has had an annotation.
    NotesMark = 20,
    /// Statement → its triplesets.
    Triplesets = 21,
    /// Tripleset, statement.
    TriplesetMembers = 22,
    /// Statement, node → the asserter.
    Reifications = 23,
    /// The ids of models, namespaces, values and links, both ways.
    Numbers = 24,
    /// In a replica: subject, graph in the source → a fingerprint and the key of the copy.
    Ledger = 25,
    /// Subject, graph → a record.
    Records = 32,
}

impl Space {
    pub(crate) fn key(self) -> Key {
        Key::from_slice(&[self as u8])
    }

    /// The key made of these pieces.
    #[inline]
    pub(crate) fn join(self, pieces: &[&[u8]]) -> Key {
        let mut key = Key::new();
        key.push(self as u8);
        for piece in pieces {
            key.put(piece);
        }
        key
    }

    /// The start of the keys of a type's extent or of an index, in one graph or in all.
    pub(crate) fn named(self, name: &Name, graph: Option<&Id>) -> Key {
        let mut key = self.key();
        name.encode_key(&mut key);
        key.put(graph.map_or(&[], Id::as_bytes));
        key
    }
}

/// The key of the record of one subject in one graph.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct RecordKey {
    bytes: Key,
    graph_at: u16,
}

impl RecordKey {
    #[inline]
    pub(crate) fn new(subject: &Id, graph: &Id) -> Self {
        Self::from_pieces(subject.as_bytes(), graph.as_bytes())
    }

    #[inline]
    pub(super) fn from_pieces(subject: &[u8], graph: &[u8]) -> Self {
        Self { bytes: Space::Records.join(&[subject, graph]), graph_at: subject.len() as u16 + 1 }
    }

    #[inline]
    pub(crate) fn parse(key: &[u8]) -> Result<Self> {
        let mut input = Input(key);
        input.byte()?;
        let subject = input.span(id::skip)?;
        Ok(Self { bytes: Key::from_slice(key), graph_at: subject.len() as u16 + 1 })
    }

    /// Whether the bytes of a record's key name this graph.
    #[inline]
    pub(super) fn is_in_graph(key: &[u8], graph: &Id) -> Result<bool> {
        let mut input = Input(key);
        input.byte()?;
        id::skip(&mut input).map(|()| input.0 == graph.as_bytes())
    }

    #[inline]
    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn subject(&self) -> &[u8] {
        &self.bytes[1..self.graph_at.into()]
    }

    pub(crate) fn graph(&self) -> &[u8] {
        &self.bytes[self.graph_at.into()..]
    }

    /// The key of the same subject and graph in another space.
    pub(crate) fn in_space(&self, space: Space) -> Key {
        space.join(&[&self.bytes[1..]])
    }
}

/// The start of the keys of the links to `target`, narrowed as far as is given.
pub(crate) fn backlinks(target: &[u8], graph: Option<&[u8]>, predicate: Option<&Name>) -> Key {
    let mut key = Space::Backlinks.join(&[target, graph.unwrap_or_default()]);
    if let (Some(_), Some(predicate)) = (graph, predicate) {
        predicate.encode_key(&mut key);
    }
    key
}
