//! Replication and monitoring.

use std::sync::Arc;

use super::Database;
use crate::dataset::meter::{Metrics, Operation};
use crate::dataset::replication::{Original, Replicated, materialize, replicate};
use crate::error::{Error, ErrorKind, Result};

impl Database {
    /// Makes another database hold what this handle shows now: its statements, graphs, triplesets,
    /// reifications, catalog, prefixes and JSON-LD contexts.
    ///
    /// The first round copies everything, and later ones only what has changed. A round is all or
    /// nothing: after an interruption the replica is as it was, and the next round catches up.
    ///
    /// ```
    /// use soda_runtime::Database;
    ///
    /// let (db, replica) = (Database::in_memory()?, Database::in_memory()?);
    /// db.update("INSERT DATA { <urn:x:a> <urn:x:n> 1 . <urn:x:b> <urn:x:n> 2 }")?;
    /// assert_eq!(db.replicate_to(&replica)?.copied, 2);
    /// db.update("INSERT DATA { <urn:x:a> <urn:x:n> 3 }")?;
    /// assert_eq!(db.replicate_to(&replica)?.copied, 1);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `Invalid`, if the target is neither empty nor a replica of this database that only
    /// replication has written;
    /// `ReadOnly`; `Io`.
    pub fn replicate_to(&self, replica: &Self) -> Result<Replicated> {
        let round = || {
            replica.backing.check_writable()?;
            if Arc::ptr_eq(&self.backing.store, &replica.backing.store) {
                return Err(Error::new(ErrorKind::Invalid, "the target is the database itself"));
            }
            replica.backing.store.restrict_like(&self.backing.store)?;
            let is_made_anew = self.backing.layer.is_some();
            let source = if is_made_anew { &self.materialized()? } else { self };
            let (reader, origin) = (source.backing.store.reader()?, self.backing.identity()?);
            let original = Original { reader, origin: origin.unwrap_or(0), is_made_anew };
            let (done, has_changed) = replicate(&original, replica.backing.begin_bulk()?)?;
            if has_changed {
                replica.backing.feed.announce_unlisted();
            }
            Ok(done)
        };
        let done = self.backing.meter.measure(Operation::Replication, round);
        done.map_err(|error| error.context("cannot replicate"))
    }

    /// What this handle shows, as records.
    fn materialized(&self) -> Result<Self> {
        let copy = Self::in_memory()?;
        materialize(&*self.source()?, &copy.backing.store).map(|()| copy)
    }

    /// How many operations this handle and its clones have run, and how long they took. A handle
    /// in a role counts its own.
    ///
    /// Each operation also runs in a `tracing` span of its name, at level `DEBUG` and with the
    /// target `soda`.
    ///
    /// ```
    /// use soda_runtime::{Database, Operation};
    ///
    /// let db = Database::in_memory()?;
    /// db.update("INSERT DATA { <urn:x:a> <urn:x:n> 1 }")?;
    /// assert_eq!(db.metrics().of(Operation::Commit).count, 1);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    pub fn metrics(&self) -> Metrics {
        self.backing.meter.read()
    }
}
