//! Updates and uploads, and who may use the forms.

use soda_cli::Permission;
use soda_runtime::oxrdf::NamedNode;
use soda_tests::quads;

use super::super::Answer;
use super::form::words;
use super::*;

const PAGES: [&str; 5] = [
    "/new?class=http://e/T",
    "/edit?oid=http://e/a",
    "/delete?oid=http://e/a",
    "/update",
    "/upload",
];

/// Sends the form for uploads, with some inputs and the text of a file.
pub fn upload(
    site: &Site,
    inputs: &[(&str, &str)],
    file: &str,
    headers: &[(&str, &str)],
) -> Answer {
    send_files(site, "/upload", inputs, &[("data.ttl", file)], headers)
}

fn send_files(
    site: &Site,
    path: &str,
    inputs: &[(&str, &str)],
    files: &[(&str, &str)],
    headers: &[(&str, &str)],
) -> Answer {
    let part = |name: &str, text| {
        format!("--b\r\nContent-Disposition: form-data; name={name}\r\n\r\n{text}\r\n")
    };
    let files =
        files.iter().map(|(name, text)| part(&format!("\"files\"; filename=\"{name}\""), text));
    let body =
        String::from_iter(inputs.iter().map(|(name, value)| part(&format!("\"{name}\""), value)));
    let headers = [&[("content-type", "multipart/form-data; boundary=b")], headers].concat();
    site.send("POST", path, &headers, String::from_iter(files) + &body + "--b--\r\n")
}

fn tagged(db: &Database) -> usize {
    quads(&db.restricted_to([NamedNode::new("http://e/set").unwrap()])).len()
}

#[test]
fn an_update_is_tried_run_and_tagged_in_the_graph_that_is_shown() {
    let db = database(":g { :a :n 1 }");
    let site = writable(&db);
    let form = Form::open(&site, "/update?graph=http://e/g").with("triplesets", ":set");
    let form = form.with(
        "update",
        "DELETE { ?s :n ?n } INSERT { ?s :n 2 ; :text '''a\nb''' } WHERE { ?s :n ?n }",
    );
    let form =
        form.submit("do", "try").says("Nothing was stored").says("1 object changed :a n 1 2");
    assert_holds(&db, "GRAPH :g { :a :n 1 }");
    let form = form.refused(200).says("The update was run");
    assert_holds(&db, r"GRAPH :g { :a :n 2 ; :text 'a\nb' }");
    assert_eq!(tagged(&db), 2);

    let form = form.with("update", "INSERT DATA {\n :a :n }").refused(400).says("INSERT DATA");
    assert!(form.page.body.contains("data-line=\"2\""));
}

#[test]
fn the_protocols_tag_what_they_add() {
    let db = database("");
    let site = writable(&db);
    let update = [("content-type", "application/sparql-update")];
    site.send("POST", "/sparql?tripleset=http://e/set", &update, "INSERT DATA { :a :n 1 }")
        .expect(204, "");
    site.send("POST", "/store?default&tripleset=http://e/set", &[], "<urn:a> <urn:n> 2 .")
        .expect(204, "");
    site.update("INSERT DATA { :a :n 3 }").expect(204, "");
    assert_eq!(tagged(&db), 2);
}

#[test]
fn a_file_is_uploaded_whole_or_not_at_all() {
    let db = database(":g { :old :n 0 }");
    let (site, file) = (writable(&db), "@prefix : <http://e/> . :a :n 1, 2 .");
    upload(&site, &[("into", ""), ("triplesets", ":set")], file, &[])
        .expect(200, "stored 2 statements");
    upload(&site, &[("into", ":g"), ("replace", "true")], file, &[])
        .expect(200, "stored 2 statements");
    let refused =
        upload(&site, &[("into", ":g"), ("replace", "true")], "<urn:b> <urn:n> 3 .\noops", &[]);
    assert!(refused.expect(400, "data.ttl").contains("line 2"));
    assert_holds(&db, ":a :n 1, 2 GRAPH :g { :a :n 1, 2 }");
    assert_eq!((quads(&db).len(), tagged(&db)), (4, 2));
}

#[test]
fn each_file_of_a_form_has_a_base_of_its_own() {
    let me = "<#me> <urn:name> 'me' ; <urn:knows> <a.ttl#me> .";
    let files = [("a.ttl", me), ("b #1.ttl", me), ("a.ttl", me)];
    for path in ["/upload", "/upload?into=http://e/g%23it", "/store?default", "/store?graph=urn:g"]
    {
        let db = database("");
        assert!(send_files(&writable(&db), path, &[], &files, &[]).status < 300, "{path}");
        let quads = quads(&db);
        let subjects = BTreeSet::from_iter(quads.iter().map(|it| it.subject.to_string()));
        assert_eq!(subjects.len(), 3, "{path}");
        let mut links = quads.iter().filter(|it| it.object.is_named_node());
        assert!(links.all(|it| subjects.contains(&it.object.to_string())), "{path}");
    }
}

#[test]
fn no_graph_is_replaced_by_nothing() {
    let db = database(":a :n 1 .");
    let (site, replace) = (writable(&db), [("replace", "true")]);
    for file in ["", "@prefix : <http://e/> . # To do"] {
        upload(&site, &replace, file, &[]).expect(400, "no statements");
    }
    assert_holds(&db, ":a :n 1");
    let files = [("a.ttl", ""), ("b.ttl", "<urn:b> <urn:n> 2 .")];
    send_files(&site, "/upload", &replace, &files, &[]).expect(200, "stored 1 statement");
}

#[test]
fn only_files_count_as_files() {
    let site = writable(&database(""));
    let send = |count| {
        let files = vec![("a.ttl", "<#it> <urn:n> 1 ."); count];
        send_files(&site, "/upload", &[("into", ""), ("triplesets", "")], &files, &[])
    };
    send(100).expect(200, "stored 100 statements");
    send(101).expect(413, "more than 100 files");
}

#[test]
fn only_a_writer_has_the_forms_and_each_page_says_who_is_signed_in() {
    let db = database(":a a :T .");
    let server = Server::new(db.clone()).allow_writes().named_token(
        "ann",
        "w",
        db.clone(),
        Permission::Write,
    );
    let site = Site::of(server.token("r", db.clone(), Permission::Read));
    let get = |path, token| {
        site.send("GET", path, &[("authorization", token), ("accept", "text/html")], "")
    };
    for path in ["/", "/class?iri=http://e/T", "/object?oid=http://e/a", "/nowhere"]
        .into_iter()
        .chain(PAGES)
    {
        assert!(words(&get(path, "Bearer w").body).contains("Signed in as ann"), "{path}");
        let page = get(path, "Bearer r").body;
        assert!(words(&page).contains("Signed in as token 2 , read-only"), "{path}");
        assert!(PAGES.iter().all(|it| !page.contains(&format!("href=\"{it}"))), "{page}");
    }
    let pages = ["/", "/class?iri=http://e/T", "/object?oid=http://e/a"]
        .map(|it| get(it, "Bearer w").body)
        .concat();
    for path in PAGES.into_iter().chain(["/history?oid=http://e/a"]) {
        let headers =
            [("authorization", "Bearer r"), ("content-type", "application/x-www-form-urlencoded")];
        site.send("POST", path, &headers, "update=DROP+ALL").expect(403, "may only read");
    }
    for path in PAGES {
        get(path, "Bearer r").expect(403, "may only read");
        assert!(pages.contains(&format!("href=\"{path}\"")), "{path}");
    }
}

#[test]
fn no_other_site_can_send_a_form_also_behind_a_proxy() {
    let db = database(":a :n 1 .");
    db.keep_history().unwrap();
    db.update("INSERT DATA { :a :m 1 }").unwrap();
    let site = Site::of(
        Server::new(db.clone())
            .allow_writes()
            .allow_host("data.example")
            .allow_origin("https://friend.example"),
    );
    let forms = [
        edit(&site, "a").set("n.0", "2"),
        Form::open(&site, "/new?class=http://e/T"),
        Form::open(&site, "/delete?oid=http://e/a"),
        Form::open(&site, "/update").with("update", "DROP ALL"),
        Form::open(&site, "/history?oid=http://e/a"),
    ];
    let proxy = [("host", "data.example"), ("x-forwarded-proto", "https")];
    for foreign in [
        &[("origin", "https://other.example")][..],
        &[("origin", "https://friend.example")],
        &[("origin", "http://data.example")],
        &[("origin", "https://data.example:8443")],
        &[("origin", "null")],
        &[("sec-fetch-site", "cross-site"), ("sec-fetch-dest", "document")],
        &[("sec-fetch-site", "same-site"), ("origin", "https://data.example")],
    ] {
        let headers = [&proxy, foreign].concat();
        forms.iter().for_each(|it| _ = it.send(&[], &headers).expect(403, "other sites"));
        upload(&site, &[], "<urn:b> <urn:n> 3 .", &headers).expect(403, "other sites");
    }
    assert_eq!(quads(&db).len(), 2);

    // The second is what comes through a proxy that drops the port from `Host`.
    for own in [
        &[("origin", "https://data.example")][..],
        &[("origin", "https://data.example:8443"), ("sec-fetch-site", "same-origin")],
    ] {
        let answer = edit(&site, "a").send(&[], &[&proxy, own].concat());
        assert_eq!(answer.header("location"), "/object?oid=http://e/a");
    }
}

#[test]
fn the_forms_work_under_any_path() {
    let db = database(":a :n 1 .");
    let site = Site::of_router(
        axum::Router::new().nest("/db", Server::new(db.clone()).allow_writes().router()),
    );
    let answer = Form::open(&site, "/db/edit?oid=http://e/a").set("n.0", "2").send(&[], &[]);
    assert_eq!(answer.header("location"), "/db/object?oid=http://e/a");
    assert_holds(&db, ":a :n 2");
}
