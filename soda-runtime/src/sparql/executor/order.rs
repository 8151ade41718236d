//! `ORDER BY`.

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use foldhash::HashSet;
use siphasher::sip::SipHasher13;

use super::bindings::{Bindings, Slot};
use super::formula::Formula;
use super::operators::{Chain, Operator};
use super::table::{Cells, keep};
use crate::error::Result;
use crate::source::Charge;
use crate::sparql::data::{Ahead, Data, Statement, Walk};
use crate::sparql::plan::Course;
use crate::sparql::sort_key::SortKey;

/// So many rows are gathered at least, before those that are not wanted are dropped.
const SMALLEST_BATCH: usize = 64;

/// How many rows the usual plan finds while a walk looks up one.
const LOOK_UP_COST: usize = 8;

/// At most so many entries of an index are taken at a time.
const LARGEST_STEP: usize = 512;

pub(super) struct Order {
    pub(super) inner: Chain,
    pub(super) sorting: Sorting,
    pub(super) along_index: Option<AlongIndex>,
}

pub(super) struct Sorting {
    /// Each with whether it is descending.
    pub(super) keys: Vec<(Formula, bool)>,
    pub(super) columns: Vec<Slot>,
    /// How many of the first solutions anything asks for.
    pub(super) wanted: usize,
    /// Whether those are counted without duplicates.
    pub(super) is_distinct: bool,
    /// Pages of one query must neither overlap nor leave gaps. So ties keep their order or, if two
    /// plans may find them, go by this subject and then by a hash of their columns.
    pub(super) tie_breaker: Option<Slot>,
}

/// A [`Course`], compiled.
pub(super) struct AlongIndex {
    pub(super) course: Rc<Course>,
    pub(super) ends: [Slot; 2],
    pub(super) rest: Chain,
}

/// The solutions so far that may be among the first.
struct Kept {
    entries: Vec<Entry>,
    last_wanted: Option<SortKey>,
    buffer: SortKey,
    charge: Charge,
}

struct Entry {
    key: SortKey,
    cells: Cells,
    weight: usize,
}

impl Order {
    pub(super) fn solutions(
        &mut self,
        row: &mut Bindings,
        data: &Data,
    ) -> impl Iterator<Item = Cells> + use<> {
        let mut kept = data.watch().ok(self.first(row, data)).unwrap_or_else(|| Kept::new(data));
        if !data.watch().step() {
            kept.entries.clear();
        }
        self.sorting.sort(&mut kept.entries);
        kept.charge.along(kept.entries.into_iter().map(|it| it.cells))
    }

    /// Nothing tells how soon a walk will have found enough. So it takes turns with the usual plan
    /// on a growing budget, and the first to end gives the result.
    fn first(&mut self, row: &mut Bindings, data: &Data) -> Result<Kept> {
        let (Self { inner, sorting, along_index }, mut sorted) = (self, Kept::new(data));
        let Some(along) = along_index else {
            inner.for_each(row, data, |row| sorting.add(row, data, &mut sorted));
            return Ok(sorted);
        };
        let (mut own_row, mut found) = (row.clone(), 0);
        let mut sorts_all_within = |sorting: &mut Sorting, limit: usize| {
            if found == 0 {
                inner.open(&mut own_row, data);
            }
            while found < limit {
                if !inner.next(&mut own_row, data) {
                    return true;
                }
                sorting.add(&mut own_row, data, &mut sorted);
                found += 1;
            }
            false
        };
        let (course, mut walked) = (Rc::clone(&along.course), Kept::new(data));
        let (mut budget, mut walk) = (sorting.wanted.saturating_add(4), None);
        loop {
            let limit = budget.saturating_mul(LOOK_UP_COST);
            if course.is_small(limit as u64, data) && sorts_all_within(sorting, limit) {
                return Ok(sorted);
            }
            if walk.is_none() {
                walk = course.stretch.walk()?;
            }
            let Some(walk) = &mut walk else { break };
            match along.go(walk, budget, (sorting, &mut walked), row, data)? {
                Ahead::More => budget = budget.saturating_mul(2),
                Ahead::Nothing => return Ok(walked),
                Ahead::Unknown => break,
            }
        }
        drop(walked);
        sorts_all_within(sorting, usize::MAX);
        Ok(sorted)
    }
}

impl AlongIndex {
    /// Goes on until nothing ahead is wanted, or the walk has spent its budget.
    fn go(
        &mut self,
        walk: &mut Walk<'_>,
        budget: usize,
        (sorting, kept): (&mut Sorting, &mut Kept),
        row: &mut Bindings,
        data: &Data,
    ) -> Result<Ahead> {
        loop {
            if sorting.is_distinct {
                sorting.trim(kept);
            }
            let lacking = sorting.wanted.saturating_sub(kept.entries.len());
            if lacking == 0 {
                return Ok(Ahead::Nothing);
            }
            let mut visit = |Statement { subject, object, .. }| {
                let (mark, [first, second]) = (row.mark(), self.ends);
                if row.bind(first, subject) && row.bind(second, object) {
                    self.rest.for_each(row, data, |row| sorting.add(row, data, kept));
                }
                row.undo(mark);
            };
            if walk.spent >= budget {
                return Ok(Ahead::More);
            }
            match walk.take(lacking.max(walk.spent / 2).min(LARGEST_STEP), data, &mut visit)? {
                Ahead::More => {}
                end => return Ok(end),
            }
        }
    }
}

impl Kept {
    fn new(data: &Data) -> Self {
        let (entries, last_wanted, buffer) = Default::default();
        Self { entries, last_wanted, buffer, charge: data.watch().charge() }
    }
}

impl Sorting {
    #[inline]
    fn add(&mut self, row: &mut Bindings, data: &Data, kept: &mut Kept) {
        let Kept { last_wanted, buffer: key, .. } = kept;
        let is_too_late = |key: &SortKey| last_wanted.as_ref().is_some_and(|last| key >= last);
        key.clear();
        for (formula, is_descending) in &mut self.keys {
            let value = formula.value(row, data);
            let push = |key: &mut SortKey| data.push_sort_key(value.as_ref(), key);
            if *is_descending { key.inverted(push) } else { push(key) }
        }
        if let Some(subject) = self.tie_breaker.filter(|_| !is_too_late(key)) {
            let mut hasher = SipHasher13::new();
            row.values(&self.columns).for_each(|it| it.hash(&mut hasher));
            row.get(subject).and_then(|it| it.id()).inspect(|id| key.push_bytes(id.as_bytes()));
            key.push_bytes(&hasher.finish().to_le_bytes());
        }
        if is_too_late(key) {
            return;
        }
        let (key, (cells, weight)) = (key.clone(), keep(row.values(&self.columns)));
        // Sorting takes room for half of the entries.
        let weight = weight + key.weight() + size_of::<Entry>() * 3 / 2;
        data.hold(&mut kept.charge, weight);
        kept.entries.push(Entry { key, cells, weight });
        if kept.entries.len() / 2 >= SMALLEST_BATCH.max(self.wanted) {
            self.trim(kept);
        }
    }

    /// Drops the entries that are not wanted.
    fn trim(&self, Kept { entries, last_wanted, charge, .. }: &mut Kept) {
        self.sort(entries);
        *last_wanted = entries.get(self.wanted.wrapping_sub(1)).map(|it| it.key.clone());
        charge.keep_only(entries.iter().map(|it| it.weight).sum());
    }

    #[expect(clippy::mutable_key_type, reason = "a value's caches are no part of its hash")]
    fn sort(&self, entries: &mut Vec<Entry>) {
        entries.sort_by(|one, other| one.key.cmp(&other.key));
        if self.is_distinct {
            let mut seen = HashSet::default();
            entries.retain(|it| seen.insert(Cells::clone(&it.cells)));
        }
        entries.truncate(self.wanted);
    }
}
