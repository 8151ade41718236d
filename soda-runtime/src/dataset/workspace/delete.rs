//! Deleting objects.

use super::Workspace;
use crate::dataset::place::{Locate, Located, Place};
use crate::dataset::rules::{Rules, Spared};
use crate::error::Result;
use crate::model::description::Concept;
use crate::model::{Oid, Rare};
use crate::record::{Address, Body, Owners, ROOT, RecordKey, Transaction};

impl Workspace {
    /// Declares the rules of a struct that is about to delete, and has its `dependent` fields count.
    pub(crate) fn declare_deleter(&mut self, class: &'static Concept) -> Result<()> {
        self.declare_rules(class)?;
        self.spared.note(class, self.txn.base())
    }

    /// Deletes an object with its parts, and tells whether there was one. The commit fails if a
    /// link to it is left.
    pub(crate) fn delete(&mut self, object: &Address) -> Result<bool> {
        self.records()?.hold(object)?;
        let Some(mut located) = self.txn.locate(object)? else { return Ok(false) };
        if located.number != ROOT {
            self.move_out(&object.subject)?;
            let Some(moved) = self.records()?.locate(object)? else { return Ok(true) };
            located = moved;
        }
        let blanks = self.unlink(&located.body)?;
        self.write(&located.key, object, None)?;
        let dictionary = self.txn.dictionary();
        let types = Body::parse(&located.body, dictionary)?.root()?.types(dictionary)?.into_owned();
        self.obligations.deleted.insert(object.clone(), types);
        self.remove_orphans(object, blanks)?;
        // Whatever takes the OID later is another object, and so are those that refer to that.
        self.find_referrers().map(|()| true)
    }

    fn find_referrers(&mut self) -> Result<()> {
        while let Some(object) = self.gone.pop() {
            if self.txn.locate(&object)?.is_none() {
                let rules = self.rules(object.graph.as_ref())?;
                self.reactions.note(&mut self.txn, &rules, &object)?;
            }
        }
        Ok(())
    }

    /// Has the referrers of what was deleted do what their rules say. It comes before the other ends
    /// are brought into step, which takes their links away.
    pub(super) fn alert_referrers(&mut self) -> Result<()> {
        self.find_referrers()?;
        while let Some((referrer, gone)) = self.reactions.pop() {
            let rules = self.rules(referrer.graph.as_ref())?;
            if rules.react(&mut self.txn, &referrer, &gone, &mut self.dependents)? {
                self.touched.is_everything |= referrer.subject.is_blank();
                self.touched.subjects.push(referrer.subject);
            }
        }
        Ok(())
    }

    /// Deletes what goes with the objects that were deleted.
    pub(super) fn follow_deletions(&mut self) -> Result<()> {
        while let Some(dependent) = self.dependents.pop() {
            self.delete(&dependent)?;
            self.touched.subjects.push(dependent.subject);
        }
        Ok(())
    }

    /// Has the dependents of an object that was never stored deleted, and gives them.
    pub(crate) fn delete_dependents(&mut self, owner: &Located) -> Result<Vec<Address>> {
        let rules = self.rules(owner.address.graph.as_ref())?;
        let dependents =
            dependents(&self.txn, (&rules, &self.spared), &owner.address, &owner.body)?;
        self.dependents.extend_from_slice(&dependents);
        Ok(dependents)
    }

    /// Notes that the links of a record go, and gives the blank nodes among their targets.
    pub(super) fn unlink(&mut self, body: &[u8]) -> Result<Vec<Oid>> {
        let start = self.unlinked.len();
        Body::parse(body, self.txn.dictionary())?
            .for_each_link(&mut |target| self.unlinked.push(Oid::new_unchecked(target)))?;
        Ok(self.unlinked[start..].iter().filter(|target| target.is_blank()).cloned().collect())
    }

    pub(crate) fn has_dependents_to_delete(&self) -> bool {
        !self.dependents.is_empty()
    }

    pub(super) fn has_deletions_to_follow(&self) -> bool {
        let has_reactions = Rare::get(&self.reactions).is_some_and(|it| !it.is_empty());
        has_reactions || !self.dependents.is_empty() || !self.gone.is_empty()
    }

    /// Removes an object that nothing reaches, with its parts. Its dependents may be reached.
    pub(crate) fn remove_garbage(&mut self, key: &RecordKey) -> Result<()> {
        let Some(body) = self.txn.record(key)?.map(std::borrow::Cow::into_owned) else {
            return Ok(());
        };
        let address = Body::parse(&body, self.txn.dictionary())?.address(key)?;
        self.retract(&address)?;
        self.remove_orphans(&address, blank_links(&body, &self.txn)?)
    }

    /// Removes those of some blank nodes, in the graph of `owner`, that nothing there leads to any
    /// more, and in turn what only they led to.
    pub(crate) fn remove_orphans(&mut self, owner: &Address, mut blanks: Vec<Oid>) -> Result<()> {
        while let Some(blank) = blanks.pop() {
            let address = owner.sibling(blank);
            let Some(orphan) = self.records()?.locate(&address)?.filter(|it| it.number == ROOT)
            else {
                continue;
            };
            self.source = None;
            if Owners::linking_to(&self.txn.reader()?, &orphan.key)?.next().transpose()?.is_none() {
                blanks.extend(self.unlink(&orphan.body)?);
                self.write(&orphan.key, &address, None)?;
                self.obligations.deleted.insert(address.clone(), Vec::new());
                self.touched.subjects.push(address.subject);
            }
        }
        Ok(())
    }
}

/// The blank nodes outside a record that it links to.
pub(super) fn blank_links(body: &[u8], txn: &Transaction) -> Result<Vec<Oid>> {
    let mut blanks = Vec::new();
    Body::parse(body, txn.dictionary())?.for_each_link(&mut |oid| {
        blanks.extend(oid.starts_with("_:").then(|| Oid::new_unchecked(oid)));
    })?;
    Ok(blanks)
}

/// The objects that go when the record with this body does.
pub(super) fn dependents(
    txn: &Transaction,
    (rules, spared): (&Rules, &Spared),
    address: &Address,
    body: &[u8],
) -> Result<Vec<Address>> {
    let (body, mut targets) = (Body::parse(body, txn.dictionary())?, Vec::new());
    for dependency in rules.dependencies.iter().filter(|it| !spared.contains(it)) {
        dependency.targets(Place { address, body: &body, others: txn }, &mut targets)?;
    }
    Ok(targets.into_iter().map(|target| address.sibling(target)).collect())
}
