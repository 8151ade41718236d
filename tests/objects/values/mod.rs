//! Every type of the mapping table: what is written, what is read, and what is refused.

mod composite;
mod dates;
mod equality;
mod evolution;
mod retyping;
mod scalars;

use std::fmt::Debug;

use oxrdf::Term;
use soda_runtime::{Database, Error, ErrorKind, RdfFormat, Ref, SodaClass, Value};

const EX: &str = "https://example.org/ns#";

/// A class with one field, for any type.
#[derive(SodaClass)]
#[soda(ns = "https://example.org/holder#")]
struct Holder<T> {
    #[soda(ns = EX)]
    value: T,
}

#[track_caller]
fn assert_valid(db: &Database) {
    let violations: Vec<_> = db.validate().unwrap().iter().map(ToString::to_string).collect();
    assert!(violations.is_empty(), "{violations:#?}\n{}", export(db, RdfFormat::Turtle));
}

fn export(db: &Database, format: RdfFormat) -> String {
    let mut document = Vec::new();
    db.export(format, &mut document).unwrap();
    String::from_utf8(document).unwrap()
}

fn store<T: SodaClass>(db: &Database, object: T) -> Ref<T> {
    let mut pm = db.manager().unwrap();
    let stored = pm.persist(object).unwrap();
    pm.commit().unwrap();
    assert_valid(db);
    stored
}

/// Asserts that a value is stored validly and comes back, also through an export.
#[track_caller]
fn round_trip_in<T: Value + Clone + Debug>(db: &Database, value: T) {
    #[derive(SodaClass)]
    #[soda(ns = EX)]
    struct Owner<T> {
        own: T,
    }
    let stored = store(db, Owner { own: value.clone() });
    let copy = soda_tests::sampled_database();
    copy.import(RdfFormat::NTriples, export(db, RdfFormat::NTriples).as_bytes()).unwrap();
    for db in [db, &copy] {
        // By text, since NaN is not equal to itself and 0.0 is equal to -0.0.
        let loaded = format!("{:?}", db.manager().unwrap().get(&stored).unwrap().own);
        assert_eq!(loaded, format!("{value:?}"));
    }
}

#[track_caller]
fn round_trip<T: Value + Clone + Debug>(value: T) {
    round_trip_in(&soda_tests::sampled_database(), value);
}

/// A database with one statement, whose object is `turtle`.
fn holding(turtle: &str) -> Database {
    let db = soda_tests::sampled_database();
    let document = format!(
        "PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> PREFIX : <{EX}> <urn:x:it> :value {turtle} ."
    );
    db.import(RdfFormat::Turtle, document.as_bytes()).unwrap();
    db
}

fn the_term(db: &Database) -> Term {
    let quads = soda_tests::parse(RdfFormat::NTriples, export(db, RdfFormat::NTriples));
    quads.into_iter().find(|quad| quad.predicate.as_str().ends_with("ns#value")).unwrap().object
}

/// Asserts that a value makes the round trip, and is written as `turtle`.
#[track_caller]
fn writes<T: Value + Clone + Debug>(value: T, turtle: &str) {
    let db = soda_tests::sampled_database();
    store(&db, Holder { value: value.clone() });
    assert_eq!(the_term(&db), the_term(&holding(turtle)));
    round_trip(value);
}

fn read<T: Value + Clone>(turtle: &str) -> Result<T, Error> {
    Ok(holding(turtle).manager()?.load::<Holder<T>>("urn:x:it")?.value.clone())
}

#[track_caller]
fn reads<T: Value + Clone + Debug + PartialEq>(turtle: &str, expected: T) {
    assert_eq!(read::<T>(turtle).unwrap(), expected);
}

/// Asserts that `turtle` is no `T`, with an error that names the place and says `why`.
#[track_caller]
fn refuses<T: Value + Clone + Debug>(turtle: &str, why: &str) {
    let error = read::<T>(turtle).unwrap_err();
    assert_eq!((error.kind(), error.field()), (ErrorKind::Mapping, Some("value")), "{error}");
    for part in ["urn:x:it", "ns#value", why] {
        assert!(error.to_string().contains(part), "no {part:?} in: {error}");
    }
}
