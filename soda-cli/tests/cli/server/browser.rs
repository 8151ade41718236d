//! The pages of the object browser.

use soda_cli::Server;
use soda_runtime::Pattern;
use soda_runtime::oxrdf::{GraphName, NamedNode};
use soda_runtime::vocab::{rdf, soda};
use soda_tests::fixture;

use super::html::{link, links, objects, rows, text, total};
use super::{Site, database, encode};

fn site_of(examples: &[&str]) -> Site {
    let db = soda_tests::database();
    for name in examples {
        db.import_file(fixture(&format!("examples/{name}"))).unwrap();
    }
    Site::of(Server::new(db))
}

#[test]
fn every_link_of_the_magazine_leads_to_a_page() {
    soda_tests::not_on_servers!("it asks for very many pages");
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
    assert_eq!(objects(&page("sort=http://e/size&order=desc"))[..2], ["No. 120", "No. 119"]);
    assert_eq!(objects(&page("filter=NO.+12&sort=label")), ["No. 12", "No. 120"]);
    site.get("/class?iri=http://e/N&page=0", "text/html").expect(400, "page");
}

#[test]
fn an_object_leads_to_the_reifiers_of_its_statements() {
    let site =
        Site::of(Server::new(database(":a :says '<b>'@ar--rtl ~ :claim {| :since 2020 |} .")));
    assert!(site.page("/object?oid=http://e/a").contains(">:claim</a>"));
    let claim = site.page("/object?oid=http://e/claim");
    for words in ["class=\"triple\"", ">:a</a>", "dir=\"rtl\"", "2020"] {
        assert!(claim.contains(words) && !claim.contains("<b>"), "no {words} in {claim}");
    }
    let all = "CONSTRUCT WHERE { ?s ?p ?o }";
    site.query(all, "text/turtle").expect(200, "<<(");
    assert!(site.query(all, "application/ld+json").status >= 400);
}

#[test]
fn a_view_is_listed_and_browsed_like_a_class() {
    let db = database(":a a :Cat . :b a :Cat, :Stray .");
    db.define_views("CREATE CLASS VIEW :Pet ON :Cat MINUS :Stray").unwrap();
    let site = Site::of(Server::new(db));
    let views = site.page("/views");
    assert!(views.contains("VIEW :Pet ON :Cat MINUS :Stray<"), "{views}");
    assert!(links(&views).contains(&"/class?iri=http://e/Pet".to_owned()));
    assert_eq!(objects(&site.page("/class?iri=http://e/Pet")), [":a"]);
}

#[test]
fn the_report_lists_violations() {
    assert!(site_of(&["invalid/M7.ttl"]).page("/validation").contains(">M7</th>"));
}

#[test]
fn the_diagram_of_an_ontology_has_its_upper_classes() {
    let leaves: String =
        (0..20).map(|n| format!(":A{n} a rdfs:Class ; rdfs:subClassOf :Top . ")).collect();
    let front = Site::of(Server::new(database(&(leaves + ":Top a rdfs:Class .")))).page("/");
    assert!(front.contains("<title>Top</title>"), "{front}");
}

#[test]
fn the_diagram_draws_links_through_lists_and_no_box_for_them() {
    let front = Site::of(Server::new(super::shop::database())).page("/");
    let diagram = front.split_once("<svg").unwrap().1.split_once("</svg>").unwrap().0;
    assert!(!diagram.contains("ListOf") && !diagram.contains("EntryOf"), "{diagram}");
    for name in ["items", "lines", "item", "wishes", "Line"] {
        assert!(diagram.contains(&format!("<title>{name}</title>")), "no {name} in {diagram}");
    }
}

#[test]
fn a_list_is_known_as_one_where_a_role_hides_the_schema() {
    let (db, set) = (super::shop::database(), NamedNode::new("urn:x:set").unwrap());
    db.transact(|pm| {
        pm.assign(&Pattern::any().graph(GraphName::DefaultGraph), [set.clone()])?;
        pm.unassign(&Pattern::any().predicate(rdf::TYPE).object(soda::COLLECTION), [set.clone()])?;
        pm.unassign(&Pattern::any().predicate(soda::SUB_TYPE_OF), [set.clone()])
    })
    .unwrap();
    let site = Site::of(Server::new(db.restricted_to([set])));
    assert!(!site.page("/").contains("<title>ListOf"));
    let items = site.page(&format!("/class?iri={}Item&sort=label", encode(super::shop::NS)));
    assert!(rows(&items)[0].ends_with("| empty"), "{items}");
}

#[test]
fn every_referrer_value_and_member_can_be_reached() {
    let likes = String::from_iter((0..260).map(|n| format!(":n{n} :likes :a . :a :has :m{n} . ")));
    let members = String::from_iter((0..260).map(|n| format!("{n} ")));
    let data = format!(
        "{likes} :z :wants :a . :a :list ({members}) ; :zone '{}end' .",
        "word ".repeat(1200)
    );
    let site = Site::of(Server::new(database(&data)));
    let page = site.page("/object?oid=http://e/a");
    assert!(text(&page).contains("← wants :z") && !page.contains("word end"));
    assert!(site.page(&link(&page, "Show in full")).contains("word end"));

    let lists = page.split_inclusive("Show all 260</a>").filter(|it| it.ends_with("</a>"));
    let lists = Vec::from_iter(lists.map(|it| link(it, "Show all 260")));
    assert_eq!(lists.len(), 3);
    for address in lists {
        let (mut page, mut items) = (site.page(&address), Vec::new());
        loop {
            items.extend(
                page.split("<li>").skip(1).map(|it| text(it.split_once("</li>").unwrap().0)),
            );
            if !page.contains("rel=\"next\"") {
                break;
            }
            page = site.page(&link(&page, "Next →"));
        }
        assert!(total(&page).starts_with("260 ") && page.contains(">251 to 260<"));
        items.sort();
        items.dedup();
        assert_eq!(items.len(), 260);
    }
}

#[test]
fn the_columns_can_be_chosen() {
    let site = Site::of(Server::new(database(
        ":x a :N ; :a 1 ; :b 2 ; :c 3 ; :d 4 ; :e 5 ; :f 6 ; :g 7 ; :h 8 ; :i () .",
    )));
    let page = |view: &str| site.page(&format!("/class?iri=http://e/N&{view}"));
    let usual = page("");
    assert_eq!((rows(&usual)[0].split('|').count(), total(&usual)), (8, "1 object"));
    assert!(usual.contains("name=\"column\" value=\"http://e/h\"> h<"), "{usual}");
    assert!(rows(&page("sort=http://e/h"))[0].ends_with("7 | 8"));
    let chosen = page("column=http://e/i&column=http://e/b");
    assert_eq!(rows(&site.page(&link(&chosen, "b"))), [":x | empty | 2"]);
}

#[test]
fn text_keeps_its_white_space() {
    let site = Site::of(Server::new(database(r":a :code '  a\n\tb  ' ; :none '' .")));
    let page = site.page("/object?oid=http://e/a");
    assert!(page.contains(">  a\n\tb  <") && page.contains(">empty text<"), "{page}");
}
