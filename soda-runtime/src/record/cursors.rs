//! Ways to go over many records: in a row, and by way of an index.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::body::Glance;
use super::id::Id;
use super::index;
use super::reader::Reader;
use super::space::{Key, RecordKey, Space, backlinks};
use super::stored::{Head, Stored};
use crate::engine::{Cursor, KeyRange, Snapshot};
use crate::error::{Error, Result};
use crate::model::Oid;

/// Records, lent one at a time.
pub(crate) trait Records: Send {
    /// Moves to the next record, at first to the first, and tells whether there is one.
    fn advance(&mut self) -> Result<bool>;

    fn key(&self) -> Result<RecordKey>;

    fn version(&self) -> u64;

    fn body(&self) -> &[u8];
}

/// The records in a range of keys.
pub(crate) struct RecordCursor {
    reader: Reader,
    cursor: Box<dyn Cursor>,
    version: u64,
    body_at: usize,
    /// The current body, if it was split.
    joined: Option<Vec<u8>>,
}

impl RecordCursor {
    pub(crate) fn all(reader: &Reader) -> Result<Self> {
        Self::new(reader, KeyRange::prefix(&Space::Records.key()))
    }

    pub(crate) fn new(reader: &Reader, range: KeyRange) -> Result<Self> {
        let cursor = reader.scan(range)?;
        Ok(Self { reader: reader.clone(), cursor, version: 0, body_at: 0, joined: None })
    }

    /// Whether the current record is in a graph.
    #[inline]
    pub(crate) fn is_in_graph(&self, graph: &Id) -> Result<bool> {
        RecordKey::is_in_graph(self.cursor.entry().0, graph)
    }

    /// Moves to the next record that `is_unwanted` does not take at a glance, and gives the bytes of
    /// its key and its body.
    #[inline(always)]
    pub(super) fn next(
        &mut self,
        mut is_unwanted: impl FnMut(Glance<'_>) -> bool,
    ) -> Result<Option<(&[u8], &[u8])>> {
        let is_unwanted = &mut |_: &[u8], value: &[u8]| {
            Head::whole_body(value).and_then(Glance::at).is_some_and(&mut is_unwanted)
        };
        let Some((key, value)) = self.cursor.next_past(is_unwanted)? else { return Ok(None) };
        let head = Head::parse(value)?;
        (self.version, self.body_at) = (head.version, value.len() - head.body.len());
        if head.full_len.is_none() {
            self.joined = None;
            return Ok(Some((key, head.body)));
        }
        let whole = Stored::read(value.to_vec(), &RecordKey::parse(key)?, &*self.reader.snapshot)?;
        Ok(Some((key, self.joined.insert(whole.body))))
    }
}

impl Records for RecordCursor {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        Ok(self.next(|_| false)?.is_some())
    }

    fn key(&self) -> Result<RecordKey> {
        RecordKey::parse(self.cursor.entry().0)
    }

    fn version(&self) -> u64 {
        self.version
    }

    #[inline]
    fn body(&self) -> &[u8] {
        self.joined
            .as_deref()
            .unwrap_or_else(|| self.cursor.entry().1.get(self.body_at..).unwrap_or_default())
    }
}

/// The keys of the records that a range of an index leads to, in the order of the index.
pub(crate) struct Owners {
    cursor: Option<Box<dyn Cursor>>,
    arity: usize,
    last: Option<Start>,
}

/// What an entry of an index has before its subject, as the next ones mostly do too.
struct Start {
    bytes: Key,
    graph: Id,
}

impl Start {
    fn of(entry: &[u8], owner: &RecordKey) -> Self {
        let bytes = Key::from_slice(&entry[..entry.len() - owner.subject().len()]);
        Self { bytes, graph: Id::from_bytes(owner.graph()) }
    }

    /// The record that an entry leads to, if it starts so.
    #[inline(always)]
    fn owner(&self, entry: &[u8]) -> Option<RecordKey> {
        let subject = entry.strip_prefix(&self.bytes[..])?;
        Some(RecordKey::from_pieces(subject, self.graph.as_bytes()))
    }
}

impl Owners {
    /// `arity` is how many values the keys hold, if they are of a value index.
    pub(crate) fn new(reader: &Reader, range: KeyRange, arity: usize) -> Result<Self> {
        Ok(Self { cursor: Some(reader.scan(range)?), arity, last: None })
    }

    /// Adds at most so many of a range to a list, and tells whether those were all. It does not note
    /// the range as read.
    pub(crate) fn list(
        reader: &Reader,
        (range, arity): (KeyRange, usize),
        limit: usize,
        all: &mut Vec<RecordKey>,
    ) -> Result<bool> {
        let (mut cursor, end) = (reader.snapshot.scan(range)?, all.len().saturating_add(limit));
        let mut entry = cursor.next()?;
        while let Some((key, _)) = entry.filter(|_| all.len() < end) {
            let start = Start::of(key, all.push_mut(index::owner(key, arity)?));
            entry = cursor.next_past(&mut |key, _| {
                all.len() < end && start.owner(key).map(|owner| all.push(owner)).is_some()
            })?;
        }
        Ok(entry.is_none())
    }

    /// Of the keys with a prefix, in any index but a compound one.
    pub(crate) fn with_prefix(reader: &Reader, prefix: &[u8]) -> Result<Self> {
        Self::new(reader, KeyRange::prefix(prefix), 1)
    }

    /// The records that link to the root of one.
    pub(crate) fn linking_to(reader: &Reader, key: &RecordKey) -> Result<Self> {
        Self::with_prefix(reader, &backlinks(key.subject(), Some(key.graph()), None))
    }

    /// The record that one entry of an index leads to. `arity` is as for [`new`](Self::new).
    pub(crate) fn of_entry(key: &[u8], arity: usize) -> Result<RecordKey> {
        index::owner(key, arity)
    }

    #[cold]
    pub(crate) fn missing() -> Error {
        Error::corrupt("an index names a missing record")
    }

    /// How many records have a root of one of some types.
    pub(crate) fn count(reader: &Reader, types: &[Oid], graph: &Id) -> Result<u64> {
        let mut ranges =
            Vec::from_iter(reader.extents_of(types, graph).map(|it| KeyRange::prefix(&it)));
        if ranges.len() > 1 {
            // A record may be in several.
            return Self::of_types(reader, types, graph, None)?
                .try_fold(0, |count, key| key.map(|_| count + 1));
        }
        reader.note_ranges(&ranges);
        ranges.pop().map_or(Ok(0), |range| reader.count(range, u64::MAX))
    }

    /// Whether the extents of some types have more than so many entries between them.
    pub(crate) fn exceed(reader: &Reader, types: &[Oid], graph: &Id, count: usize) -> Result<bool> {
        let mut left = (count as u64).saturating_add(1);
        for prefix in reader.unnoted().extents_of(types, graph) {
            left -= reader.count(KeyRange::prefix(&prefix), left)?;
        }
        Ok(left == 0)
    }

    /// The records whose roots have one of some types, in order and each once.
    pub(crate) fn of_types(
        reader: &Reader,
        types: &[Oid],
        graph: &Id,
        after: Option<&RecordKey>,
    ) -> Result<Merged> {
        let extent = |prefix: Key| {
            let range = KeyRange::prefix(&prefix);
            let range =
                after.map_or(range.clone(), |key| range.after(&[&prefix, key.subject()].concat()));
            Self::new(reader, range, 0)
        };
        Merged::new(reader.extents_of(types, graph).map(extent).collect::<Result<_>>()?)
    }
}

impl Iterator for Owners {
    type Item = Result<RecordKey>;

    fn next(&mut self) -> Option<Self::Item> {
        let cursor = self.cursor.as_mut()?;
        let next = cursor.next().and_then(|entry| {
            let Some((key, _)) = entry else { return Ok(None) };
            if let Some(owner) = self.last.as_ref().and_then(|start| start.owner(key)) {
                return Ok(Some(owner));
            }
            let owner = index::owner(key, self.arity)?;
            self.last = Some(Start::of(key, &owner));
            Ok(Some(owner))
        });
        if !matches!(next, Ok(Some(_))) {
            self.cursor = None;
        }
        next.transpose()
    }
}

/// The union of sorted lists of keys.
pub(crate) struct Merged {
    lists: Vec<Owners>,
    heads: BinaryHeap<Reverse<(RecordKey, usize)>>,
}

impl Merged {
    fn new(lists: Vec<Owners>) -> Result<Self> {
        let mut merged = Self { lists, heads: BinaryHeap::new() };
        (0..merged.lists.len()).try_for_each(|list| merged.refill(list))?;
        Ok(merged)
    }

    fn refill(&mut self, list: usize) -> Result<()> {
        self.heads.extend(self.lists[list].next().transpose()?.map(|key| Reverse((key, list))));
        Ok(())
    }
}

impl Iterator for Merged {
    type Item = Result<RecordKey>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let Reverse((key, list)) = self.heads.pop()?;
            if let Err(error) = self.refill(list) {
                self.heads.clear();
                return Some(Err(error));
            }
            if self.heads.peek().is_none_or(|Reverse((next, _))| *next != key) {
                return Some(Ok(key));
            }
        }
    }
}

/// The records with given keys, read in growing batches. An index must have given the keys.
pub(crate) struct Fetch {
    reader: Reader,
    keys: Box<dyn Iterator<Item = Result<RecordKey>> + Send>,
    batch_len: usize,
    /// The current record is the last.
    batch: Vec<(RecordKey, Stored)>,
}

impl Fetch {
    const LARGEST_BATCH: usize = 512;

    pub(crate) fn new(
        reader: &Reader,
        keys: impl Iterator<Item = Result<RecordKey>> + Send + 'static,
    ) -> Self {
        Self { reader: reader.clone(), keys: Box::new(keys), batch_len: 8, batch: Vec::new() }
    }
}

impl Records for Fetch {
    fn advance(&mut self) -> Result<bool> {
        self.batch.pop();
        if self.batch.is_empty() {
            let keys: Vec<RecordKey> =
                self.keys.by_ref().take(self.batch_len).collect::<Result<_>>()?;
            self.batch_len = Self::LARGEST_BATCH.min(self.batch_len * 8);
            for (record, key) in self.reader.records(&keys)?.into_iter().zip(keys).rev() {
                self.batch.push((key, record.ok_or_else(Owners::missing)?));
            }
        }
        Ok(!self.batch.is_empty())
    }

    fn key(&self) -> Result<RecordKey> {
        self.batch.last().map(|(key, _)| key.clone()).ok_or_else(super::bytes::malformed)
    }

    fn version(&self) -> u64 {
        self.batch.last().map_or(0, |(_, record)| record.version)
    }

    fn body(&self) -> &[u8] {
        self.batch.last().map_or(&[], |(_, record)| &record.body)
    }
}
