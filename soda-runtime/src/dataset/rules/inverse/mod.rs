//! Relationships: keeping the two ends of a link in step.
//!
//! Each write is turned into the links that it makes and breaks. Those are played back in order,
//! on both ends, before either is read. So the later change wins, and a run of children that are
//! new or that move rewrites their parent once.

mod end;
mod pending;
mod playback;

use std::sync::Arc;

use indexmap::IndexSet;

pub(in crate::dataset) use self::end::End;
use self::pending::{Pending, Write};
use self::playback::{Playback, State};
use super::Rules;
use super::links::{Form, Partners};
use crate::dataset::place::Locate;
use crate::error::{Error, ErrorKind, Fault, Problems, Result};
use crate::model::Oid;
use crate::model::Seeded;
use crate::record::{Address, Body, Name, ROOT, Transaction};

#[derive(Default)]
pub(in crate::dataset) struct Relationships {
    pending: Pending,
    /// What the commit has to look at again, since later writes may put it right: links to objects
    /// that did not exist yet, and required ends that lost their partner. A required end keeps
    /// its old value, so that its object can still be read and mended.
    unconfirmed: Vec<Link>,
    mirrored: Mirrored,
}

/// The partners that were put into a sequence of a many-to-many relationship because the other end
/// gained them. A program that adds one of them there too sets both ends of one link.
type Mirrored = IndexSet<(Address, Name, Oid), Seeded>;

/// That `holder` has `partner` so many times at an end.
#[derive(Clone)]
struct Link {
    rules: Arc<Rules>,
    end: usize,
    holder: Address,
    partner: Oid,
    count: u32,
    /// Whether it was found rather than made, and so may displace no other.
    is_found: bool,
}

impl Link {
    fn end(&self) -> &End {
        &self.rules.ends[self.end]
    }

    fn reversed(&self) -> Self {
        let (holder, partner) =
            (self.holder.sibling(self.partner.clone()), self.holder.subject.clone());
        Self { rules: Arc::clone(&self.rules), end: self.end().other, holder, partner, ..*self }
    }

    fn key(&self) -> (Address, Name, Oid) {
        (self.holder.clone(), self.end().links.scope.property.clone(), self.partner.clone())
    }

    fn broken(&self, txn: &Transaction, cause: &str) -> Error {
        let property = txn.dictionary().text(&self.end().links.scope.property).unwrap_or("?");
        let (holder, reason) = (&self.holder.subject, format!("{cause} {:?}", self.partner));
        let error =
            Error::new(ErrorKind::Integrity, format!("<{property}> of {holder:?} {reason}"));
        error.with_oid(holder).with_fault(Fault::new(holder.clone(), property, reason))
    }
}

impl Relationships {
    pub(in crate::dataset) fn is_settled(&self) -> bool {
        self.pending.links.is_empty()
    }

    pub(in crate::dataset) fn is_confirmed(&self) -> bool {
        self.unconfirmed.is_empty()
    }

    /// Whether there are links to play back, of which none can change an object.
    pub(in crate::dataset) fn can_wait(&mut self, object: &Oid) -> bool {
        !self.is_settled() && !self.pending.may_change(object)
    }

    /// The properties that playing the links back changes, unless there is no telling.
    pub(in crate::dataset) fn outdated(&self) -> Option<&[Name]> {
        (!self.pending.may_displace).then_some(&self.pending.other_ends)
    }

    /// Whether playing the links back takes one away.
    pub(in crate::dataset) fn may_unlink(&self) -> bool {
        self.pending.has_broken || self.pending.may_displace
    }

    /// A state to go back to. It must be settled, so that no link is pending.
    pub(in crate::dataset) fn mark(&self) -> [usize; 2] {
        [self.unconfirmed.len(), self.mirrored.len()]
    }

    pub(in crate::dataset) fn roll_back(&mut self, [unconfirmed, mirrored]: [usize; 2]) {
        self.pending = Pending::default();
        self.unconfirmed.truncate(unconfirmed);
        self.mirrored.truncate(mirrored);
    }

    /// Notes the links that a write makes and breaks. With `is_found`, the record is not new but
    /// its links are not known to have their other ends.
    pub(in crate::dataset) fn observe(
        &mut self,
        txn: &Transaction,
        rules: &Arc<Rules>,
        address: &Address,
        bodies: [Option<&[u8]>; 2],
        is_found: bool,
    ) -> Result<()> {
        let [before, after] =
            bodies.map(|bytes| bytes.map(|bytes| Body::parse(bytes, txn.dictionary())).transpose());
        let bodies = [before?, after?];
        if let [Some(before), Some(after)] = &bodies
            && before.differs_only_in_literals(after, |_| true)?
        {
            return Ok(());
        }
        let [before, after] = bodies
            .each_ref()
            .map(|body| body.as_ref().map(|body| Ok::<_, Error>((body, body.root()?))).transpose());
        let write = Write { txn, rules, address, is_found };
        self.pending.note(&write, address, &[before?, after?])?;
        // A part has had no partners, since it is moved out as soon as it has.
        if let [_, Some(body)] = &bodies
            && body.may_have_instances_inside()?
        {
            for part in body.nodes().skip(1) {
                let (number, part) = part?;
                self.pending.note(
                    &write,
                    &address.sibling(address.node(number)),
                    &[None, Some((body, part))],
                )?;
            }
        }
        Ok(())
    }

    /// The parts of records that are to be linked. An end can be written only in a record's root,
    /// and a second link makes a part shared.
    pub(in crate::dataset) fn parts_to_move_out(&self, txn: &Transaction) -> Result<Vec<Oid>> {
        let mut parts = Vec::new();
        for link in self.pending.links.iter().filter(|link| link.count > 0) {
            for node in [&link.holder.subject, &link.partner].into_iter().filter(|it| it.is_blank())
            {
                let located = txn.locate(&link.holder.sibling(node.clone()))?;
                parts.extend(located.filter(|it| it.number != ROOT).map(|_| node.clone()));
            }
        }
        Ok(parts)
    }

    /// Notes the links of a copy, without those that would take a partner from its original.
    pub(in crate::dataset) fn adopt_copy(
        &mut self,
        txn: &mut Transaction,
        rules: &Arc<Rules>,
        copy: &Address,
        is_copy: &dyn Fn(&Oid) -> bool,
    ) -> Result<()> {
        for end in
            (0..rules.ends.len()).filter(|&end| rules.ends[rules.ends[end].other].is_single())
        {
            let (rules, partner) = (Arc::clone(rules), copy.subject.clone());
            let link =
                Link { rules, end, holder: copy.clone(), partner, count: 0, is_found: false };
            let (Some(mut partners), Some(holder)) = (partners(txn, &link)?, txn.locate(copy)?)
            else {
                continue;
            };
            let Some(partner) = partners.keys().find(|partner| !is_copy(partner)).cloned() else {
                continue;
            };
            partners.retain(|partner, _| is_copy(partner));
            if link.end().links.form == Form::Required {
                self.unconfirmed.push(Link { partner, ..link });
            } else {
                link.end().links.write(txn, &holder, partners)?;
            }
        }
        let body = txn.locate(copy)?.map(|copy| copy.body);
        self.observe(txn, rules, copy, [None, body.as_deref()], false)
    }

    /// Brings the other ends into step. It adds the objects that this changes to `touched`, and
    /// those that may have lost a link to `unlinked`.
    pub(in crate::dataset) fn settle(
        &mut self,
        txn: &mut Transaction,
        touched: &mut Vec<Oid>,
        unlinked: &mut Vec<Oid>,
    ) -> Result<()> {
        let links = std::mem::take(&mut self.pending).links;
        for run in links.chunk_by(|a, b| a.partner == b.partner) {
            txn.hold(&run[0].holder.sibling(run[0].partner.clone()))?;
        }
        let mut playback = Playback::new(txn, &mut self.mirrored);
        for link in links {
            playback.play(link)?;
        }
        self.unconfirmed.extend(playback.unconfirmed);
        unlinked.extend(playback.unlinked);
        for State { link, partners, .. } in
            playback.ends.into_values().filter(|state| state.is_changed)
        {
            if let Some(located) = txn.locate(&link.holder)? {
                link.end().links.write(txn, &located, partners)?;
                touched.push(link.holder.subject);
            }
        }
        Ok(())
    }

    /// Completes the links to objects that came later, and refuses required ends left alone.
    pub(in crate::dataset) fn finish(&mut self, txn: &mut Transaction) -> Result<()> {
        if self.unconfirmed.is_empty() {
            return Ok(());
        }
        let mut ends = Playback::new(txn, &mut self.mirrored);
        for link in self.unconfirmed.iter().filter(|link| link.count > 0) {
            let count = ends.state(link)?.and_then(|it| it.partners.get(&link.partner).copied());
            self.pending.links.extend(count.map(|count| Link { count, ..link.clone() }));
        }
        self.settle(txn, &mut Vec::new(), &mut Vec::new())?;
        let (mut ends, mut problems) =
            (Playback::new(txn, &mut self.mirrored), Problems::default());
        for link in self.unconfirmed.iter().filter(|link| link.count == 0) {
            let Some(mine) = ends.state(link)? else { continue };
            let partner = mine.partners.keys().next();
            let has_partner = partner.is_some();
            let link = Link { partner: partner.unwrap_or(&link.partner).clone(), ..link.clone() };
            let reversed = link.reversed();
            let is_linked = match ends.state(&reversed)? {
                Some(theirs) => theirs.partners.contains_key(&link.holder.subject),
                // The field may take objects of more classes than have the other end.
                None => txn.locate(&reversed.holder)?.is_some(),
            };
            if !(has_partner && is_linked) {
                problems.push(link.broken(
                    txn,
                    "is required, and is left without a partner: it is no longer linked with",
                ));
            }
        }
        problems.finish()
    }
}

/// The partners of the holder of a link, if it exists and the rule is about it.
fn partners(txn: &Transaction, link: &Link) -> Result<Option<Partners>> {
    let Some(holder) = txn.locate(&link.holder)?.filter(|holder| holder.number == ROOT) else {
        return Ok(None);
    };
    holder.read(txn.dictionary(), txn, |place, _, node| link.end().links.partners(place, &node))
}
