//! All-or-nothing writes of any size: imports and index builds.

use std::collections::BTreeSet;
use std::mem;
use std::sync::Arc;
use std::thread::ThreadId;

use super::cursors::{Fetch, RecordCursor, Records};
use super::epoch::Epoch;
use super::history::Signature;
use super::index::{Index, Indexes};
use super::reader::Reader;
use super::sorter::Sorter;
use super::space::{RecordKey, Space};
use super::store::Store;
use super::transaction::{Change, Transaction};
use super::verify::{Flaw, verify};
use crate::engine::{Bulk, KeyRange, Writes, request};
use crate::error::Result;

/// Up to so many records that were written are found again by their keys, and more by a scan.
const MAX_LISTED: usize = 20_000;
/// The changes are kept for as long as they take no more memory than this.
const MAX_KEPT_BYTES: usize = 8 << 20;

/// A series of transactions that are published together. No other writer runs meanwhile.
pub(crate) struct BulkWrite {
    bulk: Arc<dyn Bulk>,
    /// The thread that began it.
    thread: ThreadId,
    /// It shows the records written so far, but their index entries only after `flush`.
    reader: Reader,
    version: u64,
    entries: Sorter,
    /// The records that were written and are there, unless they are too many.
    listed: Option<BTreeSet<RecordKey>>,
    /// The changes of all steps so far, unless they are too large.
    kept: Vec<Change>,
    kept_bytes: usize,
    pub(crate) signature: Signature,
}

impl BulkWrite {
    pub(crate) fn begin(store: &Arc<Store>) -> Result<Self> {
        Self::begin_as(store, store.new_version()?)
    }

    /// Begins one that writes records under a given version.
    pub(crate) fn begin_as(store: &Arc<Store>, version: u64) -> Result<Self> {
        store.wait_for_other_threads()?;
        let bulk = store.engine.bulk()?;
        let reader = store.reader_of(|| Ok(Arc::clone(&bulk) as _))?;
        let thread = store.holds.begin_bulk();
        Ok(Self {
            bulk,
            thread,
            reader,
            version,
            entries: Sorter::default(),
            listed: Some(BTreeSet::new()),
            kept: Vec::new(),
            kept_bytes: 0,
            signature: Signature::default(),
        })
    }

    /// The version of all records that this writes.
    pub(crate) fn version(&self) -> u64 {
        self.version
    }

    /// The state in which it began, which stays the latest. A new snapshot of that is safer than
    /// one from the start, which a server may have dropped by now.
    pub(crate) fn before(&self) -> Result<Reader> {
        self.reader.store.reader()
    }

    /// The next step. It may look records up, but use no index before [`flush`](Self::flush).
    pub(crate) fn transaction(&self) -> Transaction {
        let mut transaction = Transaction::new(self.reader.clone());
        transaction.version = self.version.into();
        transaction
    }

    /// Like [`transaction`](Self::transaction), for a step that follows links and uses indexes.
    pub(crate) fn flushed_transaction(&mut self) -> Result<Transaction> {
        let mut transaction = Transaction::new(self.flush()?.clone().reading_ahead());
        transaction.version = self.version.into();
        Ok(transaction)
    }

    /// Adds sorted entries that follow from no record.
    pub(crate) fn write(&self, writes: &Writes) -> Result<()> {
        if self.reader.epoch.keeps_history {
            let before = self.reader.store.engine.snapshot()?;
            self.signature.record(&*before, writes, &mut |more| self.bulk.write(&more))?;
        }
        self.bulk.write(writes)
    }

    pub(crate) fn absorb(&mut self, transaction: &Transaction) -> Result<()> {
        request::check()?;
        self.signature = transaction.signature.or(&self.signature);
        let mut records = Writes::default();
        transaction.write_records(self.version, &mut records);
        records.sort();
        self.write(&records)?;
        if let Some(listed) = &mut self.listed {
            for (key, change) in transaction.written().take(MAX_LISTED + 1) {
                _ = if change.after.is_some() {
                    listed.insert(key.clone())
                } else {
                    listed.remove(key)
                };
            }
            if listed.len().max(transaction.written().count()) > MAX_LISTED {
                self.listed = None;
            }
        }
        self.keep(transaction);
        self.reader.epoch = Arc::clone(&transaction.epoch);
        transaction.write_indexes(&mut self.entries.pending)?;
        self.entries.spill_if_full()
    }

    fn keep(&mut self, transaction: &Transaction) {
        let changes = || transaction.changes().map(|(_, change)| change);
        let bodies = |it: &Change| {
            it.before_body().map_or(0, <[u8]>::len) + it.after.as_ref().map_or(0, Vec::len)
        };
        self.kept_bytes += changes().map(|it| size_of::<Change>() + bodies(it)).sum::<usize>();
        let copy = |it: &Change| Change {
            address: it.address.clone(),
            before: it.before.clone(),
            after: it.after.clone(),
            ..*it
        };
        match self.kept_bytes {
            ..=MAX_KEPT_BYTES => self.kept.extend(changes().map(copy)),
            _ => self.kept = Vec::new(),
        }
    }

    /// The changes of all steps in their order, if they were few enough to keep.
    pub(crate) fn changes(&self) -> Option<&[Change]> {
        (self.kept_bytes <= MAX_KEPT_BYTES).then_some(&self.kept)
    }

    /// The records of its present state that this has written, perhaps among those of other versions.
    pub(crate) fn written(&self, state: &Reader) -> Result<Box<dyn Records>> {
        Ok(match self.listed.clone() {
            Some(keys) => Box::new(Fetch::new(state, keys.into_iter().map(Ok))),
            None => Box::new(RecordCursor::all(state)?),
        })
    }

    /// Brings the indexes up to date, and gives the state so far.
    pub(crate) fn flush(&mut self) -> Result<&Reader> {
        mem::take(&mut self.entries).drain(|writes| self.write(writes))?;
        Ok(&self.reader)
    }

    /// Fills those of some indexes that are not filled yet, and makes foreign ones anew.
    pub(crate) fn build_indexes(&mut self, wanted: &[Index]) -> Result<()> {
        let epoch = Arc::clone(&self.reader.epoch);
        let renewals = epoch.indexes.renewals(self.reader.dictionary())?;
        let mut missing = Indexes::default();
        for index in
            wanted.iter().chain(&renewals).filter(|index| !self.reader.is_indexed(&index.name))
        {
            if !missing.0.contains(index) {
                missing.0.push(index.clone());
            }
        }
        if missing.0.is_empty() {
            return Ok(());
        }
        missing.each_value_entry(&self.reader, |key| {
            self.entries.pending.put(key, &[]);
            self.entries.spill_if_full()
        })?;
        let mut writes = Writes::default();
        for index in &missing.0 {
            writes.put(&Space::Indexes.named(&index.name, None), &index.encode());
        }
        for index in epoch.indexes.0.iter().filter(|it| it.is_foreign() && !renewals.is_empty()) {
            writes.delete(&Space::Indexes.named(&index.name, None));
            let start = Space::Values.named(&index.name, None);
            let mut entries = self.reader.snapshot.scan(KeyRange::prefix(&start))?;
            while let Some((key, _)) = entries.next()? {
                self.entries.pending.delete(key);
                self.entries.spill_if_full()?;
            }
        }
        self.change_epoch(writes)
    }

    /// Makes the indexes agree with the records, and counts the entries that this takes.
    pub(crate) fn mend_indexes(&mut self) -> Result<u64> {
        self.flush()?;
        let mut count = 0;
        verify(&self.reader, &mut |flaw| {
            match flaw {
                Flaw::Unreadable(error) => return Err(error),
                Flaw::Missing(key) => self.entries.pending.put(key, &[]),
                Flaw::Stray(key) => self.entries.pending.delete(key),
            }
            count += 1;
            self.entries.spill_if_full()
        })?;
        // What was read through the old indexes may be wrong.
        self.flush()?;
        self.change_epoch(Writes::default()).map(|()| count)
    }

    /// Forgets the indexes that were asked for but these, and tells whether there were any. Their
    /// entries are then stray.
    pub(crate) fn retain_indexes(&mut self, wanted: &[Index]) -> Result<bool> {
        let mut writes = Writes::default();
        let is_unwanted = |index: &&Index| !wanted.contains(index) && !index.is_foreign();
        for index in self.reader.epoch.indexes.0.iter().filter(is_unwanted) {
            writes.delete(&Space::Indexes.named(&index.name, None));
        }
        let has_dropped = !writes.is_empty();
        self.change_epoch(writes).map(|()| has_dropped)
    }

    /// Writes something that starts a new epoch.
    pub(crate) fn change_epoch(&mut self, mut writes: Writes) -> Result<()> {
        let stamp = self.version.to_be_bytes();
        writes.put(&Space::Stamp.key(), &stamp);
        writes.sort();
        self.write(&writes)?;
        self.reader.epoch = Arc::new(Epoch::load(Some(stamp.into()), &*self.reader.snapshot)?);
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        self.publish().map(|()| self.reader.store.count_commit())
    }

    fn publish(&mut self) -> Result<()> {
        self.build_indexes(&[])?;
        self.flush()?;
        let (dictionary, mut writes) = (self.reader.dictionary(), Writes::default());
        let logged = dictionary.write_pending(&mut writes);
        self.write(&writes)?;
        request::check()?;
        self.bulk.finish()?;
        dictionary.mark_stored(logged);
        Ok(())
    }
}

impl Drop for BulkWrite {
    fn drop(&mut self) {
        self.reader.store.holds.end_bulk(self.thread);
    }
}

impl Store {
    /// Fills those of some indexes that are not filled yet. Snapshots from then on have them.
    pub(crate) fn build_indexes(self: &Arc<Self>, wanted: &[Index]) -> Result<()> {
        let mut bulk = BulkWrite::begin(self)?;
        bulk.build_indexes(wanted)?;
        bulk.publish()
    }
}
