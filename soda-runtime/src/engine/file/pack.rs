//! Packing entries into [blocks](super::block).

use std::mem;
use std::ops::Range;

use super::block::{CHECKSUM_BYTES, TAG_BYTES, Tag, checksum, common_len};
use super::compress::compress;
use crate::engine::Writes;
use crate::engine::bytes::Put;

/// With its key and before compression, a block takes at most this unless it has just one entry.
/// Two then fit in a page.
const BLOCK_BYTES: usize = 2038;
/// The same for entries so small that writing a larger block would take long. Four fit in one.
const DENSE_BLOCK_BYTES: usize = 1015;
/// How many entries make a block dense.
const DENSE_ENTRIES: usize = 64;
/// The checksum, the tag and four varints.
const HEADER_BYTES: usize = CHECKSUM_BYTES + TAG_BYTES + 9;

/// More than this is packed at once, so that a long run of entries stays in the processor's cache.
const PENDING_BYTES: usize = 128 << 10;

/// Takes, in order, all the entries that lie between two bounds, and makes blocks of them.
pub(super) struct Packer {
    /// The blocks so far, each under its lower bound.
    pub(super) blocks: Writes,
    tag: Tag,
    /// The lower bound of the entries that are in no block yet.
    lower: Vec<u8>,
    /// The entries as blocks hold them, each against the one before.
    packed: Vec<u8>,
    /// The last stands for the end.
    entries: Vec<Entry>,
    /// Their keys in full.
    keys: Vec<u8>,
    block: Vec<u8>,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    /// Where it starts in `packed`, and where its value does.
    at: usize,
    value_at: usize,
    key_at: usize,
    /// How many bytes the keys and values before it have in full.
    len_before: usize,
}

impl Packer {
    pub(super) fn new(tag: Tag) -> Self {
        let (blocks, lower, block) = Default::default();
        let (packed, keys) = (Vec::with_capacity(2 * BLOCK_BYTES), Vec::with_capacity(BLOCK_BYTES));
        let mut entries = Vec::with_capacity(DENSE_ENTRIES);
        entries.push(Entry::default());
        Self { blocks, tag, lower, packed, entries, keys, block }
    }

    pub(super) fn begin(&mut self, lower: &[u8]) {
        lower.clone_into(&mut self.lower);
    }

    fn len(&self) -> usize {
        self.entries.len() - 1
    }

    /// Whether the entries are too few for a block of their own.
    pub(super) fn is_small(&self) -> bool {
        self.packed.len() < DENSE_BLOCK_BYTES / 4
    }

    #[inline]
    pub(super) fn push(&mut self, key: &[u8], value: &[u8]) {
        if self.packed.len() > PENDING_BYTES {
            let bound = bound(self.key(self.len() - 1), key);
            self.end(Some(bound));
            self.begin(bound);
        }
        let index = self.len();
        let shared = index.checked_sub(1).map_or(0, |last| common_len(self.key(last), key));
        put_key(key, shared, !value.is_empty(), &mut self.packed);
        self.entries[index].value_at = self.packed.len();
        if !value.is_empty() {
            self.packed.put_sized(value);
        }
        self.keys.put(key);
        let len_before = self.entries[index].len_before + key.len() + value.len();
        let (at, key_at) = (self.packed.len(), self.keys.len());
        self.entries.push(Entry { at, value_at: at, key_at, len_before });
    }

    #[inline]
    fn key(&self, index: usize) -> &[u8] {
        &self.keys[self.entries[index].key_at..self.entries[index + 1].key_at]
    }

    /// Makes blocks of the entries since the beginning.
    pub(super) fn end(&mut self, upper: Option<&[u8]>) {
        let (mut block, mut blocks) = (mem::take(&mut self.block), mem::take(&mut self.blocks));
        let (mut lower, mut first) = (&self.lower[..], 0);
        loop {
            let end = self.cut(first, lower.len());
            let bound = (end < self.len()).then(|| bound(self.key(end - 1), self.key(end)));
            self.encode(first..end, [lower, bound.or(upper).unwrap_or_default()], &mut block);
            blocks.put(lower, &block);
            let Some(bound) = bound else { break };
            (lower, first) = (bound, end);
        }
        (self.block, self.blocks) = (block, blocks);
        self.packed.clear();
        self.keys.clear();
        self.entries.truncate(1);
    }

    /// Where the block that starts with an entry ends.
    fn cut(&self, first: usize, lower_len: usize) -> usize {
        if first == self.len() {
            return first;
        }
        let (start, ends) = (self.entries[first].at, &self.entries[first + 1..]);
        let fitting = |room: usize| ends.partition_point(|end| end.at - start <= room);
        // The bounds and the first key are written in full.
        let overhead = HEADER_BYTES + lower_len + 2 * self.key(first).len();
        let room = match DENSE_BLOCK_BYTES.saturating_sub(overhead) {
            dense if fitting(dense) >= DENSE_ENTRIES => dense,
            _ => BLOCK_BYTES.saturating_sub(overhead),
        };
        // A full block beside a nearly empty one would shed another with each further entry.
        let left = self.packed.len() - start;
        let room = if left > room && left < room + room / 2 { left / 2 } else { room };
        first + fitting(room).max(1)
    }

    fn encode(&self, range: Range<usize>, [lower, upper]: [&[u8]; 2], out: &mut Vec<u8>) {
        let (first, end) = (self.entries[range.start], self.entries[range.end]);
        out.clear();
        out.put(&[0; CHECKSUM_BYTES]);
        out.put(&self.tag.0);
        out.put_sized(upper);
        out.put_varint(range.len() as u64);
        out.put_varint((end.len_before - first.len_before) as u64);
        let mut plain = Vec::with_capacity(BLOCK_BYTES);
        if !range.is_empty() {
            let has_value = first.value_at < self.entries[range.start + 1].at;
            put_key(self.key(range.start), 0, has_value, &mut plain);
            plain.put(&self.packed[first.value_at..end.at]);
        }
        compress(&plain, out);
        let (place, content) = out.split_at_mut(CHECKSUM_BYTES);
        place.copy_from_slice(&checksum(lower, content));
    }
}

/// The shortest bound that is above one key and not above the next.
fn bound<'k>(key: &[u8], next: &'k [u8]) -> &'k [u8] {
    &next[..=common_len(key, next)]
}

/// Writes a key whose first `shared` bytes are those of the one before.
#[inline]
fn put_key(key: &[u8], shared: usize, has_value: bool, out: &mut Vec<u8>) {
    out.put_varint(shared as u64);
    out.put_varint(((key.len() - shared) as u64) << 1 | u64::from(has_value));
    out.put(&key[shared..]);
}
