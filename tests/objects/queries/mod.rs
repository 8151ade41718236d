//! Typed queries.

mod agreement;
mod indexes;
mod keys;
mod ordered;
mod results;
mod variants;

use soda_runtime::Database;

const EX: &str = "https://example.org/ns#";

/// A database of imported statements, all of whose properties are indexed.
fn imported(turtle: &str) -> Database {
    let db = soda_tests::database();
    soda_tests::load_turtle(&db, &format!("PREFIX : <{EX}> {turtle}"));
    db
}
