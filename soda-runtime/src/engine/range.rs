//! Ranges of keys.

use std::cmp::Ordering;
use std::hash::BuildHasher;
use std::ops::Bound;

use foldhash::fast::FixedState;
use smallvec::SmallVec;

use super::bytes::compare;

/// It has room for an entry of an index that names two UUIDs.
pub(crate) type Key = SmallVec<[u8; 56]>;

/// What stands for a key where others may be mistaken for it.
#[derive(Clone, Copy)]
pub(crate) struct KeyHash(pub(super) u64);

impl KeyHash {
    #[inline]
    pub(crate) fn of(key: &[u8]) -> Self {
        Self(FixedState::default().hash_one(key))
    }
}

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

/// The keys from `start` up to, but without, `end`.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct KeyRange {
    pub(crate) start: Key,
    pub(crate) end: Option<Key>,
}

/// `SmallVec` would clone it byte by byte.
impl Clone for KeyRange {
    fn clone(&self) -> Self {
        Self::new(&self.start, self.end.as_deref())
    }
}

impl KeyRange {
    /// A range that would be reversed is empty, which ordered maps do not panic on.
    #[inline]
    pub(crate) fn new(start: &[u8], end: Option<&[u8]>) -> Self {
        let end = end.map(|end| if compare(end, start).is_lt() { start } else { end });
        Self { start: Key::from_slice(start), end: end.map(Key::from_slice) }
    }

    /// The keys that start with `prefix`.
    pub(crate) fn prefix(prefix: &[u8]) -> Self {
        Self::between(prefix, prefix)
    }

    /// The keys from `first` to the last one that starts with `last`.
    pub(crate) fn between(first: &[u8], last: &[u8]) -> Self {
        let end = last.iter().rposition(|&byte| byte != u8::MAX).map(|at| {
            let mut end = Key::from_slice(&last[..=at]);
            end[at] += 1;
            end
        });
        if end.as_ref().is_some_and(|end| compare(end, first).is_lt()) {
            return Self::new(first, Some(first));
        }
        Self { start: Key::from_slice(first), end }
    }

    /// The part of this range from `key` on.
    pub(crate) fn from(&self, key: &[u8]) -> Self {
        Self::new(key.max(&self.start), self.end.as_deref())
    }

    /// The part of this range after `key`.
    pub(crate) fn after(&self, key: &[u8]) -> Self {
        let mut next = Key::from_slice(key);
        next.push(0);
        self.from(&next)
    }

    /// The part of this range that a scan comes to after `key`.
    pub(crate) fn beyond(&self, key: &[u8], direction: Direction) -> Self {
        match direction {
            Direction::Rising => self.after(key),
            Direction::Falling => {
                let end = self.end.as_deref().map_or(key, |end| end.min(key));
                Self::new(&self.start, Some(end))
            }
        }
    }

    pub(crate) fn contains(&self, key: &[u8]) -> bool {
        compare(&self.start, key).is_le()
            && self.end.as_ref().is_none_or(|end| compare(key, end).is_lt())
    }

    pub(crate) fn bounds(&self) -> (Bound<&[u8]>, Bound<&[u8]>) {
        let end = self.end.as_deref().map_or(Bound::Unbounded, Bound::Excluded);
        (Bound::Included(&self.start), end)
    }
}
