//! The pages of the object browser.

use soda_cli::Server;
use soda_runtime::Database;
use soda_tests::fixture;

use crate::{Site, database, encode};

fn site_of(examples: &[&str]) -> Site {
    let db = Database::in_memory().unwrap();
    for name in examples {
        db.import_file(fixture(&format!("examples/{name}"))).unwrap();
    }
    Site::of(Server::new(db))
}

/// The addresses on the server that a page links to.
fn links(page: &str) -> Vec<String> {
    let addresses = page.split("href=\"").skip(1).filter_map(|rest| rest.split('"').next());
    addresses.filter(|it| it.starts_with('/')).map(|it| it.replace("&#38;", "&")).collect()
}

/// The labels in the first column of an extent.
fn objects(page: &str) -> Vec<&str> {
    page.split("<th scope=\"row\">")
        .skip(1)
        .filter_map(|rest| rest.split(['>', '<']).nth(2))
        .collect()
}

#[test]
fn every_link_of_the_magazine_leads_to_a_page() {
    let site = site_of(&["magazine-schema.ttl", "magazine-data.ttl"]);
    let mut addresses = vec!["/".to_owned()];
    for at in 0.. {
        let Some(address) = addresses.get(at) else { break };
        println!("{address}");
        for link in links(&site.get(address, "text/html,*/*;q=0.1").expect(200, "")) {
            let is_variant = link.contains("graph=") || link.contains("order=");
            if !is_variant && !addresses.contains(&link) {
                addresses.push(link);
            }
        }
    }
    assert!(addresses.len() > 100);
    site.get("/absent", "text/html").expect(404, "no such page");
}

#[test]
fn an_object_shows_its_parts_links_and_referrers() {
    let site = site_of(&["magazine-schema.ttl", "magazine-data.ttl"]);
    let page = site.page(&format!("/object?oid={}", encode("http://www.example.com/omi#oid1")));
    let (state, referrers) = page.split_once("<h2>Referrers").unwrap();
    for words in [">Jana Nováková</h1>", "Lipová", "<ol><li><a", "Picture of the neighbourhood"]
    {
        assert!(state.contains(words), "no {words:?} in {page}");
    }
    assert!(referrers.contains("createdBy") && referrers.contains("Castle at Dusk"));
}

#[test]
fn an_extent_is_paged_sorted_and_filtered() {
    let data: String =
        (1..=120).map(|n| format!(":n{n} a :N ; rdfs:label 'No. {n}' ; :size {n} . ")).collect();
    let site =
        Site::of(Server::new(database(&format!("{data} :odd a :Sub . :Sub rdfs:subClassOf :N ."))));
    let page = |view: &str| site.page(&format!("/class?iri=http://e/N&{view}"));
    let pages = ["", "page=2", "page=3"].map(page);
    let mut all: Vec<_> = pages.iter().flat_map(|page| objects(page)).collect();
    all.sort_unstable();
    all.dedup();
    assert_eq!(all.len(), 121);
    assert!(pages[1].contains("rel=\"next\"") && !pages[2].contains("rel=\"next\""));

    assert_eq!(objects(&page("sort=http://e/size"))[8..10], ["No. 9", "No. 10"]);
    assert_eq!(objects(&page("sort=http://e/size&order=desc&page=3"))[19..], ["No. 1", ":odd"]);
    assert_eq!(objects(&page("filter=NO.+12&sort=label")), ["No. 12", "No. 120"]);
    site.get("/class?iri=http://e/N&page=0", "text/html").expect(400, "page");
}

#[test]
fn search_ranks_labels_before_other_text() {
    let site = Site::of(Server::new(database(
        ":a rdfs:label 'Ann' ; :home [ :city 'Žďár' ] . :z rdfs:label 'Žďár' .",
    )));
    let page = site.page(&format!("/search?q={}", encode("žĎ")));
    assert!(page.find(">Žďár</a>").unwrap() < page.find(">Ann</a>").unwrap(), "{page}");
    assert!(site.page("/search?q=:a").contains(">Ann</a>"));
}

#[test]
fn pages_can_be_narrowed_to_a_graph() {
    let site = Site::of(Server::new(database(":a a :Cat . :g { :b a :Dog }")));
    assert!(links(&site.page("/graphs")).contains(&"/?graph=http://e/g".to_owned()));
    let (all, narrowed) = (site.page("/"), site.page("/?graph=http://e/g"));
    assert!(all.contains("Cat") && all.contains("Dog") && !narrowed.contains("Cat"));
    assert!(links(&narrowed).contains(&"/class?iri=http://e/Dog&graph=http://e/g".to_owned()));
}

#[test]
fn a_view_is_listed_and_browsed_like_a_class() {
    let db = database(":a a :Cat . :b a :Cat, :Stray .");
    db.define_views("CREATE CLASS VIEW :Pet ON :Cat MINUS :Stray").unwrap();
    let site = Site::of(Server::new(db));
    assert!(links(&site.page("/views")).contains(&"/class?iri=http://e/Pet".to_owned()));
    assert_eq!(objects(&site.page("/class?iri=http://e/Pet")), [":a"]);
}

#[test]
fn the_report_lists_violations() {
    assert!(site_of(&["invalid/M7.ttl"]).page("/validation").contains(">M7</th>"));
}

#[test]
fn the_editor_marks_a_mistake() {
    let site = Site::of(Server::new(database("")));
    let page = site.get(&format!("/query?query={}", encode("ASK {\r\n ?ž ?p oops }")), "text/html");
    page.expect(400, "<span> ?ž ?p </span><mark>oops }");
}
