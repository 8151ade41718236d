//! Committing, on the schema and the catalog as they are by then.

use super::{Workspace, delete};
use crate::dataset::feed::{Announcer, Feed};
use crate::dataset::rules::Written;
use crate::engine::Condition;
use crate::error::Result;
use crate::record::{Address, Attempt, BulkWrite, Change, Guard, Index, RecordKey, Signature};

/// A transaction that has passed its checks, and how it is to be published.
pub(in crate::dataset) enum Checked<'f> {
    /// As one batch, if what the checks stood on still holds.
    Batch { premises: Vec<Condition>, guards: Vec<Guard> },
    /// It declares a rule for stored objects. Other writers are held off, so that none slips past.
    Alone(Box<BulkWrite>, Announcer<'f>),
}

impl Workspace {
    pub(crate) fn sign(&mut self, signature: Signature) {
        self.txn.signature = signature;
    }

    pub(in crate::dataset) fn sign_unless_signed(&mut self, signature: &Signature) {
        self.sign(self.txn.signature.or(signature));
    }

    /// Checks the changes against the catalog, unless there are none.
    pub(in crate::dataset) fn prepare<'f>(
        &mut self,
        feed: &'f Feed,
    ) -> Result<Option<Checked<'f>>> {
        self.settle()?;
        self.txn.stop_noting();
        self.source = None;
        while !self.txn.is_empty() {
            self.txn.base().store.wait_for_other_threads()?;
            let missing = self.missing_indexes()?;
            if !missing.is_empty() {
                self.txn.base().store.build_indexes(&missing)?;
            } else if let Some(premises) = self.audit_changes()? {
                return Ok(Some(Checked::Batch { premises, guards: self.check_with_shapes()? }));
            } else if let Some(alone) = self.prepare_alone(feed.announcer())? {
                return Ok(Some(alone));
            }
            self.rebase()?;
        }
        Ok(None)
    }

    /// Checks all that is stored against new rules. It gives `None` if the attempt is stale.
    fn prepare_alone<'f>(&mut self, announcer: Announcer<'f>) -> Result<Option<Checked<'f>>> {
        let bulk = BulkWrite::begin_as(&self.txn.base().store, self.txn.version()?)?;
        self.rebase()?;
        if !self.txn.check_reads()? || !self.missing_indexes()?.is_empty() {
            return Ok(None);
        }
        // Another transaction may have declared the same rules first. The guards hold, since the
        // snapshot is the latest state.
        self.check_with_new_rules()?;
        Ok(Some(Checked::Alone(Box::new(bulk), announcer)))
    }

    /// Tells whether it has committed. If not, it is stale and has to [`rebase`](Self::rebase).
    pub(in crate::dataset) fn publish(&self, checked: Checked<'_>, feed: &Feed) -> Result<bool> {
        let announcer = match checked {
            Checked::Batch { premises, guards } => {
                let announcer = feed.announcer();
                if let Attempt::Stale = self.txn.commit(&premises, &guards)? {
                    return Ok(false);
                }
                announcer
            }
            Checked::Alone(mut bulk, announcer) => {
                bulk.absorb(&self.txn)?;
                bulk.finish().map(|()| announcer)?
            }
        };
        announcer.announce(&self.txn);
        Ok(true)
    }

    /// Fills the indexes that this transaction declares, for its own queries. Those that the commit
    /// fills come too late for a first transaction that looks for each object before it adds one.
    pub(crate) fn draft_indexes(&mut self) -> Result<()> {
        if !self.txn.has_changed_schema() {
            return Ok(());
        }
        let missing = self.missing_indexes()?;
        self.txn.draft_indexes(missing)
    }

    /// The indexes that the catalog asks for and the snapshot lacks.
    fn missing_indexes(&mut self) -> Result<Vec<Index>> {
        let mut wanted = self.rules(None)?.indexes();
        wanted.extend_from_slice(self.txn.drafted());
        wanted.extend(self.txn.base().epoch.indexes.renewals(self.txn.dictionary())?);
        wanted.retain(|index| !self.txn.base().is_indexed(&index.name));
        Ok(wanted)
    }

    /// Moves the changes onto the latest state, and under its rules.
    pub(in crate::dataset) fn rebase(&mut self) -> Result<()> {
        let obeyed = self.rules(None)?;
        self.txn.rebase()?;
        (self.current, self.source) = (None, None);
        self.redeclare()?;
        if self.rules(None)? != obeyed {
            self.replay()?;
        }
        self.settle()
    }

    /// Shows all changes to the rules that act as a write is made: completions, inverses and deletions. What
    /// one of them has done already, it does not do again.
    fn replay(&mut self) -> Result<()> {
        for (key, address) in self.changed_objects() {
            let rules = self.rules(address.graph.as_ref())?;
            if rules.has_completions()
                && let Some(Change { before, after: Some(after), .. }) = self.txn.change(&key)
            {
                let (before, after) = (before.as_ref().map(|it| it.body.clone()), &after.clone());
                let is_edit = self.obligations.edited.contains(&key);
                let write = Written {
                    key: &key,
                    address: &address,
                    before: before.as_deref(),
                    after,
                    is_edit,
                };
                if let Some(completed) = rules.complete(&mut self.txn, write)? {
                    self.txn.write(&key, &address, Some(completed))?;
                }
            }
            let Some(change) = self.txn.change(&key) else { continue };
            let bodies = [change.before_body(), change.after.as_deref()];
            self.relationships.observe(&self.txn, &rules, &address, bodies, false)?;
            if let [Some(before), None] = bodies {
                self.dependents.extend(delete::dependents(
                    &self.txn,
                    (&rules, &self.spared),
                    &address,
                    before,
                )?);
                self.gone.extend((!rules.on_delete.is_empty()).then_some(address));
            }
        }
        Ok(())
    }

    /// The changed records that rules are about.
    pub(super) fn changed_objects(&self) -> Vec<(RecordKey, Address)> {
        let changed = self.txn.changes().filter(|(_, change)| !change.address.is_in_catalog());
        changed.map(|(key, change)| (key.clone(), change.address.clone())).collect()
    }
}
