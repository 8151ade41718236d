//! The engine on MongoDB: one collection, spread over the shards by a hash of its keys. No other
//! folder names its client.
//!
//! A batch is one transaction. Those are bounded in time, so a bulk write is staged beside the
//! entries and published by one change to the [gate].

mod batch;
mod bulk;
mod documents;
mod gate;
mod read;
mod session;

use std::sync::Arc;

use mongodb::bson::doc;

use self::batch::Writers;
use self::bulk::Staging;
use self::gate::Gate;
use self::read::Reading;
use self::session::Cluster;
use super::server::{Remote, Url, commit_alone, no_database};
use super::{Access, Batch, Bulk, Engine, Outcome, Settings, Snapshot, Turn};
use crate::error::{Error, ErrorKind, Result};

/// A larger batch might outlast a transaction, and goes as a bulk write.
const MAX_BATCH_BYTES: usize = 2 << 20;
const MAX_BATCH_WRITES: usize = 8192;

struct Mongo {
    cluster: Arc<Cluster>,
    writers: Writers,
    access: Access,
}

pub(super) fn open(url: &mut Url<'_>, settings: &Settings) -> Result<Arc<dyn Engine>> {
    let cluster = Arc::new(Cluster::connect(url)?);
    let hello = cluster.admin(doc! { "hello": 1 })?;
    let is_sharded = hello.get_str("msg").is_ok_and(|message| message == "isdbgrid");
    if !is_sharded && !hello.contains_key("setName") {
        let message = "a standalone MongoDB has no transactions: use a replica set or a cluster";
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    let exists = cluster.wait(cluster.collection.find_one(Gate::filter()))?.is_some();
    if !exists {
        if settings.is_read_only || !settings.creates {
            return Err(no_database());
        }
        if is_sharded {
            let name = cluster.collection.namespace().to_string();
            cluster.admin(doc! { "shardCollection": name, "key": { "_id": "hashed" } })?;
        }
        Gate::create(&cluster)?;
    }
    let access = if settings.is_read_only { Access::ReadOnly } else { Access::Shared };
    Ok(Arc::new(Mongo { cluster, writers: Writers::default(), access }))
}

impl Engine for Mongo {
    fn access(&self) -> Access {
        self.access
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn snapshot(&self) -> Result<Arc<dyn Snapshot>> {
        Ok(Arc::new(Remote::new(Reading::published(self.cluster.snapshot()?))))
    }

    fn commit(&self, batch: Batch) -> Result<Outcome> {
        let is_large = batch.reads.is_some()
            || batch.writes.size() > MAX_BATCH_BYTES
            || batch.writes.len() + batch.conditions.len() > MAX_BATCH_WRITES;
        match batch.turn {
            Turn::Aside => batch::commit_aside(&self.cluster, &batch),
            Turn::Together if !is_large => self.writers.commit(&self.cluster, &batch),
            Turn::Alone if !is_large => bulk::commit_at_once(&self.cluster, &batch),
            Turn::Together | Turn::Alone => commit_alone(self, &batch),
        }
    }

    fn bulk(&self) -> Result<Arc<dyn Bulk>> {
        Ok(Arc::new(Remote::new(Staging::begin(&self.cluster)?)))
    }
}
