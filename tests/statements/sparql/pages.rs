//! `ORDER BY … LIMIT` along an index.

use fastrand::Rng;
use soda_runtime::Database;
use soda_runtime::sparql::{self, Options};

use super::support::{Opaque, database, in_order, lines};

/// Values that an index cannot tell apart, or has in another order.
fn value(kind: usize, rng: &mut Rng) -> String {
    let (n, long) = (rng.i32(0..60), "long ".repeat(8));
    let instant =
        |nanos| format!("'2026-01-01T00:00:00.{:09}Z'^^xsd:dateTime", 123_456_000 + nanos);
    let choices = match kind {
        0 => vec![
            format!("{}", n - 30),
            format!("{n}.0"),
            format!("{n}e0"),
            format!("0.5000000000000000000{n}"),
            format!("90071992547409{n}0"),
        ],
        1 => vec![
            instant(n * 30),
            instant(n * 7),
            format!("'20{n:02}-01-01'^^xsd:date"),
            format!("'2026-01-01T01:{n:02}:00+01:00'^^xsd:dateTime"),
        ],
        _ => vec![
            format!("'a{n}'"),
            format!("'a{n}'@en"),
            format!("'{long}{n}'"),
            format!("'Z{n}'^^:t"),
        ],
    };
    rng.choice(choices).unwrap()
}

const STRANGERS: [&str; 10] = [
    "'NaN'^^xsd:double",
    "true",
    "'0'^^xsd:boolean",
    ":link",
    "[ :v 3 ]",
    "[ rdf:_1 7 ; rdf:_2 'a1' ]",
    "'23:00:00+05:00'^^xsd:time",
    "'PT5S'^^xsd:duration",
    "<<( :a :b 1 )>>",
    "'x'^^xsd:integer",
];

#[test]
fn a_page_is_that_of_a_sort() {
    let rounds =
        soda_tests::sample(soda_tests::fuzz::size("SODA_FUZZ_ROUNDS", 2 * STRANGERS.len()));
    for seed in 0..rounds {
        let (mut rng, mut text) = (Rng::with_seed(seed as u64), String::new());
        let kinds = [seed % 3, if seed % 4 == 0 { rng.usize(..3) } else { seed % 3 }];
        for n in 0..150 {
            let values = kinds.map(|kind| value(kind, &mut rng))[..rng.usize(1..3)].join(", ");
            text += &format!(":s{n} a :T{} ; :v {values} ; :n {} . ", n % 2, n % 7);
        }
        text += &STRANGERS
            .get(seed % 20)
            .map(|it| format!(":odd a :T0 ; :v {it} ."))
            .unwrap_or_default();
        let db = database(&format!("{text} :g {{ :s1 :v 5 }}"));
        let mut pm = db.manager().unwrap();
        let pending = value(kinds[0], &mut rng);
        pm.update(&format!("DELETE WHERE {{ :s3 :v ?v }} ; INSERT DATA {{ :new :v {pending} }}"))
            .unwrap();
        for _ in 0..12 {
            let bound = value(kinds[0], &mut rng);
            let pattern = match rng.usize(..8) {
                0 => "?s a :T0 ; :v ?v".into(),
                1 => "?s :v ?v OPTIONAL { ?s :n ?n } FILTER(!BOUND(?n) || ?n < 3)".into(),
                2 => "?s :v ?v FILTER(isLiteral(?v)) MINUS { ?s :n 1 }".into(),
                3 => format!("?s :v ?v FILTER(?v > {bound})"),
                4 => format!("?s :v ?v ; :n ?n FILTER(?n != 2 && ?v <= {bound})"),
                _ => "?s :v ?v".to_owned(),
            };
            let select = ["?s ?v", "DISTINCT ?s"][rng.usize(..2)];
            let (order, offset, limit) =
                (["ASC", "DESC"][rng.usize(..2)], rng.usize(..4), rng.usize(..6));
            let query = format!(
                "SELECT {select} {{ {pattern} }} ORDER BY {order}(?v) ?s STR(?v) OFFSET {offset} LIMIT {limit}"
            );
            let sorted = sparql::query(Opaque(pm.source().unwrap()), &query, &Options::new());
            assert_eq!(
                lines(pm.sparql(&query)).unwrap(),
                lines(sorted).unwrap(),
                "{seed}: {query}"
            );
        }
    }
}

fn items() -> Database {
    let item = |n| {
        format!(
            ":s{n} a :T ; :n {n} ; :tie {} ; :name 'n{n:03}' ; :tags [ rdf:_1 1 ], 2 ; :on '2{n:03}-01-01'^^xsd:date . ",
            n % 9
        )
    };
    let text = String::from_iter((0..400).map(item));
    database(&format!("{text} :g {{ {text} }}"))
}

#[test]
fn pages_with_ties_neither_overlap_nor_leave_gaps() {
    let db = items();
    let query = |slice| format!("SELECT ?s ?n {{ ?s :tie ?t ; :n ?n }} ORDER BY DESC(?t) {slice}");
    let pages =
        (0..10).flat_map(|at| in_order(&db, &query(format!("OFFSET {} LIMIT 10", at * 10))));
    assert_eq!(Vec::from_iter(pages), in_order(&db, &query("LIMIT 999".into()))[..100]);
}

/// A transaction conflicts with a change to whatever it has read.
#[test]
fn a_page_reads_only_its_own_objects() {
    soda_tests::not_on_servers!("reads are tracked more coarsely there");
    let db = items();
    for (at, (query, first)) in [
        ("SELECT ?s { ?s a :T ; :n ?v } ORDER BY ?v LIMIT 5", ":s0"),
        (
            "SELECT DISTINCT ?s { ?s :name ?v OPTIONAL { ?s :n ?n } } ORDER BY DESC(?v) ?n LIMIT 5",
            ":s399",
        ),
        (
            "SELECT ?s { ?s :on ?v FILTER(?v < '2100-01-01'^^xsd:date) } ORDER BY DESC(?v) LIMIT 5",
            ":s99",
        ),
        ("SELECT ?s { ?s :name ?v FILTER(?v > 'n300') } ORDER BY ?v LIMIT 5", ":s301"),
        (
            "SELECT ?s { { SELECT ?s { GRAPH :g { ?s :n ?v } } ORDER BY ?v LIMIT 1 } ?s a :T }",
            ":s0",
        ),
    ]
    .into_iter()
    .enumerate()
    {
        let mut pm = db.manager().unwrap();
        assert_eq!(lines(pm.sparql(query)).unwrap()[0], first, "{query}");
        db.update(&format!(
            "INSERT DATA {{ :s200 :tie 'x{at}' GRAPH :g {{ :s200 :tie 'x{at}' }} }}"
        ))
        .unwrap();
        pm.update(&format!("INSERT DATA {{ :log :tie 'x{at}' }}")).unwrap();
        assert_eq!(pm.commit().map_err(|it| it.kind()).err(), None, "{query}");
    }
}

#[test]
fn a_limit_counts_the_distinct_rows_of_its_own_query() {
    let query = "SELECT DISTINCT ?t { SELECT ?s ?t { ?s :tie ?t } ORDER BY ?t } LIMIT 3";
    assert_eq!(in_order(&items(), query).len(), 3);
}
