//! Importing into a database and exporting from it.

use std::io::{self, Write};
use std::rc::Rc;

use oxrdf::{GraphName, NamedNode};
use oxrdfio::RdfFormat;
use soda_runtime::syntax::{Document, Serializer};
use soda_runtime::{Database, ErrorKind, Source};
use soda_tests::{assert_isomorphic, fixture, parse};

use super::{assert_refused, exported, trig};

fn document(body: &str) -> Document<'static> {
    Document::reader(io::Cursor::new(format!("@prefix : <http://e/> . {body}"))).name("it.trig")
}

fn database(body: &str) -> Database {
    let db = soda_tests::database();
    db.import_documents([document(body)]).unwrap();
    db
}

fn text(db: &Database, format: RdfFormat) -> String {
    let mut out = Vec::new();
    db.export(format, &mut out).unwrap();
    String::from_utf8(out).unwrap()
}

#[test]
fn an_import_counts_the_statements_read_and_takes_a_reader_that_is_not_send() {
    let db = soda_tests::database();
    let twice: Rc<[u8]> = "<http://e/s> <http://e/p> 1, 1 .".as_bytes().into();
    assert_eq!(db.import(RdfFormat::Turtle, io::Cursor::new(twice)).unwrap(), 2);
    assert_eq!(exported(&db), trig(":s :p 1 ."));
}

#[test]
fn a_failed_import_changes_nothing() {
    let db = database(":s :p [ :q 1 ] .");
    let before = text(&db, RdfFormat::TriG);
    let many: String = (0..5000).map(|n| format!(":s :p {n} . :g {{ :s{n} :p [] }}\n")).collect();
    let good = || document(&format!("@prefix new: <http://new/> . {many}"));
    assert_refused(
        db.import_documents([good(), document("\n:s :p")]),
        ErrorKind::Syntax,
        &["line 2"],
    );
    assert_refused(
        db.import_documents([good(), Document::file("absent.ttl")]),
        ErrorKind::Io,
        &["absent.ttl"],
    );
    assert_refused(
        db.replace_graph(GraphName::DefaultGraph, [document(":s :p")]),
        ErrorKind::Syntax,
        &[],
    );
    assert_eq!(text(&db, RdfFormat::TriG), before);
}

#[test]
fn a_reader_that_panics_imports_nothing() {
    struct Panicking;
    impl io::Read for Panicking {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            panic!("on purpose")
        }
    }
    let db = soda_tests::database();
    let import = || db.import_documents([document(":s :p 1 ."), Document::reader(Panicking)]);
    assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(import)).is_err());
    assert_eq!(exported(&db), []);
}

#[test]
fn the_export_has_the_prefixes_of_the_files_and_nests_their_tuples() {
    let db = soda_tests::database();
    db.import_file(fixture("examples/magazine-data.ttl")).unwrap();
    let turtle = text(&db, RdfFormat::Turtle);
    assert!(turtle.contains("@prefix om: <http://www.example.com/om#> ."), "{turtle}");
    assert!(turtle.contains("om:hasAddress [") && !turtle.contains("_:"), "{turtle}");
}

#[test]
fn a_long_stored_list_is_written_as_a_list() {
    let db = database(&format!(":s :p ( {} ) .", "1 ".repeat(20_000)));
    let turtle = text(&db, RdfFormat::Turtle);
    assert!(turtle.len() < 60_000, "{} bytes", turtle.len());
    assert_eq!(parse(RdfFormat::Turtle, turtle).len(), 40_001);
}

#[test]
fn a_format_without_graphs_gets_one_graph() {
    let db = database(":s :p 1 . :g { :s :p 2 }");
    let (serializer, source, mut out) =
        (Serializer::new(RdfFormat::Turtle), db.source().unwrap(), Vec::new());
    let whole = db.export(RdfFormat::NTriples, &mut out);
    assert_refused(whole, ErrorKind::Invalid, &["<http://e/g>", "TriG", "--graph"]);
    serializer.write_graph(&source, &NamedNode::new("http://e/g").unwrap(), &mut out).unwrap();
    assert_eq!(parse(RdfFormat::Turtle, &out), trig(":s :p 2 ."));
    let absent = serializer.write_graph(&source, &NamedNode::new("http://e/h").unwrap(), &mut out);
    assert_refused(absent, ErrorKind::NotFound, &["<http://e/h>"]);

    let db = database(":s :p 1 . :empty { } <urn:soda:catalog> { :s :p 2 }");
    assert_eq!(parse(RdfFormat::NTriples, text(&db, RdfFormat::NTriples)), trig(":s :p 1 ."));
}

#[test]
fn one_graph_is_added_to_or_replaced() {
    let (db, graph) = (database(":s :p 0 ."), NamedNode::new("http://e/g").unwrap());
    db.import_graph(graph.clone(), [document("")]).unwrap();
    assert_eq!(db.source().unwrap().graphs().unwrap(), [graph.clone().into()]);
    db.import_graph(graph.clone(), [document(":s :p [ :q 1 ] . :t :p 1 .")]).unwrap();
    db.replace_graph(graph.clone(), [document(":s :p 2 .")]).unwrap();
    db.import_graph(graph.clone(), [document(":s :p 3 .")]).unwrap();
    let elsewhere = db.replace_graph(graph, [document(":h { :s :p 4 }")]);
    assert_refused(elsewhere, ErrorKind::Invalid, &["<http://e/h>"]);
    assert_isomorphic(exported(&db), trig(":s :p 0 . :g { :s :p 2, 3 }"));
}

#[test]
fn a_failing_writer_is_an_error() {
    struct Full;
    impl Write for Full {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Err(io::ErrorKind::StorageFull.into())
        }
    }
    assert_refused(database(":s :p 1 .").export(RdfFormat::TriG, Full), ErrorKind::Io, &[]);
}
