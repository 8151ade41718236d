//! Committing: one sorted batch, on the condition that nothing it stands on has changed.

use std::sync::Arc;

use super::address::Address;
use super::body::Body;
use super::dictionary::{Dictionary, Origin, gone_back};
use super::read_log::watches_dictionary;
use super::reader::Reader;
use super::space::{RecordKey, Space};
use super::stored::Stored;
use super::transaction::{Change, Transaction};
use crate::engine::{Batch, Condition, Outcome, Reads, Turn, Writes, request};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;

/// Something besides the written records that must hold at commit.
pub(crate) struct Guard {
    pub(crate) condition: Condition,
    pub(crate) oid: Oid,
    /// What another transaction must have done to `oid` if it does not hold, such as "deleted".
    pub(crate) deed: &'static str,
}

impl Guard {
    pub(crate) fn exists(key: &RecordKey, oid: &Oid) -> Self {
        Self::present(key.as_bytes().to_vec(), oid, "deleted")
    }

    /// That an object is still in the extent of one of its types, however else it has changed.
    pub(crate) fn has_type(
        key: &RecordKey,
        oid: &Oid,
        ty: &Oid,
        dictionary: &Dictionary,
    ) -> Result<Self> {
        let extent = Space::Extents.named(&dictionary.intern_name(ty.as_str(), Origin::Rdf)?, None);
        let entry = [&extent, key.graph(), key.subject()].concat();
        Ok(Self::present(entry, oid, "deleted, or took a role from,"))
    }

    fn present(key: Vec<u8>, oid: &Oid, deed: &'static str) -> Self {
        Self { condition: Condition::StartsWith(key, Vec::new()), oid: oid.clone(), deed }
    }
}

pub(crate) enum Attempt {
    Committed,
    /// The schema, the catalog, the indexes or a premise have changed, or another process has held
    /// off writers: rebase, and try again.
    Stale,
}

impl Transaction {
    pub(crate) fn is_empty(&self) -> bool {
        self.written().next().is_none() && self.extras.is_empty()
    }

    /// The records that are changed or locked.
    pub(crate) fn written(&self) -> impl Iterator<Item = (&RecordKey, &Change)> {
        self.changes.iter().filter(|(_, change)| change.is_written())
    }

    /// What holds off those who stand on a type that a changed object may have lost.
    pub(crate) fn type_guards(&self, key: &RecordKey, oid: &Oid) -> Result<Vec<Guard>> {
        let Some(before) = self.change(key).and_then(Change::before_body) else {
            return Ok(Vec::new());
        };
        let (dictionary, body) = (self.dictionary(), Body::parse(before, self.dictionary())?);
        let root = body.root()?;
        root.types(dictionary)?.iter().map(|ty| Guard::has_type(key, oid, ty, dictionary)).collect()
    }

    /// The snapshot that the transaction began with, whatever it has been rebased on.
    pub(crate) fn origin(&self) -> &Reader {
        self.origin.as_ref().unwrap_or(&self.base)
    }

    /// Whether the latest state has a record that the snapshot lacks.
    pub(crate) fn is_newer(&self, key: &RecordKey) -> Result<bool> {
        Ok(self.base.record(key)?.is_none() && self.base.store.reader()?.record(key)?.is_some())
    }

    /// Makes a conflict of a rule that is broken, if the other record concerned has changed since
    /// the transaction began. Run again, it will see that record.
    pub(crate) fn blame(&self, other: &RecordKey, broken: Error) -> Error {
        let version = |reader: &Reader| reader.record(other).map(|it| it.map(|it| it.version));
        match (version(self.origin()), version(&self.base)) {
            (Ok(then), Ok(now)) if then == now => broken,
            (Ok(_), Ok(_)) => {
                broken.with_kind(ErrorKind::Conflict).context("another transaction came first")
            }
            (Err(error), _) | (_, Err(error)) => error,
        }
    }

    /// Commits if the guards hold. If one of the premises does not, the attempt is stale.
    pub(crate) fn commit(&self, premises: &[Condition], guards: &[Guard]) -> Result<Attempt> {
        let store = &self.base.store;
        let version = self.version()?;
        let mut written: Vec<_> = self.written().collect();
        written.sort_unstable_by_key(|(key, _)| *key);

        // All commits stand on the schema, and all in a graph on its being there.
        let is_ground = self.has_changed_schema() || self.extras.values().any(Option::is_none);
        let turn = if is_ground { Turn::Alone } else { Turn::Together };
        let mut batch = Batch { turn, ..Batch::default() };
        batch.conditions.push(self.base.epoch.is_current());
        batch.conditions.extend(self.dictionary().is_stored());
        batch.conditions.extend(store.is_not_held_off());
        batch.conditions.extend_from_slice(premises);
        let stale = batch.conditions.len();
        batch
            .conditions
            .extend(written.iter().map(|(key, it)| Stored::unchanged(key, it.before.as_deref())));
        batch.conditions.extend(guards.iter().map(|guard| guard.condition.clone()));
        let bodies: usize =
            written.iter().flat_map(|(_, change)| &change.after).map(Vec::len).sum();
        // A guess that spares a large commit the copying: what is not used is never touched.
        batch.writes.reserve(8 * written.len(), bodies + 256 * written.len());
        self.write_indexes(&mut batch.writes)?;
        self.write_records(version, &mut batch.writes);
        let logged = self.dictionary().write_pending(&mut batch.writes);
        batch.writes.sort();
        batch.reads = self.reads()?;
        batch.rider = self.base.epoch.keeps_history.then(|| self.signature.rider()).transpose()?;
        let watches_dictionary = batch.reads.as_ref().is_some_and(watches_dictionary);

        request::check()?;
        match store.engine.commit(batch)? {
            Outcome::Written => {
                self.dictionary().mark_stored(logged);
                store.count_commit();
                Ok(Attempt::Committed)
            }
            Outcome::Overtaken(number) => self.overtaken(number, watches_dictionary),
            Outcome::Refused(index) if index < stale => {
                store.wait_for_other_processes().map(|()| Attempt::Stale)
            }
            Outcome::Refused(index) => Err(match written.get(index - stale) {
                Some((_, change)) => changed_meanwhile(change),
                None => {
                    let guard = &guards[index - stale - written.len()];
                    conflict(&guard.oid, guard.deed)
                }
            }),
        }
    }

    /// What was read and is not written, if there is any.
    fn reads(&self) -> Result<Option<Reads>> {
        let Some(log) = &self.read_log else { return Ok(None) };
        let reads = log.reads(self.origin())?;
        Ok((!reads.keys.is_empty() || !reads.ranges.is_empty()).then_some(reads))
    }

    /// For a bulk write: fails unless all that was read is the same in the present snapshot. It
    /// gives `false` if the attempt is stale.
    pub(crate) fn check_reads(&self) -> Result<bool> {
        let Some(reads) = self.reads()? else { return Ok(true) };
        match reads.first_changed(&self.base)? {
            Some(number) => self.overtaken(number, watches_dictionary(&reads)).map(|_| false),
            None => Ok(true),
        }
    }

    /// Like [`reader`](Self::reader). The commit stands on all that is read through it, whatever the
    /// isolation.
    pub(crate) fn depended_on(&mut self) -> Result<Reader> {
        let mut reader = self.reader()?;
        reader.dictionary.read_log = Some(Arc::clone(self.read_log.get_or_insert_default()));
        Ok(reader)
    }

    /// The commit compares reads with the first snapshot. So what was read from a later one has to be
    /// the same in both.
    pub(crate) fn check_reads_of_rebased(&self) -> Result<()> {
        self.origin.as_ref().map_or(Ok(()), |_| self.check_reads().map(drop))
    }

    /// What it means that one of the reads has changed.
    fn overtaken(&self, number: usize, watches_dictionary: bool) -> Result<Attempt> {
        let Some(number) = number.checked_sub(watches_dictionary.into()) else {
            return Ok(Attempt::Stale);
        };
        let record = self.read_log.as_ref().and_then(|log| log.record(number));
        Err(match record.and_then(|key| self.origin().subject(&key).ok()) {
            Some(oid) => conflict(&oid, "changed"),
            None => Error::new(
                ErrorKind::Conflict,
                "cannot commit: another transaction changed the result of a query since this one began",
            ),
        })
    }

    pub(super) fn write_records(&self, version: u64, writes: &mut Writes) {
        debug_assert!(self.journal.is_empty(), "annotations must follow their statements first");
        for (key, change) in self.written() {
            Stored::write(key, change.before.as_deref(), change.after.as_deref(), version, writes);
        }
        for (key, value) in &self.extras {
            writes.set(key, value.as_deref());
        }
        if self.has_changed_schema() {
            writes.put(&Space::Stamp.key(), &version.to_be_bytes());
        }
    }

    pub(super) fn write_indexes(&self, writes: &mut Writes) -> Result<()> {
        let mut write = |key: &[u8], is_added: bool| writes.set(key, is_added.then_some(&[]));
        self.changes().try_for_each(|(key, change)| {
            let bodies = [change.before_body(), change.after.as_deref()];
            self.epoch.indexes.diff(key, bodies, self.dictionary(), &mut write)
        })
    }

    /// Moves the changes onto the latest state, without the provisional ones.
    pub(crate) fn rebase(&mut self) -> Result<()> {
        let mut rebased = Self::new(self.base.store.reader()?);
        if !rebased.dictionary().is_same(self.dictionary()) {
            return Err(gone_back(ErrorKind::Conflict).context("cannot commit"));
        }
        let kept: Vec<_> = self.written().filter(|(_, change)| !change.is_provisional).collect();
        rebased.prefetch(&kept.iter().map(|(key, _)| (*key).clone()).collect::<Vec<_>>())?;
        for (key, change) in kept {
            rebased.write(key, &change.address, change.after.clone())?;
            if change.is_locked {
                rebased.lock(key, &change.address)?;
            }
            let version = |change: &Change| change.before.as_ref().map(|before| before.version);
            if rebased.change(key).and_then(version) != version(change) {
                return Err(changed_meanwhile(change));
            }
        }
        for (key, value) in &self.extras {
            rebased.set_extra(key.clone(), value.clone());
        }
        if self.epoch.has_taken_parts {
            rebased.note_taken_parts();
        }
        self.pass_journal_to(&mut rebased);
        rebased.signature = self.signature.clone();
        rebased.origin = Some(self.origin().clone());
        (rebased.read_log, rebased.version) = (self.read_log.take(), self.version.clone());
        *self = rebased;
        Ok(())
    }
}

fn changed_meanwhile(Change { address: Address { subject, .. }, before, .. }: &Change) -> Error {
    conflict(subject, if before.is_some() { "changed" } else { "created" })
}

fn conflict(oid: &Oid, deed: &str) -> Error {
    let message = format!("cannot commit: another transaction {deed} {oid:?} since this one began");
    Error::new(ErrorKind::Conflict, message).with_oid(oid)
}
