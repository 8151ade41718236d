//! Going back to an earlier state of a transaction.

use std::sync::atomic::{AtomicU64, Ordering};

use super::PersistenceManager;
use crate::error::{Error, ErrorKind, Result};

/// A state of one manager that it can go back to: see [`PersistenceManager::savepoint`].
#[derive(Debug)]
pub struct Savepoint(u64);

impl PersistenceManager {
    /// Marks the present state of the transaction.
    ///
    /// ```
    /// use soda_runtime::prelude::*;
    ///
    /// #[derive(SodaClass)]
    /// struct Draft { text: String }
    ///
    /// let mut pm = Database::in_memory()?.manager()?;
    /// let draft = pm.persist(Draft { text: "good".into() })?;
    /// let savepoint = pm.savepoint()?;
    /// pm.get_mut(&draft)?.text = "worse".into();
    /// pm.rollback_to(&savepoint)?;
    /// assert_eq!(pm.get(&draft)?.text, "good");
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a pending change cannot be written.
    pub fn savepoint(&mut self) -> Result<Savepoint> {
        // Counted across managers, so that none takes another's for its own.
        static COUNT: AtomicU64 = AtomicU64::new(0);
        self.write_lenses()?;
        let id = COUNT.fetch_add(1, Ordering::Relaxed);
        self.savepoints.push((id, self.session.snapshot()?));
        Ok(Savepoint(id))
    }

    /// Takes back all changes since a savepoint. It stays usable; later ones do not.
    ///
    /// # Errors
    /// `Invalid`, if the savepoint is another manager's, or was released or rolled past.
    pub fn rollback_to(&mut self, savepoint: &Savepoint) -> Result<()> {
        let snapshot = self.unwind(savepoint)?;
        (self.lenses, self.unsettled) = Default::default();
        self.session.restore(snapshot)?;
        self.savepoints.push((savepoint.0, self.session.snapshot()?));
        Ok(())
    }

    /// Keeps the changes since a savepoint, and frees what it and later ones remember.
    ///
    /// # Errors
    /// As for [`rollback_to`](Self::rollback_to).
    pub fn release(&mut self, savepoint: Savepoint) -> Result<()> {
        self.unwind(&savepoint).map(|snapshot| self.session.discard(snapshot))
    }

    fn unwind(&mut self, savepoint: &Savepoint) -> Result<super::Snapshot> {
        let unknown = || {
            Error::new(ErrorKind::Invalid, "the savepoint is not one of this manager's, or is gone")
        };
        let at =
            self.savepoints.iter().rposition(|(id, _)| *id == savepoint.0).ok_or_else(unknown)?;
        for (_, later) in self.savepoints.split_off(at + 1) {
            self.session.discard(later);
        }
        self.savepoints.pop().map(|(_, snapshot)| snapshot).ok_or_else(unknown)
    }
}
