//! The plain RDF(S) export, P1 to P15.

use soda_runtime::oxrdf::{GraphName, Quad};
use soda_runtime::plain::{self, Naming};
use soda_runtime::{ErrorKind, MemorySource, Pattern, Source};
use soda_tests::assert_isomorphic;

use super::{example, magazine, trig};

fn matches(source: &impl Source, pattern: &Pattern) -> Vec<Quad> {
    source.quads(pattern).collect::<Result<_, _>>().unwrap()
}

fn export(quads: Vec<Quad>, naming: &Naming) -> Vec<Quad> {
    matches(&plain::export(&MemorySource::from_iter(quads), naming).unwrap(), &Pattern::any())
}

#[test]
fn the_magazine_becomes_classes_resources_and_a_sequence() {
    let plain = export(magazine(), &Naming::numbered_from(7).namespace("http://e/"));
    assert!(plain.iter().all(|quad| !quad.to_string().contains("soda#")));
    let (schema, instances): (Vec<_>, Vec<_>) =
        plain.into_iter().partition(|quad| quad.subject.to_string().starts_with("<http://www"));
    for expected in trig(
        "om:Article a rdfs:Class ; rdfs:subClassOf om:Product .
         om:Products a rdfs:Class ; rdfs:subClassOf rdf:Seq .
         om:hasNum a rdf:Property ; rdfs:domain om:Address ; rdfs:range xsd:integer .
         om:createdBy a rdf:Property ; rdfs:domain om:Product ; rdfs:range om:Author .",
    ) {
        assert!(schema.contains(&expected), "{expected}");
    }
    let expected = trig(
        r#":7 a om:Author ; om:hasName "Jana Nováková" ;
              om:hasAddress [ a om:Address ; om:hasStreet "Lipová" ; om:hasNum 12 ; om:hasCity "Brno" ] ;
              om:created [ a om:Products, rdf:Seq ; om:hasImgNum 1 ; rdf:_1 :8 ; rdf:_2 :9 ] .
           :8 a om:Article, om:Product ; om:hasTitle "A Walk Through Brno" ; om:createdBy :7 ;
              om:hasLocation "http://www.example.com/files/walk.pdf"^^xsd:anyURI ;
              om:hasAbstract "The old town in one afternoon." .
           :9 a om:Image, om:Product ; om:hasTitle "Castle at Dusk" ; om:createdBy :7 ;
              om:hasLocation "http://www.example.com/files/castle.jpg"^^xsd:anyURI ;
              om:hasThumb "http://www.example.com/thumbs/castle.jpg"^^xsd:anyURI ."#,
    );
    let is_link = |quad: &Quad| quad.subject.to_string().contains("adobe");
    assert_isomorphic(instances.into_iter().filter(|quad| !is_link(quad)), expected);
}

#[test]
fn a_shared_property_gets_the_nearest_common_domain_or_none() {
    let classes = ":Top a soda:Class . :Mid soda:subTypeOf :Top . :Other a soda:Class .
                   :A soda:subTypeOf :Top, :Mid . :B soda:subTypeOf :Mid .";
    let properties =
        ":title a rdf:Property, owl:FunctionalProperty ; schema:domainIncludes :A, :B ;
                          schema:rangeIncludes xsd:string .
                      :name a soda:Attribute ; rdfs:domain :A, :Other ; rdfs:range xsd:string .";
    let mut plain = export(trig(&format!("{classes}{properties}")), &Naming::default());
    plain.retain(|quad| {
        quad.subject.to_string().contains("/title") || quad.subject.to_string().contains("/name")
    });
    let expected = ":title a rdf:Property ; rdfs:domain :Mid ; rdfs:range xsd:string .
                    :name a rdf:Property ; rdfs:range xsd:string .";
    assert_isomorphic(plain, trig(expected));
}

#[test]
fn instances_of_no_concept_go_and_plain_rdf_stays() {
    let source = trig(
        ":P a soda:Class . :T a soda:Tuple .
         :a soda:type :P ; :knows :b, :1 .
         :b soda:type :Unmapped ; :home [ soda:type :T ; :n 1 ] .
         :1 a :Foreign ; :knows :a .
         :g { :c soda:type :P ; :knows :a ; :home :h . :h soda:type :T }
         <urn:soda:catalog> { :P :key :knows }",
    );
    let expected = trig(
        ":P a rdfs:Class . :T a rdfs:Class . :2 a :P ; :knows :1 . :1 a :Foreign ; :knows :2 .
         :g { :3 a :P ; :knows :2 ; :home [ a :T ] }",
    );
    assert_isomorphic(export(source, &Naming::numbered_from(1)), expected);
    assert_isomorphic(export(example("school"), &Naming::default()), example("school"));
}

#[test]
fn members_without_a_position_come_last() {
    let source = ":L a soda:Collection . _:l soda:type :L ; soda:_2 :x ; soda:member :x, :y .";
    let expected =
        ":L a rdfs:Class ; rdfs:subClassOf rdf:Seq . [ a :L, rdf:Seq ; rdf:_2 :x ; rdf:_3 :y ] .";
    assert_isomorphic(export(trig(source), &Naming::keep_oids()), trig(expected));
}

#[test]
fn the_export_answers_every_pattern() {
    let plain = plain::export(&MemorySource::from_iter(magazine()), &Naming::default()).unwrap();
    let all = matches(&plain, &Pattern::any());
    for (quad, mask) in all.iter().zip((0..8).cycle()) {
        let mut pattern = Pattern::any().graph(GraphName::DefaultGraph);
        pattern.subject = (mask & 1 != 0).then(|| quad.subject.clone());
        pattern.predicate = (mask & 2 != 0).then(|| quad.predicate.clone());
        pattern.object = (mask & 4 != 0).then(|| quad.object.clone());
        let expected = all.iter().filter(|quad| pattern.matches(*quad)).cloned();
        assert_isomorphic(matches(&plain, &pattern), expected);
    }
}

#[test]
fn a_namespace_must_be_an_iri() {
    let naming = Naming::default().namespace("no iri");
    let error = plain::export(&MemorySource::default(), &naming).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::Syntax);
}
