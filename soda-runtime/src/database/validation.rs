//! Checking a database against the data model.

use super::Database;
use crate::error::Result;
use crate::model::validation::{Violation, validate_dataset};
use crate::source::Pattern;

impl Database {
    /// The violations of the rules M1 to M22, of which a valid database has none.
    ///
    /// The instances of each graph are checked by themselves, against the schema of all graphs.
    ///
    /// ```
    /// use soda_runtime::{Database, RdfFormat};
    ///
    /// let db = Database::in_memory()?;
    /// let turtle = "<urn:my:ann> <http://www.fit.vutbr.cz/~guttner/soda#type> <urn:my:Person> .";
    /// db.import(RdfFormat::Turtle, turtle.as_bytes())?;
    /// assert_eq!(db.validate()?[0].rule(), "M3");
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the storage fails.
    pub fn validate(&self) -> Result<Vec<Violation>> {
        validate_dataset(self.source()?.quads(&Pattern::any()))
    }
}
