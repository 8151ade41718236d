//! A snapshot with uncommitted entries laid over it.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::space::Key;
use crate::engine::{Cursor, Direction, KeyRange, Snapshot};
use crate::error::Result;

/// New values by key. `None` hides a key of the snapshot below.
pub(super) type Entries = BTreeMap<Key, Option<Vec<u8>>>;

pub(super) struct Overlay {
    pub(super) base: Arc<dyn Snapshot>,
    pub(super) entries: Arc<Entries>,
}

impl Snapshot for Overlay {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.entries.get(key).map_or_else(|| self.base.get(key), |value| Ok(value.clone()))
    }

    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        let stored = self.base.get_many(keys)?.into_iter().zip(keys);
        Ok(stored.map(|(stored, key)| self.entries.get(*key).cloned().unwrap_or(stored)).collect())
    }

    fn gains_by_batches(&self) -> bool {
        self.base.gains_by_batches()
    }

    fn scan(&self, range: KeyRange) -> Result<Box<dyn Cursor>> {
        self.scan_in(range, Direction::Rising)
    }

    fn count(&self, range: KeyRange, limit: u64) -> Result<u64> {
        let pending = self.entries.range::<[u8], _>(range.bounds());
        if limit < u64::MAX && pending.clone().next().is_some() {
            return self.scan(range)?.count(limit);
        }
        let replaced =
            self.base.get_many(&Vec::from_iter(pending.clone().map(|(key, _)| &key[..])))?;
        let added = pending.filter(|(_, value)| value.is_some()).count() as u64;
        Ok(self.base.count(range, limit)? + added - replaced.iter().flatten().count() as u64)
    }

    fn scan_in(&self, range: KeyRange, direction: Direction) -> Result<Box<dyn Cursor>> {
        let base = self.base.scan_in(range.clone(), direction)?;
        let Some(pending) = first_in(&self.entries, &range, direction) else { return Ok(base) };
        let entries = Arc::clone(&self.entries);
        Ok(Box::new(OverlayCursor {
            base,
            state: Base::Consumed,
            entries,
            range,
            direction,
            pending: Some(pending),
            own: None,
        }))
    }
}

fn first_in(entries: &Entries, range: &KeyRange, direction: Direction) -> Option<Key> {
    direction.step(&mut entries.range::<[u8], _>(range.bounds())).map(|(key, _)| key.clone())
}

struct OverlayCursor {
    base: Box<dyn Cursor>,
    state: Base,
    entries: Arc<Entries>,
    range: KeyRange,
    direction: Direction,
    /// The next key of the overlay.
    pending: Option<Key>,
    /// The current entry, if it is the overlay's.
    own: Option<(Key, Vec<u8>)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Base {
    /// Its entry was given out, or hidden.
    Consumed,
    Waiting,
    Ended,
}

impl Cursor for OverlayCursor {
    fn advance(&mut self) -> Result<bool> {
        loop {
            if self.state == Base::Consumed {
                self.state = if self.base.advance()? { Base::Waiting } else { Base::Ended };
            }
            let order = match (self.state, &self.pending) {
                (Base::Ended, None) => return Ok(false),
                (Base::Ended, Some(_)) => Ordering::Greater,
                (_, None) => Ordering::Less,
                (_, Some(pending)) => self.direction.order(self.base.entry().0.cmp(pending)),
            };
            if order.is_le() {
                self.state = Base::Consumed;
            }
            let Some(key) = self.pending.take_if(|_| order.is_ge()) else {
                self.own = None;
                return Ok(true);
            };
            self.pending =
                first_in(&self.entries, &self.range.beyond(&key, self.direction), self.direction);
            if let Some(Some(value)) = self.entries.get(&key) {
                self.own = Some((key, value.clone()));
                return Ok(true);
            }
        }
    }

    fn entry(&self) -> (&[u8], &[u8]) {
        self.own.as_ref().map_or_else(|| self.base.entry(), |(key, value)| (key, value))
    }
}
