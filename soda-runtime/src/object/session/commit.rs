//! Committing, and going back to an earlier state of the transaction.

use super::declare::declare;
use super::transients::Transients;
use super::{Ledger, Session};
use crate::dataset::{Checkpoint, Committer, Workspace};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::record::{Body, BulkWrite, Guard, Owners, backlinks};

/// All of a session that a savepoint goes back to.
pub(crate) struct Snapshot {
    checkpoint: Checkpoint,
    transients: Transients,
    ledger: Ledger,
}

impl Session {
    pub(crate) fn snapshot(&self) -> Result<Snapshot> {
        let checkpoint = self.workspace().checkpoint()?;
        Ok(Snapshot {
            checkpoint,
            transients: self.transients.borrow().clone(),
            ledger: self.ledger.borrow().clone(),
        })
    }

    pub(crate) fn restore(&mut self, snapshot: Snapshot) -> Result<()> {
        *self.transients.get_mut() = snapshot.transients;
        *self.ledger.get_mut() = snapshot.ledger;
        self.families.get_mut().clear();
        self.workspace.get_mut().roll_back(snapshot.checkpoint)
    }

    pub(crate) fn discard(&mut self, snapshot: Snapshot) {
        self.workspace.get_mut().keep(snapshot.checkpoint);
    }

    fn check_oids(&self) -> Result<()> {
        let Some(oid) = self.ledger.borrow().duplicate.clone() else { return Ok(()) };
        let message = format!("cannot commit: a new object has the OID {oid:?}, which is in use");
        Err(Error::new(ErrorKind::DuplicateKey, message).with_oid(&oid).with_key(oid.to_string()))
    }

    /// Makes this one step of a bulk write, which applies the rules at its end.
    pub(in crate::object) fn absorb_into(mut self, bulk: &mut BulkWrite) -> Result<()> {
        self.sweep()?;
        self.check_oids()?;
        let (ledger, graph, workspace) =
            (self.ledger.get_mut(), &self.graph, self.workspace.get_mut());
        Commit { ledger, graph }.approve(workspace, &mut Vec::new())?;
        bulk.absorb(workspace.annotations()?)
    }

    pub(crate) fn commit(mut self) -> Result<()> {
        self.check_virtual_claims()?;
        self.check_oids()?;
        let (ledger, graph) = (self.ledger.get_mut(), &self.graph);
        self.backing.commit(self.workspace.get_mut(), &mut Commit { ledger, graph })?;
        self.transients.get_mut().committed();
        Ok(())
    }
}

struct Commit<'a> {
    ledger: &'a Ledger,
    graph: &'a Option<Oid>,
}

impl Committer for Commit<'_> {
    fn redeclare(&mut self, workspace: &mut Workspace) -> Result<()> {
        self.ledger.declared.iter().try_for_each(|(concept, with_schema)| {
            declare(workspace, concept, *with_schema).map(drop)
        })
    }

    /// Checks that new references lead to objects of their classes.
    fn approve(&mut self, workspace: &mut Workspace, guards: &mut Vec<Guard>) -> Result<()> {
        let store = std::sync::Arc::clone(&workspace.unflushed().base().store);
        let address =
            |oid: &Oid| crate::record::Address { subject: oid.clone(), graph: self.graph.clone() };
        let keys =
            self.ledger.claims.keys().map(|(oid, _)| address(oid).intern_key(&store.dictionary));
        let keys: Vec<_> = keys.collect::<Result<_>>()?;
        workspace.records()?.prefetch(&keys)?;
        let mut family = None;
        for (((oid, class_address), class), key) in self.ledger.claims.iter().zip(&keys) {
            if family.as_ref().is_none_or(|(address, _)| address != class_address) {
                family = Some((*class_address, workspace.family(&class.iri(), self.graph)?));
            }
            let txn = workspace.unflushed();
            let is_member = |body: &[u8]| -> Result<bool> {
                let body = Body::parse(body, &store.dictionary)?;
                let fits = |types: &[Oid]| {
                    types.is_empty()
                        || family
                            .as_ref()
                            .is_some_and(|(_, it)| types.iter().any(|ty| it.contains(ty)))
                };
                match body.root_shape()?.filter(|shape| shape.holds_types) {
                    Some(shape) => Ok(fits(&shape.types)),
                    None => Ok(fits(&body.root()?.types(&store.dictionary)?)),
                }
            };
            match txn.record(key)?.map(|body| is_member(&body)).transpose()? {
                Some(true) if txn.change(key).is_some_and(|change| change.is_effective()) => {}
                Some(true) => guards.push(Guard::exists(key.as_bytes(), oid)),
                found => refuse_new_links(workspace, key, oid, class, found.is_some())?,
            }
        }
        Ok(())
    }
}

/// Fails if a link to an unfit target was made and is still there.
fn refuse_new_links(
    workspace: &mut Workspace,
    key: &crate::record::RecordKey,
    target: &Oid,
    class: &Concept,
    exists: bool,
) -> Result<()> {
    let (view, txn) = (workspace.view()?, workspace.unflushed());
    for owner in Owners::with_prefix(&view, &backlinks(key.subject(), Some(key.graph()), None))? {
        let Some(change) = txn.change(&owner?).filter(|change| change.is_effective()) else {
            continue;
        };
        let [before, after] =
            [change.before_body(), change.after.as_deref()].map(|body| -> Result<usize> {
                let mut count = 0;
                body.map_or(Ok(()), |body| {
                    Body::parse(body, view.dictionary())?
                        .for_each_link(&mut |it| count += usize::from(it == target.as_str()))
                })?;
                Ok(count)
            });
        if after? > before? {
            let (referrer, class) = (&change.address.subject, class.name);
            let cause =
                if exists { format!("is no `{class}`") } else { "does not exist".to_owned() };
            let message =
                format!("cannot commit: {referrer:?} refers to {target:?}, which {cause}");
            return Err(Error::new(ErrorKind::Integrity, message).with_oid(referrer));
        }
    }
    Ok(())
}
