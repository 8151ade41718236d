//! An earlier state, as an engine: the latest one with the later commits undone as it is read.

use std::cmp::Ordering;
use std::sync::Arc;

use super::commit::End;
use super::undo::{has_past, is_complete, parse, past_key, since, undo, value_at};
use super::{CommitId, forgotten};
use crate::engine::bytes::malformed;
use crate::engine::{Access, Batch, Bulk, Cursor, Direction, Engine, KeyRange, Outcome, Snapshot};
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Reader, Space};

/// Past so many entries of one key, a cursor looks the key up and starts anew behind it.
const MAX_SKIPPED: usize = 32;

/// It holds no snapshot, so it can be kept for any length of time.
pub(super) struct RewoundEngine {
    pub(super) present: Arc<dyn Engine>,
    pub(super) commit: u64,
}

impl Engine for RewoundEngine {
    fn access(&self) -> Access {
        Access::ReadOnly
    }

    fn is_remote(&self) -> bool {
        self.present.is_remote()
    }

    fn snapshot(&self) -> Result<Arc<dyn Snapshot>> {
        let present = self.present.snapshot()?;
        let first = End::decode(&present.get(End::FIRST)?.ok_or_else(malformed)?)?;
        if self.commit < first.commit {
            return Err(forgotten(CommitId(self.commit).into(), first));
        }
        Ok(Arc::new(Rewound { present, commit: self.commit }))
    }

    fn commit(&self, _: Batch) -> Result<Outcome> {
        Err(read_only())
    }

    fn bulk(&self) -> Result<Arc<dyn Bulk>> {
        Err(read_only())
    }

    fn permissions(&self) -> Result<Option<std::fs::Permissions>> {
        self.present.permissions()
    }
}

fn read_only() -> Error {
    Error::new(ErrorKind::ReadOnly, "cannot write: this is an earlier state of the database")
}

#[derive(Clone)]
pub(super) struct Rewound {
    pub(super) present: Arc<dyn Snapshot>,
    pub(super) commit: u64,
}

impl Rewound {
    /// The state after an earlier commit, in which to look up subjects.
    pub(super) fn of(state: &Reader, commit: u64) -> Reader {
        state.on(Arc::new(Self { present: Arc::new(state.clone()), commit }))
    }
}

impl Snapshot for Rewound {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        if has_past(key) {
            value_at(&*self.present, key, self.commit)
        } else {
            self.present.get(key)
        }
    }

    /// Those that have not changed since are read in batches.
    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        if keys.len() <= 2 || !self.gains_by_batches() {
            return keys.iter().map(|key| self.get(key)).collect();
        }
        let later = keys.iter().filter(|key| has_past(key)).map(|key| since(key, self.commit));
        if self.present.page(&Vec::from_iter(later), 1)?.is_empty() {
            return self.present.get_many(keys);
        }
        let (first, second) = keys.split_at(keys.len() / 2);
        Ok([self.get_many(first)?, self.get_many(second)?].concat())
    }

    fn gains_by_batches(&self) -> bool {
        self.present.gains_by_batches()
    }

    fn scan(&self, range: KeyRange) -> Result<Box<dyn Cursor>> {
        self.scan_in(range, Direction::Rising)
    }

    fn scan_in(&self, range: KeyRange, direction: Direction) -> Result<Box<dyn Cursor>> {
        let past_range = past_of(&range);
        let mut past = self.present.scan_in(past_range.clone(), direction)?;
        let mut present = self.present.scan_in(range.clone(), direction)?;
        if !past.advance()? {
            return Ok(present);
        }
        Ok(Box::new(RewoundCursor {
            state: self.clone(),
            range,
            direction,
            present: present.advance()?.then_some(present),
            past: Some(past),
            past_range,
            entry: Default::default(),
        }))
    }
}

/// A range with the past of all keys of another, and of few besides.
fn past_of(range: &KeyRange) -> KeyRange {
    let within = KeyRange::prefix(&Space::Past.key());
    let end = range.end.as_ref().map(|end| {
        let mut end = Space::Past.join(&[end]);
        // The range may end just after a key, where the number of a commit starts with 0 too.
        end.last_mut().into_iter().for_each(|last| *last = 1.max(*last));
        end
    });
    KeyRange { end: end.or(within.end), ..within }.from(&Space::Past.join(&[&range.start]))
}

/// Each of its two cursors stands on the next entry, and is `None` once it has ended.
struct RewoundCursor {
    state: Rewound,
    range: KeyRange,
    direction: Direction,
    present: Option<Box<dyn Cursor>>,
    past: Option<Box<dyn Cursor>>,
    past_range: KeyRange,
    entry: (Vec<u8>, Vec<u8>),
}

fn step(cursor: &mut Option<Box<dyn Cursor>>) -> Result<()> {
    if let Some(open) = cursor
        && !open.advance()?
    {
        *cursor = None;
    }
    Ok(())
}

impl RewoundCursor {
    /// Moves past the entries of a key, and gives its old value if it has changed since.
    fn old_value(&mut self, key: &[u8]) -> Result<Option<Option<Vec<u8>>>> {
        // The first commit after the state, and its entry.
        let mut first = None::<(u64, Vec<u8>)>;
        for _ in 0..MAX_SKIPPED {
            let next = self.past.as_ref().map(|past| past.entry());
            let next = next.map(|(it, entry)| parse(it).map(|it| (it, entry))).transpose()?;
            let Some(((_, commit), entry)) = next.filter(|((it, _), _)| *it == key) else {
                return match first {
                    Some((_, entry)) if is_complete(&entry) => undo(&entry, None).map(Some),
                    first => first.map(|_| self.state.get(key)).transpose(),
                };
            };
            if commit > self.state.commit && first.as_ref().is_none_or(|it| commit < it.0) {
                first = Some((commit, entry.to_vec()));
            }
            step(&mut self.past)?;
        }
        let last =
            past_key(key, if self.direction == Direction::Rising { u64::MAX >> 8 } else { 0 });
        let rest = self.past_range.beyond(&last, self.direction);
        self.past = Some(self.state.present.scan_in(rest, self.direction)?);
        step(&mut self.past)?;
        self.state.get(key).map(Some)
    }
}

impl Cursor for RewoundCursor {
    fn advance(&mut self) -> Result<bool> {
        loop {
            let present = self.present.as_ref().map(|it| it.entry());
            let changed = self.past.as_ref().map(|it| parse(it.entry().0)).transpose()?;
            let (order, key) = match (present, changed) {
                (None, None) => return Ok(false),
                (Some((key, _)), None) => (Ordering::Less, key),
                (None, Some((key, _))) => (Ordering::Greater, key),
                (Some((key, _)), Some((changed, _))) => {
                    let order = self.direction.order(key.cmp(changed));
                    (order, if order.is_le() { key } else { changed })
                }
            };
            let key = key.to_vec();
            let mut value = present.filter(|_| order.is_le()).map(|(_, value)| value.to_vec());
            if order.is_le() {
                step(&mut self.present)?;
            }
            if order.is_ge() {
                value = self.old_value(&key)?.unwrap_or(value);
            }
            if let Some(value) = value.filter(|_| self.range.contains(&key)) {
                self.entry = (key, value);
                return Ok(true);
            }
        }
    }

    fn entry(&self) -> (&[u8], &[u8]) {
        (&self.entry.0, &self.entry.1)
    }
}
