//! Ranges of keys.

use std::cmp::Ordering;
use std::ops::Bound;

/// No key is as long as this.
const KEY_LIMIT: usize = 2700;

/// Which way a scan goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Rising,
    Falling,
}

impl Direction {
    /// Takes the next of some items.
    #[inline(always)]
    pub(crate) fn step<I: DoubleEndedIterator>(self, unread: &mut I) -> Option<I::Item> {
        if self == Self::Rising { unread.next() } else { unread.next_back() }
    }

    /// Which of two keys comes first, given which is less.
    #[inline(always)]
    pub(crate) fn order(self, order: Ordering) -> Ordering {
        if self == Self::Rising { order } else { order.reverse() }
    }
}

/// The greatest key that could come before another, or the greatest of all.
pub(super) fn key_before(key: Option<&[u8]>) -> Vec<u8> {
    let mut before = key.unwrap_or_default().to_vec();
    match before.pop() {
        Some(0) => return before,
        last => before.extend(last.map(|last| last - 1)),
    }
    before.resize(KEY_LIMIT, u8::MAX);
    before
}

/// The keys from `start` up to, but without, `end`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct KeyRange {
    pub(crate) start: Vec<u8>,
    pub(crate) end: Option<Vec<u8>>,
}

impl KeyRange {
    /// The keys that start with `prefix`.
    pub(crate) fn prefix(prefix: &[u8]) -> Self {
        Self::between(prefix, prefix)
    }

    /// The keys from `first` to the last one that starts with `last`.
    pub(crate) fn between(first: &[u8], last: &[u8]) -> Self {
        let end = last.iter().rposition(|&byte| byte != u8::MAX).map(|at| {
            let mut end = last[..=at].to_vec();
            end[at] += 1;
            end
        });
        Self { start: first.to_vec(), end }.clamped()
    }

    /// The part of this range from `key` on.
    pub(crate) fn from(&self, key: &[u8]) -> Self {
        Self { start: key.max(&self.start).to_vec(), end: self.end.clone() }.clamped()
    }

    /// The part of this range after `key`.
    pub(crate) fn after(&self, key: &[u8]) -> Self {
        self.from(&[key, &[0]].concat())
    }

    /// The part of this range that a scan comes to after `key`.
    pub(crate) fn beyond(&self, key: &[u8], direction: Direction) -> Self {
        match direction {
            Direction::Rising => self.after(key),
            Direction::Falling => {
                let end = self.end.as_deref().map_or(key, |end| end.min(key));
                Self { start: self.start.clone(), end: Some(end.to_vec()) }.clamped()
            }
        }
    }

    pub(crate) fn contains(&self, key: &[u8]) -> bool {
        *self.start <= *key && self.end.as_deref().is_none_or(|end| key < end)
    }

    pub(crate) fn bounds(&self) -> (Bound<&[u8]>, Bound<&[u8]>) {
        let end = self.end.as_deref().map_or(Bound::Unbounded, Bound::Excluded);
        (Bound::Included(&self.start), end)
    }

    /// Makes a reversed range an empty one, which ordered maps do not panic on.
    fn clamped(mut self) -> Self {
        if let Some(end) = self.end.as_mut().filter(|end| **end < self.start) {
            end.clone_from(&self.start);
        }
        self
    }
}
