//! What the protocols do beyond their manifests.

use std::thread;
use std::time::Duration;

use axum::Router;
use soda_cli::Server;
use soda_runtime::RdfFormat;
use soda_runtime::syntax::Contexts;
use soda_tests::parse;

use super::{ENDLESS, Site, database, encode, numbers};

#[test]
fn the_format_is_negotiated() {
    let site = Site::of(Server::new(database(":s :p 1 .")));
    let (select, construct) = ("SELECT * { ?s ?p ?o }", "CONSTRUCT WHERE { ?s ?p ?o }");
    for (query, accept, media_type) in [
        (select, "*/*", "application/sparql-results+json"),
        (
            select,
            "text/csv;q=0.5, application/sparql-results+xml;q=0.9",
            "application/sparql-results+xml",
        ),
        (select, "*/*, text/tab-separated-values", "text/tab-separated-values"),
        (select, "text/*, text/csv;q=0", "text/tab-separated-values"),
        (construct, "*/*", "text/turtle"),
        (construct, "application/sparql-results+xml, application/rdf+xml", "application/rdf+xml"),
        (construct, "application/json", "application/ld+json"),
    ] {
        let answer = site.query(query, accept);
        assert!(answer.header("content-type").starts_with(media_type), "{accept}: {answer:#?}");
    }
    site.query(select, "image/png").expect(406, "text/csv");
}

#[test]
fn an_upload_uses_the_contexts_that_the_database_has_and_tells_what_it_left_out() {
    let db = database("");
    let site = Site::of(Server::new(db.clone()).allow_writes());
    let (url, json) = ("https://c.example/", [("content-type", "application/ld+json")]);
    let body = format!(r#"{{"@context": "{url}", "name": "Ann", "note": 1}}"#);
    site.send("PUT", "/store?default", &json, &*body).expect(400, url);
    let contexts = Contexts::new().with(url, r#"{"@context": {"name": "urn:name"}}"#);
    db.remember_contexts(&contexts.unwrap()).unwrap();
    site.send("PUT", "/store?default", &json, &*body).expect(200, "left out \"note\"");
    site.get("/store?default", "text/turtle").expect(200, "Ann");
}

#[test]
fn a_bad_request_is_told_what_and_where() {
    let site = Site::of(Server::new(database("")).allow_writes());
    site.query("ASK {\n  oops }", "*/*").expect(400, "line 2, column 3");
    site.update("DROP GRAPH <urn:absent>").expect(400, "no graph");
    site.update("\nCLEAR oops").expect(400, "line 2");
    site.get("/sparql?query=ASK%7B%7D&default-graph-uri=a+b", "*/*").expect(400, "\"a b\"");
    site.get("/sparql?query=%FF", "*/*").expect(400, "UTF-8");
    let turtle = [("content-type", "text/turtle")];
    site.send("PUT", "/store?default", &turtle, "<s> <p> 1 .\n<s>").expect(400, "line 2");
    site.send("PUT", "/store?default", &[("content-type", "image/png")], "")
        .expect(415, "image/png");
    site.send("DELETE", "/store", &[], "").expect(400, "name a graph");
}

#[test]
fn the_service_describes_itself() {
    let description = |server| {
        Site::of(server).get("/sparql", "text/turtle").expect(200, "sd:endpoint <http://127.0.0.1:")
    };
    assert!(!description(Server::new(database(""))).contains("SPARQL11Update"));
    assert!(description(Server::new(database("")).allow_writes()).contains("SPARQL11Update"));
}

#[test]
fn a_whole_dataset_goes_in_and_comes_out() {
    let site = Site::of(Server::new(database("")).allow_writes());
    let quads = "<urn:s> <urn:p> <urn:o> <urn:g> .\n";
    let headers = [("content-type", "application/n-quads")];
    site.send("PUT", "/store?graph=urn:h", &headers, quads).expect(400, "<urn:g>");
    site.send("POST", "/store", &headers, quads).expect(204, "");
    site.send("POST", "/store", &[], quads).expect(204, "");
    assert_eq!(site.get("/store", "application/n-quads").expect(200, ""), quads);
}

#[test]
fn an_object_is_fetched_with_its_parts_in_any_form() {
    let site = Site::of(Server::new(database(":s :home [ :city 'Brno' ] ; :knows :t . :t :p 1 .")));
    for media_type in ["text/turtle", "application/ld+json"] {
        let body = site.get("/object?oid=http://e/s", media_type).expect(200, "Brno");
        assert_eq!(parse(RdfFormat::from_media_type(media_type).unwrap(), body).len(), 3);
    }
    assert!(site.page("/object?oid=http://e/s").contains("Brno"));
    site.get("/object?oid=http://e/absent", "text/turtle").expect(404, "absent");
}

#[test]
fn a_long_result_is_streamed_and_a_cut_one_never_looks_whole() {
    let site = Site::of(Server::new(database(&numbers())).time_limit(Duration::from_secs(2)));
    let url = format!(
        "{}/sparql?query={}",
        site.url,
        encode("SELECT * { ?s ?p ?a, ?b, ?c, ?d, ?e, ?f }")
    );
    let response = site.agent.get(url).call().unwrap();
    assert_eq!(response.status(), 200);
    assert!(std::io::copy(&mut response.into_body().into_reader(), &mut std::io::sink()).is_err());
}

#[test]
fn a_query_past_its_time_gets_503() {
    let site = Site::of(Server::new(database(&numbers())).time_limit(Duration::from_millis(100)));
    site.query(ENDLESS, "*/*").expect(503, "time limit");
    site.get(&format!("/query?query={}", encode(ENDLESS)), "text/html").expect(503, "time limit");
}

#[test]
fn a_page_stops_a_view_that_is_past_its_time() {
    let db = database(&numbers());
    let query =
        "SELECT ?instance { ?instance ?p ?a, ?b, ?c, ?d, ?e, ?f FILTER(?a+?b+?c+?d+?e < -?f) }";
    db.define_views(&format!("CREATE CLASS VIEW :Endless USE {query}")).unwrap();
    let site = Site::of(Server::new(db).time_limit(Duration::from_millis(100)));
    for path in ["/", "/class?iri=http://e/Endless", "/object?oid=http://e/s", "/search?q=x"] {
        site.get(path, "text/html").expect(503, "time limit");
    }
}

#[test]
fn an_oversized_body_gets_413() {
    let site =
        Site::of(Server::new(database("")).allow_writes().query_limit(100).upload_limit(1000));
    site.update(&" ".repeat(101)).expect(413, "100 bytes");
    // More than the sockets hold, from a client that reads only after it has sent it all.
    site.update(&" ".repeat(30 << 20)).expect(413, "100 bytes");
    site.send("PUT", "/store?default", &[], " ".repeat(1000)).expect(204, "");
    for media_type in ["text/turtle", "multipart/form-data; boundary=x"] {
        let unannounced = [("transfer-encoding", "chunked"), ("content-type", media_type)];
        site.send("PUT", "/store?default", &unannounced, " ".repeat(1001))
            .expect(413, "1000 bytes");
    }
}

#[test]
fn many_clients_lose_no_update() {
    let site = Site::of(Server::new(database(":counter :value 0 .")).allow_writes());
    let increment = "DELETE { :counter :value ?n } INSERT { :counter :value ?m } WHERE { :counter :value ?n BIND(?n + 1 AS ?m) }";
    let client = || {
        let round = |_: &u8| {
            let count = site.query("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }", "text/csv");
            assert_eq!(count.expect(200, ""), "n\r\n1\r\n");
            let answer = site.update(increment);
            assert!(matches!(answer.status, 204 | 409), "{answer:#?}");
            answer.status == 204
        };
        (0..3).filter(round).count()
    };
    let done: usize = thread::scope(|scope| {
        let clients: Vec<_> = (0..soda_tests::sample(64)).map(|_| scope.spawn(client)).collect();
        clients.into_iter().map(|client| client.join().unwrap()).sum()
    });
    site.query("SELECT ?n { :counter :value ?n }", "text/csv").expect(200, &format!("\n{done}\r"));
}

#[test]
fn the_router_works_under_any_path_of_an_application() {
    let db = database(":s a :Thing .");
    let application =
        Router::new().nest("/admin/db", Server::new(db.clone()).allow_writes().router());
    let site = Site::of_router(application);
    db.update("INSERT DATA { :s rdfs:label 'Live' }").unwrap();
    for path in ["", "/class?iri=http://e/Thing", "/query", "/graphs"] {
        let page = site.page(&format!("/admin/db{path}"));
        assert_eq!(page.matches("=\"/").count(), page.matches("=\"/admin/db").count(), "{page}");
    }
    assert!(site.page("/admin/db/object?oid=http://e/s").contains("Live"));
    let created = site.send("PUT", "/admin/db/store/new", &[], "<s> <p> 1 .");
    assert_eq!(created.header("location"), format!("{}/admin/db/store/new", site.url));
}

#[test]
fn entailment_is_switched_on_or_off_and_never_guessed() {
    let site = Site::of(Server::new(database(":rex a :Dog . :Dog rdfs:subClassOf :Animal .")));
    let query = encode("ASK { :rex a :Animal }");
    let ask = |rdfs| site.get(&format!("/sparql?query={query}&rdfs={rdfs}"), "text/csv");
    ask("true").expect(200, "true");
    ask("false").expect(200, "false");
    ask("no").expect(400, "`rdfs`");
    assert!(!site.page("/query?rdfs=false").contains(" checked"));
}

#[test]
fn a_graph_may_have_any_iri_and_all_graphs_may_be_asked_as_one() {
    let site = Site::of(Server::new(database("")).allow_writes());
    let path = format!("/store?graph={}", encode("http://e/žluť"));
    let created = site.send("PUT", &path, &[("content-type", "text/turtle")], "<a:a> <a:b> 1 .");
    assert_eq!((created.status, created.header("location")), (201, "http://e/%C5%BElu%C5%A5"));
    site.update("CREATE GRAPH <http://e/žluť>").expect(204, "");

    let ask = format!("/sparql?query={}", encode("ASK { <a:a> <a:b> 1 }"));
    site.get(&ask, "*/*").expect(200, "false");
    site.get(&format!("{ask}&union=true"), "*/*").expect(200, "true");
}

#[test]
fn an_unknown_function_is_the_mistake_of_the_request() {
    let site = Site::of(Server::new(database("")));
    site.query("ASK { FILTER(:f(1)) }", "*/*").expect(400, "column 14: there is no function");
}

/// Such a client, as nginx is by default, takes the end of the connection for that of the answer.
#[test]
fn in_http_1_0_an_answer_is_sent_only_once_it_is_whole() {
    use std::io::{Read, Write};

    let limit = std::time::Duration::from_secs(2);
    let site = Site::of(Server::new(database(&super::numbers())).time_limit(limit));
    let ask = |query: &str| {
        let address = site.url.trim_start_matches("http://");
        let (mut stream, mut answer) =
            (std::net::TcpStream::connect(address).unwrap(), String::new());
        let headers = format!("Host: {address}\r\nAccept: text/csv");
        write!(stream, "GET /sparql?query={} HTTP/1.0\r\n{headers}\r\n\r\n", encode(query))
            .unwrap();
        stream.read_to_string(&mut answer).unwrap();
        answer
    };
    let whole = ask("SELECT * { ?s ?p ?a, ?b } LIMIT 4000");
    let (head, body) = whole.split_once("\r\n\r\n").unwrap();
    assert!(head.contains(&format!("content-length: {}\r\n", body.len())), "{head}");
    assert!(body.len() > 100_000 && body.lines().count() == 4001);
    assert!(ask("SELECT * { ?s ?p ?a, ?b, ?c, ?d, ?e }").starts_with("HTTP/1.0 503"));
}
