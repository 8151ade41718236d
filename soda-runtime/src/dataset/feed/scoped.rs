//! What a commit changes for a subscriber who sees only some triplesets.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};
use oxrdf::vocab::rdf;
use oxrdf::{NamedOrBlankNode, Quad};

use super::{Change, ChangeKind};
use crate::dataset::place::statements_of;
use crate::dataset::{StoredSource, annotations};
use crate::error::{ErrorKind, Result};
use crate::model::Oid;
use crate::model::vocab::soda;
use crate::record::{Address, Transaction};
use crate::source::relabel::HasBlankNodes;
use crate::source::{Mask, Role, Scope, graph_name};

/// What a transaction changes for a handle with some scopes, or `None` if that cannot be listed.
pub(super) fn changes(txn: &Transaction, scopes: &[Scope]) -> Result<Option<Vec<Change>>> {
    let (stored, mut limits) = (StoredSource::new(txn.base().clone()), Vec::new());
    for scope in scopes {
        if let Scope::Role(name) = scope
            && let Some(key) = Role::address(name).find_key(txn.dictionary())
            && txn.change(&key).is_some_and(|change| change.is_effective())
        {
            return Ok(None);
        }
        match scope.triplesets(&stored) {
            Ok(triplesets) => limits.extend(triplesets),
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Some(Vec::new())),
            Err(error) => return Err(error),
        }
    }
    let shown = |address, body, triplesets: &dyn Fn(&Quad) -> Result<Vec<Oid>>| -> Result<_> {
        let mut shown = HashSet::default();
        for quad in statements_of(address, body, txn.dictionary())? {
            let own = triplesets(&quad)?;
            let is_own =
                |name: &NamedOrBlankNode| own.iter().any(|it| it.as_node() == name.as_ref());
            if limits.iter().all(|limit| limit.iter().any(is_own)) {
                shown.insert(quad);
            }
        }
        Ok(shown)
    };
    let mut changes = Vec::new();
    for (_, change) in txn.written() {
        let before = shown(&change.address, change.before_body(), &|quad| {
            annotations::read::triplesets_of(txn.base(), quad.as_ref())
        })?;
        let after = shown(&change.address, change.after.as_deref(), &|quad| {
            annotations::triplesets(txn, quad.as_ref())
        })?;
        changes.extend(differences(&change.address, &before, &after));
    }
    if !limits.is_empty() {
        for change in &mut changes {
            let mask = |oid: &Oid| NamedOrBlankNode::from(oid).outward(&Mask).into();
            (change.oid, change.types) =
                (mask(&change.oid), change.types.iter().map(mask).collect());
            change.graph = change.graph.clone().outward(&Mask);
        }
    }
    Ok(Some(changes))
}

/// The changes between what was and what is shown of a record. A part is named in its own right
/// only where nothing is shown of its owner.
fn differences(record: &Address, before: &HashSet<Quad>, after: &HashSet<Quad>) -> Vec<Change> {
    let mut subjects: Vec<Oid> =
        before.symmetric_difference(after).map(|quad| quad.subject.as_ref().into()).collect();
    let is_about = |quad: &Quad, oid: &Oid| quad.subject.as_ref() == oid.as_node();
    if !subjects.is_empty() && before.union(after).any(|quad| is_about(quad, &record.subject)) {
        subjects = vec![record.subject.clone()];
    }
    subjects.sort_unstable();
    subjects.dedup();
    let [before, after] = [before, after].map(types_by_subject);
    let change = |oid: Oid| {
        let (kind, types) = match (before.get(&oid), after.get(&oid)) {
            (None, types) => (ChangeKind::Created, types),
            (types, None) => (ChangeKind::Deleted, types),
            (_, types) => (ChangeKind::Updated, types),
        };
        let types = types.into_iter().flatten().cloned().collect();
        Change { oid, graph: graph_name(record.graph.as_ref()), kind, types }
    };
    subjects.into_iter().map(change).collect()
}

fn types_by_subject(quads: &HashSet<Quad>) -> HashMap<Oid, BTreeSet<Oid>> {
    let mut subjects = HashMap::<Oid, BTreeSet<Oid>>::default();
    for quad in quads {
        let types = subjects.entry(quad.subject.as_ref().into()).or_default();
        if quad.predicate == rdf::TYPE || quad.predicate == soda::TYPE {
            types.extend(NamedOrBlankNode::try_from(quad.object.clone()).map(Oid::from));
        }
    }
    subjects
}
