//! A list of puts and deletes.

/// Puts and deletes, packed in one buffer so that a million cost no million allocations.
#[derive(Default)]
pub(crate) struct Writes {
    bytes: Vec<u8>,
    entries: Vec<Entry>,
}

#[derive(Clone, Copy)]
struct Entry {
    /// The first bytes of the key, which decide most comparisons without a cache miss.
    head: u64,
    start: usize,
    key_len: u32,
    value_len: u32,
}

const DELETED: u32 = u32::MAX;

impl Writes {
    pub(crate) fn put(&mut self, key: &[u8], value: &[u8]) {
        self.set(key, Some(value));
    }

    pub(crate) fn delete(&mut self, key: &[u8]) {
        self.set(key, None);
    }

    /// Adds a put, or a delete for `None`. Keys and values are bounded above the engine.
    pub(crate) fn set(&mut self, key: &[u8], value: Option<&[u8]>) {
        let mut head = [0; 8];
        let head_len = key.len().min(head.len());
        head[..head_len].copy_from_slice(&key[..head_len]);
        self.entries.push(Entry {
            head: u64::from_be_bytes(head),
            start: self.bytes.len(),
            key_len: key.len() as u32,
            value_len: value.map_or(DELETED, |value| value.len() as u32),
        });
        self.bytes.extend_from_slice(key);
        self.bytes.extend_from_slice(value.unwrap_or_default());
    }

    /// Sorts by key. Of several writes to one key, the last is kept.
    pub(crate) fn sort(&mut self) {
        let key = |entry: &Entry| &self.bytes[entry.start..][..entry.key_len as usize];
        self.entries.sort_unstable_by(|a, b| {
            a.head.cmp(&b.head).then_with(|| key(a).cmp(key(b)).then(b.start.cmp(&a.start)))
        });
        self.entries.dedup_by(|a, b| a.head == b.head && key(a) == key(b));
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
    pub(crate) fn get(&self, index: usize) -> Option<(&[u8], Option<&[u8]>)> {
        let entry = self.entries.get(index)?;
        let (key, rest) = self.bytes[entry.start..].split_at(entry.key_len as usize);
        Some((key, (entry.value_len != DELETED).then(|| &rest[..entry.value_len as usize])))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&[u8], Option<&[u8]>)> {
        (0..).map_while(|index| self.get(index))
    }
}
