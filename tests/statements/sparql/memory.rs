//! What a request keeps counts against a budget.

use soda_runtime::sparql::Options;
use soda_runtime::{Database, ErrorKind, MemoryBudget};

use super::support::{answer, answer_with, database, lines};

/// A pattern with 40,000 solutions in [`numbers`].
const PAIRS: &str = "?s :p ?a . ?t :p ?b";

fn numbers() -> Database {
    database(&String::from_iter((0..200).map(|n| format!(":s{n} :p {n} ; :next :s{} . ", n + 1))))
}

fn tight() -> Options {
    Options::new().memory(MemoryBudget::new(1 << 20))
}

#[test]
fn what_would_pass_the_budget_fails_and_gives_it_back() {
    soda_tests::not_on_servers!("it is about memory alone");
    let (db, options, long) = (numbers(), tight(), "x".repeat(100_000));
    for query in [
        format!("SELECT * {{ {PAIRS} }} ORDER BY ?a"),
        format!("SELECT DISTINCT * {{ {PAIRS} }}"),
        format!("SELECT ?a ?b (COUNT(*) AS ?n) {{ {PAIRS} }} GROUP BY ?a ?b"),
        format!("SELECT (COUNT(DISTINCT *) AS ?n) {{ {PAIRS} }}"),
        format!("SELECT (GROUP_CONCAT(?s) AS ?all) {{ {PAIRS} , ?c }}"),
        format!("ASK {{ ?s :p 1 OPTIONAL {{ SELECT * {{ {PAIRS} }} LIMIT 99999 }} }}"),
        format!("ASK {{ ?s :p ?a MINUS {{ SELECT * {{ {PAIRS} }} LIMIT 99999 }} }}"),
        format!("ASK {{ BIND('{long}' AS ?v) FILTER(CONCAT({})) }}", ["?v"; 100].join(", ")),
        format!("PREFIX long: <urn:{long}> ASK {{ ?s long:p {} }}", ["1"; 100].join(", ")),
        format!("ASK {{ VALUES ?v {{ {} }} }}", "1 ".repeat(100_000)),
    ] {
        let error = lines(db.sparql_with(&query, &options)).unwrap_err();
        assert!(error.to_string().contains("budget of 1 MiB"), "{query:.80}: {error}");
    }
    let fitting = format!("SELECT ?a {{ {PAIRS} FILTER(?b < 40) }} ORDER BY ?a");
    assert_eq!(answer_with(&db, &fitting, &options).len(), 8000);
}

#[test]
fn an_update_past_the_budget_changes_nothing() {
    let db = numbers();
    let update = format!("DELETE {{ ?s :p ?a }} INSERT {{ ?s :q ?b }} WHERE {{ {PAIRS} }}");
    assert_eq!(db.update_with(&update, &tight()).unwrap_err().kind(), ErrorKind::Limit);
    assert_eq!(answer(&db, "SELECT ?s { ?s :p ?a }").len(), 200);
}

#[test]
fn a_sorted_page_keeps_only_its_rows() {
    let db = numbers();
    for (select, rows) in
        [("?s ?t", [":s199 :s1", ":s199 :s2"]), ("DISTINCT ?s", [":s198", ":s197"])]
    {
        let query = format!("SELECT {select} {{ {PAIRS} }} ORDER BY (-?a) ?b OFFSET 1 LIMIT 2");
        assert_eq!(lines(db.sparql_with(&query, &tight())).unwrap(), rows);
    }
}

#[test]
fn requests_share_a_budget_and_small_ones_always_fit() {
    let (db, options) = (numbers(), Options::new().memory(MemoryBudget::new(12 << 20)));
    let sorted = format!("SELECT ?a {{ {PAIRS} }} ORDER BY ?b");
    let mut first = db.sparql_with(&sorted, &options).unwrap().into_solutions().unwrap();
    first.next().unwrap().unwrap();

    assert_eq!(lines(db.sparql_with(&sorted, &options)).unwrap_err().kind(), ErrorKind::Limit);
    assert_eq!(answer_with(&db, "SELECT ?s { ?s :p ?a } ORDER BY ?a", &options).len(), 200);
    drop(first);
    assert_eq!(answer_with(&db, &sorted, &options).len(), 40_000);
}
