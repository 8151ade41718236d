//! Reading the history of one state, as one handle may see it.

use std::collections::BTreeMap;
use std::iter;
use std::sync::Arc;

use oxrdf::NamedOrBlankNode;

use super::commit::{End, micros};
use super::rewound::Rewound;
use super::sight::{Sight, masked};
use super::undo::{self, Step, each_changed, each_step, since, touched_key, value_at};
use super::{CommitId, CommitInfo, Moment, Revision, forgotten};
use crate::dataset::{Backing, ObjectChange, StoredSource};
use crate::engine::bytes::{Input, malformed};
use crate::engine::{Direction, KeyRange, Snapshot};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::record::{Body, Head, Id, Key, Reader, RecordKey, Space, find_graph};
use crate::source::relabel::HasBlankNodes;
use crate::source::{Layer, Mask, Source, Watch};

#[derive(Clone)]
pub(super) struct History {
    pub(super) state: Reader,
    pub(super) first: End,
    /// The first commit that is not forgotten.
    pub(super) earliest: u64,
    /// The commit whose state the handle shows.
    pub(super) last: u64,
    /// There is one if the handle sees only some triplesets.
    layer: Option<Layer>,
}

impl History {
    /// All of that of a state which keeps one.
    pub(super) fn on(state: Reader) -> Result<Self> {
        let values = state.get_many(&[End::FIRST, End::LAST, &CommitInfo::key(0)])?;
        let end = |at: usize| End::decode(values[at].as_deref().ok_or_else(malformed)?);
        let (first, last) = (end(0)?, end(1)?.commit);
        // Whatever forgets anything takes commit 0 with it at once.
        let earliest = if values[2].is_some() { 0 } else { first.commit + 1 };
        Ok(Self { state, first, earliest, last, layer: None })
    }

    /// That of a handle, if it sees one. `state` is what the handle reads, if it has begun to.
    pub(super) fn find(backing: &Backing, state: Option<Reader>) -> Result<Option<Self>> {
        let state = match (&backing.past, state) {
            (Some(past), _) => past.present.reader()?,
            (None, state) => state.map_or_else(|| backing.store.reader(), Ok)?,
        };
        // An external ontology is defined on the statements as they are.
        if !state.epoch.keeps_history || backing.check_unconfined().is_err() {
            return Ok(None);
        }
        let whole = Self::on(state.clone())?;
        let last = backing.past.as_ref().map_or(whole.last, |past| past.commit);
        let (now, mut is_limited) = (StoredSource::new(state), false);
        for scope in backing.layer.iter().flat_map(Layer::scopes) {
            is_limited |= scope.triplesets(&now)?.is_some();
        }
        let layer = backing.layer.clone().filter(|_| is_limited);
        Ok(Some(Self { last, layer, ..whole }))
    }

    pub(super) fn require(backing: &Backing, state: Option<Reader>) -> Result<Self> {
        Self::find(backing, state)?.ok_or_else(|| {
            let message = match backing.check_unconfined() {
                Ok(()) => {
                    "the database keeps no history: `keep_history` or `soda history DB --keep` \
                     starts one"
                }
                Err(_) => "a handle that is confined to an external ontology sees no history",
            };
            Error::new(ErrorKind::Invalid, message)
        })
    }

    /// The commit whose state is that of a moment.
    pub(super) fn resolve(&self, moment: Moment) -> Result<u64> {
        match moment {
            Moment::Commit(CommitId(id)) if id > self.last => {
                let message = format!("there is no commit {id}: the last is {}", self.last);
                Err(Error::new(ErrorKind::NotFound, message))
            }
            Moment::Commit(CommitId(id)) if id >= self.earliest => Ok(id),
            Moment::Time(time) if micros(time) >= self.first.time => self.last_until(micros(time)),
            _ => Err(forgotten(moment, self.first)),
        }
    }

    /// The last commit up to a time. Times rise with the numbers.
    pub(super) fn last_until(&self, time: u64) -> Result<u64> {
        let (mut low, mut high) = (self.first.commit, self.last);
        while low < high {
            let middle = high - (high - low) / 2;
            match CommitInfo::read(&self.state, middle)?.time <= time {
                true => low = middle,
                false => high = middle - 1,
            }
        }
        Ok(low.min(self.last))
    }

    pub(super) fn at(&self, commit: u64) -> Reader {
        Rewound::of(&self.state, commit)
    }

    /// The keys of the records of a subject that have a past, in all graphs or in one.
    pub(super) fn keys_of(&self, oid: &Oid, graph: Option<&Option<Oid>>) -> Result<Vec<RecordKey>> {
        let (dictionary, mut keys) = (self.state.dictionary(), Vec::new());
        let graph = graph.map(|graph| find_graph(graph.as_ref(), dictionary));
        let (Some(subject), None | Some(Some(_))) = (Id::find(oid.as_str(), dictionary), &graph)
        else {
            return Ok(keys);
        };
        let graph = graph.iter().flatten().next().map_or(&[][..], Id::as_bytes);
        each_changed(&self.state, &Space::Records.join(&[subject.as_bytes(), graph]), |key| {
            RecordKey::parse(key).map(|key| keys.push(key))
        })?;
        Ok(keys)
    }

    /// The revisions of an object, from the last back.
    pub(super) fn revisions(&self, oid: Oid, graph: Option<&Option<Oid>>) -> Result<Vec<Revision>> {
        let oid = match self.layer {
            Some(_) => NamedOrBlankNode::from(&oid).inward(&Mask).map(Oid::from),
            None => Some(oid),
        };
        let mut changes = BTreeMap::<u64, Vec<ObjectChange>>::new();
        for key in oid.map_or(Ok(Vec::new()), |oid| self.keys_of(&oid, graph))? {
            each_step(&self.state, key.as_bytes(), self.first.commit, |step| {
                let Step { commit, values, is_erased } = step;
                if commit <= self.last
                    && !is_erased
                    && let Some(change) = self.change(&key, [commit - 1, commit], values)?
                {
                    changes.entry(commit).or_default().push(change);
                }
                Ok(())
            })?;
        }
        let keys = Vec::from_iter(changes.keys().map(|id| CommitInfo::key(*id)));
        let values = self.state.get_many(&Vec::from_iter(keys.iter().map(|key| &key[..])))?;
        let revision = |((key, value), changes): ((&Key, Option<Vec<u8>>), _)| {
            Ok(Revision { commit: self.info(key, &value.ok_or_else(malformed)?)?, changes })
        };
        keys.iter().zip(values).zip(changes.into_values()).rev().map(revision).collect()
    }

    fn info(&self, key: &[u8], value: &[u8]) -> Result<CommitInfo> {
        let info = CommitInfo::decode(key, value)?;
        Ok(CommitInfo { message: info.message.filter(|_| self.layer.is_none()), ..info })
    }

    /// How a record differs between the states of two commits, in which it has these values.
    fn change(
        &self,
        key: &RecordKey,
        commits: [u64; 2],
        values: [Option<&[u8]>; 2],
    ) -> Result<Option<ObjectChange>> {
        Watch::poll_current()?;
        let dictionary = self.state.dictionary();
        let [before, after] = values.map(|value| value.map(body).transpose());
        let bodies = [before?, after?];
        let Some(any) = bodies[0].or(bodies[1]) else { return Ok(None) };
        let address = &Body::parse(any, dictionary)?.address(key)?;
        let change = match &self.layer {
            None => ObjectChange::between(address, bodies, dictionary)?,
            Some(layer) => {
                let shown = |at: usize| {
                    let Some(body) = bodies[at] else { return Ok(None) };
                    let states = [self.at(commits[at]), self.state.clone()];
                    let states =
                        states.map(|it| Arc::new(StoredSource::new(it)) as Arc<dyn Source>);
                    Sight::new(states, layer)?.record((key, address), body, dictionary)
                };
                let (before, after) = (shown(0)?, shown(1)?);
                let bodies = [before.as_deref(), after.as_deref()];
                masked(ObjectChange::between(address, bodies, dictionary)?)
            }
        };
        Ok(Some(change).filter(|it| !it.properties.is_empty()))
    }

    /// The records that the commits after one, up to another, have written: each once.
    pub(super) fn touched(
        &self,
        low: u64,
        high: u64,
    ) -> Result<impl Iterator<Item = Result<RecordKey>> + use<>> {
        let range = KeyRange::between(&touched_key(low + 1, &[]), &touched_key(high, &[]));
        let (mut entries, state) = (self.state.scan(range)?, self.state.clone());
        let mut next = move || {
            while let Some((entry, piece)) = entries.next()? {
                let mut input = Input(&entry[1..]);
                let (commit, key) = (u64::from_be_bytes(input.array()?), input.0);
                if !piece.is_empty() {
                    continue;
                }
                let earlier =
                    since(key, low).beyond(&undo::past_key(key, commit), Direction::Falling);
                if commit == low + 1 || !state.scan(earlier)?.advance()? {
                    return RecordKey::parse(key).map(Some);
                }
            }
            Ok(None)
        };
        Ok(iter::from_fn(move || next().transpose()))
    }

    /// How the objects differ between the states of two commits.
    pub(super) fn diff(
        &self,
        commits @ [from, to]: [u64; 2],
    ) -> Result<impl Iterator<Item = Result<ObjectChange>> + use<>> {
        let this = self.clone();
        let change = move |key: RecordKey| {
            let [before, after] = commits.map(|it| value_at(&this.state, key.as_bytes(), it));
            this.change(&key, commits, [before?.as_deref(), after?.as_deref()])
        };
        let keys = self.touched(from.min(to), from.max(to))?;
        Ok(keys.filter_map(move |key| key.and_then(&change).transpose()))
    }

    /// The commits that changed an object, from the last back, and the one with which all began.
    pub(super) fn commits(self) -> Result<impl Iterator<Item = Result<CommitInfo>>> {
        let range = KeyRange::between(&CommitInfo::key(self.earliest), &CommitInfo::key(self.last));
        let mut entries = self.state.scan_in(range, Direction::Falling)?;
        let mut next = move || {
            while let Some((key, value)) = entries.next()? {
                let info = self.info(key, value)?;
                let is_listed = match (info.id.checked_sub(1), &self.layer) {
                    (None, _) => true,
                    (Some(before), None) => {
                        self.touched(before, info.id)?.next().transpose()?.is_some()
                    }
                    (Some(before), _) => {
                        self.diff([before, info.id])?.next().transpose()?.is_some()
                    }
                };
                if is_listed {
                    return Ok(Some(info));
                }
            }
            Ok(None)
        };
        Ok(iter::from_fn(move || next().transpose()))
    }
}

/// The body in the whole value of a record.
pub(super) fn body(value: &[u8]) -> Result<&[u8]> {
    Head::parse(value).map(|head| head.body)
}
