//! The data model: validation, the plain export, and the sophia adapter.

mod plain;
mod rules;
mod school;
mod shacl;
mod sophia;
mod writing;

use soda_runtime::RdfFormat;
use soda_runtime::oxrdf::Quad;

const PREFIXES: &str = "
    @prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
    @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
    @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
    @prefix owl: <http://www.w3.org/2002/07/owl#> .
    @prefix schema: <https://schema.org/> .
    @prefix soda: <http://www.fit.vutbr.cz/~guttner/soda#> .
    @prefix om: <http://www.example.com/om#> .
    @prefix : <http://e/> .
";

fn trig(text: &str) -> Vec<Quad> {
    soda_tests::parse(RdfFormat::TriG, format!("{PREFIXES}{text}"))
}

fn example(name: &str) -> Vec<Quad> {
    let path = soda_tests::fixture(&format!("examples/{name}.ttl"));
    soda_tests::parse(RdfFormat::Turtle, std::fs::read(path).unwrap())
}

fn magazine() -> Vec<Quad> {
    [example("magazine-schema"), example("magazine-data")].concat()
}
