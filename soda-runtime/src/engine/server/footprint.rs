//! What the conditions of a batch ask for, and whom they must hold off until it is written.

use crate::engine::{Batch, Condition, KeyRange, Snapshot};
use crate::error::Result;

/// The keys and prefixes that the conditions of a batch name, by the lock that each needs.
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
        footprint
    }

    pub(crate) fn creates(&self, key: &[u8]) -> bool {
        self.created.binary_search(&key).is_ok()
    }
}

/// How the value of a key must start, or `None` if it must have none.
pub(crate) type Start<'a> = Option<&'a [u8]>;

/// Numbered conditions, as look-ups.
#[derive(Default)]
pub(crate) struct Probes<'a> {
    pub(crate) keys: Vec<(usize, &'a [u8], Start<'a>)>,
    /// Ranges that must be empty.
    pub(crate) gaps: Vec<(usize, KeyRange)>,
}

impl<'a> Probes<'a> {
    pub(crate) fn of(conditions: impl Iterator<Item = (usize, &'a Condition)>) -> Self {
        let mut probes = Self::default();
        for (index, condition) in conditions {
            match condition {
                Condition::Absent(key) => probes.keys.push((index, key, None)),
                Condition::StartsWith(key, start) => probes.keys.push((index, key, Some(start))),
                Condition::NoOtherKeys { prefix, known } => {
                    let mut rest = KeyRange::prefix(prefix);
                    for key in known {
                        let gap = KeyRange { start: rest.start.clone(), end: Some(key.clone()) };
                        probes.gaps.push((index, gap));
                        rest = rest.after(key);
                    }
                    probes.gaps.push((index, rest));
                }
            }
        }
        probes
    }
}

/// The number of a condition that does not hold in a state: of those on keys, the first.
pub(crate) fn first_unmet<'a>(
    conditions: impl Iterator<Item = (usize, &'a Condition)>,
    state: &dyn Snapshot,
) -> Result<Option<usize>> {
    let Probes { keys, gaps } = Probes::of(conditions);
    let values = state.get_many(&keys.iter().map(|(_, key, _)| *key).collect::<Vec<_>>())?;
    for ((index, _, start), value) in keys.iter().zip(values) {
        match (start, value) {
            (None, None) => {}
            (Some(start), Some(value)) if value.starts_with(start) => {}
            _ => return Ok(Some(*index)),
        }
    }
    let (indexes, ranges): (Vec<_>, Vec<_>) = gaps.into_iter().unzip();
    let intruder = state.page(&ranges, 1)?.pop();
    let gap = intruder.and_then(|(key, _)| ranges.iter().position(|range| range.contains(&key)));
    Ok(gap.map(|gap| indexes[gap]))
}
