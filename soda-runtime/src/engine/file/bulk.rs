//! A bulk write: one transaction of redb, which spills to the file what its cache cannot hold.

use std::sync::Arc;

use parking_lot::Mutex;

use super::block::Block;
use super::cursor::{BlockCursor, Blocks};
use super::edit::{Editor, Table};
use super::entrance::Entered;
use super::errors::{Storage, guarded};
use super::tree::BLOCKS;
use super::write::{Lease, Writer};
use crate::engine::{Bulk, Cursor, Direction, KeyRange, Snapshot, Writes};
use crate::error::{Error, ErrorKind, Result};

/// It holds `None` once it has ended, well or not.
#[derive(Clone)]
pub(super) struct FileBulk(Arc<Mutex<Option<Open>>>);

struct Open {
    transaction: redb::WriteTransaction,
    editor: Editor,
    /// Dropped after the transaction.
    lease: Lease,
    _entered: Entered,
}

impl FileBulk {
    pub(super) fn begin(writer: &Arc<Writer>) -> Result<Self> {
        let _entered = writer.entrance.enter_with_bulk()?;
        let mut lease = writer.lease()?;
        lease.settle()?;
        let (unfolded, editor) = (lease.unfolded()?, Editor::new(Arc::clone(lease.tree()), None));
        let transaction = Arc::clone(lease.tree()).begin_write().inspect_err(|_| lease.fail())?;
        let bulk = Self(Arc::new(Some(Open { transaction, editor, lease, _entered }).into()));
        bulk.write(&unfolded).map(|()| bulk)
    }

    fn edit<T>(&self, work: impl FnOnce(&mut Editor, &mut Table<'_>) -> Result<T>) -> Result<T> {
        let mut open = self.0.lock();
        let Open { transaction, editor, lease, .. } = open.as_mut().ok_or_else(ended)?;
        let done = guarded(|| work(editor, &mut transaction.open_table(BLOCKS).storage()?));
        if done.is_err() {
            lease.fail();
            *open = None;
        }
        done
    }
}

impl Blocks for FileBulk {
    fn block(&self, key: &[u8]) -> Result<Block> {
        let recent = self.0.lock().as_ref().and_then(|open| open.editor.recent(key).cloned());
        recent.map_or_else(|| self.edit(|editor, blocks| editor.block(blocks, key).cloned()), Ok)
    }
}

fn ended() -> Error {
    Error::new(ErrorKind::Invalid, "the bulk write has ended")
}

impl Snapshot for FileBulk {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.block(key)?.get(key).map(<[u8]>::to_vec))
    }

    fn scan(&self, range: KeyRange) -> Result<Box<dyn Cursor>> {
        self.scan_in(range, Direction::Rising)
    }

    fn scan_in(&self, range: KeyRange, direction: Direction) -> Result<Box<dyn Cursor>> {
        Ok(Box::new(BlockCursor::new(range, direction, self.clone())?))
    }
}

impl Bulk for FileBulk {
    fn write(&self, writes: &Writes) -> Result<()> {
        if !writes.is_sorted() {
            return Err(Error::new(ErrorKind::Invalid, "the writes of a commit are not sorted"));
        }
        self.edit(|editor, blocks| editor.apply(blocks, writes))
    }

    fn finish(&self) -> Result<()> {
        let Open { transaction, mut lease, .. } = self.0.lock().take().ok_or_else(ended)?;
        lease.commit_bulk(transaction)
    }
}
