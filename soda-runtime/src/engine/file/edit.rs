//! Reading and rewriting blocks in a write transaction.

use std::iter::Peekable;
use std::ops::Bound;
use std::sync::Arc;

use redb::ReadableTable;

use super::block::{Block, Tag};
use super::cache::Changes;
use super::errors::Storage;
use super::key::Key;
use super::pack::Packer;
use super::tree::{Tree, find};
use crate::engine::Writes;
use crate::engine::bytes::compare;
use crate::error::Result;

pub(super) type Table<'t> = redb::Table<'t, Key, &'static [u8]>;

/// So many new blocks in one gap of the tree repay the cost of a cursor.
const RUN: usize = 8;
/// The new blocks of so many writes are held in memory before they are stored.
const WRITES_AT_ONCE: usize = 1 << 16;
/// So are about so many bytes of rewritten blocks, whose pages are then still in redb's cache.
const BYTES_AT_ONCE: usize = 512 << 10;

/// Sorted writes.
trait Unread<'w>: Iterator<Item = (&'w [u8], Option<&'w [u8]>)> {}

impl<'w, I: Iterator<Item = (&'w [u8], Option<&'w [u8]>)>> Unread<'w> for I {}

pub(super) struct Editor {
    tree: Arc<Tree>,
    /// The last block that was read, since keys tend to come in order.
    recent: Option<Block>,
    /// Whether the table may differ from the latest committed state, which the cache shows.
    has_written: bool,
    /// What has been written, if that is to be listed.
    pub(super) changes: Option<Changes>,
}

impl Editor {
    pub(super) fn new(tree: Arc<Tree>, changes: Option<Changes>) -> Self {
        Self { tree, recent: None, has_written: false, changes }
    }

    /// The block that a key belongs in, if it is at hand.
    pub(super) fn recent(&self, key: &[u8]) -> Option<&Block> {
        self.recent.as_ref().filter(|block| block.covers(key))
    }

    pub(super) fn block(&mut self, table: &Table<'_>, key: &[u8]) -> Result<&Block> {
        let block = match self.recent.take().filter(|block| block.covers(key)) {
            Some(block) => block,
            None if let Some(block) = self.committed(key) => block,
            None => find(table, key, &self.tree.cache)?,
        };
        Ok(self.recent.insert(block))
    }

    /// The block that a key belongs in, if the cache has it and so redb need not be asked.
    fn committed(&self, key: &[u8]) -> Option<Block> {
        let cache = (!self.has_written).then(|| self.tree.cache.read())?;
        cache.covering(key, cache.latest())
    }

    pub(super) fn apply(&mut self, table: &mut Table<'_>, writes: &Writes) -> Result<()> {
        for first in (0..writes.len()).step_by(WRITES_AT_ONCE) {
            let some = (first..first + WRITES_AT_ONCE).map_while(|at| writes.get(at));
            let mut some = some.peekable();
            while some.peek().is_some() {
                self.apply_some(table, &mut some)?;
            }
        }
        Ok(())
    }

    fn apply_some<'w>(
        &mut self,
        table: &mut Table<'_>,
        writes: &mut Peekable<impl Unread<'w>>,
    ) -> Result<()> {
        let mut packer = Packer::new(Tag::new());
        while let Some((key, _)) = writes.peek().filter(|_| packer.blocks.size() < BYTES_AT_ONCE) {
            let (mut block, mut has_shrunk) = (self.block(table, key)?.clone(), false);
            packer.begin(block.lower());
            loop {
                if let Some(changes) = &mut self.changes {
                    changes.removed.push(block.clone());
                }
                has_shrunk |= merge(&block, writes, &mut packer);
                // A block that deletions have left small takes in the next.
                let Some(upper) = block.upper().filter(|_| has_shrunk && packer.is_small()) else {
                    break;
                };
                packer.blocks.delete(upper);
                block = self.block(table, upper)?.clone();
            }
            packer.end(block.upper());
        }
        (self.recent, self.has_written) = (None, true);
        let mut blocks = packer.blocks;
        blocks.sort();
        // Whoever changes a block tends to read it next. Far more blocks than were read are new data.
        if let Some(Changes { removed, added }) = &mut self.changes
            && blocks.len() <= 4 * removed.len()
        {
            let stored = blocks.iter().filter_map(|(lower, block)| Some((lower, block?)));
            for (lower, block) in stored {
                added.push(Block::decode(lower, block)?);
            }
        } else {
            self.changes.iter_mut().for_each(|changes| changes.added.clear());
        }
        store(table, &blocks)
    }
}

/// Adds the entries of a block to `merged`, as the next writes leave them, and tells
/// whether there are fewer.
fn merge<'w>(block: &Block, writes: &mut Peekable<impl Unread<'w>>, merged: &mut Packer) -> bool {
    let mut old = (0..block.len()).map(|at| block.entry(at)).peekable();
    let mut growth = 0;
    while let Some((key, value)) = writes.next_if(|(key, _)| block.ends_after(key)) {
        while let Some((kept, value)) = old.next_if(|(old, _)| compare(old, key).is_lt()) {
            merged.push(kept, value);
        }
        growth -= isize::from(old.next_if(|(old, _)| *old == key).is_some());
        if let Some(value) = value {
            merged.push(key, value);
            growth += 1;
        }
    }
    old.for_each(|(key, value)| merged.push(key, value));
    growth < 0
}

fn store(table: &mut Table<'_>, blocks: &Writes) -> Result<()> {
    let mut next = 0;
    while let Some((lower, block)) = blocks.get(next) {
        match block {
            Some(block) => drop(table.insert(lower, block).storage()?),
            None => drop(table.remove(lower).storage()?),
        }
        next += 1 + fill_gap(table, blocks, next + 1)?;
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
