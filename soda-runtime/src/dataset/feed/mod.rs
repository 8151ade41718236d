//! The feed of committed changes.

mod scoped;

use std::cell::LazyCell;
use std::collections::VecDeque;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use oxrdf::GraphName;
use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::error::Result;
use crate::model::Oid;
use crate::record::{Body, Transaction};
use crate::source::{Layer, Scope, graph_name};

/// How many commits wait for one subscriber before they are merged into an unlisted one.
const BACKLOG: usize = 4096;

/// What one commit changed.
#[derive(Clone, Debug)]
pub struct Commit {
    changes: Option<Arc<[Change]>>,
}

impl Commit {
    /// The subjects that changed, those of the schema included.
    ///
    /// `None` means that anything may have: after an import, and when the subscriber has fallen
    /// thousands of commits behind. Read again what you depend on.
    pub fn changes(&self) -> Option<&[Change]> {
        self.changes.as_deref()
    }
}

/// What a commit did to one object, with the tuples and collections inside it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The object.
    pub oid: Oid,
    /// The graph that it is in.
    pub graph: GraphName,
    /// What became of it.
    pub kind: ChangeKind,
    /// The IRIs of its types; of a deleted object, those that it had.
    pub types: Vec<Oid>,
}

/// What became of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ChangeKind {
    /// It is new.
    Created,
    /// It is different.
    Updated,
    /// It is gone.
    Deleted,
}

/// The commits of a database, in order: see [`Database::subscribe`](crate::Database::subscribe).
///
/// As an iterator it waits for the next, and ends when the database is closed.
#[derive(Debug)]
pub struct Subscription(Arc<Queue>);

#[derive(Debug, Default)]
struct Queue {
    /// The commits that are waiting, and whether no more will come.
    state: Mutex<(VecDeque<Commit>, bool)>,
    changed: Condvar,
    /// What the subscriber may see: everything, if there are none.
    scopes: Vec<Scope>,
    /// Whether it is confined to an external ontology, and so told only that something changed.
    is_confined: bool,
}

impl Subscription {
    /// The next commit, if there is one within the time given.
    pub fn next_within(&mut self, time: Duration) -> Option<Commit> {
        self.next_before(Instant::now().checked_add(time))
    }

    fn next_before(&self, deadline: Option<Instant>) -> Option<Commit> {
        let mut state = self.0.state.lock();
        let is_idle =
            |(commits, is_closed): &mut (VecDeque<Commit>, bool)| commits.is_empty() && !*is_closed;
        match deadline {
            Some(deadline) => _ = self.0.changed.wait_while_until(&mut state, is_idle, deadline),
            None => self.0.changed.wait_while(&mut state, is_idle),
        }
        let commit = state.0.pop_front()?;
        Some(if self.0.is_confined { Commit { changes: None } } else { commit })
    }
}

impl Iterator for Subscription {
    type Item = Commit;

    fn next(&mut self) -> Option<Commit> {
        self.next_before(None)
    }
}

#[derive(Default)]
pub(crate) struct Feed {
    subscribers: Mutex<Vec<Weak<Queue>>>,
}

impl Feed {
    pub(crate) fn subscribe(&self, layer: Option<&Layer>) -> Subscription {
        let queue = Arc::new(Queue {
            scopes: layer.into_iter().flat_map(Layer::scopes).cloned().collect(),
            is_confined: layer.and_then(Layer::ontology).is_some(),
            ..Queue::default()
        });
        self.subscribers.lock().push(Arc::downgrade(&queue));
        Subscription(queue)
    }

    /// Waits for the right to attempt a commit. While anyone listens, commits take turns, so that
    /// they are announced in their order.
    pub(super) fn announcer(&self) -> Announcer<'_> {
        Announcer { feed: self, held: Some(self.subscribers.lock()).filter(|it| !it.is_empty()) }
    }

    pub(crate) fn announce_unlisted(&self) {
        announce(&mut self.subscribers.lock(), |_| None);
    }
}

/// See [`Feed::announcer`].
pub(super) struct Announcer<'a> {
    feed: &'a Feed,
    held: Option<MutexGuard<'a, Vec<Weak<Queue>>>>,
}

impl Announcer<'_> {
    /// Announces a transaction that has committed. The commit stands, so a failure here only leaves
    /// it unlisted.
    pub(super) fn announce(self, txn: &Transaction) {
        // Someone may have subscribed, and read the old state, while it was being written.
        let mut subscribers = self.held.unwrap_or_else(|| self.feed.subscribers.lock());
        let all = LazyCell::new(|| changes(txn).ok());
        announce(&mut subscribers, |scopes| match scopes {
            [] => all.clone(),
            _ => scoped::changes(txn, scopes).ok()?.map(Into::into),
        });
    }
}

impl Drop for Feed {
    fn drop(&mut self) {
        for queue in self.subscribers.get_mut().iter().filter_map(Weak::upgrade) {
            queue.state.lock().1 = true;
            queue.changed.notify_all();
        }
    }
}

fn announce(
    subscribers: &mut Vec<Weak<Queue>>,
    changes: impl Fn(&[Scope]) -> Option<Arc<[Change]>>,
) {
    subscribers.retain(|queue| {
        let Some(queue) = queue.upgrade() else { return false };
        let changes = changes(&queue.scopes);
        if changes.as_ref().is_some_and(|changes| changes.is_empty()) {
            return true;
        }
        let commits = &mut queue.state.lock().0;
        if commits.len() < BACKLOG {
            commits.push_back(Commit { changes });
        } else {
            *commits = VecDeque::from([Commit { changes: None }]);
        }
        queue.changed.notify_all();
        true
    });
}

fn changes(txn: &Transaction) -> Result<Arc<[Change]>> {
    let changes = txn.changes().map(|(_, change)| {
        let (kind, body) = match (change.before_body(), change.after.as_deref()) {
            (None, after) => (ChangeKind::Created, after),
            (before, None) => (ChangeKind::Deleted, before),
            (_, after) => (ChangeKind::Updated, after),
        };
        let types = Body::parse(body.unwrap_or_default(), txn.dictionary())?
            .root()?
            .types(txn.dictionary())?
            .into_owned();
        Ok(Change {
            oid: change.address.subject.clone(),
            graph: graph_name(change.address.graph.as_ref()),
            kind,
            types,
        })
    });
    changes.collect()
}
