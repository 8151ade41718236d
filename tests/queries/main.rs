//! Typed queries.

mod agreement;
mod indexes;
mod keys;
mod results;

use soda_runtime::{Database, RdfFormat};

const EX: &str = "https://example.org/ns#";

/// A database of imported statements, all of whose properties are indexed.
fn imported(turtle: &str) -> Database {
    let db = soda_tests::database();
    let prefixes = format!(
        "PREFIX : <{EX}> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
         PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>\n"
    );
    db.import(RdfFormat::Turtle, (prefixes + turtle).as_bytes()).unwrap();
    db
}
