//! Deleting objects.

use super::Workspace;
use crate::dataset::place::{Locate, Place};
use crate::dataset::rules::Rules;
use crate::error::Result;
use crate::model::Oid;
use crate::record::{Address, Body, Owners, ROOT, RecordKey, Transaction, backlinks};

impl Workspace {
    /// Deletes an object with its parts, and tells whether there was one. The commit fails if a
    /// link to it is left.
    pub(crate) fn delete(&mut self, object: &Address) -> Result<bool> {
        let Some(mut located) = self.records()?.locate(object)? else { return Ok(false) };
        if located.number != ROOT {
            self.release(&object.subject)?;
            let Some(moved) = self.records()?.locate(object)? else { return Ok(true) };
            located = moved;
        }
        let blanks = blank_links(&located.body, &self.txn)?;
        self.write(&located.key, object, None)?;
        self.deleted.push(object.clone());
        self.remove_orphans(object, blanks).map(|()| true)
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

    /// Removes those of some blank nodes, in the graph of `owner`, that nothing leads to any more,
    /// and in turn what only they led to.
    pub(crate) fn remove_orphans(&mut self, owner: &Address, mut blanks: Vec<Oid>) -> Result<()> {
        while let Some(blank) = blanks.pop() {
            let address = owner.sibling(blank);
            let Some(orphan) = self.records()?.locate(&address)?.filter(|it| it.number == ROOT)
            else {
                continue;
            };
            self.source = None;
            let links = backlinks(orphan.key.subject(), None, None);
            if Owners::with_prefix(&self.txn.view()?, &links)?.next().transpose()?.is_none() {
                blanks.extend(blank_links(&orphan.body, &self.txn)?);
                self.write(&orphan.key, &address, None)?;
                self.deleted.push(address.clone());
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
    rules: &Rules,
    address: &Address,
    body: &[u8],
) -> Result<Vec<Address>> {
    let (body, mut targets) = (Body::parse(body, txn.dictionary())?, Vec::new());
    for dependency in &rules.dependencies {
        dependency.targets(Place { address, body: &body, others: txn }, &mut targets)?;
    }
    Ok(targets.into_iter().map(|target| address.sibling(target)).collect())
}
