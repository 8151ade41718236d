//! The records of a store as a [`Source`].

mod candidates;
mod census;
mod search;

use std::iter;
use std::sync::Arc;

use oxrdf::{NamedOrBlankNode, NamedOrBlankNodeRef, QuadRef};

pub(crate) use self::candidates::{Candidates, Pass};
pub(crate) use self::census::{census, extent_size};
use self::search::Search;
use super::{annotations, graphs};
use crate::error::Result;
use crate::record::search::{LargeRecords, Subjects};
use crate::record::{Id, Reader, Records};
use crate::source::reification::reifiers;
use crate::source::stream::{Stream, or_error, until_error};
use crate::source::{Pattern, Quads, Reifications, Shortcut, Source, Watch};

#[derive(Clone)]
pub(crate) struct StoredSource {
    pub(crate) reader: Reader,
    large: LargeRecords,
}

impl StoredSource {
    pub(crate) fn new(reader: Reader) -> Self {
        Self { reader, large: LargeRecords::default() }
    }

    /// The matches of each record in turn.
    fn run(self, search: Arc<Search>, pass: Pass, subjects: Subjects) -> Stream<Quads> {
        match pass {
            Pass::Keys(keys) => Box::new(keys.map(move |key| {
                let (key, dictionary) = (Watch::poll_current().and(key)?, self.reader.dictionary());
                let Some(record) = self.large.fetch(&self.reader, &key)? else {
                    return Ok(Box::new(iter::empty()) as _);
                };
                let rows = search.in_record(&key, subjects, |wanted, subjects, emit| {
                    record.search(wanted, subjects, dictionary, emit)
                })?;
                search::quads(rows, &key, record.body(), dictionary)
            })),
            Pass::Cursor(records) => Box::new(each(records, move |record| {
                let (key, dictionary) = (record.key()?, self.reader.dictionary());
                let rows = search.in_record(&key, subjects, |wanted, subjects, emit| {
                    wanted.each_in(record.body(), subjects, dictionary, emit)
                })?;
                search::quads(rows, &key, record.body(), dictionary)
            })),
        }
    }
}

impl Source for StoredSource {
    fn quads(&self, pattern: &Pattern) -> Quads {
        let Some(search) = Search::new(pattern, self.reader.dictionary()).map(Arc::new) else {
            return Box::new(iter::empty());
        };
        let passes = search.candidates(&self.reader).and_then(|it| it.open(&self.reader));
        let source = self.clone();
        let run = move |(pass, subjects)| source.clone().run(Arc::clone(&search), pass, subjects);
        let records = passes.map(|passes| passes.into_iter().flat_map(run));
        or_error(records.map(|records| Box::new(records.flat_map(or_error)) as _))
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        Ok(self.reader.graphs()?.iter().map(Into::into).collect())
    }

    fn contains_graph(&self, name: NamedOrBlankNodeRef<'_>) -> Result<bool> {
        graphs::exists(&self.reader, &name.into())
    }

    fn estimate(&self, pattern: &Pattern) -> u64 {
        const STATEMENTS_PER_SUBJECT: u64 = 8;
        /// Counting stops here, and the answer is then just "many".
        const MAX_COUNTED: u64 = 2048;
        const MANY: u64 = 100_000;
        const EVERYTHING: u64 = 100_000_000;

        let Some(search) = Search::new(pattern, self.reader.dictionary()) else { return 0 };
        if pattern.subject.is_some() {
            return STATEMENTS_PER_SUBJECT;
        }
        let reader = self.reader.unnoted();
        let count = search.candidates(&reader).and_then(|candidates| match candidates {
            Candidates::Graph(Some(graph)) if graph != Id::default_graph() => {
                Candidates::Entries(graphs::members(&graph)).count(&reader, MAX_COUNTED)
            }
            candidates => candidates.count(&reader, MAX_COUNTED),
        });
        match count {
            Ok(Some(MAX_COUNTED)) => MANY,
            Ok(count) => count.unwrap_or(EVERYTHING),
            // It shows again, as an error, when the pattern is read.
            Err(_) => u64::MAX,
        }
    }

    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        self.reader.prefixes()
    }

    fn shortcut(&self) -> Option<Shortcut<'_>> {
        Some(Shortcut::Records(&self.reader, &self.large))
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
        let (source, asked) = (self.clone(), pattern.clone());
        let reifiers = iter::once_with(move || reifiers(&source, &asked)).flatten();
        Box::new(until_error(annotations::read::reifications(self, pattern).chain(reifiers)))
    }
}

/// What `read` makes of each record.
pub(crate) fn each<T>(
    mut records: Box<dyn Records>,
    mut read: impl FnMut(&dyn Records) -> Result<T>,
) -> impl Iterator<Item = Result<T>> {
    iter::from_fn(move || {
        let has_more = Watch::poll_current().and_then(|()| records.advance());
        has_more.and_then(|more| more.then(|| read(&*records)).transpose()).transpose()
    })
}
