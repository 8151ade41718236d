//! The front door.

#[cfg(feature = "tokio")]
mod asynchronous;
mod check;
mod copy;
mod detached;
mod maintenance;
mod open;
mod replication;
mod roles;
#[cfg(test)]
mod tests;
mod transact;
mod validation;

use std::fmt;
use std::sync::Arc;

pub use self::check::StorageCheck;
pub use self::detached::ObjectGraph;
pub use self::open::{Durability, OpenOptions};
use crate::dataset::{Backing, Subscription};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::vocab::CATALOG;
use crate::object::PersistenceManager;
use crate::source::{Source, Step};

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
    pub(crate) backing: Arc<Backing>,
}

impl Database {
    /// Starts a transaction on the objects of the default graph.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn manager(&self) -> Result<PersistenceManager> {
        PersistenceManager::begin(&self.backing, None)
    }

    /// Starts a transaction on the objects of a named graph, which comes to exist when one is
    /// stored. Extents, keys, roots and integrity are per graph.
    ///
    /// # Errors
    /// `Syntax`, if `graph` is neither an IRI nor a blank node label; `Invalid`, for the catalog.
    pub fn manager_in(&self, graph: impl AsRef<str>) -> Result<PersistenceManager> {
        let graph: Oid =
            graph.as_ref().parse().map_err(|error: Error| error.context("cannot name a graph"))?;
        if graph.as_str() == CATALOG.as_str() {
            let message = format!("{graph:?} holds rules, roots, roles and views, and no objects");
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        PersistenceManager::begin(&self.backing, Some(graph))
    }

    /// Starts a read-only transaction that sees all graphs as one.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn union_manager(&self) -> Result<PersistenceManager> {
        PersistenceManager::begin(&self.backing.through(Step::Union), None)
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
        self.backing.feed.subscribe(self.backing.layer.as_ref())
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").finish_non_exhaustive()
    }
}
