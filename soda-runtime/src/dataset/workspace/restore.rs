//! Making an object what it is in an earlier state.

use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;

use super::Workspace;
use super::delete::dependents;
use crate::dataset::annotations;
use crate::dataset::place::{Locate, Located, Place, statements_of};
use crate::dataset::rules::Spared;
use crate::error::{Error, ErrorKind, Problems, Result};
use crate::model::Oid;
use crate::record::{
    Body, Draft, Guard, Owners, Properties, ROOT, RecordKey, Transaction, ValueBuf,
};

impl Workspace {
    /// Writes an object as it is located in the state `then`, with the blank nodes that only it
    /// holds and the dependents that are gone. The rules take it for a change of statements.
    pub(crate) fn restore(&mut self, object: Located, then: &Transaction) -> Result<()> {
        let (owner, mut blanks, mut written) = (object.address.clone(), Vec::new(), Vec::new());
        for old in self.restorable(object, then)?.into_values() {
            let present = self.txn.record(&old.key)?.map(|it| it.into_owned());
            blanks.extend(present.as_ref().map(|it| self.unlink(it)).transpose()?);
            let body = self.fitted(&old, present.as_deref(), old.address == owner)?;
            self.obligations.edited.insert(old.key.clone());
            self.write_as(&old.key, &old.address, body, true)?;
            written.push((old, present));
        }
        self.remove_orphans(&owner, blanks.concat())?;
        self.settle()?;
        if !self.txn.epoch().has_notes {
            return Ok(());
        }
        // A value that comes back must not take the triplesets of the one that it replaces.
        let (tags, txn) = (self.txn.journal.tags.clone(), &mut self.txn);
        for (Located { key, address, .. }, replaced) in written {
            let read = |body: Option<&[u8]>| statements_of(&address, body, txn.dictionary());
            let stayed = HashSet::from_iter(read(replaced.as_deref())?);
            for quad in read(txn.record(&key)?.as_deref())?.iter().filter(|it| !stayed.contains(it))
            {
                let own = [annotations::triplesets(then, quad.as_ref())?, tags.clone()].concat();
                annotations::change_triplesets(txn, quad.as_ref(), |triplesets| *triplesets = own)?;
            }
        }
        Ok(())
    }

    /// The records that come back with an object. It notes the others that they refer to anew.
    fn restorable(
        &mut self,
        object: Located,
        then: &Transaction,
    ) -> Result<IndexMap<RecordKey, Located>> {
        let (rules, now) = (self.rules(object.address.graph.as_ref())?, self.reader()?);
        let (mut all, mut done) = (IndexMap::from([(object.key.clone(), object)]), 0);
        while let Some((key, Located { address, body, .. })) = all.get_index(done) {
            done += 1;
            let dependents = dependents(then, (&rules, &Spared::default()), address, body)?;
            let (address, dependents) = (address.clone(), HashSet::from_iter(dependents));
            let kept = self.txn.record(key)?.map(|it| self.links(&it)).transpose()?;
            let kept = HashSet::from_iter(kept.unwrap_or_default());
            for link in
                self.links(body)?.into_iter().filter(|it| it.is_blank() || !kept.contains(it))
            {
                let target = address.sibling(link);
                // What was no object then is a mere IRI.
                let Some(old) = then.locate(&target)?.filter(|it| it.number == ROOT) else {
                    continue;
                };
                let mut comes_back = target.subject.is_blank() || dependents.contains(&target);
                if comes_back && self.txn.locate(&target)?.is_some() {
                    let holders: Vec<_> =
                        Owners::linking_to(&now, &old.key)?.collect::<Result<_>>()?;
                    comes_back =
                        target.subject.is_blank() && holders.iter().all(|it| all.contains_key(it));
                }
                if comes_back {
                    all.entry(old.key.clone()).or_insert(old);
                } else {
                    self.obligations.restored_links.push([address.clone(), target]);
                }
            }
        }
        Ok(all)
    }

    fn links(&self, body: &[u8]) -> Result<Vec<Oid>> {
        let (body, mut links) = (Body::parse(body, self.txn.dictionary())?, Vec::new());
        body.for_each_link(&mut |target| links.push(Oid::new_unchecked(target))).map(|()| links)
    }

    /// An old body that hands out no part number again. A part that has moved out since has kept its
    /// label, so its old self gets a new number.
    fn fitted(
        &self,
        Located { key, address, body, .. }: &Located,
        present: Option<&[u8]>,
        is_asked_for: bool,
    ) -> Result<Option<Vec<u8>>> {
        let (txn, dictionary) = (&self.txn, self.txn.dictionary());
        let present = present.map(|it| Body::parse(it, dictionary)).transpose()?;
        let (old, first_free) = (Body::parse(body, dictionary)?, txn.first_free_part(key)?);
        let next_part =
            present.iter().chain([&old]).map(Body::next_part).fold(first_free, u32::max);
        let (mut draft, mut numbers) = (Draft::new(next_part, dictionary), HashMap::default());
        draft.is_reached = present.map_or(old.is_reached() && !is_asked_for, |it| it.is_reached());
        for node in old.nodes().skip(1) {
            let (number, _) = node?;
            if number < first_free
                && let Some(moved) = address.sibling(address.node(number)).find_key(dictionary)
                && txn.record(&moved)?.is_some()
            {
                numbers.insert(number, draft.new_part()?);
            }
        }
        for node in old.nodes() {
            let (number, node) = node?;
            let mut properties = Properties::of(&node)?;
            properties.for_each_value(|value| {
                if let Some(new) = value.as_value().part().and_then(|it| numbers.get(&it)) {
                    *value = ValueBuf::part(*new);
                }
            });
            draft.set(*numbers.get(&number).unwrap_or(&number), &properties)?;
        }
        Ok(draft.finish(key, address))
    }

    /// Checks that what restored objects refer to exists.
    pub(super) fn check_restored(&self, guards: &mut Vec<Guard>) -> Result<()> {
        let (txn, mut problems) = (&self.txn, Problems::default());
        for [referrer, target] in &self.obligations.restored_links {
            let oid = &target.subject;
            if let Some(Located { key, .. }) = txn.locate(target)? {
                guards
                    .extend(txn.effective_change(&key).is_none().then(|| Guard::exists(&key, oid)));
            } else if let Some(Located { address, body, .. }) = &txn.locate(referrer)?
                && self.links(body)?.contains(oid)
            {
                let body = &Body::parse(body, txn.dictionary())?;
                let by = Place { address, body, others: txn }.by_property(oid)?;
                let message = format!(
                    "cannot restore {:?}: it refers{by} to {oid:?}, which is gone (restore that too, \
                     or remove the reference)",
                    address.subject
                );
                problems.push(Error::new(ErrorKind::Integrity, message).with_oid(&address.subject));
            }
            if problems.are_enough() {
                break;
            }
        }
        problems.finish()
    }
}
