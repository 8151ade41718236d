//! Expressions, ordering and aggregates keep terms exact, and order all of them.

use super::support::{answer, database, in_order};

#[test]
fn functions_see_the_stored_term() {
    let db = database(r#":a :n "007"^^xsd:int ."#);
    let query = "SELECT (STR(?n) AS ?s) (DATATYPE(?n) AS ?d) (?n + 1 AS ?m)
        (STR(COALESCE(?none, ?n)) AS ?c) (IF(?n > 1, ?n, ?n * 2) AS ?i) { :a :n ?n }";
    assert_eq!(answer(&db, query), [r#""007" int "8"^^integer "007" "007"^^int"#]);
    let query = r#"SELECT (STRDT("01", xsd:byte) AS ?made) (STR(1.50) AS ?text) {}"#;
    assert_eq!(answer(&db, query), [r#""01"^^byte "1.50""#]);
}

#[test]
fn aggregates_that_pick_a_term_keep_it() {
    let db = database(":a :n 1.50, 0.250 . :b :m 1.50 .");
    let query = "SELECT (MAX(?n) AS ?max) (MIN(?n) AS ?min) (SAMPLE(?m) AS ?any)
        (GROUP_CONCAT(DISTINCT ?m) AS ?all) { :a :n ?n . :b :m ?m }";
    assert_eq!(answer(&db, query), [r#""1.50"^^decimal "0.250"^^decimal "1.50"^^decimal "1.50""#]);
}

#[test]
fn count_leaves_out_rows_whose_expression_fails() {
    let db = database(r#":a :n 1, 2, "three" ."#);
    assert_eq!(answer(&db, "SELECT (COUNT(?n + 1) AS ?c) { :a :n ?n }"), [r#""2"^^integer"#]);
}

#[test]
fn integers_beyond_64_bits_are_numbers() {
    let db =
        database(":a :n 1 . :b :n 18446744073709551615 . :c :n 1000000000000000000000000000000 .");
    assert_eq!(answer(&db, "SELECT ?s { ?s :n ?n FILTER(?n > 1) }"), [":b", ":c"]);
    assert_eq!(answer(&db, "SELECT ?s { ?s :n ?n FILTER(?n = 18446744073709551615) }"), [":b"]);
    assert_eq!(answer(&db, "ASK { ?s :n ?n FILTER(?n = 18446744073709551614) }"), ["false"]);
}

#[test]
fn every_kind_of_term_has_its_place_in_the_order() {
    let ascending = [
        ":iri",
        r#""-INF"^^xsd:double"#,
        "-100000000000000000000001",
        "-100000000000000000000000",
        "-10",
        "-9.5",
        "-9",
        "0",
        "1.0e-3",
        r#""007"^^xsd:int"#,
        "10.5",
        "1e30",
        r#""NaN"^^xsd:float"#,
        "false",
        "true",
        r#""1969-12-31T23:00:00+02:00"^^xsd:dateTime"#,
        r#""1969-12-31T22:00:00"^^xsd:dateTime"#,
        r#""2020-01-01"^^xsd:date"#,
        r#""2020-01-01T00:00:00.5Z"^^xsd:dateTime"#,
        r#""09:00:00"^^xsd:time"#,
        r#""P20D"^^xsd:duration"#,
        r#""P1M"^^xsd:duration"#,
        r#""10""#,
        r#""9""#,
        r#""9"@en"#,
        r#""x"^^xsd:integer"#,
    ];
    let data = ascending.iter().enumerate().rev().map(|(at, term)| format!(":s{at} :v {term} ."));
    let db = database(&data.collect::<String>());
    let mut expected: Vec<_> = (0..ascending.len()).map(|at| format!(":s{at}")).collect();
    assert_eq!(in_order(&db, "SELECT ?s { ?s :v ?v } ORDER BY ?v"), expected);
    expected.reverse();
    assert_eq!(in_order(&db, "SELECT ?s { ?s :v ?v } ORDER BY DESC(?v)"), expected);
}

#[test]
fn many_mixed_values_sort_without_a_panic() {
    let mut random = fastrand::Rng::with_seed(13);
    let data: String = (0..600)
        .map(|at| match (random.u8(..4), random.u8(10..24)) {
            (0, n) => format!(":s{at} :v {} .", u32::from(n) * 7),
            (1, n) => format!(r#":s{at} :v "{n}" ."#),
            (2, n) => format!(r#":s{at} :v "2020-01-01T{n}:00:00"^^xsd:dateTime ."#),
            (_, n) => format!(r#":s{at} :v "2020-01-01T{n}:00:00+05:00"^^xsd:dateTime ."#),
        })
        .collect();
    let sorted = in_order(&database(&data), "SELECT ?v { ?s :v ?v } ORDER BY ?v");
    let numbers = sorted.iter().map_while(|it| it.strip_suffix("^^integer"));
    let numbers: Vec<u32> = numbers.map(|it| it.trim_matches('"').parse().unwrap()).collect();
    assert!(sorted.len() == 600 && numbers.len() > 100 && numbers.is_sorted());
}

#[test]
fn spellings_that_the_parser_alone_gets_wrong() {
    let db = database(":a :n 1, 2 .");
    let query = r#"SELECT (CONCAT ("a", COALESCE ("b")) AS ?c) (isBlank(BNODE ()) AS ?b) {}"#;
    assert_eq!(answer(&db, query), [r#""ab" "true"^^boolean"#]);
    let query = "SELECT ?who (COUNT(*) AS ?c) { ?s :n ?n } GROUP BY (?s AS ?who)";
    assert_eq!(answer(&db, query), [r#":a "2"^^integer"#]);
    assert_eq!(answer(&db, "SELECT ?n { :a :n ?n FILTER(?n<2&&(?n>0)) }"), [r#""1"^^integer"#]);
}

#[test]
fn member_finds_each_member_once() {
    let db = database(
        ":c soda:_1 :a ; soda:_2 :b ; soda:_3 :a ; soda:member :z ; rdf:_1 :no ; :p :no .",
    );
    assert_eq!(answer(&db, "SELECT ?m { :c soda:member ?m }"), [":a", ":b", ":z"]);
    assert_eq!(answer(&db, "SELECT ?c { ?c soda:member :a }"), [":c"]);
    assert_eq!(answer(&db, "SELECT ?m { ?c soda:member+ ?m }"), [":a", ":b", ":z"]);
}
