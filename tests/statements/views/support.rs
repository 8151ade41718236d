//! The university, and short ways to ask it.

use std::fs;

use oxrdf::{NamedNode, Quad};
use soda_runtime::{Database, Error, RdfFormat, Result};

pub const X: &str = "http://example.org/university#";
pub const SCRIPT: &str = include_str!("../../../examples/university.views");

pub fn x(name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{X}{name}"))
}

/// The data in the default graph and in `x:AIFBNet`, without views.
pub fn plain() -> Database {
    let db = soda_tests::database();
    let data = fs::read(soda_tests::fixture("examples/university-views.ttl")).unwrap();
    db.import(RdfFormat::Turtle, &data[..]).unwrap();
    db.update("COPY DEFAULT TO x:AIFBNet").unwrap();
    db
}

pub fn university() -> Database {
    university_with("")
}

pub fn university_with(more: &str) -> Database {
    let db = plain();
    db.define_views(&[SCRIPT, more].concat()).unwrap();
    db
}

/// The rows of a query, sorted and with local names: `a b, c d`.
#[track_caller]
pub fn ask(db: &Database, query: &str) -> String {
    let local =
        |term: &oxrdf::Term| term.to_string().rsplit('#').next().unwrap().replace(['>', '"'], "");
    let rows = db.sparql(query).unwrap().into_solutions().unwrap();
    let mut rows: Vec<_> = rows
        .map(|row| row.unwrap().iter().map(|it| local(it.1)).collect::<Vec<_>>().join(" "))
        .collect();
    rows.sort();
    rows.join(", ")
}

/// The members of a class, which must be the same with its definition put into the query and
/// with the class as a variable.
#[track_caller]
pub fn members(db: &Database, class: &str) -> String {
    let members = ask(db, &format!("SELECT ?it {{ ?it a x:{class} }}"));
    assert_eq!(ask(db, &format!("SELECT ?it {{ ?it a ?c FILTER(?c = x:{class}) }}")), members);
    assert_eq!(
        ask(
            db,
            &format!("SELECT ?it {{ ?it ?p ?c FILTER(?p IN (rdf:type) && ?c IN (x:{class})) }}")
        ),
        members
    );
    members
}

/// Likewise the pairs of a property.
#[track_caller]
pub fn pairs(db: &Database, property: &str) -> String {
    let pairs = ask(db, &format!("SELECT ?s ?o {{ ?s x:{property} ?o }}"));
    assert_eq!(ask(db, &format!("SELECT ?s ?o {{ ?s ?p ?o FILTER(?p = x:{property}) }}")), pairs);
    assert_eq!(
        ask(db, &format!("SELECT ?s ?o {{ ?s ?p ?o FILTER(?p IN (x:{property})) }}")),
        pairs
    );
    pairs
}

pub fn content(db: &Database) -> Vec<Quad> {
    let mut text = Vec::new();
    db.export(RdfFormat::NQuads, &mut text).unwrap();
    soda_tests::parse(RdfFormat::NQuads, text)
}

/// Asserts that a change is refused with these words, and leaves the database as it was.
#[track_caller]
pub fn refused<T>(db: &Database, words: &[&str], change: impl FnOnce() -> Result<T>) -> Error {
    let before = content(db);
    let error = change().err().unwrap_or_else(|| panic!("not refused: {words:?}"));
    assert!(words.iter().all(|word| error.to_string().contains(word)), "{words:?}: {error}");
    assert_eq!(content(db), before);
    error
}
