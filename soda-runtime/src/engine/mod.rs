//! Ordered key-value storage. An engine knows bytes only.

pub(crate) mod bytes;
mod file;
mod group;
mod location;
pub(crate) mod memory;
#[cfg(feature = "mongodb")]
mod mongodb;
mod paged;
#[cfg(feature = "postgres")]
mod postgres;
mod range;
mod reads;
pub(crate) mod request;
#[cfg(any(feature = "mongodb", feature = "postgres"))]
mod server;
mod writes;

use std::fs::Permissions;
use std::sync::Arc;

use smallvec::SmallVec;

#[cfg(test)]
pub(crate) use self::file::Disk;
pub(crate) use self::file::FileEngine;
pub(crate) use self::location::open;
pub(crate) use self::paged::{Page, PagedCursor};
pub(crate) use self::range::{Direction, Key, KeyHash, KeyRange};
pub(crate) use self::reads::Reads;
pub(crate) use self::writes::Writes;
use crate::error::{Error, ErrorKind, Result};

/// One ordered map from byte strings to byte strings, with snapshots and atomic writes.
pub(crate) trait Engine: Send + Sync {
    /// Who else may write.
    fn access(&self) -> Access;

    /// Whether each read is a round trip, so that reading ahead pays.
    fn is_remote(&self) -> bool {
        false
    }

    /// The latest committed state: as it is now or, on a server, at the first read.
    fn snapshot(&self) -> Result<Arc<dyn Snapshot>>;

    /// Writes a batch, whole and durably, if its conditions hold in the latest state.
    fn commit(&self, batch: Batch) -> Result<Outcome>;

    /// Starts a write of any size. Batches wait until it is finished or dropped, but see [`Turn`].
    fn bulk(&self) -> Result<Arc<dyn Bulk>>;

    /// Leaves so many of its [`cache_bytes`](Settings::cache_bytes) to the caller.
    fn lend_cache(&self, _bytes: usize) {}

    /// Checks all that the engine keeps checksums of.
    fn verify(&self) -> Result<()> {
        Ok(())
    }

    /// Who may read it, if it is a file.
    fn permissions(&self) -> Result<Option<Permissions>> {
        Ok(None)
    }

    /// Takes from others the rights to a file that these permissions do not give them.
    fn restrict(&self, _: &Permissions) -> Result<()> {
        Ok(())
    }

    /// Fails with `Locked` if another handle reads a file, and keeps any from starting to.
    fn exclude_readers(&self) -> Result<()> {
        Ok(())
    }

    /// Closes it. A [draft](Settings::is_draft) only now appears at its location.
    fn complete(&self) -> Result<()> {
        Ok(())
    }

    /// Closes it, and gives back the room that it does not need.
    fn compact(&self) -> Result<()> {
        Err(Error::new(ErrorKind::Unsupported, "a server reclaims space by itself"))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    /// This handle is the only writer.
    Exclusive,
    /// Other processes write too.
    Shared,
    /// Only other processes write.
    ReadOnly,
}

/// One state of the map.
pub(crate) trait Snapshot: Send + Sync {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>>;

    /// The values of many keys, in one round trip where there are any.
    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        keys.iter().map(|key| self.get(key)).collect()
    }

    /// Whether [`get_many`](Self::get_many) is so much faster that it pays to keep what it gives.
    fn gains_by_batches(&self) -> bool {
        true
    }

    fn scan(&self, range: KeyRange) -> Result<Box<dyn Cursor>>;

    /// Like [`scan`](Self::scan), either way. Unless an engine knows better, going back reads the
    /// whole range first.
    fn scan_in(&self, range: KeyRange, direction: Direction) -> Result<Box<dyn Cursor>> {
        if direction == Direction::Rising {
            return self.scan(range);
        }
        let mut entries = Page::new();
        self.scan(range)?.read_into(&mut entries, usize::MAX)?;
        let mut entries = entries.into_iter().rev();
        let fetch = move |_: &_, limit| Ok(entries.by_ref().take(limit).collect());
        Ok(Box::new(PagedCursor::new(KeyRange::prefix(&[]), fetch)))
    }

    /// How many keys a range has, counting no further than `limit`.
    fn count(&self, range: KeyRange, limit: u64) -> Result<u64> {
        self.scan(range)?.count(limit)
    }

    /// How many commits have led to this state, if they are counted. Two snapshots of one engine
    /// with the same count hold the same.
    fn commits(&self) -> Option<u64> {
        None
    }

    /// Whether a key is known, without a look, to have the value that it had after so many commits.
    fn is_same_as_after(&self, _commits: u64, _key: KeyHash) -> bool {
        false
    }

    /// The first `limit` entries of some ranges, in one round trip. They come in order if the
    /// ranges are in order and apart.
    fn page(&self, ranges: &[KeyRange], limit: usize) -> Result<Page> {
        let mut page = Page::new();
        for range in ranges {
            self.scan(range.clone())?.read_into(&mut page, limit)?;
        }
        Ok(page)
    }
}

/// Is shown a key and its value, and tells whether to go on.
pub(crate) type Pass<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> bool;

/// The entries of a range, in order of their keys.
pub(crate) trait Cursor: Send {
    /// Moves to the next entry, at first to the first, and tells whether there is one.
    fn advance(&mut self) -> Result<bool>;

    /// The key and value that [`advance`](Self::advance) last moved to.
    fn entry(&self) -> (&[u8], &[u8]);

    /// Moves to the next entry, and gives it.
    fn next(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        Ok(self.advance()?.then(|| self.entry()))
    }

    /// Like [`next`](Self::next), but passes over the entries that `is_passed` takes.
    fn next_past(&mut self, is_passed: Pass<'_>) -> Result<Option<(&[u8], &[u8])>> {
        while self.advance()? {
            let (key, value) = self.entry();
            if !is_passed(key, value) {
                return Ok(Some(self.entry()));
            }
        }
        Ok(None)
    }

    /// How many more entries there are, counting no further than `limit`. That uses it up.
    fn count(&mut self, limit: u64) -> Result<u64> {
        let mut count = 0;
        while count < limit && self.advance()? {
            count += 1;
        }
        Ok(count)
    }

    /// Adds the next entries to a page until that has `limit` of them.
    fn read_into(&mut self, page: &mut Page, limit: usize) -> Result<()> {
        while page.len() < limit && self.advance()? {
            let (key, value) = self.entry();
            page.push((key.to_vec(), value.to_vec()));
        }
        Ok(())
    }
}

/// An all-or-nothing write that need not fit in memory. As a snapshot, it shows its own writes.
pub(crate) trait Bulk: Snapshot {
    /// Adds sorted writes.
    fn write(&self, writes: &Writes) -> Result<()>;

    /// Publishes all that was written. Dropping the write instead discards it.
    fn finish(&self) -> Result<()>;
}

/// Sorted writes, and what must hold for them to be made.
#[derive(Default)]
pub(crate) struct Batch {
    pub(crate) conditions: Vec<Condition>,
    /// They are checked after the conditions. Of two batches that each write what the other has
    /// read, at most one is written.
    pub(crate) reads: Option<Reads>,
    pub(crate) writes: Writes,
    pub(crate) turn: Turn,
    pub(crate) rider: Option<Rider>,
}

/// Gives more writes for a batch, sorted, which follow from its own and from the very state that it is
/// written to. With them comes a condition that holds until the next batch with a rider is written.
pub(crate) type Rider =
    Box<dyn Fn(&dyn Snapshot, &Writes) -> Result<(Writes, Condition)> + Send + Sync>;

/// Which other writers may run beside a batch, where there can be several.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Turn {
    /// Other batches.
    #[default]
    Together,
    /// None. A batch needs this if it changes a value that others stand on without writing it, so
    /// that they need no lock for that. Standing on a key's mere presence does not count.
    Alone,
    /// Even a bulk write, which therefore must not touch its keys.
    Aside,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Condition {
    /// There is one for each new record, whose key needs no allocation here.
    Absent(SmallVec<[u8; 32]>),
    /// The key has a value that starts with these bytes.
    StartsWith(Vec<u8>, Vec<u8>),
    /// No key with the prefix exists but, perhaps, those listed, which are sorted.
    NoOtherKeys { prefix: Vec<u8>, known: Vec<Vec<u8>> },
}

impl Condition {
    /// That a key has a value, of a kind whose values are all as long; or has none.
    pub(crate) fn is(key: Vec<u8>, value: Option<Vec<u8>>) -> Self {
        match value {
            Some(value) => Self::StartsWith(key, value),
            None => Self::Absent(key.into()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Written,
    /// Nothing was written. This is the index of a condition that does not hold: 0, if that is one.
    Refused(usize),
    /// Nothing was written. This is the number of one of the [`Reads`] that has changed.
    Overtaken(usize),
}

/// How an engine is opened.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) is_read_only: bool,
    pub(crate) creates: bool,
    /// Whether a commit waits for the disk.
    pub(crate) is_durable: bool,
    /// Whether opening checks every page of a file.
    pub(crate) verifies: bool,
    /// For what the engine keeps of a file.
    pub(crate) cache_bytes: usize,
    /// The size of a file's log.
    pub(crate) log_bytes: usize,
    /// Whether a new file appears only once it is [complete](Engine::complete).
    pub(crate) is_draft: bool,
    /// The most that a new file may allow.
    pub(crate) permissions: Option<Permissions>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            is_read_only: false,
            creates: true,
            is_durable: true,
            verifies: false,
            cache_bytes: 256 << 20,
            log_bytes: 16 << 20,
            is_draft: false,
            permissions: None,
        }
    }
}
