//! Writing to the file: conditional batches and bulk writes.

use std::ops::Bound;
use std::sync::Arc;

use parking_lot::Mutex;
use redb::ReadableTable;

use super::errors::{Storage, guarded};
use super::key::Key;
use super::{Shared, TABLE};
use crate::engine::paged::PagedCursor;
use crate::engine::{Batch, Bulk, Condition, Cursor, KeyRange, Outcome, Snapshot, Writes};
use crate::error::{Error, ErrorKind, Result};

type Table<'t> = redb::Table<'t, Key, &'static [u8]>;

/// So many new keys in one gap of the tree repay the cost of a cursor.
const RUN: usize = 24;

/// Writes batches in one transaction. Each sees those before it.
pub(super) fn commit(file: &Shared, batches: &[Batch]) -> Result<Vec<Outcome>> {
    let transaction = file.begin_write()?;
    let mut table = transaction.open_table(TABLE).storage()?;
    let outcomes = batches.iter().map(|batch| {
        for (index, condition) in batch.conditions.iter().enumerate() {
            if !holds(&table, condition)? {
                return Ok(Outcome::Refused(index));
            }
        }
        apply(&mut table, &batch.writes).map(|()| Outcome::Written)
    });
    let outcomes: Vec<Outcome> = outcomes.collect::<Result<_>>()?;
    drop(table);
    if outcomes.contains(&Outcome::Written) {
        file.publish(transaction)?;
    }
    Ok(outcomes)
}

fn holds(table: &Table<'_>, condition: &Condition) -> Result<bool> {
    Ok(match condition {
        Condition::Absent(key) => table.get(&**key).storage()?.is_none(),
        Condition::StartsWith(key, start) => {
            table.get(&**key).storage()?.is_some_and(|value| value.value().starts_with(start))
        }
        Condition::NoOtherKeys { prefix, known } => {
            for entry in table.range(KeyRange::prefix(prefix).bounds()).storage()? {
                let key = entry.storage()?.0;
                if known.binary_search_by(|known| known[..].cmp(key.value())).is_err() {
                    return Ok(false);
                }
            }
            true
        }
    })
}

fn apply(table: &mut Table<'_>, writes: &Writes) -> Result<()> {
    let mut next = 0;
    while next < writes.len() {
        next += fill_gap(table, writes, next)?;
        for (key, value) in (next..next + RUN).map_while(|index| writes.get(index)) {
            match value {
                Some(value) => table.insert(key, value).storage()?,
                None => table.remove(key).storage()?,
            };
        }
        next += RUN;
    }
    Ok(())
}

/// Makes the writes from `first` on that fall between two neighbouring keys, if they are many,
/// and counts them. A cursor does that several times as fast as inserts, and leaves full pages.
fn fill_gap(table: &mut Table<'_>, writes: &Writes, first: usize) -> Result<usize> {
    let (Some((start, _)), Some((ahead, _))) = (writes.get(first), writes.get(first + RUN)) else {
        return Ok(0);
    };
    let following = table.range(start..).storage()?.next().transpose().storage()?;
    let end = following.map(|(key, _)| key.value().to_vec());
    let is_in_gap = |key: &[u8]| end.as_deref().is_none_or(|end| key < end);
    if !is_in_gap(ahead) {
        return Ok(0);
    }
    let mut cursor = table.lower_bound_mut(Bound::Included(start)).storage()?;
    let mut count = 0;
    while let Some((key, value)) = writes.get(first + count).filter(|(key, _)| is_in_gap(key)) {
        if let Some(value) = value {
            cursor.insert_before(key, value).storage()?;
        }
        count += 1;
    }
    cursor.close().storage()?;
    Ok(count)
}

/// One redb write transaction, which spills to the file what its cache cannot hold.
#[derive(Clone)]
pub(super) struct FileBulk {
    transaction: Arc<Mutex<Option<redb::WriteTransaction>>>,
    file: Arc<Shared>,
}

impl FileBulk {
    pub(super) fn begin(file: Arc<Shared>) -> Result<Self> {
        Ok(Self { transaction: Arc::new(Mutex::new(Some(file.begin_write()?))), file })
    }

    fn with_table<T>(&self, work: impl FnOnce(&mut Table<'_>) -> Result<T>) -> Result<T> {
        let transaction = self.transaction.lock();
        let transaction = transaction.as_ref().ok_or_else(finished)?;
        guarded(|| work(&mut transaction.open_table(TABLE).storage()?))
    }
}

fn finished() -> Error {
    Error::new(ErrorKind::Invalid, "the bulk write is finished")
}

impl Snapshot for FileBulk {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.get_many(&[key])?.pop().flatten())
    }

    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        self.with_table(|table| {
            let get = |key: &&[u8]| Ok(table.get(*key).storage()?.map(|it| it.value().to_vec()));
            keys.iter().map(get).collect()
        })
    }

    fn scan(&self, range: KeyRange) -> Result<Box<dyn Cursor>> {
        let bulk = self.clone();
        Ok(Box::new(PagedCursor::new(range, move |range, limit| {
            bulk.with_table(|table| {
                let entries = table.range(range.bounds()).storage()?.take(limit);
                entries
                    .map(|entry| {
                        entry.map(|(k, v)| (k.value().to_vec(), v.value().to_vec())).storage()
                    })
                    .collect()
            })
        })))
    }
}

impl Bulk for FileBulk {
    fn write(&self, writes: &Writes) -> Result<()> {
        self.with_table(|table| apply(table, writes))
    }

    fn finish(&self) -> Result<()> {
        let transaction = self.transaction.lock().take().ok_or_else(finished)?;
        guarded(|| self.file.publish(transaction))
    }
}
