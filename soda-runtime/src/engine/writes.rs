//! A list of puts and deletes.

use super::bytes::{compare, leading};
use super::memory::fetch;

/// Puts and deletes, packed in one buffer so that a million cost no million allocations.
#[derive(Clone, Default)]
pub(crate) struct Writes {
    bytes: Vec<u8>,
    entries: Vec<Entry>,
}

#[derive(Clone, Copy)]
struct Entry {
    /// The first eight bytes of the key, which decide many comparisons without a cache miss. While
    /// sorting, they may be later ones.
    head: u64,
    start: usize,
    key_len: u32,
    value_len: u32,
}

const DELETED: u32 = u32::MAX;
/// Sorting moves no bytes, so whoever reads in order has those fetched so many writes ahead.
const AHEAD: usize = 16;

impl Writes {
    /// Makes room for so many more writes, with so many bytes between them.
    pub(crate) fn reserve(&mut self, count: usize, bytes: usize) {
        self.entries.reserve(count);
        self.bytes.reserve(bytes);
    }

    pub(crate) fn put(&mut self, key: &[u8], value: &[u8]) {
        self.set(key, Some(value));
    }

    pub(crate) fn delete(&mut self, key: &[u8]) {
        self.set(key, None);
    }

    /// Adds a put, or a delete for `None`. Keys and values are bounded above the engine.
    #[inline]
    pub(crate) fn set(&mut self, key: &[u8], value: Option<&[u8]>) {
        let value_len = value.map_or(DELETED, |value| value.len() as u32);
        let (start, key_len) = (self.bytes.len(), key.len() as u32);
        self.entries.push(Entry { head: leading(key), start, key_len, value_len });
        self.bytes.extend_from_slice(key);
        if let Some(value) = value.filter(|value| !value.is_empty()) {
            self.bytes.extend_from_slice(value);
        }
    }

    /// Adds a put of a value that is in two pieces.
    pub(crate) fn put_joined(&mut self, key: &[u8], [start, rest]: [&[u8]; 2]) {
        self.put(key, start);
        self.bytes.extend_from_slice(rest);
        self.entries.last_mut().into_iter().for_each(|entry| entry.value_len += rest.len() as u32);
    }

    /// Sorts by key. Of several writes to one key, the last is kept.
    pub(crate) fn sort(&mut self) {
        let Self { bytes, entries } = self;
        if sort_from(0, entries, bytes) {
            entries.dedup_by(|a, b| a.head == b.head && a.key(bytes) == b.key(bytes));
        }
    }

    pub(crate) fn is_sorted(&self) -> bool {
        self.iter().is_sorted_by(|(a, _), (b, _)| compare(a, b).is_lt())
    }

    /// How many of sorted writes come before a key.
    #[inline]
    pub(crate) fn rank(&self, key: &[u8]) -> usize {
        self.entries.partition_point(self.is_before(key))
    }

    /// The same for a key that is likely to come soon after so many.
    pub(crate) fn rank_from(&self, first: usize, key: &[u8]) -> usize {
        let (entries, is_before, mut far) = (&self.entries[first..], self.is_before(key), 1);
        while entries.get(far - 1).is_some_and(&is_before) {
            far *= 2;
        }
        first + far / 2 + entries[far / 2..entries.len().min(far - 1)].partition_point(is_before)
    }

    #[inline]
    fn is_before(&self, key: &[u8]) -> impl Fn(&Entry) -> bool {
        let head = leading(key);
        move |it| it.head < head || (it.head == head && compare(it.key(&self.bytes), key).is_lt())
    }

    /// These sorted writes and later ones, as one list.
    pub(crate) fn merged(&self, later: &Self) -> Self {
        let (mut merged, mut copied) = (Self::default(), 0);
        merged.reserve(self.len() + later.len(), self.bytes.len() + later.bytes.len());
        for entry in &later.entries {
            let key = entry.key(&later.bytes);
            let rank = self.rank_from(copied, key);
            merged.copy(&self.entries[copied..rank], &self.bytes);
            merged.copy(std::slice::from_ref(entry), &later.bytes);
            let is_replaced = self.entries.get(rank).is_some_and(|it| it.key(&self.bytes) == key);
            copied = rank + usize::from(is_replaced);
        }
        merged.copy(&self.entries[copied..], &self.bytes);
        merged
    }

    /// Adds writes of another list. The bytes of neighbours are copied at once.
    #[inline]
    fn copy(&mut self, entries: &[Entry], bytes: &[u8]) {
        for row in entries.chunk_by(|one, next| one.end() == next.start) {
            let (from, to) = (row[0].start, self.bytes.len());
            self.entries.extend(row.iter().map(|it| Entry { start: it.start - from + to, ..*it }));
            self.bytes.extend_from_slice(&bytes[from..row[row.len() - 1].end()]);
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The memory in use.
    pub(crate) fn size(&self) -> usize {
        self.bytes.len() + self.entries.len() * size_of::<Entry>()
    }

    pub(crate) fn clear(&mut self) {
        self.bytes.clear();
        self.entries.clear();
    }

    /// A key and its new value, which is `None` for a delete.
    #[inline]
    pub(crate) fn get(&self, index: usize) -> Option<(&[u8], Option<&[u8]>)> {
        let entry = self.entries.get(index)?;
        self.entries.get(index + AHEAD).inspect(|later| fetch(later.key(&self.bytes)));
        let (key, rest) = self.bytes[entry.start..].split_at(entry.key_len as usize);
        Some((key, (entry.value_len != DELETED).then(|| &rest[..entry.value_len as usize])))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&[u8], Option<&[u8]>)> {
        (0..).map_while(|index| self.get(index))
    }
}

impl Entry {
    #[inline]
    fn end(&self) -> usize {
        let value_len = if self.value_len == DELETED { 0 } else { self.value_len };
        self.start + self.key_len as usize + value_len as usize
    }

    #[inline]
    fn key<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        &bytes[self.start..][..self.key_len as usize]
    }
}

/// Sorts entries whose keys agree up to `depth`, the later of two with one key first, and tells whether
/// there are any such. It goes eight bytes at a time, since the keys of an index, and UUIDs of one
/// time, start alike.
fn sort_from(depth: usize, entries: &mut [Entry], bytes: &[u8]) -> bool {
    const FEW: usize = 4;
    const MAX_DEPTH: usize = 64;
    if (depth > 0 && entries.len() <= FEW) || depth == MAX_DEPTH {
        let order = |a: &Entry, b: &Entry| compare(a.key(bytes), b.key(bytes));
        entries.sort_unstable_by(|a, b| order(a, b).then(b.start.cmp(&a.start)));
        return entries.array_windows().any(|[a, b]| a.key(bytes) == b.key(bytes));
    }
    for entry in entries.iter_mut().filter(|_| depth > 0) {
        entry.head = leading(entry.key(bytes).get(depth..).unwrap_or_default());
    }
    entries.sort_unstable_by_key(|entry| entry.head);
    let mut has_repeats = false;
    for ties in entries.chunk_by_mut(|a, b| a.head == b.head).filter(|ties| ties.len() > 1) {
        let head = ties[0].head;
        has_repeats |= sort_from(depth + 8, ties, bytes);
        ties.iter_mut().for_each(|entry| entry.head = head);
    }
    has_repeats
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::Writes;

    #[test]
    fn sorting_keeps_the_last_write_of_each_key_in_order() {
        let (mut rng, mut writes) = (fastrand::Rng::with_seed(1), Writes::default());
        let mut map = BTreeMap::new();
        for number in 0..20_000_u32 {
            let mut key = vec![0; [0, 6, 14, 70][rng.usize(..4)]];
            key.extend((0..rng.usize(..6)).map(|_| [0, 1, 255][rng.usize(..3)]));
            let value = rng.bool().then(|| number.to_le_bytes().to_vec());
            writes.set(&key, value.as_deref());
            map.insert(key, value);
            if number % 7000 == 0 {
                writes.sort();
            }
        }
        writes.sort();
        assert!(writes.iter().eq(map.iter().map(|(key, value)| (&key[..], value.as_deref()))));
    }
}
