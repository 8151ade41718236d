//! All that typed queries know of text search. The code that finds words lies far above.

use std::sync::Arc;

use super::extent::Extent;
use super::filter::{Claim, Filter};
use super::gather::Access;
use super::matcher::Matcher;
use super::order::Row;
use super::path::Path;
use super::route::FieldOf;
use super::run::Query;
use super::scan::Scan;
use super::selection::{Matches, Selection, Way};
use crate::engine::KeyRange;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::object::session::Session;
use crate::object::values::Keying;
use crate::record::{Id, Key, Reader, RecordKey};
use crate::source::Source;

/// So many hits are fetched at a time, at most.
const BATCH: usize = 512;

/// The words that a user has typed.
pub(crate) trait Wording: Send + Sync {
    fn typed(&self) -> &str;

    /// The records that may have all the words, by a word index: how its keys start, and in which
    /// graph. It gives up if that takes more than the budget has.
    fn holders(
        &self,
        reader: &Reader,
        index: (&Key, &Id),
        budget: &mut usize,
    ) -> Result<Option<Holders>>;

    /// The nodes of a graph that have all the words under some properties, by the weights that are
    /// given or else by those of the source.
    fn rank(
        &self,
        source: Arc<dyn Source>,
        properties: &[String],
        graph: Option<&Oid>,
        weights: Option<&[f64]>,
    ) -> Result<Ranked>;
}

pub(crate) struct Holders {
    pub(crate) keys: Vec<RecordKey>,
    /// What was read for them.
    pub(crate) ranges: Vec<KeyRange>,
}

pub(crate) struct Ranked {
    /// Best first, and then by OID.
    pub(crate) hits: Box<dyn Iterator<Item = Result<(f64, Oid)>>>,
    /// All that a score depends on besides the node's own texts.
    pub(crate) weights: Vec<f64>,
    pub(crate) is_indexed: bool,
}

/// Where a page of hits has ended. The next goes on by the same weights, so that what others write
/// meanwhile moves no hit from one page to another.
pub(super) struct Standing {
    pub(super) weights: Vec<f64>,
    pub(super) score: f64,
    pub(super) oid: Oid,
}

/// The best hits that pass a filter.
pub(super) struct Best {
    pub(super) way: Way,
    pub(super) hits: Vec<(f64, Oid)>,
    pub(super) weights: Vec<f64>,
}

impl Best {
    pub(super) fn rows(&self) -> Vec<Row> {
        self.hits.iter().map(|(_, oid)| Row::of_node(oid.clone())).collect()
    }
}

impl<R, V: 'static, P> Path<R, V, P> {
    pub(crate) fn test_words(
        &self,
        words: Arc<dyn Wording>,
        holds: impl Fn(&V) -> bool + Send + Sync + 'static,
    ) -> Filter<R> {
        self.test(Claim::Words(words), Keying::Opaque, holds).into()
    }
}

impl<T> Query<'_, T> {
    /// Searches for what `words` makes of the earlier search, if there is one.
    pub(crate) fn searching(mut self, words: impl FnOnce(&str) -> Arc<dyn Wording>) -> Self {
        self.search = Some(words(self.search.as_ref().map_or("", |it| it.typed())));
        self
    }
}

impl Extent<'_> {
    pub(super) fn by_words(&self, field: &FieldOf, words: &Arc<dyn Wording>) -> Option<Access> {
        let start = self.reader.epoch.indexes.words_of(&field.property(), Some(&self.layout.graph));
        let start = start.filter(|_| field.field.ty.has_words() && !field.field.is_members)?;
        Some(Access::Words { start, words: Arc::clone(words), field: field.field.name })
    }
}

impl Selection<'_> {
    /// The matches of a search: best first, unless there is another order.
    pub(super) fn find_words<'m>(
        &self,
        session: &'m Session,
        words: &dyn Wording,
    ) -> Result<(Way, Matches<'m>)> {
        let wanted = if self.order.is_empty() { self.wanted } else { usize::MAX };
        let best = Selection { wanted, ..*self }.best(session, words, None)?;
        let matches = match self.order {
            [] => Matches::Sorted(best.rows()),
            _ => Matches::Unsorted(Scan::of_rows(session, best.rows())),
        };
        Ok((best.way, matches))
    }

    pub(super) fn best(
        &self,
        session: &Session,
        words: &dyn Wording,
        after: Option<&Standing>,
    ) -> Result<Best> {
        let source = if session.nodes.are_extended(session, self.class)? {
            let stored = session.workspace().stored_source()?;
            session.backing.with_views(stored)?
        } else {
            session.nodes.source(session)?
        };
        let (graph, weights) = (session.graph.as_ref(), after.map(|it| &it.weights[..]));
        let Ranked { hits, weights, is_indexed } =
            words.rank(source, &self.text_properties()?, graph, weights)?;
        let mut hits = hits.filter(|hit| match (hit, after) {
            (Ok((score, oid)), Some(last)) => (last.score, oid) > (*score, &last.oid),
            _ => true,
        });
        let (matcher, mut passed) = (Matcher::new(session, self.condition.clone()), Vec::new());
        loop {
            let batch = hits.by_ref().take(BATCH.min(self.wanted - passed.len()));
            let batch = batch.collect::<Result<Vec<_>>>()?;
            if batch.is_empty() {
                return Ok(Best { way: Way::Search { is_indexed }, hits: passed, weights });
            }
            session.read_ahead(batch.iter().map(|(_, oid)| oid))?;
            for (score, oid) in batch {
                if let Some(node) = session.find(&oid)?
                    && session.is_a(&node, self.class)? == Some(true)
                    && (self.condition.is_always() || matcher.node(&oid, None)?.is_some())
                {
                    passed.push((score, oid));
                }
            }
        }
    }

    fn text_properties(&self) -> Result<Vec<String>> {
        let fields = self.class.all_fields().into_iter().filter(|(_, field)| field.is_text);
        let properties = Vec::from_iter(fields.flat_map(|(owner, field)| owner.properties(field)));
        if properties.is_empty() {
            let name = self.class.name;
            let message = format!("cannot search `{name}`: it has no field with `#[soda(text)]`");
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        Ok(properties)
    }
}
