//! RDFS entailment with the SODA axioms.

use std::collections::HashSet;
use std::fs;

use oxrdf::Quad;
use soda_runtime::sparql::{self, Entailed, Options};
use soda_runtime::{MemorySource, Pattern, RdfFormat, Source, validation};

use super::support::{answer, answer_with, database, lines, quads};

fn magazine() -> Vec<Quad> {
    let read =
        |name| fs::read(soda_tests::fixture(&format!("examples/magazine-{name}.ttl"))).unwrap();
    soda_tests::parse(RdfFormat::Turtle, [read("schema"), read("data")].concat())
}

fn all(source: &impl Source, pattern: &Pattern) -> Vec<Quad> {
    source.quads(pattern).map(Result::unwrap).collect()
}

#[test]
fn products_read_as_items_with_a_title() {
    let query = "SELECT ?title { ?item a <http://purl.org/rss/1.0/item> ; dc:title ?title }";
    let source = MemorySource::from_iter(magazine());
    let count = |options| lines(sparql::query(source.clone(), query, &options)).unwrap().len();
    assert_eq!((count(Options::new()), count(Options::new().rdfs())), (0, 2));
}

#[test]
fn the_entailed_form_is_valid_and_closed() {
    let entailed = all(&Entailed::new(MemorySource::from_iter(magazine())), &Pattern::any());
    assert!(entailed.len() > 2 * magazine().len());
    assert_eq!(validation::validate(entailed.clone()), []);
    let again = all(&Entailed::new(MemorySource::from_iter(entailed.clone())), &Pattern::any());
    // The classes that conclusions bring in are described only in the second round.
    let about_data = |quad: &Quad| {
        !["www.w3.org", "soda#"].iter().any(|it| quad.subject.to_string().contains(it))
    };
    soda_tests::assert_isomorphic(
        again.into_iter().filter(about_data),
        entailed.into_iter().filter(about_data),
    );
}

#[test]
fn positions_imply_membership() {
    let (db, rdfs) = (database(":c soda:_1 :a ; soda:_2 :a, :b ."), Options::new().rdfs());
    assert_eq!(answer_with(&db, "SELECT ?m { :c rdf:_2 ?m }", &rdfs), [":a", ":b"]);
    assert_eq!(answer_with(&db, "SELECT ?m { ?c rdfs:member ?m }", &rdfs), [":a", ":b"]);
    assert!(answer(&db, "SELECT ?m { :c rdf:_2 ?m }").is_empty());
}

#[test]
fn every_pattern_agrees_with_the_whole() {
    let odd = quads(
        ":A rdfs:subClassOf :B . :B rdfs:subClassOf :A . :narrower rdfs:subPropertyOf rdfs:subClassOf .
         :C :narrower :A . rdf:type rdfs:subPropertyOf :kind . :p rdfs:range :C ; rdfs:domain [] .
         :T1 soda:subTypeOf :T2 . :T2 soda:subTypeOf :T3 .
         :g { :x :p :y, 1 ; soda:type :T1 } :h { :y :p :x ; rdf:_1 :x }",
    );
    for stored in [magazine(), odd] {
        let source = Entailed::new(MemorySource::from_iter(stored));
        let whole = all(&source, &Pattern::any());
        let masked = whole.iter().flat_map(|quad| {
            (0..16).map(|mask| {
                let mut pattern = Pattern::from(quad.as_ref());
                pattern.subject.take_if(|_| mask & 1 == 0);
                pattern.predicate.take_if(|_| mask & 2 == 0);
                pattern.object.take_if(|_| mask & 4 == 0);
                pattern.graph.take_if(|_| mask & 8 == 0);
                pattern
            })
        });
        for pattern in masked.collect::<HashSet<_>>() {
            let found = all(&source, &pattern);
            let expected: HashSet<_> = whole.iter().filter(|quad| pattern.matches(*quad)).collect();
            assert_eq!(found.iter().collect::<HashSet<_>>(), expected, "{pattern:?}");
            assert_eq!(found.len(), expected.len(), "{pattern:?}");
        }
    }
}
