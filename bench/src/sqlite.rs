//! SQLite, set up for the same durability and cache as SODA.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use rusqlite::config::DbConfig;
use rusqlite::{Connection, Row};

use crate::harness::CACHE_BYTES;
use crate::tally::Tally;

/// What each connection runs first.
pub fn pragmas() -> String {
    format!(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;
         PRAGMA cache_size = -{}",
        CACHE_BYTES >> 10
    )
}

pub fn connect(file: &Path) -> Result<Connection> {
    let connection = Connection::open(file)?;
    connection.busy_timeout(Duration::from_secs(60))?;
    connection.set_prepared_statement_cache_capacity(64);
    // Or else SQLite plans many prepared statements anew for each value that is bound.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
    connection.execute_batch(&pragmas())?;
    Ok(connection)
}

/// Visits a row that starts with `x`, `y` and the type, without copying its text.
#[inline]
pub fn visit(row: &Row<'_>, tally: &mut Tally) -> Result<()> {
    tally.visit(row.get(0)?, row.get(1)?, row.get_ref(2)?.as_str()?);
    Ok(())
}

/// Visits all rows of a query.
pub fn visit_all(mut rows: rusqlite::Rows<'_>, tally: &mut Tally) -> Result<()> {
    while let Some(row) = rows.next()? {
        visit(row, tally)?;
    }
    Ok(())
}
