//! SPARQL over a million triples. Each turn parses the query and reads all its solutions.

use std::path::Path;

use anyhow::{Result, ensure};
use soda_runtime::vocab::soda;

use super::{DEPARTMENTS, PARTS, imported, lubm, oo1_file, select, university_file};
use crate::harness::{Bench, Entrant, OXIGRAPH, SODA};
use crate::oo1::soda::{NAMESPACE, PART_NAMESPACE};
use crate::report::{Ratio, Row};
use crate::tally::Tally;

const OO1: [(&str, &str); 7] = [
    ("one subject", "SELECT ?p ?o { part:77 ?p ?o FILTER(!isBlank(?o)) }"),
    ("star", "SELECT * { ?p a :Part ; :x ?x ; :y ?y ; :kind ?k }"),
    ("star with a filter", "SELECT * { ?p :x ?x ; :y ?y FILTER(?x < 1000) }"),
    (
        "chain of two hops",
        "SELECT ?p ?x { ?p :kind 'part-type3' ; :connections ?a . ?a soda:_1 ?b . ?b :to ?q .
            ?q :connections ?c . ?c soda:_2 ?d . ?d :to ?r . ?r :x ?x }",
    ),
    (
        "chain there and back",
        "SELECT ?p ?x { part:77 :connections ?own . ?own soda:_1 ?first . ?first :to ?target .
            ?c :to ?target . ?list ?position ?c . ?p :connections ?list ; :x ?x }",
    ),
    (
        "aggregate",
        "SELECT ?k (COUNT(*) AS ?n) (SUM(?l) AS ?sum) { ?c :connectionKind ?k ; :length ?l } GROUP BY ?k",
    ),
    ("path", "SELECT ?q { part:77 (:connections/(soda:_1|soda:_2)/:to)+ ?q }"),
];

const UNIVERSITY: [(&str, &str); 11] = [
    ("selective join", "SELECT * { ?s a u:GraduateStudent ; u:takesCourse d:GraduateCourse0 }"),
    (
        "look-up by value",
        "SELECT * { ?s u:emailAddress 'Lecturer1@Department1.University0.edu' ; u:name ?n }",
    ),
    (
        "selective star",
        "SELECT * { ?p a u:FullProfessor ; u:worksFor <http://www.Department0.University0.edu> ;
            u:name ?n ; u:emailAddress ?e ; u:telephone ?t }",
    ),
    ("extent", "SELECT * { ?s a u:UndergraduateStudent }"),
    (
        "snowflake",
        "SELECT * { ?s a u:UndergraduateStudent ; u:memberOf ?d ; u:emailAddress ?e .
            ?d a u:Department ; u:subOrganizationOf <http://www.University0.edu> }",
    ),
    (
        "triangle",
        "SELECT * { ?s a u:GraduateStudent ; u:advisor ?p ; u:takesCourse ?c . ?p u:teacherOf ?c }",
    ),
    (
        "OPTIONAL",
        "SELECT * { ?s a u:UndergraduateStudent ; u:name ?n OPTIONAL { ?s u:advisor ?p . ?p u:name ?m } }",
    ),
    (
        "top ten of a count",
        "SELECT ?a (COUNT(?w) AS ?n) { ?w u:publicationAuthor ?a } GROUP BY ?a ORDER BY DESC(?n) ?a LIMIT 10",
    ),
    ("search in text", "SELECT * { ?s u:emailAddress ?e FILTER(CONTAINS(?e, 'Professor1')) }"),
    (
        "against the links",
        "SELECT ?c ?s { ?p a u:Lecturer ; u:teacherOf ?c . ?s u:takesCourse ?c }",
    ),
    (
        "subquery",
        "SELECT * { ?p a u:FullProfessor ; u:name ?n
            { SELECT ?p (COUNT(*) AS ?advisees) { ?s u:advisor ?p } GROUP BY ?p } }",
    ),
];

/// They stand outside the mean, which they would swamp: Oxigraph has no index that orders.
const PAGES: [(&str, &str); 2] = [
    (
        "first page by a text",
        "SELECT * { ?s a u:GraduateStudent ; u:emailAddress ?e } ORDER BY ?e LIMIT 20",
    ),
    (
        "later page, downwards",
        "SELECT * { ?s u:emailAddress ?e FILTER(?e < 'Lecturer3') } ORDER BY DESC(?e) LIMIT 20",
    ),
];

type Store = Box<dyn Fn(&str) -> Result<Tally>>;

pub fn run(bench: &mut Bench) -> Result<()> {
    let directory = tempfile::tempdir()?;
    bench.section("SPARQL", Ratio::Speedup);
    bench.rounds(9);
    let file = oo1_file(directory.path(), bench.scaled(PARTS))?;
    run_on(bench, "OO1", &file, &OO1)?;
    let file = university_file(directory.path(), bench.scaled(DEPARTMENTS))?;
    run_on(bench, "university", &file, &UNIVERSITY)?;
    bench.geometric_mean(Row::time("SPARQL, geometric mean").target(OXIGRAPH, 1.5).charted());
    run_on(bench, "university", &file, &PAGES)
}

fn run_on(bench: &mut Bench, data: &str, file: &Path, queries: &[(&str, &str)]) -> Result<()> {
    let (db, triples) = imported(file)?;
    ensure!(bench.is_quick() || triples >= 1_000_000, "{data} has only {triples} triples");
    let mut stores: Vec<Entrant<Store>> = Vec::new();
    stores.push((SODA, Box::new(move |query| select(&db, query))));
    #[cfg(feature = "oxigraph")]
    if bench.has_peers() {
        stores.push((OXIGRAPH, oxigraph(file)?));
    }
    for (name, query) in queries {
        let (row, query) = (Row::time(format!("{data}: {name}")), with_prefixes(query));
        bench.race(row.target(OXIGRAPH, 0.5), &mut stores, |store, _| {
            let answer = store(&query)?;
            ensure!(answer.count > 0, "there is no solution");
            Ok(Some(answer))
        })?;
    }
    Ok(())
}

pub(super) fn with_prefixes(query: &str) -> String {
    format!(
        "PREFIX : <{NAMESPACE}> PREFIX part: <{PART_NAMESPACE}> PREFIX soda: <{}> PREFIX u: <{}>
        PREFIX d: <http://www.Department0.University0.edu/> {query}",
        soda::NAMESPACE,
        lubm::NAMESPACE
    )
}

#[cfg(feature = "oxigraph")]
fn oxigraph(file: &Path) -> Result<Store> {
    use oxigraph::io::RdfFormat;
    use oxigraph::sparql::{QueryResults, SparqlEvaluator};

    let store = oxigraph::store::Store::new()?;
    let mut loader = store.bulk_loader();
    loader.load_from_reader(RdfFormat::NTriples, std::fs::File::open(file)?)?;
    loader.commit()?;
    Ok(Box::new(move |query| {
        let mut tally = Tally::default();
        let results = SparqlEvaluator::new().parse_query(query)?.on_store(&store).execute()?;
        let QueryResults::Solutions(solutions) = results else {
            anyhow::bail!("this is no SELECT")
        };
        for solution in solutions {
            let solution = solution?;
            super::add_row(solution.variables(), solution.values(), &mut tally);
        }
        Ok(tally)
    }))
}
