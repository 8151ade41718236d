//! A workspace as one batch of a bulk write, whose rules have to hold only at its end.

use std::mem;

use super::{Obligations, Workspace};
use crate::dataset::rules::Relationships;
use crate::error::Result;
use crate::model::Rare;
use crate::record::{BulkWrite, backlinks};

/// What a batch has done that a later one may put right. The [audit](Workspace::enforce) would miss
/// it, since it shows in records that were not written.
pub(crate) struct Unchecked {
    relationships: Rare<Relationships>,
    obligations: Rare<Obligations>,
}

impl Workspace {
    /// Adds the changes to a bulk write, and gives what is left to check, if anything is.
    pub(crate) fn hand_in(&mut self, bulk: &mut BulkWrite) -> Result<Option<Unchecked>> {
        self.obligations.check_oids()?;
        bulk.absorb(self.annotations()?)?;
        bulk.flush()?;
        bulk.build_indexes(&self.rules(None)?.indexes())?;

        let (mut obligations, mut links) = (mem::take(&mut self.obligations), Vec::new());
        for object in obligations.deleted.keys() {
            links.push(backlinks(object.intern_key(self.txn.dictionary())?.subject(), None, None));
        }
        let links = Vec::from_iter(links.iter().map(|it| &it[..]));
        let mut referrers = bulk.flush()?.keys_of_each(&links)?.into_iter();
        obligations.deleted.retain(|_, _| referrers.next().is_some_and(|it| !it.is_empty()));

        let relationships = mem::take(&mut self.relationships);
        let is_done = obligations.deleted.is_empty()
            && obligations.lost_classes.is_empty()
            && obligations.restored_links.is_empty()
            && relationships.is_confirmed();
        Ok((!is_done).then_some(Unchecked { relationships, obligations }))
    }
}

impl Unchecked {
    pub(crate) fn check(self, bulk: &mut BulkWrite) -> Result<()> {
        let Self { relationships, obligations } = self;
        let fresh = Workspace::new(bulk.flushed_transaction()?);
        let mut workspace = Workspace { relationships, obligations, ..fresh };
        workspace.check()?;
        bulk.absorb(workspace.records()?)
    }
}
