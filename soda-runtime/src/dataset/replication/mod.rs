//! Replication: making one store hold what another does, by copying the records that differ.
//!
//! The replica keeps a *ledger*: for each record of the source, a fingerprint of its version and
//! its bytes. A round goes over both in order of their keys, and decodes only what has changed.
//! It is one bulk write, so a replica always shows one state of the source.

mod copy;
mod lineage;
mod materialize;

use std::cmp::Ordering;
use std::fmt;

use self::copy::Copier;
use self::lineage::Lineage;
pub(crate) use self::materialize::materialize;
use super::rules::Rules;
use super::{StoredSource, graphs};
use crate::engine::{Cursor, KeyRange, Snapshot};
use crate::error::{Error, ErrorKind, Result};
use crate::record::{
    BulkWrite, Reader, RecordCursor, RecordKey, Records, Space, Transaction, next_free_number,
};
use crate::source::Source;

/// How many bytes of records are copied in one step.
const STEP_BYTES: usize = 4 << 20;
const FINGERPRINT_BYTES: usize = 16;

/// What one round of replication did, in records: a record is all that one graph says about one
/// subject, with its triplesets and reifications.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Replicated {
    /// How many were new or had changed.
    pub copied: u64,
    /// How many were gone from the source.
    pub removed: u64,
    /// How many the replica had already.
    pub unchanged: u64,
}

impl fmt::Display for Replicated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { copied, removed, unchanged } = self;
        write!(f, "{copied} records copied, {removed} removed, {unchanged} unchanged")
    }
}

/// What is replicated.
pub(crate) struct Original {
    pub(crate) reader: Reader,
    /// The identity of the database that it shows; zero if that has none.
    pub(crate) origin: u128,
    /// Whether its records were made for this round, from what a handle shows.
    pub(crate) is_made_anew: bool,
}

/// Runs one round as a bulk write of the replica, and tells besides whether it changed the replica.
pub(crate) fn replicate(original: &Original, bulk: BulkWrite) -> Result<(Replicated, bool)> {
    let (source, before) = (&original.reader, bulk.before()?);
    let lineage = Lineage::stored(&before)?;
    if !lineage.is_intact(&before)? {
        let cause = "the target has statements or changes of its own, which would be lost; \
                     replicate into a new database";
        return Err(Error::new(ErrorKind::Invalid, cause));
    }
    if !lineage.is_of(original)? {
        let cause = "the target is a replica of another database; replicate into a new one";
        return Err(Error::new(ErrorKind::Invalid, cause));
    }
    let (txn, copier) = (bulk.transaction(), Copier::new(StoredSource::new(source.clone())));
    let mut round = Round { bulk, txn, pending_bytes: 0, copier, done: Replicated::default() };
    if lineage.continues_in(source)? {
        round.catch_up(source, Ledger::of(&before)?)?;
    } else {
        round.clear(Ledger::of(&before)?)?;
        round.catch_up(source, Ledger(None))?;
    }
    round.finish(original, &before)
}

struct Round {
    bulk: BulkWrite,
    txn: Transaction,
    pending_bytes: usize,
    copier: Copier,
    done: Replicated,
}

impl Round {
    fn catch_up(&mut self, source: &Reader, mut ledger: Ledger) -> Result<()> {
        let mut records = RecordCursor::all(source)?;
        while records.advance()? {
            let key = records.key()?;
            let (entry, fingerprint) = (key.in_space(Space::Ledger), fingerprint(&records));
            let mut is_unchanged = false;
            while let Some((known, value)) = ledger.entry() {
                match known.cmp(&entry) {
                    Ordering::Less => self.remove(known, value)?,
                    Ordering::Equal => is_unchanged = value.starts_with(&fingerprint),
                    Ordering::Greater => break,
                }
                ledger.advance()?;
            }
            if is_unchanged {
                self.done.unchanged += 1;
                continue;
            }
            let copy = self.copier.copy(&key, records.body(), &mut self.txn)?;
            self.txn.set_extra(entry, Some([&fingerprint[..], copy.as_bytes()].concat()));
            self.done.copied += 1;
            self.step(records.body().len())?;
        }
        self.clear(ledger)
    }

    /// Removes the records of the rest of a ledger.
    fn clear(&mut self, mut ledger: Ledger) -> Result<()> {
        while let Some((entry, value)) = ledger.entry() {
            self.remove(entry, value)?;
            ledger.advance()?;
        }
        Ok(())
    }

    fn remove(&mut self, entry: &[u8], value: &[u8]) -> Result<()> {
        let key = RecordKey::parse(value.get(FINGERPRINT_BYTES..).unwrap_or_default())?;
        let size = self.copier.remove(&key, &mut self.txn)?;
        self.txn.set_extra(entry.into(), None);
        self.done.removed += 1;
        self.step(size)
    }

    fn step(&mut self, record_bytes: usize) -> Result<()> {
        const OVERHEAD_BYTES: usize = 64;
        self.pending_bytes += record_bytes + OVERHEAD_BYTES;
        if self.pending_bytes >= STEP_BYTES { self.absorb() } else { Ok(()) }
    }

    fn absorb(&mut self) -> Result<()> {
        self.copier.annotate(&mut self.txn)?;
        self.bulk.absorb(&self.txn)?;
        (self.txn, self.pending_bytes) = (self.bulk.transaction(), 0);
        Ok(())
    }

    fn finish(mut self, original: &Original, before: &Reader) -> Result<(Replicated, bool)> {
        let source = &original.reader;
        copy_tables(source, before, &mut self.txn)?;
        if self.done.copied + self.done.removed == 0 && self.txn.is_empty() {
            return Ok((self.done, false));
        }
        self.absorb()?;
        let rules = Rules::of(self.bulk.flush()?, None)?;
        self.bulk.build_indexes(&rules.indexes())?;
        let lineage = Lineage::new(source, original.origin, self.bulk.flush()?)?;
        let mut txn = self.bulk.transaction();
        lineage.store(&mut txn);
        self.bulk.absorb(&txn)?;
        self.bulk.finish().map(|()| (self.done, true))
    }
}

/// Copies the names of graphs, the prefixes and the JSON-LD contexts, which follow from no record.
fn copy_tables(source: &Reader, before: &Reader, txn: &mut Transaction) -> Result<()> {
    let shown = StoredSource::new(source.clone());
    for graph in before.graphs()? {
        if !shown.contains_graph(graph.as_node())? {
            graphs::remove(txn, &graph)?;
        }
    }
    source.graphs()?.iter().try_for_each(|graph| graphs::create(txn, graph).map(drop))?;
    for space in [Space::Prefixes, Space::Contexts] {
        let (old, new) = (before.entries(space)?, source.entries(space)?);
        if old != new {
            old.into_keys().for_each(|key| txn.set_extra(key, None));
            new.into_iter().for_each(|(key, value)| txn.set_extra(key, Some(value)));
        }
    }
    // Blank nodes are named after these numbers, so the replica must not hand them out again.
    let taken = next_free_number(source)?;
    if taken > next_free_number(before)? {
        txn.set_extra(Space::Numbers.key(), Some(taken.to_be_bytes().into()));
    }
    Ok(())
}

/// The version covers a record's annotations. The bytes tell it from a record of a database that
/// was restored from a backup, and so has used versions again.
fn fingerprint(record: &dyn Records) -> [u8; FINGERPRINT_BYTES] {
    siphasher::sip128::SipHasher13::new_with_keys(record.version(), 0)
        .hash(record.body())
        .as_bytes()
}

/// The entries of a ledger that are yet to be compared.
struct Ledger(Option<Box<dyn Cursor>>);

impl Ledger {
    fn of(replica: &Reader) -> Result<Self> {
        let header = Space::Ledger.key();
        let mut ledger = Self(Some(replica.scan(KeyRange::prefix(&header).after(&header))?));
        ledger.advance().map(|()| ledger)
    }

    fn entry(&self) -> Option<(&[u8], &[u8])> {
        self.0.as_ref().map(|cursor| cursor.entry())
    }

    fn advance(&mut self) -> Result<()> {
        if !self.0.as_mut().map_or(Ok(false), |cursor| cursor.advance())? {
            self.0 = None;
        }
        Ok(())
    }
}
