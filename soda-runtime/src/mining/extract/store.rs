//! Storing mined objects.

use super::Mined;
use crate::database::Database;
use crate::error::Result;
use crate::source::Source;

impl Database {
    /// Stores mined objects and their schema in the default graph, all or nothing, and counts the
    /// statements.
    ///
    /// Beside stored objects, a repeated property takes the form that it has there, and the schema
    /// is widened as far as the two need: an attribute that some lack becomes optional, and a domain
    /// or a range that does not fit all becomes a hint.
    ///
    /// # Errors
    /// [`ErrorKind::Integrity`](crate::ErrorKind::Integrity) if they contradict what is stored, as
    /// with a second value for an attribute, or are stored already; or as for any import.
    pub fn import_mined(&self, mined: &Mined) -> Result<u64> {
        // The import holds off other writers, so what is read here stays true.
        let mut importer = self.backing.begin_import()?;
        let changes = mined.changes_to(&*self.source()?)?;
        importer.remove(&changes.removed)?;
        importer.add_prefixes(mined.prefixes()?)?;
        changes.added.owners_first().try_for_each(|quad| importer.push(quad))?;
        self.backing.finish_import(importer)
    }
}
