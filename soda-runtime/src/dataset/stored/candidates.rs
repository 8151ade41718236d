//! Which records may hold the matches of a pattern. [`Source`](crate::Source) and SPARQL both ask here.

use foldhash::HashSet;

use crate::dataset::graphs;
use crate::engine::KeyRange;
use crate::error::Result;
use crate::model::Oid;
use crate::record::search::{Subjects, Wanted};
use crate::record::{
    ExtentCursor, Fetch, Id, Key, Name, Owners, ROOT, Reader, RecordCursor, RecordKey, Records,
    SortKey, Space, Value, backlinks, value_prefix,
};

/// A predicate with more statements than this is found by reading all records in a row, which
/// is some ten times as fast for each as a look-up.
const FREQUENT: u64 = 4096;

/// A graph that is `None` stands for all of them.
pub(crate) enum Candidates {
    /// All records of a graph, and perhaps others.
    Graph(Option<Id>),
    /// Those that the index entries with a prefix lead to, if each is led to once.
    Entries(Key),
    /// Those with a value in a range of a predicate's index, in a graph.
    Holders(KeyRange, Option<Id>),
    /// Those with a root or a part of a type, in a graph.
    Typed(Oid, Name, Id),
    /// These, and then any others that the index entries with some prefixes lead to.
    Chain(Vec<RecordKey>, Vec<Key>),
}

/// One run over some of the candidates.
pub(crate) enum Pass {
    Keys(Box<dyn Iterator<Item = Result<RecordKey>> + Send>),
    Cursor(Box<dyn Records>),
}

impl Candidates {
    /// For a pattern without a subject. If its object is a part, `birth` is the record that holds it.
    pub(crate) fn of(
        wanted: &Wanted<'_>,
        birth: Option<&RecordKey>,
        graph: Option<&Id>,
        reader: &Reader,
    ) -> Result<Self> {
        let name = wanted.predicate.filter(|it| !it.is_scattered()).map(|it| &it.name);
        let indexed = name.filter(|name| !name.is_typing() && reader.is_indexed(name));
        let key = wanted
            .object
            .map(|it| SortKey::of_indexed(it, reader.dictionary()))
            .transpose()?
            .flatten();
        Ok(match (wanted.object, key, indexed) {
            (Some(link), None, _) => Self::of_link(link, wanted, birth, graph, reader)?,
            (_, _, None) => Self::Graph(graph.cloned()),
            (_, Some(key), Some(name)) => {
                let prefix = |graph: &Id| value_prefix(name, graph, std::slice::from_ref(&key));
                match graph {
                    Some(graph) => Self::Entries(prefix(graph)),
                    None => {
                        Self::Chain(Vec::new(), all_graphs(reader)?.iter().map(prefix).collect())
                    }
                }
            }
            (None, None, Some(name)) => {
                let range = match graph.zip(wanted.interval) {
                    Some((graph, interval)) => {
                        let key = |number| value_prefix(name, graph, &[SortKey::number(number)]);
                        KeyRange::between(&key(interval.low), &key(interval.high))
                    }
                    None => KeyRange::prefix(&Space::Values.named(name, graph)),
                };
                Self::Holders(range, graph.cloned())
            }
        })
    }

    /// A node is found by its backlinks, except as a type, which is found by its extents.
    fn of_link(
        link: Value<'_>,
        wanted: &Wanted<'_>,
        birth: Option<&RecordKey>,
        graph: Option<&Id>,
        reader: &Reader,
    ) -> Result<Self> {
        let (dictionary, mut prefixes) = (reader.dictionary(), Vec::new());
        let name = wanted.predicate.filter(|it| !it.is_scattered()).map(|it| &it.name);
        let Some(target) = link.target()? else { return Ok(Self::Graph(graph.cloned())) };
        // With all three of these, no record can be found in two ways.
        let exact = name.and(graph).filter(|_| birth.is_none());
        if !name.is_some_and(Name::is_typing) {
            let links = backlinks(target.as_bytes(), graph.map(Id::as_bytes), name);
            if exact.is_some() {
                return Ok(Self::Entries(links));
            }
            prefixes.push(links);
        }
        if wanted.predicate.is_none_or(|it| it.name.is_typing())
            && let Some(class) = link.link(dictionary)?
        {
            if dictionary.is_part_type(class.as_str()) {
                return Ok(Self::Graph(graph.cloned()));
            }
            match (dictionary.find_type(class.as_str()), exact) {
                (Some(ty), Some(graph)) => return Ok(Self::Typed(class, ty, graph.clone())),
                (Some(ty), None) => prefixes.extend(extents(&ty, graph)),
                (None, _) => {}
            }
        }
        Ok(Self::Chain(birth.into_iter().cloned().collect(), prefixes))
    }

    /// How many there are, counting no further than `limit`; `None`, if no index narrows them down.
    pub(crate) fn count(&self, reader: &Reader, limit: u64) -> Result<Option<u64>> {
        let count = |prefixes: &[Key]| -> Result<u64> {
            prefixes.iter().map(|prefix| reader.count(KeyRange::prefix(prefix), limit)).sum()
        };
        let count = match self {
            Self::Graph(_) => return Ok(None),
            Self::Entries(prefix) => reader.count(KeyRange::prefix(prefix), limit)?,
            Self::Holders(range, _) => reader.count(range.clone(), limit)?,
            Self::Typed(_, ty, graph) => count(&extents(ty, Some(graph)))?,
            Self::Chain(keys, prefixes) => keys.len() as u64 + count(prefixes)?,
        };
        Ok(Some(count.min(limit)))
    }

    /// The passes that meet each statement once, each with the nodes that it is about.
    pub(crate) fn open(self, reader: &Reader) -> Result<Vec<(Pass, Subjects)>> {
        let entries = |prefix: &Key| Owners::with_prefix(reader, prefix);
        let pass = match self {
            Self::Graph(Some(graph)) if graph != Id::default_graph() => {
                Pass::Cursor(Box::new(Fetch::new(reader, entries(&graphs::members(&graph))?)))
            }
            Self::Graph(_) => Pass::Cursor(Box::new(RecordCursor::all(reader)?)),
            Self::Entries(prefix) => Pass::Keys(Box::new(entries(&prefix)?)),
            Self::Holders(range, graph) if reader.count(range.clone(), FREQUENT)? == FREQUENT => {
                return Self::Graph(graph).open(reader);
            }
            Self::Holders(range, _) => {
                let mut keys = Owners::new(reader, range, 1)?.collect::<Result<Vec<_>>>()?;
                keys.sort_unstable();
                keys.dedup();
                Pass::Cursor(Box::new(Fetch::new(reader, keys.into_iter().map(Ok))))
            }
            Self::Typed(class, ty, graph) => {
                let owners = entries(&Space::PartExtents.named(&ty, Some(&graph)))?;
                let roots = ExtentCursor::new(reader, vec![class], graph, None)?;
                return Ok(vec![
                    (Pass::Cursor(Box::new(roots)), Subjects::One(ROOT)),
                    (Pass::Cursor(Box::new(Fetch::new(reader, owners))), Subjects::Parts),
                ]);
            }
            Self::Chain(keys, prefixes) if prefixes.is_empty() => {
                Pass::Keys(Box::new(keys.into_iter().map(Ok)))
            }
            Self::Chain(keys, prefixes) => chain(keys, &prefixes, reader)?,
        };
        Ok(vec![(pass, Subjects::All)])
    }
}

fn extents(ty: &Name, graph: Option<&Id>) -> [Key; 2] {
    [Space::PartExtents, Space::Extents].map(|space| space.named(ty, graph))
}

fn all_graphs(reader: &Reader) -> Result<Vec<Id>> {
    let named =
        reader.graphs()?.into_iter().filter_map(|it| Id::find(it.as_str(), reader.dictionary()));
    Ok(named.chain([Id::default_graph()]).collect())
}

/// It reads the entries as it goes, so that the first few records cost little however many there are.
fn chain(keys: Vec<RecordKey>, prefixes: &[Key], reader: &Reader) -> Result<Pass> {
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
    Ok(Pass::Keys(Box::new(keys.into_iter().map(Ok).chain(others))))
}
