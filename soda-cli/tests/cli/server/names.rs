//! What the pages call an object.

use soda_cli::Server;
use soda_runtime::oxrdf::{GraphName, NamedNode};
use soda_runtime::{Database, Pattern};

use super::html::{link, objects, rows, text};
use super::{Site, database, encode, shop};

fn extent(db: &Database, class: &str) -> String {
    let address = format!("/class?iri={}&sort=label", encode(&format!("{}{class}", shop::NS)));
    Site::of(Server::new(db.clone())).page(&address)
}

#[test]
fn the_label_of_a_struct_is_its_name() {
    let db = shop::database();
    let items = extent(&db, "Item");
    assert_eq!(
        rows(&items),
        ["SKU-1 | photo | Pay_Cash | empty", "SKU-2 | photo | 0042 | 40 , 38"]
    );
    assert_eq!(rows(&extent(&db, "Order")), ["77 | SKU-1 | mixed"]);
    assert_eq!(objects(&extent(&db, "Invoice")), ["77"]);
    let item = Site::of(Server::new(db)).page(&link(&items, "SKU-1"));
    assert!(item.contains("<title>SKU-1 · SODA") && text(&item).contains("← lines 77"), "{item}");
}

#[test]
fn a_label_also_names_where_the_catalog_is_hidden() {
    let (db, set) = (shop::database(), NamedNode::new("urn:x:set").unwrap());
    db.transact(|pm| pm.assign(&Pattern::any().graph(GraphName::DefaultGraph), [set.clone()]))
        .unwrap();
    assert_eq!(objects(&extent(&db.restricted_to([set]), "Item")), ["SKU-1", "SKU-2"]);

    let ontology = |name: &str, property: &str| {
        let script = format!(
            "PREFIX : <{}> CREATE EXTERNAL ONTOLOGY :{name} DATABASE <urn:soda:default> \
             IMPORT CLASS :Item IMPORT PROPERTY :{property}",
            shop::NS
        );
        db.define_views(&script).unwrap();
        db.confined_to(format!("{}{name}", shop::NS)).unwrap()
    };
    assert_eq!(objects(&extent(&ontology("Codes", "sku"), "Item")), ["SKU-1", "SKU-2"]);
    assert_eq!(objects(&extent(&ontology("Photos", "name"), "Item")), ["photo", "photo"]);
}

#[test]
fn a_name_is_in_the_language_of_the_reader() {
    let site = Site::of(Server::new(database(
        ":a rdfs:label 'Water'@en, 'Eau'@fr, 'Água'@pt-BR . :b rdfs:label ('Water'@en 'Eau'@fr 'Água'@pt) .",
    )));
    for (languages, name) in
        [("", "Water"), ("fr-CA, en;q=0.5", "Eau"), ("en;q=0.2, cs, pt", "Água"), ("cs", "Water")]
    {
        for oid in ["a", "b"] {
            let headers = [("accept", "text/html"), ("accept-language", languages)];
            let answer = site.send("GET", &format!("/object?oid=http://e/{oid}"), &headers, "");
            assert!(answer.header("vary").contains("Accept-Language"));
            answer.expect(200, &format!(">{name}</h1>"));
        }
    }
}

#[test]
fn a_person_is_not_called_by_a_job_or_a_title() {
    let site = Site::of(Server::new(database(
        ":a a :Person ; :jobTitle 'Cook' .
         :b a :Person ; :jobTitle 'Cook' ; :title 'Dr' ; :givenName 'Bo' ; :family_name 'Li' .
         :c a :Person ; :jobTitle 'Cook' ; :nickname 'C' ; <http://e/a/long/namespace#fullName> 'Cy' .
         :d a :Person, :Book ; :bookTitle 'Dune' ; :fileName 'd.pdf' .",
    )));
    assert_eq!(objects(&site.page("/class?iri=http://e/Person")), [":a", "Bo Li", "Cy", "Dune"]);
}

#[test]
fn a_blank_node_is_called_after_its_owner_or_its_type() {
    let site =
        Site::of(Server::new(database(":a rdfs:label 'Ann' ; :home [ a :Flat ] . [] a :Flat .")));
    assert_eq!(
        objects(&site.page("/class?iri=http://e/Flat&sort=label")),
        ["Ann › home", "unnamed Flat"]
    );
}

#[test]
fn a_long_iri_loses_its_middle() {
    let start = format!("http://far.example/{}", "deep/".repeat(40));
    let site = Site::of(Server::new(database(&format!("<{start}1> a :N . <{start}2> a :N ."))));
    let page = site.page("/class?iri=http://e/N");
    let [one, two] = objects(&page)[..] else { panic!("{page}") };
    assert!(
        one.starts_with("http://far")
            && one.ends_with("/1")
            && two.ends_with("/2")
            && one.len() < 50
    );
}
