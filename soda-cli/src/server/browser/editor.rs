//! The query editor. The query is in the address, so that results can be bookmarked.

use std::collections::BTreeSet;

use askama::Template;
use axum::http::StatusCode;
use soda_runtime::mining::Catalog;
use soda_runtime::oxrdf::{GraphName, NamedNode, NamedNodeRef};
use soda_runtime::sparql::QueryResults;
use soda_runtime::vocab::rdfs;
use soda_runtime::{Position, RdfFormat};

use super::classes::ranked_types;
use super::extent::common_properties;
use super::page::{Content, Link, Page, local_name};
use super::value::Value;
use crate::server::failure::Result;
use crate::server::protocol;

const MAX_ROWS: usize = 500;
const MAX_TRIPLES: usize = 2000;

#[derive(Template)]
#[template(path = "editor.html")]
struct Editor<'a> {
    page: &'a Page<'a>,
    query: &'a str,
    is_entailed: bool,
    /// The graph that is queried in place of the default graph, or nothing.
    dataset: &'a str,
    examples: Vec<Link>,
    outcome: Outcome,
    is_cut: bool,
    downloads: Vec<(&'static str, String)>,
}

enum Outcome {
    NotRun,
    Table { variables: Vec<String>, rows: Vec<Vec<Option<Value>>> },
    Answer(bool),
    Turtle(String),
    Mistake { message: String, place: Option<Place> },
}

/// The line of a mistake, cut where the mistake is.
struct Place {
    line: u64,
    before: String,
    after: String,
}

pub(super) fn render(page: &Page<'_>) -> Result<Content> {
    let query = page.params.get("query")?;
    let dataset = match &page.graph {
        Some(GraphName::NamedNode(graph)) => graph.as_str(),
        _ => "",
    };
    let mut status = StatusCode::OK;
    let (outcome, is_cut) = match query.map(|_| run(page)) {
        None => (Outcome::NotRun, false),
        Some(Ok(results)) => results,
        Some(Err(failure)) => {
            let failure = page.job.blame(failure);
            let place =
                query.zip(failure.position).map(|(query, position)| Place::new(query, position));
            status = failure.status;
            (Outcome::Mistake { message: failure.message, place }, false)
        }
    };
    let formats: &[_] = match outcome {
        Outcome::Table { .. } => &[("CSV", "csv"), ("JSON", "json"), ("XML", "xml")],
        Outcome::Turtle(_) => &[("Turtle", "ttl"), ("JSON-LD", "jsonld"), ("N-Triples", "nt")],
        _ => &[],
    };
    let rdfs = page.params.get("rdfs")?.unwrap_or_default();
    let download = |&(name, format)| {
        let query = ("query", query.unwrap_or_default());
        (
            name,
            page.href(
                "/download",
                &[("format", format), ("rdfs", rdfs), ("default-graph-uri", dataset), query],
            ),
        )
    };
    let first = || {
        let clause = clause(page, rdfs::RESOURCE, &["?subject ?property ?value".into()])?;
        Ok(format!("SELECT ?subject ?property ?value\n{clause}LIMIT 50\n"))
    };
    let editor = Editor {
        page,
        query: &query.map_or_else(first, |it| Result::<_>::Ok(it.to_owned()))?,
        is_entailed: page.params.switch("rdfs")?,
        dataset,
        // They take a look at every class, which should not delay a result.
        examples: if query.is_none() { examples(page, dataset)? } else { Vec::new() },
        outcome,
        is_cut,
        downloads: formats.iter().map(download).collect(),
    };
    Ok(Content { status, ..Content::new("Query", &editor)? })
}

/// The start of the results, and whether there are more.
fn run(page: &Page<'_>) -> Result<(Outcome, bool)> {
    Ok(match protocol::evaluate(page.job, page.params)? {
        QueryResults::Boolean(answer) => (Outcome::Answer(answer), false),
        QueryResults::Graph(mut triples) => {
            let (serializer, mut turtle) =
                (protocol::serializer(page.job, RdfFormat::Turtle)?, Vec::new());
            serializer.write_triples(triples.by_ref().take(MAX_TRIPLES), &mut turtle)?;
            (
                Outcome::Turtle(String::from_utf8_lossy(&turtle).into_owned()),
                triples.next().is_some(),
            )
        }
        QueryResults::Solutions(mut solutions) => {
            let variables = solutions.variables().iter().map(|it| it.as_str().to_owned()).collect();
            let mut rows = Vec::new();
            for row in solutions.by_ref().take(MAX_ROWS) {
                let cell = |term: &Option<_>| term.as_ref().map(|term| page.term(term)).transpose();
                rows.push(row?.values().iter().map(cell).collect::<Result<_>>()?);
            }
            (Outcome::Table { variables, rows }, solutions.next().is_some())
        }
    })
}

impl Place {
    fn new(query: &str, Position { line, column, .. }: Position) -> Self {
        let text = query.lines().nth(line.saturating_sub(1) as usize).unwrap_or_default();
        let column = column.unwrap_or(1).saturating_sub(1) as usize;
        let (before, after) =
            text.split_at(text.char_indices().nth(column).map_or(text.len(), |(at, _)| at));
        Self { line, before: before.into(), after: after.into() }
    }
}

/// Queries about the largest classes, written with the properties that their instances have.
fn examples(page: &Page<'_>, dataset: &str) -> Result<Vec<Link>> {
    let counts = format!(
        "SELECT ?class (COUNT(?object) AS ?count)\n{}GROUP BY ?class\nORDER BY DESC(?count)\n",
        clause(page, rdfs::RESOURCE, &["?object a ?class".into()])?
    );
    let mut examples = vec![("Count the objects of each class".to_owned(), counts)];
    for class in ranked_types(page)?.iter().filter(|class| class.instances > 0).take(6) {
        let mut properties = common_properties(page, &class.iri)?;
        properties.truncate(3);
        let is_inherited = !page.catalog.describe_type(&class.iri)?.subtypes.is_empty();
        let title = format!("List {} objects", local_name(class.iri.as_str()));
        examples.push((title, listing(page, &class.iri, &properties, is_inherited)?));
    }
    let link = |(text, query): (String, String)| Link {
        href: page.href("/query", &[("default-graph-uri", dataset), ("query", &query)]),
        text,
        title: query,
    };
    Ok(examples.into_iter().map(link).collect())
}

fn listing(
    page: &Page<'_>,
    class: &NamedNode,
    properties: &[NamedNode],
    with_subclasses: bool,
) -> Result<String> {
    let (mut prefixes, mut prologue) = (page.prefixes.clone(), BTreeSet::new());
    let mut name = |iri: &str| {
        prefixes.suggest(iri);
        let Some((prefix, local)) = prefixes.shorten(iri) else { return format!("<{iri}>") };
        prologue.insert(format!("PREFIX {prefix}: <{}>\n", &iri[..iri.len() - local.len()]));
        format!("{prefix}:{local}")
    };
    let path = if with_subclasses {
        format!("a/{}*", name(rdfs::SUB_CLASS_OF.as_str()))
    } else {
        "a".into()
    };
    let mut patterns = vec![format!("?object {path} {} .", name(class.as_str()))];
    let mut variables = vec!["object".to_owned()];
    for property in properties {
        let mut variable =
            local_name(property.as_str()).replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        while variables.contains(&variable) {
            variable.push('_');
        }
        patterns.push(format!("OPTIONAL {{ ?object {} ?{variable} }}", name(property.as_str())));
        variables.push(variable);
    }
    let (prologue, clause) = (String::from_iter(prologue), clause(page, class.into(), &patterns)?);
    Ok(format!("{prologue}SELECT ?{}\n{clause}LIMIT 100\n", variables.join(" ?")))
}

/// A `WHERE` clause about a class. The pages show all graphs as one and SPARQL does not, so it
/// looks in the named graphs if only those have instances.
fn clause(page: &Page<'_>, class: NamedNodeRef<'_>, patterns: &[String]) -> Result<String> {
    let has_any = |catalog: &Catalog| catalog.extent(class, 0, 1).map(|it| !it.is_empty());
    let is_elsewhere = page.graph.is_none()
        && !has_any(&page.catalog.clone().in_graph(GraphName::DefaultGraph))?
        && has_any(&page.catalog)?;
    Ok(if is_elsewhere {
        format!("WHERE {{\n  GRAPH ?graph {{\n    {}\n  }}\n}}\n", patterns.join("\n    "))
    } else {
        format!("WHERE {{\n  {}\n}}\n", patterns.join("\n  "))
    })
}
