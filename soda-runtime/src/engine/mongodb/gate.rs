//! The one document that says whether a bulk write is under way. Only those change it.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mongodb::bson::{Bson, Document, doc};

use super::documents::foreign;
use super::locks::Watch;
use super::session::{Cluster, Session};
use crate::engine::request;
use crate::engine::server::{Patience, no_database};
use crate::error::{ErrorKind, Result};

/// A holder that gives no sign of life for so long is taken for dead. No clocks are compared, and
/// one that was only slow finds that it can write no more.
pub(super) const LEASE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum State {
    /// Nothing is staged, and batches may commit.
    Open = 0,
    /// The staged writes do not count.
    Staging = 1,
    /// The staged writes count, and are being moved to the entries.
    Published = 2,
}

pub(super) struct Gate {
    pub(super) state: State,
    /// Differs for each holder.
    pub(super) turn: i64,
    /// Counts their signs of life.
    pub(super) beat: i64,
    pub(super) watched: BTreeSet<Watch>,
}

impl Gate {
    pub(super) const ID: &str = "gate";

    pub(super) fn filter() -> Document {
        doc! { "_id": Self::ID }
    }

    /// Stores an open gate, unless another process was first.
    pub(super) fn create(cluster: &Cluster) -> Result<()> {
        let gate =
            doc! { "_id": Self::ID, "state": State::Open as i32, "turn": 0i64, "beat": 0i64 };
        match cluster.wait(cluster.collection.insert_one(gate)) {
            Err(error) if error.kind() != ErrorKind::Conflict => Err(error),
            _ => Ok(()),
        }
    }

    pub(super) fn parse(document: &Document) -> Result<Self> {
        let states = [State::Open, State::Staging, State::Published];
        let gate = || {
            let watched = document.get_array("watched").into_iter().flatten();
            Some(Self {
                state: *states.get(usize::try_from(document.get_i32("state").ok()?).ok()?)?,
                turn: document.get_i64("turn").ok()?,
                beat: document.get_i64("beat").ok()?,
                watched: watched.map(Bson::as_i32).collect::<Option<_>>()?,
            })
        };
        gate().ok_or_else(foreign)
    }

    pub(super) fn read(session: &Session) -> Result<Self> {
        Self::parse(session.find_briefly(Self::filter(), 1)?.first().ok_or_else(no_database)?)
    }

    /// Waits until the gate is open, or its holder is dead.
    pub(super) fn wait_until_free(cluster: &Arc<Cluster>) -> Result<Self> {
        let mut patience = Patience::new(Duration::MAX);
        let (mut last, mut since) = (None, Instant::now());
        loop {
            let gate = Self::read(&cluster.snapshot()?)?;
            if last.replace((gate.turn, gate.beat)) != Some((gate.turn, gate.beat)) {
                since = Instant::now();
            }
            if gate.state == State::Open || since.elapsed() > LEASE {
                return Ok(gate);
            }
            patience.pause();
            request::check()?;
        }
    }
}
