//! SPARQL without a manager.

use super::{Options, QueryResults};
use crate::database::Database;
use crate::dataset::meter::Operation;
use crate::error::Result;
use crate::sparql;

impl Database {
    /// Answers a SPARQL query from the latest committed state.
    ///
    /// ```
    /// let db = soda_runtime::Database::in_memory()?;
    /// db.update("INSERT DATA { <urn:brno> rdfs:label 'Brno' }")?;
    /// assert!(db.sparql("ASK { ?city rdfs:label 'Brno' }")?.into_boolean()?);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`sparql::query`].
    pub fn sparql(&self, query: &str) -> Result<QueryResults<'static>> {
        self.sparql_with(query, &Options::new())
    }

    /// Like [`sparql`](Self::sparql), with parameters, limits or entailment.
    ///
    /// # Errors
    /// As for `sparql`.
    pub fn sparql_with(&self, query: &str, options: &Options) -> Result<QueryResults<'static>> {
        let run = || {
            sparql::query_shared(
                options.limit(|| self.backing.source_with_views())?,
                query,
                options,
            )
        };
        self.backing.meter.measure(Operation::Query, run)
    }

    /// Applies a SPARQL update in a transaction of its own, which is run again on a conflict.
    ///
    /// # Errors
    /// As for [`PersistenceManager::update`](crate::PersistenceManager::update) and its commit.
    /// Nothing has changed then.
    pub fn update(&self, update: &str) -> Result<()> {
        self.update_with(update, &Options::new())
    }

    /// Like [`update`](Self::update), with parameters, limits or permissions.
    ///
    /// # Errors
    /// As for `update`.
    pub fn update_with(&self, update: &str, options: &Options) -> Result<()> {
        options.limit(|| self.transact(|pm| pm.update_with(update, options)))
    }
}
