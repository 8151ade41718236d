//! Taking the first matches from an index that has them in order.

use smallvec::SmallVec;

use super::course::Course;
use super::extent::{Extent, Held};
use super::matcher::Matcher;
use super::order::{Place, Ranked, Row, Sorter};
use super::route::Scope;
use super::selection::Selection;
use crate::error::Result;
use crate::object::read::Plan;
use crate::record::{Body, Entry, ROOT, Runs, SortKey};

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
            if entries.is_empty() {
                break;
            }
            self.spent += entries.len();
            if !self.add(matcher, entries)? {
                return Ok(Progress::Stuck);
            }
        }
        Ok(Progress::Done)
    }

    /// Adds the matches among some entries, and tells whether all could be placed.
    fn add(&mut self, matcher: &Matcher<'_>, entries: Vec<Entry>) -> Result<bool> {
        let Self { course, selection, extent, sorter, .. } = self;
        let all = extent.load(entries.iter().map(|entry| &entry.owner), selection.ty)?;
        let (mut entries, mut last_run) = (entries.into_iter(), 0);
        for mut held in all {
            let Some(entry) = entries.next() else { break };
            let shares_run = std::mem::replace(&mut last_run, entry.run) == entry.run
                || entries.as_slice().first().is_some_and(|next| next.run == entry.run);
            if let Held::Struct(cached) = &held
                && cached.label.parts & course.bit != 0
            {
                held = extent.load([&entry.owner].into_iter(), None)?.remove(0);
            }
            if let Held::Body(body) = &held {
                match course.is_of_instance(
                    &entry,
                    &Body::parse(body, &extent.session.dictionary)?,
                    extent,
                )? {
                    Some(true) => {}
                    Some(false) => continue,
                    None => return Ok(false),
                }
            }
            let needs_values = !sorter.is_past_start(entry.run) || (!entry.is_exact && shares_run);
            let mut values = SmallVec::new();
            let mut read = |scope: Scope<'_, '_>| {
                values = Ranked::all(scope, selection.order)?;
                Ok(false)
            };
            let is_given = !needs_values && selection.condition.is_always();
            if is_given
                || matcher.held(&entry.owner, &held, needs_values.then_some(&mut read))?.is_some()
            {
                let (place, held) =
                    (Place::Record(entry.owner), selection.is_small().then_some(held));
                sorter.add(Row { run: entry.run, values, place, held });
            }
        }
        Ok(true)
    }
}

impl Course {
    /// Whether an entry is for the root of its record, and that is an instance. It may also be for a
    /// part with the same properties. `None` if only a sort can tell where the record's instances go.
    fn is_of_instance(
        &self,
        entry: &Entry,
        body: &Body<'_>,
        extent: &Extent<'_>,
    ) -> Result<Option<bool>> {
        let (root, dictionary) = (body.lazy_node(ROOT)?, body.dictionary);
        if !extent.inside(&entry.owner, body)?.is_empty() {
            return Ok(None);
        }
        if !extent.has(&root)? {
            return Ok(Some(false));
        }
        let (mut rest, may_be_of_part) =
            (&entry.values[..], body.part_properties()? & self.bit != 0);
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
