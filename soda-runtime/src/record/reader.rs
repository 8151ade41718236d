//! One state of the store.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::ahead::ReadAhead;
use super::body::Body;
use super::bytes::{Input, malformed, utf8};
use super::dictionary::Dictionary;
use super::epoch::Epoch;
use super::id::{self, Id};
use super::name::Name;
use super::read_log::{NotedCursor, ReadLog};
use super::space::{Key, RecordKey, Space};
use super::store::Store;
use super::stored::Stored;
use crate::engine::{Cursor, Direction, KeyRange, Page, Snapshot};
use crate::error::Result;
use crate::model::Oid;

/// An unchanging view of all records and indexes. It is cheap to clone.
///
/// One that a transaction [gives out](super::Transaction::reader) notes what is read through it.
#[derive(Clone)]
pub(crate) struct Reader {
    /// Dropped before the store, so that it does not keep a file from being trimmed.
    pub(super) snapshot: Arc<dyn Snapshot>,
    pub(crate) store: Arc<Store>,
    pub(crate) epoch: Arc<Epoch>,
    pub(super) dictionary: Dictionary,
}

impl Snapshot for Reader {
    #[inline]
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.note_key(key);
        self.snapshot.get(key)
    }

    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        keys.iter().for_each(|key| self.note_key(key));
        self.snapshot.get_many(keys)
    }

    fn gains_by_batches(&self) -> bool {
        self.snapshot.gains_by_batches()
    }

    fn scan(&self, range: KeyRange) -> Result<Box<dyn Cursor>> {
        self.scan_in(range, Direction::Rising)
    }

    fn scan_in(&self, range: KeyRange, direction: Direction) -> Result<Box<dyn Cursor>> {
        let Some(log) = self.read_log() else { return self.snapshot.scan_in(range, direction) };
        let noted = log.note_range(&range, false);
        Ok(Box::new(NotedCursor::new(self.snapshot.scan_in(range, direction)?, noted, direction)))
    }

    fn commits(&self) -> Option<u64> {
        self.snapshot.commits()
    }

    fn page(&self, ranges: &[KeyRange], limit: usize) -> Result<Page> {
        self.note_ranges(ranges);
        self.snapshot.page(ranges, limit)
    }
}

impl Reader {
    #[inline]
    pub(crate) fn dictionary(&self) -> &Dictionary {
        &self.dictionary
    }

    #[inline]
    pub(super) fn read_log(&self) -> Option<&Arc<ReadLog>> {
        self.dictionary.read_log.as_ref()
    }

    /// The same state, for reads on which no result of a transaction depends: estimates, or the
    /// schema, which has conditions of its own.
    pub(crate) fn unnoted(&self) -> Self {
        let mut reader = self.clone();
        reader.dictionary.read_log = None;
        reader
    }

    #[inline]
    fn note_key(&self, key: &[u8]) {
        self.read_log().inspect(|log| log.note_key(key));
    }

    /// Makes the records of some subjects count as read.
    #[inline]
    pub(crate) fn note_records<'k>(&self, subjects: impl Iterator<Item = &'k [u8]>, graph: &Id) {
        if let Some(log) = self.read_log() {
            log.note_records(subjects, graph.as_bytes());
        }
    }

    /// Makes some ranges count as read.
    pub(crate) fn note_ranges(&self, ranges: &[KeyRange]) {
        if let Some(log) = self.read_log() {
            ranges.iter().for_each(|range| _ = log.note_range(range, false));
        }
    }

    /// Makes a range of the index of one property count as read, with the records that it leads to.
    pub(crate) fn note_with_records(&self, range: &KeyRange) {
        self.read_log().inspect(|log| _ = log.note_range(range, true));
    }

    #[inline]
    pub(crate) fn record(&self, key: &RecordKey) -> Result<Option<Stored>> {
        let head = self.get(key.as_bytes())?;
        head.map(|head| Stored::read(head, key, &*self.snapshot)).transpose()
    }

    /// Makes it guess what is read next, where each read is a round trip. It keeps its answers, so
    /// in a bulk write it serves only until the next write.
    pub(crate) fn reading_ahead(mut self) -> Self {
        if self.is_remote() {
            self.snapshot = Arc::new(ReadAhead::new(self.snapshot, self.dictionary.clone()));
        }
        self
    }

    /// Many records, in one round trip where there are any.
    pub(crate) fn records(&self, keys: &[RecordKey]) -> Result<Vec<Option<Stored>>> {
        keys.iter().for_each(|key| self.note_key(key.as_bytes()));
        self.unnoted_records(keys)
    }

    /// The same, without noting them as read.
    pub(crate) fn unnoted_records(&self, keys: &[RecordKey]) -> Result<Vec<Option<Stored>>> {
        let (snapshot, bytes) =
            (&*self.snapshot, Vec::from_iter(keys.iter().map(RecordKey::as_bytes)));
        let heads = snapshot.get_many(&bytes)?.into_iter().zip(keys);
        heads
            .map(|(head, key)| head.map(|head| Stored::read(head, key, snapshot)).transpose())
            .collect()
    }

    /// Whether each read is a round trip.
    pub(crate) fn is_remote(&self) -> bool {
        self.store.engine.is_remote()
    }

    /// The subject of a record that exists. Most keys spell it out.
    pub(crate) fn subject(&self, key: &RecordKey) -> Result<Oid> {
        if let Some(subject) = key.spelt_subject(self.dictionary()) {
            return subject;
        }
        Body::parse(&self.record(key)?.ok_or_else(malformed)?.body, self.dictionary())?.subject(key)
    }

    /// Whether the index with this name, which for one property is that property, is filled.
    pub(crate) fn is_indexed(&self, name: &Name) -> bool {
        self.epoch.indexes.contains(name, self.dictionary())
    }

    /// How many keys a range has, counting no further than `limit`. It is for estimates, and so is
    /// not noted as a read.
    pub(crate) fn count(&self, range: KeyRange, limit: u64) -> Result<u64> {
        self.snapshot.count(range, limit)
    }

    /// How the keys start of the extents that some types have in a graph.
    pub(crate) fn extents_of<'a>(
        &'a self,
        types: &'a [Oid],
        graph: &'a Id,
    ) -> impl Iterator<Item = Key> {
        types.iter().filter_map(move |ty| {
            self.read_log().inspect(|log| log.note_type(ty, graph));
            Some(Space::Extents.named(&self.dictionary.find_type(ty.as_str())?, Some(graph)))
        })
    }

    /// The keys that start with a prefix.
    pub(crate) fn keys(&self, prefix: &[u8]) -> Result<Vec<Vec<u8>>> {
        self.collect(prefix, |key, _| Ok(key.to_vec()))
    }

    /// The [`keys`](Self::keys) of many prefixes, in one round trip if they have few.
    pub(crate) fn keys_of_each(&self, prefixes: &[&[u8]]) -> Result<Vec<Vec<Vec<u8>>>> {
        const KEYS_PER_PREFIX: usize = 32;
        if prefixes.len() > 1 && self.snapshot.gains_by_batches() {
            let ranges = Vec::from_iter(prefixes.iter().map(|prefix| KeyRange::prefix(prefix)));
            let limit = KEYS_PER_PREFIX * ranges.len();
            let page = self.page(&ranges, limit)?;
            if page.len() < limit {
                let found = BTreeSet::from_iter(page.into_iter().map(|(key, _)| key));
                let within = |it: &KeyRange| found.range::<[u8], _>(it.bounds()).cloned().collect();
                return Ok(ranges.iter().map(within).collect());
            }
        }
        prefixes.iter().map(|prefix| self.keys(prefix)).collect()
    }

    /// For each type in a space of extents, digests of the ids of the first `limit` records in
    /// wanted graphs. It is `None` if some type is not in the dictionary, since its keys do not
    /// tell its IRI.
    pub(crate) fn extents(
        &self,
        space: Space,
        is_wanted: impl Fn(&[u8]) -> bool,
        limit: usize,
    ) -> Result<Option<BTreeMap<String, Vec<[u8; 16]>>>> {
        let mut extents: BTreeMap<u32, Vec<[u8; 16]>> = BTreeMap::new();
        let all = KeyRange::prefix(&space.key());
        let mut cursor = self.scan(all.clone())?;
        while cursor.advance()? {
            let whole = cursor.entry().0;
            let mut key = Input(whole.get(1..).unwrap_or_default());
            let class @ 1.. = key.u32()? else { return Ok(None) };
            let graph = key.0;
            id::skip(&mut key)?;
            // What is left of the key after the prefix whose entries are of no more use.
            let rest = if is_wanted(&graph[..graph.len() - key.0.len()]) {
                let records = extents.entry(class).or_default();
                records.push(id::digest(key.0));
                if records.len() < limit {
                    continue;
                }
                graph
            } else {
                key.0
            };
            let skipped = KeyRange::prefix(&whole[..whole.len() - rest.len()]);
            cursor = self.scan(all.from(&skipped.end.ok_or_else(malformed)?))?;
        }
        let named = |(class, records)| {
            Ok((self.dictionary().text(&Name::Listed(class))?.to_owned(), records))
        };
        extents.into_iter().map(named).collect::<Result<_>>().map(Some)
    }

    /// The names of the named graphs.
    pub(crate) fn graphs(&self) -> Result<Vec<Oid>> {
        self.collect(&Space::Graphs.key(), |_, name| utf8(name).map(Oid::new_unchecked))
    }

    /// The prefixes that imports have brought, with their namespaces.
    pub(crate) fn prefixes(&self) -> Result<Vec<(String, String)>> {
        self.collect(&Space::Prefixes.key(), |key, namespace| {
            let prefix = key.get(1..).ok_or_else(malformed)?;
            Ok((utf8(prefix)?.to_owned(), utf8(namespace)?.to_owned()))
        })
    }

    /// The keys and values of a space that is small.
    pub(crate) fn entries(&self, space: Space) -> Result<BTreeMap<Key, Vec<u8>>> {
        let entries = self.collect(&space.key(), |key, value| Ok((key.into(), value.to_vec())));
        entries.map(BTreeMap::from_iter)
    }

    fn collect<T>(
        &self,
        prefix: &[u8],
        read: impl Fn(&[u8], &[u8]) -> Result<T>,
    ) -> Result<Vec<T>> {
        let (mut cursor, mut all) = (self.scan(KeyRange::prefix(prefix))?, Vec::new());
        while cursor.advance()? {
            let (key, value) = cursor.entry();
            all.push(read(key, value)?);
        }
        Ok(all)
    }
}
