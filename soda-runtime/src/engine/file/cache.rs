//! Decoded blocks, shared by all snapshots of a file.
//!
//! The file's states are numbered by *generation*. A block that was read from the latest state, and
//! has not been rewritten, is *valid* for all states from that one on, and is found without redb.
//! Any other spares only its decoding, once redb has shown that it has the right tag.

use super::block::{Block, Tag};
use crate::engine::bytes::{compare, leading};
use crate::engine::memory::count_before;

/// A shelf with more blocks than this is halved.
const SHELF_BLOCKS: usize = 128;
const HEAD_BYTES: usize = size_of::<u128>();
/// The generation of a block that is valid for no state.
const NEVER: Generation = Generation(0);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Generation(u64);

pub(super) struct Cache {
    /// The blocks in order of their lower bounds, on shelves of which none is empty.
    shelves: Sorted<Sorted<Kept>>,
    bytes: usize,
    max_bytes: usize,
    /// How much of that is in use outside it.
    lent_bytes: usize,
    latest: Generation,
    /// Blocks that were last read before this are not valid.
    floor: Generation,
    /// How many commits are under way, during which nobody knows the latest state.
    commits: usize,
    rng: fastrand::Rng,
}

/// What a commit does to the blocks.
#[derive(Default)]
pub(super) struct Changes {
    pub(super) removed: Vec<Block>,
    /// The last of the blocks that it wrote, in order. One may be replaced by later ones.
    pub(super) added: Vec<Block>,
}

struct Kept {
    block: Block,
    since: Generation,
}

impl Cache {
    pub(super) fn new(max_bytes: usize) -> Self {
        let (first, rng) = (Generation(1), fastrand::Rng::with_seed(0));
        let shelves = Sorted::default();
        Self {
            shelves,
            bytes: 0,
            max_bytes,
            lent_bytes: 0,
            latest: first,
            floor: first,
            commits: 0,
            rng,
        }
    }

    pub(super) fn latest(&self) -> Generation {
        self.latest
    }

    /// Starts a generation in which any block may have been rewritten.
    pub(super) fn doubt_all(&mut self) {
        self.latest.0 += 1;
        self.floor = self.latest;
    }

    /// Comes before a commit that makes these changes, or perhaps any, and gives its generation.
    pub(super) fn begin_commit(&mut self, changes: Option<&Changes>) -> Generation {
        self.commits += 1;
        self.latest.0 += 1;
        match changes {
            Some(changes) => changes.removed.iter().for_each(|block| self.forget(block.lower())),
            None => self.doubt_all(),
        }
        self.latest
    }

    /// Comes after the commit with a generation, which has stored some blocks.
    pub(super) fn end_commit(&mut self, begun: Generation, added: &[Block]) {
        // If the next commit has begun already, it may have replaced them.
        let added = if self.latest == begun { added } else { &[] };
        self.commits -= 1;
        self.latest.0 += 1;
        added.iter().for_each(|block| self.admit(block, self.latest));
    }

    /// The last block that starts at or before a key, if it is valid for a state.
    #[inline]
    pub(super) fn valid(&self, key: &[u8], state: Generation) -> Option<&Block> {
        let Kept { block, since } = self.at(self.place(key)?);
        block.fetch();
        (self.floor..=state).contains(since).then_some(block)
    }

    /// The block that a key belongs in, if there is a valid one for a state.
    #[inline]
    pub(super) fn covering(&self, key: &[u8], state: Generation) -> Option<Block> {
        self.valid(key, state).filter(|block| block.ends_after(key)).cloned()
    }

    /// The valid blocks that follow each other without a gap, from the one that a key belongs in.
    pub(super) fn row_from(&self, key: &[u8], state: Generation) -> impl Iterator<Item = &Block> {
        let places = std::iter::successors(self.place(key), |place| self.after(*place));
        let mut bound = None;
        places.map(|place| self.at(place)).map_while(move |Kept { block, since }| {
            let is_next =
                bound.map_or_else(|| block.ends_after(key), |it| it == Some(block.lower()));
            bound = Some(block.upper());
            (is_next && (self.floor..=state).contains(since)).then_some(block)
        })
    }

    pub(super) fn tagged(&self, lower: &[u8], tag: Tag) -> Option<Block> {
        let Kept { block, .. } = self.at(self.place(lower)?);
        (block.has_tag(tag) && block.lower() == lower).then(|| block.clone())
    }

    /// Keeps a block that was read from a state, in place of those that start within its bounds.
    /// One from an earlier state does not displace a valid one.
    pub(super) fn admit(&mut self, block: &Block, state: Generation) {
        let since = if state == self.latest && self.commits == 0 { state } else { NEVER };
        let rival = self.valid(block.lower(), self.latest);
        if since == NEVER && rival.is_some_and(|rival| rival.ends_after(block.lower())) {
            return;
        }
        let place = self.put(Kept { block: block.clone(), since });
        while since != NEVER
            && let Some(next) =
                self.after(place).filter(|it| block.ends_after(self.at(*it).bound()))
        {
            self.remove(next);
        }
        if block.size() > self.max_bytes {
            self.remove(place);
        }
        self.lend(self.lent_bytes);
    }

    /// Keeps so many of its bytes free.
    pub(super) fn lend(&mut self, bytes: usize) {
        self.lent_bytes = bytes;
        while self.bytes > self.max_bytes.saturating_sub(bytes) {
            self.evict();
        }
    }

    #[inline]
    fn place(&self, key: &[u8]) -> Option<(usize, usize)> {
        let head = head(key);
        let shelf = self.shelves.last_up_to(head, key)?;
        Some((shelf, self.shelves.items[shelf].last_up_to(head, key)?))
    }

    #[inline]
    fn at(&self, (shelf, index): (usize, usize)) -> &Kept {
        &self.shelves.items[shelf].items[index]
    }

    fn after(&self, (shelf, index): (usize, usize)) -> Option<(usize, usize)> {
        let exists = |&(shelf, index): &(usize, usize)| {
            self.shelves.items.get(shelf).is_some_and(|shelf| index < shelf.items.len())
        };
        [(shelf, index + 1), (shelf + 1, 0)].into_iter().find(exists)
    }

    fn put(&mut self, kept: Kept) -> (usize, usize) {
        self.forget(kept.bound());
        self.bytes += kept.block.size();
        let (at, index) = self.place(kept.bound()).map_or((0, 0), |(at, index)| (at, index + 1));
        let Some(shelf) = self.shelves.items.get_mut(at) else {
            self.shelves.insert(0, Sorted { heads: vec![head(kept.bound())], items: vec![kept] });
            return (0, 0);
        };
        shelf.insert(index, kept);
        self.shelves.heads[at] = shelf.heads[0];
        if shelf.items.len() <= SHELF_BLOCKS {
            return (at, index);
        }
        let half = SHELF_BLOCKS / 2;
        let second = shelf.split_off(half);
        self.shelves.insert(at + 1, second);
        if index < half { (at, index) } else { (at + 1, index - half) }
    }

    fn forget(&mut self, lower: &[u8]) {
        if let Some(place) = self.place(lower).filter(|it| self.at(*it).bound() == lower) {
            self.remove(place);
        }
    }

    fn remove(&mut self, (at, index): (usize, usize)) {
        let shelf = &mut self.shelves.items[at];
        self.bytes -= shelf.remove(index).block.size();
        match shelf.heads.first() {
            Some(&first) => self.shelves.heads[at] = first,
            None => drop(self.shelves.remove(at)),
        }
    }

    /// Drops a random block, which unlike the least recently used costs readers no write.
    fn evict(&mut self) {
        let shelf = self.rng.usize(..self.shelves.items.len());
        let index = self.rng.usize(..self.shelves.items[shelf].items.len());
        self.remove((shelf, index));
    }
}

/// Items in order of their bounds. The first bytes of those lie together, so that a search stays
/// in the processor's cache.
struct Sorted<T> {
    heads: Vec<u128>,
    items: Vec<T>,
}

trait Bounded {
    fn bound(&self) -> &[u8];
}

impl Bounded for Kept {
    fn bound(&self) -> &[u8] {
        self.block.lower()
    }
}

impl Bounded for Sorted<Kept> {
    fn bound(&self) -> &[u8] {
        self.items[0].bound()
    }
}

impl<T> Default for Sorted<T> {
    fn default() -> Self {
        Self { heads: Vec::new(), items: Vec::new() }
    }
}

impl<T: Bounded> Sorted<T> {
    #[inline]
    fn last_up_to(&self, head: u128, key: &[u8]) -> Option<usize> {
        let is_before = |it: &u128| *it <= head;
        let count = match self.heads.len() {
            ..=SHELF_BLOCKS => count_before(&self.heads, is_before),
            _ => self.heads.partition_point(is_before),
        };
        let last = count.checked_sub(1)?;
        if self.heads[last] != head || key.len() < HEAD_BYTES {
            return Some(last);
        }
        let first = self.heads[..last].partition_point(|it| *it < head);
        let ties = &self.items[first..=last];
        (first + ties.partition_point(|it| compare(it.bound(), key).is_le())).checked_sub(1)
    }

    fn insert(&mut self, index: usize, item: T) {
        self.heads.insert(index, head(item.bound()));
        self.items.insert(index, item);
    }

    fn remove(&mut self, index: usize) -> T {
        self.heads.remove(index);
        self.items.remove(index)
    }

    fn split_off(&mut self, at: usize) -> Self {
        Self { heads: self.heads.split_off(at), items: self.items.split_off(at) }
    }
}

/// The first bytes of a key but one, and then its length. Short keys tie only if they are equal.
#[inline]
fn head(key: &[u8]) -> u128 {
    let [high, low] = [key, key.get(8..).unwrap_or_default()].map(|half| u128::from(leading(half)));
    (high << 64 | low) & !0xff | key.len().min(HEAD_BYTES) as u128
}
