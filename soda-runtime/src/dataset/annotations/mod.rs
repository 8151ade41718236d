//! What is said about single statements: their triplesets and their reifications.
//!
//! Both are side tables keyed by statement. Changing an entry locks the record that holds the
//! statement, so competing changes conflict, and the record's version covers its annotations.

mod carry;
mod follow;
pub(crate) mod read;
pub(crate) mod verify;

use oxrdf::{BlankNode, NamedOrBlankNode, QuadRef};
use uuid::Uuid;

pub(crate) use self::carry::{Tree, carry_graph};
pub(crate) use self::follow::{follow, has_any};
use crate::error::{Error, Result};
use crate::model::Oid;
use crate::record::{Address, Id, NoteKey, Space, Transaction};
use crate::source::Reification;

/// Checks the names of triplesets, and sorts them.
pub(crate) fn tripleset_names(
    names: impl IntoIterator<Item = impl Into<NamedOrBlankNode>>,
) -> Result<Vec<Oid>> {
    let checked = |name: Oid| {
        crate::limits::check_term(name.as_str())?;
        name.as_str().parse().map_err(|error: Error| error.context("cannot name a tripleset"))
    };
    let mut names: Vec<Oid> =
        names.into_iter().map(|name| checked(name.into().into())).collect::<Result<_>>()?;
    names.sort_unstable();
    names.dedup();
    Ok(names)
}

/// The triplesets of a statement, sorted.
pub(crate) fn triplesets(txn: &Transaction, quad: QuadRef<'_>) -> Result<Vec<Oid>> {
    let key = NoteKey::find(quad, txn.dictionary()).filter(|_| txn.epoch().has_notes);
    let value = key.map_or(Ok(None), |key| txn.extra(&key.in_space(Space::Triplesets)))?;
    value.map_or(Ok(Vec::new()), |value| NoteKey::nodes(&value, txn.dictionary()))
}

/// Puts a stored statement into some triplesets, and tells whether it was missing from any.
pub(crate) fn assign(txn: &mut Transaction, quad: QuadRef<'_>, names: &[Oid]) -> Result<bool> {
    change_triplesets(txn, quad, |triplesets| triplesets.extend_from_slice(names))
}

/// Changes the triplesets of a statement, and tells whether they are different now.
pub(crate) fn change_triplesets(
    txn: &mut Transaction,
    quad: QuadRef<'_>,
    change: impl FnOnce(&mut Vec<Oid>),
) -> Result<bool> {
    let old = triplesets(txn, quad)?;
    let mut new = old.clone();
    change(&mut new);
    new.sort_unstable();
    new.dedup();
    if new == old {
        return Ok(false);
    }
    let key = prepare(txn, quad)?;
    for (these, others, value) in [(&old, &new, None), (&new, &old, Some(()))] {
        for name in these.iter().filter(|name| others.binary_search(name).is_err()) {
            let id = Id::intern(name.as_str(), txn.dictionary())?;
            let value = value.map(|()| key.value([], txn.dictionary())).transpose()?;
            txn.set_extra(Space::TriplesetMembers.join(&[id.as_bytes(), key.as_bytes()]), value);
        }
    }
    let value = (!new.is_empty()).then(|| key.value(&new, txn.dictionary())).transpose()?;
    txn.set_extra(key.in_space(Space::Triplesets), value);
    Ok(true)
}

/// A node for a new reification. The top bits make its label 32 hexadecimal digits.
pub(crate) fn new_reification_node() -> BlankNode {
    BlankNode::new_from_unique_id(Uuid::now_v7().as_u128() | 0b11 << 126)
}

/// Stores a compact reification of a stored statement, or with `is_kept` false removes it. Tells whether
/// that changed anything.
pub(crate) fn set_reification(
    txn: &mut Transaction,
    reification: &Reification,
    is_kept: bool,
) -> Result<bool> {
    let NamedOrBlankNode::BlankNode(node) = &reification.node else { return Ok(false) };
    let (statement, node) = (reification.statement.as_ref(), node.as_ref());
    let (Some(node), key) = (node.unique_id(), NoteKey::intern(statement, txn.dictionary())?)
    else {
        return Ok(false);
    };
    let entry = Space::Reifications.join(&[key.as_bytes(), &node.to_be_bytes()]);
    if txn.extra(&entry)?.is_some() == is_kept {
        return Ok(false);
    }
    prepare(txn, statement)?;
    let value = key.value([&reification.asserter.as_ref().into()], txn.dictionary())?;
    txn.set_extra(entry, is_kept.then_some(value));
    Ok(true)
}

/// Removes all that is said about a statement, and gives the triplesets that it was in.
pub(crate) fn forget(txn: &mut Transaction, quad: QuadRef<'_>) -> Result<Vec<Oid>> {
    let mut left = Vec::new();
    change_triplesets(txn, quad, |triplesets| left = std::mem::take(triplesets))?;
    if let Some(key) = NoteKey::find(quad, txn.dictionary()).filter(|_| txn.epoch().has_notes) {
        for entry in txn.extras_under(&key.in_space(Space::Reifications))?.into_keys() {
            prepare(txn, quad)?;
            txn.set_extra(entry, None);
        }
    }
    Ok(left)
}

/// Does what must come before an entry about a statement is written, and gives its key.
fn prepare(txn: &mut Transaction, quad: QuadRef<'_>) -> Result<NoteKey> {
    txn.enable_notes();
    let mut holder = Address::of_subject(quad);
    if let Some((birth, _)) = Address::of_part(holder.subject.as_str())
        && birth.graph == holder.graph
        && txn.record(&holder.intern_key(txn.dictionary())?)?.is_none()
    {
        holder = birth;
    }
    txn.lock(&holder.intern_key(txn.dictionary())?, &holder)?;
    NoteKey::intern(quad, txn.dictionary())
}
