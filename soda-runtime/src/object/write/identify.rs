//! Telling for certain which stored member each member of a changed list is, where data that the
//! writer does not know hangs on the answer.
//!
//! Members have no identity in Rust. So a changed one is taken for a stored one only if they agree in
//! half of their fields, in one that no other member has, and no such field points to a third.

use std::collections::VecDeque;
use std::hash::{BuildHasher, Hash};

use foldhash::fast::FixedState;
use foldhash::{HashMap, HashSet};

use crate::error::{Error, ErrorKind, Result};

/// A member as its writer sees it, in hashes.
pub(in crate::object) struct Likeness {
    /// A member of one kind, such as a variant, never continues one of another.
    kind: u64,
    whole: u64,
    fields: Vec<u64>,
}

impl Likeness {
    pub(in crate::object) fn new(
        kind: impl Hash,
        whole: impl Hash,
        fields: impl Iterator<Item: Hash>,
    ) -> Self {
        let (hasher, kind) = (FixedState::default(), FixedState::default().hash_one(kind));
        let fields = fields.map(|field| hasher.hash_one((kind, field))).collect();
        Self { kind, whole: hasher.hash_one(whole), fields }
    }

    /// Whether being elsewhere shows it to be another. One field is all changed and sorted too easily.
    fn has_place(&self, is_ordered: bool) -> bool {
        is_ordered && self.fields.len() > 1
    }
}

/// For each new member, the index of the old one that it continues.
///
/// `holds_more` tells the old members that have data which the writer does not know, and `are_alike`
/// those that are the same in that too.
///
/// # Errors
/// `Mapping`, if such data might be dropped or go to the wrong member.
pub(in crate::object) fn identify(
    old: &[Likeness],
    new: &[Likeness],
    is_ordered: bool,
    holds_more: &dyn Fn(usize) -> Result<bool>,
    are_alike: &dyn Fn(usize, usize) -> Result<bool>,
) -> Result<Vec<Option<usize>>> {
    let mut twins = HashMap::<u64, VecDeque<usize>>::default();
    old.iter().enumerate().for_each(|(at, it)| twins.entry(it.whole).or_default().push_back(at));
    let mut left = twins.clone();
    let mut pairs = Vec::from_iter(new.iter().map(|it| left.get_mut(&it.whole)?.pop_front()));
    // Some of several that look the same have gone or changed, and nothing tells which.
    for (whole, all) in
        twins.iter().filter(|(whole, all)| (1..all.len()).contains(&left[whole].len()))
    {
        let gone = left[whole][0];
        for &other in all {
            if !are_alike(gone, other)? && (holds_more(gone)? || holds_more(other)?) {
                return Err(in_doubt());
            }
        }
    }

    let mut left = HashSet::from_iter(left.into_values().flatten());
    let (olds, news) = (sole_holders(old), sole_holders(new));
    let (mut hints, mut claims) = (Vec::new(), HashMap::<usize, usize>::default());
    for (at, member) in new.iter().enumerate().filter(|(at, _)| pairs[*at].is_none()) {
        let own = member.fields.iter().filter(|field| news[*field].is_some());
        let hinted = HashSet::from_iter(own.filter_map(|field| *olds.get(field)?));
        hinted.iter().for_each(|old| *claims.entry(*old).or_default() += 1);
        hints.extend(hinted.iter().next().filter(|_| hinted.len() == 1).map(|old| (at, *old)));
    }
    for (at, partner) in hints.into_iter().filter(|(_, partner)| claims[partner] == 1) {
        let (theirs, own) = (HashSet::from_iter(&old[partner].fields), &new[at].fields);
        let common = own.iter().filter(|field| theirs.contains(field)).count();
        if 2 * common >= theirs.len().min(own.len()) && left.remove(&partner) {
            pairs[at] = Some(partner);
        }
    }

    // What is left has gone, and the rest is new, if no two of them have a place or a value in common.
    let (mut places, mut values, mut neighbour) = (HashSet::default(), HashSet::default(), None);
    for (member, partner) in new.iter().zip(&pairs) {
        neighbour = partner.or(neighbour);
        if partner.is_none() {
            places.insert((member.kind, neighbour.filter(|_| member.has_place(is_ordered))));
            values.extend(member.fields.iter().copied());
        }
    }
    let mut neighbour = None;
    for (at, member) in old.iter().enumerate() {
        if !left.contains(&at) {
            neighbour = Some(at);
        } else if (places
            .contains(&(member.kind, neighbour.filter(|_| member.has_place(is_ordered))))
            || member.fields.iter().any(|field| values.contains(field)))
            && holds_more(at)?
        {
            return Err(in_doubt());
        }
    }
    Ok(pairs)
}

/// For each value of a field, the member that has it, unless several have.
fn sole_holders(members: &[Likeness]) -> HashMap<u64, Option<usize>> {
    let mut holders = HashMap::default();
    for (at, member) in members.iter().enumerate() {
        for field in &member.fields {
            holders.entry(*field).and_modify(|holder| *holder = None).or_insert(Some(at));
        }
    }
    holders
}

fn in_doubt() -> Error {
    let message = "its members hold data that this struct does not map, and it cannot be told which \
                   member has become which; remove, add and change members in separate transactions, \
                   or use a struct that maps all of them";
    Error::new(ErrorKind::Mapping, message)
}
