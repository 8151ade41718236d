//! Writing to the file: conditional batches and bulk writes.

use std::sync::Arc;

use parking_lot::Mutex;

use super::block::Block;
use super::cache::Changes;
use super::cursor::BlockCursor;
use super::edit::{Editor, Table};
use super::errors::{Storage, guarded};
use super::{Shared, TABLE};
use crate::engine::{Batch, Bulk, Condition, Cursor, KeyRange, Outcome, Reads, Snapshot, Writes};
use crate::error::{Error, ErrorKind, Result};

/// Writes batches in one transaction. Each sees those before it.
pub(super) fn commit(file: &Arc<Shared>, batches: &[Batch]) -> Result<Vec<Outcome>> {
    let transaction = file.begin_write()?;
    let mut table = transaction.open_table(TABLE).storage()?;
    let mut editor = Editor::new(Arc::clone(file), Some(Changes::default()));
    let outcomes = batches.iter().map(|batch| {
        for (index, condition) in batch.conditions.iter().enumerate() {
            if !holds(&mut editor, &table, condition)? {
                return Ok(Outcome::Refused(index));
            }
        }
        if let Some(number) =
            batch.reads.as_ref().map_or(Ok(None), |it| changed(&mut editor, &table, it))?
        {
            return Ok(Outcome::Overtaken(number));
        }
        editor.apply(&mut table, &batch.writes)?;
        Ok(Outcome::Written)
    });
    let outcomes: Vec<Outcome> = outcomes.collect::<Result<_>>()?;
    drop(table);
    if outcomes.contains(&Outcome::Written) {
        file.publish(transaction, editor.changes)?;
    }
    Ok(outcomes)
}

fn changed(editor: &mut Editor, table: &Table<'_>, reads: &Reads) -> Result<Option<usize>> {
    for (number, (key, _)) in reads.keys.iter().enumerate() {
        if reads.snapshot.get(key)?.as_deref() != editor.block(table, key)?.get(key) {
            return Ok(Some(number));
        }
    }
    for (number, range) in (reads.keys.len()..).zip(&reads.ranges) {
        let mut then = reads.snapshot.scan(range.clone())?;
        let mut now =
            BlockCursor::new(range.clone(), |key: &[u8]| editor.block(table, key).cloned())?;
        loop {
            match (then.next()?, now.next()?) {
                (None, None) => break,
                (then, now) if then == now => {}
                _ => return Ok(Some(number)),
            }
        }
    }
    Ok(None)
}

fn holds(editor: &mut Editor, table: &Table<'_>, condition: &Condition) -> Result<bool> {
    Ok(match condition {
        Condition::Absent(key) => editor.block(table, key)?.get(key).is_none(),
        Condition::StartsWith(key, start) => {
            editor.block(table, key)?.get(key).is_some_and(|value| value.starts_with(start))
        }
        Condition::NoOtherKeys { prefix, known } => {
            let find = |key: &[u8]| editor.block(table, key).cloned();
            let mut entries = BlockCursor::new(KeyRange::prefix(prefix), find)?;
            while entries.advance()? {
                if known.binary_search_by(|known| known[..].cmp(entries.entry().0)).is_err() {
                    return Ok(false);
                }
            }
            true
        }
    })
}

/// One redb write transaction, which spills to the file what its cache cannot hold.
#[derive(Clone)]
pub(super) struct FileBulk {
    open: Arc<Open>,
}

/// `None` once it is finished.
struct Open(Mutex<Option<(redb::WriteTransaction, Editor)>>);

impl Drop for Open {
    fn drop(&mut self) {
        // Once redb has panicked on a damaged page, it does so again as it rolls back.
        _ = guarded(|| {
            *self.0.get_mut() = None;
            Ok(())
        });
    }
}

impl FileBulk {
    pub(super) fn begin(file: Arc<Shared>) -> Result<Self> {
        let open = Some((guarded(|| file.begin_write())?, Editor::new(file, None)));
        Ok(Self { open: Arc::new(Open(open.into())) })
    }

    fn block(&self, key: &[u8]) -> Result<Block> {
        let mut open = self.open.0.lock();
        let (transaction, editor) = open.as_mut().ok_or_else(finished)?;
        match editor.recent(key) {
            Some(block) => Ok(block.clone()),
            None => {
                guarded(|| editor.block(&transaction.open_table(TABLE).storage()?, key).cloned())
            }
        }
    }
}

fn finished() -> Error {
    Error::new(ErrorKind::Invalid, "the bulk write is finished")
}

impl Snapshot for FileBulk {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.block(key)?.get(key).map(<[u8]>::to_vec))
    }

    fn scan(&self, range: KeyRange) -> Result<Box<dyn Cursor>> {
        let this = self.clone();
        Ok(Box::new(BlockCursor::new(range, move |key| this.block(key))?))
    }
}

impl Bulk for FileBulk {
    fn write(&self, writes: &Writes) -> Result<()> {
        let mut open = self.open.0.lock();
        let (transaction, editor) = open.as_mut().ok_or_else(finished)?;
        guarded(|| editor.apply(&mut transaction.open_table(TABLE).storage()?, writes))
    }

    fn finish(&self) -> Result<()> {
        let (transaction, editor) = self.open.0.lock().take().ok_or_else(finished)?;
        editor.file.publish(transaction, None)
    }
}
