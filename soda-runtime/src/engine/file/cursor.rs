//! Going over a range of keys, block by block.

use std::ops::Range;

use super::block::Block;
use crate::engine::range::key_before;
use crate::engine::{Cursor, Direction, KeyRange};
use crate::error::Result;

pub(super) struct BlockCursor<F> {
    /// Gives the block that a key belongs in.
    find: F,
    range: KeyRange,
    direction: Direction,
    block: Block,
    /// The entries of the block that are in the range and still to come.
    unread: Range<usize>,
    current: Option<usize>,
}

impl<F: FnMut(&[u8]) -> Result<Block>> BlockCursor<F> {
    pub(super) fn new(range: KeyRange, direction: Direction, mut find: F) -> Result<Self> {
        let block = match direction {
            Direction::Rising => find(&range.start)?,
            Direction::Falling => match range.end.as_deref() {
                Some(end) => find(end)?,
                None => find(&key_before(None))?,
            },
        };
        Ok(Self { unread: within(&block, &range), find, range, direction, block, current: None })
    }

    /// Moves to the next block with entries in the range, if there is one.
    #[inline(never)]
    fn refill(&mut self) -> Result<()> {
        while self.unread.is_empty() {
            let (lower, upper) = (self.block.lower(), self.block.upper());
            self.block = match (self.direction, upper) {
                (Direction::Rising, Some(upper)) if self.range.contains(upper) => {
                    (self.find)(upper)?
                }
                (Direction::Falling, _) if *self.range.start < *lower => {
                    (self.find)(&key_before(Some(lower)))?
                }
                _ => break,
            };
            self.block.fetch_all();
            self.unread = within(&self.block, &self.range);
        }
        Ok(())
    }
}

pub(super) fn within(block: &Block, KeyRange { start, end }: &KeyRange) -> Range<usize> {
    let first = if **start <= *block.lower() { 0 } else { block.rank(start) };
    let end = end.as_deref().filter(|end| block.ends_after(end));
    first..end.map_or(block.len(), |end| block.rank(end))
}

impl<F: FnMut(&[u8]) -> Result<Block> + Send> Cursor for BlockCursor<F> {
    #[inline(always)]
    fn advance(&mut self) -> Result<bool> {
        if self.unread.is_empty() {
            self.current = None;
            self.refill()?;
        }
        self.current = self.direction.step(&mut self.unread);
        Ok(self.current.is_some())
    }

    #[inline(always)]
    fn entry(&self) -> (&[u8], &[u8]) {
        self.current.map_or((&[], &[]), |index| self.block.entry(index))
    }
}
