//! Reading straight from records gives what reading through `Source` gives.

use oxrdf::NamedOrBlankNode;
use soda_runtime::sparql::{self, Options};
use soda_runtime::{Pattern, Quads, Result, Source};

use crate::support::{answer_with, database, lines};

/// Hides that a source is a store.
struct Opaque<S>(S);

impl<S: Source> Source for Opaque<S> {
    fn quads(&self, pattern: &Pattern) -> Quads {
        self.0.quads(pattern)
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        self.0.graphs()
    }

    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        self.0.prefixes()
    }
}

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
    for pattern in patterns {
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
    assert!(rows > 3000);
}
