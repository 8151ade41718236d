//! The keys and values of side tables, which say things about single statements.

use oxrdf::{NamedOrBlankNodeRef, QuadRef};

use super::address::{Address, find_graph, intern_graph};
use super::body::ROOT;
use super::bytes::{Input, Put, malformed};
use super::dictionary::Dictionary;
use super::id::{self, Id, digest};
use super::space::{Key, Space};
use super::value::{Value, ValueBuf};
use crate::error::Result;
use crate::model::Oid;

/// A longer object stands in a key as a hash, and only its record can spell it out.
const MAX_OBJECT_BYTES: usize = 96;
/// Starts such a hash. No value starts with it.
const HASHED_OBJECT: u8 = 0x0f;

/// A statement as it stands in keys: subject, graph, part number, predicate and object.
///
/// The statements about a part are filed under the record that it was born in, so one range holds
/// all of a record's, and they need not move when the part does.
pub(crate) struct NoteKey {
    bytes: Key,
    /// The subject, the graph and the predicate in full, if the key hashes one of them.
    spelling: Vec<u8>,
}

/// What an entry of a side table says of its statement.
pub(crate) struct Noted<'a> {
    pub(crate) subject: Address,
    pub(crate) predicate: Oid,
    /// The object, unless it is too long for a key.
    pub(crate) object: Option<Value<'a>>,
    /// The statement's part of the key.
    pub(crate) statement: &'a [u8],
    /// What follows that in the key.
    pub(crate) suffix: &'a [u8],
}

impl NoteKey {
    /// The key of a statement, unless no side table can have it.
    pub(crate) fn find(quad: QuadRef<'_>, dictionary: &Dictionary) -> Option<Self> {
        let mut bytes = node_prefix(&Address::of_subject(quad), dictionary)?;
        bytes.put(Id::find(quad.predicate.as_str(), dictionary)?.as_bytes());
        let object = ValueBuf::find_term(quad.object, dictionary)?;
        match object.as_value().as_bytes() {
            long if long.len() > MAX_OBJECT_BYTES => {
                bytes.put_byte(HASHED_OBJECT);
                bytes.put(&digest(long));
            }
            short => bytes.put(short),
        }
        Some(Self { bytes, spelling: Vec::new() })
    }

    /// The key of a stored statement, to write entries with.
    pub(crate) fn intern(quad: QuadRef<'_>, dictionary: &Dictionary) -> Result<Self> {
        let (anchor, _) = anchor(&Address::of_subject(quad));
        let graph = anchor.graph.as_ref();
        let ids = [
            Id::intern(anchor.subject.as_str(), dictionary)?,
            intern_graph(graph, dictionary)?,
            Id::intern(quad.predicate.as_str(), dictionary)?,
        ];
        let mut key = Self::find(quad, dictionary).ok_or_else(malformed)?;
        if ids.iter().any(|id| id::is_hashed(id.as_bytes())) {
            for text in [anchor.subject.as_str(), graph.map_or("", Oid::as_str)] {
                key.spelling.put_sized(text.as_bytes());
            }
            key.spelling.put(quad.predicate.as_str().as_bytes());
        }
        Ok(key)
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn in_space(&self, space: Space) -> Key {
        space.join(&[&self.bytes])
    }

    /// The value of an entry about this statement that names some nodes.
    pub(crate) fn value<'a>(
        &self,
        nodes: impl IntoIterator<Item = &'a Oid>,
        dictionary: &Dictionary,
    ) -> Result<Vec<u8>> {
        let mut value = Vec::new();
        value.put_sized(&self.spelling);
        for node in nodes {
            value.put(ValueBuf::link(node.as_str(), dictionary)?.as_value().as_bytes());
        }
        Ok(value)
    }

    /// The nodes that the value of an entry names.
    pub(crate) fn nodes(value: &[u8], dictionary: &Dictionary) -> Result<Vec<Oid>> {
        let (mut input, mut nodes) = (Input(value), Vec::new());
        input.sized()?;
        while !input.0.is_empty() {
            nodes.push(Value::read(&mut input)?.link(dictionary)?.ok_or_else(malformed)?);
        }
        Ok(nodes)
    }

    /// The value of an entry about the same statement that names no nodes.
    pub(crate) fn without_nodes(value: &[u8]) -> Result<&[u8]> {
        Input(value).span(|input| input.sized().map(drop))
    }

    /// Reads an entry whose key is given from its statement on.
    pub(crate) fn read<'a>(
        key: &'a [u8],
        value: &[u8],
        dictionary: &Dictionary,
    ) -> Result<Noted<'a>> {
        let mut input = Input(key);
        let (subject, graph) = (input.span(id::skip)?, input.span(id::skip)?);
        let (number, predicate) = (input.u32()?, input.span(id::skip)?);
        let object = match input.0.first() {
            Some(&HASHED_OBJECT) => input.array::<17>().map(|_| None)?,
            _ => Some(Value::read(&mut input)?),
        };
        let mut spelling = Input(Input(value).sized()?);
        let (subject, graph, predicate) = if spelling.0.is_empty() {
            let decode = |id| id::decode(id, dictionary);
            let graph = (graph != id::DEFAULT_GRAPH).then(|| decode(graph)).transpose()?;
            (decode(subject)?, graph, decode(predicate)?)
        } else {
            let (subject, graph) = (spelling.text()?, spelling.text()?);
            let graph = (!graph.is_empty()).then(|| Oid::new_unchecked(graph));
            (
                Oid::new_unchecked(subject),
                graph,
                Oid::new_unchecked(super::bytes::utf8(spelling.0)?),
            )
        };
        let anchor = Address { subject, graph };
        Ok(Noted {
            subject: anchor.sibling(anchor.node(number)),
            predicate,
            object,
            statement: &key[..key.len() - input.0.len()],
            suffix: input.0,
        })
    }

    /// How the keys start of all entries about the statements that a record may hold.
    pub(crate) fn record_prefixes(
        record: &Address,
        dictionary: &Dictionary,
    ) -> impl Iterator<Item = Key> + use<> {
        let own = record.find_key(dictionary).map(|key| Key::from_slice(&key.as_bytes()[1..]));
        let as_part = (anchor(record).1 != ROOT).then(|| node_prefix(record, dictionary));
        own.into_iter().chain(as_part.flatten()).flat_map(|prefix| {
            [Space::Triplesets, Space::Reifications].map(|space| space.join(&[&prefix]))
        })
    }

    /// How the keys of the statements about a subject start, in one graph or in any.
    pub(crate) fn subject_prefixes(
        subject: &Oid,
        graph: Option<&Option<Oid>>,
        dictionary: &Dictionary,
    ) -> Vec<Key> {
        let in_graph = |graph: &Option<Oid>| {
            node_prefix(&Address { subject: subject.clone(), graph: graph.clone() }, dictionary)
        };
        if let Some(graph) = graph {
            return in_graph(graph).into_iter().collect();
        }
        let own = Id::find(subject.as_str(), dictionary).map(|id| id.as_bytes().into());
        let as_part = Address::of_part(subject.as_str()).and_then(|(it, _)| in_graph(&it.graph));
        own.into_iter().chain(as_part).collect()
    }

    /// How many bytes the id at the start of a key takes.
    pub(crate) fn id_len(key: &[u8]) -> Result<usize> {
        Input(key).span(id::skip).map(<[u8]>::len)
    }
}

impl Address {
    /// Where the subject of a statement is.
    pub(crate) fn of_subject(quad: QuadRef<'_>) -> Self {
        let graph = match quad.graph_name {
            oxrdf::GraphNameRef::NamedNode(iri) => Some(iri.into()),
            oxrdf::GraphNameRef::BlankNode(blank) => Some(NamedOrBlankNodeRef::from(blank).into()),
            oxrdf::GraphNameRef::DefaultGraph => None,
        };
        Self { subject: quad.subject.into(), graph }
    }
}

/// The record and the number that the statements about a node are filed under.
fn anchor(node: &Address) -> (Address, u32) {
    let birth = Address::of_part(node.subject.as_str());
    birth.filter(|(birth, _)| birth.graph == node.graph).unwrap_or_else(|| (node.clone(), ROOT))
}

fn node_prefix(node: &Address, dictionary: &Dictionary) -> Option<Key> {
    let (anchor, number) = anchor(node);
    let mut key = Key::from_slice(Id::find(anchor.subject.as_str(), dictionary)?.as_bytes());
    key.put(find_graph(anchor.graph.as_ref(), dictionary)?.as_bytes());
    key.put_varint(number.into());
    Some(key)
}
