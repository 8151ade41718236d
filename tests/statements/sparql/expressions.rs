//! Expressions, ordering and aggregates keep terms exact, and order all of them.

use soda_runtime::ErrorKind;

use super::support::{answer, database, in_order};

/// Checks the value of each expression, which is `-` if it has none.
#[track_caller]
fn check(cases: &[(&str, &str)]) {
    let db = database("");
    for (expression, value) in cases {
        let found = answer(&db, &format!("SELECT ({expression} AS ?it) {{}}")).concat();
        assert_eq!(found.replace('"', ""), *value, "{expression}");
    }
}

#[test]
fn decimals_are_rounded_and_integers_are_exact() {
    check(&[
        ("0 / 1.5", "0^^decimal"),
        ("2 / 3", "0.666666666666666667^^decimal"),
        ("100 / 1.21 * 1.1", "90.909090909090909091^^decimal"),
        ("100 / 0.001 - 0.5 - 0.25", "99999.25^^decimal"),
        ("1 / 30000000000000000000000", "0.0000000000000000000000333333333333^^decimal"),
        ("0.1234567890123456789012345 * 2", "0.246913578024691357802469^^decimal"),
        ("1700000000000000000 * 6", "10200000000000000000^^integer"),
        (
            "-170141183460469231731687303715884105728 * -10 + 1",
            "1701411834604692317316873037158841057281^^integer",
        ),
        ("ROUND(-2.5) + ROUND(2.5) + FLOOR(-0.1) + CEIL(0.1)", "1^^decimal"),
        ("ROUND(-2.5e0)", "-2^^double"),
        ("1 / 0", "-"),
        ("-1e0 / 0", "-INF^^double"),
        ("1 < xsd:double('NaN')", "false^^boolean"),
        ("isNumeric('300'^^xsd:byte)", "false^^boolean"),
    ]);
    let db = database(":a :at 1700000000000000000 .");
    let query = "SELECT (SUM(?at) AS ?sum) (AVG(?n) * 1.2 AS ?mean) { :a :at ?at VALUES ?n { 1 2 4 1 2 4 } }";
    assert_eq!(answer(&db, query), [r#""10200000000000000000"^^integer "2.8"^^decimal"#]);
}

#[test]
fn an_overflow_fails_an_update_and_deletes_nothing() {
    let db = database(&format!(":a :n {} ; :day '2024-01-01'^^xsd:date .", "9".repeat(600)));
    for value in ["?n * ?n", "xsd:long(?n)", "?day + 'P9999999999999999Y'^^xsd:duration"] {
        let pattern = format!("{{ :a :n ?n ; :day ?day BIND({value} AS ?new) }}");
        assert_eq!(answer(&db, &format!("SELECT ?new {pattern}")), ["-"]);
        let update = format!("DELETE {{ :a :n ?n }} INSERT {{ :a :n ?new }} WHERE {pattern}");
        assert_eq!(db.update(&update).unwrap_err().kind(), ErrorKind::Limit, "{value}");
    }
}

#[test]
fn regular_expressions_are_those_of_xpath() {
    let (yes, no) = ("true^^boolean", "false^^boolean");
    check(&[
        ("REPLACE('12', '([0-9]+)', '$1px')", "12px"),
        ("REPLACE('ab', '(a)', '$10$2')", "a0b"),
        (r"REPLACE('5', '(5)', '\\$$1')", "$5"),
        (r"STRLEN(REPLACE('a/b', '/', '\\\\'))", "3^^integer"),
        ("REPLACE('a.b', '.', '$0', 'q')", "a$0b"),
        ("REPLACE('abc', 'x*', '-')", "-"),
        ("REPLACE('abc', 'b', '$x')", "-"),
        (r"REGEX('aA', '^(a)\\1$', 'i')", yes),
        (r"REGEX('b', '^(a)?b\\1$')", yes),
        ("REGEX('e', '^[a-z-[aeiou]]$')", no),
        ("REGEX('eb', '^[a-z-[aeiou-[e]]]+$')", yes),
        ("REGEX('E', '^[^a-z-[A-D]]$')", yes),
        ("REGEX('&-', '^[a&&b-]+$')", yes),
        (r"REGEX('a-1', '^\\i\\c*$')", yes),
        (r"REGEX('a_b', '^\\w+$')", no),
        (r"REGEX('\u00a0', '\\s')", no),
        (r"REGEX('a\rb', 'a.b')", no),
        (r"REGEX('a\rb', 'a.b', 's')", yes),
        (r"REGEX('aλ', '^\\p{IsBasicLatin}[\\p{IsGreek}]$')", yes),
        (r"REGEX('a', '\\p{Lu}', 'i')", no),
        ("REGEX('a#b', 'a#c', 'x')", no),
        ("REGEX('a b', 'a [ ] b', 'x')", yes),
        (r"REGEX('one two', '(?i)\\bTWO')", yes),
        ("REGEX('a', 'a', 'g')", "-"),
        ("REGEX('a', '(')", "-"),
    ]);
}

#[test]
fn casts_trim_and_cover_the_integer_family() {
    check(&[
        (r"xsd:integer(' 5\n')", "5^^integer"),
        ("xsd:boolean(' true ')", "true^^boolean"),
        ("xsd:date(' 2024-02-29 ')", "2024-02-29^^date"),
        ("xsd:int('5')", "5^^int"),
        ("xsd:unsignedByte(255.9)", "255^^unsignedByte"),
        ("xsd:short(true) + 1", "2^^integer"),
        ("xsd:byte(128)", "-"),
        ("xsd:positiveInteger('0')", "-"),
        ("xsd:integer(1e30)", "1000000000000000000000000000000^^integer"),
        ("xsd:decimal(0.1e0)", "0.1^^decimal"),
        ("xsd:double('infinity')", "-"),
        ("xsd:gYearMonth('2024-02-29T23:00:00-05:00'^^xsd:dateTime)", "2024-02-05:00^^gYearMonth"),
        ("xsd:dayTimeDuration('P1Y2DT3H'^^xsd:duration)", "P2DT3H^^dayTimeDuration"),
    ]);
}

#[test]
fn any_language_tag_of_the_grammar_can_be_written_and_made() {
    let db = database(":a :name '孔子'@zh-classical .");
    let query = "SELECT ?s { ?s :name '孔子'@zh-Classical, ?n FILTER(?n = STRLANG('孔子', 'zh-classical')) }";
    assert_eq!(answer(&db, query), [":a"]);
}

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
fn spaces_may_be_added_and_left_out() {
    let db = database(":a :n 1, 2 .");
    let query = r#"SELECT (CONCAT ("a", COALESCE ("b")) AS ?c) (isBlank(BNODE ()) AS ?b) {}"#;
    assert_eq!(answer(&db, query), [r#""ab" "true"^^boolean"#]);
    let query = "SELECT ?who (COUNT(*) AS ?c) { ?s :n ?n } GROUP BY (?s AS ?who)";
    assert_eq!(answer(&db, query), [r#":a "2"^^integer"#]);
    assert_eq!(
        answer(&db, "SELECT ?n { :a :n ?n FILTER(?n<2&&(?n>0)) }ORDERBY?n LIMIT1"),
        [r#""1"^^integer"#]
    );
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
