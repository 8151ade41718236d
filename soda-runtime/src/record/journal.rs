//! What a transaction has done to statements since their annotations were last brought in line.

use std::collections::BTreeMap;
use std::sync::Arc;

use indexmap::IndexMap;
use oxrdf::{Quad, QuadRef};

use super::address::Address;
use super::name::Name;
use super::note::NoteKey;
use super::space::{Key, Space};
use super::transaction::Transaction;
use super::vacancies::Vacancies;
use crate::engine::KeyRange;
use crate::error::Result;
use crate::model::Oid;
use crate::model::Seeded;

/// It stays empty in a database that has never had an annotation.
#[derive(Default)]
pub(crate) struct Journal {
    /// By the index of the change: the body that the record had, and whether it was deleted since.
    records: IndexMap<usize, (Option<Vec<u8>>, bool), Seeded>,
    /// The statements that were removed one by one.
    removed: Vec<Quad>,
    renewed: Vec<Renewed>,
    /// The triplesets that new statements go into.
    pub(crate) tags: Vec<Oid>,
    /// What is known of the transaction's snapshot.
    vacancies: Vacancies,
}

/// Members that are new, although the statements alone would show old values that were replaced.
pub(crate) enum Renewed {
    /// Whatever has come under a property that holds a set, in some record.
    Set(Address, Name),
    /// A tuple in a sequence or a set that has changed, and so may be another in the same node.
    Tuple(Address),
    /// A part that a rule has copied, and of which the writer may have added nothing.
    Copy(Address),
}

/// A record that was written.
pub(crate) struct Rewritten {
    pub(crate) address: Address,
    pub(crate) before: Option<Vec<u8>>,
    pub(crate) after: Option<Vec<u8>>,
    /// Whether it was deleted in between, so that `after` continues nothing.
    pub(crate) is_reborn: bool,
}

impl Journal {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.records.is_empty() && self.removed.is_empty()
    }

    /// Forgets the writes so far, which were taken back or need no following.
    pub(crate) fn clear(&mut self) {
        self.records.clear();
        self.removed.clear();
        self.renewed.clear();
    }
}

impl Transaction {
    #[inline]
    fn keeps_journal(&self) -> bool {
        self.epoch.has_notes || !self.journal.tags.is_empty()
    }

    #[inline]
    pub(super) fn log_write(&mut self, index: usize, old: Option<&[u8]>) {
        if self.keeps_journal() {
            let entry = self.journal.records.entry(index);
            entry.or_insert_with(|| (old.map(Vec::from), false)).1 |=
                self.changes[index].after.is_none();
        }
    }

    /// Notes that a statement was removed, though its record may be written only after it is back.
    pub(crate) fn log_removal(&mut self, quad: QuadRef<'_>) {
        if self.keeps_journal() {
            self.journal.removed.push(quad.into_owned());
        }
    }

    pub(crate) fn log_renewed(&mut self, renewed: Renewed) {
        if self.keeps_journal() {
            self.journal.renewed.push(renewed);
        }
    }

    pub(crate) fn take_renewed(&mut self) -> Vec<Renewed> {
        std::mem::take(&mut self.journal.renewed)
    }

    /// Empties the journal, and gives its records and its removed statements.
    pub(crate) fn take_journal(&mut self) -> (impl Iterator<Item = Rewritten>, Vec<Quad>) {
        let removed = std::mem::take(&mut self.journal.removed);
        let records = std::mem::take(&mut self.journal.records).into_iter();
        let records = records.map(|(index, (before, was_deleted))| {
            let change = &self.changes[index];
            let (address, after) = (change.address.clone(), change.after.clone());
            Rewritten { address, before, is_reborn: was_deleted && after.is_some(), after }
        });
        (records, removed)
    }

    /// Makes every writer from now on look after annotations. This must come before the first.
    pub(crate) fn enable_notes(&mut self) {
        // Going back to a savepoint takes back the mark, and leaves the flag.
        let is_marked =
            self.base.epoch.has_notes || self.extras.contains_key(&Space::NotesMark.key());
        if !is_marked {
            // The value tells one database's annotations from another's.
            self.set_extra(Space::NotesMark.key(), Some(uuid::Uuid::now_v7().into()));
        }
        self.flag_notes();
    }

    fn flag_notes(&mut self) {
        if !self.epoch.has_notes {
            let mut epoch = self.epoch.fork();
            epoch.has_notes = true;
            self.epoch = Arc::new(epoch);
        }
    }

    /// Carries the journal over to the same changes on a newer state. Had another transaction
    /// annotated one of their records, that would have been a conflict, so nothing is left to follow.
    pub(super) fn pass_journal_to(&mut self, rebased: &mut Self) {
        rebased.journal = std::mem::take(&mut self.journal);
        rebased.journal.vacancies = Vacancies::default();
        if self.epoch.has_notes {
            rebased.flag_notes();
        }
    }

    /// Whether a statement that a record may hold has an annotation, or has just lost one.
    pub(crate) fn may_have_notes(&mut self, record: &Address) -> Result<bool> {
        for prefix in NoteKey::record_prefixes(record, self.dictionary()) {
            let written = self.extras.range::<Key, _>(&prefix..).next();
            if written.is_some_and(|(key, _)| key.starts_with(&prefix))
                || self.journal.vacancies.is_stored(&self.base, prefix)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The entries with a prefix that follow from no record, as they are now.
    pub(crate) fn extras_under(&self, prefix: &[u8]) -> Result<BTreeMap<Key, Vec<u8>>> {
        let (range, mut entries) = (KeyRange::prefix(prefix), BTreeMap::new());
        let mut stored = self.base.snapshot.scan(range.clone())?;
        while stored.advance()? {
            let (key, value) = stored.entry();
            entries.insert(Key::from_slice(key), value.to_vec());
        }
        for (key, value) in self.extras.range::<[u8], _>(range.bounds()) {
            match value {
                Some(value) => entries.insert(key.clone(), value.clone()),
                None => entries.remove(key),
            };
        }
        Ok(entries)
    }
}
