//! Taking the first matches from an index that has them in order.

use super::course::Course;
use super::extent::Extent;
use super::matcher::Matcher;
use super::order::{Place, Ranked, Sorter};
use super::route::Scope;
use super::selection::Selection;
use crate::error::Result;
use crate::object::read::Plan;
use crate::record::{Body, Entries, ROOT, RecordKey, Runs, SortKey};

/// At most so many records are read at a time.
const LARGEST_STEP: usize = 512;

pub(super) struct Walk<'a> {
    pub(super) course: Course,
    selection: &'a Selection<'a>,
    extent: &'a Extent<'a>,
    runs: Runs<'a>,
    pub(super) sorter: Sorter<'a>,
    /// How many entries it has read.
    spent: usize,
}

#[derive(PartialEq)]
pub(super) enum Progress {
    Done,
    OutOfBudget,
    /// It has met what only a sort can put in order.
    Stuck,
}

impl<'a> Walk<'a> {
    pub(super) fn new(
        course: Course,
        selection: &'a Selection<'a>,
        extent: &'a Extent<'a>,
    ) -> Self {
        let Selection { order, after, wanted, .. } = *selection;
        let (runs, sorter) =
            (course.runs(&extent.reader, order, after), Sorter::new(wanted, after));
        Self { course, selection, extent, runs, sorter, spent: 0 }
    }

    /// Goes on until it has the rows that are wanted, or has read so many entries in all.
    pub(super) fn go(&mut self, matcher: &Matcher<'_>, budget: usize) -> Result<Progress> {
        while self.sorter.room() > 0 {
            if self.spent >= budget {
                return Ok(Progress::OutOfBudget);
            }
            let step = self.sorter.room().max(self.spent / 2).min(LARGEST_STEP);
            let Some(entries) = self.runs.take(step)? else { return Ok(Progress::Stuck) };
            if entries.all().is_empty() {
                break;
            }
            self.spent += entries.all().len();
            if !self.add(matcher, &entries)? {
                return Ok(Progress::Stuck);
            }
        }
        Ok(Progress::Done)
    }

    /// Adds the matches among some entries, and tells whether all could be placed.
    fn add(&mut self, matcher: &Matcher<'_>, entries: &Entries) -> Result<bool> {
        let (Self { course, selection, extent, sorter, .. }, all) = (self, entries.all());
        let ty = selection.ty.map(|it| it.filling_if(selection.is_small()));
        let mut rows = extent.load(all.iter().map(|entry| entries.subject(entry)), ty)?;
        let is_always = selection.condition.is_always();
        // A compound index has the very link that a struct holds.
        let has_link = course.fixed == 1 && course.bit != 0 && selection.condition.is_one_link();
        for (at, (entry, row)) in all.iter().zip(&mut rows).enumerate() {
            if let Place::Struct(cached) = &row.place
                && cached.label.parts & course.bit != 0
            {
                let key = entries.owner(entry);
                let body = extent.session.body(&key)?;
                row.place = Place::of_record(key, Some(body));
            }
            if let Place::Record(record) = &row.place
                && let (key, Some(body)) = &**record
            {
                match course.is_of_instance((key, body), entries.values(entry), extent)? {
                    Some(true) => {}
                    Some(false) => continue,
                    None => return Ok(false),
                }
            }
            let has_run = |at: usize| all.get(at).is_some_and(|it| it.run == entry.run);
            let needs_values = !sorter.is_past_start(entry.run)
                || (!entry.is_exact && (has_run(at.wrapping_sub(1)) || has_run(at + 1)));
            let mut read = |scope: Scope<'_, '_>| {
                row.values = Ranked::all(scope, selection.order)?;
                Ok(false)
            };
            let is_given =
                !needs_values && (is_always || (has_link && row.place.cached().is_some()));
            if is_given || matcher.at(&row.place, needs_values.then_some(&mut read))?.is_some() {
                if let (Place::Record(record), false) = (&mut row.place, selection.is_small()) {
                    record.1 = None;
                }
                row.run = if sorter.admits(entry.run, row) { entry.run } else { 0 };
            }
        }
        // Runs count from 1, so the rows that are left out have none.
        rows.retain(|row| row.run > 0);
        sorter.extend(rows);
        Ok(true)
    }
}

impl Course {
    /// Whether an entry is for the root of its record, and that is an instance. It may also be for a
    /// part with the same properties. `None` if only a sort can tell where the record's instances go.
    fn is_of_instance(
        &self,
        (key, body): (&RecordKey, &[u8]),
        values: &[u8],
        extent: &Extent<'_>,
    ) -> Result<Option<bool>> {
        let body = &Body::parse(body, &extent.session.dictionary)?;
        let (root, dictionary) = (body.lazy_node(ROOT)?, body.dictionary);
        if !extent.inside(key, body)?.is_empty() {
            return Ok(None);
        }
        if !extent.has(&root)? {
            return Ok(Some(false));
        }
        let (mut rest, may_be_of_part) = (values, body.part_properties()? & self.bit != 0);
        for field in &self.fields {
            let slot = Plan::of(field.owner, root.shape(), dictionary).fields[field.index].slot;
            if !root.shape().is_single(slot) {
                return Ok((slot >= root.shape().slots.len()).then_some(false));
            }
            if may_be_of_part {
                let Some(value) = root.first(slot) else { return Ok(None) };
                let piece = SortKey::of_value(value, dictionary)?;
                let Some(after) = rest.strip_prefix(piece.as_bytes()) else {
                    return Ok(Some(false));
                };
                rest = after;
            }
        }
        Ok(Some(true))
    }
}
