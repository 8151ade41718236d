//! Input far past each limit, and data that is unkind to the layout, in a process whose memory and
//! processor time are capped.

use std::fmt::Write;
use std::io::{self, Read};
use std::process::Command;
use std::time::Duration;
use std::{env, thread};

use soda_runtime::prelude::*;
use soda_runtime::sparql::Options;
use soda_runtime::view::MAX_HEIGHT;
use soda_runtime::vocab::rdf;
use soda_runtime::{ErrorKind, Pattern, Result};
use soda_tests::fuzz::size;

const IS_CAPPED: &str = "SODA_TEST_CAPPED";

/// Runs the calling test again in a process of its own, where this does the work. The system ends
/// that process if it takes more.
fn within(mebibytes: usize, seconds: usize, work: impl FnOnce()) {
    if env::var_os(IS_CAPPED).is_some() {
        return work();
    }
    let caps = format!("ulimit -d {} && ulimit -t {seconds}", mebibytes << 10);
    let run = Command::new("sh")
        .args(["-c", &format!("{caps} && exec \"$0\" --exact \"$1\" --nocapture")])
        .arg(env::current_exe().unwrap())
        .arg(thread::current().name().expect("the name of the test"))
        .env(IS_CAPPED, "1")
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&[run.stdout, run.stderr].concat()).into_owned();
    assert!(run.status.success() && said.contains("1 passed"), "{}: {said}", run.status);
}

/// A text, and then another over and over, to a length that no cap has room for.
fn flood(start: &str, repeated: &str) -> impl Read + use<> {
    struct Cycle(io::Cursor<String>);
    impl Read for Cycle {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            self.0.set_position(self.0.position() % self.0.get_ref().len() as u64);
            self.0.read(buffer)
        }
    }
    let block = io::Cursor::new(repeated.repeat(1 << 16));
    io::Cursor::new(start.to_owned()).chain(Cycle(block)).take(1 << 30)
}

#[track_caller]
fn assert_past_limit<T>(result: Result<T>) {
    let error = result.err().expect("a refusal");
    assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
}

fn import(format: RdfFormat, document: impl Read) -> Result<u64> {
    Database::in_memory()?.import(format, document)
}

const XML: &str = "<rdf:RDF xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#' xmlns='urn:'>";

fn json_ld() -> RdfFormat {
    RdfFormat::from_extension("jsonld").unwrap()
}

#[test]
fn a_term_without_an_end() {
    within(512, 60, || {
        assert_past_limit(import(RdfFormat::NTriples, flood("<urn:s> <urn:p> <urn:", "x")));
        assert_past_limit(import(RdfFormat::TriG, flood("<urn:s> <urn:p> '", "x")));
        assert_past_limit(import(RdfFormat::RdfXml, flood(&format!("{XML}<T><p>"), "x")));
        assert_past_limit(import(json_ld(), flood(r#"{"urn:p": ""#, "x")));
    });
}

#[test]
fn nesting_without_an_end() {
    #[derive(SodaClass)]
    struct Knot {
        inner: Option<Loop>,
    }
    #[derive(SodaClass)]
    #[soda(tuple)]
    struct Loop {
        inner: Option<Box<Loop>>,
    }
    within(256, 30, || {
        assert_past_limit(import(RdfFormat::RdfXml, flood(XML, "<T><p>")));
        assert_past_limit(import(json_ld(), flood("", r#"{"urn:p": ["#)));

        let (db, braces) = (Database::in_memory().unwrap(), "{".repeat(200_000));
        assert_past_limit(db.sparql(&format!("ASK {braces}")));
        assert_past_limit(db.update(&format!("INSERT {{}} WHERE {braces}")));
        assert_past_limit(
            db.define_views(&format!("CREATE CLASS VIEW <urn:V> USE SELECT * {braces}")),
        );

        // Turtle may nest to any depth, and a struct may not.
        let [open, close] = ["[ :inner ", "]"].map(|it| it.repeat(10_000));
        soda_tests::load_turtle(&db, &format!("<urn:knot> :inner {open} [] {close} ."));
        assert_past_limit(db.manager().unwrap().load::<Knot>("urn:knot"));
    });
}

#[test]
fn text_that_multiplies() {
    within(256, 30, || {
        let level = |n: usize| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(10));
        let entities: String = (1..30).map(level).collect();
        let bomb = format!("<!DOCTYPE r [<!ENTITY e0 'boom'>{entities}]>{XML}<T><p>&e29;</p></T>");
        assert_past_limit(import(RdfFormat::RdfXml, bomb.as_bytes()));

        let double = |n: usize| format!("BIND(CONCAT(?v{n}, ?v{n}) AS ?v{}) ", n + 1);
        let query =
            format!("ASK {{ BIND('x' AS ?v0) {} }}", String::from_iter((0..60).map(double)));
        assert_past_limit(Database::in_memory().unwrap().sparql(&query));
    });
}

#[test]
fn a_query_without_an_end() {
    within(256, 10, || {
        let product = String::from_iter((0..40).map(|n| format!("VALUES ?v{n} {{ 1 2 3 }} ")));
        let options = Options::new().time_limit(Duration::from_millis(200));
        for query in [
            format!("SELECT (COUNT(*) AS ?n) {{ {product} }}"),
            format!("SELECT * {{ {product} }} ORDER BY ?v0"),
        ] {
            let rows = Database::in_memory().unwrap().sparql_with(&query, &options);
            assert_past_limit(rows.and_then(|it| it.into_solutions()?.collect::<Result<Vec<_>>>()));
        }
    });
}

/// Imports the lines for `SODA_UNKIND_ITEMS` numbers into a file, and reads all back. The caps grow
/// in proportion.
fn unkind(line: impl Fn(&mut String, usize, usize) -> std::fmt::Result) {
    let items = size("SODA_UNKIND_ITEMS", 5000);
    within(256 + items / 1000, 10 + items / 2000, || {
        let mut text = String::new();
        (0..items).try_for_each(|n| line(&mut text, n, items)).unwrap();
        let directory = tempfile::tempdir().unwrap();
        let db = Database::open(directory.path().join("unkind.soda")).unwrap();
        db.import(RdfFormat::NTriples, text.as_bytes()).unwrap();
        let stored = db.source().unwrap().quads(&Pattern::any()).map(Result::unwrap);
        assert_eq!(stored.count(), text.lines().count());
    });
}

#[test]
fn a_namespace_for_each_iri() {
    unkind(|out, n, _| writeln!(out, "<urn:s{n}/it> <urn:p> <urn:o{n}/it> ."));
}

#[test]
fn a_new_predicate_in_each_triple() {
    unkind(|out, n, _| writeln!(out, "<urn:s{n}> <urn:p{n}> \"{n}\" ."));
}

#[test]
fn one_subject_with_all_statements() {
    unkind(|out, n, _| writeln!(out, "<urn:s> <urn:p> <urn:o{n}> ."));
}

#[test]
fn one_long_list() {
    unkind(|out, n, items| {
        if n == 0 {
            writeln!(out, "<urn:s> <urn:p> _:c0 .")?;
        }
        let rest = if n + 1 < items { format!("_:c{}", n + 1) } else { rdf::NIL.to_string() };
        writeln!(out, "_:c{n} {} \"{n}\" .\n_:c{n} {} {rest} .", rdf::FIRST, rdf::REST)
    });
}

/// Work that grew with the square of the length would pass the cap many times over.
#[test]
fn appending_to_a_long_list() {
    #[derive(SodaClass)]
    struct Log {
        members: Vec<u32>,
        #[soda(list)]
        cells: Vec<u32>,
    }
    const LENGTH: u32 = 40_000;
    within(256, 20, || {
        let (db, old) = (Database::in_memory().unwrap(), || Vec::from_iter(0..LENGTH));
        let log = db.transact(|pm| pm.persist(Log { members: old(), cells: old() })).unwrap();
        let append = |log: &mut Log| [&mut log.members, &mut log.cells].map(|it| it.push(LENGTH));
        db.transact(|pm| pm.get_mut(&log).map(append)).unwrap();

        let (pm, new) = (db.manager().unwrap(), Vec::from_iter(0..=LENGTH));
        let log = pm.get(&log).unwrap();
        assert!(log.members == new && log.cells == new);
    });
}

/// The work once doubled with each level. The cap counts the stack that each level reserves,
/// though little of that is used.
#[test]
fn views_that_each_ask_the_one_below_twice() {
    within(8192, 30, || {
        let db = Database::in_memory().unwrap();
        db.update("INSERT DATA { <urn:a> a <urn:V0> ; <urn:p> <urn:a> }").unwrap();
        let level = |n: usize| {
            let below = format!("a <urn:V{}>", n - 1);
            let query =
                format!("SELECT ?instance {{ ?instance <urn:p> ?o ; {below} . ?o {below} }}");
            format!("CREATE CLASS VIEW <urn:V{n}> USE {query} ;")
        };
        db.define_views(&String::from_iter((1..=MAX_HEIGHT).map(level))).unwrap();
        assert_past_limit(db.define_views(&level(MAX_HEIGHT + 1)));
        let members = db.sparql(&format!("SELECT * {{ ?it a <urn:V{MAX_HEIGHT}> }}")).unwrap();
        assert_eq!(members.into_solutions().unwrap().map(Result::unwrap).count(), 1);
    });
}

#[test]
fn a_vector_of_bytes_takes_a_small_multiple_of_its_size() {
    #[derive(SodaClass)]
    struct File {
        data: Vec<u8>,
    }
    within(96, 60, || {
        let (db, data) = (Database::in_memory().unwrap(), || vec![7; 2 << 20]);
        let file = db.transact(|pm| pm.persist(File { data: data() })).unwrap();
        db.transact(|pm| pm.get_mut(&file).map(|file| file.data[0] = 8)).unwrap();
        assert!(db.manager().unwrap().get(&file).unwrap().data[1..] == data()[1..]);
    });
}
