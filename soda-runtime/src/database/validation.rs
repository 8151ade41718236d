//! Checking a database against the data model.

use oxrdf::{Quad, Term, TermRef};

use super::Database;
use crate::engine::request;
use crate::error::Result;
use crate::model::validation::{Violation, validate_dataset};
use crate::source::stream::Seen;
use crate::source::{Pattern, Watch, text_bytes};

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
    /// If the storage fails; [`Limit`](crate::ErrorKind::Limit) if the statements do not fit into
    /// the [memory budget](crate::MemoryBudget) of the process.
    pub fn validate(&self) -> Result<Vec<Violation>> {
        /// What a statement takes as numbers, with what the checks work out from it.
        const STATEMENT_BYTES: usize = 40;
        let watch = Watch::inherit();
        let (mut terms, mut charge) = (Seen::new(&watch), watch.charge());
        let mut count = |quad: &Quad| {
            for term in
                [TermRef::from(&quad.subject), (&quad.predicate).into(), (&quad.object).into()]
            {
                if terms.insert(&term)? {
                    charge.add(size_of::<Term>() + text_bytes(term))?;
                }
            }
            charge.add(STATEMENT_BYTES).and_then(|()| request::check())
        };
        let quads = self.source()?.quads(&Pattern::any());
        validate_dataset(quads.map(|quad| quad.and_then(|it| count(&it).map(|()| it))))
    }
}
