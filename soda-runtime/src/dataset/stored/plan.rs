//! Which records may hold the matches of a pattern.

use foldhash::HashSet;

use super::search::{ObjectKind, Search};
use crate::dataset::graphs;
use crate::engine::KeyRange;
use crate::error::Result;
use crate::record::{
    Id, Key, Name, Owners, Reader, RecordCursor, RecordKey, Records, Space, backlinks, value_prefix,
};

/// Counting stops here, and the answer is then just "many".
const MAX_COUNTED: u64 = 2048;
const MANY: u64 = 100_000;
const EVERYTHING: u64 = 100_000_000;
const STATEMENTS_PER_SUBJECT: u64 = 8;

type Keys = Box<dyn Iterator<Item = Result<RecordKey>> + Send>;

pub(super) enum Plan {
    Scan,
    /// These records, where they exist.
    Keys(Vec<RecordKey>),
    /// The index entries with a prefix, which lead to each record once.
    Exact(Key),
    /// These records, and those that the entries with some prefixes lead to.
    Union(Vec<RecordKey>, Vec<Key>),
    /// The same, but as they come, so that the first few cost little however many there are.
    Chain(Vec<RecordKey>, Vec<Key>),
}

impl Plan {
    pub(super) fn new(search: &Search, reader: &Reader) -> Result<Self> {
        let graph = search.graph.as_ref();
        if let Some(subject) = &search.subject {
            let mut keys: Vec<_> = subject.birth.iter().map(|(key, _)| key.clone()).collect();
            match graph {
                Some(graph) => keys.push(RecordKey::new(&subject.id, graph)),
                None => {
                    let in_any_graph =
                        KeyRange::prefix(&Space::Records.join(&[subject.id.as_bytes()]));
                    let mut records = RecordCursor::new(reader, in_any_graph)?;
                    while records.advance()? {
                        keys.push(records.key()?);
                    }
                }
            }
            return Ok(Self::Keys(keys));
        }
        // A member may be under either of two names.
        let name = search.predicate.as_ref().filter(|it| it.member.is_none()).map(|it| &it.name);
        let indexed = name.filter(|name| !name.is_typing() && reader.is_indexed(name));
        let plan = match (search.object.as_ref().map(|object| &object.kind), indexed, graph) {
            (Some(ObjectKind::Node(..)), ..) => Self::of_links(search, name, reader),
            (Some(ObjectKind::Literal(value)), Some(name), Some(graph)) => {
                Some(Self::Exact(value_prefix(name, graph, std::slice::from_ref(value))))
            }
            (Some(ObjectKind::Literal(value)), Some(name), None) => {
                let named = reader.graphs()?;
                let graphs =
                    named.iter().filter_map(|graph| Id::find(graph.as_str(), reader.dictionary()));
                let prefix = |graph| value_prefix(name, &graph, std::slice::from_ref(value));
                Some(Self::Union(
                    Vec::new(),
                    graphs.chain([Id::default_graph()]).map(prefix).collect(),
                ))
            }
            (None, Some(name), _) => {
                Some(Self::Union(Vec::new(), vec![Space::Values.named(name, graph)]))
            }
            (_, None, _) => None,
        };
        let named_graph = graph.filter(|graph| **graph != Id::default_graph());
        Ok(plan
            .or_else(|| named_graph.map(|graph| Self::Exact(graphs::members(graph))))
            .unwrap_or(Self::Scan))
    }

    /// For an object that is a node, unless no index knows where it is used.
    fn of_links(search: &Search, name: Option<&Name>, reader: &Reader) -> Option<Self> {
        let ObjectKind::Node(oid, node) = &search.object.as_ref()?.kind else { return None };
        let (graph, mut prefixes) = (search.graph.as_ref(), Vec::new());
        if !name.is_some_and(Name::is_typing) {
            prefixes.push(backlinks(node.id.as_bytes(), graph.map(Id::as_bytes), name));
            if name.is_some() && graph.is_some() && node.birth.is_none() {
                return prefixes.pop().map(Self::Exact);
            }
        }
        if search.predicate.as_ref().is_none_or(|predicate| predicate.name.is_typing()) {
            if reader.dictionary().is_part_type(oid.as_str()) {
                return None;
            }
            if let Some(ty) = reader.dictionary().find_type(oid.as_str()) {
                prefixes.extend(
                    [Space::PartExtents, Space::Extents].map(|space| space.named(&ty, graph)),
                );
            }
        }
        Some(Self::Chain(node.birth.iter().map(|(key, _)| key.clone()).collect(), prefixes))
    }

    pub(super) fn keys(self, reader: &Reader) -> Result<Keys> {
        let keys = match self {
            Self::Scan => {
                return Ok(Box::new(super::each(Box::new(RecordCursor::all(reader)?), |it| {
                    it.key()
                })));
            }
            Self::Exact(prefix) => return Ok(Box::new(Owners::with_prefix(reader, &prefix)?)),
            Self::Chain(keys, prefixes) => return chain(keys, &prefixes, reader),
            Self::Keys(keys) => keys,
            Self::Union(mut keys, prefixes) => {
                for prefix in prefixes {
                    for key in Owners::with_prefix(reader, &prefix)? {
                        keys.push(key?);
                    }
                }
                keys.sort_unstable();
                keys.dedup();
                keys
            }
        };
        Ok(Box::new(keys.into_iter().map(Ok)))
    }

    pub(super) fn estimate(&self, reader: &Reader) -> Result<u64> {
        let count = |prefix: &Key| {
            reader
                .count(KeyRange::prefix(prefix), MAX_COUNTED)
                .map(|count| if count == MAX_COUNTED { MANY } else { count })
        };
        match self {
            Self::Scan => Ok(EVERYTHING),
            Self::Keys(_) => Ok(STATEMENTS_PER_SUBJECT),
            Self::Exact(prefix) => count(prefix),
            Self::Union(keys, prefixes) | Self::Chain(keys, prefixes) => {
                Ok(keys.len() as u64 + prefixes.iter().map(count).sum::<Result<u64>>()?)
            }
        }
    }
}

/// Some records, and then the others that each prefix leads to.
fn chain(keys: Vec<RecordKey>, prefixes: &[Key], reader: &Reader) -> Result<Keys> {
    // An extent comes last and has each record once, so those need not be remembered.
    let owners = |prefix: &Key| {
        let is_extent = prefix.starts_with(&Space::Extents.key());
        Ok(Owners::with_prefix(reader, prefix)?.map(move |key| (key, is_extent)))
    };
    let lists = prefixes.iter().map(owners).collect::<Result<Vec<_>>>()?;
    let mut seen = HashSet::from_iter(keys.iter().cloned());
    let others = lists.into_iter().flatten().filter_map(move |(key, is_extent)| {
        let is_new = |key: &RecordKey| {
            if is_extent { !seen.contains(key) } else { seen.insert(key.clone()) }
        };
        key.as_ref().map_or(true, is_new).then_some(key)
    });
    Ok(Box::new(keys.into_iter().map(Ok).chain(others)))
}
