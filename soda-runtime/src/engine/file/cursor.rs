//! Going over a range of keys, block by block.

use std::ops::Range;
use std::vec;

use super::block::Block;
use crate::engine::range::key_before;
use crate::engine::{Cursor, Direction, KeyRange};
use crate::error::Result;

/// At most so many blocks are taken ahead. They fit in the processor's nearest cache.
const LONGEST_ROW: usize = 12;

/// The blocks of one state.
pub(super) trait Blocks: Send {
    /// The one that a key belongs in.
    fn block(&self, key: &[u8]) -> Result<Block>;

    /// That and the next ones, as far as they are at hand.
    fn row(&self, _key: &[u8], _limit: usize) -> Vec<Block> {
        Vec::new()
    }
}

pub(super) struct BlockCursor<B> {
    blocks: B,
    range: KeyRange,
    direction: Direction,
    block: Block,
    /// The entries of the block that are in the range and still to come.
    unread: Range<usize>,
    current: Option<usize>,
    /// The blocks that follow. The longer a scan has been, the more it takes at once.
    ahead: vec::IntoIter<Block>,
    passed: usize,
}

impl<B: Blocks> BlockCursor<B> {
    pub(super) fn new(range: KeyRange, direction: Direction, blocks: B) -> Result<Self> {
        let block = match (direction, range.end.as_deref()) {
            (Direction::Rising, _) => blocks.block(&range.start)?,
            (Direction::Falling, Some(end)) => blocks.block(end)?,
            (Direction::Falling, None) => blocks.block(&key_before(None))?,
        };
        let (unread, (current, ahead, passed)) = (within(&block, &range), Default::default());
        Ok(Self { blocks, range, direction, block, unread, current, ahead, passed })
    }

    /// Moves to the next block with entries in the range, if there is one.
    #[inline(never)]
    fn refill(&mut self) -> Result<()> {
        while self.unread.is_empty() {
            let (lower, upper) = (self.block.lower(), self.block.upper());
            self.block = match (self.direction, upper) {
                (Direction::Rising, Some(upper)) if self.range.contains(upper) => {
                    if self.ahead.len() == 0 && self.passed > 1 {
                        self.ahead =
                            self.blocks.row(upper, self.passed.min(LONGEST_ROW)).into_iter();
                    }
                    self.passed += 1;
                    self.ahead.next().map_or_else(|| self.blocks.block(upper), Ok)?
                }
                (Direction::Falling, _) if *self.range.start < *lower => {
                    self.blocks.block(&key_before(Some(lower)))?
                }
                _ => break,
            };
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

impl<B: Blocks> Cursor for BlockCursor<B> {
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
