//! A handle that is confined to an external ontology.

use soda_runtime::sparql::Options;
use soda_runtime::{Database, ErrorKind, Pattern, RdfFormat};

use super::support::{X, ask, content, members, pairs, refused, university, university_with, x};

fn confined(db: &Database, name: &str) -> Database {
    db.confined_to(x(name).as_str()).unwrap()
}

#[test]
fn the_snapshot_of_human_resources() {
    let expected = format!(
        "@prefix x: <{X}> . @prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
         @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
         x:Employee a rdfs:Class . x:Scientists a rdfs:Class .
         x:WorkingStudents a rdfs:Class ; rdfs:subClassOf x:Employee .
         x:email a rdf:Property ; rdfs:range rdfs:Literal .
         x:supervises a rdf:Property ; rdfs:domain x:Employee .
         x:Raphael a x:Employee, x:Scientists, x:WorkingStudents ; x:email 'raphael@example.org' .
         x:Eva a x:Employee, x:Scientists, x:WorkingStudents .
         x:Tina a x:Employee, x:WorkingStudents .
         x:Olga a x:Employee ; x:email 'olga@example.org' ; x:supervises x:Tina .
         x:Rudi a x:Scientists ; x:email 'rudi@example.org', 'studer@example.org' ; x:supervises x:Raphael .
         x:Daniel a x:Scientists ; x:email 'daniel@example.org' .
         x:Sam x:email 'sam@example.org' . x:Victor x:supervises x:Sam ."
    );
    let snapshot = content(&confined(&university(), "HumanResources"));
    soda_tests::assert_isomorphic(snapshot, soda_tests::parse(RdfFormat::Turtle, expected));
}

#[test]
fn no_query_shows_anything_else() {
    let office = confined(&university(), "HumanResources");
    assert_eq!(members(&office, "Employee"), "Eva, Olga, Raphael, Tina");
    for hidden in ["Student", "Professor", "Supervisors"] {
        assert_eq!(members(&office, hidden), "");
    }
    assert_eq!(pairs(&office, "advises") + &pairs(&office, "mails_of_advised"), "");
    for query in [
        "SELECT * { GRAPH ?g { ?s ?p ?o } }",
        "SELECT * FROM x:AIFBNet { ?s ?p ?o }",
        "SELECT * { GRAPH <urn:soda:catalog> { ?s ?p ?o } }",
        "SELECT * { x:Rudi !(a|x:email|x:supervises) ?o }",
    ] {
        assert_eq!(ask(&office, query), "", "{query}");
    }
    let entailed = office.sparql_with("ASK { ?s a x:Student }", &Options::new().rdfs()).unwrap();
    assert!(!entailed.into_boolean().unwrap());
    assert_eq!(office.sparql("DESCRIBE x:Rudi").unwrap().into_triples().unwrap().count(), 4);
}

#[test]
fn only_the_prefixes_of_visible_terms_are_known() {
    let db = university();
    db.import(RdfFormat::Turtle, &b"@prefix plan: <urn:merger:> . plan:s plan:p 1 ."[..]).unwrap();
    let office = confined(&db, "HumanResources");
    assert_eq!(office.source().unwrap().prefixes().unwrap(), [("x".to_owned(), X.to_owned())]);
    let words = ["`plan:` is not declared"];
    refused(&db, &words, || office.sparql("SELECT (plan: AS ?namespace) {}"));
    refused(&db, &words, || office.update("INSERT DATA { x:Sam x:supervises plan: }"));
}

#[test]
fn the_labels_of_blank_nodes_tell_nothing_of_their_owners_or_sources() {
    let db = university_with(
        "CREATE CLASS VIEW x:Card GENERATE { ?instance x:mail ?m } WHERE { ?hidden x:email ?m } ;
         CREATE EXTERNAL ONTOLOGY x:Census DATABASE <urn:soda:default>
           IMPORT CLASS x:Card IMPORT PROPERTY x:city ;",
    );
    db.update("INSERT DATA { x:Sam x:home [ x:city 'Brno' ] }").unwrap();
    let census = confined(&db, "Census");
    for query in ["SELECT ?it { ?it x:city [] }", "SELECT ?it { ?it a x:Card }"] {
        let (stored, shown) = (ask(&db, query), ask(&census, query));
        assert_eq!(stored.split(", ").count(), shown.split(", ").count());
        assert!(stored.split(", ").all(|label| !shown.contains(label)), "{shown}");
    }
    let home = db.source().unwrap().quads(&Pattern::any().predicate(x("city"))).next().unwrap();
    assert_eq!(census.source().unwrap().quads(&home.unwrap().as_ref().into()).count(), 0);

    census
        .update("DELETE { ?it x:city ?old } INSERT { ?it x:city 'Zlín' } WHERE { ?it x:city ?old }")
        .unwrap();
    assert_eq!(ask(&db, "SELECT ?city { x:Sam x:home/x:city ?city }"), "Zlín");
}

#[test]
fn a_confined_handle_cannot_get_out() {
    let db = university_with(
        "CREATE EXTERNAL ONTOLOGY x:Other DATABASE x:AIFBNet IMPORT CLASS x:Student ;",
    );
    let office = confined(&db, "HumanResources");
    let words = ["#HumanResources>", "(V18)"];
    refused(&db, &words, || office.confined_to(x("Other").as_str()));
    refused(&db, &words, || office.views());
    refused(&db, &words, || office.define_views("CREATE CLASS VIEW x:N ON x:A MINUS x:B"));
    refused(&db, &words, || office.drop_view(x("Other").as_str()));
    for update in [
        "INSERT DATA { x:Sam x:name 'Sam' }",
        "DELETE DATA { x:Sam a x:Student }",
        "INSERT DATA { GRAPH x:AIFBNet { x:Sam x:email 'm' } }",
        "CLEAR ALL",
        "COPY x:AIFBNet TO DEFAULT",
    ] {
        refused(&db, &words, || office.update(update));
    }
    assert_eq!(db.confined_to(x("Scientists").as_str()).err().unwrap().kind(), ErrorKind::NotFound);
}

#[test]
fn a_confined_subscriber_is_not_told_what_changed() {
    let db = university();
    let mut commits = confined(&db, "HumanResources").subscribe();
    db.update("INSERT DATA { x:Secret a x:Student }").unwrap();
    assert!(commits.next().unwrap().changes().is_none());
}

#[test]
fn updates_pass_to_the_source() {
    let db = university();
    let office = confined(&db, "HumanResources");
    office.update("INSERT DATA { x:New a x:WorkingStudents ; x:email 'new' } ; DELETE WHERE { x:Rudi ?p ?o }").unwrap();
    assert_eq!(members(&office, "WorkingStudents"), "Eva, New, Raphael, Tina");
    assert_eq!(
        ask(&db, "SELECT ?o FROM x:AIFBNet { x:Rudi x:advises|x:supervises ?o }"),
        "Raphael"
    );
    assert_eq!(
        ask(&db, "SELECT ?m FROM x:AIFBNet { [] a x:Student ; x:email ?m FILTER(?m = 'new') }"),
        "new"
    );
}

#[test]
fn own_views_see_all_sources_and_links_run_through_hidden_terms() {
    let db = university_with(
        "CREATE EXTERNAL ONTOLOGY x:Public DATABASE x:AIFBNet, x:Guests IMPORT CLASS x:Student
           CREATE CLASS VIEW x:Advisors ON x:PhD-Student USE SELECT ?instance { ?instance x:advises [] } ;",
    );
    db.update("INSERT DATA { GRAPH x:Guests { x:Eva x:advises x:Guest } }").unwrap();
    let public = confined(&db, "Public");
    assert_eq!(members(&public, "Advisors"), "Eva, Raphael");
    assert_eq!(members(&public, "Student"), "Sam, Tina");
    assert_eq!(ask(&public, "SELECT * { ?below rdfs:subClassOf ?above }"), "Advisors Student");
    assert_eq!(members(&db, "Advisors"), "");
}
