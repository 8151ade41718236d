//! A syntax error names its line, its column and its cause.

use soda_runtime::ErrorKind;

use super::support::{answer, database, lines};

#[test]
fn errors_point_at_the_culprit() {
    let cases = [
        ("SELECT * {\n  ?s ?p\n}\nLIMIT 1000000", "line 3, column 1: unexpected `}`"),
        (
            "SELECT * { ?s ?p ?o FILTER(?o > ) .\n ?a ?b ?c . ?d ?e ?f }",
            "line 1, column 33: unexpected `)`",
        ),
        ("SELECT * {\r\n ?s nope:p ?o }", "line 2, column 5: the prefix `nope:` is not declared"),
        ("SELEKT * { ?s ?p ?o }", "line 1, column 1: unexpected `SELEKT`"),
        ("SELECT * { ?s ?p ?o", "line 1, column 20: the text ends too early"),
        ("# nothing\n", "line 2, column 1: the text ends too early"),
        ("ASK { ?é ?p 'é' ?x }", "line 1, column 17: unexpected `?x`"),
        ("ASK { FILTER(!(REPLACE('a', 'b', 'c') = ?x ?y)) }", "line 1, column 44: unexpected `?y`"),
        ("ASK { ?s ?p 'open }\n}", "line 1, column 13: unexpected `'open }`"),
        ("ASK { ?s ?p ?o BIND(1 AS ?o) } LIMIT 1000", "BIND is overriding an existing variable"),
        ("SELECT ?o { ?s ?p ?o } GROUP BY ?s", "neither grouped nor aggregated"),
        ("ASK { <relative> ?p ?o }", "line 1, column 7: invalid IRI <relative>"),
        ("PREFIX ex <http://e/> ASK {}", "line 1, column 1: a declaration reads"),
        ("INSERT DATA { :a :b :c }", "line 1, column 1: this is an update, not a query"),
    ];
    let db = database(":a :b :c .");
    for (query, expected) in cases {
        let error = lines(db.sparql(query)).unwrap_err();
        assert!(error.to_string().contains(expected), "{query}\n{error}");
        assert!(error.kind() == ErrorKind::Syntax && error.position().is_some());
    }
}

#[test]
fn a_byte_order_mark_and_any_line_end_are_accepted() {
    let query = "\u{feff}# comment\rSELECT ?o # another\r\n{ :a :b ?o }\n";
    assert_eq!(answer(&database(":a :b :c ."), query), [":c"]);
}

#[test]
fn no_break_spaces_are_spaces_outside_strings() {
    let query =
        "SELECT ?o (REPLACE ('a b', 'b', CONCAT ('c')) AS ?t) { :a :b ?o FILTER (! BOUND (?x)) }";
    let rows = answer(&database(":a :b :c ."), &query.replace(' ', "\u{a0}"));
    assert_eq!(rows, [":c \"a\u{a0}c\""]);
}

#[test]
fn a_declared_prefix_wins_over_a_stored_one() {
    let db = database(":a :b :c .");
    assert_eq!(answer(&db, "PREFIX : <http://other.example/> ASK { :a :b :c }"), ["false"]);
}

#[test]
fn damaged_queries_never_panic() {
    soda_tests::not_on_servers!("it tries a parser on very many inputs");
    let whole = r#"BASE <http://e/> SELECT (!REGEX(?o, "é\"") AS ?é) { ?s :b/^:c* [ a 1.5e3, '''x''' ]
        FILTER(!EXISTS { ?s <a> ?o } || SUBSTR (?o, -1) < 2) } GROUP BY (?o AS ?p) ?o"#;
    let (db, mut random) = (database(":a :b :c ."), fastrand::Rng::with_seed(5));
    let whole: Vec<char> = whole.chars().collect();
    for _ in 0..600 {
        let mut text = whole.clone();
        for _ in 0..random.usize(1..4) {
            let (at, other) = (random.usize(..text.len()), random.usize(..text.len()));
            match random.u8(..4) {
                0 => text.truncate(at.max(4)),
                1 => drop(text.remove(at)),
                _ => text[at] = text[other],
            }
        }
        if let Err(error) = lines(db.sparql(&String::from_iter(&text))) {
            assert!(error.kind() != ErrorKind::Syntax || error.position().is_some(), "{error}");
        }
    }
}
