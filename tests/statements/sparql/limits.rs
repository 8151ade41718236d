//! Deep, long, slow and failing queries end with an answer or an error, on any thread.

use std::thread;
use std::time::Duration;

use oxrdf::NamedOrBlankNode;
use soda_runtime::sparql::{self, Cancellation, MAX_DEPTH, MAX_NESTING, Options};
use soda_runtime::{Error, ErrorKind, MemorySource, Pattern, Quads, Result, Source};

use super::support::{answer, database, ex, lines, quads};

fn nest(open: &str, core: &str, close: &str, depth: usize) -> String {
    [open.repeat(depth), core.into(), close.repeat(depth)].concat()
}

fn chain(link: &str, separator: &str, length: usize) -> String {
    vec![link; length].join(separator)
}

/// Queries that nest `depth` times, and are true of `:a :p :a`.
fn nested(depth: usize) -> Vec<String> {
    let filter = |expression: String| format!("ASK {{ ?s :p ?o FILTER({expression}) }}");
    let group = |open, close| format!("ASK {{ {} }}", nest(open, "?s :p ?o", close, depth));
    vec![
        filter(nest("(", "true", ")", depth)),
        filter(nest("!(", "true", ")", depth / 2 * 2)),
        filter(nest("REPLACE(", "'a'", ", 'b', 'c')", depth)),
        filter(nest("SUBSTR(", "'a'", ", 1)", depth)),
        filter(nest("xsd:string(", "?s", ")", depth)),
        filter(nest("IF(true, ", "1", ", 0)", depth)),
        group("{", "}"),
        group("?s :p ?o OPTIONAL {", "}"),
        group("?s :p ?o FILTER EXISTS {", "}"),
        group("SELECT * {", "}"),
        format!("ASK {{ :a :p {} }}", nest("[ :p ", ":a", "]", depth)),
        format!("ASK {{ :a {} :a }}", nest("(", ":p", ")", depth)),
    ]
}

/// Queries with a chain of this length, true of the same.
fn chained(length: usize) -> Vec<String> {
    vec![
        format!("ASK {{ {} }}", chain("{ ?s :p ?o }", " UNION ", length)),
        format!("ASK {{ FILTER({}) }}", chain("true", " || ", length)),
        format!("ASK {{ FILTER({}) }}", chain("1", "+", length)),
        format!("ASK {{ ?s :p ?o {} }}", chain("FILTER(?s = ?o)", " ", length)),
        format!("ASK {{ ?s :p ?o {} }}", chain("OPTIONAL { ?o :p ?s }", " ", length)),
        format!("ASK {{ :a {} :a }}", chain(":p", "/", length)),
        format!("ASK {{ :a ({})+ :a }}", chain(":p", "|", length)),
    ]
}

fn on_small_stack(work: impl FnOnce() + Send + 'static) {
    thread::Builder::new().stack_size(2 << 20).spawn(work).unwrap().join().unwrap();
}

#[test]
fn deep_queries_work_on_a_small_stack() {
    soda_tests::not_on_servers!("it tries a parser on very many inputs");
    on_small_stack(|| {
        let db = database(":a :p :a .");
        let sizes = [10, 14, 28, 256].into_iter().flat_map(|it| [nested(it), chained(it)].concat());
        for query in sizes
            .chain(nested(MAX_NESTING - 2).into_iter().take(7))
            .chain(chained(MAX_DEPTH - 8).into_iter().take(4))
        {
            assert_eq!(answer(&db, &query), ["true"], "{query:.60}");
        }
    });
}

#[test]
fn deeper_ones_are_refused() {
    on_small_stack(|| {
        let db = database(":a :p :a .");
        for query in [nested(MAX_NESTING + 2), chained(MAX_DEPTH + 2)].concat() {
            assert_eq!(
                lines(db.sparql(&query)).unwrap_err().kind(),
                ErrorKind::Limit,
                "{query:.60}"
            );
        }
    });
}

#[test]
fn long_lists_are_not_deep() {
    on_small_stack(|| {
        let db = database(":a :p :a .");
        for query in [
            format!("ASK {{ FILTER(-1 IN ({})) }}", chain("-1", ", ", 10_000)),
            format!("ASK {{ VALUES (?a ?b) {{ {} }} }}", chain("(-1 +2)", " ", 10_000)),
            format!("ASK {{ {} }}", chain("?s :p ?o", " . ", 2_000)),
        ] {
            assert_eq!(answer(&db, &query), ["true"], "{query:.60}");
        }
    });
}

/// Queries that would run for years, most of them without reading any data.
fn endless() -> Vec<String> {
    let many = |part: &dyn Fn(usize) -> String| (0..40).map(part).collect::<String>();
    let patterns = [
        many(&|at| format!("VALUES ?v{at} {{ 1 2 3 }} ")),
        many(&|at| format!("{{ BIND(1 AS ?v{at}) }} UNION {{ BIND(2 AS ?v{at}) }} ")),
        many(&|at| format!("OPTIONAL {{ VALUES ?v{at} {{ 1 2 3 }} }} ")),
        many(&|at| format!("?s{at} :p ?o{at} . ")),
        many(&|at| format!("{{ SELECT ?s{at} {{ ?s{at} :p ?o }} LIMIT 5 }} ")),
    ];
    patterns.map(|pattern| format!("SELECT (COUNT(*) AS ?n) {{ {pattern} }}")).into()
}

#[test]
fn the_time_limit_stops_the_work() {
    let db = database(":a :p 1, 2, 3 .");
    for query in &endless() {
        let options = Options::new().time_limit(Duration::from_millis(100));
        let error = lines(db.sparql_with(query, &options)).unwrap_err();
        assert!(error.to_string().contains("time limit of 100ms"), "{error}");
    }
}

#[test]
fn the_time_limit_covers_parsing() {
    let (db, options) = (database(""), Options::new().time_limit(Duration::from_millis(1)));
    let triples = chain(":s :p :o", " . ", 200_000);
    // The mistake at the end is never reached.
    let query = db.sparql_with(&format!("ASK {{ {triples} ) }}"), &options).unwrap_err();
    let update = db.update_with(&format!("INSERT DATA {{ {triples} ) }}"), &options).unwrap_err();
    assert_eq!([query.kind(), update.kind()], [ErrorKind::Limit; 2]);
}

#[test]
fn cancellation_stops_the_work() {
    let db = database(":a :p 1, 2, 3 .");
    for query in endless() {
        let cancellation = Cancellation::new();
        let options = Options::new().cancellation(cancellation.clone());
        thread::spawn(move || {
            thread::sleep(Duration::from_millis(100));
            cancellation.cancel();
        });
        let error = lines(db.sparql_with(&query, &options)).unwrap_err();
        assert_eq!(
            (error.kind(), &*error.to_string()),
            (ErrorKind::Limit, "the request was cancelled")
        );
    }
}

#[test]
fn rows_stream_and_can_be_abandoned() {
    let db = database(":a :p 1, 2, 3 .");
    for query in &endless()[..4] {
        let query = query.replace("(COUNT(*) AS ?n)", "*");
        let rows = db.sparql(&query).unwrap().into_solutions().unwrap();
        assert_eq!(rows.take(500).filter(Result::is_ok).count(), 500);
    }
}

#[test]
fn a_string_that_keeps_doubling_is_refused() {
    let binds: String =
        (0..60).map(|at| format!("BIND(CONCAT(?v{at}, ?v{at}) AS ?v{}) ", at + 1)).collect();
    let query = format!("ASK {{ BIND('{}' AS ?v0) {binds} }}", "x".repeat(1 << 16));
    assert_eq!(lines(database("").sparql(&query)).unwrap_err().kind(), ErrorKind::Limit);
}

/// Fails whenever it comes to a statement with the predicate `:bad`.
struct Failing(MemorySource);

impl Source for Failing {
    fn quads(&self, pattern: &Pattern) -> Quads {
        Box::new(self.0.quads(pattern).map(|quad| match quad? {
            quad if quad.predicate == ex("bad") => {
                Err(Error::new(ErrorKind::Io, "the disk failed"))
            }
            quad => Ok(quad),
        }))
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        Err(Error::new(ErrorKind::Io, "the disk failed"))
    }
}

#[test]
fn a_storage_error_is_never_an_answer() {
    for query in [
        "SELECT * { ?s :p ?o FILTER EXISTS { ?s :bad ?x } }",
        "SELECT * { ?s :p ?o FILTER NOT EXISTS { ?s :bad ?x } }",
        "SELECT * { ?s :p ?o MINUS { SELECT ?s { ?s :bad ?x } LIMIT 9 } }",
        "SELECT * { ?s :p ?o OPTIONAL { ?s :bad ?x } }",
        "SELECT * { ?s ?p ?o } OFFSET 100",
        "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }",
        "SELECT * { ?s :bad* ?o } ORDER BY ?s LIMIT 1",
        "SELECT * { GRAPH ?g {} }",
        "ASK { ?s :bad ?o }",
        "CONSTRUCT WHERE { ?s ?p ?o }",
        "DESCRIBE :a",
    ] {
        for options in [Options::new(), Options::new().rdfs()] {
            let source = Failing(quads(":a :p 1 ; :bad 2 .").into_iter().collect());
            let results =
                sparql::query(source, &format!("PREFIX : <{}> {query}", ex("").as_str()), &options);
            assert_eq!(lines(results).map_err(|it| it.kind()), Err(ErrorKind::Io), "{query}");
        }
    }
}
