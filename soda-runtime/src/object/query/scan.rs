//! Going over the objects that pass a filter.

use std::any::TypeId;
use std::collections::VecDeque;
use std::vec;

use super::extent::{Extent, Held};
use super::filter::Condition;
use super::matcher::{Matcher, Verdict, reborrow};
use super::order::{Place, Row};
use super::route::{Next, Scope};
use crate::error::Result;
use crate::model::Oid;
use crate::object::session::Session;
use crate::record::{Body, ExtentCursor, Owners, ROOT, RecordKey};

/// So many objects that are listed are read at a time.
const BATCH: usize = 512;
/// So many structs stay in the processor's nearest cache.
const BATCH_OF_STRUCTS: usize = 48;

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
    /// They are from an index, and may be of any type. The first few are `held`.
    Candidates {
        keys: vec::IntoIter<RecordKey>,
        held: vec::IntoIter<Held>,
        ty: Option<TypeId>,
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
        ty: Option<TypeId>,
    ) -> Self {
        let ty = ty.filter(|_| !extent.reader.is_remote());
        let roots =
            Roots::Candidates { keys: keys.into_iter(), held: vec::IntoIter::default(), ty };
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
        while let Some(Row { place, held, .. }) = self.next_row()? {
            let (matcher, visit) = (&self.matcher, reborrow(&mut visit));
            let verdict = match (place, held) {
                (Place::Node(oid), _) => matcher.node(&oid, visit)?,
                (Place::Record(key), Some(held)) => matcher.held(&key, &held, visit)?,
                (Place::Record(key), None) => {
                    matcher.held(&key, &Held::Body(body_of(matcher.session(), &key)?), visit)?
                }
            };
            if is_last(verdict) {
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
            Roots::Candidates { keys, held, ty } => loop {
                if held.len() == 0 && keys.len() > 0 {
                    let batch = if ty.is_some() { BATCH_OF_STRUCTS } else { BATCH };
                    let all = extent.load(keys.as_slice().iter().take(batch), *ty)?;
                    // To look for structs pays only while some are found.
                    let structs = all.iter().filter(|it| matches!(it, Held::Struct(_))).count();
                    (*ty, *held) = (ty.filter(|_| 5 * structs >= all.len()), all.into_iter());
                }
                let Some((key, held)) = keys.next().zip(held.next()) else { return Ok(false) };
                let verdict = match &held {
                    Held::Struct(_) => matcher.held(&key, &held, reborrow(&mut visit))?,
                    Held::Body(body) => {
                        let body = Body::parse(body, dictionary)?;
                        let root = body.lazy_node(ROOT)?;
                        rows_of(extent.inside(&key, &body)?).for_each(|row| rows.push_back(row));
                        if !extent.has(&root)? {
                            continue;
                        }
                        matcher.root(key.as_bytes(), &body, &root, reborrow(&mut visit))?
                    }
                };
                if is_last(verdict) {
                    return Ok(true);
                }
            },
        }
    }

    fn next_row(&mut self) -> Result<Option<Row>> {
        if self.fetched == 0 && self.rows.front().is_some_and(|row| row.held.is_none()) {
            self.fetched = self.rows.len().min(BATCH);
            let session = self.matcher.session();
            let mut keys = self.rows.iter().take(BATCH).filter_map(|row| match &row.place {
                Place::Record(key) => Some(key.clone()),
                Place::Node(oid) => {
                    RecordKey::find(oid, session.graph.as_ref(), &session.dictionary)
                }
            });
            session.nodes.read_ahead(session, &mut keys)?;
        }
        self.fetched = self.fetched.saturating_sub(1);
        Ok(self.rows.pop_front())
    }
}

fn rows_of(oids: impl IntoIterator<Item = Oid>) -> impl Iterator<Item = Row> {
    oids.into_iter().map(|oid| Row::at(Place::Node(oid)))
}

fn body_of(session: &Session, key: &RecordKey) -> Result<Vec<u8>> {
    let body = session.workspace().records()?.record(key)?.map(|body| body.into_owned());
    body.ok_or_else(Owners::missing)
}

impl Row {
    #[inline]
    pub(super) fn oid(&self, session: &Session) -> Result<Oid> {
        match (&self.place, &self.held) {
            (_, Some(Held::Struct(cached))) => Ok(cached.label.oid.clone()),
            (Place::Node(oid), _) => Ok(oid.clone()),
            (Place::Record(key), _) => {
                key.spelt_subject(&session.dictionary).unwrap_or_else(|| {
                    Body::parse(&body_of(session, key)?, &session.dictionary)?.subject(key)
                })
            }
        }
    }
}
