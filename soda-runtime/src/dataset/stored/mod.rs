//! The records of a store as a [`Source`].

mod census;
mod plan;
mod rows;
mod search;

use std::sync::Arc;

use foldhash::HashMap;
use oxrdf::{BlankNode, GraphName, NamedOrBlankNode, NamedOrBlankNodeRef, Quad, QuadRef, Triple};
use parking_lot::Mutex;

pub(crate) use self::census::census;
use self::plan::Plan;
use self::rows::{Matches, Table};
use self::search::Search;
use super::{annotations, graphs};
use crate::error::Result;
use crate::record::{Body, Dictionary, Reader, RecordKey, Records};
use crate::source::stream::until_error;
use crate::source::{
    Description, Descriptions, Pattern, Quads, Reifications, Shortcut, Source, Watch, graph_oid,
};

/// A record of this size is worth sorting for a query that keeps coming back to it.
const LARGE_RECORD_BYTES: usize = 4096;
/// How many statements of large records one source keeps sorted, besides the last record.
const MAX_TABLE_ROWS: usize = 2_000_000;

#[derive(Clone)]
pub(crate) struct StoredSource {
    pub(crate) reader: Reader,
    tables: Arc<Mutex<HashMap<RecordKey, Arc<Table>>>>,
}

impl StoredSource {
    pub(crate) fn new(reader: Reader) -> Self {
        Self { reader, tables: Arc::default() }
    }

    fn try_quads(&self, pattern: &Pattern) -> Result<Quads> {
        let Some(search) = Search::new(pattern, self.reader.dictionary()) else {
            return Ok(Box::new(std::iter::empty()));
        };
        let source = self.clone();
        let matches: Box<dyn Iterator<Item = Result<Matches>> + Send> =
            match Plan::new(&search, &self.reader)? {
                Plan::Scan => {
                    let records = Box::new(crate::record::RecordCursor::all(&self.reader)?);
                    Box::new(each(records, move |it| {
                        search.in_body(it.body(), &it.key()?, &source.reader)
                    }))
                }
                plan if search.is_selective() => Box::new(
                    plan.keys(&self.reader)?.map(move |key| source.look_up(&key?, &search)),
                ),
                plan => {
                    let records =
                        Box::new(crate::record::Fetch::new(&self.reader, plan.keys(&self.reader)?));
                    Box::new(each(records, move |it| {
                        search.in_body(it.body(), &it.key()?, &source.reader)
                    }))
                }
            };
        let dictionary = self.reader.dictionary().clone();
        let quads = matches.flat_map(move |matches| -> Quads {
            match matches {
                Ok(matches) => matches.into_quads(&dictionary),
                Err(error) => Box::new(std::iter::once(Err(error))),
            }
        });
        Ok(Box::new(until_error(quads)))
    }

    fn look_up(&self, key: &RecordKey, search: &Search) -> Result<Matches> {
        Watch::poll_current()?;
        let known = self.tables.lock().get(key).cloned();
        if let Some(table) = known {
            return Ok(table.search(search, key));
        }
        let Some(record) = self.reader.record(key)? else { return Ok(Matches::default()) };
        if record.body.len() < LARGE_RECORD_BYTES {
            return search.in_body(&record.body, key, &self.reader);
        }
        let table =
            Arc::new(Table::new(key, &Body::parse(&record.body, self.reader.dictionary())?)?);
        let mut tables = self.tables.lock();
        // Counted only now and then, since that goes over all tables.
        if tables.len().is_power_of_two()
            && tables.values().map(|it| it.weight()).sum::<usize>() > MAX_TABLE_ROWS
        {
            tables.clear();
        }
        tables.insert(key.clone(), Arc::clone(&table));
        Ok(table.search(search, key))
    }

    fn try_descriptions(&self, graph: &GraphName) -> Result<Descriptions> {
        let dictionary = self.reader.dictionary().clone();
        let records = graphs::records(&self.reader, graph_oid(graph.as_ref()).as_ref())?;
        let descriptions = each(records, move |record| {
            let (quads, owned) = statements_of(&record.key()?, record.body(), &dictionary)?;
            Ok(Description { triples: quads.into_iter().map(Triple::from).collect(), owned })
        });
        Ok(Box::new(until_error(descriptions)))
    }
}

impl Source for StoredSource {
    fn quads(&self, pattern: &Pattern) -> Quads {
        self.try_quads(pattern).unwrap_or_else(|error| Box::new(std::iter::once(Err(error))))
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        Ok(self.reader.graphs()?.iter().map(Into::into).collect())
    }

    fn contains_graph(&self, name: NamedOrBlankNodeRef<'_>) -> Result<bool> {
        graphs::exists(&self.reader, &name.into())
    }

    fn estimate(&self, pattern: &Pattern) -> u64 {
        let Some(search) = Search::new(pattern, self.reader.dictionary()) else { return 0 };
        // A failure here shows again, as an error, when the pattern is read.
        let reader = self.reader.unnoted();
        Plan::new(&search, &reader).and_then(|plan| plan.estimate(&reader)).unwrap_or(u64::MAX)
    }

    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        self.reader.prefixes()
    }

    fn shortcut(&self) -> Option<Shortcut<'_>> {
        Some(Shortcut::Records(&self.reader))
    }

    fn triplesets(&self) -> Result<Vec<NamedOrBlankNode>> {
        annotations::read::triplesets(&self.reader)
    }

    fn triplesets_of(&self, quad: QuadRef<'_>) -> Result<Vec<NamedOrBlankNode>> {
        Ok(annotations::read::triplesets_of(&self.reader, quad)?.iter().map(Into::into).collect())
    }

    fn quads_in(&self, pattern: &Pattern, tripleset: NamedOrBlankNodeRef<'_>) -> Quads {
        annotations::read::quads_in(self, pattern, tripleset)
    }

    fn reifications(&self, pattern: &Pattern) -> Reifications {
        annotations::read::reifications(self, pattern)
    }

    fn descriptions(&self, graph: &GraphName) -> Option<Descriptions> {
        Some(
            self.try_descriptions(graph)
                .unwrap_or_else(|error| Box::new(std::iter::once(Err(error)))),
        )
    }
}

/// The statements of a record, and the blank nodes that are parts of it.
pub(crate) fn statements_of(
    key: &RecordKey,
    body: &[u8],
    dictionary: &Dictionary,
) -> Result<(Vec<Quad>, Vec<BlankNode>)> {
    let matches = Matches::all(key, &Body::parse(body, dictionary)?)?;
    let parts = matches
        .parts()
        .map(|part| BlankNode::new_unchecked(&part.as_str()["_:".len()..]))
        .collect();
    Ok((matches.into_quads(dictionary).collect::<Result<_>>()?, parts))
}

/// What `read` makes of each record.
pub(crate) fn each<T>(
    mut records: Box<dyn Records>,
    mut read: impl FnMut(&dyn Records) -> Result<T>,
) -> impl Iterator<Item = Result<T>> {
    std::iter::from_fn(move || {
        let has_more = Watch::poll_current().and_then(|()| records.advance());
        has_more.and_then(|more| more.then(|| read(&*records)).transpose()).transpose()
    })
}
