//! JSON-LD: nothing is fetched, dropped in silence, or held in memory all at once.

use soda_runtime::ErrorKind::{Limit, Syntax};
use soda_runtime::syntax::Document;
use soda_tests::{assert_isomorphic, parse};

use crate::{JSON_LD, assert_refused, read, trig};

#[test]
fn what_would_be_dropped_is_an_error_with_its_line() {
    let cases = [
        (r#""name": "Ann""#, "\"name\" is a key with no IRI"),
        (r#""http://e/p": {"@id": "http://e/a b"}"#, "a b"),
        (r#""@type": "a b""#, "a b"),
        (r#""http://e/p": {"@value": "x", "@language": "not a tag"}"#, "not a tag"),
        (r#""@graph": [7]"#, "no node"),
        (r#""@context": ["https://contexts.example/c"]"#, "<https://contexts.example/c>"),
    ];
    for (entry, words) in cases {
        let text = format!("{{\"@id\": \"http://e/s\",\n{entry}\n}}");
        assert_refused(read("a.jsonld", text), Syntax, &["a.jsonld", "line 2", words]);
    }
    let relative = Document::reader(&br#"{"@id": "ann", "http://e/p": 1}"#[..]).quads();
    assert_refused(relative.unwrap().next().unwrap(), Syntax, &["\"ann\"", "base"]);
}

#[test]
fn a_key_mapped_to_null_is_left_out_and_tags_are_lower_cased() {
    let text = r#"{"@context": {"note": null, "e": "http://e/", "@language": "en-GB"},
        "@id": "e:s", "note": "x", "e:p": "y"}"#;
    let mut statements = Document::reader(text.as_bytes()).quads().unwrap();
    let quads: Vec<_> = statements.by_ref().map(Result::unwrap).collect();
    assert_eq!(quads, trig(":s :p 'y'@en-gb ."));
    assert_eq!(statements.prefixes(), [("e".into(), "http://e/".into())]);
}

#[test]
fn malformed_json_is_an_error() {
    for text in ["", "{\"@id\": ", "{\"http://e/p\": 1} x", "[{\"http://e/p\": 1},]", "{'a': 1}"] {
        assert_refused(read("a.jsonld", text), Syntax, &["a.jsonld", "line 1"]);
    }
}

#[test]
fn nesting_has_a_limit_and_overflows_no_stack() {
    let nested = |depth| format!("{}1{}", r#"{"http://e/p": "#.repeat(depth), "}".repeat(depth));
    assert_eq!(read("a.jsonld", nested(1024)).unwrap().len(), 1024);
    assert_refused(read("a.jsonld", nested(100_000)), Limit, &["1024"]);

    let terms: String = (0..5000).map(|n| format!(r#""t{n}": "t{}:/", "#, n + 1)).collect();
    let chain = format!(r#"{{"@context": {{{terms} "t5000": "http://e/"}}, "t0": 1}}"#);
    assert_eq!(read("a.jsonld", chain).unwrap().len(), 1);
}

#[test]
fn a_long_graph_is_read_in_pieces_wherever_its_context_is() {
    let padding = "x".repeat(20_000);
    let nodes = |graph: &str| {
        let node = |n| {
            format!(
                r#"{{"@id": "e:{graph}{n}", "e:p": ["{padding}", {{"@id": "_:shared"}}, {{"e:q": {n}}}]}}"#
            )
        };
        (0..60).map(node).collect::<Vec<_>>().join(",\n")
    };
    let text = format!(
        r#"{{"@graph": [{}, {{"@graph": [{}], "@id": "e:g"}}, {{"@graph": [{}]}}, null],
        "@context": {{"e": "http://e/"}}}}"#,
        nodes("a"),
        nodes("b"),
        nodes("c"),
    );
    assert_isomorphic(read("a.jsonld", &text).unwrap(), parse(JSON_LD, &text));

    // Statements arrive before the piece with the mistake has been expanded.
    let faulty = text.replace("e:b59", "e:b 59");
    let results: Vec<_> = Document::reader(faulty.as_bytes()).quads().unwrap().collect();
    assert!(results.len() > 400);
    assert_refused(results.into_iter().last().unwrap(), Syntax, &["line 119", "b 59"]);
}

#[test]
fn an_empty_graph_is_imported_and_only_that() {
    let text = r#"{"@context": {"e": "http://e/", "filler": "http://e/"}, "@graph": [
        {"@id": "e:a", "@graph": []}, {"@graph": [ ], "@id": "e:b"}, {"@graph": []},
        {"@id": "e:c", "e:p": {"@type": "@json", "@value": {"@graph": []}}}]}"#;
    let (db, copy, mut export) = (soda_tests::database(), soda_tests::database(), Vec::new());
    assert_isomorphic(read("a.jsonld", text).unwrap(), parse(JSON_LD, text));
    assert_eq!(db.import(JSON_LD, text.as_bytes()).unwrap(), 1);
    db.export(JSON_LD, &mut export).unwrap();
    copy.import(JSON_LD, &export[..]).unwrap();
    let graphs = copy.source().unwrap().graphs().unwrap();
    let mut graphs = Vec::from_iter(graphs.iter().map(ToString::to_string));
    graphs.sort();
    assert_eq!(graphs, ["<http://e/a>", "<http://e/b>"]);
}
