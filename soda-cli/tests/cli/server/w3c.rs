//! The W3C manifests of the SPARQL Protocol and of the Graph Store Protocol.

use soda_cli::Server;
use soda_runtime::RdfFormat;
use soda_runtime::oxrdf::NamedNode;
use soda_runtime::sparql::ResultsFormat;
use soda_runtime::syntax::Document;
use soda_tests::manifest::{self, Files, Node, ROOT};
use soda_tests::{assert_isomorphic, parse, test_data};

use super::{Answer, Site};

#[test]
fn the_protocol_manifest_passes() {
    run_manifest("protocol", 34);
}

#[test]
fn the_graph_store_manifest_passes() {
    run_manifest("graph-store-protocol", 13);
}

fn run_manifest(folder: &str, count: usize) {
    let Some(files) = test_data("w3c").map(Files) else { return };
    let mut passed = 0;
    manifest::visit(
        &files,
        &format!("{ROOT}sparql/sparql11/{folder}/manifest.ttl"),
        &mut |_, test| {
            println!("{}", test.name());
            run(&files, test);
            passed += 1;
        },
    );
    assert_eq!(passed, count);
}

fn run(files: &Files, test: &Node<'_>) {
    let db = soda_tests::database();
    for data in test.all("graphData") {
        let graph = NamedNode::new(data.get("label").unwrap().text()).unwrap();
        let text = files.text(data.get("graph").unwrap().text());
        db.import_graph(graph, [Document::reader(text.as_bytes())]).unwrap();
    }
    let (site, mut location) = (Site::of(Server::new(db).allow_writes()), String::new());
    for request in test.get("action").unwrap().list("requests") {
        let path = request.get("absolutePath").unwrap().text().replace("$LOCATION$", &location);
        let path = path.replacen("/sparql/", "/sparql", 1).replacen("/gsp", "/store", 1);
        let headers = headers(&request);
        let headers: Vec<_> =
            headers.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
        let answer =
            site.send(request.get("methodName").unwrap().text(), &path, &headers, body(&request));
        check(&answer, &request.get("resp").unwrap());
        location = answer.header("location").to_owned();
    }
}

fn headers(message: &Node<'_>) -> Vec<(String, String)> {
    let field = |header: &Node<'_>, name| header.get(name).unwrap().text().to_owned();
    message
        .list("headers")
        .iter()
        .map(|it| (field(it, "fieldName"), field(it, "fieldValue")))
        .collect()
}

fn body(message: &Node<'_>) -> Vec<u8> {
    let Some(body) = message.get("body") else { return Vec::new() };
    let text = body.get("chars").unwrap().text().to_owned();
    match body.get("characterEncoding").unwrap().text() {
        "UTF-16" => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => text.into(),
    }
}

fn check(answer: &Answer, expected: &Node<'_>) {
    let fits = |status: &Node<'_>| match status.name() {
        "OK" => answer.status == 200,
        "Created" => answer.status == 201,
        "NoContent" => answer.status == 204,
        "NotFound" => answer.status == 404,
        class => class == format!("StatusCode{}xx", answer.status / 100),
    };
    assert!(expected.all("expectedStatus").iter().any(fits), "{answer:#?}");
    for (name, value) in headers(expected) {
        assert_eq!(answer.header(&name), value);
    }
    let media_type = answer.header("content-type");
    match expected.get("expectedFormat").as_ref().map(Node::text) {
        Some("RDF") => drop(parse(RdfFormat::from_media_type(media_type).unwrap(), &answer.body)),
        Some(_) => {
            assert_eq!(ResultsFormat::from_media_type(media_type), Some(ResultsFormat::Json))
        }
        None => {}
    }
    if let Some(boolean) = expected.get("expectedBoolean") {
        assert_eq!(
            answer.body.parse::<serde_json::Value>().unwrap()["boolean"].to_string(),
            boolean.text()
        );
    }
    if expected.get("body").is_some() {
        assert_isomorphic(
            parse(RdfFormat::Turtle, &answer.body),
            parse(RdfFormat::Turtle, body(expected)),
        );
    }
}
