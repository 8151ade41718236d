//! The time at which a snapshot reads a sharded cluster.
//!
//! A router would take the latest time that it has heard of. That misses commits through other
//! routers, so all shards are asked first.
//!
//! It is slow, too. A shard whose log ends before that time adds an empty entry, and holds the read
//! until that is durable, which nothing hastens: up to 100 ms. The entry has a later time, so the
//! next snapshot finds another shard behind, and so on for good. Hence the shards are *levelled*:
//! all add an entry of the same time and sync it at once. They stay level until something is written.

use std::time::Instant;

use mongodb::bson::{Document, Timestamp, doc, serialize_to_document};
use mongodb::options::ReadConcern;
use mongodb::{ClientSession, Collection, error};
use parking_lot::{Mutex, MutexGuard};

use super::session::Cluster;
use crate::error::{Error, Result};

#[derive(Default)]
pub(super) struct Clock(Mutex<Option<Round>>);

/// One asking of the shards. It serves all threads that were waiting when it began.
struct Round {
    begun: Instant,
    times: Result<Times>,
}

#[derive(Clone, Copy)]
struct Times {
    /// No commit that had returned is later, and no shard is behind it.
    readable: Option<Timestamp>,
    /// Where the shards should be level now.
    latest: Option<Timestamp>,
}

impl Clock {
    pub(super) fn now(&self, cluster: &Cluster) -> Result<Option<Timestamp>> {
        let called = Instant::now();
        let mut last = self.0.lock();
        let round = last.take_if(|round| round.begun > called).unwrap_or_else(|| {
            let known = last.as_ref().and_then(|round| round.times.as_ref().ok()?.latest);
            Round { begun: Instant::now(), times: cluster.wait(ask(&cluster.collection, known)) }
        });
        let time = match &last.insert(round).times {
            Ok(times) => Ok(times.readable),
            Err(error) => Err(Error::new(error.kind(), error)),
        };
        // Those that this round serves go before any that would begin the next.
        MutexGuard::unlock_fair(last);
        time
    }
}

async fn ask(entries: &Collection<Document>, known: Option<Timestamp>) -> error::Result<Times> {
    let session = &mut entries.client().start_session().await?;
    if let Some(known) = known {
        session.advance_operation_time(known);
    }
    // A shard that is behind the known time moves past it. So if that stays, all are level.
    entries
        .find_one(on_all_shards())
        .read_concern(ReadConcern::local())
        .session(&mut *session)
        .await?;
    let mut readable = cluster_time(session);
    if readable != known {
        match level(entries, session).await {
            Ok(time) => readable = time,
            Err(error) => tracing::debug!(target: "soda", %error, "the shards are not levelled"),
        }
    }
    Ok(Times { readable, latest: cluster_time(session) })
}

/// Gives a time that all shards have reached. It takes no right to write: a transaction that has
/// only read commits by an empty entry on each of its shards, one tick after the router's time.
async fn level(
    entries: &Collection<Document>,
    session: &mut ClientSession,
) -> error::Result<Option<Timestamp>> {
    let before = cluster_time(session);
    if let Some(before) = before {
        session.advance_operation_time(before);
    }
    session.start_transaction().read_concern(ReadConcern::local()).await?;
    entries.find_one(on_all_shards()).session(&mut *session).await?;
    let after = cluster_time(session);
    if after == before {
        // They are level already. A commit would make every other process look again.
        session.abort_transaction().await?;
    } else {
        session.commit_transaction().await?;
    }
    Ok(after)
}

/// A filter that matches nothing, which a router cannot tell.
fn on_all_shards() -> Document {
    doc! { "_id": { "$gt": "y", "$lt": "z" } }
}

fn cluster_time(session: &ClientSession) -> Option<Timestamp> {
    serialize_to_document(session.cluster_time()?).ok()?.get_timestamp("clusterTime").ok()
}
