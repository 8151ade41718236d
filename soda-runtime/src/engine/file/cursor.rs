//! Going over a range of keys, block by block.

use std::ops::Range;
use std::vec;

use super::block::Block;
use crate::engine::bytes::compare;
use crate::engine::{Cursor, Direction, Key, KeyRange, Pass};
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
    /// Whether the range ends in the block.
    is_last: bool,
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
            (Direction::Falling, None) => block_before(&blocks, None)?,
        };
        let (unread, is_last) = within(&block, &range, direction);
        let (current, ahead, passed) = Default::default();
        Ok(Self { blocks, range, direction, block, unread, is_last, current, ahead, passed })
    }

    /// Moves to the next block with entries in the range, if there is one.
    #[inline(never)]
    fn refill(&mut self) -> Result<()> {
        while self.unread.is_empty() && !self.is_last {
            if let (Direction::Rising, Some(upper)) = (self.direction, self.block.upper()) {
                if self.ahead.len() == 0 && self.passed > 1 {
                    self.ahead = self.blocks.row(upper, self.passed.min(LONGEST_ROW)).into_iter();
                }
                self.passed += 1;
                self.block = self.ahead.next().map_or_else(|| self.blocks.block(upper), Ok)?;
                let end = self.block.end_of(&self.range, 0);
                (self.unread, self.is_last) = (0..end.unwrap_or(self.block.len()), end.is_some());
            } else {
                self.block = block_before(&self.blocks, Some(self.block.lower()))?;
                (self.unread, self.is_last) = within(&self.block, &self.range, self.direction);
            }
        }
        Ok(())
    }
}

/// The block that ends at a bound, or the last of all.
fn block_before(blocks: &impl Blocks, bound: Option<&[u8]>) -> Result<Block> {
    // Hardly any key lies between this one and the bound.
    let mut near = Key::from_slice(bound.unwrap_or_default());
    let last = near.pop();
    if last != Some(0) {
        near.extend(last.map(|last| last - 1).into_iter().chain([u8::MAX; 16]));
    }
    let mut block = blocks.block(&near)?;
    while let Some(upper) = block.upper().filter(|upper| bound.is_none_or(|it| *upper < it)) {
        block = blocks.block(upper)?;
    }
    Ok(block)
}

/// The entries of a block that are in a range, and whether the range ends there in a direction.
pub(super) fn within(
    block: &Block,
    range: &KeyRange,
    direction: Direction,
) -> (Range<usize>, bool) {
    let starts_here = compare(block.lower(), &range.start).is_le();
    let first = if starts_here { block.rank(&range.start) } else { 0 };
    let end = block.end_of(range, first);
    let is_last = if direction == Direction::Rising { end.is_some() } else { starts_here };
    (first..end.unwrap_or(block.len()), is_last)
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
        let Some(index) = self.current else { return (&[], &[]) };
        self.block.entry(index)
    }

    fn next_past(&mut self, is_passed: Pass<'_>) -> Result<Option<(&[u8], &[u8])>> {
        self.current = None;
        while self.current.is_none() && self.refill().map(|()| !self.unread.is_empty())? {
            let (block, mut unread) = (&self.block, self.unread.clone());
            let is_next = |index: &usize| {
                let (key, value) = block.entry(*index);
                !is_passed(key, value)
            };
            self.current = match self.direction {
                Direction::Rising => unread.find(is_next),
                Direction::Falling => unread.rfind(is_next),
            };
            self.unread = unread;
        }
        Ok(self.current.map(|index| self.block.entry(index)))
    }
}
