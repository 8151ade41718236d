//! A pass: a document of one writer, which each of its transactions writes.
//!
//! A bulk write closes the gate and then deletes all passes. So while a writer has its pass, no
//! bulk write has begun since it saw the gate open, and whatever only those can change is as it
//! was then.

use std::collections::BTreeSet;
use std::sync::Arc;

use mongodb::bson::doc;
use parking_lot::Mutex;
use uuid::Uuid;

use super::bulk::Staging;
use super::documents::{LOCK, PASS, any_of, id_of};
use super::gate::{Gate, State};
use super::locks::Watch;
use super::session::{Cluster, Session};
use super::trail;
use crate::engine::server::regions::{Locks, Side};
use crate::engine::{Condition, Writes};
use crate::error::Result;

/// How many premises a pass remembers.
const MAX_PREMISES: usize = 64;

/// The passes of this process that no commit is using just now.
#[derive(Default)]
pub(super) struct Passes(Mutex<Vec<Pass>>);

impl Passes {
    pub(super) fn take(&self) -> Option<Pass> {
        self.0.lock().pop()
    }

    pub(super) fn give(&self, pass: Pass) {
        self.0.lock().push(pass);
    }

    /// Forgets them, since they have been revoked.
    pub(super) fn clear(&self) {
        self.0.lock().clear();
    }
}

pub(super) struct Pass {
    id: String,
    /// The document counts them too. If it has fewer, the server has gone back in time.
    commits: i64,
    pub(super) watched: BTreeSet<Watch>,
    /// Those that have held at some time since the pass was made.
    premises: Vec<Condition>,
    /// Those of its last commit.
    locks: Option<Locks<String>>,
}

impl Pass {
    /// Waits for the gate to be open, and stores a new one.
    pub(super) fn get(cluster: &Arc<Cluster>) -> Result<Self> {
        loop {
            if Gate::wait_until_free(cluster)?.state != State::Open {
                drop(Staging::begin(cluster, &BTreeSet::new())?);
            }
            let id = PASS.id(Uuid::now_v7().as_bytes());
            cluster.wait(cluster.collection.insert_one(doc! { "_id": &id, "commits": 0i64 }))?;
            // A bulk write that closed the gate just before may not have seen the pass.
            let Gate { state, watched, .. } = Gate::read(&cluster.snapshot()?)?;
            if state == State::Open {
                return Ok(Self { id, commits: 0, watched, premises: Vec::new(), locks: None });
            }
        }
    }

    /// Writes it in a transaction, and tells whether it is still valid.
    pub(super) fn stamp(&self, session: &Session, writes: &Writes) -> Result<bool> {
        let unchanged = doc! { "_id": &self.id, "commits": self.commits };
        let keys = writes.iter().map(|(key, _)| key);
        session.update(unchanged, trail::recording(keys, Default::default()))
    }

    /// Whether a condition is sure to hold while the pass is valid.
    pub(super) fn vouches(&self, condition: &Condition) -> bool {
        self.premises.contains(condition)
    }

    pub(super) fn has_held(&self, lock: &str, side: Side) -> bool {
        self.locks.as_ref().is_some_and(|locks| locks.0.get(lock) == Some(&side))
    }

    pub(super) fn note_commit<'a>(
        &mut self,
        premises: impl Iterator<Item = &'a Condition>,
        locks: Locks<String>,
    ) {
        (self.commits, self.locks) = (self.commits + 1, Some(locks));
        for premise in premises {
            if !self.vouches(premise) {
                self.premises.truncate(MAX_PREMISES - 1);
                self.premises.insert(0, premise.clone());
            }
        }
    }
}

/// Waits for the commits that are under way, and makes later ones look at the gate. Shared locks go
/// too, since most of them are not wanted for long.
pub(super) fn revoke_passes(cluster: &Arc<Cluster>) -> Result<()> {
    const AT_ONCE: usize = 4096;
    loop {
        let both = doc! { "$or": [PASS.all(), LOCK.all()] };
        let found = cluster.snapshot()?.find_briefly(both, AT_ONCE)?;
        if found.is_empty() {
            return Ok(());
        }
        let ids: Vec<_> = found.iter().map(id_of).collect::<Result<_>>()?;
        cluster.wait(cluster.collection.delete_many(any_of(ids)))?;
    }
}
