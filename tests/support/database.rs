//! Databases for tests.

use std::cell::Cell;
use std::env;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use oxrdf::Quad;
use oxrdfio::RdfFormat;
use soda_runtime::{Database, Pattern};
use tempfile::TempDir;

/// Holds the URL of a server, if the suites are to run on that.
const SERVER: &str = "SODA_TEST_SERVER";
/// On a server, where all is slower, long tests do one in so many of their cases.
const SAMPLE: usize = 15;
/// A new database costs most there. This is a prime, so as not to keep step with a loop.
const DATABASE_SAMPLE: usize = 31;

/// Whether the databases of the tests are on a server.
pub fn is_on_server() -> bool {
    server().is_some()
}

/// Ends a test that is not for the runs on servers, for the reason given. It has run without one.
#[macro_export]
macro_rules! not_on_servers {
    ($reason:literal $(, $result:expr)?) => {
        if $crate::is_on_server() {
            return $($result)?;
        }
    };
}

fn server() -> Option<String> {
    env::var(SERVER).ok().filter(|url| !url.is_empty())
}

/// An empty database: in memory, or on the server in `SODA_TEST_SERVER`.
///
/// # Panics
/// If it cannot be made.
pub fn database() -> Database {
    if is_on_server() {
        return Location::fresh().open();
    }
    Database::in_memory().expect("a new database")
}

/// Like [`database`], for tests that make very many: only a sample of them are on the server.
///
/// # Panics
/// If it cannot be made.
pub fn sampled_database() -> Database {
    thread_local!(static MADE: Cell<usize> = const { Cell::new(0) });
    if MADE.replace(MADE.get() + 1).is_multiple_of(DATABASE_SAMPLE) {
        return database();
    }
    Database::in_memory().expect("a new database")
}

/// How many of the cases of a long test to run: all, or on a server a sample.
pub fn sample(cases: usize) -> usize {
    if is_on_server() { cases.div_ceil(SAMPLE) } else { cases }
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
        if let Some(server) = server() {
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
        // Otherwise the snapshots of a database this young would be moved on all the time.
        format!("{base}_{name}?{query}&history=300")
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
    #[cfg(feature = "full")]
    db.import(RdfFormat::TriG, document.as_bytes()).expect("the import succeeds");
    #[cfg(not(feature = "full"))]
    let quads = crate::parse(RdfFormat::TriG, document);
    #[cfg(not(feature = "full"))]
    db.transact(|pm| quads.iter().try_for_each(|quad| pm.insert(quad).map(drop)))
        .expect("the statements are added");
}

/// All statements of a database, under their stored blank node labels.
///
/// # Panics
/// If they cannot be read.
pub fn quads(db: &Database) -> Vec<Quad> {
    let quads = db.source().expect("a snapshot").quads(&Pattern::any());
    quads.collect::<Result<_, _>>().expect("the statements")
}

/// Turns on all that adds to a commit: a history, and for a derived class a word index of one field,
/// a compound index of that and a number, and a shape that wants the number.
///
/// # Panics
/// If that fails.
#[cfg(feature = "full")]
pub fn use_every_feature(db: &Database, class: &str, [text, number]: [&str; 2]) {
    db.keep_history().expect("a history begins");
    let catalog = format!(
        "PREFIX c: <urn:soda:catalog#> PREFIX sh: <http://www.w3.org/ns/shacl#>
         GRAPH <urn:soda:catalog> {{
           :words a c:TextIndex ; rdf:_1 :{text} .
           :order a c:Index ; rdf:_1 :{text} ; rdf:_2 :{number} .
           :shape a sh:PropertyShape ; sh:targetClass :{class} ; sh:path :{number} ; sh:minCount 1 ;
             sh:maxExclusive 1000000 . }}"
    );
    load_turtle(db, &catalog);
}
