//! The writes that are committed and not yet in the tree.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use smallvec::SmallVec;

use crate::engine::bytes::compare;
use crate::engine::{Cursor, Direction, KeyHash, KeyRange, Pass, Writes};
use crate::error::Result;

/// A run is at least so many times as large as the next, which keeps them few.
const RATIO: usize = 8;
/// Smaller runs are merged whatever their ratio.
const SMALL_RUN_BYTES: usize = 2048;
const FILTER_WORDS: usize = 1 << 14;

/// Sorted runs of writes, the oldest first. It is cheap to clone, and a clone never changes.
#[derive(Clone, Default)]
pub(super) struct Recent {
    runs: SmallVec<[Arc<Writes>; 4]>,
    /// Two bits are set for each key, so most others need no search. Clones share it, and bits
    /// that are set for later keys do them no harm.
    filter: Option<Arc<[AtomicU64]>>,
}

impl Recent {
    /// The memory in use.
    pub(super) fn size(&self) -> usize {
        self.runs.iter().map(|run| run.size()).sum()
    }

    pub(super) fn add(&mut self, mut run: Arc<Writes>) {
        let filter =
            self.filter.get_or_insert_with(|| (0..FILTER_WORDS).map(|_| 0.into()).collect());
        for (word, bits) in run.iter().map(|(key, _)| bits(key)) {
            filter[word].fetch_or(bits, Relaxed);
        }
        let is_small =
            |older: &Writes, run: &Writes| older.size() < SMALL_RUN_BYTES.max(RATIO * run.size());
        while let Some(older) = self.runs.last().filter(|older| is_small(older, &run)) {
            run = older.merged(&run).into();
            self.runs.pop();
        }
        self.runs.push(run);
    }

    /// These and one more run, at no cost now and more for each read. Nothing can be added then.
    pub(super) fn with(&self, run: Arc<Writes>) -> Self {
        Self { runs: self.runs.iter().cloned().chain([run]).collect(), filter: None }
    }

    /// The first key in a range that was written.
    pub(super) fn first_in(&self, range: &KeyRange) -> Option<&[u8]> {
        let firsts = self.runs.iter().filter_map(|run| Some(run.get(run.rank(&range.start))?.0));
        firsts.min().filter(|key| range.contains(key))
    }

    /// The last write of a key, if there is one.
    #[inline]
    pub(super) fn get(&self, key: &[u8]) -> Option<Option<&[u8]>> {
        if let Some(filter) = &self.filter
            && let (word, bits) = bits(key)
            && filter[word].load(Relaxed) & bits != bits
        {
            return None;
        }
        self.runs
            .iter()
            .rev()
            .find_map(|run| run.get(run.rank(key)).filter(|(it, _)| *it == key))
            .map(|(_, value)| value)
    }
}

#[inline]
fn bits(key: &[u8]) -> (usize, u64) {
    let KeyHash(hash) = KeyHash::of(key);
    ((hash >> 12) as usize % FILTER_WORDS, 1 << (hash % 64) | 1 << ((hash >> 6) % 64))
}

/// All the writes of some, which are given from old to new, as one run.
pub(super) fn merged(all: &[&Recent]) -> Arc<Writes> {
    let runs = all.iter().flat_map(|recent| recent.runs.iter().cloned());
    runs.rev().reduce(|newer, older| older.merged(&newer).into()).unwrap_or_default()
}

/// A cursor over the tree, with the recent writes laid over it.
pub(super) struct MergingCursor<C> {
    below: C,
    /// Whether `below` is at an entry that is yet to come, if that is known.
    has_below: Option<bool>,
    direction: Direction,
    /// The writes in the range that are yet to come, the newest run first.
    unread: SmallVec<[(Arc<Writes>, Range<usize>); 2]>,
    /// Which run has the next of them, and where.
    next: Option<(usize, usize)>,
    /// The same for the current entry, unless that is the tree's.
    current: Option<(usize, usize)>,
}

impl<C: Cursor + 'static> MergingCursor<C> {
    /// `all` is given from new to old.
    pub(super) fn over(
        below: impl FnOnce(KeyRange) -> Result<C>,
        all: [&Recent; 2],
        range: KeyRange,
        direction: Direction,
    ) -> Result<Box<dyn Cursor>> {
        let within = |run: &Arc<Writes>| {
            let first = run.rank(&range.start);
            run.get(first).filter(|(key, _)| range.contains(key))?;
            Some((
                Arc::clone(run),
                first..range.end.as_ref().map_or(run.len(), |end| run.rank_from(first, end)),
            ))
        };
        let runs = all.into_iter().flat_map(|recent| recent.runs.iter().rev());
        let (unread, below): (SmallVec<_>, _) = (runs.filter_map(within).collect(), below(range)?);
        if unread.is_empty() {
            return Ok(Box::new(below));
        }
        let mut cursor =
            Self { below, has_below: None, direction, unread, next: None, current: None };
        cursor.next = cursor.take_write();
        Ok(Box::new(cursor))
    }

    #[inline]
    fn write(&self, (run, index): (usize, usize)) -> (&[u8], Option<&[u8]>) {
        self.unread[run].0.get(index).unwrap_or_default()
    }

    /// Takes the next key off all runs that have it, and tells where its last write is.
    fn take_write(&mut self) -> Option<(usize, usize)> {
        let (direction, mut first) = (self.direction, None::<((usize, usize), &[u8])>);
        for (run, (writes, unread)) in self.unread.iter_mut().enumerate() {
            while let Some(index) = direction.step(&mut unread.clone()) {
                let (key, _) = writes.get(index)?;
                match first.map(|(_, first)| direction.order(compare(key, first))) {
                    // A newer run has the key too.
                    Some(Ordering::Equal) => _ = direction.step(unread),
                    Some(Ordering::Greater) => break,
                    _ => {
                        first = Some(((run, index), key));
                        break;
                    }
                }
            }
        }
        let (first, _) = first?;
        direction.step(&mut self.unread[first.0].1);
        Some(first)
    }
}

impl<C: Cursor + 'static> Cursor for MergingCursor<C> {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        loop {
            let has_below = self.has_below.take().map_or_else(|| self.below.advance(), Ok)?;
            self.current = None;
            let Some(next) = self.next else { return Ok(has_below) };
            let (key, value) = self.write(next);
            let order = match has_below {
                true => self.direction.order(compare(self.below.entry().0, key)),
                false => Ordering::Greater,
            };
            if order.is_lt() {
                return Ok(true);
            }
            let is_put = value.is_some();
            self.has_below = order.is_gt().then_some(has_below);
            (self.current, self.next) = (Some(next), self.take_write());
            if is_put {
                return Ok(true);
            }
        }
    }

    fn next_past(&mut self, is_passed: Pass<'_>) -> Result<Option<(&[u8], &[u8])>> {
        loop {
            // The tree's entries before the next write need no merging.
            if self.has_below.is_none() {
                let bound = self.next.and_then(|(run, index)| self.unread[run].0.get(index));
                let (direction, mut is_found) = (self.direction, false);
                let stop = self.below.next_past(&mut |key, value| {
                    bound.is_none_or(|(it, _)| direction.order(compare(key, it)).is_lt()) && {
                        is_found = !is_passed(key, value);
                        !is_found
                    }
                });
                self.has_below = Some(stop?.is_some()).filter(|_| !is_found);
                if is_found {
                    self.current = None;
                    return Ok(Some(self.below.entry()));
                }
            }
            if !self.advance()? {
                return Ok(None);
            }
            let (key, value) = self.entry();
            if !is_passed(key, value) {
                return Ok(Some(self.entry()));
            }
        }
    }

    #[inline]
    fn entry(&self) -> (&[u8], &[u8]) {
        let Some(current) = self.current else { return self.below.entry() };
        let (key, value) = self.write(current);
        (key, value.unwrap_or_default())
    }
}
