//! Beacons: what every transaction must know first, in many copies, so that no shard is asked by all.
//!
//! A beacon says whether the staged writes count. It also has a mark, which changes with any of the
//! *settled* keys: the few that all read and that are seldom written. A process that finds a mark
//! which it knows need not read those again.

use std::time::{Duration, Instant};

use foldhash::HashMap;
use mongodb::bson::{Document, doc};
use parking_lot::Mutex;
use uuid::Uuid;

use super::documents::{BEACON, any_of};
use super::session::{Cluster, Session};
use super::trail;
use crate::engine::Writes;
use crate::error::{ErrorKind, Result};

const BEACONS: u8 = 32;
/// A restore brings documents back one by one, so what was read during one must not be kept.
const SHELF_LIFE: Duration = Duration::from_secs(1);

/// Any choice would be right. These are the dictionary and the stamp.
fn is_settled(key: &[u8]) -> bool {
    matches!(key, [1 | 3, ..])
}

#[derive(Clone, PartialEq)]
pub(super) struct Beacon {
    mark: String,
    pub(super) shows_staged: bool,
}

impl Beacon {
    pub(super) fn ids() -> Vec<String> {
        (0..BEACONS).map(|number| BEACON.id(&[number])).collect()
    }

    pub(super) fn any_id() -> String {
        BEACON.id(&[fastrand::u8(..BEACONS)])
    }

    /// `None` until a bulk write has first lit it: the gate has to be asked then.
    pub(super) fn parse(document: &Document) -> Option<Self> {
        let shows_staged = document.get_bool("staged").ok()?;
        Some(Self { mark: document.get_str("mark").ok()?.to_owned(), shows_staged })
    }

    /// Stores those that no other process has.
    pub(super) fn create(cluster: &Cluster) -> Result<()> {
        let beacons = Self::ids().into_iter().map(|id| doc! { "_id": id });
        match cluster.wait(cluster.collection.insert_many(beacons).ordered(false)) {
            Err(error) if error.kind() != ErrorKind::Conflict => Err(error),
            _ => Ok(()),
        }
    }

    /// Has all say anew whether the staged writes count.
    pub(super) fn light_all(session: &Session, shows_staged: bool) -> Result<()> {
        let change = doc! { "$set": { "mark": new_mark(), "staged": shows_staged } };
        session.update_all(any_of(Self::ids()), change)
    }

    /// Gives all a new mark, if some of the keys that a transaction writes are settled.
    pub(super) fn announce(session: &Session, writes: &Writes) -> Result<()> {
        let mut keys = writes.iter().map(|(key, _)| key).filter(|key| is_settled(key)).peekable();
        if keys.peek().is_none() {
            return Ok(());
        }
        let change = trail::recording(keys, [doc! { "mark": new_mark() }, doc! {}]);
        session.update_all(any_of(Self::ids()), change)
    }
}

fn new_mark() -> String {
    Uuid::now_v7().simple().to_string()
}

type Values = Vec<Option<Vec<u8>>>;

/// The values of the settled keys that were last read.
#[derive(Default)]
pub(super) struct Settled(Mutex<Option<Seen>>);

struct Seen {
    beacon: Beacon,
    values: HashMap<Vec<u8>, Option<Vec<u8>>>,
    at: Instant,
}

impl Settled {
    /// The values of some keys wherever a beacon is this one, if all are known.
    pub(super) fn recall(&self, keys: &[&[u8]]) -> Option<(Beacon, Values)> {
        let seen = self.0.lock();
        let seen = seen.as_ref().filter(|seen| seen.at.elapsed() < SHELF_LIFE)?;
        let values =
            keys.iter().map(|key| seen.values.get(*key).cloned()).collect::<Option<_>>()?;
        Some((seen.beacon.clone(), values))
    }

    pub(super) fn remember(&self, beacon: Beacon, keys: &[&[u8]], values: &Values) {
        if keys.iter().all(|key| is_settled(key)) {
            let values = keys.iter().map(|key| key.to_vec()).zip(values.iter().cloned()).collect();
            *self.0.lock() = Some(Seen { beacon, values, at: Instant::now() });
        }
    }
}
