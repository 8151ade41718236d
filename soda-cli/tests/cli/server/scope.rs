//! Every page, link and download means the same graphs.

use soda_cli::Server;
use soda_runtime::oxrdf::NamedNode;
use soda_runtime::shacl::Shapes;
use soda_runtime::syntax::Document;
use soda_runtime::{Database, Pattern};

use super::html::{link, links, objects, rows, text, total};
use super::{Site, database, encode};

const EU: &str = "graph=http://e/eu";

fn shop() -> Database {
    database(
        ":walkin a :Customer ; :spent 1 .
         :eu { :ann a :Customer ; :likes :cid . :bob a :Customer }
         :us { :cid a :Customer ; rdfs:label 'Cid' }
         _:anon { :dee a :Customer }",
    )
}

fn run(site: &Site, query: &str, scope: &str) -> String {
    site.page(&format!("/query?query={}&{scope}", encode(query)))
}

#[test]
fn the_pages_the_editor_and_its_downloads_agree_in_each_scope() {
    let site = Site::of(Server::new(shop()));
    let graphs = site.page("/graphs");
    let blank = links(&graphs).into_iter().find(|it| it.starts_with("/?graph=_:")).unwrap();
    let scopes = [
        ("", 5, "all graphs"),
        (EU, 2, "only :eu"),
        ("graph=default", 1, "only Default graph"),
        (&blank[2..], 1, "only Unnamed graph"),
    ];
    for (scope, count, name) in scopes {
        let extent = site.page(&link(
            &site.page(&format!("/?{scope}")).replace("<b>Customer</b>", "Customer</a>"),
            "Customer",
        ));
        assert_eq!(objects(&extent).len(), count);
        let editor = site.page(&link(&extent, "Query"));
        let counts = site.page(&link(&editor, "Count the objects of each class"));
        assert_eq!(rows(&counts), [format!("| :Customer | {count}")]);
        site.get(&link(&counts, "CSV"), "*/*").expect(200, &format!("Customer\",{count}\r\n"));
        assert_eq!(rows(&site.page(&link(&editor, "List Customer objects"))).len(), count);
        for page in [extent, editor, counts] {
            assert!(text(&page).contains(&format!("Showing {name}")), "{page}");
        }
    }
    site.get("/?graph=http://e/absent", "text/html").expect(404, "there is no graph");
}

#[test]
fn a_query_finds_the_graph_of_its_scope_and_may_name_others() {
    let site = Site::of(Server::new(shop()));
    assert_eq!(total(&run(&site, "SELECT * { GRAPH :eu { ?s a ?c } }", EU)), "2 rows");
    assert_eq!(rows(&run(&site, "SELECT DISTINCT ?g { GRAPH ?g { ?s a ?c } }", EU)), ["| :eu"]);
    for scope in ["", EU] {
        assert_eq!(total(&run(&site, "SELECT * FROM :us { ?s a ?c }", scope)), "1 row");
    }
    // An object of another graph is no dead end.
    let cid = site.page(&link(&run(&site, "SELECT ?s FROM :us { ?s a ?c }", EU), ":cid"));
    assert!(site.page(&link(&cid, ":us")).contains(">Cid</h1>"));
    assert!(site.page(&link(&cid, "Show all graphs")).contains(">Cid</h1>"));
}

#[test]
fn the_name_of_a_graph_leads_to_the_graph() {
    let db = shop();
    db.update("INSERT DATA { :us rdfs:label 'America' }").unwrap();
    let site = Site::of(Server::new(db));
    let names = run(&site, "SELECT DISTINCT ?g { GRAPH ?g { ?s ?p ?o } }", "");
    assert_eq!(link(&names, ":eu"), format!("/?{EU}"));
    assert_eq!(
        link(&site.page(&link(&names, "America")), "Browse the graph"),
        "/?graph=http://e/us"
    );
}

#[test]
fn a_view_shows_in_a_named_graph_and_is_not_counted_as_stored() {
    let db = shop();
    db.define_views("CREATE PROPERTY VIEW :fancies RENAME :likes").unwrap();
    let site = Site::of(Server::new(db));
    for (scope, count) in [("", "1 row"), (EU, "1 row"), ("graph=http://e/us", "0 rows")] {
        assert_eq!(
            total(&site.page(&link(&site.page(&format!("/views?{scope}")), "fancies"))),
            count
        );
    }
    let graphs = site.page("/graphs");
    assert_eq!(
        rows(&graphs)[..3],
        ["Default graph | 2 | Turtle", ":eu | 3 | Turtle", ":us | 2 | Turtle"]
    );
    let downloads = links(&graphs).into_iter().filter(|it| it.contains("format=ttl"));
    let files = Vec::from_iter(downloads.map(|it| site.get(&it, "*/*").expect(200, "")));
    assert!(
        files[1].contains(":likes") && !files[1].contains("fancies") && files[3].contains(":dee")
    );
}

#[test]
fn every_page_works_through_an_external_ontology() {
    let db = shop();
    db.define_views("CREATE EXTERNAL ONTOLOGY :Eu DATABASE :eu IMPORT CLASS :Customer").unwrap();
    let site = Site::of(Server::new(db.confined_to("http://e/Eu").unwrap()));
    let front = site.page("/");
    for section in ["Query", "Graphs", "Views", "Validation"] {
        site.page(&link(&front, section));
    }
    assert_eq!(objects(&site.page("/class?iri=http://e/Customer&sort=label")), [":ann", ":bob"]);
    assert_eq!(total(&site.page("/search?q=ann")), "1 object");
    assert!(site.page("/search?q=cid").contains("Nothing has those words"));
}

fn broken() -> Database {
    database(
        "@prefix soda: <http://www.fit.vutbr.cz/~guttner/soda#> .
         :Person a soda:Class .
         :name a soda:Attribute ; rdfs:domain :Person ; rdfs:range <http://www.w3.org/2001/XMLSchema#string> .
         :good { :ann soda:type :Person ; :name 'Ann' }
         :bad { :ann soda:type :Person . :cy soda:type :Person ; :name 'Cy', 'Cyril' . :di soda:type :Person ; :name 4 }",
    )
}

#[test]
fn validation_lists_the_faults_of_the_scope() {
    let site = Site::of(Server::new(broken()));
    let all = site.page("/validation");
    assert_eq!(rows(&all)[0], "M14 | Ann | has no value for :name | :bad");
    assert_eq!(link(&all, ":bad"), "/object?oid=http://e/ann&graph=http://e/bad");
    assert_eq!(rows(&site.page("/validation?graph=http://e/bad")).len(), 3);
    assert!(site.page("/validation?graph=http://e/good").contains("keeps every rule"));
}

#[test]
fn validation_has_the_shapes_and_takes_nothing_hidden_for_missing() {
    let db = broken();
    let shapes = "PREFIX sh: <http://www.w3.org/ns/shacl#> PREFIX : <http://e/>
        :Aged sh:targetSubjectsOf :name ; sh:property
            [ sh:path :age ; sh:minCount 1 ; sh:severity sh:Warning ; sh:message \"it's ageless\" ],
            [ sh:path :name ; sh:maxLength 4 ; sh:severity sh:Warning ] .";
    db.define_shapes(&Shapes::read([Document::reader(shapes.as_bytes())]).unwrap()).unwrap();
    let site = Site::of(Server::new(db.clone()));
    assert!(total(&site.page("/validation")).starts_with("3 violations and 4 warnings"));
    assert_eq!(
        rows(&site.page("/validation?graph=http://e/good")),
        ["MinCount Warning | Ann | :age: it's ageless"]
    );

    let set = NamedNode::new("urn:x:set").unwrap();
    db.transact(|pm| pm.assign(&Pattern::any(), [set.clone()])).unwrap();
    db.update("INSERT DATA { GRAPH :bad { :ann :name 'Ann' . :cy :age 3 } }").unwrap();
    let page = Site::of(Server::new(db.restricted_to([set]))).page("/validation");
    assert_eq!(rules(&page), ["M15", "M16", "MaxLength"]);
}

fn rules(page: &str) -> Vec<String> {
    rows(page).iter().map(|row| row.split(' ').next().unwrap().to_owned()).collect()
}
