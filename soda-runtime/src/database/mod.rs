//! The front door.

#[cfg(feature = "tokio")]
mod asynchronous;
mod check;
mod copy;
mod detached;
mod exchange;
mod maintenance;
mod mining;
mod open;
mod replication;
mod roles;
mod sparql;
#[cfg(test)]
mod tests;
mod validation;
mod views;

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use self::check::StorageCheck;
pub use self::detached::ObjectGraph;
pub use self::open::{Durability, OpenOptions};
use crate::dataset::{Backing, Source, Subscription, Union};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::object::PersistenceManager;

/// How often a transaction is run before its conflict is reported.
const MAX_ATTEMPTS: u32 = 500;
const FIRST_PAUSE: Duration = Duration::from_micros(100);
const LONGEST_PAUSE: Duration = Duration::from_millis(50);
/// Where commits are slow, pauses grow with them up to this, or rivals would crowd each other out.
const LONGEST_PAUSE_WHEN_SLOW: Duration = Duration::from_secs(5);

/// An open database. Clone it to share it between threads; it closes when the last clone and the
/// last manager are dropped.
///
/// ```
/// use soda_runtime::prelude::*;
///
/// #[derive(SodaClass)]
/// struct Note { text: String }
///
/// let db = Database::in_memory()?;
/// let note = db.transact(|pm| pm.persist(Note { text: "hello".into() }))?;
/// assert_eq!(db.manager()?.get(&note)?.text, "hello");
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone)]
pub struct Database {
    pub(crate) backing: Backing,
}

impl Database {
    /// Starts a transaction on the objects of the default graph.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn manager(&self) -> Result<PersistenceManager> {
        PersistenceManager::begin(self.backing.clone(), None)
    }

    /// Starts a transaction on the objects of a named graph, which comes to exist when one is
    /// stored. Extents, keys, roots and integrity are per graph.
    ///
    /// # Errors
    /// `Syntax`, if `graph` is neither an IRI nor a blank node label.
    pub fn manager_in(&self, graph: impl AsRef<str>) -> Result<PersistenceManager> {
        let graph: Oid =
            graph.as_ref().parse().map_err(|error: Error| error.context("cannot name a graph"))?;
        PersistenceManager::begin(self.backing.clone(), Some(graph))
    }

    /// Starts a read-only transaction that sees all graphs as one.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn union_manager(&self) -> Result<PersistenceManager> {
        PersistenceManager::begin(self.backing.through(|graphs| Ok(Arc::new(Union(graphs)))), None)
    }

    /// Runs a transaction and commits it. On a conflict it is run again, after a pause, so `work`
    /// should have no effect but on the manager. So it is if `work` fails after it has missed an
    /// object that another transaction stored meanwhile.
    ///
    /// # Errors
    /// That of `work` or of the commit, in which case nothing is stored.
    pub fn transact<R>(&self, work: impl FnMut(&mut PersistenceManager) -> Result<R>) -> Result<R> {
        self.try_transact(work)
    }

    /// Like [`transact`](Self::transact), for work with an error type of its own.
    ///
    /// # Errors
    /// That of `work` or of the commit, in which case nothing is stored.
    pub fn try_transact<R, E: From<Error>>(
        &self,
        mut work: impl FnMut(&mut PersistenceManager) -> Result<R, E>,
    ) -> Result<R, E> {
        let (mut attempts, mut pause) = (1, FIRST_PAUSE);
        loop {
            let mut manager = self.manager()?;
            let (worked, start) = (work(&mut manager), Instant::now());
            let may_retry = attempts < MAX_ATTEMPTS;
            match worked {
                Ok(result) => match manager.commit() {
                    Err(error) if may_retry && error.kind() == ErrorKind::Conflict => {}
                    committed => return Ok(committed.map(|()| result)?),
                },
                // Threads may share a transient object, which another has just stored.
                Err(_) if may_retry && manager.session.has_missed_newer.get() => drop(manager),
                Err(error) => return Err(error),
            }
            let slow = LONGEST_PAUSE_WHEN_SLOW.min(start.elapsed() * attempts);
            std::thread::sleep(pause.max(slow).mul_f32(fastrand::f32()));
            (attempts, pause) = (attempts + 1, LONGEST_PAUSE.min(pause * 2));
        }
    }

    /// The latest committed state, as statements. Later commits do not show in it.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn source(&self) -> Result<Arc<dyn Source>> {
        self.backing.source()
    }

    /// Follows what is committed from now on through this `Database` and its clones.
    ///
    /// ```
    /// use soda_runtime::ChangeKind;
    /// use soda_runtime::prelude::*;
    ///
    /// #[derive(SodaClass)]
    /// struct Note { text: String }
    ///
    /// let db = Database::in_memory()?;
    /// let mut commits = db.subscribe();
    /// let note = db.transact(|pm| pm.persist(Note { text: "hello".into() }))?;
    ///
    /// let commit = commits.next().expect("a commit");
    /// let change = commit.changes().into_iter().flatten().find(|it| it.oid == *note.oid());
    /// assert_eq!(change.map(|it| it.kind), Some(ChangeKind::Created));
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    pub fn subscribe(&self) -> Subscription {
        let is_confined = self.backing.lens.check_unconfined().is_err();
        self.backing.feed.subscribe(Arc::clone(&self.backing.scopes), is_confined)
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").finish_non_exhaustive()
    }
}
