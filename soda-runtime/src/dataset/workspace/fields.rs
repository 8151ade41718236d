//! Checking that what was written as statements can still be read as structs.

use std::sync::Arc;

use indexmap::IndexSet;

use super::Workspace;
use crate::dataset::place::{Place, with_holders};
use crate::dataset::rules::Structures;
use crate::error::{Problems, Result};
use crate::model::Oid;
use crate::record::{Body, Owners, Reader, RecordKey, Records, Transaction};

impl Workspace {
    /// Checks the records that this transaction has edited.
    pub(super) fn check_edited(&mut self) -> Result<()> {
        if self.obligations.edited.is_empty()
            || Structures::of(&self.txn.schema_reader()?, None)?.is_empty()
        {
            return Ok(());
        }
        let (mut records, mut blanks) = (IndexSet::new(), Vec::new());
        for key in &self.obligations.edited {
            let Some(change) = self.txn.effective_change(key) else { continue };
            blanks.extend(change.address.subject.is_blank().then_some(key.clone()));
            records.insert(key.clone());
        }
        if !blanks.is_empty() {
            let (reader, mut holders) = (self.txn.reader()?, IndexSet::new());
            for key in blanks {
                holders.extend(Owners::linking_to(&reader, &key)?.collect::<Result<Vec<_>>>()?);
            }
            records.extend(with_holders(&reader, holders)?);
        }
        let (mut check, mut problems) =
            (self.field_check(self.txn.base().clone())?, Problems::default());
        check.has_declared = !self.declared.is_empty();
        for key in &records {
            if let Some(body) = self.txn.record(key)? {
                problems.note(check.record(&self.txn, key, &body))?;
            }
        }
        problems.finish()
    }

    /// Checks the records of one version, which a bulk write has made of the state `before`.
    pub(super) fn check_written(
        &mut self,
        mut records: Box<dyn Records>,
        version: u64,
        before: &Reader,
    ) -> Result<()> {
        let (check, mut problems) = (self.field_check(before.clone())?, Problems::default());
        while !problems.are_enough() && records.advance()? {
            if records.version() == version {
                let key = records.key()?;
                let completed = self.txn.change(&key).map(|change| change.after.as_deref());
                if let Some(body) = completed.unwrap_or(Some(records.body())) {
                    problems.note(check.record(&self.txn, &key, body))?;
                }
            }
        }
        problems.finish()
    }

    fn field_check(&mut self, before: Reader) -> Result<FieldCheck> {
        Ok(FieldCheck {
            schema: self.txn.schema_reader()?,
            known: Structures::of(&before, None)?,
            before: Transaction::new(before),
            has_declared: false,
        })
    }
}

struct FieldCheck {
    schema: Reader,
    before: Transaction,
    /// What was declared before. Rules that come with their data, as in an export, bind from then
    /// on: a copy must take whatever its original holds.
    known: Arc<Structures>,
    /// Whether the rules that are new are those of a struct.
    has_declared: bool,
}

impl FieldCheck {
    fn record(&self, txn: &Transaction, key: &RecordKey, body: &[u8]) -> Result<()> {
        let body = &Body::parse(body, txn.dictionary())?;
        let address = &body.address(key)?;
        let counts = |concept: &Oid| self.has_declared || self.known.binds(concept);
        let structures = Structures::of(&self.schema, address.graph.as_ref())?;
        structures.check(Place { address, body, others: txn }, &self.before, &counts)
    }
}
