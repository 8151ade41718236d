//! When keys were last written, so that what was read earlier can be known to hold without a look.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::engine::{KeyHash, Writes};

const CELLS: usize = 1 << 15;

/// It may name a later commit than the last that wrote a key, but never an earlier one. A commit is
/// noted before its state is published, and the lock on that orders the two.
#[derive(Default)]
pub(super) struct Written {
    /// For the keys with one hash.
    cells: OnceLock<Box<[AtomicU64]>>,
    /// The last commit that may have written any key.
    floor: AtomicU64,
}

impl Written {
    pub(super) fn note(&self, writes: &Writes, commit: u64) {
        if writes.len() > CELLS {
            return self.note_all(commit);
        }
        let cells = self.cells.get_or_init(|| (0..CELLS).map(|_| 0.into()).collect());
        writes
            .iter()
            .for_each(|(key, _)| _ = cells[cell(KeyHash::of(key))].fetch_max(commit, Relaxed));
    }

    pub(super) fn note_all(&self, commit: u64) {
        self.floor.fetch_max(commit, Relaxed);
    }

    #[inline]
    pub(super) fn last(&self, key: KeyHash) -> u64 {
        let own = self.cells.get().map_or(0, |cells| cells[cell(key)].load(Relaxed));
        own.max(self.floor.load(Relaxed))
    }
}

#[inline]
fn cell(key: KeyHash) -> usize {
    key.0 as usize % CELLS
}
