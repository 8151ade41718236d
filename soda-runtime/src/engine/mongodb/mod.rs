//! The engine on MongoDB: one collection, spread over the shards by a hash of its keys. No other
//! folder names its client.
//!
//! A batch is one transaction. Those are bounded in time, so a bulk write is staged beside the
//! entries and published by one change to the [gate].

mod batch;
mod beacon;
mod bulk;
mod clock;
mod documents;
mod gate;
mod lasting;
mod locks;
mod pass;
mod read;
mod session;
mod trail;

use std::collections::BTreeSet;
use std::sync::Arc;

use mongodb::bson::doc;

use self::batch::Commit;
use self::beacon::Beacon;
use self::bulk::Staging;
use self::clock::Clock;
use self::documents::any_of;
use self::gate::Gate;
use self::lasting::Keeper;
use self::locks::Watch;
use self::pass::Passes;
use self::session::Cluster;
use super::server::footprint::Footprint;
use super::server::probes::Probes;
use super::server::url::Url;
use super::server::{Remote, commit_alone, commit_with, no_database};
use super::{Access, Batch, Bulk, Engine, Outcome, Settings, Snapshot, Turn, request};
use crate::error::{Error, ErrorKind, Result};

/// A larger batch might outlast a transaction, and goes as a bulk write.
const MAX_BATCH_BYTES: usize = 2 << 20;
const MAX_BATCH_WRITES: usize = 8192;
/// A batch that has read more is checked outside a transaction, with the gate closed.
const MAX_PROBES: usize = 8192;
const MAX_PROBED_BYTES: usize = 16 << 20;

struct Mongo {
    cluster: Arc<Cluster>,
    keeper: Arc<Keeper>,
    passes: Passes,
    access: Access,
}

pub(super) fn open(url: Url<'_>, settings: &Settings) -> Result<Arc<dyn Engine>> {
    let mut cluster = Cluster::connect(url)?;
    let hello = cluster.admin(doc! { "hello": 1 })?;
    let is_sharded = hello.get_str("msg").is_ok_and(|message| message == "isdbgrid");
    if !is_sharded && !hello.contains_key("setName") {
        let message = "a standalone MongoDB has no transactions: use a replica set or a cluster";
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    cluster.clock = is_sharded.then(Clock::default);
    let cluster = Arc::new(cluster);
    let count = |filter| cluster.wait(cluster.collection.count_documents(filter));
    if count(Gate::filter())? == 0 {
        if settings.is_read_only || !settings.creates {
            return Err(no_database());
        }
        if is_sharded {
            let name = cluster.collection.namespace().to_string();
            cluster.admin(doc! { "shardCollection": name, "key": { "_id": "hashed" } })?;
        }
        Gate::create(&cluster)?;
    }
    if !settings.is_read_only && count(any_of(Beacon::ids()))? < Beacon::ids().len() as u64 {
        Beacon::create(&cluster)?;
    }
    let access = if settings.is_read_only { Access::ReadOnly } else { Access::Shared };
    Ok(Arc::new(Mongo {
        keeper: Keeper::start(&cluster)?,
        cluster,
        passes: Passes::default(),
        access,
    }))
}

impl Engine for Mongo {
    fn access(&self) -> Access {
        self.access
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn snapshot(&self) -> Result<Arc<dyn Snapshot>> {
        Ok(Arc::new(Remote(self.keeper.snapshot()?)))
    }

    fn commit(&self, batch: Batch) -> Result<Outcome> {
        let outcome = self.write(&batch)?;
        if outcome != Outcome::Written {
            self.cluster.settled.forget();
        }
        Ok(outcome)
    }

    fn bulk(&self) -> Result<Arc<dyn Bulk>> {
        Ok(Arc::new(Remote::new(self.close_gate(&BTreeSet::new())?)))
    }
}

impl Mongo {
    fn write(&self, batch: &Batch) -> Result<Outcome> {
        if let Some(rider) = &batch.rider {
            return commit_with(rider, batch, self);
        }
        let footprint = &Footprint::of(batch);
        let probes = &Probes::of(batch, footprint)?;
        let commit = Commit { cluster: &self.cluster, batch, footprint, probes };
        if batch.turn == Turn::Aside {
            return commit.aside();
        }
        if batch.writes.size() > MAX_BATCH_BYTES || batch.writes.len() > MAX_BATCH_WRITES {
            return commit_alone(&*self.bulk()?, batch, probes);
        }
        let has_few_probes = probes.work() <= MAX_PROBES && probes.bytes() <= MAX_PROBED_BYTES;
        let watches = locks::watches(batch, footprint).filter(|_| has_few_probes);
        if batch.turn == Turn::Together
            && let Some(watches) = &watches
            && let Some(outcome) = commit.together(&self.passes, watches)?
        {
            return Ok(outcome);
        }
        bulk::commit_at_once(&self.close_gate(&watches.unwrap_or_default())?, batch, probes)
    }

    fn close_gate(&self, watches: &BTreeSet<Watch>) -> Result<Staging> {
        let staging = Staging::begin(&self.cluster, watches)?;
        self.passes.clear();
        request::check().map(|()| staging)
    }
}
