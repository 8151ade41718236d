//! Where cached values are found by their hashes, within a number of bytes.
//!
//! A look-up mostly waits for memory. Here it does so once for the slot and once for the value,
//! where `quick_cache` takes four steps, and many look-ups can wait at the same time.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use foldhash::quality::FixedState;
use parking_lot::RwLock;

use super::Cached;
use crate::engine::memory::fetch;

const SHARDS: usize = 8;
/// A value is in one of so many slots in a row. The rare one that finds them full takes the place of
/// that with the least credit.
const WINDOW: usize = 8;
/// What a value takes besides its own memory: slots, of which up to half are in use, and its counts.
const OVERHEAD: usize = 96;
/// A value that was used again outlasts so many rounds of evictions, and any other none.
const CREDIT: u8 = 8;
/// A full table takes one new value in so many. Were it to take all, a loop over more than it holds
/// would evict each value before it came back to it.
const ODDS: u64 = 8;

pub(in crate::record) struct Table {
    shards: [Padded; SHARDS],
    bytes: AtomicUsize,
    max_bytes: usize,
    draws: AtomicUsize,
}

/// No two locks share a line of the processor's cache.
#[derive(Default)]
#[repr(align(64))]
struct Padded(RwLock<Shard>);

#[derive(Default)]
struct Shard {
    slots: Vec<Slot>,
    len: usize,
    /// The slot that is next considered for eviction.
    hand: usize,
}

type Slot = Option<(u64, Arc<Cached>)>;

impl Table {
    /// It takes up to two thirds of the bytes that it shares with the engine, since a struct is
    /// several times the size of its record.
    pub(in crate::record) fn new(shared_bytes: usize) -> Self {
        let (shards, bytes, draws) = Default::default();
        Self { shards, bytes, max_bytes: shared_bytes / 3 * 2, draws }
    }

    #[inline]
    pub(super) fn get(&self, hash: u64) -> Option<Arc<Cached>> {
        self.shards[shard_of(hash)].0.read().find(hash).inspect(|it| fetch(&***it)).map(used)
    }

    /// The same for many hashes, whose waits for memory overlap.
    #[inline]
    pub(super) fn get_many(&self, hashes: impl Iterator<Item = u64>) -> Vec<Option<Arc<Cached>>> {
        if hashes.size_hint().0 < 4 {
            return hashes.map(|hash| self.get(hash)).collect();
        }
        let hashes = Vec::from_iter(hashes);
        // Whoever takes several locks takes them in this order.
        let shards = self.shards.each_ref().map(|shard| shard.0.read());
        for &hash in &hashes {
            let shard = &shards[shard_of(hash)];
            shard.slots.get(shard.window(hash).start).inspect(|slot| fetch(*slot));
        }
        let find = |hash| shards[shard_of(hash)].find(hash).inspect(|it| fetch(&***it));
        Vec::from_iter(hashes.into_iter().map(find)).iter().map(|it| it.map(used)).collect()
    }

    /// Whether a new value is to have the place of an old one.
    fn draw(&self) -> bool {
        FixedState::default().hash_one(self.draws.fetch_add(1, Relaxed)).is_multiple_of(ODDS)
    }

    /// Whether it is well short of its size.
    pub(super) fn has_room(&self) -> bool {
        self.bytes.load(Relaxed) < self.max_bytes / 2
    }

    /// Offers a value in place of any with its hash, and gives the bytes in use before and after.
    pub(super) fn insert(&self, hash: u64, cached: Arc<Cached>) -> [usize; 2] {
        let (before, added) = (self.bytes.load(Relaxed), weight(&cached));
        if added > self.max_bytes / SHARDS {
            return [before; 2];
        }
        // Declared first, since a user's `Drop` must not run under the lock.
        let (mut evicted, mut freed) = (Vec::new(), 0);
        let shard = &mut *self.shards[shard_of(hash)].0.write();
        let is_full = before + added > self.max_bytes;
        if is_full && shard.find(hash).is_none() && !self.draw() {
            return [before; 2];
        }
        while before + added > self.max_bytes + freed
            && let Some(old) = shard.evict()
        {
            freed += weight(evicted.push_mut(old));
        }
        if 2 * shard.len + WINDOW >= shard.slots.len() {
            let slots = vec![None; 4 * shard.len + 2 * WINDOW];
            let old = std::mem::replace(shard, Shard { slots, len: 0, hand: 0 }).slots;
            let displaced = old.into_iter().flatten().filter_map(|(hash, it)| shard.put(hash, it));
            displaced.for_each(|old| freed += weight(evicted.push_mut(old)));
        }
        freed += shard.put(hash, cached).map_or(0, |old| weight(evicted.push_mut(old)));
        let change = added.wrapping_sub(freed);
        let before = self.bytes.fetch_add(change, Relaxed);
        [before, before.wrapping_add(change)]
    }
}

#[inline]
fn shard_of(hash: u64) -> usize {
    (hash >> 32) as usize % SHARDS
}

#[inline]
fn used(cached: &Arc<Cached>) -> Arc<Cached> {
    cached.label.credit.store(CREDIT, Relaxed);
    Arc::clone(cached)
}

fn weight(cached: &Arc<Cached>) -> usize {
    OVERHEAD + size_of_val(&**cached) + cached.label.bytes
}

impl Shard {
    #[inline]
    fn window(&self, hash: u64) -> Range<usize> {
        let starts = self.slots.len().saturating_sub(WINDOW) as u64;
        let start = ((u64::from(hash as u32) * starts) >> 32) as usize;
        start..start + WINDOW
    }

    #[inline]
    fn find(&self, hash: u64) -> Option<&Arc<Cached>> {
        let mut window = self.slots.get(self.window(hash))?.iter().flatten();
        window.find(|(own, _)| *own == hash).map(|(_, cached)| cached)
    }

    /// It gives the value that had the slot.
    fn put(&mut self, hash: u64, cached: Arc<Cached>) -> Option<Arc<Cached>> {
        let window = self.window(hash);
        let window = &mut self.slots[window];
        let same = window.iter().position(|it| it.as_ref().is_some_and(|(own, _)| *own == hash));
        let credit = |at: &usize| window[*at].as_ref().map(|it| it.1.label.credit.load(Relaxed));
        let at = same.or_else(|| window.iter().position(Option::is_none));
        let at = at.or_else(|| (0..WINDOW).min_by_key(credit)).unwrap_or(0);
        let old = window[at].replace((hash, cached));
        self.len += usize::from(old.is_none());
        old.map(|(_, cached)| cached)
    }

    fn evict(&mut self) -> Option<Arc<Cached>> {
        self.len = self.len.checked_sub(1)?;
        let has_no_credit = |(_, cached): &mut (u64, Arc<Cached>)| {
            cached.label.credit.try_update(Relaxed, Relaxed, |it| it.checked_sub(1)).is_err()
        };
        loop {
            self.hand = (self.hand + 1) % self.slots.len();
            if let Some((_, cached)) = self.slots[self.hand].take_if(has_no_credit) {
                return Some(cached);
            }
        }
    }
}
