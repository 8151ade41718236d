//! Databases for tests.

use std::path::PathBuf;

use oxrdf::Quad;
use soda_runtime::{Database, Pattern};
use tempfile::TempDir;

/// An empty database.
///
/// # Panics
/// If it cannot be made.
pub fn database() -> Database {
    Database::in_memory().expect("a new database")
}

/// A place for a database that is to be closed and opened again.
pub struct Location {
    path: PathBuf,
    _directory: TempDir,
}

impl Location {
    /// A place with no database yet.
    ///
    /// # Panics
    /// If it cannot be made.
    #[must_use]
    pub fn fresh() -> Self {
        let directory = tempfile::tempdir().expect("a temporary directory");
        Self { path: directory.path().join("test.soda"), _directory: directory }
    }

    /// Opens the database. Earlier handles and their managers must have been dropped.
    ///
    /// # Panics
    /// If that fails.
    pub fn open(&self) -> Database {
        Database::open(&self.path).expect("the database opens")
    }
}

/// Imports Turtle or TriG, in which `:` is the default namespace of derived types, `ex:` is
/// `http://example.org/`, and `rdf:`, `rdfs:`, `xsd:` and `soda:` are known.
///
/// # Panics
/// If that fails.
pub fn load_turtle(db: &Database, text: &str) {
    let document = format!(
        "PREFIX : <urn:soda:local:>
         PREFIX ex: <http://example.org/>
         PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>
         PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
         PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
         PREFIX soda: <http://www.fit.vutbr.cz/~guttner/soda#>
         {text}"
    );
    db.import(oxrdfio::RdfFormat::TriG, document.as_bytes()).expect("the import succeeds");
}

/// All statements of a database, under their stored blank node labels.
///
/// # Panics
/// If they cannot be read.
pub fn quads(db: &Database) -> Vec<Quad> {
    let quads = db.source().expect("a snapshot").quads(&Pattern::any());
    quads.collect::<Result<_, _>>().expect("the statements")
}
