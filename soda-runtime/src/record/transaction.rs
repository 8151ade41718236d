//! Changes to records, held back until they are committed.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::collections::{HashMap, hash_map};
use std::mem;
use std::sync::Arc;

use indexmap::IndexMap;
use indexmap::map::Entry;

use super::address::Address;
use super::body::Body;
use super::bytes::Input;
use super::dictionary::Dictionary;
use super::epoch::Epoch;
use super::history::Signature;
use super::journal::Journal;
use super::overlay::Entries;
use super::preview::Preview;
use super::read_log::ReadLog;
use super::reader::Reader;
use super::space::{Key, RecordKey, Space};
use super::store::Isolation;
use super::stored::Stored;
use crate::error::Result;
use crate::model::{Rare, Seeded};

/// Records that were read ahead are dropped when there are more than this and more are asked for.
const MAX_PREFETCHED: usize = 200_000;

/// A snapshot, and what is to become of some of its records.
///
/// Index entries are not kept up with each write. They are worked out from the records when a
/// [`reader`](Self::reader) is asked for, and once more by the commit.
pub(crate) struct Transaction {
    /// It notes no reads.
    pub(super) base: Reader,
    /// The first `base`, once there is another.
    pub(super) origin: Option<Reader>,
    /// What must be unchanged at commit, besides what is written.
    pub(super) read_log: Option<Arc<ReadLog>>,
    /// That of `base`. It leads to the `read_log` for as long as all reads are noted.
    dictionary: Dictionary,
    /// Whether `base` is a committed state, so that it may use the [cache](super::cache).
    pub(crate) shares: bool,
    /// What the commit gives its records, once that has been asked for.
    pub(super) version: OnceCell<u64>,
    pub(super) changes: IndexMap<RecordKey, Change, Seeded>,
    /// Entries that follow from no record: graphs, prefixes, taken part numbers.
    pub(super) extras: Entries,
    /// That of `base`, or a fork of it once the schema has changed.
    pub(super) epoch: Arc<Epoch>,
    /// Whether writes are marked as [provisional](Change::is_provisional).
    pub(crate) is_declaring: bool,
    pub(crate) journal: Rare<Journal>,
    pub(crate) signature: Signature,
    pub(super) preview: Rare<Preview>,
    /// How to take back each write since the oldest mark, while there is one.
    undo: Vec<Undo>,
    marks: usize,
    /// Unchanged records that were read ahead, or are [held](Self::hold) for a change.
    fetched: HashMap<RecordKey, Option<Stored>, Seeded>,
}

pub(crate) struct Change {
    pub(crate) address: Address,
    /// Boxed, since the largest transactions are those that add records.
    pub(crate) before: Option<Box<Stored>>,
    pub(crate) after: Option<Vec<u8>>,
    /// It counts as a write even if the body is the same.
    pub(super) is_locked: bool,
    /// It only declares a type, and is dropped and made again rather than conflict.
    pub(super) is_provisional: bool,
}

impl Change {
    pub(crate) fn before_body(&self) -> Option<&[u8]> {
        self.before.as_ref().map(|before| &*before.body)
    }

    pub(crate) fn is_effective(&self) -> bool {
        self.before_body() != self.after.as_deref()
    }

    pub(super) fn is_written(&self) -> bool {
        self.is_locked || self.is_effective()
    }
}

enum Undo {
    Record(usize, Option<Vec<u8>>),
    Extra(Key, Option<Option<Vec<u8>>>),
}

/// A state that a transaction can go back to. It must be given to `undo` or to `keep`.
#[must_use]
pub(crate) struct Mark(usize);

impl Transaction {
    #[inline(always)]
    pub(crate) fn new(base: Reader) -> Self {
        Self {
            epoch: Arc::clone(&base.epoch),
            dictionary: base.dictionary.clone(),
            base,
            origin: None,
            read_log: None,
            shares: false,
            version: OnceCell::new(),
            changes: IndexMap::default(),
            extras: Entries::new(),
            is_declaring: false,
            journal: Rare::default(),
            signature: Signature::default(),
            preview: Rare::default(),
            undo: Vec::new(),
            marks: 0,
            fetched: HashMap::default(),
        }
    }

    #[inline]
    pub(crate) fn dictionary(&self) -> &Dictionary {
        &self.dictionary
    }

    /// Makes the commit stand on all that is read from now on, unless the store asks for less.
    pub(crate) fn start_noting(&mut self) {
        if self.base.store.isolation == Isolation::Serializable {
            self.dictionary.read_log = Some(Arc::clone(self.read_log.get_or_insert_default()));
        }
    }

    /// Ends that. The checks of a commit bring conditions of their own, which ask for less.
    pub(crate) fn stop_noting(&mut self) {
        let Some(log) = self.dictionary.read_log.take() else { return };
        // Those were read only through their changes, which come to nothing.
        let unwritten =
            self.changes.iter().filter(|(_, it)| !it.is_written() && !it.is_provisional);
        unwritten.for_each(|(key, _)| log.note_key(key.as_bytes()));
    }

    /// A reader of this transaction that notes what is read, if the transaction does.
    pub(crate) fn noting(&self, reader: Reader) -> Reader {
        Reader { dictionary: self.dictionary.clone(), ..reader }
    }

    /// Makes the commit stand on a key, whatever the isolation.
    pub(crate) fn depend_on(&mut self, key: &[u8]) {
        self.read_log.get_or_insert_default().note_key(key);
    }

    /// The version that the commit gives the records that it writes.
    pub(crate) fn version(&self) -> Result<u64> {
        match self.version.get() {
            Some(version) => Ok(*version),
            None => self.base.store.new_version().map(|it| *self.version.get_or_init(|| it)),
        }
    }

    /// The version that a record has once this is committed, or 0 if there is no record.
    pub(crate) fn version_of(&self, key: &RecordKey) -> Result<u64> {
        if self.change(key).is_some_and(Change::is_written) {
            return self.version();
        }
        Ok(self.base.record(key)?.map_or(0, |record| record.version))
    }

    /// The state without this transaction's changes.
    pub(crate) fn base(&self) -> &Reader {
        &self.base
    }

    pub(crate) fn epoch(&self) -> &Arc<Epoch> {
        &self.epoch
    }

    /// Whether the schema or the catalog may differ from that of the snapshot.
    pub(crate) fn has_changed_schema(&self) -> bool {
        !Arc::ptr_eq(&self.epoch, &self.base.epoch)
    }

    /// Whether nothing has been written, not even what came to nothing.
    #[inline]
    pub(crate) fn is_untouched(&self) -> bool {
        self.changes.is_empty() && self.extras.is_empty()
    }

    /// The changes that leave a record different, in the order in which they began.
    pub(crate) fn changes(&self) -> impl Iterator<Item = (&RecordKey, &Change)> {
        self.changes.iter().filter(|(_, change)| change.is_effective())
    }

    /// The subjects that were written only to declare types.
    pub(crate) fn declared_subjects(&self) -> foldhash::HashSet<crate::model::Oid> {
        self.changes
            .values()
            .filter(|it| it.is_provisional)
            .map(|it| it.address.subject.clone())
            .collect()
    }

    pub(crate) fn change(&self, key: &RecordKey) -> Option<&Change> {
        self.changes.get(key)
    }

    /// The change to a record, if it leaves that different.
    #[inline]
    pub(crate) fn effective_change(&self, key: &RecordKey) -> Option<&Change> {
        self.change(key).filter(|change| change.is_effective())
    }

    /// The body of a record as it is now.
    #[inline]
    pub(crate) fn record(&self, key: &RecordKey) -> Result<Option<Cow<'_, [u8]>>> {
        if let Some(change) = self.changes.get(key) {
            return Ok(change.after.as_deref().map(Cow::Borrowed));
        }
        self.note_read(key);
        Ok(self.committed(key)?.map(|record| match record {
            Cow::Borrowed(record) => Cow::Borrowed(&*record.body),
            Cow::Owned(record) => Cow::Owned(record.body),
        }))
    }

    #[inline]
    pub(super) fn note_read(&self, key: &RecordKey) {
        if let (Some(log), false) = (&self.dictionary.read_log, self.is_declaring) {
            log.note_key(key.as_bytes());
        }
    }

    /// A record as the snapshot has it. That does not count as reading it.
    #[inline]
    pub(super) fn committed(&self, key: &RecordKey) -> Result<Option<Cow<'_, Stored>>> {
        match self.fetched.get(key) {
            Some(record) => Ok(record.as_ref().map(Cow::Borrowed)),
            None => Ok(self.base.record(key)?.map(Cow::Owned)),
        }
    }

    /// Whether there is a record, asked before one is written under the key.
    pub(crate) fn is_present(&mut self, key: &RecordKey, address: &Address) -> Result<bool> {
        self.touch(key, address).map(|index| self.changes[index].after.is_some())
    }

    /// Fetches a record that is about to be read and then replaced, so that one trip to the engine
    /// serves both. That alone does not count as reading it.
    pub(crate) fn hold(&mut self, record: &Address) -> Result<()> {
        if let Some(key) = record.find_key(self.dictionary())
            && !self.changes.contains_key(&key)
            && let hash_map::Entry::Vacant(place) = self.fetched.entry(key)
        {
            let stored = self.base.record(place.key())?;
            place.insert(stored);
        }
        Ok(())
    }

    /// Reads records in one batch, and keeps them for when they are asked for, where that is faster.
    pub(crate) fn prefetch(&mut self, keys: &[RecordKey]) -> Result<()> {
        if !self.base.snapshot.gains_by_batches() {
            return Ok(());
        }
        if self.fetched.len() > MAX_PREFETCHED {
            self.fetched.clear();
        }
        let is_unread =
            |key: &&RecordKey| !self.changes.contains_key(*key) && !self.fetched.contains_key(*key);
        let mut keys: Vec<RecordKey> = keys.iter().filter(is_unread).cloned().collect();
        if keys.is_empty() {
            return Ok(());
        }
        keys.sort_unstable();
        keys.dedup();
        let records = self.base.records(&keys)?;
        self.fetched.extend(keys.into_iter().zip(records));
        Ok(())
    }

    pub(crate) fn forget_fetched(&mut self) {
        self.fetched = HashMap::default();
    }

    /// Replaces a record, or deletes it. Its graph must exist.
    pub(crate) fn write(
        &mut self,
        key: &RecordKey,
        address: &Address,
        body: Option<Vec<u8>>,
    ) -> Result<()> {
        let index = self.touch(key, address)?;
        let old = self.replace(index, body)?;
        self.log_write(index, old.as_deref());
        self.changes[index].is_provisional &= self.is_declaring;
        if self.marks > 0 {
            self.undo.push(Undo::Record(index, old));
        }
        Ok(())
    }

    /// Makes a record count as written.
    pub(crate) fn lock(&mut self, key: &RecordKey, address: &Address) -> Result<()> {
        let index = self.touch(key, address)?;
        (self.changes[index].is_locked, self.changes[index].is_provisional) = (true, false);
        Ok(())
    }

    fn touch(&mut self, key: &RecordKey, address: &Address) -> Result<usize> {
        if self.changes.last().is_some_and(|(last, _)| last == key) {
            return Ok(self.changes.len() - 1);
        }
        let place = match self.changes.entry(key.clone()) {
            Entry::Occupied(known) => return Ok(known.index()),
            Entry::Vacant(place) => place,
        };
        let before = self.fetched.remove(key).map_or_else(|| self.base.record(key), Ok)?;
        let after = before.as_ref().map(|before| before.body.clone());
        let change = Change {
            address: address.clone(),
            before: before.map(Box::new),
            after,
            is_locked: false,
            is_provisional: self.is_declaring,
        };
        Ok(place.insert_entry(change).index())
    }

    /// Whether a record is of the catalog, or says something about a class or a property.
    #[inline]
    fn is_schema(&self, address: &Address, body: Option<&[u8]>) -> Result<bool> {
        if address.is_in_catalog() {
            return Ok(true);
        }
        body.map_or(Ok(false), |body| Body::parse(body, self.dictionary())?.is_schema())
    }

    /// Sets the body of a change, and gives the one that it had.
    fn replace(&mut self, index: usize, body: Option<Vec<u8>>) -> Result<Option<Vec<u8>>> {
        let Change { address, after, .. } = &self.changes[index];
        if *after == body {
            return Ok(body);
        }
        let is_schema = self.is_schema(address, after.as_deref())?
            || self.is_schema(address, body.as_deref())?;
        if is_schema {
            self.epoch = Arc::new(self.epoch.fork());
        }
        let change = &mut self.changes[index];
        self.preview.outdate(index, &change.after, is_schema || self.is_declaring);
        Ok(mem::replace(&mut change.after, body))
    }

    /// An entry that follows from no record, as it is now.
    pub(crate) fn extra(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.extras.get(key).map_or_else(|| self.base.snapshot.get(key), |value| Ok(value.clone()))
    }

    pub(crate) fn set_extra(&mut self, key: Key, value: Option<Vec<u8>>) {
        self.preview.entries_mut().insert(key.clone(), value.clone());
        let old = self.extras.insert(key.clone(), value);
        if self.marks > 0 {
            self.undo.push(Undo::Extra(key, old));
        }
    }

    /// The first part number that a record may hand out.
    ///
    /// The label of a part is made of its record's OID and its number. A part that has moved out
    /// keeps its label, so the number stays taken even if the record is deleted and made anew.
    pub(crate) fn first_free_part(&self, key: &RecordKey) -> Result<u32> {
        let first_free = if self.epoch.has_taken_parts {
            self.extra(&key.in_space(Space::TakenParts))?
        } else {
            None
        };
        first_free.map_or(Ok(1), |first_free| Input(&first_free).array().map(u32::from_be_bytes))
    }

    /// Keeps a record from ever handing out the part numbers below `first_free`.
    pub(crate) fn reserve_parts(&mut self, key: &RecordKey, first_free: u32) -> Result<()> {
        if self.first_free_part(key)? < first_free {
            self.set_extra(key.in_space(Space::TakenParts), Some(first_free.to_be_bytes().into()));
        }
        self.note_taken_parts();
        Ok(())
    }

    pub(super) fn note_taken_parts(&mut self) {
        if !self.epoch.has_taken_parts {
            let mut epoch = self.epoch.fork();
            epoch.has_taken_parts = true;
            self.epoch = Arc::new(epoch);
        }
    }

    pub(crate) fn mark(&mut self) -> Mark {
        self.marks += 1;
        Mark(self.undo.len())
    }

    /// Keeps what was written since a mark.
    pub(crate) fn keep(&mut self, _: Mark) {
        self.marks -= 1;
        if self.marks == 0 {
            self.undo.clear();
        }
    }

    /// Takes back what was written since a mark.
    pub(crate) fn undo(&mut self, mark: Mark) -> Result<()> {
        self.journal.clear();
        for undo in self.undo.split_off(mark.0.min(self.undo.len())).into_iter().rev() {
            match undo {
                Undo::Record(index, body) => drop(self.replace(index, body)?),
                Undo::Extra(key, old) => {
                    for entries in [&mut self.extras, self.preview.entries_mut()] {
                        match &old {
                            Some(old) => entries.insert(key.clone(), old.clone()),
                            None => entries.remove(&key),
                        };
                    }
                }
            }
        }
        self.keep(mark);
        Ok(())
    }
}
