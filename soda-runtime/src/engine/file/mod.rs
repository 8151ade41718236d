//! The embedded engine: one redb file. No redb type is named outside this folder.

mod errors;
mod key;
mod open;
mod read;
mod write;

use std::sync::Arc;

use parking_lot::Mutex;
use redb::{ReadableDatabase, TableDefinition};

use self::errors::{Storage, guarded};
use self::key::Key;
use self::read::FileSnapshot;
use self::write::FileBulk;
use super::group::CommitQueue;
use super::{Access, Batch, Bulk, Engine, Outcome, Snapshot};
use crate::error::{Error, ErrorKind, Result};

const TABLE: TableDefinition<'_, Key, &[u8]> = TableDefinition::new("soda");

pub(crate) struct FileEngine(Arc<Shared>);

/// What snapshots and bulk writes keep open, should they outlive the engine.
struct Shared {
    handle: Handle,
    is_durable: bool,
    queue: CommitQueue,
    /// The snapshot of the last commit. Taking one costs system calls for file locks.
    latest: Mutex<Option<Arc<read::Table>>>,
}

enum Handle {
    Writer(redb::Database),
    Reader(redb::ReadOnlyDatabase),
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

    fn publish(&self, transaction: redb::WriteTransaction) -> Result<()> {
        let committed = transaction.commit().storage();
        *self.latest.lock() = None;
        committed
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        // redb closes cleanly only if no transaction is left.
        *self.latest.get_mut() = None;
    }
}

impl Engine for FileEngine {
    fn access(&self) -> Access {
        match self.0.handle {
            Handle::Writer(_) => Access::Exclusive,
            Handle::Reader(_) => Access::ReadOnly,
        }
    }

    fn snapshot(&self) -> Result<Arc<dyn Snapshot>> {
        let open = |transaction: Result<redb::ReadTransaction>| {
            Ok::<_, Error>(Arc::new(transaction?.open_table(TABLE).storage()?))
        };
        let table = match &self.0.handle {
            Handle::Reader(database) => open(database.begin_read().storage())?,
            Handle::Writer(database) => match &mut *self.0.latest.lock() {
                Some(table) => Arc::clone(table),
                none => Arc::clone(none.insert(open(database.begin_read().storage())?)),
            },
        };
        Ok(Arc::new(FileSnapshot::new(table, Arc::clone(&self.0))))
    }

    fn commit(&self, batch: Batch) -> Result<Outcome> {
        self.0.queue.submit(batch, |batches| guarded(|| write::commit(&self.0, batches)))
    }

    fn bulk(&self) -> Result<Arc<dyn Bulk>> {
        Ok(Arc::new(FileBulk::begin(Arc::clone(&self.0))?))
    }
}
