//! Going over the objects that pass a filter.

use std::collections::VecDeque;
use std::vec;

use super::candidates::Shareable;
use super::extent::Extent;
use super::filter::Condition;
use super::matcher::{Matcher, Verdict, reborrow};
use super::order::{Place, Row};
use super::route::{Next, Scope};
use crate::error::Result;
use crate::model::Oid;
use crate::object::session::Session;
use crate::record::{Body, ExtentCursor, ROOT, RecordKey};

/// So many objects that are listed are read at a time.
const BATCH: usize = 512;
/// So many structs stay in the processor's nearest cache.
const BATCH_OF_STRUCTS: usize = 32;
/// Up to so many are likely to be asked about again.
const FEW_CANDIDATES: usize = 2048;

pub(super) struct Scan<'m> {
    matcher: Matcher<'m>,
    /// Objects with records of their own come first.
    roots: Option<(Extent<'m>, Roots)>,
    /// Then those that are listed.
    rows: VecDeque<Row>,
    /// How many of them have been read ahead.
    fetched: usize,
}

enum Roots {
    All(Box<ExtentCursor>),
    /// They are from an index, and may be of any type. Those that are `loaded` come first.
    Candidates {
        keys: vec::IntoIter<RecordKey>,
        loaded: vec::IntoIter<Row>,
        ty: Option<Shareable>,
    },
}

impl<'m> Scan<'m> {
    /// Goes over an extent, from after some record on.
    pub(super) fn of_extent(
        matcher: Matcher<'m>,
        extent: Extent<'m>,
        after: Option<&RecordKey>,
    ) -> Result<Self> {
        let (family, graph) = (extent.layout.family.to_vec(), extent.layout.graph.clone());
        let roots = Roots::All(ExtentCursor::new(&extent.reader, family, graph, after)?.into());
        Ok(Self { roots: Some((extent, roots)), ..Self::of_oids(matcher, []) })
    }

    /// Goes over the instances in some records. `ty` is as for [`Extent::load`].
    pub(super) fn of_candidates(
        matcher: Matcher<'m>,
        extent: Extent<'m>,
        keys: Vec<RecordKey>,
        ty: Option<Shareable>,
    ) -> Self {
        let ty = ty.filter(|_| !extent.reader.is_remote());
        let ty = ty.map(|it| it.filling_if(keys.len() <= FEW_CANDIDATES));
        let roots =
            Roots::Candidates { keys: keys.into_iter(), loaded: vec::IntoIter::default(), ty };
        Self { roots: Some((extent, roots)), ..Self::of_oids(matcher, []) }
    }

    pub(super) fn of_oids(matcher: Matcher<'m>, oids: impl IntoIterator<Item = Oid>) -> Self {
        Self { matcher, roots: None, rows: rows_of(oids).collect(), fetched: 0 }
    }

    /// Goes over objects that are known to match.
    pub(super) fn of_rows(session: &'m Session, rows: Vec<Row>) -> Self {
        let matcher = Matcher::new(session, Condition::ALWAYS);
        Self { matcher, roots: None, rows: rows.into(), fetched: 0 }
    }

    /// Shows `visit` at most so many matches, or until it answers `true`, and counts them.
    pub(super) fn for_each(&mut self, limit: usize, visit: Next<'_>) -> Result<usize> {
        self.go(limit, Some(visit))
    }

    /// Passes over at most so many matches, and counts them.
    pub(super) fn pass(&mut self, limit: usize) -> Result<usize> {
        self.go(limit, None)
    }

    /// What `read` makes of the next match.
    pub(super) fn next<T>(
        &mut self,
        mut read: impl FnMut(Scope<'_, '_>) -> Result<T>,
    ) -> Result<Option<T>> {
        let mut found = None;
        self.for_each(1, &mut |scope| read(scope).map(|it| found.replace(it).is_some()))?;
        Ok(found)
    }

    fn go(&mut self, limit: usize, mut visit: Option<Next<'_>>) -> Result<usize> {
        let mut count = 0;
        let mut is_last = |verdict: Verdict| {
            count += usize::from(verdict.is_some());
            verdict == Some(true) || count == limit
        };
        if limit == 0 || self.go_over_roots(&mut is_last, reborrow(&mut visit))? {
            return Ok(count);
        }
        self.roots = None;
        while let Some(Row { place, .. }) = self.next_row()? {
            if is_last(self.matcher.at(&place, reborrow(&mut visit))?) {
                break;
            }
        }
        Ok(count)
    }

    /// Tells whether it has stopped before their end.
    #[inline]
    fn go_over_roots(
        &mut self,
        is_last: &mut impl FnMut(Verdict) -> bool,
        mut visit: Option<Next<'_>>,
    ) -> Result<bool> {
        let Self { matcher, roots: Some((extent, roots)), rows, .. } = self else {
            return Ok(false);
        };
        let dictionary = extent.reader.dictionary();
        match roots {
            Roots::All(cursor) => {
                let has_stopped = cursor.find(
                    dictionary,
                    #[inline(always)]
                    |root| matcher.rules_out(root),
                    #[inline(always)]
                    |key, body, node| {
                        matcher.root(key, body, node, reborrow(&mut visit)).map(&mut *is_last)
                    },
                )?;
                if !has_stopped {
                    rows.extend(rows_of(extent.embedded()?));
                }
                Ok(has_stopped)
            }
            Roots::Candidates { keys, loaded, ty } => loop {
                if loaded.len() == 0 && keys.len() > 0 {
                    let count = keys.len().min(if ty.is_some() { BATCH_OF_STRUCTS } else { BATCH });
                    let subjects = keys.as_slice()[..count].iter().map(RecordKey::subject);
                    *loaded = extent.load(subjects, *ty)?.into_iter();
                    keys.nth(count - 1);
                }
                let Some(Row { place, .. }) = loaded.next() else { return Ok(false) };
                let verdict = if let Place::Record(record) = &place
                    && let (key, Some(body)) = &**record
                {
                    let body = Body::parse(body, dictionary)?;
                    let root = body.lazy_node(ROOT)?;
                    rows_of(extent.inside(key, &body)?).for_each(|row| rows.push_back(row));
                    if !extent.has(&root)? {
                        continue;
                    }
                    matcher.root(key.as_bytes(), &body, &root, reborrow(&mut visit))?
                } else {
                    matcher.at(&place, reborrow(&mut visit))?
                };
                if is_last(verdict) {
                    return Ok(true);
                }
            },
        }
    }

    fn next_row(&mut self) -> Result<Option<Row>> {
        let is_unread = |row: &Row| match &row.place {
            Place::Struct(_) => false,
            Place::Record(record) => record.1.is_none(),
            Place::Node(_) => true,
        };
        if self.fetched == 0 && self.rows.front().is_some_and(is_unread) {
            self.fetched = self.rows.len().min(BATCH);
            let session = self.matcher.session();
            let mut keys = self.rows.iter().take(BATCH).filter_map(|row| match row.place.key() {
                Ok(key) => Some(key.clone()),
                Err(oid) => RecordKey::find(oid, session.graph.as_ref(), &session.dictionary),
            });
            session.nodes.read_ahead(session, &mut keys)?;
        }
        self.fetched = self.fetched.saturating_sub(1);
        Ok(self.rows.pop_front())
    }
}

fn rows_of(oids: impl IntoIterator<Item = Oid>) -> impl Iterator<Item = Row> {
    oids.into_iter().map(Row::of_node)
}
