//! What all formats share: encodings, packing, detection, bases, blank nodes and limits.

use std::io::{self, Read, Write};

use flate2::Compression;
use flate2::write::GzEncoder;
use soda_runtime::ErrorKind::{Io, Limit, Syntax};
use soda_runtime::RdfFormat;
use soda_runtime::limits::MAX_TERM_BYTES;
use soda_runtime::syntax::{Document, Notice, file_url, read_text};
use soda_tests::assert_isomorphic;

use super::{FORMATS, assert_refused, read, trig};

const TURTLE: &str = "@prefix : <http://e/> .\n:s :p \"žluť 🐎\" .\n";
const XML: &str = r#"<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://e/">
    <rdf:Description rdf:about="http://e/s"><p>žluť 🐎</p></rdf:Description></rdf:RDF>"#;
const JSON: &str = r#"{"@id": "http://e/s", "http://e/p": "žluť 🐎"}"#;
const LINE: &str = "<http://e/s> <http://e/p> \"žluť 🐎\" .";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn saved_in_every_way(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let (first, second) = text.as_bytes().split_at(text.len() / 2);
    let little: Vec<u8> = utf16(&marked, u16::to_le_bytes);
    vec![
        text.into(),
        [gzip(first), gzip(second)].concat(),
        gzip(&little),
        little,
        utf16(&marked, u16::to_be_bytes),
        marked.into(),
    ]
}

#[test]
fn the_content_decides_under_any_name_and_encoding() {
    for text in [TURTLE, XML, JSON, LINE] {
        for name in ["data", "a.owl", "a.RDF", "a.xml", "a.json", "a.txt", "a.ttl.gz"] {
            for bytes in saved_in_every_way(text) {
                assert_eq!(read(name, bytes).unwrap(), trig(":s :p 'žluť 🐎' ."), "{name}: {text}");
            }
        }
    }
}

#[test]
fn graphs_are_recognised_without_an_extension() {
    let expected = trig(":s :p 'žluť 🐎' . :g { :s :p :o }");
    let quads = format!("{LINE}\n<http://e/s> <http://e/p> <http://e/o> <http://e/g> .");
    assert_eq!(read("-", quads).unwrap(), expected);
    let terse = format!("{{ {LINE} }} <http://e/g> {{ <http://e/s> <http://e/p> <http://e/o> }}");
    assert_eq!(read("-", terse).unwrap(), expected);
}

#[test]
fn a_query_is_read_as_tolerantly_as_data() {
    let query = "ASK { ?s ?p 'žluť 🐎' }";
    for bytes in saved_in_every_way(query) {
        assert_eq!(read_text(bytes.as_slice()).unwrap(), query);
    }
    assert_refused(read_text(&b"ASK {\n'\xe9' }"[..]), Syntax, &["line 2", "UTF-8"]);
}

#[test]
fn damaged_bytes_are_refused_and_never_replaced() {
    assert_refused(read("a.ttl", b"\n<s> <p> 'caf\xe9' ."), Syntax, &["a.ttl", "line 2", "UTF-8"]);
    assert_refused(read("a.ttl", b"\xff\xfe\n\0#\0\0\xd8\n\0"), Syntax, &["line 2", "UTF-16LE"]);
    let packed = gzip(TURTLE.as_bytes());
    assert_refused(read("a.gz", &packed[..packed.len() - 4]), Syntax, &["unexpected end", "gzip"]);
    assert_refused(read("a.ttl", b"PK\x03\x04"), Syntax, &["ZIP"]);
    assert_refused(read("a.gz", gzip(&packed)), Syntax, &["gzip twice"]);
    assert_refused(read("a.ttl", b"#\0\n\0"), Syntax, &["UTF-16 without a byte order mark"]);
}

#[test]
fn a_web_page_is_named_as_such() {
    let xhtml = r#"<?xml version="1.0"?><!-- x --><html xmlns="http://www.w3.org/1999/xhtml"/>"#;
    for page in ["\n<!doctype HTML><p>Gone", "<HTML>\n<BODY>Gone</BODY></HTML>", xhtml] {
        for name in ["a.ttl", "a.rdf", "a.jsonld", "a.nq", "a"] {
            assert_refused(read(name, page), Syntax, &[name, "HTML"]);
        }
    }
    assert_eq!(read("a.ttl", "<head> <p> <body> .").unwrap().len(), 1);
}

#[test]
fn any_language_tag_of_turtle_s_grammar_comes_back_from_every_format() {
    let text =
        "<http://e/s> <http://e/p> '@zh-classical', 'a'@zh-Classical, 'b' @x, 'c'@x-soda-61 .";
    let quads = read("a.ttl", text).unwrap();
    let objects = Vec::from_iter(quads.iter().map(|quad| quad.object.to_string().replace('"', "")));
    assert_eq!(objects, ["@zh-classical", "a@zh-classical", "b@x", "c@x-soda-61"]);
    let db = soda_tests::database();
    db.import(RdfFormat::Turtle, text.as_bytes()).unwrap();
    for format in FORMATS {
        let mut out = Vec::new();
        db.export(format, &mut out).unwrap();
        assert_isomorphic(
            read(&format!("a.{}", format.file_extension()), out).unwrap(),
            quads.clone(),
        );
    }
    assert_refused(read("a.ttl", "<s> <p> 'a'@en- ."), Syntax, &["line 1"]);
}

#[test]
fn lenient_reading_percent_encodes_what_an_iri_may_not_hold() {
    let expected = trig(":s :p <http://[::1]/ž%20%41%25?q=%5B1%5D%7Cb#a%23> .");
    for text in [
        "<http://e/s> <http://e/p> <http://[::1]/ž\\u0020%41%?q=[1]|b#a#> .",
        r#"{"@id": "http://e/s", "http://e/p": {"@id": "http://[::1]/ž %41%?q=[1]|b#a#"}}"#,
        &XML.replace("<p>žluť 🐎</p>", "<p rdf:resource='http://[::1]/ž %41%?q=[1]|b#a#'/>"),
    ] {
        assert_refused(read("a", text), Syntax, &["line ", "--lenient"]);
        let mut notices = Vec::new();
        let document = Document::reader(text.as_bytes()).lenient(true);
        let statements = document.notices(|notice, count| notices.push((notice, count))).quads();
        assert_eq!(statements.unwrap().collect::<Result<Vec<_>, _>>().unwrap(), expected);
        assert_eq!(notices, [(Notice::MendedIri, 1)]);
    }
}

#[test]
fn reading_stops_at_the_first_error_and_knows_its_place() {
    let text = format!("{LINE}\n<http://e/s> oops .\n{LINE}\n");
    let mut statements = Document::reader(text.as_bytes()).name("a.nt").quads().unwrap();
    assert!(statements.next().unwrap().is_ok());
    let error = assert_refused(statements.next().unwrap(), Syntax, &["a.nt: line 2, column 14"]);
    assert_eq!(error.position().map(|it| (it.line, it.column)), Some((2, Some(14))));
    assert!(statements.next().is_none());
}

#[test]
fn a_failing_reader_is_an_error_in_every_format() {
    struct Failing;
    impl Read for Failing {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("unplugged"))
        }
    }
    for text in [TURTLE, XML, JSON] {
        let padded = format!("{text}{}", "\n".repeat(100_000));
        let statements = Document::reader(padded.as_bytes().chain(Failing)).quads();
        assert_refused(
            statements.and_then(Iterator::collect::<Result<Vec<_>, _>>),
            Io,
            &["unplugged"],
        );
    }
}

#[test]
fn relative_iris_resolve_against_the_url_of_the_file() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("my #1 žába.ttl");
    std::fs::write(&path, "<> <p> <#it> .").unwrap();
    let quad = Document::file(&path).quads().unwrap().next().unwrap().unwrap();
    let url = file_url(&path).unwrap();
    assert!(
        url.starts_with("file:///") && url.ends_with("/my%20%231%20%C5%BE%C3%A1ba.ttl"),
        "{url}"
    );
    assert_eq!(quad.object.to_string(), format!("<{url}#it>"));
    assert_refused(Document::file(&path).base("no base").quads(), Syntax, &["no base"]);
    assert_refused(Document::file("absent.ttl").quads(), Io, &["absent.ttl"]);
}

#[test]
fn two_documents_share_no_blank_node() {
    let text = "_:g { _:b <http://e/p> _:b, _:g }";
    let both = [read("a.trig", text).unwrap(), read("a.trig", text).unwrap()].concat();
    assert_isomorphic(both, trig("_:g { _:b :p _:b, _:g } _:h { _:c :p _:c, _:h }"));
}

#[test]
fn a_term_past_the_limit_is_refused_in_every_format() {
    let long = "x".repeat(MAX_TERM_BYTES + 1);
    for text in [TURTLE, XML, JSON] {
        assert_refused(read("a", text.replace("žluť 🐎", &long)), Limit, &["15 MiB", "line "]);
    }
    let past_the_parser = TURTLE.replace("žluť 🐎", &"x".repeat(17 << 20));
    assert_refused(read("a", past_the_parser), Limit, &["15 MiB", "line 2"]);
}

#[test]
fn a_document_in_another_syntax_is_told_so() {
    let tar = format!("{:\0<257}ustar", "data.ttl");
    for (name, text, words) in [
        ("a.nt", "@prefix : <urn:> .\n:a :b 1 .", "looks like Turtle"),
        ("a.ttl", "<urn:a> <urn:b> 1 .\n<urn:g> { <urn:a> <urn:b> 1 }", "looks like TriG"),
        ("a.nt", "<urn:a> <urn:b> <urn:c> <urn:g> .\n", "`nq`"),
        ("a.n3", "<urn:c> <urn:d> <<( <urn:a> <urn:b> 1 )>> .", "`ttl`"),
        ("a.owl", "Prefix(:=<urn:x#>)\nOntology(<urn:x>)", "functional"),
        ("a.tar", &tar, "tar archive"),
    ] {
        assert_refused(read(name, text), Syntax, &[name, words]);
    }
    for text in ["<urn:a> <urn:b> .\n<urn:a> <urn:b> <urn:c> .", "<urn:a> <urn:b> 'x"] {
        assert!(!read("a.nt", text).unwrap_err().to_string().contains("looks like"));
    }
    let without_base = Document::reader(&b"<a> <b> 1 ."[..]).quads().unwrap().next().unwrap();
    assert!(!without_base.unwrap_err().to_string().contains("looks like"));
}
