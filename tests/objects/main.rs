//! The persistence manager, on whichever engine `soda_tests::database` gives.
//!
//! With `--no-default-features` it shows that objects need no feature of the runtime. A test that
//! also asks SPARQL, or reads or writes a document, is there only with the feature `full`.
#![cfg_attr(not(feature = "full"), allow(dead_code, unused_imports, unused_variables))]

#[cfg(feature = "full")]
mod binding;
mod blank_nodes;
mod children;
mod evolution;
#[cfg(feature = "full")]
mod examples;
mod feed;
mod garbage;
mod graphs;
#[cfg(feature = "full")]
mod histories;
#[cfg(feature = "full")]
mod history;
mod identity;
mod inverses;
mod isolation;
mod late_writes;
mod lifetime;
mod many;
mod model_based;
mod namesakes;
mod on_delete;
mod oo7;
mod problems;
mod queries;
mod races;
mod reachability;
mod retries;
mod rules;
mod serializable;
mod shapes;
mod shared_ends;
mod sharing;
#[path = "../../bench/src/tally.rs"]
mod tally;
mod tracking;
#[cfg(feature = "full")]
mod values;
#[cfg(not(feature = "full"))]
mod without_features;

use std::collections::BTreeSet;

use soda_runtime::{Database, Error, ErrorKind, Result};

/// The error of something that must fail with this kind, and whose message has these words.
#[track_caller]
fn failure<T>(result: Result<T>, kind: ErrorKind, words: &[&str]) -> Error {
    let Err(error) = result else { panic!("expected {kind:?}, but it succeeded") };
    assert_eq!(error.kind(), kind, "{error}");
    for word in words {
        assert!(error.to_string().contains(word), "{word:?} is not in: {error}");
    }
    error
}

/// Runs something as another thread would meanwhile.
fn elsewhere<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| scope.spawn(work).join().unwrap())
}

/// The statements of a database as lines of N-Quads.
fn lines(db: &Database) -> BTreeSet<String> {
    soda_tests::quads(db).iter().map(ToString::to_string).collect()
}

/// The lines that a transaction removes and adds.
#[track_caller]
fn difference(
    db: &Database,
    work: impl FnMut(&mut soda_runtime::PersistenceManager) -> Result<()>,
) -> (Vec<String>, Vec<String>) {
    let before = lines(db);
    db.transact(work).unwrap();
    let after = lines(db);
    (before.difference(&after).cloned().collect(), after.difference(&before).cloned().collect())
}

#[track_caller]
fn assert_valid(db: &Database) {
    let violations = db.validate().unwrap();
    assert!(violations.is_empty(), "{violations:#?}");
}

fn ex<T>(local: &str) -> soda_runtime::Ref<T> {
    soda_runtime::Ref::from_oid(format!("http://example.org/{local}").parse().unwrap())
}
