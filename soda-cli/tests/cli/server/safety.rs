//! Who may do what: defaults, tokens, and pages of other sites.

use base64::prelude::{BASE64_STANDARD, Engine};
use soda_cli::{Permission, Server};
use soda_runtime::statements::Role;

use super::{Site, database, encode};

const UPDATE: (&str, &str) = ("content-type", "application/sparql-update");
const WRITES: [(&str, &str, &str); 4] = [
    ("POST", "/sparql", "CLEAR ALL"),
    ("PUT", "/store?default", ""),
    ("POST", "/store", ""),
    ("DELETE", "/store?default", ""),
];
/// A request to each route that shows data.
pub const READS: [&str; 14] = [
    "/",
    "/class?iri=http://e/Thing",
    "/class?iri=http://www.w3.org/2000/01/rdf-schema%23Resource&sort=label",
    "/object?oid=http://e/s",
    "/object?oid=http://e/s&format=ttl",
    "/search?q=e",
    "/query",
    "/query?query=SELECT+*+%7B?s+?p+?o%7D",
    "/download?format=csv&query=SELECT+*+%7B?s+?p+?o%7D",
    "/graphs",
    "/views",
    "/validation",
    "/sparql?query=SELECT+*+%7B?s+?p+?o%7D",
    "/store",
];

pub fn assert_no_write(site: &Site, header: (&str, &str), status: u16, words: &str) {
    for (method, path, body) in WRITES {
        let media_type = if path == "/sparql" { UPDATE } else { ("content-type", "text/turtle") };
        site.send(method, path, &[media_type, header], body).expect(status, words);
    }
}

#[test]
fn a_server_only_reads_unless_told_otherwise() {
    let site = Site::of(Server::new(database(":s :p 1 .")));
    assert_no_write(&site, ("accept", "*/*"), 403, "read-only");
    site.query("ASK { :s :p 1 }", "*/*").expect(200, "true");
}

#[test]
fn a_dropped_role_or_ontology_is_forbidden_on_every_route() {
    let db = database(":s a :Thing .");
    db.define_role(&Role::unrestricted("guest")).unwrap();
    db.define_views("CREATE EXTERNAL ONTOLOGY :Public DATABASE :g IMPORT CLASS :Thing").unwrap();
    let handles = [db.as_role("guest").unwrap(), db.confined_to("http://e/Public").unwrap()];
    db.update("DROP GRAPH <urn:soda:catalog>").unwrap();
    for handle in handles {
        let site = Site::of(Server::new(handle).allow_writes());
        for path in READS {
            site.get(path, "*/*").expect(403, "there is no");
        }
        site.update("INSERT DATA { :t a :Thing }").expect(403, "there is no");
    }
}

#[test]
fn load_and_service_are_off() {
    let site = Site::of(Server::new(database("")).allow_writes());
    site.update(&format!("LOAD <{}/sparql>", site.url)).expect(403, "LOAD");
    site.query(&format!("ASK {{ SERVICE <{}/sparql> {{ }} }}", site.url), "*/*")
        .expect(403, "SERVICE");
}

#[test]
fn another_site_can_neither_read_nor_write() {
    let server = Server::new(database(":s :p 1 .")).allow_writes();
    let site = Site::of(server.allow_host("data.example").allow_host("port.example:81"));
    for header in [
        ("origin", "https://other.example"),
        ("origin", "http://127.0.0.1"),
        ("origin", "null"),
        ("sec-fetch-site", "cross-site"),
        ("sec-fetch-site", "same-site"),
        ("host", "other.example"),
        ("host", "localhost.other.example"),
    ] {
        assert_no_write(&site, header, 403, "");
        for path in READS {
            site.send("GET", path, &[header], "").expect(403, "");
        }
    }
    let link = [("sec-fetch-site", "cross-site"), ("sec-fetch-dest", "document")];
    for headers in [
        &[("origin", site.url.as_str())][..],
        &[("host", "DATA.example:80")],
        &[("host", "port.example:81")],
        &[("host", "[::1]:1")],
        &link,
    ] {
        let answer = site.send("GET", "/store", headers, "");
        assert_eq!(answer.header("access-control-allow-origin"), "");
        answer.expect(200, ":s :p 1");
    }
}

#[test]
fn a_token_is_needed_on_every_route_and_decides_what_is_seen() {
    let (all, some) =
        (database(":s a :Thing ; :p 'secret' ."), database(":s a :Thing ; :p 'open' ."));
    let server = Server::new(all.clone()).allow_writes();
    let site = Site::of(server.token("writer", all, Permission::Write).token(
        "reader",
        some,
        Permission::Read,
    ));
    let basic = format!("Basic {}", BASE64_STANDARD.encode("anyone:reader"));
    for path in READS {
        for wrong in ["", "Bearer ", "Bearer read", "Bearer readers", "Basic reader"] {
            let answer = site.send("GET", path, &[("authorization", wrong)], "");
            assert!(answer.header("www-authenticate").starts_with("Basic"));
            answer.expect(401, "token");
        }
        for right in ["Bearer reader", &basic] {
            assert!(
                !site
                    .send("GET", path, &[("authorization", right)], "")
                    .expect(200, "")
                    .contains("secret")
            );
        }
    }
    assert_no_write(&site, ("accept", "*/*"), 401, "token");
    assert_no_write(&site, ("authorization", "Bearer reader"), 403, "only read");
    site.send("GET", "/store", &[("authorization", "Bearer writer")], "").expect(200, "secret");
    site.send("POST", "/sparql", &[UPDATE, ("authorization", "Bearer writer")], "CLEAR ALL")
        .expect(204, "");
}

#[test]
fn stored_text_stays_text() {
    let script = r#"</title></textarea>"'><script>alert(1)</script>"#;
    let site = Site::of(Server::new(database(&format!(
        "<javascript:alert(1)> a :Thing, <javascript:alert(2)> ; rdfs:label '''{script}''' ; <javascript:alert(3)> :s .
        :s a :Thing ; :p <javascript:alert(1)>, [ :q '''{script}''' ] . <javascript:alert(4)> {{ :s :p 1 }}"
    ))));
    let reflected = [
        "/search?q=",
        "/query?query=",
        "/object?oid=",
        "/class?iri=http://e/Thing&filter=",
        "/?graph=",
    ];
    let reflected = reflected.map(|path| format!("{path}{}", encode(script)));
    let paths = READS
        .into_iter()
        .chain(["/object?oid=javascript:alert(1)"])
        .chain(reflected.iter().map(String::as_str));
    let pages = paths.map(|path| site.get(path, "text/html,*/*;q=0.1"));
    let pages: Vec<_> =
        pages.filter(|answer| answer.header("content-type").starts_with("text/html")).collect();
    assert!(
        pages.len() >= 15
            && pages.iter().filter(|page| page.body.contains("&#60;script")).count() >= 8
    );
    for page in pages {
        assert!(
            !page.body.contains("<script>") && !page.body.contains("href=\"javascript"),
            "{}",
            page.body
        );
        assert!(page.header("content-security-policy").contains("script-src 'self'"));
    }
}

#[test]
fn a_download_for_spreadsheets_holds_no_formula() {
    let site = Site::of(Server::new(database("")));
    let query =
        encode(r#"SELECT ?x { VALUES ?x { "=1+1" " @SUM(A1)" "-2+3" "a;=1" "say \"hi\"" -5 } }"#);
    let sheet = site.get(&format!("/download?format=csv&query={query}"), "*/*");
    assert!(sheet.header("content-disposition").contains("results.csv"));
    let lines = [
        "\u{feff}x",
        r#""'=1+1""#,
        r#""' @SUM(A1)""#,
        r#""'-2+3""#,
        r#""a;=1""#,
        r#""say ""hi""""#,
        "-5",
    ];
    assert_eq!(sheet.body.lines().collect::<Vec<_>>(), lines);
    site.get(&format!("/sparql?query={query}"), "text/csv").expect(200, "\n=1+1\r");
}

#[test]
fn the_pages_of_an_allowed_origin_may_use_the_protocols() {
    const SECRET: &str = "0123456789abcdef";
    let (db, friend) = (database(":a :p 1 ."), "https://yasgui.example");
    let server =
        || Server::new(db.clone()).allow_writes().token(SECRET, db.clone(), Permission::Write);
    let named = Site::of(server().allow_origin("HTTPS://yasgui.example:443/page"));
    let bearer = format!("Bearer {SECRET}");
    let send = |site: &Site, method, path, origin, body| {
        let headers = [
            ("origin", origin),
            ("sec-fetch-site", "cross-site"),
            ("content-type", "application/x-www-form-urlencoded"),
            ("authorization", if method == "OPTIONS" { "" } else { &bearer }),
        ];
        let answer = site.send(method, path, &headers, body);
        (answer.status, answer.header("access-control-allow-origin") == origin)
    };
    assert_eq!(send(&named, "OPTIONS", "/sparql", friend, ""), (204, true));
    assert_eq!(send(&named, "POST", "/sparql", friend, "query=ASK{"), (400, true));
    assert_eq!(send(&named, "POST", "/sparql", friend, "update=CREATE GRAPH :g"), (204, true));
    assert_eq!(send(&named, "GET", "/", friend, ""), (403, false));
    assert_eq!(
        send(&named, "POST", "/sparql", "https://other.example", "query=ASK{}"),
        (403, false)
    );

    let any = Site::of(server().allow_origin("*"));
    assert_eq!(send(&any, "GET", "/store?default", friend, ""), (200, true));
    assert_eq!(send(&any, "POST", "/sparql", friend, "update=DROP ALL"), (403, true));
}
