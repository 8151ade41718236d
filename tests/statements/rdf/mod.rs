//! Reading, writing, importing and exporting RDF.

mod contexts;
mod exchange;
mod inputs;
mod json_ld;
mod json_ld_suite;
mod reading;
mod vocabularies;
mod writing;
mod xml;

use oxrdf::Quad;
use oxrdfio::{JsonLdProfileSet, RdfFormat};
use soda_runtime::syntax::Document;
use soda_runtime::{Database, Error, ErrorKind, Result};

const BASE: &str = "http://example.org/base/";
const JSON_LD: RdfFormat = RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() };
const FORMATS: [RdfFormat; 7] = [
    RdfFormat::Turtle,
    RdfFormat::TriG,
    RdfFormat::N3,
    RdfFormat::NTriples,
    RdfFormat::NQuads,
    RdfFormat::RdfXml,
    JSON_LD,
];

/// Reads the content of a file of this name.
fn read(name: &str, content: impl AsRef<[u8]>) -> Result<Vec<Quad>> {
    Document::reader(content.as_ref()).name(name).base(BASE).quads()?.collect()
}

/// Parses TriG in which `:` is `http://e/`, with a parser that is independent of SODA.
fn trig(body: &str) -> Vec<Quad> {
    let prefixes = "@prefix : <http://e/> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
        @prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .";
    soda_tests::parse(RdfFormat::TriG, format!("{prefixes} {body}"))
}

#[track_caller]
fn assert_refused<T>(result: Result<T>, kind: ErrorKind, words: &[&str]) -> Error {
    let Err(error) = result else { panic!("no error, where one with {words:?} was expected") };
    assert_eq!(error.kind(), kind, "{error}");
    for word in words {
        assert!(error.to_string().contains(word), "no {word:?} in: {error}");
    }
    error
}

fn exported(db: &Database) -> Vec<Quad> {
    let mut out = Vec::new();
    db.export(RdfFormat::NQuads, &mut out).unwrap();
    soda_tests::parse(RdfFormat::NQuads, out)
}
