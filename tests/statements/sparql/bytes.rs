//! What is worked out on the bytes of records is what is worked out on terms, through `Source`.

use fastrand::Rng;
use soda_runtime::prelude::*;
use soda_runtime::sparql::{self, Options};

use super::support::{Opaque, database, lines};

const VARIABLES: [&str; 3] = ["?a", "?b", "?c"];
const NODES: [&str; 5] = [":v", ":w", ":x", ":y", "<urn:z>"];

/// No two are equal, so that they have one order, and all sums of them are exact.
const LITERALS: [&str; 12] = [
    "1",
    "2",
    "-3",
    "04",
    "2.5",
    "5e-1",
    "'1.5'^^xsd:float",
    "'2024-02-29'^^xsd:date",
    "'short'@en",
    "'a text'",
    "'be'",
    "'a text that is too long to be held in place'",
];

/// Checks that a query has one answer either way, and counts its rows.
#[track_caller]
fn agrees(db: &Database, query: &str) -> usize {
    let plain = sparql::query(Opaque(db.source().unwrap()), query, &Options::new());
    let [mut expected, mut found] = [plain, db.sparql(query)].map(|it| lines(it).expect(query));
    if !query.ends_with("LIMIT 7") {
        expected.sort();
        found.sort();
    }
    assert_eq!(found, expected, "{query}");
    found.len()
}

struct Generator(Rng);

impl Generator {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.0.usize(..choices.len())]
    }

    fn data(&mut self) -> String {
        let mut statement = |at| {
            let (subject, link) = (self.pick(&NODES), self.pick(&[":p", ":q"]));
            let (target, literal) = (self.pick(&NODES), self.pick(&LITERALS));
            let triple = match at % 5 {
                0 => format!("{subject} {link} [ :n {literal} ; :p {target} ]"),
                1 | 2 => format!("{subject} {link} {target}"),
                _ => format!("{subject} :n {literal}"),
            };
            format!("{} {{ {triple} }} ", if at % 4 == 3 { ":x" } else { "" })
        };
        (0..40).map(&mut statement).collect()
    }

    fn triple(&mut self) -> String {
        let mut term = |others| {
            let choices = if self.0.u8(..5) == 0 { others } else { &VARIABLES[..] };
            self.pick(choices)
        };
        let (subject, object) = (term(&NODES), term(&[":x", ":y", "1", "2.5"]));
        let paths = [":p+", "(:p|^:q)+", "(:p/:q)+", "^(:q/:p)*", ":p/:n", "?c"];
        let predicates = if self.0.u8(..4) == 0 { &paths[..] } else { &[":p", ":q", ":n"] };
        format!("{subject} {} {object} .", self.pick(predicates))
    }

    fn expression(&mut self) -> String {
        let (one, other) = (self.pick(&VARIABLES), self.pick(&VARIABLES));
        let (comparison, literal) = (self.pick(&["<", "<=", "=", "!=", ">"]), self.pick(&LITERALS));
        match self.0.u8(..12) {
            0 | 1 => format!("{one} {comparison} {literal}"),
            2 => format!("{literal} {comparison} {one} || !BOUND({other})"),
            3 => format!("{one} {comparison} {other}"),
            4 => format!("!sameTerm({one}, {other})"),
            5 => format!("COALESCE({one} * 2, {other}, {literal})"),
            6 => format!("REGEX(STR({one}), '[xy4]$')"),
            7 => format!("IF(isBlank({one}), {other}, {one})"),
            8 => one.into(),
            9 => format!("{}({one})", self.pick(&["isBlank", "!isIRI", "isLiteral"])),
            10 => {
                let function = self.pick(&["CONTAINS", "STRSTARTS", "!STRENDS"]);
                format!("{function}({one}, {})", self.pick(&["'a text'", "'be'", "''", other]))
            }
            _ => format!("{} EXISTS {{ {} }}", self.pick(&["", "NOT"]), self.triple()),
        }
    }

    fn aggregate(&mut self) -> String {
        let function = self.pick(&["COUNT", "SUM", "AVG", "MIN", "MAX", "GROUP_CONCAT"]);
        let (distinct, variable) = (self.pick(&["", "", "DISTINCT"]), self.pick(&VARIABLES));
        let argument = if self.0.bool() { variable.into() } else { self.expression() };
        match (function, self.0.u8(..8)) {
            (_, 0) => "COUNT(*)".into(),
            (_, 1) => format!("isNumeric(SAMPLE({variable} + 0))"),
            ("GROUP_CONCAT", _) => format!("STRLEN(GROUP_CONCAT({distinct} {argument}))"),
            // A result may be equal to a stored number, and either may then be chosen.
            ("MIN" | "MAX", _) => format!("{function}({variable})"),
            _ => format!("{function}({distinct} {argument})"),
        }
    }

    fn group(&mut self, depth: usize) -> String {
        if depth == 0 {
            return self.triple();
        }
        let (inner, variable) = (self.group(depth - 1), self.pick(&VARIABLES));
        match self.0.u8(..11) {
            0..3 => format!("{inner} {}", self.triple()),
            3 | 4 => format!("{inner} FILTER({})", self.expression()),
            5 => format!("{inner} OPTIONAL {{ {} }}", self.group(depth - 1)),
            6 => format!("{{ {inner} }} UNION {{ {} }}", self.group(depth - 1)),
            7 if inner.len() % 2 == 0 => format!("{inner} VALUES {variable} {{ :x :y 1 UNDEF }}"),
            7 => format!("{inner} FILTER NOT EXISTS {{ VALUES {variable} {{ :x 1 :x }} }}"),
            8 => format!("GRAPH {} {{ {inner} }}", self.pick(&[":x", "?g"])),
            9 => format!("{{ SELECT DISTINCT {variable} {{ {inner} }} }} {}", self.triple()),
            _ => format!(
                "{{ SELECT {variable} {{ {inner} }} ORDER BY {variable} LIMIT 4 }} {}",
                self.triple()
            ),
        }
    }

    fn query(&mut self) -> String {
        let depth = self.0.usize(..4);
        let (group, key) = (format!("{{ {} }}", self.group(depth)), self.pick(&VARIABLES));
        match self.0.u8(..7) {
            0 => format!("ASK {group}"),
            1 => format!("SELECT ?a ?b ({} AS ?it) {group}", self.expression()),
            2 => format!("SELECT ({} AS ?it) {group}", self.aggregate()),
            3 => format!("SELECT {key} ({} AS ?it) {group} GROUP BY {key}", self.aggregate()),
            4 => format!("SELECT ?a ?b {group} ORDER BY DESC({key}) ?a ?b OFFSET 1 LIMIT 7"),
            5 => format!("SELECT DISTINCT {key} {group} ORDER BY {key} LIMIT 7"),
            _ => format!("SELECT * {group}"),
        }
    }
}

#[test]
fn random_queries_agree() {
    let mut answered = 0;
    for seed in 0..3 {
        let mut generator = Generator(Rng::with_seed(seed));
        let db = database(&generator.data());
        answered +=
            (0..soda_tests::sample(400)).filter(|_| agrees(&db, &generator.query()) > 1).count();
    }
    assert!(answered > if soda_tests::is_on_server() { 5 } else { 200 }, "{answered}");
}

#[test]
fn a_path_whose_steps_multiply_gives_each_end_once() {
    let nodes = Vec::from_iter((0..20).map(|at| format!(":n{at}")));
    let links = nodes.iter().map(|it| format!("{it} :p {0} ; :q {0} .", nodes.join(", ")));
    let db = database(&links.collect::<String>());
    for step in [":p|:q|:p/(:q/:p)", "^(:p/:q)|:q/^:p"] {
        assert_eq!(agrees(&db, &format!("SELECT * {{ :n0 ({step})+ ?end }}")), 20);
    }
}

#[test]
fn conditions_that_are_decided_on_bytes_agree() {
    let terms = [&LITERALS[..], &NODES, &["[]", "_:shared", "''", "'1'", "true"]].concat();
    let db = database(&format!(":a :p {} . :b :q _:shared .", terms.join(", ")));
    let comparisons = ["<", "<=", "=", "!=", ">=", ">"].map(|it| format!("?a {it} ?b"));
    let texts = ["CONTAINS", "STRSTARTS", "STRENDS"].map(|it| format!("{it}(?a, ?b)"));
    let kinds = ["isBlank", "isIRI", "isLiteral"].map(|it| format!("{it}(?a)"));
    for condition in [&comparisons[..], &texts, &kinds].concat() {
        for sign in ["", "!"] {
            let query = format!("SELECT * {{ :a :p ?a, ?b FILTER({sign}({condition})) }}");
            assert!(agrees(&db, &query) > 0);
        }
    }
}

#[test]
fn a_range_of_an_index_loses_no_number() {
    let numbers = [
        "16777217",
        "'16777216'^^xsd:float",
        "9007199254740993",
        "9007199254740992e0",
        "123456789012345678901234567890",
        "0.1",
        "'0.1'^^xsd:float",
        "0",
        "-0e0",
        "-7",
        "'07'^^xsd:byte",
        "' 7'^^xsd:int",
        "'-INF'^^xsd:double",
        "'INF'^^xsd:float",
        "'NaN'^^xsd:double",
        "'7'",
    ];
    let db = database(&numbers.map(|it| format!("[] :n {it} . :a :p [ :n {it}, 1 ] .")).concat());
    let mut rows = 0;
    for bound in numbers {
        for comparison in ["<", "<=", "=", ">=", ">"] {
            let conditions =
                [format!("?n {comparison} {bound}"), format!("{bound} {comparison} ?n && ?n > -7")];
            for condition in conditions {
                rows += agrees(&db, &format!("SELECT * {{ ?s :n ?n FILTER({condition}) }}"));
            }
        }
    }
    assert!(rows > 1000, "{rows}");
}

#[test]
fn a_range_without_an_index_is_right_for_each_row_of_a_join() {
    #[derive(SodaClass)]
    #[soda(ns = "http://example.org/")]
    struct Reading {
        level: i64,
    }
    let db = database(":a :p 1, 2, 3 .");
    db.transact(|pm| (-5..5).try_for_each(|level| pm.persist(Reading { level }).map(drop)))
        .unwrap();
    let query = "SELECT * { :a :p ?n
        { ?s :level ?low FILTER(?low < -3) } UNION { ?s :level ?high FILTER(?high >= 2) } }";
    assert_eq!(agrees(&db, query), 3 * (2 + 3));
}
