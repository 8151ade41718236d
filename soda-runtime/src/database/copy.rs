//! Moving a database to another place or engine.

use std::path::Path;

use super::Database;
use crate::engine::{self, Settings, Writes};
use crate::error::{Error, ErrorKind, Result};

impl Database {
    /// Copies the latest committed state to a new database in a file or on a server, and counts
    /// its records: one for each subject in each graph.
    ///
    /// The copy is exact, down to blank node labels, indexes, views, empty graphs and the history. It
    /// appears as a whole or not at all. A file is no more readable than this database. Others may go on
    /// writing to this database meanwhile.
    ///
    /// ```
    /// use soda_runtime::prelude::*;
    ///
    /// #[derive(SodaClass)]
    /// struct Note { text: String }
    ///
    /// let db = Database::in_memory()?;
    /// let note = db.transact(|pm| pm.persist(Note { text: "hello".into() }))?;
    ///
    /// # let directory = tempfile::tempdir()?;
    /// # let location = directory.path().join("notes.soda");
    /// db.copy_to(&location)?;
    /// assert_eq!(Database::open(&location)?.manager()?.get(&note)?.text, "hello");
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `Invalid`, if anything was ever stored at `location`; `Unsupported`, if this handle shows
    /// only a part of its database, or an earlier state; and as for [`open`](Self::open).
    pub fn copy_to(&self, location: impl AsRef<Path>) -> Result<u64> {
        if !self.backing.is_whole() {
            let message = "cannot copy a view of a database: export it instead";
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        self.copy_with(&Writes::default(), location.as_ref())
    }

    /// Makes a copy in which some entries are changed.
    pub(crate) fn copy_with(&self, changes: &Writes, location: &Path) -> Result<u64> {
        let store = &self.backing.store;
        let settings =
            Settings { is_draft: true, permissions: store.permissions()?, ..Settings::default() };
        engine::open(location, &settings, "copy to", |target| store.copy_to(&*target, changes))
    }
}
