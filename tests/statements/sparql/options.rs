//! Parameters, datasets, services and result formats.

use oxrdf::{Literal, Variable};
use soda_runtime::ErrorKind;
use soda_runtime::sparql::{Options, ResultsFormat, Solutions};

use super::support::{answer, answer_with, database, ex, lines};

#[test]
fn a_parameter_is_a_value_everywhere_in_the_query() {
    let db =
        database(r#":a :name "x\" } UNION { ?s ?p ?o }\n" ; :age 3 . :b :name "y" ; :age 9 ."#);
    let options = Options::new().bind("name", "x\" } UNION { ?s ?p ?o }\n").bind("?age", 3);
    for query in [
        "SELECT ?s { ?s :name $name ; :age ?age }",
        "SELECT ?s { ?s :name ?n ; :age ?a FILTER(?n = $name && ?a <= $age && BOUND($age)) }",
        "SELECT ?s { { SELECT ?s { ?s :name $name } LIMIT 5 } FILTER EXISTS { ?s :age $age } }",
    ] {
        assert_eq!(answer_with(&db, query, &options), [":a"], "{query}");
    }
    let options = Options::new().bind("s", ex("b"));
    let query = "SELECT ?s (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?s";
    assert_eq!(answer_with(&db, query, &options), [r#":b "2"^^integer"#]);
    let query = "CONSTRUCT { $s :seen :a } WHERE {}";
    assert_eq!(answer_with(&db, query, &options), [":b :seen :a"]);
    assert_eq!(answer_with(&db, "ASK { ?s $p ?o }", &Options::new().bind("p", 1)), ["false"]);
}

#[test]
fn a_blank_node_from_one_answer_is_a_parameter_of_the_next() {
    let db = database(":a :part [ :n :one ] . :b :part [ :n :two ] .");
    let mut rows = db.sparql("SELECT ?part { :b :part ?part }").unwrap().into_solutions().unwrap();
    let options = Options::new().bind("part", &rows.next().unwrap().unwrap()["part"]);
    assert_eq!(answer_with(&db, "SELECT ?n { $part :n ?n }", &options), [":two"]);
    let query = "SELECT ?s { ?s :part ?p FILTER(?p = $part && isBlank($part)) }";
    assert_eq!(answer_with(&db, query, &options), [":b"]);
}

#[test]
fn a_misspelt_or_assigned_parameter_is_refused() {
    let (db, options) = (database(""), Options::new().bind("x", 1));
    for query in ["ASK { ?s ?p ?y }", "ASK { BIND(2 AS ?x) }"] {
        let error = lines(db.sparql_with(query, &options)).unwrap_err();
        assert!(error.kind() == ErrorKind::Invalid && error.to_string().contains("?x"), "{error}");
    }
}

#[test]
fn given_graphs_replace_the_dataset_and_merge_as_sets() {
    let db = database(":a :p :zero . :g { :a :p :one, :both } :h { :a :p :two, :both }");
    let options = Options::new().default_graph(ex("g")).default_graph(ex("h")).named_graph(ex("h"));
    let query = "SELECT ?o FROM :none { :a :p ?o }";
    assert_eq!(answer_with(&db, query, &options), [":both", ":one", ":two"]);
    assert_eq!(answer_with(&db, "SELECT ?g { GRAPH ?g { :a :p :both } }", &options), [":h"]);
}

#[test]
fn service_reaches_only_a_handler() {
    let db = database(":a :p :b .");
    let query = "SELECT ?s ?n { ?s :p ?o SERVICE :remote { ?o :name ?n } }";
    assert_eq!(lines(db.sparql(query)).unwrap_err().kind(), ErrorKind::Unsupported);
    assert_eq!(answer(&db, &query.replace("SERVICE", "SERVICE SILENT")), [":a -"]);

    let options = Options::new().on_service(|endpoint, query| {
        assert!(*endpoint == ex("remote") && query.contains("<http://example.org/name>"));
        let row = |name| Ok(vec![Some(ex(name).into()), Some(Literal::from(name).into())]);
        Ok(Solutions::new(["o", "n"].map(Variable::new_unchecked), [row("b"), row("c")]))
    });
    assert_eq!(answer_with(&db, query, &options), [r#":a "b""#]);
}

#[test]
fn xml_keeps_a_carriage_return_and_refuses_what_it_cannot_hold() {
    let (db, mut xml) = (database(""), Vec::new());
    let mut write = |query| db.sparql(query).unwrap().write(ResultsFormat::Xml, &mut xml);
    write(r#"SELECT ("a\rb" AS ?v) {}"#).unwrap();
    let error = write(r#"SELECT ("a\u0001" AS ?v) {}"#).unwrap_err();
    assert!(error.to_string().contains("XML cannot hold"), "{error}");
    assert!(String::from_utf8(xml).unwrap().contains("a&#13;b"));
}

#[test]
fn the_union_is_all_graphs_but_the_catalog_as_one() {
    let db = database(":a :p :b . :g { :a :p :b . :b :p :c } <urn:soda:catalog> { :c :p :d }");
    let union = Options::new().union();
    assert_eq!(answer_with(&db, "SELECT ?o { :a :p+ ?o }", &union), [":b", ":c"]);
    assert_eq!(answer_with(&db, "SELECT ?o { :a :p ?o GRAPH :g { ?o :p :c } }", &union), [":b"]);
    assert_eq!(answer_with(&db, "SELECT ?o FROM :none { :a :p ?o }", &union), [""; 0]);
}
