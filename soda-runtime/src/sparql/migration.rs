//! SPARQL in a step of a migration.

use super::Options;
use crate::error::Result;
use crate::object::evolution::Migration;

impl Migration {
    /// Applies a SPARQL update.
    ///
    /// ```
    /// use soda_runtime::{Database, Migrations};
    ///
    /// let db = Database::in_memory()?;
    /// db.update("INSERT DATA { <urn:x:a> a <urn:x:Draft> }")?;
    /// let drop_drafts = "DELETE WHERE { ?draft a <urn:x:Draft> ; ?property ?value }";
    /// db.apply(&Migrations::new().step("drop drafts", |m| m.update(drop_drafts)))?;
    /// assert!(!db.sparql("ASK { ?draft a <urn:x:Draft> }")?.into_boolean()?);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`PersistenceManager::update`](crate::PersistenceManager::update).
    pub fn update(&mut self, update: &str) -> Result<()> {
        self.update_with(update, &Options::new())
    }

    /// Like [`update`](Self::update), with parameters, limits or permissions.
    ///
    /// # Errors
    /// As for `update`.
    pub fn update_with(&mut self, update: &str, options: &Options) -> Result<()> {
        self.manager().update_with(update, options)?;
        self.flush()
    }
}
