//! A bulk write: close the gate, stage the writes, publish them, move them to the entries.
//!
//! Every step is a transaction that also writes the gate, so it fails if another has taken over.
//! Whoever takes over from the dead first finishes what they had published, or discards the rest.

use std::collections::BTreeSet;
use std::sync::Arc;

use mongodb::bson::{Document, doc};
use parking_lot::Once;
use tokio::task::AbortHandle;

use super::documents::{ENTRY, STAGED};
use super::gate::{Gate, LEASE, State};
use super::locks::Watch;
use super::pass::revoke_passes;
use super::read::Reading;
use super::session::Cluster;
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
}

impl Staging {
    /// Closes the gate, and adds to what is watched.
    pub(super) fn begin(cluster: &Arc<Cluster>, watches: &BTreeSet<Watch>) -> Result<Self> {
        let found = loop {
            let gate @ Gate { turn, beat, state, .. } = Gate::wait_until_free(cluster)?;
            let next = if state == State::Open { State::Staging } else { state };
            let taken = cluster.transact(|session| {
                let unchanged = doc! { "_id": Gate::ID, "turn": turn, "beat": beat };
                let take = doc! {
                    "$set": { "turn": turn + 1, "state": next as i32 },
                    "$addToSet": { "watched": { "$each": Vec::from_iter(watches.iter().copied()) } },
                };
                Ok(session.update(unchanged, take)?.then_some(()).ok_or(()))
            })?;
            if taken.is_ok() {
                break gate;
            }
        };
        let turn = found.turn + 1;
        let heartbeat = start_heartbeat(cluster, turn)?;
        let staging = Self { cluster: Arc::clone(cluster), turn, heartbeat, released: Once::new() };
        revoke_passes(cluster)?;
        if found.state != State::Open {
            staging.clear_stage(found.state, State::Staging)?;
        }
        Ok(staging)
    }

    /// Deletes and inserts documents, if the gate is ours and in one state, and puts it in another.
    fn step(&self, [from, to]: [State; 2], old: &[String], new: &[Document]) -> Result<()> {
        self.cluster.transact(|session| {
            let ours = doc! { "_id": Gate::ID, "turn": self.turn, "state": from as i32 };
            let change = doc! { "$set": { "state": to as i32 }, "$inc": { "beat": 1i64 } };
            if !session.update(ours, change)? {
                let message = "the bulk write was out of touch so long that another took over";
                return Ok(Err(Error::new(ErrorKind::Io, message)));
            }
            session.delete(old)?;
            session.insert(new).map(Ok)
        })?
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
                let mut old: Vec<_> = piece.iter().map(|(key, _)| STAGED.id(key)).collect();
                let mut new = Vec::new();
                if state == State::Published {
                    add_entries(piece.into_iter(), &mut old, &mut new);
                }
                if page.len() < PAGE && pieces.peek().is_none() {
                    return self.step([state, then], &old, &new);
                }
                self.step([state; 2], &old, &new)?;
            }
            match page.get(PAGE - 1) {
                Some((last, _)) => rest = rest.after(last),
                None => return self.step([state, then], &[], &[]),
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

    fn reading(&self) -> Result<Reading> {
        self.cluster.snapshot().map(Reading::with_staged)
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
    let (mut old, mut new) = Default::default();
    add_entries(batch.writes.iter(), &mut old, &mut new);
    staging.step([State::Staging, State::Open], &old, &new)?;
    staging.released.call_once(|| staging.heartbeat.abort());
    Ok(Outcome::Written)
}

/// Adds the documents that some writes delete, and those that they then insert.
fn add_entries<'a>(
    writes: impl Iterator<Item = Write<'a>>,
    old: &mut Vec<String>,
    new: &mut Vec<Document>,
) {
    for (key, value) in writes {
        old.push(ENTRY.id(key));
        new.extend(value.map(|value| ENTRY.document(key, Some(value))));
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
}

impl Bulk for Remote<Staging> {
    fn write(&self, writes: &Writes) -> Result<()> {
        pieces(writes.iter()).try_for_each(|piece| {
            let documents =
                piece.into_iter().map(|(key, value)| (STAGED.id(key), STAGED.document(key, value)));
            let (old, new): (Vec<_>, Vec<_>) = documents.unzip();
            self.0.step([State::Staging; 2], &old, &new)
        })
    }

    fn finish(&self) -> Result<()> {
        self.0.step([State::Staging, State::Published], &[], &[])?;
        self.0.release();
        Ok(())
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        self.release();
    }
}
