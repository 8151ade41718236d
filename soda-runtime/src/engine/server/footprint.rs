//! What a batch stands on, and so whom it must hold off until it is written.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::regions::Region;
use crate::engine::{Batch, Condition, KeyRange, Reads};

/// The keys and prefixes that the conditions and reads of a batch name, by the lock that each needs.
///
/// A batch that only writes below a guarded prefix is not held off. If that matters to it, it has
/// a condition of its own: on the same prefix, or on a key that the guarding batch deletes.
#[derive(Default)]
pub(crate) struct Footprint<'a> {
    /// Keys that must be absent and are put. Sorted.
    pub(crate) created: Vec<&'a [u8]>,
    /// Keys that must be present and are put.
    pub(crate) replaced: Vec<&'a [u8]>,
    /// Keys that must be present and are deleted.
    pub(crate) deleted: Vec<&'a [u8]>,
    /// Keys that must only be present. Others may replace them, but not delete them.
    pub(crate) pinned: Vec<&'a [u8]>,
    pub(crate) prefixes: Vec<&'a [u8]>,
    /// The indexes of the other conditions, which only a batch that runs alone can make untrue.
    pub(crate) premises: Vec<usize>,
    /// The reads that no condition covers, each once and with its number.
    pub(crate) read_keys: Vec<(usize, &'a [u8])>,
    pub(crate) read_ranges: Vec<(usize, &'a KeyRange)>,
}

impl<'a> Footprint<'a> {
    pub(crate) fn of(batch: &'a Batch) -> Self {
        let writes: Vec<_> = batch.writes.iter().collect();
        let is_put = |key: &[u8]| {
            writes.binary_search_by_key(&key, |(key, _)| key).ok().map(|at| writes[at].1.is_some())
        };
        let mut footprint = Self::default();
        for (index, condition) in batch.conditions.iter().enumerate() {
            match condition {
                Condition::NoOtherKeys { prefix, .. } => footprint.prefixes.push(prefix),
                Condition::Absent(key) => match is_put(key) {
                    Some(true) => footprint.created.push(key),
                    Some(false) => footprint.prefixes.push(key),
                    None => footprint.premises.push(index),
                },
                Condition::StartsWith(key, start) => match is_put(key) {
                    Some(true) => footprint.replaced.push(key),
                    Some(false) => footprint.deleted.push(key),
                    None if start.is_empty() => footprint.pinned.push(key),
                    None => footprint.premises.push(index),
                },
            }
        }
        footprint.created.sort_unstable();
        if let Some(reads) = &batch.reads {
            // A key that is written on a condition about its value is checked and locked by that.
            let covered = batch.conditions.iter().filter_map(|condition| match condition {
                Condition::Absent(key) if is_put(key) == Some(true) => Some(&key[..]),
                Condition::StartsWith(key, start) if !start.is_empty() => {
                    is_put(key).map(|_| &key[..])
                }
                _ => None,
            });
            footprint.add_reads(reads, covered.collect());
        }
        footprint
    }

    fn add_reads(&mut self, reads: &'a Reads, mut seen: HashSet<&'a [u8]>) {
        let keys = reads.keys.iter().map(|(key, _)| key).enumerate();
        self.read_keys = keys.filter(|(_, key)| seen.insert(key)).collect();
        let mut seen = HashSet::default();
        let ranges = (reads.keys.len()..).zip(&reads.ranges);
        self.read_ranges = ranges.filter(|(_, it)| seen.insert((&it.start, &it.end))).collect();
    }

    /// The regions that it locks as a reader.
    pub(crate) fn read_regions(&self) -> BTreeSet<Region<'a>> {
        let ranges = self.read_ranges.iter().map(|(_, range)| Region::of_range(range));
        self.read_keys.iter().map(|(_, key)| Region::of_key(key)).chain(ranges).collect()
    }

    pub(crate) fn creates(&self, key: &[u8]) -> bool {
        self.created.binary_search(&key).is_ok()
    }
}
