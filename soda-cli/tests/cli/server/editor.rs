//! The query editor.

use soda_cli::Server;

use super::html::{link, rows, text, total};
use super::{Answer, Site, database, encode, numbers};

fn post(site: &Site, path: &str, query: &str) -> Answer {
    let form = [("content-type", "application/x-www-form-urlencoded")];
    site.send("POST", path, &form, format!("query={}", encode(query)))
}

#[test]
fn it_lists_and_accepts_every_prefix_that_the_pages_show() {
    let site = Site::of(Server::new(database("")));
    let page = site.page("/query");
    let prefixes =
        Vec::from_iter(page.split("<dt>").skip(1).map(|it| it.split('<').next().unwrap()));
    assert!([":", "dcat:", "prov:", "sh:"].iter().all(|it| prefixes.contains(it)), "{prefixes:?}");
    for prefix in prefixes {
        let query = format!("SELECT ({prefix}x AS ?x) {{}}");
        assert_eq!(
            rows(&site.page(&format!("/query?query={}", encode(&query)))),
            [format!("| {prefix}x")]
        );
    }
}

#[test]
fn a_short_query_gets_an_address_and_a_long_one_works_without() {
    let site = Site::of(Server::new(database(&format!(":g {{ {} }} :s :p 0.5 .", numbers()))));
    let short = post(&site, "/query?graph=http://e/g", "SELECT * {\r\n?s ?p ?o }");
    assert_eq!((short.status, total(&site.page(short.header("location")))), (303, "100 rows"));

    let values = String::from_iter((0..12).map(|n| format!("{n} ")));
    let long =
        format!("SELECT * {{ ?s ?p ?o VALUES ?n {{ {values} }} }} # {}", "long ".repeat(20_000));
    let mut page = post(&site, "/query?graph=http://e/g", &long).expect(200, ">1,200 rows<");
    let button = |page: &str, name: &str| {
        let (before, _) = page.split_once(&format!("\">{name}</button>")).unwrap();
        post(&site, &before.rsplit('"').next().unwrap().replace("&#38;", "&"), &long)
            .expect(200, "")
    };
    assert_eq!(button(&page, "CSV").lines().count(), 1201);
    for count in [500, 200] {
        page = button(&page, "Next →");
        assert_eq!(rows(&page).len(), count);
    }
}

#[test]
fn the_number_of_results_is_above_them() {
    let site = Site::of(Server::new(database(&numbers())));
    let run = |query: &str| site.page(&format!("/query?query={}", encode(query)));
    let page = run("SELECT * { ?s ?p ?a, ?b FILTER(?a < 6) }");
    assert!(page.find(">600 rows<").unwrap() < page.find("<table").unwrap());
    assert_eq!(rows(&site.page(&link(&page, "Next →"))).len(), 100);
    assert_eq!(total(&run("CONSTRUCT WHERE { ?s ?p ?o }")), "100 statements");
    assert!(total(&run("SELECT * { ?s ?p ?a, ?b, ?c, ?d, ?e, ?f }")).ends_with("+ rows"));
}

#[test]
fn a_mistake_is_named_and_marked() {
    let site = Site::of(Server::new(database("")));
    for (before, after, cause) in [
        ("ASK {\r\n ?ž ?p ", "oops }", "unexpected `oops`"),
        (
            "SELECT ",
            "?s (COUNT(?o) AS ?n) { ?s ?p ?o }",
            "?s, which is neither grouped nor aggregated",
        ),
        ("ASK { ?s ?p <http://e/a", " b> }", "cannot have a space"),
        ("ASK { FILTER(?s = <urn:a", " b>) }", "cannot have a space"),
        ("PREFIX a: <http://e/a", " b> ASK {}", "cannot have a space"),
        ("ASK { ?s ", "<http://e/p <http://e/o> }", "not closed with `>`"),
        ("ASK { ?s ?p ", "'abc }", "expected a closed string"),
        ("ASK { ?s ?p ", "'abc ; ?q 'def' }", "string is not closed"),
        ("ASK { FILTER(", "contain(?a, ?b)) }", "no function `contain`; did you mean `CONTAINS`?"),
        ("ASK { FILTER ", "LOWER(?a) }", "there is no function `LOWER`"),
    ] {
        let answer =
            site.get(&format!("/query?query={}", encode(&[before, after].concat())), "text/html");
        let page = answer.expect(400, "role=\"alert\"");
        let (message, marked) =
            page.split_once("role=\"alert\"").unwrap().1.split_once("<mark>").unwrap();
        assert!(text(message).contains(cause), "{message}");
        assert_eq!(text(marked.split_once("</mark>").unwrap().0), after.trim());
    }
}
