//! Databases for tests.

use std::env;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use oxrdf::Quad;
use soda_runtime::{Database, Pattern};
use tempfile::TempDir;

/// Holds the URL of a server, if the suites are to run on that.
const SERVER: &str = "SODA_TEST_SERVER";

/// An empty database: in memory, or on the server in `SODA_TEST_SERVER`.
///
/// # Panics
/// If it cannot be made.
pub fn database() -> Database {
    if env::var_os(SERVER).is_some() {
        return Location::fresh().open();
    }
    Database::in_memory().expect("a new database")
}

/// A place for a database that is to be closed and opened again.
pub struct Location {
    path: PathBuf,
    _directory: Option<TempDir>,
}

impl Location {
    /// A place with no database yet: a file, or one on the server in `SODA_TEST_SERVER`.
    ///
    /// # Panics
    /// If it cannot be made.
    #[must_use]
    pub fn fresh() -> Self {
        if let Ok(server) = env::var(SERVER) {
            return Self { path: fresh_url(&server).into(), _directory: None };
        }
        let directory = tempfile::tempdir().expect("a temporary directory");
        Self { path: directory.path().join("test.soda"), _directory: Some(directory) }
    }

    /// The path or the URL.
    pub fn as_path(&self) -> &Path {
        &self.path
    }

    /// Opens the database. Earlier handles and their managers must have been dropped.
    ///
    /// # Panics
    /// If that fails.
    pub fn open(&self) -> Database {
        Database::open(&self.path).expect("the database opens")
    }
}

/// The URL of a database that does not exist yet, on the server of another. Nothing deletes it.
pub fn fresh_url(server: &str) -> String {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
    let name = format!("test_{now}_{}", std::process::id());
    let (base, query) = server.split_once('?').unwrap_or((server, ""));
    if server.starts_with("postgres") {
        format!("{base}?{query}&schema={name}")
    } else {
        format!("{base}_{name}?{query}")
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
