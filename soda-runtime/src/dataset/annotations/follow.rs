//! Keeping annotations in line with the statements that they are about.
//!
//! A statement that is gone loses its annotations. But where a write of whole records renumbers a
//! member or replaces a field's value, the new statement continues the old one and takes its
//! triplesets. A new member continues nothing, whichever place it takes.

use std::collections::VecDeque;

use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, NamedOrBlankNodeRef, Quad, Term};

use super::{assign, forget};
use crate::dataset::place::statements_of;
use crate::error::Result;
use crate::model::Oid;
use crate::model::vocab::Membership;
use crate::record::{Address, NoteKey, Renewed, Transaction};

/// Statements in their order, each with the record that it is or was in.
type Statements = IndexMap<Quad, Address, RandomState>;

/// Works off the journal of a transaction.
pub(crate) fn follow(txn: &mut Transaction) -> Result<()> {
    if txn.journal.is_empty() {
        return Ok(());
    }
    let tags = txn.journal.tags.clone();
    let renewed = txn.take_renewed();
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
    let (mut sets, mut tuples, mut copies) = (HashSet::default(), Vec::new(), HashSet::default());
    for it in renewed {
        match it {
            Renewed::Set(record, name) => {
                _ = sets.insert((record, txn.dictionary().text(&name)?.to_owned()))
            }
            Renewed::Tuple(tuple) => tuples.push(tuple),
            Renewed::Copy(part) => _ = copies.insert(part),
        }
    }
    removed.extend(statements_of_tuples(&before, tuples));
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
        } else if !before.contains_key(quad)
            && !copies.contains(&Address::of_subject(quad.as_ref()))
        {
            assign(txn, quad.as_ref(), &tags)?;
            slots.entry(Slot::of(quad, record)).or_default().new.push(quad);
        }
    }
    for (slot, replacement) in slots {
        let is_field = |(quad, _): &(&Quad, _)| {
            let is_set =
                sets.contains(&(before[*quad].clone(), quad.predicate.as_str().to_owned()));
            matches!(slot, Slot::Values(..)) && !is_set
        };
        let is_field = replacement.old.first().is_some_and(is_field);
        for (quad, triplesets) in replacement.successors(is_field) {
            assign(txn, quad.as_ref(), &triplesets)?;
        }
    }
    Ok(())
}

/// Those of some statements that lead to one of some tuples, or are about it or a part below it.
fn statements_of_tuples(statements: &Statements, mut tuples: Vec<Address>) -> Vec<Quad> {
    if tuples.is_empty() {
        return Vec::new();
    }
    let object = |quad: &Quad, record: &Address| match &quad.object {
        Term::BlankNode(blank) => Some(record.sibling(NamedOrBlankNodeRef::from(blank).into())),
        _ => None,
    };
    let (members, mut found) = (HashSet::from_iter(tuples.clone()), Vec::new());
    let mut about = HashMap::<Address, Vec<&Quad>>::default();
    for (quad, record) in statements {
        about.entry(Address::of_subject(quad.as_ref())).or_default().push(quad);
        found.extend(object(quad, record).filter(|it| members.contains(it)).map(|_| quad.clone()));
    }
    while let Some(node) = tuples.pop() {
        for quad in about.remove(&node).into_iter().flatten() {
            tuples.extend(object(quad, &node));
            found.push(quad.clone());
        }
    }
    found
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
}

/// What left a slot, with its triplesets, and what came.
#[derive(Default)]
struct Replacement<'a> {
    old: Vec<(&'a Quad, Vec<Oid>)>,
    new: Vec<&'a Quad>,
}

impl<'a> Replacement<'a> {
    /// The new statements that continue an old one, with the triplesets that they take.
    fn successors(self, is_field: bool) -> Vec<(&'a Quad, Vec<Oid>)> {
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
        if is_field && replaced.len() == unmatched.len() {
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
