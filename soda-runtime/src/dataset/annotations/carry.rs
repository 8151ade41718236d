//! Giving triplesets to what is written anew: in a graph that is replaced, or by a migration.
//!
//! Blank nodes get new labels then, so they are matched by where they are and by what they hold.

use std::collections::VecDeque;
use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;
use oxrdf::vocab::rdf;
use oxrdf::{NamedOrBlankNodeRef, Quad, Term};

use super::{assign, has_any, triplesets};
use crate::dataset::graphs;
use crate::dataset::place::{Locate, statements_of};
use crate::error::Result;
use crate::model::Oid;
use crate::model::vocab::{Membership, soda};
use crate::record::{Address, BulkWrite, Owners, Reader, Transaction};

/// Blank nodes are told apart by what they hold down to this depth.
const DEPTH: u8 = 8;
/// So many statements get their triplesets in one step of a bulk write.
const BATCH: usize = 50_000;

/// The statements about a node, and about the blank nodes that it leads to.
pub(crate) struct Tree {
    root: Oid,
    about: HashMap<Oid, Vec<Statement>>,
    /// Whether a property may have been renamed, so that only values tell what continues what.
    is_migrated: bool,
    digests: HashMap<(Oid, u8), u64>,
}

#[derive(Clone)]
struct Statement {
    quad: Quad,
    /// The object, if it is a blank node.
    blank: Option<Oid>,
    triplesets: Vec<Oid>,
}

impl Tree {
    /// An object as it is before a migration rewrites it, if any of it is in a tripleset.
    pub(crate) fn before_migration(txn: &Transaction, object: &Address) -> Result<Option<Self>> {
        if !txn.epoch().has_notes {
            return Ok(None);
        }
        Ok(Some(Self::read(txn, object, true, true)?).filter(Self::has_triplesets))
    }

    fn read(txn: &Transaction, root: &Address, is_old: bool, is_migrated: bool) -> Result<Self> {
        let (mut about, mut pending) =
            (HashMap::<_, Vec<_>>::default(), vec![root.subject.clone()]);
        let mut seen = HashSet::default();
        while let Some(node) = pending.pop() {
            if about.contains_key(&node) {
                continue;
            }
            let record = txn.locate(&root.sibling(node))?;
            let Some(record) = record.filter(|it| seen.insert(it.key.clone())) else { continue };
            let has_notes = is_old && has_any(txn, &record.address)?;
            for quad in statements_of(&record.address, Some(&record.body), txn.dictionary())? {
                let blank = match &quad.object {
                    Term::BlankNode(blank) => Some(Oid::from(NamedOrBlankNodeRef::from(blank))),
                    _ => None,
                };
                pending.extend(blank.clone());
                let triplesets =
                    if has_notes { triplesets(txn, quad.as_ref())? } else { Vec::new() };
                let subject = quad.subject.as_ref().into();
                about.entry(subject).or_default().push(Statement { quad, blank, triplesets });
            }
        }
        Ok(Self { root: root.subject.clone(), about, is_migrated, digests: HashMap::default() })
    }

    fn has_triplesets(&self) -> bool {
        self.about.values().flatten().any(|it| !it.triplesets.is_empty())
    }

    /// Gives the statements of a node the triplesets of those here that they continue, and counts them.
    pub(crate) fn carry_to(mut self, txn: &mut Transaction, node: &Address) -> Result<usize> {
        let mut new = Self::read(txn, node, false, self.is_migrated)?;
        let (mut pairs, mut seen) =
            (vec![(self.root.clone(), new.root.clone())], HashSet::default());
        let mut count = 0;
        while let Some((old_node, new_node)) = pairs.pop() {
            if !seen.insert(new_node.clone()) {
                continue;
            }
            let (olds, news) = (self.slots(&old_node), new.slots(&new_node));
            for (predicate, slot) in &news {
                let renamed = || self.is_migrated.then(|| renamed(slot, &olds, &news)).flatten();
                let Some(old) = olds.get(predicate).or_else(renamed) else { continue };
                // The one tuple of a field is that field's, and a type is what a migration replaces.
                let is_sole = old.len() == 1 && slot.len() == 1 && !predicate.is_empty();
                let is_typing = self.is_migrated && is_typing(predicate);
                let mut by_digest = HashMap::<u64, VecDeque<&Statement>>::default();
                old.iter()
                    .for_each(|(digest, it)| by_digest.entry(*digest).or_default().push_back(it));
                for (digest, statement) in slot {
                    let are_blank = statement.blank.is_some() && old[0].1.blank.is_some();
                    let sole = (is_sole && (are_blank || is_typing)).then_some(&old[0].1);
                    let Some(old) = sole.or_else(|| by_digest.get_mut(digest)?.pop_front()) else {
                        continue;
                    };
                    count += usize::from(assign(txn, statement.quad.as_ref(), &old.triplesets)?);
                    pairs.extend(old.blank.clone().zip(statement.blank.clone()));
                }
            }
        }
        Ok(count)
    }

    fn slots(&mut self, node: &Oid) -> Slots {
        let mut slots = Slots::default();
        for statement in self.about.get(node).cloned().into_iter().flatten() {
            let digest = self.digest_of_object(&statement, DEPTH);
            slots.entry(slot(&statement.quad).to_owned()).or_default().push((digest, statement));
        }
        slots
    }

    /// A number that is the same for equal terms, and for blank nodes that hold the same.
    fn digest_of_object(&mut self, statement: &Statement, depth: u8) -> u64 {
        match &statement.blank {
            Some(blank) => self.digest(blank, depth),
            None => {
                u128::from_be_bytes(crate::record::digest(statement.quad.object.to_string())) as u64
            }
        }
    }

    fn digest(&mut self, node: &Oid, depth: u8) -> u64 {
        let (key, Some(below)) = ((node.clone(), depth), depth.checked_sub(1)) else { return 0 };
        if let Some(digest) = self.digests.get(&key) {
            return *digest;
        }
        let mut digest = 0u64;
        for statement in self.about.get(node).cloned().into_iter().flatten() {
            let predicate = statement.quad.predicate.as_str();
            if !(self.is_migrated && is_typing(predicate)) {
                let (name, object) = (
                    Some(predicate).filter(|_| !self.is_migrated),
                    self.digest_of_object(&statement, below),
                );
                digest = digest.wrapping_add(FixedState::default().hash_one((name, object)));
            }
        }
        self.digests.insert(key, digest);
        digest
    }
}

/// The statements about a node by their [`slot`], each with the digest of its object.
type Slots = IndexMap<String, Vec<(u64, Statement)>>;

/// The predicate of a statement, or nothing for a member, which is the same at any position.
fn slot(quad: &Quad) -> &str {
    let is_member =
        quad.predicate == rdf::FIRST || Membership::parse(quad.predicate.as_str()).is_some();
    if is_member { "" } else { quad.predicate.as_str() }
}

fn is_typing(predicate: &str) -> bool {
    predicate == rdf::TYPE.as_str() || predicate == soda::TYPE.as_str()
}

/// The property that has gone and had just the values of a new one. If that cannot be told from a
/// coincidence, there is none, since no role may come to see more.
fn renamed<'a>(
    new: &[(u64, Statement)],
    olds: &'a Slots,
    news: &Slots,
) -> Option<&'a Vec<(u64, Statement)>> {
    let sum = |slot: &[(u64, Statement)]| slot.iter().fold(0u64, |sum, it| sum.wrapping_add(it.0));
    let is_like = |slot: &[(u64, Statement)]| slot.len() == new.len() && sum(slot) == sum(new);
    let gone = olds.iter().filter(|(name, slot)| !news.contains_key(*name) && is_like(slot));
    let gained = news.iter().filter(|(name, slot)| !olds.contains_key(*name) && is_like(slot));
    let gone = Vec::from_iter(gone.map(|(_, slot)| slot));
    let grants = |slot: &'a Vec<(u64, Statement)>| slot.iter().map(|it| &it.1.triplesets);
    let are_alike = gone.iter().all(|slot| grants(slot).eq(grants(gone[0])));
    gone.first().copied().filter(|_| are_alike && gained.count() <= gone.len())
}

/// Gives the statements of a graph that a bulk write has replaced the triplesets that they had.
pub(crate) fn carry_graph(
    bulk: &mut BulkWrite,
    before: &Reader,
    graph: Option<&Oid>,
) -> Result<()> {
    if !before.epoch.has_notes {
        return Ok(());
    }
    let (old, mut txn) = (Transaction::new(before.clone()), bulk.flushed_transaction()?);
    // Blank nodes that nothing leads to have nothing but their content to be found by.
    let (mut nameless, mut pending) = (HashMap::<u64, Vec<Tree>>::default(), 0);
    let mut carry = |tree: Tree, txn: &mut Transaction, node: &Address| -> Result<()> {
        pending += tree.carry_to(txn, node)?;
        if pending > BATCH {
            bulk.absorb(txn)?;
            (*txn, pending) = (bulk.transaction(), 0);
        }
        Ok(())
    };
    for_each_root(before, graph, &mut |root| {
        let mut tree = Tree::read(&old, &root, true, false)?;
        match (tree.has_triplesets(), root.subject.is_blank()) {
            (false, _) => {}
            (true, false) => carry(tree, &mut txn, &root)?,
            (true, true) => {
                nameless.entry(tree.digest(&root.subject, DEPTH)).or_default().push(tree)
            }
        }
        Ok(())
    })?;
    if !nameless.is_empty() {
        for_each_root(&txn.base().clone(), graph, &mut |root| {
            if !root.subject.is_blank() {
                return Ok(());
            }
            let digest = Tree::read(&txn, &root, false, false)?.digest(&root.subject, DEPTH);
            let tree = nameless.get_mut(&digest).and_then(Vec::pop);
            tree.map_or(Ok(()), |tree| carry(tree, &mut txn, &root))
        })?;
    }
    bulk.absorb(&txn)
}

/// Visits the subjects of a graph, but for the blank ones that something there leads to.
fn for_each_root(
    reader: &Reader,
    graph: Option<&Oid>,
    visit: &mut dyn FnMut(Address) -> Result<()>,
) -> Result<()> {
    let mut records = graphs::records(reader, graph)?;
    while records.advance()? {
        let key = records.key()?;
        let subject = reader.subject(&key)?;
        if !subject.is_blank() || Owners::linking_to(reader, &key)?.next().transpose()?.is_none() {
            visit(Address { subject, graph: graph.cloned() })?;
        }
    }
    Ok(())
}
