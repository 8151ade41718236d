//! Committing a batch, with no document that all commits read or write.
//!
//! Each writer has a pass: a document of its own, which its transactions write. A bulk write closes
//! the gate and then deletes all passes. So while a writer has its pass, no bulk write has begun
//! since it saw the gate open, and whatever only those can change is as it was then.

use std::sync::Arc;

use mongodb::bson::{Document, doc};
use parking_lot::Mutex;
use uuid::Uuid;

use super::bulk::Staging;
use super::documents::{ENTRY, LOCK, PASS, any_of, id_of};
use super::gate::{Gate, State};
use super::read::Reading;
use super::session::{Cluster, Session};
use crate::engine::server::Remote;
use crate::engine::server::footprint::{Footprint, first_unmet};
use crate::engine::{Batch, Condition, Outcome};
use crate::error::{ErrorKind, Result};

/// MongoDB has no shared locks. Pinning a key takes one of so many, and deleting it takes all.
const STRIPES: u8 = 8;
/// How many premises a writer remembers.
const MAX_PREMISES: usize = 64;

/// The writers that are not committing just now.
#[derive(Default)]
pub(super) struct Writers(Mutex<Vec<Writer>>);

struct Writer {
    pass: String,
    /// Those that have held at some time since it got its pass.
    premises: Vec<Condition>,
}

enum GivenUp {
    Refused(usize),
    PassRevoked,
}

impl Writers {
    pub(super) fn commit(&self, cluster: &Arc<Cluster>, batch: &Batch) -> Result<Outcome> {
        let footprint = Footprint::of(batch);
        let changes = Changes::new(batch, &footprint);
        let mut idle = self.0.lock().pop();
        loop {
            let mut writer = idle.take().map_or_else(|| Writer::admit(cluster), Ok)?;
            let attempt = cluster.transact(|session| {
                let pass = doc! { "_id": &writer.pass };
                if !session.update(pass, doc! { "$inc": { "commits": 1i64 } })? {
                    return Ok(Err(GivenUp::PassRevoked));
                }
                Ok(changes.make(session, &writer.premises)?.map_err(GivenUp::Refused))
            })?;
            let outcome = match attempt {
                Ok(()) => Outcome::Written,
                Err(GivenUp::Refused(index)) => Outcome::Refused(index),
                Err(GivenUp::PassRevoked) => continue,
            };
            if outcome == Outcome::Written {
                writer.remember(footprint.premises.iter().map(|index| &batch.conditions[*index]));
            }
            self.0.lock().push(writer);
            return Ok(outcome);
        }
    }
}

impl Writer {
    fn admit(cluster: &Arc<Cluster>) -> Result<Self> {
        loop {
            if Gate::wait_until_free(cluster)?.state != State::Open {
                drop(Staging::begin(cluster)?);
            }
            let pass = PASS.id(Uuid::now_v7().as_bytes());
            cluster.wait(cluster.collection.insert_one(doc! { "_id": &pass }))?;
            // A bulk write that closed the gate just before may not have seen the pass.
            if Gate::read(&cluster.snapshot()?)?.state == State::Open {
                return Ok(Self { pass, premises: Vec::new() });
            }
        }
    }

    fn remember<'a>(&mut self, premises: impl Iterator<Item = &'a Condition>) {
        for premise in premises {
            if !self.premises.contains(premise) {
                self.premises.truncate(MAX_PREMISES - 1);
                self.premises.insert(0, premise.clone());
            }
        }
    }
}

/// Waits for the commits that are under way, and makes later ones look at the gate.
pub(super) fn revoke_passes(cluster: &Arc<Cluster>) -> Result<()> {
    const AT_ONCE: usize = 4096;
    loop {
        let passes = cluster.snapshot()?.find(PASS.all(), AT_ONCE)?;
        if passes.is_empty() {
            return Ok(());
        }
        let ids: Result<Vec<_>> = passes.iter().map(|it| id_of(it).map(str::to_owned)).collect();
        cluster.wait(cluster.collection.delete_many(any_of(&ids?)))?;
    }
}

/// Commits a batch that needs no pass.
pub(super) fn commit_aside(cluster: &Arc<Cluster>, batch: &Batch) -> Result<Outcome> {
    // An entry of a dictionary: the index of ids checks its condition, with no transaction.
    if let ([Condition::Absent(absent)], 1) = (&*batch.conditions, batch.writes.len())
        && let Some((key, value @ Some(_))) = batch.writes.get(0)
        && key == absent
    {
        return match cluster.wait(cluster.collection.insert_one(ENTRY.document(key, value))) {
            Err(error) if error.kind() == ErrorKind::Conflict => Ok(Outcome::Refused(0)),
            inserted => inserted.map(|_| Outcome::Written),
        };
    }
    let changes = Changes::new(batch, &Footprint::of(batch));
    let attempt = cluster.transact(|session| changes.make(session, &[]))?;
    Ok(attempt.map_or_else(Outcome::Refused, |()| Outcome::Written))
}

/// A batch as documents.
///
/// A transaction reads a snapshot, and fails if it writes a document that has changed since. That
/// covers the conditions on keys that it writes, and locks cover the others.
struct Changes<'a> {
    conditions: &'a [Condition],
    old: Vec<String>,
    new: Vec<Document>,
    locks: Vec<String>,
}

impl<'a> Changes<'a> {
    fn new(batch: &'a Batch, footprint: &Footprint<'_>) -> Self {
        let lock = |key: &[u8], stripe: u8| LOCK.id(&[&[stripe], key].concat());
        let stripe = fastrand::u8(..STRIPES);
        let mut locks: Vec<_> = footprint.prefixes.iter().map(|it| lock(it, STRIPES)).collect();
        locks.extend(footprint.pinned.iter().map(|key| lock(key, stripe)));
        for key in &footprint.deleted {
            locks.extend((0..STRIPES).map(|stripe| lock(key, stripe)));
        }
        locks.sort_unstable();
        locks.dedup();

        let maybe_present = batch.writes.iter().filter(|(key, _)| !footprint.creates(key));
        let puts = batch.writes.iter().filter(|(_, value)| value.is_some());
        let entries = puts.map(|(key, value)| ENTRY.document(key, value));
        Self {
            conditions: &batch.conditions,
            old: maybe_present.map(|(key, _)| ENTRY.id(key)).collect(),
            new: entries.chain(locks.iter().map(|id| doc! { "_id": id })).collect(),
            locks,
        }
    }

    /// Makes the changes, or gives the index of a condition that fails.
    fn make(&self, session: &Session, known: &[Condition]) -> Result<Result<(), usize>> {
        let open = self.conditions.iter().enumerate().filter(|(_, it)| !known.contains(it));
        let state = Remote::new(Reading::without_staged(session.clone()));
        if let Some(index) = first_unmet(open, &state)? {
            return Ok(Err(index));
        }
        session.exchange(&self.old, &self.new)?;
        session.exchange(&self.locks, &[]).map(Ok)
    }
}
