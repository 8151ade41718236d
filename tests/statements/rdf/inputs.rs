//! Real files and the W3C syntax suites, through a database and out again.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use oxrdf::{Literal, Quad, Term};
use oxrdfio::{RdfFormat, RdfParser};
use soda_runtime::syntax::Document;
use soda_runtime::{Database, ErrorKind};
use soda_tests::manifest::{self, Files, Node, ROOT};
use soda_tests::{assert_isomorphic, parse, test_data};

use super::{BASE, FORMATS, exported};

/// Checks each format that can hold the statements, and tells how many could.
fn assert_exports(db: &Database, expected: &[Quad], formats: &[RdfFormat]) -> usize {
    let has_graphs = expected.iter().any(|quad| !quad.graph_name.is_default_graph());
    let has_triple_terms = expected.iter().any(|quad| quad.object.is_triple());
    let has_direction = expected
        .iter()
        .any(|quad| matches!(&quad.object, Term::Literal(it) if it.direction().is_some()));
    let may_refuse = |format| match format {
        RdfFormat::N3 => has_triple_terms || has_direction,
        RdfFormat::JsonLd { .. } => has_triple_terms,
        _ => format == RdfFormat::RdfXml,
    };
    let can_hold = |format: &&RdfFormat| {
        let mut out = Vec::new();
        match db.export(**format, &mut out) {
            Err(error) if error.kind() == ErrorKind::Invalid && may_refuse(**format) => {
                assert!(out.is_empty());
                return false;
            }
            result => result.unwrap(),
        }
        assert_isomorphic(parse(**format, out), expected.to_vec());
        true
    };
    formats.iter().filter(|it| it.supports_datasets() || !has_graphs).filter(can_hold).count()
}

fn assert_survives(path: &Path) {
    let format = match path.extension().unwrap().to_str().unwrap() {
        "owl" => RdfFormat::RdfXml,
        extension => RdfFormat::from_extension(extension).unwrap(),
    };
    // The other parser does not know the old `resource=`.
    let text =
        fs::read_to_string(path).unwrap().replace("<rdf:li resource=", "<rdf:li rdf:resource=");
    let parser = RdfParser::from_format(format).with_base_iri(BASE).unwrap();
    let mut expected: Vec<Quad> = parser.for_slice(&text).map(Result::unwrap).collect();
    if format == RdfFormat::RdfXml {
        // Nor does it read white space as XML must, for which the `xml` module has tests.
        let ours: Vec<Quad> =
            Document::file(path).base(BASE).quads().unwrap().map(Result::unwrap).collect();
        assert_isomorphic(
            ours.iter().map(without_white_space),
            expected.iter().map(without_white_space),
        );
        expected = ours;
    }
    assert!(!expected.is_empty());

    let db = soda_tests::database();
    assert_eq!(
        db.import_documents([Document::file(path).base(BASE)]).unwrap(),
        expected.len() as u64
    );
    // The largest files hold nothing that the others lack, and would take most of the time.
    let formats: &[_] = if expected.len() > 10_000 { &[RdfFormat::TriG] } else { &FORMATS };
    assert!(assert_exports(&db, &expected, formats) >= formats.len().min(3));
}

fn without_white_space(quad: &Quad) -> Quad {
    let Term::Literal(literal) = &quad.object else { return quad.clone() };
    let text = literal.value().replace(char::is_whitespace, "");
    let object = match literal.language() {
        Some(tag) => Literal::new_language_tagged_literal_unchecked(text, tag),
        None => Literal::new_typed_literal(text, literal.datatype()),
    };
    Quad { object: object.into(), ..quad.clone() }
}

fn assert_all_survive(directory: &str, count: usize) {
    let Some(directory) = test_data(directory) else { return };
    let mut paths: Vec<_> = fs::read_dir(directory).unwrap().map(|it| it.unwrap().path()).collect();
    assert!(paths.len() >= count);
    paths.sort_by_key(|path| fs::metadata(path).unwrap().len());
    // On a server, the smallest third.
    paths.truncate(soda_tests::sample(5 * paths.len()));
    for path in paths {
        println!("{}", path.display());
        assert_survives(&path);
    }
}

#[test]
fn real_data_is_isomorphic_to_its_exports() {
    assert_all_survive("real", 15);
}

#[test]
fn vocabularies_are_isomorphic_to_their_exports() {
    assert_all_survive("vocab", 7);
}

#[test]
fn the_w3c_suites_of_rdf_11_pass_through_a_database() {
    run_suites("rdf11", &[], &[("evaluation", 414), ("negative", 312), ("positive", 266)]);
}

#[test]
fn the_w3c_suites_of_rdf_12_pass_through_a_database() {
    // It has a language tag that Turtle's grammar allows and BCP 47 does not, as Wikidata has.
    let exceptions = ["rdf-n-triples/ntriples-langdir-bad-4"];
    run_suites("rdf12", &exceptions, &[("evaluation", 165), ("negative", 87), ("positive", 79)]);
}

/// So many tests of each kind must pass, and exactly the exceptions fail.
fn run_suites(version: &str, exceptions: &[&str], passes: &[(&str, usize)]) {
    let Some(files) = test_data("w3c").map(Files) else { return };
    let (mut counts, mut failed) = (BTreeMap::<&str, usize>::new(), Vec::new());
    for (suite, format) in [
        ("rdf-n-triples", RdfFormat::NTriples),
        ("rdf-n-quads", RdfFormat::NQuads),
        ("rdf-turtle", RdfFormat::Turtle),
        ("rdf-trig", RdfFormat::TriG),
        ("rdf-xml", RdfFormat::RdfXml),
    ] {
        let folder = format!("{ROOT}rdf/{version}/{suite}/");
        manifest::visit(&files, &format!("{folder}manifest.ttl"), &mut |_, test| {
            // The suites of RDF 1.2 include the earlier ones.
            if test.get("action").unwrap().text().starts_with(&folder) {
                println!("{suite} {}", test.name());
                match std::panic::catch_unwind(|| check(&files, test, format)) {
                    Ok(kind) => *counts.entry(kind).or_default() += 1,
                    Err(_) => failed.push(format!("{suite}/{}", test.name())),
                }
            }
        });
    }
    assert_eq!(failed, exceptions);
    assert_eq!(Vec::from_iter(counts), passes);
}

/// Runs a test, and tells its kind. One of the canonical form counts as one of evaluation.
fn check(files: &Files, test: &Node<'_>, format: RdfFormat) -> &'static str {
    let (url, db) = (test.get("action").unwrap(), soda_tests::sampled_database());
    let text = files.text(url.text());
    let imported =
        db.import_documents([Document::reader(text.as_bytes()).format(format).base(url.text())]);
    if test.get("type").unwrap().name().contains("Negative") {
        assert_eq!(imported.unwrap_err().kind(), ErrorKind::Syntax);
        assert_eq!(exported(&db), []);
        return "negative";
    }
    imported.unwrap();
    let Some(result) = test.get("result") else { return "positive" };
    assert_exports(&db, &parse(RdfFormat::NQuads, files.text(result.text())), &FORMATS);
    "evaluation"
}
