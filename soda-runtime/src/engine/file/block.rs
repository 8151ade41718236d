//! Blocks: runs of neighbouring entries, each stored as one value of redb.
//!
//! The blocks of a file tile all possible keys. Each is stored under its lower bound, and names its
//! upper bound, which is the next one's lower. `docs/format.md` gives the bytes.

use std::ops::Range;
use std::sync::Arc;

use super::compress::decompress;
use crate::engine::KeyRange;
use crate::engine::bytes::{Input, Put, compare, leading};
use crate::engine::memory::{count_before, fetch};
use crate::error::{Error, Result};

pub(super) const CHECKSUM_BYTES: usize = 4;
pub(super) const TAG_BYTES: usize = 8;
/// The tag, then the [`Header`].
const SLOTS_AT: usize = TAG_BYTES + size_of::<Header>();

/// A block with its keys spelled out, to be searched. It is cheap to clone.
///
/// It is one piece of memory, since a look-up waits longer for each piece than it works. That has
/// the tag, the header, a slot for each entry and one for the end, the lower bound and the upper,
/// and then each key and its value.
#[derive(Clone)]
pub(super) struct Block(Arc<[u8]>);

/// The number of entries, how many bytes all keys have in common, and where the upper bound starts.
type Header = Triple;
/// The bytes of a key after the common ones, which decide most comparisons, and where the key and
/// its value start.
type Slot = Triple;
type Triple = [[u8; 4]; 3];

#[inline(always)]
fn numbers(triple: &Triple) -> [usize; 3] {
    triple.map(|number| u32::from_ne_bytes(number) as usize)
}

fn triple(numbers: [usize; 3]) -> Triple {
    numbers.map(|number| (number as u32).to_ne_bytes())
}

/// Random, and new with each write, so that two blocks with one tag and one bound are the same.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Tag(pub(super) [u8; TAG_BYTES]);

impl Tag {
    pub(super) fn new() -> Self {
        // Not from `fastrand`, which an application may seed.
        Self(uuid::Uuid::now_v7().as_u64_pair().1.to_le_bytes())
    }

    /// The tag of a stored block.
    pub(super) fn of(stored: &[u8]) -> Option<Self> {
        stored.get(CHECKSUM_BYTES..)?.first_chunk().copied().map(Self)
    }
}

impl Block {
    /// The one block of a file that has none stored.
    pub(super) fn empty() -> Self {
        let end = slots_end(0);
        let (header, slot) = (triple([0, 0, end]), triple([0, end, end]));
        Self([&[0; TAG_BYTES], header.as_flattened(), slot.as_flattened()].concat().into())
    }

    pub(super) fn decode(lower: &[u8], stored: &[u8]) -> Result<Self> {
        let mut input = Input(stored);
        if input.array()? != checksum(lower, input.0) {
            return Err(damaged());
        }
        let (tag, upper) = (input.bytes(TAG_BYTES)?, input.sized()?);
        let (count, len) = (input.u32()? as usize, input.u32()? as usize);
        let entries = decompress(input)?;
        let mut input = Input(&entries);
        if count > entries.len() {
            return Err(damaged());
        }
        let upper_at = slots_end(count) + lower.len();
        let mut bytes = Vec::with_capacity(upper_at + upper.len() + len.min(entries.len() << 6));
        bytes.put(tag);
        bytes.resize(slots_end(count), 0);
        bytes.put(lower);
        bytes.put(upper);

        let mut keys = Vec::with_capacity(count);
        for _ in 0..count {
            let key = decode_entry(&mut input, keys.last().cloned().unwrap_or(0..0), &mut bytes)?;
            keys.push(key);
        }
        if !input.0.is_empty() || u32::try_from(bytes.len()).is_err() {
            return Err(damaged());
        }
        let key = |key: Option<&Range<usize>>| key.map_or(&[][..], |key| &bytes[key.clone()]);
        let (common, end) = (common_len(key(keys.first()), key(keys.last())), bytes.len());
        let (table, entries) = bytes.split_at_mut(slots_end(count));
        let head = |key: &Range<usize>| {
            head(&entries[key.start - slots_end(count)..][..key.len()], common)
        };
        let slots = keys.iter().map(|key| [head(key), key.start, key.end]).chain([[0, end, end]]);
        let places = table[TAG_BYTES..].as_chunks_mut().0.as_chunks_mut().0.iter_mut();
        for (place, numbers) in places.zip([[count, common, upper_at]].into_iter().chain(slots)) {
            *place = triple(numbers);
        }
        Ok(Self(bytes.into()))
    }

    pub(super) fn has_tag(&self, tag: Tag) -> bool {
        self.0.starts_with(&tag.0)
    }

    /// The header and the slots, and then what only looks like them.
    #[inline(always)]
    fn triples(&self) -> &[Triple] {
        self.0[TAG_BYTES..].as_chunks().0.as_chunks().0
    }

    #[inline(always)]
    fn header(&self) -> [usize; 3] {
        numbers(&self.triples()[0])
    }

    #[inline(always)]
    fn slot(&self, index: usize) -> [usize; 3] {
        numbers(&self.triples()[1 + index])
    }

    /// The number of entries.
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.header()[0]
    }

    /// The memory in use.
    pub(super) fn size(&self) -> usize {
        size_of::<Self>() + 2 * size_of::<usize>() + self.0.len()
    }

    /// Has the processor fetch the start, which has the slots of most blocks.
    #[inline(always)]
    pub(super) fn fetch(&self) {
        self.0.first_chunk::<384>().inspect(|start| fetch(*start));
    }

    /// The same for all that a block usually has.
    #[inline]
    pub(super) fn fetch_all(&self) {
        fetch(&self.0[..self.0.len().min(8192)]);
    }

    /// The first key that may be in this block.
    #[inline]
    pub(super) fn lower(&self) -> &[u8] {
        let [count, _, upper_at] = self.header();
        &self.0[slots_end(count)..upper_at]
    }

    /// The lower bound of the next block, if there is one.
    #[inline]
    pub(super) fn upper(&self) -> Option<&[u8]> {
        let ([.., upper_at], [_, key_at, _]) = (self.header(), self.slot(0));
        Some(&self.0[upper_at..key_at]).filter(|upper| !upper.is_empty())
    }

    #[inline]
    pub(super) fn ends_after(&self, key: &[u8]) -> bool {
        self.upper().is_none_or(|upper| compare(key, upper).is_lt())
    }

    pub(super) fn covers(&self, key: &[u8]) -> bool {
        compare(self.lower(), key).is_le() && self.ends_after(key)
    }

    #[inline(always)]
    pub(super) fn entry(&self, index: usize) -> (&[u8], &[u8]) {
        let slots = &self.0[SLOTS_AT + index * size_of::<Slot>()..][..2 * size_of::<Slot>()];
        let slots: &[Slot] = slots.as_chunks().0.as_chunks().0;
        let ([_, key_at, value_at], [_, end, _]) = (numbers(&slots[0]), numbers(&slots[1]));
        self.0[key_at..end].split_at(value_at - key_at)
    }

    #[inline]
    pub(super) fn get(&self, key: &[u8]) -> Option<&[u8]> {
        self.get_from(key, self.guess(key))
    }

    /// The same, given its [`guess`](Self::guess).
    #[inline]
    pub(super) fn get_from(&self, key: &[u8], guess: usize) -> Option<&[u8]> {
        let index = Some(self.search(key, guess)).filter(|&index| index < self.len())?;
        Some(self.entry(index)).filter(|(found, _)| *found == key).map(|(_, value)| value)
    }

    /// How many entries come before a key by their slots alone, if it starts as all of the block's
    /// do. It has the processor fetch the next, which is likely to be the one.
    #[inline]
    pub(super) fn guess(&self, key: &[u8]) -> usize {
        let [count, common, _] = self.header();
        let head = head(key, common);
        let guess = count_before(&self.triples()[1..=count], |slot| numbers(slot)[0] < head);
        self.0[self.slot(guess)[1]..].first_chunk::<192>().inspect(|entry| fetch(*entry));
        guess
    }

    /// Where a range ends among the entries from `first` on, unless it goes on in the next block.
    #[inline]
    pub(super) fn end_of(&self, range: &KeyRange, first: usize) -> Option<usize> {
        match (range.end.as_deref(), self.upper()) {
            (None, upper) => upper.is_none().then(|| self.len()),
            (Some(end), Some(upper)) if upper.first() < end.first() => None,
            (Some(end), Some(upper)) if compare(upper, end).is_lt() => None,
            (Some(end), _) => {
                let is_past =
                    |at: &usize| *at == self.len() || compare(self.entry(*at).0, end).is_ge();
                // Many ranges have one entry or none.
                Some((first..first + 2).find(is_past).unwrap_or_else(|| self.rank(end)))
            }
        }
    }

    /// How many entries come before a key.
    #[inline]
    pub(super) fn rank(&self, key: &[u8]) -> usize {
        let ([_, common, _], [_, key_at, _]) = (self.header(), self.slot(0));
        let common = &self.0[key_at..][..common];
        match key {
            _ if key.starts_with(common) => self.search(key, self.guess(key)),
            _ if key < common => 0,
            _ => self.len(),
        }
    }

    /// Like [`rank`](Self::rank), for such a key and its guess.
    #[inline]
    fn search(&self, key: &[u8], first: usize) -> usize {
        let [count, common, _] = self.header();
        let (slots, head) = (&self.triples()[1..=count], head(key, common));
        let is_before = |slot: &Slot| {
            let [own_head, key_at, value_at] = numbers(slot);
            own_head == head && compare(&self.0[key_at..value_at], key).is_lt()
        };
        match slots.get(first) {
            Some(slot) if is_before(slot) => {
                let later = &slots[first + 1..];
                // Mostly just a few keys have the same head.
                let few = later.get(3).filter(|it| !is_before(it)).map_or(later, |_| &later[..3]);
                first + 1 + few.partition_point(is_before)
            }
            _ => first,
        }
    }
}

/// Where the slots of a block with so many entries end.
#[inline]
fn slots_end(count: usize) -> usize {
    SLOTS_AT + (count + 1) * size_of::<Slot>()
}

/// Adds the next key and its value to `bytes`, which has the key before, and tells where the key is.
#[inline]
fn decode_entry(
    input: &mut Input<'_>,
    before: Range<usize>,
    bytes: &mut Vec<u8>,
) -> Result<Range<usize>> {
    let (shared, word, start) = (input.u32()? as usize, input.u32()?, bytes.len());
    if shared > before.len() {
        return Err(damaged());
    }
    bytes.extend_from_within(before.start..before.start + shared);
    bytes.put(input.bytes(word as usize >> 1)?);
    let key = start..bytes.len();
    if word & 1 == 1 {
        bytes.put(input.sized()?);
    }
    Ok(key)
}

pub(super) fn checksum(lower: &[u8], content: &[u8]) -> [u8; CHECKSUM_BYTES] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(lower);
    hasher.update(content);
    hasher.finalize().to_le_bytes()
}

#[inline]
pub(super) fn common_len(a: &[u8], b: &[u8]) -> usize {
    let mut len = 0;
    while let (Some(a), Some(b)) = (a[len..].first_chunk(), b[len..].first_chunk()) {
        match u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b) {
            0 => len += 8,
            difference => return len + difference.trailing_zeros() as usize / 8,
        }
    }
    len + a[len..].iter().zip(&b[len..]).take_while(|(a, b)| a == b).count()
}

#[inline]
fn head(key: &[u8], common: usize) -> usize {
    (leading(key.get(common..).unwrap_or_default()) >> 32) as usize
}

#[cold]
pub(super) fn damaged() -> Error {
    Error::corrupt("a block of the file is malformed")
}
