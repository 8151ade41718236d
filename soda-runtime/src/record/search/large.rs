//! Large records, which are kept and sorted so that a join does not go through one for each row.

use std::cmp::Ordering;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use parking_lot::Mutex;

use super::{Match, Row, Subjects, Wanted};
use crate::error::Result;
use crate::record::{Dictionary, Reader, RecordKey};

/// A record of this size is worth keeping.
const LARGE_BYTES: usize = 4096;
/// How much memory the large records of one state may take, besides the last.
const MAX_KEPT_BYTES: usize = 128 << 20;

/// The large records that were read from one state. Clones share them.
#[derive(Clone, Default)]
pub(crate) struct LargeRecords(Arc<Mutex<HashMap<RecordKey, Arc<Large>>>>);

/// A record that is ready to be searched.
pub(crate) enum Fetched {
    Small(Vec<u8>),
    Large(Arc<Large>),
}

pub(crate) struct Large {
    body: Vec<u8>,
    /// Sorting costs several passes, so it waits for a second search.
    was_searched: AtomicBool,
    table: OnceLock<Table>,
}

struct Table {
    /// In the order of the record, which is that of their subjects.
    rows: Vec<Row>,
    /// Indexes into `rows`, by subject, slot and position.
    by_slot: OnceLock<Vec<usize>>,
    /// The same, by object and subject.
    by_object: OnceLock<Vec<usize>>,
}

impl LargeRecords {
    #[inline]
    pub(crate) fn fetch(&self, reader: &Reader, key: &RecordKey) -> Result<Option<Fetched>> {
        if let Some(large) = self.0.lock().get(key) {
            return Ok(Some(Fetched::Large(Arc::clone(large))));
        }
        Ok(reader.record(key)?.map(|record| self.adopt(key, record.body)))
    }

    /// Takes a record that was read in some other way.
    #[inline]
    pub(crate) fn adopt(&self, key: &RecordKey, body: Vec<u8>) -> Fetched {
        if body.len() < LARGE_BYTES {
            return Fetched::Small(body);
        }
        let mut kept = self.0.lock();
        // Counted only now and then, since that goes over all of them.
        if kept.len().is_power_of_two()
            && kept.values().map(|it| it.bytes()).sum::<usize>() > MAX_KEPT_BYTES
        {
            kept.clear();
        }
        let large = || Arc::new(Large { body, was_searched: false.into(), table: OnceLock::new() });
        Fetched::Large(Arc::clone(kept.entry(key.clone()).or_insert_with(large)))
    }
}

impl Fetched {
    #[inline]
    pub(crate) fn body(&self) -> &[u8] {
        match self {
            Self::Small(body) => body,
            Self::Large(large) => &large.body,
        }
    }

    /// Calls `emit` with each match, in the order of the record.
    #[inline]
    pub(crate) fn search(
        &self,
        wanted: &Wanted<'_>,
        subjects: Subjects,
        dictionary: &Dictionary,
        mut emit: impl FnMut(Match<'_>) -> Result<()>,
    ) -> Result<()> {
        let is_selective = || wanted.object.is_some() || matches!(subjects, Subjects::One(_));
        match self {
            Self::Large(large) if is_selective() && large.was_searched.swap(true, Relaxed) => {
                large.table(dictionary)?.search(wanted, subjects, &mut emit)
            }
            _ => wanted.each_in(self.body(), subjects, dictionary, emit),
        }
    }
}

impl Large {
    fn bytes(&self) -> usize {
        self.body.len() + self.table.get().map_or(0, |it| size_of_val(&*it.rows))
    }

    fn table(&self, dictionary: &Dictionary) -> Result<&Table> {
        if let Some(table) = self.table.get() {
            return Ok(table);
        }
        let mut rows = Vec::new();
        Wanted::default().each_in(&self.body, Subjects::All, dictionary, |found| {
            rows.push(found.into());
            Ok(())
        })?;
        let (by_slot, by_object) = Default::default();
        Ok(self.table.get_or_init(|| Table { rows, by_slot, by_object }))
    }
}

impl Table {
    fn search(
        &self,
        wanted: &Wanted<'_>,
        subjects: Subjects,
        emit: &mut dyn FnMut(Match<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut given = wanted.given();
        for at in self.candidates(wanted, subjects) {
            let Row { subject, ref slot, position, ref object } = self.rows[at];
            let found = Match { subject, slot, position, object: object.as_value() };
            if wanted.may_be_in(slot) && wanted.takes(found, &mut given) {
                emit(found)?;
            }
        }
        Ok(())
    }

    /// The rows about some subjects that may match, in order.
    fn candidates(&self, wanted: &Wanted<'_>, subjects: Subjects) -> Vec<usize> {
        let (first, last) = subjects.numbers().into_inner();
        let by_subject = |row: &Row| row.subject.cmp(&row.subject.clamp(first, last));
        if let Some(object) = wanted.object.map(|it| it.to_buf()) {
            let sorted = self.by_object.get_or_init(|| self.sorted(|a, b| a.object.cmp(&b.object)));
            return self
                .equal(sorted, |row| row.object.cmp(&object).then(by_subject(row)))
                .to_vec();
        }
        let Some(predicate) = wanted.predicate.filter(|it| !it.is_any_member) else {
            let end = |number| self.rows.partition_point(|row| u64::from(row.subject) < number);
            return (end(first.into())..end(u64::from(last) + 1)).collect();
        };
        let sorted = (self.by_slot)
            .get_or_init(|| self.sorted(|a, b| (a.subject, &a.slot).cmp(&(b.subject, &b.slot))));
        let about = self.equal(sorted, by_subject);
        let mut found = self.equal(about, |row| row.slot.cmp(&predicate.name)).to_vec();
        if let Some((slot, position)) = &predicate.position {
            found
                .extend(self.equal(about, |row| (&row.slot, &row.position).cmp(&(slot, position))));
        }
        found.sort_unstable();
        found
    }

    /// Rows that compare as equal stay in their order.
    fn sorted(&self, compare: impl Fn(&Row, &Row) -> Ordering) -> Vec<usize> {
        let mut sorted = Vec::from_iter(0..self.rows.len());
        sorted.sort_by(|a, b| compare(&self.rows[*a], &self.rows[*b]));
        sorted
    }

    fn equal<'a>(&self, sorted: &'a [usize], compare: impl Fn(&Row) -> Ordering) -> &'a [usize] {
        let rest = &sorted[sorted.partition_point(|at| compare(&self.rows[*at]).is_lt())..];
        &rest[..rest.partition_point(|at| compare(&self.rows[*at]).is_eq())]
    }
}
