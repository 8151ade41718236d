//! Finding the transient objects that no stored one leads to any more.
//!
//! An object is *loose* if it is in the transaction only because another leads to it. Every other
//! changed record is an anchor. One pass from all anchors finds what is unreached, but a loop that
//! unlinks and then asks a query would make that pass each time. There, the search goes back from
//! the objects that have lost a link, by the indexes that the queries keep up anyway.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::register::{Register, State};
use crate::dataset::Workspace;
use crate::error::Result;
use crate::model::Oid;
use crate::record::{Address, Body, Change, Owners, Reader, RecordKey, Transaction, backlinks};

/// A step back along a link costs about as much as passing over so many records.
const STEP_COST: usize = 8;

/// Loose objects, with their bodies.
type Loose<'a> = HashMap<&'a Oid, &'a [u8]>;

impl Register {
    /// Whether a [`sweep`](Self::sweep) may find anything.
    pub(in crate::object) fn may_need_sweep(&self, workspace: &Workspace) -> bool {
        !self.is_empty() && (self.has_suspects() || workspace.may_unlink())
    }

    /// Takes back from the transaction the objects that no stored one leads to any more.
    pub(in crate::object) fn sweep(
        &mut self,
        workspace: &mut Workspace,
        graph: &Option<Oid>,
    ) -> Result<()> {
        workspace.settle()?;
        self.note_unlinked(workspace.take_unlinked());
        let suspects = self.take_suspects();
        if suspects.is_empty() {
            return Ok(());
        }
        let steps = workspace.unflushed().count_indexed() / STEP_COST;
        let reader = (steps > suspects.len()).then(|| workspace.reader()).transpose()?;
        let search = Search { transients: self, txn: workspace.unflushed(), graph };
        let found = reader.map_or(Ok(None), |reader| search.back_from(suspects, &reader, steps))?;
        let unreached = found.map_or_else(|| search.on_from_anchors(), Ok)?;
        let unreached =
            Vec::from_iter(unreached.into_iter().map(|(oid, body)| (oid.clone(), body.to_vec())));
        for (subject, body) in unreached {
            self.set(&subject, State::Unreached(body));
            workspace.retract(&Address { subject, graph: graph.clone() })?;
        }
        Ok(())
    }
}

struct Search<'a> {
    transients: &'a Register,
    txn: &'a Transaction,
    graph: &'a Option<Oid>,
}

impl<'a> Search<'a> {
    /// All that is unreached.
    fn on_from_anchors(&self) -> Result<Loose<'a>> {
        let (mut unreached, mut pending) = (Loose::default(), Vec::new());
        for (key, change) in self.txn.changes() {
            match self.loose(key, change)? {
                Some((oid, body)) => _ = unreached.insert(oid, body),
                None => pending.extend(change.after.as_deref()),
            }
        }
        while let Some(body) = pending.pop().filter(|_| !unreached.is_empty()) {
            self.for_each_target(body, |target| pending.extend(unreached.remove(target)))?;
        }
        Ok(unreached)
    }

    /// All that is unreached since some objects lost a link, if so many steps are enough to tell.
    fn back_from(
        &self,
        mut suspects: Vec<Oid>,
        reader: &Reader,
        mut steps: usize,
    ) -> Result<Option<Loose<'a>>> {
        let mut unreached = Loose::default();
        while let Some(suspect) = suspects.pop() {
            match self.climb(&suspect, reader, &unreached, &mut steps)? {
                Climb::Anchored => {}
                Climb::Undecided => return Ok(None),
                Climb::Adrift(objects) => {
                    for (oid, body) in objects {
                        unreached.insert(oid, body);
                        self.for_each_target(body, |target| suspects.push(target.clone()))?;
                    }
                }
            }
        }
        Ok(Some(unreached))
    }

    /// Looks for an anchor among an object and all that leads to it, but for what is `unreached`.
    fn climb(
        &self,
        object: &Oid,
        reader: &Reader,
        unreached: &Loose<'_>,
        steps: &mut usize,
    ) -> Result<Climb<'a>> {
        let (dictionary, mut adrift) = (self.txn.dictionary(), Loose::default());
        let mut next = RecordKey::find(object, self.graph.as_ref(), dictionary).map(Ok);
        // Referrers are read one at a time, since of very many the first is mostly an anchor.
        let mut pending = VecDeque::new();
        while let Some(key) = next.transpose()? {
            let Some(left) = steps.checked_sub(1) else { return Ok(Climb::Undecided) };
            *steps = left;
            if let Some(change) = self.txn.effective_change(&key).filter(|it| it.after.is_some()) {
                let Some((oid, body)) = self.loose(&key, change)? else {
                    return Ok(Climb::Anchored);
                };
                if !unreached.contains_key(oid) && adrift.insert(oid, body).is_none() {
                    pending.push_back(referrers(reader, &key)?);
                }
            }
            next = loop {
                match pending.front_mut().map(Owners::next) {
                    Some(None) => _ = pending.pop_front(),
                    found => break found.flatten(),
                }
            };
        }
        Ok(Climb::Adrift(adrift))
    }

    /// The object of a change and its body, if it is loose.
    fn loose(&self, key: &RecordKey, change: &'a Change) -> Result<Option<(&'a Oid, &'a [u8])>> {
        let (oid, Some(body)) = (&change.address.subject, change.after.as_deref()) else {
            return Ok(None);
        };
        let is_loose = change.address.graph == *self.graph
            && self.transients.stored(oid.as_str()).is_some()
            && Body::parse(body, self.txn.dictionary())?.is_reached()
            && !(change.before.is_some() && self.inherits_links(key)?);
        Ok(is_loose.then_some((oid, body)))
    }

    /// Whether an unchanged record leads to the OID that a new object has taken from a deleted one.
    fn inherits_links(&self, key: &RecordKey) -> Result<bool> {
        for referrer in referrers(self.txn.base(), key)? {
            if self.txn.effective_change(&referrer?).is_none() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Visits the transient objects in the transaction that a record links to.
    fn for_each_target(&self, body: &[u8], mut visit: impl FnMut(&'a Oid)) -> Result<()> {
        Body::parse(body, self.txn.dictionary())?.for_each_link(&mut |target| {
            self.transients.stored(target).into_iter().for_each(&mut visit)
        })
    }
}

enum Climb<'a> {
    Anchored,
    /// Only these lead to it.
    Adrift(Loose<'a>),
    Undecided,
}

/// The records of any graph that link to the subject of a key.
fn referrers(reader: &Reader, key: &RecordKey) -> Result<Owners> {
    Owners::with_prefix(reader, &backlinks(key.subject(), None, None))
}
