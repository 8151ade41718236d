//! An engine, with what a process keeps in memory about it.

use std::ops::Range;
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;
use smallvec::SmallVec;

use super::bytes::{Input, malformed};
use super::cache::Table;
use super::dictionary::Dictionary;
use super::epoch::Epoch;
use super::format;
use super::hold::Holds;
use super::reader::Reader;
use super::space::Space;
use crate::engine::{Access, Batch, Condition, Engine, KeyHash, Outcome, Snapshot, Turn};
use crate::error::Result;

/// So many versions are reserved at a time, so that hardly any commit has to count them.
const VERSION_BLOCK: u64 = 4096;

/// What transactions that run at the same time may do to each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Isolation {
    /// The outcome is as if they had run one after another: a transaction that writes commits only
    /// if all that it has read is unchanged.
    #[default]
    Serializable,
    /// A transaction commits if what it has written is unchanged. Two that each write what the
    /// other has read can both commit, and so break a rule that each has checked.
    Snapshot,
}

pub(crate) struct Store {
    pub(super) engine: Arc<dyn Engine>,
    pub(super) isolation: Isolation,
    pub(super) holds: Holds,
    pub(super) cache: Table,
    /// The versions that this process has reserved and not used.
    versions: Mutex<Range<u64>>,
    known: Mutex<Known>,
}

/// What was last seen. An epoch speaks in the numbers of its dictionary.
#[derive(Clone)]
struct Known {
    dictionary: Dictionary,
    epoch: Arc<Epoch>,
    /// A count of commits after which the epoch was the current one, or 0.
    seen: u64,
}

impl Known {
    fn nothing(engine: &Arc<dyn Engine>) -> Self {
        Self { dictionary: Dictionary::new(Arc::clone(engine)), epoch: Arc::default(), seen: 0 }
    }
}

impl Store {
    pub(crate) fn open(
        engine: Arc<dyn Engine>,
        isolation: Isolation,
        cache_bytes: usize,
    ) -> Result<Arc<Self>> {
        let version = format::check(&*engine)?;
        let (known, cache) = (Known::nothing(&engine).into(), Table::new(cache_bytes));
        let (holds, versions) = Default::default();
        let store = Arc::new(Self { engine, isolation, holds, cache, versions, known });
        if version < format::VERSION && !store.is_read_only() {
            store.upgrade()?;
        }
        store.dictionary().refresh(&*store.engine.snapshot()?)?;
        Ok(store)
    }

    pub(crate) fn is_read_only(&self) -> bool {
        self.engine.access() == Access::ReadOnly
    }

    /// The dictionary as it was last seen. To read a state, take that of its [`Reader`].
    pub(crate) fn dictionary(&self) -> Dictionary {
        self.known.lock().dictionary.clone()
    }

    /// The latest committed state.
    pub(crate) fn reader(self: &Arc<Self>) -> Result<Reader> {
        self.reader_of(|| self.engine.snapshot()).map(Reader::reading_ahead)
    }

    /// The state of a snapshot, which `take` makes.
    pub(super) fn reader_of(
        self: &Arc<Self>,
        take: impl FnOnce() -> Result<Arc<dyn Snapshot>>,
    ) -> Result<Reader> {
        let mut known = self.known.lock().clone();
        // Before the snapshot, which therefore must have this entry.
        let end = (self.engine.access() != Access::Exclusive).then(|| known.dictionary.end());
        let (snapshot, stamp_key) = (take()?, &[Space::Stamp as u8][..]);
        let mut keys = SmallVec::<[_; 3]>::from_slice(&[stamp_key]);
        if let Some((last, next)) = &end {
            keys.extend(
                [next].into_iter().chain(last.iter().map(|[key, _]| key)).map(|it| &it[..]),
            );
        }
        if !keys.iter().all(|key| snapshot.is_same_as_after(known.seen, KeyHash::of(key))) {
            let mut found = snapshot.get_many(&keys)?.into_iter();
            let [stamp, after, stored] = [(); 3].map(|()| found.next().flatten());
            if let Some((last, _)) = &end
                && (stored.as_ref() != last.as_ref().map(|[_, entry]| entry)
                    || (after.is_some() && !known.dictionary.refresh(&*snapshot)?))
            {
                known = Known::nothing(&self.engine);
                known.dictionary.refresh(&*snapshot)?;
            }
            if known.epoch.stamp != stamp {
                known.epoch = Arc::new(Epoch::load(stamp, &*snapshot)?);
            }
            known.seen = snapshot.commits().unwrap_or(0);
            *self.known.lock() = known.clone();
        }
        let Known { dictionary, epoch, .. } = known;
        Ok(Reader { store: Arc::clone(self), snapshot, epoch, dictionary })
    }

    /// Commits a batch that belongs to no transaction.
    pub(crate) fn commit(&self, batch: Batch) -> Result<Outcome> {
        self.holds.check_outside_bulk()?;
        self.engine.commit(batch)
    }

    /// A number that no other commit has had or will have.
    pub(super) fn new_version(&self) -> Result<u64> {
        self.holds.check_outside_bulk()?;
        let mut versions = self.versions.lock();
        loop {
            match versions.next() {
                Some(version) => return Ok(version),
                None => *versions = self.reserve_versions()?,
            }
        }
    }

    /// The next block, or none if another writer took it first.
    fn reserve_versions(&self) -> Result<Range<u64>> {
        let key = Space::Versions.key().to_vec();
        let stored = self.engine.snapshot()?.get(&key)?;
        let mut start =
            stored.as_ref().map_or(Ok(1), |it| Input(it).array().map(u64::from_be_bytes))?;
        // A server that has gone back in time has forgotten reservations, but the clock goes on.
        if self.engine.access() == Access::Shared {
            let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
            start = start.max(now.as_micros() as u64);
        }
        let end = start.checked_add(VERSION_BLOCK).ok_or_else(malformed)?;
        let mut batch = Batch { turn: Turn::Aside, ..Batch::default() };
        batch.writes.put(&key, &end.to_be_bytes());
        batch.conditions.push(Condition::is(key, stored));
        Ok(if self.commit(batch)? == Outcome::Written { start..end } else { 0..0 })
    }
}
