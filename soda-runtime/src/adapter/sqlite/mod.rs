//! A SQLite database as statements, by the W3C Direct Mapping.

mod rows;
mod schema;
mod values;

use std::iter;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use oxrdf::{GraphName, NamedNode, NamedOrBlankNode};
use parking_lot::Mutex;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use self::rows::{Scan, Transaction};
use self::schema::Table;
use super::Store;
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::source::stream::or_error;
use crate::source::{Pattern, Quads, Source};

/// A read-only [`Store`] that presents the tables of a SQLite file as statements, by the
/// [Direct Mapping](https://www.w3.org/TR/rdb-direct-mapping/). Nothing is copied: each pattern
/// becomes a query, which uses the file's indexes.
///
/// Under the base `https://example.org/db/`, the row of `People` with the key `id` = 7 is
/// `<https://example.org/db/People/id=7>`. Its class is `<…/People>`, its column `name` the
/// property `<…/People#name>`, and a foreign key on `home` the link `<…/People#ref-home>`.
///
/// ```no_run
/// use soda_runtime::adapter::Sqlite;
/// use soda_runtime::prelude::*;
///
/// #[derive(SodaClass)]
/// #[soda(external, iri = "https://example.org/db/People", ns = "https://example.org/db/People#")]
/// struct Person { name: String }
///
/// let db = Database::over(Sqlite::open("people.sqlite", "https://example.org/db/")?)?;
/// println!("{}", db.manager()?.load::<Person>("https://example.org/db/People/id=7")?.name);
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Sqlite {
    path: PathBuf,
    base: String,
    graph: GraphName,
}

impl Sqlite {
    /// Opens a file, which must exist and is never written. `base` starts the IRIs of its tables,
    /// and ends in `/` or `:`.
    ///
    /// # Errors
    /// `Syntax`, for another base; `Corrupt`, if the file is no SQLite database; `Io`.
    pub fn open(path: impl AsRef<Path>, base: &str) -> Result<Self> {
        if NamedNode::new(base).is_err() || !base.ends_with(['/', ':']) || base.contains('#') {
            let message = format!(
                "the base {:?} must be an IRI that ends in `/` or `:` and has no `#`",
                excerpt(base)
            );
            return Err(Error::new(ErrorKind::Syntax, message));
        }
        let path = std::path::absolute(path)?;
        let store = Self { path, base: base.to_owned(), graph: GraphName::DefaultGraph };
        store.snapshot().map(|_| store)
    }

    /// Puts the statements into this graph instead of the default graph.
    #[must_use]
    pub fn in_graph(self, graph: NamedNode) -> Self {
        Self { graph: graph.into(), ..self }
    }

    fn read(&self) -> Result<Transaction> {
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = Connection::open_with_flags(&self.path, flags).map_err(failure)?;
        // The snapshot is taken by the first read, which is that of the schema.
        connection.execute_batch("BEGIN").map_err(failure)?;
        connection.set_prepared_statement_cache_capacity(128);
        let tables = Table::all(&connection, &self.base).map_err(failure)?;
        Ok(Transaction { connection: Mutex::new(connection), tables, graph: self.graph.clone() })
    }
}

impl Store for Sqlite {
    /// It is a read transaction. Unless the file is in WAL mode, writers wait until it is dropped.
    fn snapshot(&self) -> Result<Arc<dyn Source>> {
        let transaction = self
            .read()
            .map_err(|it| it.context(format_args!("cannot read {}", self.path.display())));
        Ok(Arc::new(Snapshot(Arc::new(transaction?))))
    }
}

struct Snapshot(Arc<Transaction>);

impl Source for Snapshot {
    fn quads(&self, pattern: &Pattern) -> Quads {
        if pattern.graph.as_ref().is_some_and(|graph| *graph != self.0.graph) {
            return Box::new(iter::empty());
        }
        let open = || -> Result<Quads> {
            let (scans, pattern) = (Scan::all(&self.0, pattern)?, pattern.clone());
            let transaction = Arc::clone(&self.0);
            let quads = scans.into_iter().flat_map(move |scan| scan.run(&transaction, &pattern));
            Ok(Box::new(crate::source::stream::until_error(quads)))
        };
        or_error(open())
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        Ok(crate::source::graph_node(self.0.graph.clone()).into_iter().collect())
    }
}

fn failure(error: rusqlite::Error) -> Error {
    let kind = match error.sqlite_error_code() {
        Some(ErrorCode::NotADatabase | ErrorCode::DatabaseCorrupt) => ErrorKind::Corrupt,
        Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => ErrorKind::Locked,
        _ => ErrorKind::Io,
    };
    Error::new(kind, error)
}
