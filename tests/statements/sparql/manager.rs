//! SPARQL in a manager: uncommitted objects, graphs, and rows as Rust values.

use soda_runtime::ErrorKind;
use soda_runtime::prelude::*;
use soda_runtime::sparql::Options;

use super::support::{EX, answer, database, ex, lines};

#[derive(SodaClass, Debug)]
#[soda(ns = EX)]
struct Person {
    name: String,
    age: u8,
    friends: Vec<Ref<Person>>,
}

fn person(name: &str, friends: Vec<Ref<Person>>) -> Person {
    Person { name: name.into(), age: 40, friends }
}

#[test]
fn queries_see_pending_objects_and_objects_see_updates() {
    let db = database("");
    let mut pm = db.manager().unwrap();
    let bob = Ref::new(person("Bob", Vec::new()));
    let ann = pm.persist(person("Ann", vec![bob.clone()])).unwrap();
    pm.get_mut(&bob).unwrap().age = 7;
    let (query, options) = (
        "SELECT ?who ?age { $ann :friends/soda:member ?who . ?who :age ?age }",
        Options::new().bind("ann", &ann),
    );
    let row =
        pm.sparql_with(query, &options).unwrap().into_solutions().unwrap().next().unwrap().unwrap();
    assert_eq!((row.reference("who").unwrap(), row.value::<u8>("age").unwrap()), (bob.clone(), 7));
    assert!(answer(&db, "SELECT * { ?s :age ?age }").is_empty());

    pm.update("DELETE { ?s :age ?age } INSERT { ?s :age ?next } WHERE { ?s :age ?age BIND(?age + 1 AS ?next) }").unwrap();
    pm.update("DELETE WHERE { ?s :name ?name } ; CLEAR GRAPH :missing").unwrap_err();
    assert_eq!((pm.get(&ann).unwrap().age, &*pm.get(&bob).unwrap().name), (41, "Bob"));
    pm.commit().unwrap();
    assert_eq!(answer(&db, "SELECT ?name { ?s :age 8 ; :name ?name }"), [r#""Bob""#]);
}

#[test]
fn the_default_graph_is_the_managers() {
    let db = database(":a :p :zero . :g { :a :p :one } :h { :a :p :one, :two }");
    let mut pm = db.manager_in(ex("g").as_str()).unwrap();
    pm.update("INSERT { ?o :p ?s } WHERE { ?s :p ?o } ; DELETE DATA { :a :p :one }").unwrap();
    assert_eq!(lines(pm.sparql("SELECT * { ?s :p ?o }")).unwrap(), [":one :a"]);
    pm.commit().unwrap();
    let mut union = db.union_manager().unwrap();
    assert_eq!(
        lines(union.sparql("SELECT ?o { :a :p ?o } ORDER BY ?o")).unwrap(),
        [":one", ":two", ":zero"]
    );
    assert_eq!(union.update("CLEAR ALL").unwrap_err().kind(), ErrorKind::ReadOnly);
}

#[test]
fn a_value_that_does_not_fit_names_its_variable() {
    let mut rows =
        database("").sparql("SELECT (300 AS ?n) ?none {}").unwrap().into_solutions().unwrap();
    let row = rows.next().unwrap().unwrap();
    assert_eq!(
        (row.value::<f64>("n").unwrap(), row.optional_value::<u8>("none").unwrap()),
        (300.0, None)
    );
    for (error, kind, name) in [
        (row.value::<u8>("n").unwrap_err(), ErrorKind::Mapping, "`n`"),
        (row.reference::<Person>("n").unwrap_err(), ErrorKind::Mapping, "`n`"),
        (row.value::<u8>("none").unwrap_err(), ErrorKind::Mapping, "`none`"),
        (row.optional_value::<u8>("typo").unwrap_err(), ErrorKind::NotFound, "`typo`"),
    ] {
        assert!(error.kind() == kind && error.to_string().contains(name), "{error}");
    }
}
