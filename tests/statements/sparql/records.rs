//! Reading straight from records gives what reading through `Source` gives.

use soda_runtime::sparql::{self, Options};

use super::support::{Opaque, answer_with, database, lines};

#[test]
fn every_pattern_and_join_agrees_with_the_source() {
    let long = format!("<http://example.org/{}>", "long".repeat(60));
    let large: String = (0..400).map(|at| format!(":large :many [ :n {at} ; :p :a ] . ")).collect();
    let db = database(&format!(
        ":a a :T ; :p :b, {long}, _:shared ; :n 1, 01, 1.0, 'one'@en, true, 1e0 ; :part [ a :T ; :p :a ; :part [ :n 1 ] ] ;
            :list (:a 1 [ :n 2 ]) ; :items [ soda:type :L ; a :L ; soda:_1 :a ; soda:_2 :a ; soda:_3 [ :n 3 ] ] .
         :b :p _:shared ; soda:_2 :a ; soda:member :a, :b ; rdf:_1 :b ; :moved [ :n 4 ; :part [ :n 5 ] ] .
         _:shared :n 1 . {long} a :T ; :p :a ; :part [ :n 1 ] . {large}
         :g {{ :a a :T ; :p :c ; :part [ :n 1 ] . _:shared :p :a }} _:shared {{ :a :n 1 }}"
    ));
    db.update("INSERT { :c :p ?it . GRAPH :g { ?it :n 6 } } WHERE { :b :moved ?it }").unwrap();
    let predicates =
        ["?p", "a", ":p", ":n", ":part", "soda:member", "soda:_2", "rdf:first", ":unknown"];
    let mut patterns = Vec::new();
    for p in predicates {
        for s in ["?s", ":a", ":b", ":large", &long, "<urn:nowhere>", "1"] {
            patterns.extend(["?o", ":a", ":T", ":L", "1", &long].map(|o| format!("{s} {p} {o}")));
        }
        for first in ["VALUES ?s { :a :b :c } ?s ?q ?x", "?x :n ?n FILTER(?n < 9)"] {
            patterns.extend([format!("{first} . ?x {p} ?o"), format!("{first} . ?y {p} ?x")]);
        }
    }
    let mut rows = 0;
    fastrand::Rng::with_seed(1).shuffle(&mut patterns);
    for pattern in &patterns[..soda_tests::sample(patterns.len())] {
        for graph in ["", "GRAPH :g", "GRAPH ?g"] {
            let (query, options) =
                (format!("SELECT * {{ {graph} {{ {pattern} }} }}"), Options::new());
            let mut expected =
                lines(sparql::query(Opaque(db.source().unwrap()), &query, &options)).unwrap();
            expected.sort();
            rows += expected.len();
            assert_eq!(answer_with(&db, &query, &options), expected, "{query}");
        }
    }
    assert!(rows > if soda_tests::is_on_server() { 0 } else { 3000 });
}
