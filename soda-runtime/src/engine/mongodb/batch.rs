//! Committing a batch as one transaction, with no document that all commits write.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mongodb::bson::doc;

use super::beacon::{self, Beacon, is_settled};
use super::documents::{ENTRY, any_of, value_of};
use super::locks::{Taking, Watch, closing, locks};
use super::pass::{Pass, Passes};
use super::read::Reading;
use super::session::{Cluster, Session};
use crate::engine::server::Remote;
use crate::engine::server::footprint::Footprint;
use crate::engine::server::probes::Probes;
use crate::engine::server::regions::Locks;
use crate::engine::{Batch, Condition, Outcome, request};
use crate::error::{ErrorKind, Result};

/// A batch that others have kept from its locks for so long runs alone.
const LONGEST_CONTENTION: Duration = Duration::from_secs(3);

/// A batch, with what follows from it.
///
/// A transaction reads a snapshot, and fails if it writes a document that has changed since. That
/// covers the conditions on keys that it writes, and locks cover the others and the reads.
pub(super) struct Commit<'a> {
    pub(super) cluster: &'a Arc<Cluster>,
    pub(super) batch: &'a Batch,
    pub(super) footprint: &'a Footprint<'a>,
    pub(super) probes: &'a Probes<'a>,
}

/// Why a transaction was given up.
enum GivenUp {
    Failed(Outcome),
    PassRevoked,
    Crowded,
}

impl Commit<'_> {
    /// Commits beside other batches, or gives `None` if this one has to run alone after all.
    pub(super) fn together(
        &self,
        passes: &Passes,
        watches: &BTreeSet<Watch>,
    ) -> Result<Option<Outcome>> {
        // One that has been lying there may not know of the latest watches.
        let mut idle = passes.take().filter(|pass| pass.watched.is_superset(watches));
        loop {
            let mut pass = idle.take().map_or_else(|| Pass::get(self.cluster), Ok)?;
            if !pass.watched.is_superset(watches) {
                return Ok(None);
            }
            let locks = locks(self.batch, self.footprint, |watch| pass.watched.contains(&watch));
            let outcome = match self.run(Some(&pass), &locks)? {
                Ok(()) => Outcome::Written,
                Err(GivenUp::Failed(outcome)) => outcome,
                Err(GivenUp::PassRevoked) => continue,
                Err(GivenUp::Crowded) => return Ok(None),
            };
            if outcome == Outcome::Written {
                let premises = self.footprint.premises.iter().map(|at| &self.batch.conditions[*at]);
                pass.note_commit(premises, locks);
            }
            passes.give(pass);
            return Ok(Some(outcome));
        }
    }

    /// Commits without a pass, and locks no region.
    pub(super) fn aside(&self) -> Result<Outcome> {
        let Self { cluster, batch, footprint, probes } = self;
        // An entry of the dictionary: the index of ids sees to its absence, with no transaction.
        // Its premise is the entry before, which this process has seen, so no snapshot is needed.
        if let (Some(Condition::Absent(key)), 1) = (batch.conditions.first(), batch.writes.len())
            && footprint.creates(key)
            && footprint.premises.len() + 1 == batch.conditions.len()
        {
            let state = Remote::new(Reading::without_staged(cluster.after(None)?));
            if let Some(failure) = probes.check(&state)? {
                return Ok(failure);
            }
            let entry = ENTRY.document(key, batch.writes.get(0).and_then(|(_, value)| value));
            return match cluster.wait(cluster.collection.insert_one(entry)) {
                Err(error) if error.kind() == ErrorKind::Conflict => Ok(Outcome::Refused(0)),
                inserted => inserted.map(|_| Outcome::Written),
            };
        }
        Ok(match self.run(None, &locks(batch, footprint, |_| false))? {
            Err(GivenUp::Failed(outcome)) => outcome,
            _ => Outcome::Written,
        })
    }

    fn run(&self, pass: Option<&Pass>, locks: &Locks<String>) -> Result<Result<(), GivenUp>> {
        let Self { cluster, batch, footprint, .. } = self;
        let maybe_present = batch.writes.iter().filter(|(key, _)| !footprint.creates(key));
        let old = Vec::from_iter(maybe_present.map(|(key, _)| ENTRY.id(key)));
        let puts = batch.writes.iter().filter(|(_, value)| value.is_some());
        let new = Vec::from_iter(puts.map(|(key, value)| ENTRY.document(key, value)));

        let (start, mut last) = (Instant::now(), None::<Taking>);
        cluster.transact(|session| {
            if last.is_some() {
                request::check()?;
            }
            if let Some(Taking { ended, .. }) = last.as_ref().filter(|it| !it.ended.is_empty()) {
                cluster.wait(cluster.collection.update_many(any_of(ended), closing()))?;
            }
            if let Some(pass) = pass {
                if last.is_some() && start.elapsed() > LONGEST_CONTENTION {
                    return Ok(Err(GivenUp::Crowded));
                }
                if !pass.stamp(session, &batch.writes)? {
                    return Ok(Err(GivenUp::PassRevoked));
                }
            }
            let taking = match self.check(session, pass, locks, last.is_some())? {
                Ok(taking) => last.insert(taking),
                Err(outcome) => return Ok(Err(GivenUp::Failed(outcome))),
            };
            let passing = Vec::from_iter(taking.passing.iter().map(|id| doc! { "_id": id }));
            self.tend_beacons(session, pass)?;
            session.delete(old.iter().chain(&taking.ended))?;
            session.insert(new.iter().chain(&taking.begun).chain(&passing))?;
            session.delete(&taking.passing).map(Ok)
        })
    }

    fn tend_beacons(&self, session: &Session, pass: Option<&Pass>) -> Result<()> {
        for condition in self.footprint.premises.iter().map(|at| &self.batch.conditions[*at]) {
            if let Condition::StartsWith(key, _) = condition
                && beacon::dictionary().contains(key)
                && pass.is_some_and(|pass| !pass.vouches(condition))
            {
                Beacon::announce(session, key)?;
            }
        }
        if self.batch.writes.iter().any(|(key, _)| is_settled(key)) {
            Beacon::renew_all(session)
        } else if self.footprint.read_regions().iter().any(|region| is_settled(region.prefix)) {
            Beacon::pin(session)
        } else {
            Ok(())
        }
    }

    /// Makes the probes and, in the same request, learns which locks are shared.
    fn check(
        &self,
        session: &Session,
        pass: Option<&Pass>,
        locks: &Locks<String>,
        is_contended: bool,
    ) -> Result<Result<Taking, Outcome>> {
        let is_known = |number: usize| {
            pass.zip(self.batch.conditions.get(number)).is_some_and(|(pass, it)| pass.vouches(it))
        };
        let ids = Vec::from_iter(self.probes.keys.iter().map(|(_, key, _)| ENTRY.id(key)));
        let open = ids.iter().zip(&self.probes.keys).filter(|(_, probe)| !is_known(probe.0));
        let stored = session.by_id(open.map(|(id, _)| id).chain(locks.0.keys()))?;
        let values = ids.iter().map(|id| stored.get(id).map_or(Ok(None), value_of));
        let values = values.collect::<Result<Vec<_>>>()?;
        let state = Remote::new(Reading::without_staged(session.clone()));
        if let Some(failure) = self.probes.check_with(|at| values[at], &state, is_known)? {
            return Ok(Err(failure));
        }
        let is_popular =
            |id: &str, side| is_contended && pass.is_some_and(|pass| pass.has_held(id, side));
        Ok(Ok(Taking::new(locks, &stored, is_popular)))
    }
}
