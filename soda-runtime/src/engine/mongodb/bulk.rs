//! A bulk write: close the gate, stage the writes, publish them, move them to the entries.
//!
//! Every step is a transaction that also writes the gate, so it fails if another has taken over.
//! Whoever takes over from the dead first finishes what they had published, or discards the rest.

use std::collections::BTreeSet;
use std::sync::Arc;

use mongodb::bson::{Document, Timestamp, doc};
use parking_lot::{Mutex, Once};
use tokio::task::AbortHandle;

use super::beacon::Beacon;
use super::documents::{ENTRY, STAGED};
use super::gate::{Gate, LEASE, State};
use super::locks::Watch;
use super::pass::revoke_passes;
use super::read::Reading;
use super::session::Cluster;
use super::trail;
use crate::engine::server::probes::Probes;
use crate::engine::server::{Remote, Requests, Write, pieces};
use crate::engine::{Batch, Bulk, KeyRange, Outcome, Page, Writes};
use crate::error::{Error, ErrorKind, Result};

/// How many staged writes are read at a time.
const PAGE: usize = 2048;

pub(super) struct Staging {
    cluster: Arc<Cluster>,
    turn: i64,
    heartbeat: AbortHandle,
    released: Once,
    /// A time after the last step, once a read has asked for one.
    stepped: Mutex<Option<Timestamp>>,
}

impl Staging {
    /// Closes the gate, and adds to what is watched.
    pub(super) fn begin(cluster: &Arc<Cluster>, watches: &BTreeSet<Watch>) -> Result<Self> {
        let own_turn = fastrand::i64(..);
        let found = loop {
            let Gate { turn, beat, state, .. } = Gate::wait_until_free(cluster)?;
            let next = if state == State::Open { State::Staging } else { state };
            let taken = cluster.transact(|session| {
                let unchanged = doc! { "_id": Gate::ID, "turn": turn, "beat": beat };
                let take = doc! {
                    "$set": { "turn": own_turn, "state": next as i32 },
                    "$addToSet": { "watched": { "$each": Vec::from_iter(watches.iter().copied()) } },
                };
                Ok(session.update(unchanged, take)?.then_some(()).ok_or(()))
            })?;
            if taken.is_ok() {
                break state;
            }
        };
        let heartbeat = start_heartbeat(cluster, own_turn)?;
        let staging = Self {
            cluster: Arc::clone(cluster),
            turn: own_turn,
            heartbeat,
            released: Once::new(),
            stepped: Mutex::default(),
        };
        revoke_passes(cluster)?;
        if found != State::Open {
            staging.clear_stage(found, State::Staging)?;
        }
        Ok(staging)
    }

    /// Makes some changes, if the gate is ours and in one state, and puts it in another.
    fn step(&self, [from, to]: [State; 2], changes: &Changes<'_>) -> Result<()> {
        let (set, add) = (doc! { "state": to as i32 }, doc! { "beat": 1i64 });
        let change = match &changes.entries[..] {
            [] => doc! { "$set": set, "$inc": add },
            keys => trail::recording(keys.iter().copied(), [set, add]),
        };
        let done = self.cluster.transact(|session| {
            let ours = doc! { "_id": Gate::ID, "turn": self.turn, "state": from as i32 };
            if !session.update(ours, change.clone())? {
                let message = "the bulk write was out of touch so long that another took over";
                return Ok(Err(Error::new(ErrorKind::Io, message)));
            }
            if from != to {
                Beacon::light_all(session, to == State::Published)?;
            }
            session.delete(&changes.old)?;
            session.insert(&changes.new).map(Ok)
        });
        *self.stepped.lock() = None;
        done?
    }

    /// Removes the staged writes, making them first if they are published.
    fn clear_stage(&self, state: State, then: State) -> Result<()> {
        let mut rest = KeyRange::prefix(&[]);
        loop {
            let filter = STAGED.within(std::slice::from_ref(&rest));
            let documents = self.cluster.snapshot()?.find(filter, PAGE)?.into_iter();
            let page: Vec<_> = documents.map(|it| STAGED.parse(&it)).collect::<Result<_>>()?;
            let writes = page.iter().map(|(key, value)| (&**key, value.as_deref()));
            let mut pieces = pieces(writes).peekable();
            while let Some(piece) = pieces.next() {
                let old = piece.iter().map(|(key, _)| STAGED.id(key)).collect();
                let mut changes = Changes { old, ..Changes::default() };
                if state == State::Published {
                    changes.add_entries(piece);
                }
                if page.len() < PAGE && pieces.peek().is_none() {
                    return self.step([state, then], &changes);
                }
                self.step([state; 2], &changes)?;
            }
            match page.get(PAGE - 1) {
                Some((last, _)) => rest = rest.after(last),
                None => return self.step([state, then], &Changes::default()),
            }
        }
    }

    /// Opens the gate, once. Nothing is lost if that fails, so it is no error.
    fn release(&self) {
        self.released.call_once(|| {
            if let Err(error) = self.reopen() {
                tracing::warn!(%error, "the next writer is left to tidy up after a bulk write");
            }
            self.heartbeat.abort();
        });
    }

    /// The state is read, since an attempt to publish may have had an unknown outcome.
    fn reopen(&self) -> Result<()> {
        let gate = Gate::read(&self.cluster.snapshot()?)?;
        if gate.turn == self.turn { self.clear_stage(gate.state, State::Open) } else { Ok(()) }
    }

    /// Other writers are held off, so this needs no snapshot, which would ask all shards each time.
    fn reading(&self) -> Result<Reading> {
        let mut stepped = self.stepped.lock();
        if stepped.is_none() {
            *stepped = self.cluster.now()?;
        }
        self.cluster.after(*stepped).map(Reading::with_staged)
    }
}

/// Commits a batch that must run alone but fits in one transaction, which also opens the gate.
pub(super) fn commit_at_once(
    staging: &Staging,
    batch: &Batch,
    probes: &Probes<'_>,
) -> Result<Outcome> {
    if let Some(failure) =
        probes.check(&Remote::new(Reading::without_staged(staging.cluster.snapshot()?)))?
    {
        return Ok(failure);
    }
    let mut changes = Changes::default();
    changes.add_entries(batch.writes.iter());
    staging.step([State::Staging, State::Open], &changes)?;
    staging.released.call_once(|| staging.heartbeat.abort());
    Ok(Outcome::Written)
}

/// The documents that a step deletes, and those that it then inserts.
#[derive(Default)]
struct Changes<'a> {
    old: Vec<String>,
    new: Vec<Document>,
    /// The keys of those that are entries.
    entries: Vec<&'a [u8]>,
}

impl<'a> Changes<'a> {
    fn add_entries(&mut self, writes: impl IntoIterator<Item = Write<'a>>) {
        for (key, value) in writes {
            self.old.push(ENTRY.id(key));
            self.new.extend(value.map(|value| ENTRY.document(key, Some(value))));
            self.entries.push(key);
        }
    }
}

fn start_heartbeat(cluster: &Cluster, turn: i64) -> Result<AbortHandle> {
    let collection = cluster.collection.clone();
    let beat = async move {
        loop {
            tokio::time::sleep(LEASE / 5).await;
            let ours = doc! { "_id": Gate::ID, "turn": turn };
            // One that fails is made up for by the next.
            _ = collection.update_one(ours, doc! { "$inc": { "beat": 1i64 } }).await;
        }
    };
    cluster.wait(async { Ok(tokio::spawn(beat).abort_handle()) })
}

impl Requests for Staging {
    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        self.reading()?.get_many(keys)
    }

    fn page(&self, ranges: &[KeyRange], limit: usize) -> Result<Page> {
        self.reading()?.page(ranges, limit)
    }

    fn falling_page(&self, range: &KeyRange, limit: usize) -> Result<Page> {
        self.reading()?.falling_page(range, limit)
    }

    fn count(&self, range: &KeyRange, limit: u64) -> Result<Option<u64>> {
        self.reading()?.count(range, limit)
    }
}

impl Bulk for Remote<Staging> {
    fn write(&self, writes: &Writes) -> Result<()> {
        pieces(writes.iter()).try_for_each(|piece| {
            let documents =
                piece.into_iter().map(|(key, value)| (STAGED.id(key), STAGED.document(key, value)));
            let (old, new): (Vec<_>, Vec<_>) = documents.unzip();
            self.0.step([State::Staging; 2], &Changes { old, new, entries: Vec::new() })
        })
    }

    fn finish(&self) -> Result<()> {
        self.0.step([State::Staging, State::Published], &Changes::default())?;
        self.0.release();
        Ok(())
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        self.release();
    }
}
