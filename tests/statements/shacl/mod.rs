//! Validation with SHACL, on demand and at commit.

mod affected;
mod constraints;
mod pyshacl;
mod stored;
mod w3c;

use soda_runtime::Result;
use soda_runtime::shacl::{Report, Shapes};
use soda_runtime::syntax::Document;

use super::{EX, database};

/// `:` is declared by whatever reads it.
const PREFIXES: &str = "PREFIX sh: <http://www.w3.org/ns/shacl#> \
    PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> \
    PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> \
    PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> \
    PREFIX soda: <http://www.fit.vutbr.cz/~guttner/soda#> ";

/// Shapes in Turtle. In a query, `sh:prefixes :` declares `:`.
fn shapes(turtle: &str) -> Result<Shapes> {
    let declaration = format!(": sh:declare [ sh:prefix '' ; sh:namespace '{EX}'^^xsd:anyURI ] .");
    let text = format!("PREFIX : <{EX}> {PREFIXES} {declaration} {turtle}");
    Shapes::read([Document::reader(text.as_bytes())])
}

fn validate(turtle: &str, data: &str) -> Result<Report> {
    shapes(turtle)?.validate(database(&[PREFIXES, data].concat()).source()?)
}

/// The local names of the focus nodes of all results, in order.
#[track_caller]
fn at_fault(turtle: &str, data: &str) -> Vec<String> {
    let report = validate(turtle, data).unwrap();
    let mut names = Vec::from_iter(report.results().iter().map(|it| short(&it.focus)));
    names.sort();
    names
}

fn short(text: impl ToString) -> String {
    text.to_string().replace(&format!("<{EX}"), "").replace('>', "")
}
