//! Going back to an earlier state of a transaction.

use std::sync::atomic::{AtomicU64, Ordering};

use super::PersistenceManager;
use super::lenses::Lenses;
use crate::dataset::Checkpoint;
use crate::error::{Error, ErrorKind, Result};
use crate::object::transient;

/// A state of one manager that it can go back to: see [`PersistenceManager::savepoint`].
#[derive(Debug)]
pub struct Savepoint(u64);

/// What a savepoint goes back to. Lenses are written before it is made, so it has none.
pub(super) struct Saved {
    id: u64,
    workspace: Checkpoint,
    transients: transient::Mark,
}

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
        self.save(id).map(|()| Savepoint(id))
    }

    fn save(&mut self, id: u64) -> Result<()> {
        let (mut workspace, mut register) =
            (self.session.workspace(), self.session.transients.borrow_mut());
        let checkpoint = workspace.checkpoint()?;
        register.note_unlinked(workspace.take_unlinked());
        self.savepoints.push(Saved { id, workspace: checkpoint, transients: register.mark() });
        Ok(())
    }

    /// Takes back all changes since a savepoint. It stays usable; later ones do not.
    ///
    /// # Errors
    /// `Invalid`, if the savepoint is another manager's, or was released or rolled past.
    pub fn rollback_to(&mut self, savepoint: &Savepoint) -> Result<()> {
        let Saved { id, workspace, transients } = self.unwind(savepoint)?;
        self.lenses = Lenses::default();
        self.session.transients.get_mut().undo(transients);
        self.session.workspace().roll_back(workspace)?;
        self.save(id)
    }

    /// Keeps the changes since a savepoint, and frees what it and later ones remember.
    ///
    /// # Errors
    /// As for [`rollback_to`](Self::rollback_to).
    pub fn release(&mut self, savepoint: Savepoint) -> Result<()> {
        self.unwind(&savepoint).map(|saved| self.keep(saved))
    }

    fn unwind(&mut self, savepoint: &Savepoint) -> Result<Saved> {
        let unknown = || {
            Error::new(ErrorKind::Invalid, "the savepoint is not one of this manager's, or is gone")
        };
        let at = self.savepoints.iter().rposition(|it| it.id == savepoint.0).ok_or_else(unknown)?;
        for later in self.savepoints.split_off(at + 1) {
            self.keep(later);
        }
        self.savepoints.pop().ok_or_else(unknown)
    }

    fn keep(&mut self, saved: Saved) {
        self.session.transients.get_mut().keep(saved.transients);
        self.session.workspace().keep(saved.workspace);
    }
}
