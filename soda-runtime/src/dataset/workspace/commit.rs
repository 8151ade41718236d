//! Committing, on the schema and the catalog as they are by then.

use super::{Workspace, delete};
use crate::dataset::feed::Feed;
use crate::error::Result;
use crate::record::{Address, Attempt, BulkWrite, Guard, Index, RecordKey, Transaction};

/// What a commit asks of the layers above.
pub(crate) trait Committer {
    /// Declares the types in use again, on a newer schema.
    fn redeclare(&mut self, workspace: &mut Workspace) -> Result<()>;

    /// Has the last word on the final state, and may add guards.
    fn approve(&mut self, workspace: &mut Workspace, guards: &mut Vec<Guard>) -> Result<()>;
}

impl Workspace {
    /// Checks the rules and commits.
    ///
    /// A change of the schema by another transaction is no conflict: this one moves on to it.
    pub(crate) fn commit(&mut self, committer: &mut dyn Committer, feed: &Feed) -> Result<()> {
        self.settle()?;
        self.txn.stop_noting();
        self.source = None;
        loop {
            self.settle()?;
            if self.txn.is_empty() {
                return Ok(());
            }
            self.txn.base().store.wait_for_other_threads()?;
            let missing = self.missing_indexes()?;
            if !missing.is_empty() {
                self.txn.base().store.build_indexes(&missing)?;
            } else if self.attempt(committer, feed)? {
                return Ok(());
            }
            self.rebase(committer)?;
        }
    }

    /// Tells whether it has committed, or else is stale.
    fn attempt(&mut self, committer: &mut dyn Committer, feed: &Feed) -> Result<bool> {
        let Some(premises) = self.audit_changes()? else {
            return feed.publish(|| self.attempt_alone(committer));
        };
        let mut guards = self.check()?;
        committer.approve(self, &mut guards)?;
        feed.publish(|| match self.txn.commit(&premises, &guards)? {
            Attempt::Committed => Ok(Some(&self.txn)),
            Attempt::Stale => Ok(None),
        })
    }

    /// Checks all that is stored against new rules, and commits before anyone can add to it.
    fn attempt_alone(&mut self, committer: &mut dyn Committer) -> Result<Option<&Transaction>> {
        let mut bulk = BulkWrite::begin_as(&self.txn.base().store, self.txn.version()?)?;
        self.rebase(committer)?;
        if !self.txn.check_reads()? {
            return Ok(None);
        }
        if !self.missing_indexes()?.is_empty() {
            return Ok(None);
        }
        // Another transaction may have declared the same rules first.
        if self.audit_changes()?.is_none() {
            self.audit(None)?;
        }
        // The guards hold, since the snapshot is the latest state.
        let mut guards = self.check()?;
        committer.approve(self, &mut guards)?;
        bulk.absorb(&self.txn)?;
        bulk.finish().map(|()| Some(&self.txn))
    }

    /// Fills the indexes that this transaction declares, for its own views. Those that the commit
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
        wanted.retain(|index| !self.txn.base().is_indexed(&index.name));
        Ok(wanted)
    }

    /// Moves the changes onto the latest state, and under its rules.
    fn rebase(&mut self, committer: &mut dyn Committer) -> Result<()> {
        let obeyed = self.rules(None)?;
        self.txn.rebase()?;
        (self.current, self.source) = (None, None);
        committer.redeclare(self)?;
        self.records()?;
        if self.rules(None)? == obeyed { Ok(()) } else { self.replay() }
    }

    /// Shows all changes to the rules that act as a write is made: inverses and dependents. What
    /// one of them has done already, it does not do again.
    fn replay(&mut self) -> Result<()> {
        for (key, address) in self.changed_objects() {
            let rules = self.rules(address.graph.as_ref())?;
            let Some(change) = self.txn.change(&key) else { continue };
            let bodies = [change.before_body(), change.after.as_deref()];
            self.relationships.observe(&self.txn, &rules, &address, bodies, false)?;
            if let [Some(before), None] = bodies {
                self.doomed.extend(delete::dependents(&self.txn, &rules, &address, before)?);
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
