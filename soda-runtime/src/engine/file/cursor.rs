//! Going over a range of keys, block by block.

use std::ops::Range;

use super::block::Block;
use crate::engine::{Cursor, KeyRange};
use crate::error::Result;

pub(super) struct BlockCursor<F> {
    /// Gives the block that a key belongs in.
    find: F,
    end: Option<Vec<u8>>,
    block: Block,
    /// The entries of the block that are in the range and still to come.
    unread: Range<usize>,
    current: Option<usize>,
}

impl<F: FnMut(&[u8]) -> Result<Block>> BlockCursor<F> {
    pub(super) fn new(KeyRange { start, end }: KeyRange, mut find: F) -> Result<Self> {
        let block = find(&start)?;
        let unread = within(&block, &start, end.as_deref());
        Ok(Self { find, end, block, unread, current: None })
    }

    /// Moves to the next block with entries in the range, if there is one.
    #[inline(never)]
    fn refill(&mut self) -> Result<()> {
        let end = self.end.as_deref();
        while self.unread.is_empty()
            && let Some(next) = self.block.upper().filter(|next| end.is_none_or(|end| *next < end))
        {
            let block = (self.find)(next)?;
            self.unread = within(&block, next, end);
            self.block = block;
        }
        Ok(())
    }
}

fn within(block: &Block, start: &[u8], end: Option<&[u8]>) -> Range<usize> {
    let first = if start == block.lower() { 0 } else { block.rank(start) };
    first..end.filter(|end| block.ends_after(end)).map_or(block.len(), |end| block.rank(end))
}

impl<F: FnMut(&[u8]) -> Result<Block> + Send> Cursor for BlockCursor<F> {
    #[inline(always)]
    fn advance(&mut self) -> Result<bool> {
        if self.unread.is_empty() {
            self.current = None;
            self.refill()?;
        }
        self.current = self.unread.next();
        Ok(self.current.is_some())
    }

    #[inline(always)]
    fn entry(&self) -> (&[u8], &[u8]) {
        self.current.map_or((&[], &[]), |index| self.block.entry(index))
    }
}
