//! Ordered key-value storage. An engine knows bytes only.

mod file;
mod group;
mod paged;
mod range;
mod writes;

use std::sync::Arc;

pub(crate) use self::file::FileEngine;
pub(crate) use self::range::KeyRange;
pub(crate) use self::writes::Writes;
use crate::error::Result;

/// One ordered map from byte strings to byte strings, with snapshots and atomic writes.
pub(crate) trait Engine: Send + Sync {
    /// Who else may write.
    fn access(&self) -> Access;

    /// The latest committed state.
    fn snapshot(&self) -> Result<Arc<dyn Snapshot>>;

    /// Writes a batch, whole and durably, if its conditions hold in the latest state.
    fn commit(&self, batch: Batch) -> Result<Outcome>;

    /// Starts a write of any size. Batches wait until it is finished or dropped.
    fn bulk(&self) -> Result<Arc<dyn Bulk>>;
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

    fn scan(&self, range: KeyRange) -> Result<Box<dyn Cursor>>;
}

/// The entries of a range, in order of their keys.
pub(crate) trait Cursor: Send {
    /// Moves to the next entry, at first to the first, and tells whether there is one.
    fn advance(&mut self) -> Result<bool>;

    /// The key and value that [`advance`](Self::advance) last moved to.
    fn entry(&self) -> (&[u8], &[u8]);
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
    pub(crate) writes: Writes,
}

#[derive(Clone, Debug)]
pub(crate) enum Condition {
    Absent(Vec<u8>),
    /// The key has a value that starts with these bytes.
    StartsWith(Vec<u8>, Vec<u8>),
    /// No key with the prefix exists but, perhaps, those listed, which are sorted.
    NoOtherKeys {
        prefix: Vec<u8>,
        known: Vec<Vec<u8>>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Written,
    /// Nothing was written. This is the index of the first condition that does not hold.
    Refused(usize),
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
    pub(crate) cache_bytes: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            is_read_only: false,
            creates: true,
            is_durable: true,
            verifies: true,
            cache_bytes: 256 << 20,
        }
    }
}
