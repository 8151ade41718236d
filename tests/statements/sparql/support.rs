//! Databases from TriG, and answers as text.

use oxrdf::{NamedOrBlankNode, Quad};
use soda_runtime::sparql::{Options, QueryResults};
use soda_runtime::{Database, Pattern, Quads, RdfFormat, Result, Source};

pub const EX: &str = "http://example.org/";

const PREFIXES: &str = "
    @prefix : <http://example.org/> .
    @prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
    @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
    @prefix soda: <http://www.fit.vutbr.cz/~guttner/soda#> .
    @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
";

pub fn ex(name: &str) -> oxrdf::NamedNode {
    oxrdf::NamedNode::new_unchecked(format!("{EX}{name}"))
}

pub fn quads(trig: &str) -> Vec<Quad> {
    soda_tests::parse(RdfFormat::TriG, [PREFIXES, trig].concat())
}

/// A database that knows the prefix `:` from its data.
pub fn database(trig: &str) -> Database {
    let db = soda_tests::database();
    db.import(RdfFormat::TriG, [PREFIXES, trig].concat().as_bytes()).unwrap();
    db
}

pub fn content(db: &Database) -> Vec<Quad> {
    let mut text = Vec::new();
    db.export(RdfFormat::NQuads, &mut text).unwrap();
    soda_tests::parse(RdfFormat::NQuads, text)
}

/// A line for each row, with short names and `-` for what is unbound.
pub fn lines(results: Result<QueryResults<'_>>) -> Result<Vec<String>> {
    let short = |text: String| {
        let text =
            text.replace(&format!("<{EX}"), ":").replace("<http://www.w3.org/2001/XMLSchema#", "");
        text.replace('>', "")
    };
    match results? {
        QueryResults::Boolean(answer) => Ok(vec![answer.to_string()]),
        QueryResults::Graph(triples) => triples.map(|it| Ok(short(it?.to_string()))).collect(),
        QueryResults::Solutions(rows) => rows
            .map(|row| {
                let cells = row?.into_values().into_iter();
                let cells = cells.map(|it| it.map_or("-".into(), |term| short(term.to_string())));
                Ok(cells.collect::<Vec<_>>().join(" "))
            })
            .collect(),
    }
}

#[track_caller]
pub fn in_order(db: &Database, query: &str) -> Vec<String> {
    lines(db.sparql(query)).unwrap()
}

#[track_caller]
pub fn answer(db: &Database, query: &str) -> Vec<String> {
    answer_with(db, query, &Options::new())
}

#[track_caller]
pub fn answer_with(db: &Database, query: &str, options: &Options) -> Vec<String> {
    let mut lines = lines(db.sparql_with(query, options)).unwrap();
    lines.sort();
    lines
}

/// Hides that a source is a store.
pub struct Opaque<S>(pub S);

impl<S: Source> Source for Opaque<S> {
    fn quads(&self, pattern: &Pattern) -> Quads {
        self.0.quads(pattern)
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        self.0.graphs()
    }

    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        self.0.prefixes()
    }
}
