//! Ranges that are known to be empty.
//!
//! Storing a new object first asks whether its OID and its keys are free. New ones mostly lie side
//! by side, so one look at where the next entry is answers for many.

use std::collections::BTreeMap;
use std::ops::Bound;

use foldhash::HashMap;

use super::OVERHEAD_BYTES;
use crate::engine::{KeyRange, Snapshot};
use crate::error::Result;

/// After so many look-ups in a row have found nothing in a space, the next is expected not to.
const STREAK: usize = 2;

#[derive(Default)]
pub(super) struct Gaps {
    by_start: BTreeMap<Vec<u8>, KeyRange>,
    streaks: HashMap<Option<u8>, usize>,
}

impl Gaps {
    pub(super) fn size(&self) -> usize {
        self.by_start.len() * 2 * OVERHEAD_BYTES
    }

    /// Notes whether a look-up that began at `key` found anything.
    pub(super) fn note(&mut self, key: &[u8], is_found: bool) {
        let streak = self.streaks.entry(key.first().copied()).or_default();
        *streak = if is_found { 0 } else { *streak + 1 };
    }

    /// Whether a range is known to be empty. If it is expected to be, this finds out.
    pub(super) fn rule_out(&mut self, range: &KeyRange, snapshot: &dyn Snapshot) -> Result<bool> {
        let start = &range.start[..];
        let covers = |gap: &KeyRange| match (&gap.end, &range.end) {
            (Some(gap_end), Some(end)) => end <= gap_end,
            (gap_end, _) => gap_end.is_none(),
        };
        let mut earlier =
            self.by_start.range::<[u8], _>((Bound::Unbounded, Bound::Included(start)));
        if earlier.next_back().is_some_and(|(_, gap)| covers(gap)) {
            return Ok(true);
        }
        if self.streaks.get(&start.first().copied()).is_none_or(|streak| *streak < STREAK) {
            return Ok(false);
        }
        let next = snapshot.page(&[KeyRange::new(start, None)], 1)?.pop();
        let gap = KeyRange::new(start, next.as_ref().map(|(key, _)| &key[..]));
        let is_empty = covers(&gap);
        self.by_start.insert(start.to_vec(), gap);
        Ok(is_empty)
    }
}
