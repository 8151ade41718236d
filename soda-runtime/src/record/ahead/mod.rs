//! Reading ahead, where each read is a round trip.
//!
//! Code that asks something about one node tends to ask the same about its [peers]: the
//! other members of the collection, the other rows of the join. So a miss asks for those too.

mod gaps;
mod peers;

use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;

use self::gaps::Gaps;
use self::peers::Peers;
use super::dictionary::Dictionary;
use super::space::Key;
use crate::engine::{Cursor, Direction, KeyRange, Page, PagedCursor, Snapshot};
use crate::error::Result;

/// How many peers one miss may bring along.
const MIN_REACH: usize = 32;
const MAX_REACH: usize = 2048;
/// How many further guesses each right one earns. Wrong ones thus cost a bounded share.
const REWARD: usize = 8;
/// How many entries a range of a peer may have, on average.
const ENTRIES_PER_RANGE: usize = 32;

/// Past this, all that was kept is dropped.
const MAX_BYTES: usize = 64 << 20;
/// What keeping something costs besides its bytes.
const OVERHEAD_BYTES: usize = 96;

#[derive(Clone)]
pub(super) struct ReadAhead {
    base: Arc<dyn Snapshot>,
    dictionary: Dictionary,
    memory: Arc<Mutex<Memory>>,
}

#[derive(Default)]
struct Memory {
    values: HashMap<Key, Kept<Option<Vec<u8>>>>,
    /// All entries with a prefix, or `None` if they are too many.
    ranges: HashMap<Key, Kept<Option<Page>>>,
    peers: Peers,
    gaps: Gaps,
    /// How many guesses have been earned and not made.
    credit: usize,
    bytes: usize,
}

struct Kept<T> {
    answer: T,
    /// Nothing has asked for it yet.
    is_guess: bool,
}

impl<T: Clone> Kept<T> {
    fn recall(&mut self, credit: &mut usize) -> T {
        if std::mem::take(&mut self.is_guess) {
            *credit = (*credit + REWARD).min(MAX_REACH * REWARD);
        }
        self.answer.clone()
    }
}

impl Memory {
    fn keep_value(&mut self, key: &[u8], answer: Option<Vec<u8>>, is_guess: bool) {
        self.bytes += OVERHEAD_BYTES + answer.as_ref().map_or(0, Vec::len);
        self.values.insert(key.into(), Kept { answer, is_guess });
    }

    fn keep_range(&mut self, prefix: Key, answer: Option<Page>, is_guess: bool) {
        let sizes = answer.iter().flatten().map(|(key, value)| key.len() + value.len());
        self.bytes += OVERHEAD_BYTES + sizes.map(|size| OVERHEAD_BYTES + size).sum::<usize>();
        self.ranges.insert(prefix, Kept { answer, is_guess });
    }

    fn note_page(&mut self, page: &Page) {
        self.peers.note(page.iter().map(|(key, value)| (&**key, &**value)));
    }

    fn make_room(&mut self) {
        if self.bytes + self.peers.size() + self.gaps.size() > MAX_BYTES {
            *self = Self { credit: self.credit, ..Self::default() };
        }
    }
}

impl ReadAhead {
    pub(super) fn new(base: Arc<dyn Snapshot>, dictionary: Dictionary) -> Self {
        Self { base, dictionary, memory: Arc::default() }
    }

    /// `key` with the id of each peer in place of its own, but for those that are known.
    fn guesses(
        &self,
        memory: &mut Memory,
        key: &[u8],
        is_known: fn(&Memory, &Key) -> bool,
    ) -> Vec<Key> {
        memory.peers.explore(key, &self.dictionary, &*self.base);
        let reach = memory.credit.clamp(MIN_REACH, MAX_REACH);
        let unknown = memory.peers.keys_like(key, reach).filter(|key| !is_known(memory, key));
        let mut guesses: Vec<Key> = unknown.take(reach).collect();
        guesses.sort_unstable();
        guesses.dedup();
        memory.credit = memory.credit.saturating_sub(guesses.len());
        guesses
    }

    /// All entries with a prefix, if they are known or can be read along with those of peers.
    fn short_range(&self, prefix: &[u8]) -> Result<Option<Page>> {
        let memory = &mut *self.memory.lock();
        if !memory.ranges.contains_key(prefix) {
            memory.make_room();
            let mut prefixes = self.guesses(memory, prefix, |it, key| it.ranges.contains_key(key));
            if prefixes.is_empty() {
                return Ok(None);
            }
            prefixes.insert(prefixes.partition_point(|it| **it < *prefix), prefix.into());
            let ranges: Vec<_> = prefixes.iter().map(|prefix| KeyRange::prefix(prefix)).collect();
            let limit = ENTRIES_PER_RANGE * ranges.len();
            let page = self.base.page(&ranges, limit)?;
            memory.note_page(&page);
            let (is_cut, mut entries) = (page.len() == limit, page.into_iter().peekable());
            for (own, range) in prefixes.into_iter().zip(ranges) {
                let found = std::iter::from_fn(|| entries.next_if(|(key, _)| range.contains(key)));
                let found: Page = found.collect();
                let is_whole = !is_cut || entries.peek().is_some();
                memory.keep_range(own, is_whole.then_some(found), is_whole);
                if !is_whole {
                    break;
                }
            }
        }
        Ok(memory.ranges.get_mut(prefix).and_then(|kept| kept.recall(&mut memory.credit)))
    }
}

impl Snapshot for ReadAhead {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.get_many(&[key])?.pop().flatten())
    }

    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        let memory = &mut *self.memory.lock();
        memory.make_room();
        let mut wanted: Vec<&[u8]> =
            keys.iter().copied().filter(|key| !memory.values.contains_key(*key)).collect();
        // Whoever asks for many at once knows what it needs.
        let guesses = match (keys, &*wanted) {
            ([_], [key]) => self.guesses(memory, key, |it, key| it.values.contains_key(key)),
            _ => Vec::new(),
        };
        if let ([_], [key], []) = (keys, &*wanted, &*guesses)
            && memory.gaps.rule_out(&KeyRange::prefix(key), &*self.base)?
        {
            return Ok(vec![None]);
        }
        let asked = wanted.len();
        wanted.extend(guesses.iter().map(Key::as_slice));
        let values = self.base.get_many(&wanted)?;
        if let ([key], [value]) = (&*wanted, &*values) {
            memory.gaps.note(key, value.is_some());
        }
        let found = wanted.iter().zip(&values).filter_map(|(key, it)| Some((*key, it.as_deref()?)));
        memory.peers.note(found);
        for (index, (key, value)) in wanted.into_iter().zip(values).enumerate() {
            memory.keep_value(key, value, index >= asked);
        }
        let recall = |key: &&[u8]| memory.values.get_mut(*key)?.recall(&mut memory.credit);
        Ok(keys.iter().map(recall).collect())
    }

    fn page(&self, ranges: &[KeyRange], limit: usize) -> Result<Page> {
        self.base.page(ranges, limit)
    }

    fn count(&self, range: KeyRange, limit: u64) -> Result<u64> {
        // The few entries that an estimate looks at are mostly read next.
        if limit <= MAX_REACH as u64 / 8 {
            self.scan(range)?.count(limit)
        } else {
            self.base.count(range, limit)
        }
    }

    fn scan_in(&self, range: KeyRange, direction: Direction) -> Result<Box<dyn Cursor>> {
        if direction == Direction::Rising {
            return self.scan(range);
        }
        let (mut entries, memory) =
            (self.base.scan_in(range.clone(), direction)?, Arc::clone(&self.memory));
        Ok(Box::new(PagedCursor::going(direction, range, move |_, limit| {
            let (mut page, memory) = (Page::new(), &mut *memory.lock());
            entries.read_into(&mut page, limit)?;
            memory.make_room();
            memory.note_page(&page);
            Ok(page)
        })))
    }

    fn scan(&self, range: KeyRange) -> Result<Box<dyn Cursor>> {
        if range == KeyRange::prefix(&range.start)
            && let Some(page) = self.short_range(&range.start)?
        {
            let mut entries = page.into_iter();
            let fetch = move |_: &_, limit| Ok(entries.by_ref().take(limit).collect());
            return Ok(Box::new(PagedCursor::new(range, fetch)));
        }
        let this = self.clone();
        Ok(Box::new(PagedCursor::new(range, move |range, limit| {
            let mut memory = this.memory.lock();
            memory.make_room();
            if memory.gaps.rule_out(range, &*this.base)? {
                return Ok(Page::new());
            }
            let page = this.base.page(std::slice::from_ref(range), limit)?;
            memory.gaps.note(&range.start, !page.is_empty());
            memory.note_page(&page);
            Ok(page)
        })))
    }
}
