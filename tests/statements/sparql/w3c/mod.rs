//! The W3C test suites, each test on a database of its own.

mod answers;
mod exceptions;

use std::collections::HashMap;

use oxrdf::{GraphName, NamedNode, Quad};
use soda_runtime::sparql::{self, Options, ResultsFormat};
use soda_runtime::{Database, Error, ErrorKind, MemorySource, RdfFormat};
use soda_tests::manifest::{self, Files, Node, ROOT};
use sparesults::QueryResultsFormat;

use self::answers::{Answer, Demands, canonical};
use self::exceptions::EXCEPTIONS;

use super::support::content;

type Outcome = Result<(), Box<dyn std::error::Error>>;

#[test]
fn sparql_12() {
    run("sparql12/manifest.ttl", 269);
}

#[test]
fn sparql_11_query() {
    run("sparql11/manifest-sparql11-query.ttl", 328);
}

#[test]
fn sparql_11_update() {
    run("sparql11/manifest-sparql11-update.ttl", 157);
}

#[test]
fn sparql_11_result_formats() {
    run("sparql11/manifest-sparql11-results.ttl", 10);
}

#[test]
fn sparql_11_federation() {
    run("sparql11/manifest-sparql11-fed.ttl", 10);
}

#[test]
fn sparql_11_rdfs_entailment() {
    run("sparql11/entailment/manifest.ttl", 36);
}

#[test]
fn sparql_10_evaluation() {
    run("sparql10/manifest-evaluation.ttl", 282);
}

#[test]
fn sparql_10_syntax() {
    run("sparql10/manifest-syntax.ttl", 198);
}

/// Runs a suite, of which `passes` tests must pass, and exactly the listed exceptions fail.
fn run(manifest: &str, passes: usize) {
    let Some(root) = soda_tests::test_data("w3c") else { return };
    let files = Files(root);
    let (mut passed, mut surprises) = (0, Vec::new());
    manifest::visit(&files, &format!("{ROOT}sparql/{manifest}"), &mut |folder, test| {
        let regimes = test.get("action").map(|it| it.list("entailmentRegime")).unwrap_or_default();
        if !regimes.is_empty() && !regimes.iter().any(|it| it.name() == "RDFS") {
            return;
        }
        let name = format!("{folder}/{}", test.name());
        match (check(&files, test), EXCEPTIONS.iter().any(|(listed, _)| *listed == name)) {
            (Ok(()), false) => passed += 1,
            (Err(_), true) => {}
            (Ok(()), true) => surprises.push(format!("{name} passes: take it off the list")),
            (Err(error), false) => surprises.push(format!("{name}: {error}")),
        }
    });
    assert!(surprises.is_empty(), "{}", surprises.join("\n"));
    assert_eq!(passed, passes, "the count that docs/sparql.md gives");
}

fn check(files: &Files, test: &Node<'_>) -> Outcome {
    let action = test.get("action").unwrap();
    let kind = test.get("type").unwrap();
    match kind.name() {
        "QueryEvaluationTest" | "CSVResultFormatTest" => query(files, test, &action),
        "UpdateEvaluationTest" => update(files, test, &action),
        syntax => {
            let (db, url) = (soda_tests::sampled_database(), action.text());
            let (text, options) = (files.text(url), Options::new().base(url));
            let outcome = if url.ends_with(".ru") {
                db.update_with(&text, &options)
            } else {
                db.sparql_with(&text, &options).map(drop)
            };
            let refusal = outcome.err().filter(|error| error.kind() == ErrorKind::Syntax);
            match (refusal, syntax.starts_with("Negative")) {
                (Some(error), false) => Err(error.into()),
                (None, true) => Err("was accepted".into()),
                (Some(error), true) if error.position().is_none() => Err("has no position".into()),
                _ => Ok(()),
            }
        }
    }
}

fn query(files: &Files, test: &Node<'_>, action: &Node<'_>) -> Outcome {
    let url = action.get("query").unwrap();
    let text = files.text(url.text());
    let mut quads = dataset(files, action);
    // The graphs that `FROM` names are files, which the test expects to be there.
    let parsed = spargebra::SparqlParser::new().with_base_iri(url.text())?.parse_query(&text);
    if let Some(from) = parsed.as_ref().ok().and_then(spargebra::Query::dataset) {
        for name in from.default.iter().chain(from.named.iter().flatten()) {
            if !quads.iter().any(|it| it.graph_name == name.clone().into()) {
                quads.extend(graph(files, name.as_str(), name.clone().into()));
            }
        }
    }
    let mut options = with_services(endpoints(files, action)).base(url.text());
    if action.get("entailmentRegime").is_some() {
        options = options.rdfs();
    }
    let db = database(&quads)?;
    let results = db.sparql_with(&text, &options)?;
    let expected = test.get("result").unwrap();
    let mut written = Vec::new();
    let actual = match expected.text().rsplit('.').next().unwrap() {
        "csv" => {
            results.write(ResultsFormat::Csv, &mut written)?;
            let (actual, expected) =
                (csv(&String::from_utf8(written)?), csv(&files.text(expected.text())));
            return if actual == expected { Ok(()) } else { Err(format!("{actual:?}").into()) };
        }
        extension => match ResultsFormat::from_extension(extension) {
            Some(format) => {
                results.write(format, &mut written)?;
                Answer::parse(QueryResultsFormat::from_extension(extension).unwrap(), &written)
            }
            None => Answer::actual(results)?,
        },
    };
    let after_pattern = text.rsplit('}').next().unwrap().to_uppercase();
    let demands = Demands {
        order: after_pattern.contains("ORDER BY"),
        duplicates: test.get("resultCardinality").is_none(),
    };
    let expected = Answer::expected(files, expected.text());
    if actual.matches(&expected, demands) {
        return Ok(());
    }
    Err(format!("expected {expected:?}\n  but got {actual:?}").into())
}

/// The cells of a table, without the labels of blank nodes.
fn csv(text: &str) -> Vec<Vec<String>> {
    let cell = |text: &str| if text.starts_with("_:") { "_:".into() } else { text.into() };
    text.lines().map(|line| line.split(',').map(cell).collect()).collect()
}

fn update(files: &Files, test: &Node<'_>, action: &Node<'_>) -> Outcome {
    let url = action.get("request").unwrap();
    let db = database(&dataset(files, action))?;
    db.update_with(&files.text(url.text()), &Options::new().base(url.text()))?;
    let (actual, expected) = (content(&db), dataset(files, &test.get("result").unwrap()));
    let (actual, expected) = (canonical(actual), canonical(expected));
    if actual == expected {
        Ok(())
    } else {
        Err(format!("expected\n{expected}but got\n{actual}").into())
    }
}

fn dataset(files: &Files, description: &Node<'_>) -> Vec<Quad> {
    let mut quads = Vec::new();
    for file in description.all("data") {
        quads.extend(files.quads(file.text()));
    }
    for named in description.all("graphData") {
        let (file, name) = (named.get("graph"), named.get("label"));
        let name = NamedNode::new_unchecked(name.as_ref().unwrap_or(&named).text());
        quads.extend(graph(files, file.as_ref().unwrap_or(&named).text(), name.into()));
    }
    quads
}

fn graph(files: &Files, url: &str, name: GraphName) -> Vec<Quad> {
    files.triples(url).into_iter().map(|it| it.in_graph(name.clone())).collect()
}

fn database(quads: &[Quad]) -> soda_runtime::Result<Database> {
    let db = soda_tests::sampled_database();
    let text: String = quads.iter().map(|quad| format!("{quad} .\n")).collect();
    db.import(RdfFormat::NQuads, text.as_bytes())?;
    Ok(db)
}

fn endpoints(files: &Files, action: &Node<'_>) -> HashMap<String, MemorySource> {
    let endpoint = |it: Node<'_>| {
        (it.get("endpoint").unwrap().text().into(), dataset(files, &it).into_iter().collect())
    };
    action.all("serviceData").into_iter().map(endpoint).collect()
}

/// Endpoints are sources in memory, which can call each other.
fn with_services(endpoints: HashMap<String, MemorySource>) -> Options {
    Options::new().on_service(move |name, query| {
        let source = endpoints.get(name.as_str());
        let source = source.ok_or_else(|| Error::new(ErrorKind::NotFound, "no such endpoint"))?;
        sparql::query(source.clone(), query, &with_services(endpoints.clone()))?.into_solutions()
    })
}
