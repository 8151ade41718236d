//! Reading a committed state of the file.

use std::ops::Bound;
use std::sync::Arc;

use parking_lot::RwLock;
use redb::{ReadableDatabase, ReadableTable};

use super::block::{Block, Tag, damaged};
use super::cache::{Cache, Generation};
use super::cursor::BlockCursor;
use super::errors::{Storage, guarded};
use super::key::Key;
use super::{Shared, TABLE};
use crate::engine::{Cursor, KeyRange, Snapshot};
use crate::error::Result;

type Bytes = &'static [u8];

pub(super) struct State {
    table: redb::ReadOnlyTable<Key, Bytes>,
    generation: Generation,
}

impl State {
    pub(super) fn latest(
        database: &impl ReadableDatabase,
        cache: &RwLock<Cache>,
    ) -> Result<Arc<Self>> {
        let generation = cache.read().latest();
        let table = guarded(|| database.begin_read().storage()?.open_table(TABLE).storage())?;
        Ok(Arc::new(Self { table, generation }))
    }
}

#[derive(Clone)]
pub(super) struct FileSnapshot(Arc<Reading>);

struct Reading {
    state: Arc<State>,
    /// Dropped after the state.
    file: Arc<Shared>,
}

impl FileSnapshot {
    pub(super) fn new(state: Arc<State>, file: Arc<Shared>) -> Self {
        Self(Arc::new(Reading { state, file }))
    }

    fn block(&self, key: &[u8]) -> Result<Block> {
        let Reading { state, file } = &*self.0;
        let cached = file.cache.read().covering(key, state.generation);
        cached.map_or_else(|| self.load(key), Ok)
    }

    fn load(&self, key: &[u8]) -> Result<Block> {
        let Reading { state, file } = &*self.0;

        let block = guarded(|| find(&state.table, key, &file.cache))?;
        file.cache.write().admit(&block, state.generation);
        Ok(block)
    }
}

impl Snapshot for FileSnapshot {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let Reading { state, file } = &*self.0;
        if let Some(block) = file.cache.read().valid(key, state.generation) {
            let value = block.get(key);
            if value.is_some() || block.ends_after(key) {
                return Ok(value.map(<[u8]>::to_vec));
            }
        }
        Ok(self.load(key)?.get(key).map(<[u8]>::to_vec))
    }

    fn gains_by_batches(&self) -> bool {
        false
    }

    fn scan(&self, range: KeyRange) -> Result<Box<dyn Cursor>> {
        let this = self.clone();
        Ok(Box::new(BlockCursor::new(range, move |key| this.block(key))?))
    }
}

/// The block that a key belongs in. It is decoded unless the cache has it.
pub(super) fn find(
    table: &impl ReadableTable<Key, Bytes>,
    key: &[u8],
    cache: &RwLock<Cache>,
) -> Result<Block> {
    let mut cursor = table.upper_bound(Bound::Included(key)).storage()?;
    let Some((lower, stored)) = cursor.peek_prev().storage()? else {
        let is_empty = table.is_empty().storage()?;
        return if is_empty { Ok(Block::empty()) } else { Err(damaged()) };
    };
    let (lower, stored) = (lower.value(), stored.value());
    let block = match Tag::of(stored).and_then(|tag| cache.read().tagged(lower, tag)) {
        Some(block) => block,
        None => Block::decode(lower, stored)?,
    };
    if block.covers(key) { Ok(block) } else { Err(damaged()) }
}
