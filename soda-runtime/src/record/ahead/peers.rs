//! Which nodes are peers: those that one answer of the engine holds, or lists, or links to.

use std::collections::VecDeque;

use foldhash::HashMap;
use indexmap::IndexSet;
use memchr::memmem::Finder;
use smallvec::SmallVec;

use super::OVERHEAD_BYTES;
use crate::engine::{Snapshot, Writes};
use crate::error::Result;
use crate::record::bytes::Input;
use crate::record::stored::Stored;
use crate::record::{Body, Dictionary, Id, Key, RecordKey, Space, id, index};

/// Older answers are forgotten unexplored, so that a long scan pays nothing for this.
const MAX_UNEXPLORED: usize = 16;
/// An answer up to this size is explored only for a node that it names, so that look-ups which have
/// nothing to do with each other pay little.
const SMALL_ANSWER_BYTES: usize = 512;
/// A node that many link to is in many groups. Only its latest count.
const MAX_GROUPS_PER_NODE: usize = 4;

#[derive(Default)]
pub(super) struct Peers {
    unexplored: VecDeque<Writes>,
    groups: Vec<Vec<Id>>,
    /// The groups that a node is in, each with its position there.
    places: HashMap<Id, SmallVec<[(usize, usize); 1]>>,
    members: usize,
}

impl Peers {
    pub(super) fn size(&self) -> usize {
        self.members * OVERHEAD_BYTES + self.unexplored.iter().map(Writes::size).sum::<usize>()
    }

    /// Keeps an answer, to be looked into at the next miss.
    pub(super) fn note<'a>(&mut self, entries: impl Iterator<Item = (&'a [u8], &'a [u8])>) {
        let mut answer = Writes::default();
        entries.for_each(|(key, value)| answer.put(key, value));
        if !answer.is_empty() {
            self.unexplored.truncate(MAX_UNEXPLORED - 1);
            self.unexplored.push_front(answer);
        }
    }

    /// Finds the groups in the answers so far, as far as they may help with a key that was missed.
    /// An entry that cannot be read only gives no hint.
    pub(super) fn explore(
        &mut self,
        missed: &[u8],
        dictionary: &Dictionary,
        snapshot: &dyn Snapshot,
    ) {
        let node = about_node(missed).map(|(_, id, _)| Finder::new(id));
        let names_node = |bytes: &[u8]| node.as_ref().is_some_and(|it| it.find(bytes).is_some());
        let may_help = |answer: &Writes| {
            answer.size() > SMALL_ANSWER_BYTES
                || answer
                    .iter()
                    .any(|(key, value)| names_node(key) || value.is_some_and(names_node))
        };
        while let Some(at) = self.unexplored.iter().rposition(may_help)
            && let Some(answer) = self.unexplored.remove(at)
        {
            let (mut subjects, mut targets) = (IndexSet::new(), IndexSet::new());
            for (key, value) in answer.iter() {
                let record = if key.starts_with(&Space::Records.key()) {
                    let Ok(record) = RecordKey::parse(key) else { continue };
                    let head = value.unwrap_or_default().to_vec();
                    _ = Stored::read(head, &record, snapshot)
                        .and_then(|it| add_targets(&it.body, dictionary, &mut targets));
                    record
                } else {
                    let Ok(owner) = index::owner(key, 1) else { continue };
                    owner
                };
                // In a compound index, what follows the first value is no id.
                if split_id(record.subject()).is_some_and(|(_, rest)| rest.is_empty()) {
                    subjects.insert(Id::from_bytes(record.subject()));
                }
            }
            [subjects, targets].into_iter().filter(|it| it.len() > 1).for_each(|it| self.add(it));
        }
    }

    fn add(&mut self, group: IndexSet<Id>) {
        for (position, id) in group.iter().enumerate() {
            let places = self.places.entry(id.clone()).or_default();
            places.truncate(MAX_GROUPS_PER_NODE - 1);
            places.insert(0, (self.groups.len(), position));
        }
        self.members += group.len();
        self.groups.push(group.into_iter().collect());
    }

    /// For a key or a prefix that is about one node: the same about those of its peers that are
    /// within `reach` of it, the likeliest first.
    pub(super) fn keys_like<'a>(
        &'a self,
        key: &'a [u8],
        reach: usize,
    ) -> impl Iterator<Item = Key> + 'a {
        let placed = about_node(key).and_then(|(space, id, rest)| {
            Some((space, self.places.get(&Id::from_bytes(id))?, rest))
        });
        placed.into_iter().flat_map(move |(space, places, rest)| {
            let peers = places.iter().flat_map(move |&(group, position)| {
                let (before, after) = self.groups[group].split_at(position);
                after[1..].iter().take(reach).chain(before.iter().rev().take(reach))
            });
            peers.map(move |peer| space.join(&[peer.as_bytes(), rest]))
        })
    }
}

/// The space of a key or a prefix that is about one node, the id of that node, and the rest.
fn about_node(key: &[u8]) -> Option<(Space, &[u8], &[u8])> {
    [Space::Records, Space::Backlinks].into_iter().find_map(|space| {
        let (id, rest) = split_id(key.strip_prefix(&*space.key())?)?;
        Some((space, id, rest))
    })
}

fn split_id(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let mut input = Input(bytes);
    Some((input.span(id::skip).ok()?, input.0))
}

fn add_targets(body: &[u8], dictionary: &Dictionary, targets: &mut IndexSet<Id>) -> Result<()> {
    for node in Body::parse(body, dictionary)?.nodes() {
        for (_, values) in node?.1.properties().filter(|(name, _)| !name.is_typing()) {
            for value in values {
                targets.extend(value?.target()?);
            }
        }
    }
    Ok(())
}
