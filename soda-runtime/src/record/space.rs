//! The layout of keys. `docs/format.md` describes each space.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::address::Address;
use super::bytes::{Input, Put, compare, leading};
use super::dictionary::Dictionary;
use super::id::{self, Form, Id};
use super::name::Name;
pub(crate) use crate::engine::Key;
use crate::error::Result;
use crate::model::Oid;

/// The first byte of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Space {
    /// The version of the format, and the identity of the database.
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
    TakenParts = 7,
    /// Subject, graph, number → the rest of a large record.
    Chunks = 8,
    /// Graph, subject: the records of a named graph.
    GraphMembers = 9,
    /// Type, graph, subject.
    Extents = 10,
    /// Target, graph, predicate, subject.
    Backlinks = 11,
    /// Index, graph, values or a word, subject.
    Values = 12,
    /// Type, graph, subject: the records with a part of that type, unless SODA typed it.
    PartExtents = 13,
    /// URL → the document with the JSON-LD context there.
    Contexts = 14,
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
    /// On a server: who holds off the other writers, and for how long.
    Hold = 26,
    /// Present if a history is kept: its last commit. Below it, where the history begins.
    History = 28,
    /// Commit → its time, author and message.
    Commits = 29,
    /// Commit, key: the records that it wrote.
    Touched = 30,
    /// Key, commit → what the key held before that.
    Past = 31,
    /// Subject, graph → a record.
    Records = 32,
}

impl Space {
    #[inline]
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
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct RecordKey {
    bytes: SmallVec<[u8; 32]>,
    graph_at: u16,
}

/// `SmallVec` would clone it byte by byte.
impl Clone for RecordKey {
    #[inline]
    fn clone(&self) -> Self {
        Self { bytes: SmallVec::from_slice(&self.bytes), graph_at: self.graph_at }
    }
}

impl Ord for RecordKey {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        compare(&self.bytes, &other.bytes)
    }
}

impl PartialOrd for RecordKey {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl RecordKey {
    #[inline]
    pub(crate) fn new(subject: &Id, graph: &Id) -> Self {
        Self::from_pieces(subject.as_bytes(), graph.as_bytes())
    }

    /// The key of a subject in a graph, unless nothing that is stored can have it.
    pub(crate) fn find(
        subject: &Oid,
        graph: Option<&Oid>,
        dictionary: &Dictionary,
    ) -> Option<Self> {
        let mut bytes = SmallVec::new();
        bytes.put_byte(Space::Records as u8);
        let mut add = |oid: &Oid| {
            id::find_into(oid.as_str(), Form::Key, dictionary, &mut bytes)
                .then(|| bytes.len() as u16)
        };
        let graph_at = add(subject)?;
        match graph {
            Some(graph) => _ = add(graph)?,
            None => bytes.put(id::DEFAULT_GRAPH),
        }
        Some(Self { bytes, graph_at })
    }

    #[inline(always)]
    pub(crate) fn from_pieces(subject: &[u8], graph: &[u8]) -> Self {
        // For a generated OID in the default graph, the lengths are constants and the copies no calls.
        match (<&[u8; id::GENERATED_BYTES]>::try_from(subject), graph) {
            (Ok(subject), [graph]) => Self::joined(subject, &[*graph]),
            _ => Self::joined(subject, graph),
        }
    }

    #[inline(always)]
    fn joined(subject: &[u8], graph: &[u8]) -> Self {
        let mut bytes = match 1 + subject.len() + graph.len() {
            len @ ..=32 => SmallVec::from_buf_and_len([Space::Records as u8; 32], len),
            len => SmallVec::from_elem(Space::Records as u8, len),
        };
        let (start, end) = bytes[1..].split_at_mut(subject.len());
        start.copy_from_slice(subject);
        end.copy_from_slice(graph);
        Self { bytes, graph_at: subject.len() as u16 + 1 }
    }

    #[inline]
    pub(crate) fn parse(key: &[u8]) -> Result<Self> {
        let mut input = Input(key);
        input.byte()?;
        let subject = input.span(id::skip)?;
        Ok(Self { bytes: SmallVec::from_slice(key), graph_at: subject.len() as u16 + 1 })
    }

    /// Whether the bytes of a record's key name this graph.
    #[inline(always)]
    pub(super) fn is_in_graph(key: &[u8], graph: &Id) -> Result<bool> {
        let mut input = Input(key);
        input.byte()?;
        id::skip(&mut input)?;
        // No id is a prefix of another.
        Ok(match graph.as_bytes() {
            [only] => input.0.first() == Some(only),
            graph => input.0 == graph,
        })
    }

    #[inline]
    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// A number that sorts as the keys do, but for ties.
    #[inline]
    pub(crate) fn head(&self) -> u128 {
        let [high, low] = [1, 9].map(|at| leading(self.bytes.get(at..).unwrap_or_default()));
        u128::from(high) << 64 | u128::from(low)
    }

    #[inline]
    pub(crate) fn subject(&self) -> &[u8] {
        &self.bytes[1..self.graph_at.into()]
    }

    #[inline]
    pub(crate) fn graph(&self) -> &[u8] {
        &self.bytes[self.graph_at.into()..]
    }

    /// The subject, unless it is too long for a key and only the record has it.
    #[inline]
    pub(crate) fn spelt_subject(&self, dictionary: &Dictionary) -> Option<Result<Oid>> {
        (!id::is_hashed(self.subject())).then(|| id::decode(self.subject(), dictionary))
    }

    /// The subject and the graph, unless one of them is too long for a key.
    pub(crate) fn spelt_address(&self, dictionary: &Dictionary) -> Option<Result<Address>> {
        let graph = match self.graph() {
            id::DEFAULT_GRAPH => Ok(None),
            graph if id::is_hashed(graph) => return None,
            graph => id::decode(graph, dictionary).map(Some),
        };
        Some(
            self.spelt_subject(dictionary)?
                .and_then(|subject| Ok(Address { subject, graph: graph? })),
        )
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
