//! Reading a committed state of the file.

use std::sync::Arc;

use redb::{OwnedAccessGuard, OwnedRange, ReadableTable};

use super::Shared;
use super::errors::{Storage, guarded};
use super::key::Key;
use crate::engine::{Cursor, KeyRange, Snapshot};
use crate::error::Result;

type Bytes = &'static [u8];
pub(super) type Table = redb::ReadOnlyTable<Key, Bytes>;

pub(super) struct FileSnapshot {
    table: Arc<Table>,
    /// Dropped after the table.
    file: Arc<Shared>,
}

impl FileSnapshot {
    pub(super) fn new(table: Arc<Table>, file: Arc<Shared>) -> Self {
        Self { table, file }
    }
}

impl Snapshot for FileSnapshot {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        guarded(|| Ok(self.table.get(key).storage()?.map(|value| value.value().to_vec())))
    }

    fn scan(&self, range: KeyRange) -> Result<Box<dyn Cursor>> {
        let range = guarded(|| self.table.range_owned(range.bounds()).storage())?;
        Ok(Box::new(FileCursor { range, current: None, _file: Arc::clone(&self.file) }))
    }
}

struct FileCursor {
    range: OwnedRange<Key, Bytes>,
    current: Option<(OwnedAccessGuard<Key>, OwnedAccessGuard<Bytes>)>,
    _file: Arc<Shared>,
}

impl Cursor for FileCursor {
    fn advance(&mut self) -> Result<bool> {
        self.current = guarded(|| self.range.next().transpose().storage())?;
        Ok(self.current.is_some())
    }

    fn entry(&self) -> (&[u8], &[u8]) {
        self.current.as_ref().map_or((&[], &[]), |(key, value)| (key.value(), value.value()))
    }
}
