//! One committed state of the file.

use std::sync::Arc;

use super::cursor::BlockCursor;
use super::recent::{MergingCursor, Recent};
use super::tree::TreeState;
use crate::engine::{Condition, Cursor, Direction, KeyHash, KeyRange, Snapshot};
use crate::error::Result;

#[derive(Clone)]
pub(super) struct State {
    pub(super) tree: Arc<TreeState>,
    /// The writes after those of the tree, which a checkpoint is folding into it.
    pub(super) folding: Recent,
    /// The writes after those.
    pub(super) recent: Recent,
    /// How many commits have led to it.
    pub(super) commits: u64,
}

impl State {
    pub(super) fn of(tree: TreeState) -> Self {
        let (folding, recent) = Default::default();
        Self { commits: tree.mark.commits, tree: tree.into(), folding, recent }
    }

    #[inline]
    fn with_value<T>(&self, key: &[u8], read: impl FnOnce(Option<&[u8]>) -> T) -> Result<T> {
        match self.recent.get(key).or_else(|| self.folding.get(key)) {
            Some(value) => Ok(read(value)),
            None => self.tree.with_value(key, read),
        }
    }

    pub(super) fn meets(&self, condition: &Condition) -> Result<bool> {
        match condition {
            Condition::Absent(key) => self.with_value(key, |value| value.is_none()),
            Condition::StartsWith(key, start) => {
                self.with_value(key, |value| value.is_some_and(|value| value.starts_with(start)))
            }
            Condition::NoOtherKeys { prefix, known } => {
                let mut entries = self.scan(KeyRange::prefix(prefix))?;
                while let Some((key, _)) = entries.next()? {
                    if known.binary_search_by(|known| known[..].cmp(key)).is_err() {
                        return Ok(false);
                    }
                }
                Ok(true)
            }
        }
    }
}

impl Snapshot for State {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.with_value(key, |value| value.map(<[u8]>::to_vec))
    }

    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        let mut values = self.tree.values(keys)?;
        for (key, value) in keys.iter().zip(&mut values) {
            if let Some(written) = self.recent.get(key).or_else(|| self.folding.get(key)) {
                *value = written.map(<[u8]>::to_vec);
            }
        }
        Ok(values)
    }

    fn gains_by_batches(&self) -> bool {
        false
    }

    fn scan(&self, range: KeyRange) -> Result<Box<dyn Cursor>> {
        self.scan_in(range, Direction::Rising)
    }

    fn scan_in(&self, range: KeyRange, direction: Direction) -> Result<Box<dyn Cursor>> {
        let blocks = |range| BlockCursor::new(range, direction, Arc::clone(&self.tree));
        MergingCursor::over(blocks, [&self.recent, &self.folding], range, direction)
    }

    /// Blocks know how many entries they have, so only those with recent writes among them are read.
    fn count(&self, range: KeyRange, limit: u64) -> Result<u64> {
        let (mut count, mut unread) = (0, range);
        let layers = [&self.recent, &self.folding];
        while count < limit
            && let Some(key) = layers.iter().filter_map(|it| it.first_in(&unread)).min()
        {
            count += self.tree.count(unread.beyond(key, Direction::Falling), limit - count)?;
            unread = unread.from(key);
            let block = self.tree.block(key)?;
            let Some(end) = block.upper() else {
                return Ok(count + self.scan(unread)?.count(limit - count)?);
            };
            count += self.scan(unread.beyond(end, Direction::Falling))?.count(limit - count)?;
            unread = unread.from(end);
        }
        Ok(count + self.tree.count(unread, limit - count)?)
    }

    fn commits(&self) -> Option<u64> {
        (self.commits > 0).then_some(self.commits)
    }

    fn is_same_as_after(&self, commits: u64, key: KeyHash) -> bool {
        self.tree.tree.written.last(key).max(1) <= commits.min(self.commits)
    }
}
