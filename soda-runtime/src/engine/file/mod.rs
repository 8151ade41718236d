//! The embedded engine: one redb file. No redb type is named outside this folder.

mod block;
mod cache;
mod close;
mod compress;
mod cursor;
mod edit;
mod errors;
mod key;
mod memory;
mod open;
mod pack;
mod read;
#[cfg(test)]
mod tests;
mod write;

use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard, RwLock};
use redb::TableDefinition;

use self::cache::{Cache, Changes};
use self::errors::{Storage, guarded};
use self::key::Key;
use self::read::{FileSnapshot, State};
use self::write::FileBulk;
use super::group::CommitQueue;
use super::{Access, Batch, Bulk, Engine, Outcome, Snapshot};
use crate::error::{Error, ErrorKind, Result};

const TABLE: TableDefinition<'_, Key, &[u8]> = TableDefinition::new("soda");

pub(crate) struct FileEngine(Arc<Shared>);

/// What snapshots and bulk writes keep open, should they outlive the engine.
struct Shared {
    handle: Handle,
    origin: Option<close::Origin>,
    is_durable: bool,
    queue: CommitQueue,
    /// The snapshot of the last commit. Taking one costs system calls for file locks.
    ///
    /// A writer holds this while it starts a generation of the cache, or reads which one it is.
    latest: Mutex<Option<Arc<State>>>,
    cache: RwLock<Cache>,
}

enum Handle {
    Writer(redb::Database),
    Reader(redb::ReadOnlyDatabase),
    /// Only while it is dropped.
    Closed,
}

impl Shared {
    fn begin_write(&self) -> Result<redb::WriteTransaction> {
        let Handle::Writer(database) = &self.handle else {
            return Err(Error::new(ErrorKind::ReadOnly, "the database was opened read-only"));
        };
        let mut transaction = database.begin_write().storage()?;
        if !self.is_durable {
            transaction.set_durability(redb::Durability::None).storage()?;
        }
        Ok(transaction)
    }

    /// Commits a transaction that made these changes, or perhaps any.
    fn publish(&self, transaction: redb::WriteTransaction, changes: Option<Changes>) -> Result<()> {
        let mut latest = self.latest.lock();
        let begun = self.cache.write().begin_commit(changes.as_ref());
        let committed =
            MutexGuard::unlocked(&mut latest, || guarded(|| transaction.commit().storage()));
        let added = changes.filter(|_| committed.is_ok()).unwrap_or_default().added;
        self.cache.write().end_commit(begun, &added);
        *latest = None;
        committed
    }
}

impl Engine for FileEngine {
    fn access(&self) -> Access {
        match self.0.handle {
            Handle::Writer(_) => Access::Exclusive,
            Handle::Reader(_) | Handle::Closed => Access::ReadOnly,
        }
    }

    fn snapshot(&self) -> Result<Arc<dyn Snapshot>> {
        let Shared { handle, latest, cache, .. } = &*self.0;
        let state = match (handle, &mut *latest.lock()) {
            (Handle::Reader(database), _) => {
                // Another process may have written anything since the last snapshot.
                cache.write().doubt_all();
                State::latest(database, cache)?
            }
            (Handle::Closed, _) => return Err(Error::new(ErrorKind::Io, "the file is closed")),
            (Handle::Writer(_), Some(state)) => Arc::clone(state),
            (Handle::Writer(database), none) => {
                Arc::clone(none.insert(State::latest(database, cache)?))
            }
        };
        Ok(Arc::new(FileSnapshot::new(state, Arc::clone(&self.0))))
    }

    fn commit(&self, batch: Batch) -> Result<Outcome> {
        self.0.queue.submit(batch, |batches| guarded(|| write::commit(&self.0, batches)))
    }

    fn bulk(&self) -> Result<Arc<dyn Bulk>> {
        let bulk = FileBulk::begin(Arc::clone(&self.0))?;
        // redb admits the next writer before the last has forgotten the state that it replaced.
        *self.0.latest.lock() = None;
        Ok(Arc::new(bulk))
    }
}
