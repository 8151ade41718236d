//! Keeping annotations in line with the statements that they are about.
//!
//! A statement that is gone loses its annotations. But where a write of whole records renumbers a
//! member or replaces a value, the new statement continues the old one and takes its triplesets.

use std::collections::VecDeque;

use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Quad, Term};

use super::{assign, forget};
use crate::dataset::place::statements_of;
use crate::error::Result;
use crate::model::Oid;
use crate::model::vocab::Membership;
use crate::record::{Address, NoteKey, Transaction};

/// Statements in their order, each with the record that it is or was in.
type Statements = IndexMap<Quad, Address, RandomState>;

/// Works off the journal of a transaction.
pub(crate) fn follow(txn: &mut Transaction) -> Result<()> {
    if txn.journal.is_empty() {
        return Ok(());
    }
    let tags = txn.journal.tags.clone();
    let (records, mut removed) = txn.take_journal();
    let records: Vec<_> = records.collect();
    let (mut before, mut after) = (Statements::default(), Statements::default());
    for record in records {
        // A part that has moved is in a new record, with the annotations that it had.
        let may_matter = record.before.is_some() || record.address.subject.is_blank();
        if tags.is_empty() && !(may_matter && txn.may_have_notes(&record.address)?) {
            continue;
        }
        let read = |body: &Option<Vec<u8>>| {
            statements_of(&record.address, body.as_deref(), txn.dictionary())
        };
        let (old, placed) = (read(&record.before)?, |quad| (quad, record.address.clone()));
        if record.is_reborn {
            removed.extend(old);
        } else {
            before.extend(old.into_iter().map(placed));
        }
        after.extend(read(&record.after)?.into_iter().map(placed));
    }
    removed.iter().try_for_each(|quad| forget(txn, quad.as_ref()).map(drop))?;
    let removed: HashSet<Quad> = removed.into_iter().collect();

    let mut slots = IndexMap::<Slot, Replacement<'_>, RandomState>::default();
    for (quad, record) in before.iter().filter(|(quad, _)| !after.contains_key(*quad)) {
        let triplesets = forget(txn, quad.as_ref())?;
        slots.entry(Slot::of(quad, record)).or_default().old.push((quad, triplesets));
    }
    for (quad, record) in &after {
        if removed.contains(quad) {
            assign(txn, quad.as_ref(), &tags)?;
        } else if !before.contains_key(quad) {
            assign(txn, quad.as_ref(), &tags)?;
            slots.entry(Slot::of(quad, record)).or_default().new.push(quad);
        }
    }
    for (slot, replacement) in slots {
        for (quad, triplesets) in replacement.successors(slot.is_ordered()) {
            assign(txn, quad.as_ref(), &triplesets)?;
        }
    }
    Ok(())
}

/// Whether a statement that a record may hold has an annotation.
pub(crate) fn has_any(txn: &Transaction, record: &Address) -> Result<bool> {
    let mut prefixes = NoteKey::record_prefixes(record, txn.dictionary());
    prefixes.try_fold(false, |found, prefix| Ok(found || !txn.extras_under(&prefix)?.is_empty()))
}

/// The statements among which one can continue another.
#[derive(PartialEq, Eq, Hash)]
enum Slot {
    Values(Address, NamedNode),
    Members(Address, Membership),
    /// The members of the lists in a record, which move from cell to cell.
    Cells(Address),
}

impl Slot {
    fn of(quad: &Quad, record: &Address) -> Self {
        let subject = Address::of_subject(quad.as_ref());
        match Membership::parse(quad.predicate.as_str()) {
            Some((family, _)) => Self::Members(subject, family),
            None if quad.predicate == rdf::FIRST => Self::Cells(record.clone()),
            None => Self::Values(subject, quad.predicate.clone()),
        }
    }

    fn is_ordered(&self) -> bool {
        matches!(self, Self::Members(..) | Self::Cells(_))
    }
}

/// What left a slot, with its triplesets, and what came.
#[derive(Default)]
struct Replacement<'a> {
    old: Vec<(&'a Quad, Vec<Oid>)>,
    new: Vec<&'a Quad>,
}

impl<'a> Replacement<'a> {
    /// The new statements that continue an old one, with the triplesets that they take.
    fn successors(self, is_ordered: bool) -> Vec<(&'a Quad, Vec<Oid>)> {
        let mut by_object = HashMap::<&Term, VecDeque<usize>>::default();
        for (at, (quad, _)) in self.old.iter().enumerate() {
            by_object.entry(&quad.object).or_default().push_back(at);
        }
        let mut old: Vec<_> = self.old.into_iter().map(Some).collect();
        let (mut successors, mut unmatched) = (Vec::new(), Vec::new());
        for quad in self.new {
            let moved = by_object.get_mut(&quad.object).and_then(VecDeque::pop_front);
            match moved.and_then(|at| old[at].take()) {
                Some((_, triplesets)) => successors.push((quad, triplesets)),
                None => unmatched.push(quad),
            }
        }
        let replaced: Vec<_> = old.into_iter().flatten().collect();
        if replaced.len() != unmatched.len() {
            return successors;
        }
        if is_ordered {
            // A member that comes where none left is an addition. So is a new tuple, since a
            // changed one keeps its node.
            let place = |quad: &'a Quad| (&quad.subject, &quad.predicate);
            let mut vacated: HashMap<_, _> =
                replaced.into_iter().map(|(quad, triplesets)| (place(quad), triplesets)).collect();
            let members = unmatched.into_iter().filter(|quad| !quad.object.is_blank_node());
            successors.extend(members.filter_map(|it| Some((it, vacated.remove(&place(it))?))));
        } else {
            // Nothing tells which replaced which, so no role gets to see more than it surely may.
            let triplesets = replaced.into_iter().map(|(_, triplesets)| triplesets);
            let common = triplesets.reduce(|mut common, triplesets| {
                common.retain(|name| triplesets.contains(name));
                common
            });
            let common = common.unwrap_or_default();
            successors.extend(unmatched.into_iter().map(|quad| (quad, common.clone())));
        }
        successors
    }
}
