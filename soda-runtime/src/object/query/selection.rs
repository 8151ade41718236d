//! Choosing how to get the objects of a query, and getting them.
//!
//! There are three ways: to [gather](super::gather) candidates from indexes, to [walk](super::walk)
//! along an index that has them in order, and to scan the extent. The first two are tried in turns
//! on a growing budget, until one of them ends or a scan would cost less. So the choice needs no
//! statistics, and costs little more than the best way. A [point](super::point) is tried before all.

use std::cell::LazyCell;

use super::candidates::Shareable;
use super::course::Course;
use super::extent::Extent;
use super::filter::Condition;
use super::gather::{Candidates, Source};
use super::matcher::Matcher;
use super::order::{Criterion, Row, Sorter};
use super::plan::Probes;
use super::point::Point;
use super::route::Scope;
use super::scan::Scan;
use super::walk::{Progress, Walk};
use super::words::Wording;
use crate::engine::Direction;
use crate::error::Result;
use crate::model::description::Concept;
use crate::object::session::Session;

/// A look-up by key costs about as much as reading so many records in a row.
const SCAN_ADVANTAGE: usize = 8;
pub(super) const FIRST_BUDGET: usize = 128;
/// Up to so many rows are likely to be loaded next, and to have been loaded before.
const FEW_ROWS: usize = 256;

/// A query without its types.
#[derive(Clone, Copy)]
pub(super) struct Selection<'q> {
    pub(super) class: &'static Concept,
    /// Its Rust type, if a struct that managers share can stand for a record.
    pub(super) ty: Option<Shareable>,
    pub(super) condition: &'q Condition,
    /// What the objects must have in their `text` fields. Without an order, it ranks them.
    pub(super) search: Option<&'q dyn Wording>,
    pub(super) order: &'q [Criterion],
    /// Only the objects that come after this one count.
    pub(super) after: Option<&'q Row>,
    /// How many of the first are needed, or `usize::MAX`.
    pub(super) wanted: usize,
    /// Whether ties are broken even without an order, since a cursor may be made of a row.
    pub(super) is_paged: bool,
}

/// The way that was taken.
pub(super) enum Way {
    Scan,
    /// With the number of candidates.
    Gather(Source, usize),
    Walk(Source),
    /// From the entries of an index alone.
    Count(Source),
    /// By the words of a search.
    Search {
        is_indexed: bool,
    },
}

#[expect(clippy::large_enum_variant, reason = "it is only handed to the caller")]
pub(super) enum Matches<'m> {
    /// All of them, in the order of the extent.
    Unsorted(Scan<'m>),
    /// The first that were wanted.
    Sorted(Vec<Row>),
}

impl Selection<'_> {
    pub(super) fn is_small(&self) -> bool {
        self.wanted <= FEW_ROWS
    }

    /// The first matches, in order.
    pub(super) fn rows(&self, session: &Session) -> Result<(Way, Vec<Row>)> {
        Ok(match self.find(session)? {
            (way, Matches::Unsorted(scan)) => (way, self.sort(scan)?),
            (way, Matches::Sorted(rows)) => (way, rows),
        })
    }

    /// The matches in order but for the first few. It may go on past those that are wanted.
    pub(super) fn scan<'m>(&self, session: &'m Session, skipped: usize) -> Result<(Way, Scan<'m>)> {
        let (way, mut rows) = match self.find(session)? {
            (way, Matches::Unsorted(mut scan)) if self.order.is_empty() => {
                return scan.pass(skipped).map(|_| (way, scan));
            }
            (way, Matches::Unsorted(scan)) => (way, self.sort(scan)?),
            (way, Matches::Sorted(rows)) => (way, rows),
        };
        rows.drain(..skipped.min(rows.len()));
        Ok((way, Scan::of_rows(session, rows)))
    }

    /// The first matches, if an index has them in order and the filter lets them be found soon.
    pub(super) fn walk(&self, session: &Session) -> Result<Option<(Way, Vec<Row>)>> {
        let (None, Some(extent)) = (self.search, self.extent(session)?) else { return Ok(None) };
        let Some(course) = extent.course(&Probes::of(self.condition), self.order) else {
            return Ok(None);
        };
        let mut walk = Walk::new(course, self, &extent);
        let progress = walk.go(&Matcher::new(session, self.condition.clone()), FIRST_BUDGET)?;
        Ok((progress == Progress::Done)
            .then(|| (Way::Walk(walk.course.source), walk.sorter.finish())))
    }

    fn extent<'m>(&self, session: &'m Session) -> Result<Option<Extent<'m>>> {
        session.workspace().draft_indexes()?;
        Extent::of(session, self.class)
    }

    pub(super) fn find<'m>(&self, session: &'m Session) -> Result<(Way, Matches<'m>)> {
        if let Some(words) = self.search {
            return self.find_words(session, words);
        }
        let matcher = Matcher::new(session, self.condition.clone());
        let Some(extent) = self.extent(session)? else {
            let oids = session.nodes.extent(session, self.class)?;
            return Ok((Way::Scan, Matches::Unsorted(Scan::of_oids(matcher, oids))));
        };
        let is_limited = self.wanted < usize::MAX;
        let point = extent.point(self.condition, is_limited);
        if let Some(point) = &point
            && let Some(keys) = extent.at_point(point)?
        {
            let way = Way::Gather(point.source.clone(), keys.len());
            let matcher = matcher.proven_but_for(point.exact_bit);
            return Ok((
                way,
                Matches::Unsorted(Scan::of_candidates(matcher, extent, keys, self.ty)),
            ));
        }
        let probes = Probes::of(self.condition);
        let access = LazyCell::new(|| extent.ways(&probes, self.condition));
        let course = is_limited.then(|| extent.course(&probes, self.order)).flatten();
        if course.as_ref().is_some_and(|course| course.is_partial) {
            return self.in_two_parts(session);
        }
        // A few matches may be nearer in the extent than all candidates are in an index.
        let course = match course {
            None if is_limited && self.order.is_empty() && access.is_some() => extent
                .only_prefix(&extent.reader)?
                .map(|prefix| Course::unsorted(prefix, 0, Source::Extent)),
            course => course,
        };
        let mut walk = course.map(|course| Walk::new(course, self, &extent));
        let mut budget = match (&walk, &point) {
            (Some(_), _) => self.wanted.saturating_mul(2).max(8),
            (None, Some(_)) => Point::BUDGET,
            (None, None) => FIRST_BUDGET,
        };
        // What a filter fixes is likely to be what it selects by.
        let mut may_gather = walk.as_ref().map_or(point.is_none(), |walk| walk.course.fixed == 0);
        let candidates = loop {
            if let Some(access) = may_gather.then(|| access.as_ref()).flatten()
                && let Some(candidates) = extent.gather(access, &mut budget.clone())?
            {
                break Some(candidates);
            }
            let progress = walk.as_mut().map(|walk| walk.go(&matcher, budget)).transpose()?;
            if let Some(walk) = walk.take_if(|_| progress != Some(Progress::OutOfBudget))
                && progress == Some(Progress::Done)
            {
                return Ok((Way::Walk(walk.course.source), Matches::Sorted(walk.sorter.finish())));
            }
            // The next round is paid for by the scan that it may save.
            if (walk.is_none() && access.is_none())
                || !extent.exceeds(budget.saturating_mul(SCAN_ADVANTAGE))?
            {
                break None;
            }
            (budget, may_gather) = (budget * 4, true);
        };
        drop((walk, access));
        let after =
            self.after.filter(|_| self.order.is_empty()).and_then(|row| row.place.key().ok());
        let (way, scan) = match candidates {
            Some(Candidates { found, source }) => {
                extent.reader.note_ranges(&found.ranges);
                let way = Way::Gather(source, found.keys.len());
                (way, Scan::of_candidates(matcher, extent, found.keys, self.ty))
            }
            None => (Way::Scan, Scan::of_extent(matcher, extent, after)?),
        };
        Ok((way, Matches::Unsorted(scan)))
    }

    fn sort(&self, mut scan: Scan<'_>) -> Result<Vec<Row>> {
        if self.order.is_empty() && !self.is_paged {
            let mut rows = Vec::with_capacity(self.wanted.min(8));
            scan.for_each(self.wanted, &mut |scope| {
                rows.push(Row::read(scope, &[])?);
                Ok(false)
            })?;
            return Ok(rows);
        }
        let mut sorter = Sorter::new(self.wanted, self.after);
        let add = &mut |scope: Scope<'_, '_>| {
            let row = Row::read(scope, self.order)?;
            let is_record = row.place.key().is_ok();
            if sorter.admits(0, &row) {
                sorter.add(row);
            }
            // Without an order, records come as they are sorted, and before all others.
            Ok(self.order.is_empty() && sorter.room() == 0 && is_record)
        };
        scan.for_each(if self.wanted == 0 { 0 } else { usize::MAX }, add)?;
        Ok(sorter.finish())
    }

    /// The objects without a value for the first criterion are in no index. They all come before
    /// the others, or all after them.
    fn in_two_parts<'m>(&self, session: &'m Session) -> Result<(Way, Matches<'m>)> {
        let mut order = self.order.to_vec();
        order[0].is_present = true;
        let (first, mut way, mut rows) = (&order[0], Way::Scan, Vec::new());
        let parts =
            if first.direction == Direction::Rising { [false, true] } else { [true, false] };
        let resumed = self.after.map(|row| row.values[0].value.is_some());
        for has_value in parts.into_iter().skip_while(|part| resumed.is_some_and(|it| it != *part))
        {
            let (wanted, test) = (self.wanted - rows.len(), first.presence());
            if wanted == 0 {
                break;
            }
            let condition = &self.condition.and(if has_value { test } else { test.negated() });
            let after = self.after.filter(|_| resumed == Some(has_value));
            let shorter = after.filter(|_| !has_value).map(Row::without_first_value);
            let (order, after) =
                if has_value { (&order[..], after) } else { (&order[1..], shorter.as_ref()) };
            let part = Selection { condition, order, after, wanted, is_paged: true, ..*self };
            let (taken, mut found) = part.rows(session)?;
            if has_value {
                way = taken;
            }
            rows.append(&mut found);
        }
        Ok((way, Matches::Sorted(rows)))
    }
}
