//! Committing, and going back to an earlier state of the transaction.

use super::declare::declare;
use super::expectations::check_lost_role;
use super::{Ledger, Register, Session, ledger, register};
use crate::dataset::hierarchy::Family;
use crate::dataset::place::Place;
use crate::dataset::{Backing, Checkpoint, Committer, Workspace};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::record::{Address, Body, BulkWrite, Guard, Owners, ROOT, RecordKey, backlinks};

/// All of a session that a savepoint goes back to.
pub(crate) struct Snapshot {
    checkpoint: Checkpoint,
    transients: register::Mark,
    ledger: ledger::Mark,
}

impl Session {
    pub(crate) fn snapshot(&mut self) -> Result<Snapshot> {
        let (workspace, transients) = (self.workspace.get_mut(), self.transients.get_mut());
        let checkpoint = workspace.checkpoint()?;
        transients.note_unlinked(workspace.take_unlinked());
        Ok(Snapshot {
            checkpoint,
            transients: transients.mark(),
            ledger: self.ledger.get_mut().mark(),
        })
    }

    pub(crate) fn restore(&mut self, snapshot: Snapshot) -> Result<()> {
        self.transients.get_mut().undo(snapshot.transients);
        self.ledger.get_mut().undo(snapshot.ledger);
        self.families.get_mut().clear();
        self.workspace.get_mut().roll_back(snapshot.checkpoint)
    }

    pub(crate) fn discard(&mut self, snapshot: Snapshot) {
        self.transients.get_mut().release(snapshot.transients);
        self.workspace.get_mut().keep(snapshot.checkpoint);
    }

    fn check_oids(&self) -> Result<()> {
        let Some(oid) = self.ledger.borrow().duplicate.clone() else { return Ok(()) };
        let message = format!("cannot commit: a new object has the OID {oid:?}, which is in use");
        Err(Error::new(ErrorKind::DuplicateKey, message).with_oid(&oid).with_key(oid.to_string()))
    }

    /// Runs one step of a bulk write, which applies the rules at its end. `transients` has the
    /// objects that earlier steps stored in the same graph, and gains those of this one.
    pub(in crate::object) fn step(
        backing: &Backing,
        graph: Option<Oid>,
        bulk: &mut BulkWrite,
        transients: &mut Register,
        work: impl FnOnce(&Self) -> Result<()>,
    ) -> Result<()> {
        let mut session = Self::on(backing.clone(), graph, bulk.flushed_transaction()?)?;
        session.transients = std::mem::take(transients).into();
        work(&session)?;
        session.sweep()?;
        session.check_oids()?;
        let (ledger, graph, workspace) =
            (session.ledger.get_mut(), &session.graph, session.workspace.get_mut());
        Commit { ledger, graph }.approve(workspace, &mut Vec::new())?;
        bulk.absorb(workspace.annotations()?)?;
        *transients = session.transients.take().carried_over();
        Ok(())
    }

    pub(crate) fn commit(&mut self) -> Result<()> {
        self.check_virtual_claims()?;
        self.check_oids()?;
        let transients = self.reserve_transients()?;
        let (ledger, graph) = (self.ledger.get_mut(), &self.graph);
        self.backing.commit(self.workspace.get_mut(), &mut Commit { ledger, graph })?;
        transients.committed();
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
        for (oid, class) in &self.ledger.lost_roles {
            guards.extend(check_lost_role(workspace, oid, self.graph, class)?);
        }
        let (dictionary, claims) =
            (&workspace.unflushed().dictionary().clone(), &self.ledger.claims);
        let address = |oid: &Oid| Address { subject: oid.clone(), graph: self.graph.clone() };
        let keys = claims.keys().map(|(oid, _)| address(oid).intern_key(dictionary));
        let keys: Vec<_> = keys.collect::<Result<_>>()?;
        workspace.records()?.prefetch(&keys)?;
        let (mut known_class, mut family) = (None, Family::default());
        for (((oid, class_address), class), key) in claims.iter().zip(&keys) {
            if known_class.replace(class_address) != Some(class_address) {
                family = workspace.family(&class.iri(), self.graph)?;
            }
            let txn = workspace.unflushed();
            let written = txn.effective_change(key);
            let body = written
                .map_or_else(|| txn.record(key), |it| Ok(it.after.as_deref().map(Into::into)))?;
            let mut admit = |types: &[Oid]| -> Result<bool> {
                match types.iter().find(|ty| family.contains(ty)) {
                    None if !types.is_empty() => return Ok(false),
                    _ if written.is_some() => {}
                    Some(ty) => guards.push(Guard::has_type(key, oid, ty, dictionary)?),
                    None => guards.push(Guard::exists(key, oid)),
                }
                Ok(true)
            };
            let fits = body.map(|body| {
                Body::parse(&body, dictionary)?
                    .lazy_node(ROOT)?
                    .test_types(dictionary, &mut admit)?
            });
            match fits.transpose()? {
                Some(true) => {}
                // The link may be gone, and another made that expects less.
                Some(false) if self.ledger.has_lost(oid, class) => {}
                found => refuse_new_links(workspace, key, oid, class, found.is_some())?,
            }
        }
        Ok(())
    }
}

/// Fails if a link to an unfit target was made and is still there.
fn refuse_new_links(
    workspace: &mut Workspace,
    key: &RecordKey,
    target: &Oid,
    class: &Concept,
    exists: bool,
) -> Result<()> {
    let (view, txn) = (workspace.view()?, workspace.unflushed());
    for owner in Owners::with_prefix(&view, &backlinks(key.subject(), Some(key.graph()), None))? {
        let Some(change) = txn.effective_change(&owner?) else {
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
            let (address, class) = (&change.address, class.name);
            let body =
                &Body::parse(change.after.as_deref().unwrap_or_default(), view.dictionary())?;
            let (referrer, by) =
                (&address.subject, Place { address, body, others: txn }.by_property(target)?);
            let (kind, cause) = match () {
                () if exists => (ErrorKind::Integrity, format!("is no `{class}`")),
                () if txn.is_newer(key)? => {
                    (ErrorKind::Conflict, "was stored after this transaction began".to_owned())
                }
                () => (ErrorKind::Integrity, "does not exist".to_owned()),
            };
            let message =
                format!("cannot commit: {referrer:?} refers{by} to {target:?}, which {cause}");
            return Err(txn.blame(key, Error::new(kind, message).with_oid(referrer)));
        }
    }
    Ok(())
}
