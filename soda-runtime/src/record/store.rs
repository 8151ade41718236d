//! An engine, with what a process keeps in memory about it.

use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;

use super::bytes::Input;
use super::dictionary::Dictionary;
use super::epoch::Epoch;
use super::reader::Reader;
use super::space::Space;
use crate::engine::{Access, Batch, Condition, Engine, KeyRange, Outcome, Snapshot, Turn, Writes};
use crate::error::{Error, ErrorKind, Result};

const MAGIC: &[u8] = b"SODA format ";
const FORMAT_VERSION: u32 = 1;

/// So many versions are reserved at a time, so that hardly any commit has to count them.
const VERSION_BLOCK: u64 = 4096;

pub(crate) struct Store {
    pub(super) engine: Arc<dyn Engine>,
    pub(crate) dictionary: Dictionary,
    versions: Mutex<Versions>,
    epoch: Mutex<Arc<Epoch>>,
}

struct Versions {
    next: u64,
    /// Where the reservation that is known to be stored ends.
    reserved: u64,
}

impl Store {
    pub(crate) fn open(engine: Arc<dyn Engine>) -> Result<Arc<Self>> {
        check_format(&*engine)?;
        let snapshot = engine.snapshot()?;
        let dictionary = Dictionary::new(Arc::clone(&engine));
        dictionary.refresh(&*snapshot)?;
        let reserved = reserved_versions(&*snapshot)?.unwrap_or(1);
        let versions = Mutex::new(Versions { next: reserved, reserved });
        Ok(Arc::new(Self { engine, dictionary, versions, epoch: Mutex::default() }))
    }

    pub(crate) fn is_read_only(&self) -> bool {
        self.engine.access() == Access::ReadOnly
    }

    /// The latest committed state.
    pub(crate) fn reader(self: &Arc<Self>) -> Result<Reader> {
        self.reader_of(self.engine.snapshot()?).map(Reader::reading_ahead)
    }

    pub(super) fn reader_of(self: &Arc<Self>, snapshot: Arc<dyn Snapshot>) -> Result<Reader> {
        let stamp = if self.engine.access() == Access::Exclusive {
            snapshot.get(&Space::Stamp.key())?
        } else {
            let mut found =
                snapshot.get_many(&[&Space::Stamp.key(), &self.dictionary.next_key()])?;
            if found.pop().flatten().is_some() {
                self.dictionary.refresh(&*snapshot)?;
            }
            found.pop().flatten()
        };
        let mut epoch = Arc::clone(&self.epoch.lock());
        if epoch.stamp != stamp {
            epoch = Arc::new(Epoch::load(stamp, &*snapshot)?);
            *self.epoch.lock() = Arc::clone(&epoch);
        }
        Ok(Reader { store: Arc::clone(self), snapshot, epoch })
    }

    /// A number that no other commit has had or will have.
    pub(super) fn new_version(&self) -> Result<u64> {
        let mut versions = self.versions.lock();
        if versions.next == versions.reserved {
            let Range { start, end } = self.reserve_versions()?;
            *versions = Versions { next: start, reserved: end };
        }
        versions.next += 1;
        Ok(versions.next - 1)
    }

    fn reserve_versions(&self) -> Result<Range<u64>> {
        let key = Space::Versions.key().to_vec();
        loop {
            let stored = reserved_versions(&*self.engine.snapshot()?)?;
            let start = stored.unwrap_or(1);
            let end = start.checked_add(VERSION_BLOCK).ok_or_else(super::bytes::malformed)?;
            let mut writes = Writes::default();
            writes.put(&key, &end.to_be_bytes());
            let unchanged = match stored {
                Some(stored) => Condition::StartsWith(key.clone(), stored.to_be_bytes().into()),
                None => Condition::Absent(key.clone()),
            };
            let batch =
                Batch { conditions: vec![unchanged], reads: None, writes, turn: Turn::Aside };
            if self.engine.commit(batch)? == Outcome::Written {
                return Ok(start..end);
            }
        }
    }
}

fn reserved_versions(snapshot: &dyn Snapshot) -> Result<Option<u64>> {
    let value = snapshot.get(&Space::Versions.key())?;
    value.map(|value| Input(&value).array().map(u64::from_be_bytes)).transpose()
}

/// Marks an empty engine as ours, and refuses one that is not, or is of a later format.
pub(super) fn check_format(engine: &dyn Engine) -> Result<()> {
    let (key, snapshot) = (Space::Format.key(), engine.snapshot()?);
    let foreign = || Error::new(ErrorKind::Corrupt, "this is not a SODA database");
    let Some(mark) = snapshot.get(&key)? else {
        if snapshot.scan(KeyRange::prefix(&[]))?.advance()? {
            return Err(foreign());
        }
        if engine.access() == Access::ReadOnly {
            return Ok(());
        }
        let mut batch = Batch::default();
        batch.conditions.push(Condition::Absent(key.to_vec()));
        batch.writes.put(&key, &[MAGIC, FORMAT_VERSION.to_string().as_bytes()].concat());
        return match engine.commit(batch)? {
            Outcome::Written => Ok(()),
            _ => check_format(engine),
        };
    };
    let digits = mark.strip_prefix(MAGIC).and_then(|digits| str::from_utf8(digits).ok());
    match digits.and_then(|digits| digits.parse::<u32>().ok()).ok_or_else(foreign)? {
        FORMAT_VERSION => Ok(()),
        other => Err(Error::new(
            ErrorKind::Unsupported,
            format!(
                "the database has format version {other}, and this release reads version {FORMAT_VERSION}: use a newer release of SODA"
            ),
        )),
    }
}
