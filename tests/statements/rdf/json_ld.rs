//! JSON-LD: nothing is fetched, dropped in silence, or held in memory all at once.

use soda_runtime::ErrorKind::{Limit, Syntax};
use soda_runtime::syntax::{Document, Notice};
use soda_tests::{assert_isomorphic, parse};

use super::{JSON_LD, assert_refused, read, trig};

#[test]
fn what_is_no_data_is_left_out_and_counted_or_if_strict_refused() {
    let cases = [
        (r#""name": "Ann", "http://e/p": {"@id": "http://e/s", "name": 1}"#, "name", 2),
        (
            r#""@context": {"@vocab": "_:"}, "extension": false, "http://e/p": {"@id": "http://e/s"}"#,
            "extension",
            1,
        ),
        (r#""@context": {"@vocab": "http://e/"}, "a b": 1, "p": {"@id": "http://e/s"}"#, "a b", 1),
        (r#""@graph": [7], "http://e/p": {"@id": "http://e/s"}"#, "@value", 1),
    ];
    for (entries, key, count) in cases {
        let (text, mut notices) =
            (format!("{{\"@id\": \"http://e/s\",\n{entries}\n}}"), Vec::new());
        let document = || Document::reader(text.as_bytes());
        let quads = document().notices(|notice, count| notices.push((notice, count))).quads();
        assert_eq!(quads.unwrap().collect::<Result<Vec<_>, _>>().unwrap(), trig(":s :p :s ."));
        assert_eq!(notices, [(Notice::LeftOut(key.into()), count)]);
        assert_refused(
            document().strict(true).quads().unwrap().next().unwrap(),
            Syntax,
            &["line 2", key],
        );
    }
    assert_refused(read("a.json", r#"[{"name": "Ann"}]"#), Syntax, &["plain JSON", "@context"]);
}

#[test]
fn a_type_s_context_holds_in_its_index_maps_and_integers_keep_their_digits() {
    let text = r#"{"@context": {"@vocab": "http://e/", "parts": {"@container": "@index"},
        "Kit": {"@context": {"size": "http://e/kitSize"}}}, "@id": "http://e/a", "@type": "Kit",
        "parts": {"first": {"@id": "http://e/b", "size": 3}}, "n": [100000000000000000001, 1e21]}"#;
    let expected = ":a a :Kit ; :parts :b ; :n 100000000000000000001, 1.0E21 . :b :kitSize 3 .";
    assert_isomorphic(read("a.jsonld", text).unwrap(), trig(expected));
}

#[test]
fn the_scripts_of_a_page_are_one_document() {
    let page = r#"<!doctype html><base href="/"><title><script type="application/ld+json"></title>
        <!-- <script type="application/ld+json">old</script> --><script>let a = "<b>";</script>
        <SCRIPT type='application/ld+json; charset=utf-8'>{"@id": "_:a", "http://e/p": "&amp;"}</SCRIPT>
        <script type=application/ld+json>
        [{"@id": "s", "http://e/p": {"@id": "_:a"}}]</script>"#;
    let expected = trig("<http://example.org/s> :p [ :p '&amp;' ] .");
    for name in ["a.html", "a"] {
        assert_isomorphic(read(name, page).unwrap(), expected.clone());
    }
    assert_refused(read("a.html", page.replace("}}]", "}}")), Syntax, &["line 5"]);
    assert_refused(read("a.html", &page[..page.len() - 12]), Syntax, &["line 4", "end of file"]);
    assert_refused(read("a.html", "<p>Gone"), Syntax, &["HTML page without JSON-LD"]);
    assert_refused(read("a.ttl", page), Syntax, &["HTML page, not RDF"]);
}

#[test]
fn a_malformed_term_is_an_error_with_its_line() {
    let cases = [
        (r#""http://e/p": {"@id": "http://e/a b"}"#, "a b"),
        (r#""@type": "a b""#, "a b"),
        (r#""http://e/p": {"@value": "x", "@language": "not a tag"}"#, "not a tag"),
        (r#""@context": {"a": "b:x", "b": "a:x"}"#, "defined by itself"),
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

    let maps = r#"{"@context": {"p": {"@id": "e:p", "@container": "@index"}}, "#.to_owned()
        + &format!(
            "{}1{}",
            r#""p": {"i": {"@reverse": {"e:q": {"#.repeat(255) + "\"p\": ",
            "}".repeat(1021)
        );
    assert_eq!(read("a.jsonld", maps).unwrap().len(), 511);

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
fn an_empty_graph_is_imported() {
    let text = r#"{"@context": {"e": "http://e/"}, "@graph": [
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
