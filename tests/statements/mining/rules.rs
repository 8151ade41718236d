//! The extraction rules X1 to X15.

use std::fmt::Write;

use soda_runtime::ErrorKind;
use soda_runtime::mining::{Mined, Miner};

use super::support::{all, assert_holds, holds, lines, mine, trig};

fn infer(text: &str) -> Mined {
    mine(&Miner::infer(), &trig(text))
}

#[test]
fn iris_are_objects_and_blank_nodes_tuples() {
    let mined =
        infer(":ann a :Person ; :home [ :city 'Brno'@cs ] ; :page :site . :x :city 'Linz'@de .");
    assert_holds(
        &mined,
        ":ann soda:type :Person ; :home [ soda:type m:Home ; :city 'Brno'@cs ] ; :page :site .
         :Person a soda:Class ; soda:subTypeOf m:Thing . m:Home a soda:Tuple .
         :site soda:type m:Thing . :x soda:type [ a soda:Class ] .
         :home a soda:Attribute ; rdfs:domain :Person ; rdfs:range m:Home .
         :city schema:domainIncludes m:Home ; schema:rangeIncludes rdf:langString",
    );
    assert!(!holds(&mined, ":Person soda:type ?any"));
}

#[test]
fn a_shared_blank_node_is_copied_deeply() {
    let mined = infer(":a :home _:h . :b :home _:h . _:h :geo [ :lat 49 ] .");
    assert_holds(
        &mined,
        ":a :home/:geo ?x . :b :home/:geo ?y . ?x :lat 49 . ?y :lat 49 FILTER(?x != ?y)",
    );
    let copied =
        "a blank node under <home> of <a> was shared by 2 statements, and each now has its own";
    assert_eq!(lines(&mined.report().copied), [copied]);
    assert!(mined.report().to_string().contains("Shared blank nodes copied: 1"));
}

#[test]
fn copying_stops_at_the_bound() {
    let mut text = String::from(":a :p _:0 .");
    for n in 0..200 {
        writeln!(text, "_:{n} :left _:{0} ; :right _:{0} .", n + 1).unwrap();
    }
    let mined = infer(&text);
    assert!(all(&mined).len() < 200_000);
    assert!(lines(&mined.report().promoted)[0].ends_with("is shared and too large to copy"));
}

#[test]
fn repeated_values_become_a_sorted_collection_for_the_whole_domain() {
    let mined = infer(
        ":Cat rdfs:subClassOf :Pet . :Dog rdfs:subClassOf :Pet . :tom a :Cat . :rex a :Dog .
         :ann a :P ; :has :tom, :rex ; :n 2, 10, 1.5 ; :mixed 1, :tom . :bob a :P ; :has :tom . :cy a :P .",
    );
    assert_holds(
        &mined,
        ":has a soda:Attribute ; rdfs:range [ soda:collectionOf :Pet ] . :Cat soda:subTypeOf :Pet .
         :ann :has [ soda:_1 :rex ; soda:_2 :tom ] ; :mixed 1, :tom ;
              :n [ soda:_1 1.5 ; soda:_2 10 ; soda:_3 2 ; soda:type/soda:collectionOf xsd:decimal ] .
         :bob :has [ soda:_1 :tom ] . :cy :has ?none FILTER NOT EXISTS { ?none soda:_1 ?any }",
    );
}

#[test]
fn translations_and_the_properties_of_others_stay_as_they_are() {
    let mined = infer(
        "@prefix skos: <http://www.w3.org/2004/02/skos/core#> . @prefix o: <http://other.example/> .
         :red a skos:Concept ; :motto 'hot'@en, 'heiss'@de ; skos:narrower :a, :b ; skos:notation 1 ;
            o:code 7, 8 ; :rank 1 .",
    );
    assert_holds(
        &mined,
        ":red :motto 'hot'@en, 'heiss'@de ; ?narrower :a, :b ; ?code 7, 8 . :rank a soda:Attribute",
    );
    let declared = "?p rdfs:domain|rdfs:range [] } UNION { ?p a owl:FunctionalProperty";
    assert!(!holds(&mined, &format!("{{ {declared} }} FILTER(?p NOT IN (:motto, :rank))")));
}

#[test]
fn containers_and_lists_keep_their_order() {
    let mined = infer(
        ":a :seq [ a rdf:Seq ; rdf:_2 'z' ; rdf:_10 'a' ; :size 2 ] ; :list ('b' 'a' 'b') ;
            :nested ((1) (2 3)) . :b :list () . :bag a rdf:Bag ; rdf:_5 :a .",
    );
    assert_holds(
        &mined,
        ":a :seq [ soda:type ?seq ; soda:_1 'z' ; soda:_2 'a' ; :size 2 ] ;
            :list [ soda:type m:ListOfString ; soda:_1 'b' ; soda:_2 'a' ; soda:_3 'b' ] ;
            :nested [ soda:type m:ListOfListOfInteger ; soda:_2 [ soda:_2 3 ] ] .
         :b :list [ soda:type m:ListOfString ] .
         :size a soda:Attribute ; rdfs:domain ?seq . ?seq a soda:Collection .
         :bag soda:type [ a soda:Class ] ; m:members [ soda:_1 :a ]",
    );
}

#[test]
fn what_cannot_be_embedded_gets_an_iri() {
    let mined = infer(":a :p _:x . _:x :next _:y . _:y :next _:x . [] :name 'root' .");
    assert_holds(
        &mined,
        ":a :p ?x . ?x :next/:next ?x . ?r :name 'root' FILTER(isIRI(?x) && isIRI(?r))",
    );
    let promoted = lines(&mined.report().promoted);
    assert_eq!(promoted.iter().filter(|it| it.ends_with("on a cycle")).count(), 2);
    assert_eq!(promoted.iter().filter(|it| it.ends_with("that nothing leads to")).count(), 1);
}

#[test]
fn a_class_with_objects_and_blank_nodes_gets_a_tuple_type_too() {
    let mined = infer(":ann a :Person, :Agent ; :knows [ a :Person ] .");
    assert_holds(
        &mined,
        ":ann soda:type :Person, :Agent ; :knows [ a :Person ; soda:type m:PersonTuple ]",
    );
}

#[test]
fn the_report_names_what_is_loose_or_broken() {
    let mined = infer(
        ":a a :A ; :mixed (1 :a) ; :broken [ rdf:first 1 ] .
         :b :age 'ten'^^xsd:integer ; :home [ :n 1 ] .
         :A rdfs:subClassOf :B . :B rdfs:subClassOf :A .",
    );
    assert_holds(&mined, ":a :mixed (1 :a)");
    assert_eq!(
        mined.report().to_string().replace("http://e/", ""),
        r#"Classes: 3
        1  <A>
        1  <B>
        1  <urn:soda:mined:Thing>
Tuples: 1
        1  <urn:soda:mined:Broken>
Collections: 0
Loose nodes: 3
  a blank node under <mixed> of <a> has members with no type in common
  <b> has "ten"^^<http://www.w3.org/2001/XMLSchema#integer> for <age>, which is not valid for its type
  a blank node under <home> of <b> has no instance to own it
Remarks: 3
  a blank node under <broken> of <a> starts a list that is not well-formed, so it is no collection
  <A> is on a cycle of subclasses, all of which are therefore equivalent
  <B> is on a cycle of subclasses, all of which are therefore equivalent"#
    );
}

#[test]
fn long_lists_and_deep_nests_overflow_no_stack() {
    let mut text = format!(":a :list ({}) ; :next _:0 .", "0 ".repeat(10_000));
    for n in 0..10_000 {
        writeln!(text, "_:{n} :next _:{} .", n + 1).unwrap();
    }
    let mined = infer(&text);
    assert_holds(&mined, ":a :list [ soda:_10000 0 ]");
    assert!(lines(&mined.report().promoted)[0].ends_with("with too many levels below it"));
}

#[test]
fn made_up_names_go_in_the_namespace_and_avoid_those_in_use() {
    let mined = mine(&Miner::infer().namespace("http://e/").unwrap(), &trig(":Thing :p :x ."));
    assert_holds(&mined, ":x soda:type :Thing2");
    assert_eq!(Miner::infer().namespace("no iri").unwrap_err().kind(), ErrorKind::Syntax);
    let reserved = Miner::infer().namespace(soda_runtime::vocab::soda::NAMESPACE);
    assert_eq!(reserved.unwrap_err().kind(), ErrorKind::Invalid);
}

#[test]
fn a_triple_term_still_names_the_nodes_that_it_named() {
    let text = ":a a :P ; :home _:h {| :since 2020 |}, :flat ; :name 'x'@ar--rtl ; :says <<( [] :p <<( _:h :q [] )>> )>> . _:h :city 'Brno' .";
    let mined = mine(&Miner::infer(), &trig(text));
    assert_holds(
        &mined,
        ":a :home ?h {| :since 2020 |} ; :name 'x'@ar--rtl ; :says <<( ?x :p <<( ?h :q ?y )>> )>> . ?h :city 'Brno'",
    );
}
