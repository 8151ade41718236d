//! Beacons: what every transaction must know first, in many copies, so that no shard is asked by all.
//!
//! A beacon says whether the staged writes count. It also has a mark, which changes with any of the
//! *settled* keys: the few that all read and that are seldom written. A process that finds a mark
//! which it knows need not read those again.
//!
//! Changing all beacons is too slow for each entry of the dictionary. Nothing uses an entry before a
//! batch has a condition on it, or on a later one, so the first such batch announces it.

use std::time::{Duration, Instant};

use foldhash::HashMap;
use mongodb::bson::{Document, doc};
use parking_lot::Mutex;
use uuid::Uuid;

use super::documents::{BEACON, ENTRY, any_of};
use super::session::{Cluster, Session};
use crate::engine::KeyRange;
use crate::error::{ErrorKind, Result};

const BEACONS: u8 = 32;
/// A restore brings documents back one by one, so what was read during one must not be kept.
const SHELF_LIFE: Duration = Duration::from_secs(1);

const DICTIONARY: u8 = 1;
const STAMP: u8 = 3;

pub(super) fn is_settled(key: &[u8]) -> bool {
    matches!(key, [DICTIONARY | STAMP, ..])
}

pub(super) fn dictionary() -> KeyRange {
    KeyRange::prefix(&[DICTIONARY])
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

    /// Gives all a new mark.
    pub(super) fn renew_all(session: &Session) -> Result<()> {
        session.update_all(any_of(Self::ids()), doc! { "$set": { "mark": new_mark() } })
    }

    /// Does so unless they know that the dictionary goes as far as a key.
    pub(super) fn announce(session: &Session, key: &[u8]) -> Result<()> {
        let (mut behind, end) = (any_of(Self::ids()), ENTRY.id(key));
        behind.insert("dictionary", doc! { "$not": { "$gte": &end } });
        session.update_all(behind, doc! { "$set": { "mark": new_mark(), "dictionary": end } })
    }

    /// Holds off any change to them, which is how a read of a settled key is locked.
    pub(super) fn pin(session: &Session) -> Result<()> {
        let one = doc! { "_id": Self::any_id() };
        session.update(one, doc! { "$inc": { "pins": 1i64 } }).map(drop)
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

    /// For when a commit has found that something is not as it was read.
    pub(super) fn forget(&self) {
        *self.0.lock() = None;
    }

    pub(super) fn remember(&self, beacon: Beacon, keys: &[&[u8]], values: &Values) {
        if keys.iter().all(|key| is_settled(key)) {
            let values = keys.iter().map(|key| key.to_vec()).zip(values.iter().cloned()).collect();
            *self.0.lock() = Some(Seen { beacon, values, at: Instant::now() });
        }
    }
}
