//! Which keys were written between two snapshots.
//!
//! Each transaction that writes entries lists their keys in the pass or the gate that it writes
//! anyway, and MongoDB's change stream has the earlier lists. The events of the entries would not
//! do: a shard may log its part of a transaction later than the time from which that shows.

use std::collections::BTreeSet;
use std::slice::from_ref;

use mongodb::bson::{Document, Timestamp, doc};

use super::beacon;
use super::documents::{ENTRY, Kind, PASS, STAGED, foreign, id_of};
use super::gate::{Gate, State};
use super::session::Session;
use crate::engine::{Direction, KeyRange};
use crate::error::{Error, ErrorKind, Result};

/// The field with the list.
pub(super) const LAST: &str = "last";
/// More would take too much memory.
const MAX_KEYS: usize = 2 << 20;

/// An update that sets some fields, adds to some, and records the keys that a transaction writes.
pub(super) fn recording<'a>(
    keys: impl Iterator<Item = &'a [u8]>,
    [mut set, mut add]: [Document; 2],
) -> Document {
    // The stream leaves out a field that stays the same, so each list starts differently.
    let mut list = fastrand::u64(..).to_string();
    keys.for_each(|key| list.extend([" ", &ENTRY.id(key)]));
    set.insert(LAST, list);
    add.insert("commits", 1i64);
    doc! { "$set": set, "$inc": add }
}

/// The gate and all passes in a snapshot.
pub(super) struct Trail {
    pub(super) session: Session,
    gate: Gate,
    documents: Vec<Document>,
}

impl Trail {
    pub(super) fn read(session: Session) -> Result<Self> {
        let all = doc! { "$or": [Gate::filter(), PASS.all()] };
        let documents = session.find(all, i32::MAX as usize - 1)?;
        Ok(Self { gate: Gate::parse(documents.first().ok_or_else(foreign)?)?, session, documents })
    }

    pub(super) fn shows_staged(&self) -> bool {
        self.gate.state == State::Published
    }

    /// All keys that differ in an earlier snapshot, and perhaps more. Of what was written aside, it
    /// has only the dictionary: the rest is the reservation of versions, which may show early.
    pub(super) fn written_since(&self, then: &Self) -> Result<BTreeSet<Vec<u8>>> {
        let mut keys = Keys::default();
        let mut is_whole = self.gate.turn == then.gate.turn;
        let commits = |document: &Document| document.get_i64("commits").unwrap_or(0);
        for document in &self.documents {
            let id = id_of(document)?;
            let earlier = then.documents.binary_search_by_key(&Some(id), |it| id_of(it).ok());
            let made = commits(document) - earlier.map_or(0, |at| commits(&then.documents[at]));
            is_whole &= (0..=1).contains(&made);
            if made != 0 {
                keys.add_list(document)?;
            }
        }
        // A pass may have committed and gone, if the gate was still being closed.
        if !is_whole || (then.gate.state != State::Open && then.documents.len() > 1) {
            self.add_streamed(then, &mut keys)?;
        }
        if self.shows_staged() && !(then.shows_staged() && self.gate.turn == then.gate.turn) {
            self.add_all(STAGED, KeyRange::prefix(&[]), &mut keys)?;
        }
        let mut added = beacon::dictionary();
        let last = then.session.find_in(ENTRY.within(from_ref(&added)), 1, Direction::Falling)?;
        if let Some(last) = last.first() {
            added = added.after(&ENTRY.key(id_of(last)?)?);
        }
        self.add_all(ENTRY, added, &mut keys)?;
        Ok(keys.0)
    }

    fn add_streamed(&self, then: &Self, keys: &mut Keys) -> Result<()> {
        let time = |trail: &Self| trail.session.time().ok_or_else(foreign);
        let field = format!("updateDescription.updatedFields.{LAST}");
        let has_list = doc! { &field: { "$exists": true } };
        let pipeline = [
            doc! { "$match": { "$or": [has_list, { "operationType": "invalidate" }] } },
            doc! { "$project": { LAST: format!("${field}") } },
        ];
        let times: [Timestamp; 2] = [time(then)?, time(self)?];
        self.session.cluster.follow(pipeline, times, |event| keys.add_list(event))
    }

    fn add_all(&self, kind: Kind, mut rest: KeyRange, keys: &mut Keys) -> Result<()> {
        const PAGE: usize = 2048;
        loop {
            let page = self.session.find(kind.within(from_ref(&rest)), PAGE)?;
            page.iter().try_for_each(|document| keys.add(kind.key(id_of(document)?)?))?;
            let Some(last) = page.get(PAGE - 1) else { return Ok(()) };
            rest = rest.after(&kind.key(id_of(last)?)?);
        }
    }
}

#[derive(Default)]
struct Keys(BTreeSet<Vec<u8>>);

impl Keys {
    fn add_list(&mut self, document: &Document) -> Result<()> {
        let list = document.get_str(LAST).map_err(|_| lost("the collection was replaced"))?;
        list.split(' ').skip(1).try_for_each(|id| self.add(ENTRY.key(id)?))
    }

    fn add(&mut self, key: Vec<u8>) -> Result<()> {
        self.0.insert(key);
        if self.0.len() > MAX_KEYS { Err(lost("too much has changed")) } else { Ok(()) }
    }
}

pub(super) fn lost(cause: &str) -> Error {
    Error::new(ErrorKind::Limit, cause)
}
