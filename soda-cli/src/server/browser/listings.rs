//! The pages that list things: graphs, views and violations.

use askama::Template;
use soda_runtime::oxrdf::GraphName;
use soda_runtime::view::Definition;
use soda_runtime::{Oid, Pattern, validation};

use super::page::{Content, DEFAULT_GRAPH, Link, Page, grouped, href};
use crate::server::failure::Result;

const MAX_LISTED: usize = 1000;
/// Counting stops here, so that one large graph does not hold up the list.
const MAX_COUNTED: u32 = 100_000;

#[derive(Template)]
#[template(path = "graphs.html")]
struct Graphs {
    /// Each graph with its size and, unless it is a blank node, where to download it.
    graphs: Vec<(Link, String, Option<String>)>,
    unlisted: usize,
    dataset: String,
}

pub(super) fn graphs(page: &Page<'_>) -> Result<Content> {
    let (root, named) = (&page.job.visit.root, page.source.graphs()?);
    let row = |name: &str, graph: GraphName| {
        let (text, download) = match &graph {
            GraphName::DefaultGraph => ("Default graph".into(), Some(("default", "true"))),
            GraphName::NamedNode(_) => (page.short(name), Some(("graph", name))),
            GraphName::BlankNode(_) => (name.into(), None),
        };
        let mut quads = page.source.quads(&Pattern::any().graph(graph)).take(MAX_COUNTED as usize);
        let size = match quads.try_fold(0, |count, quad| quad.map(|_| count + 1))? {
            MAX_COUNTED => grouped(MAX_COUNTED.into()) + "+",
            count => grouped(count.into()),
        };
        let link = Link { href: href(root, "", &[("graph", name)]), text, title: name.into() };
        Ok((link, size, download.map(|graph| href(root, "/store", &[graph, ("format", "ttl")]))))
    };
    let listed = named
        .iter()
        .take(MAX_LISTED)
        .map(|it| row(Oid::from(it.as_ref()).as_str(), it.clone().into()));
    let graphs = Graphs {
        graphs: [row(DEFAULT_GRAPH, GraphName::DefaultGraph)]
            .into_iter()
            .chain(listed)
            .collect::<Result<_>>()?,
        unlisted: named.len().saturating_sub(MAX_LISTED),
        dataset: href(root, "/store", &[("format", "trig")]),
    };
    Content::new("Graphs", &graphs)
}

#[derive(Template)]
#[template(path = "views.html")]
struct Views {
    /// Each view with its kind and its definition.
    views: Vec<(Link, &'static str, String)>,
}

pub(super) fn views(page: &Page<'_>) -> Result<Content> {
    let row = |definition: &Definition| {
        let (name, text) = (definition.name(), page.abridge(&definition.to_string()));
        let link = page.class_link(name.as_str());
        match definition {
            Definition::View(_) if text.starts_with("CREATE CLASS") => (link, "class view", text),
            Definition::View(_) => {
                let pairs = format!("SELECT ?subject ?value\nWHERE {{ ?subject {name} ?value }}\n");
                (
                    Link { href: page.href("/query", &[("query", &pairs)]), ..link },
                    "property view",
                    text,
                )
            }
            _ => (Link { href: String::new(), ..link }, "external ontology", text),
        }
    };
    Content::new(
        "Views",
        &Views { views: page.job.visit.database.views()?.iter().map(row).collect() },
    )
}

#[derive(Template)]
#[template(path = "validation.html")]
struct Report {
    /// The rule, the node and the message of each violation.
    violations: Vec<(&'static str, Link, String)>,
    count: usize,
}

pub(super) fn validation(page: &Page<'_>) -> Result<Content> {
    let all = page.job.visit.database.validate()?;
    let row = |violation: &validation::Violation| {
        let (text, start) =
            (violation.to_string(), format!("{} {} ", violation.rule(), violation.node()));
        let message = text.strip_prefix(&start).unwrap_or(&text);
        Ok((
            violation.rule(),
            page.object_link(&violation.node().as_ref().into())?,
            page.abridge(message),
        ))
    };
    let violations = all.iter().take(MAX_LISTED).map(row).collect::<Result<_>>()?;
    Content::new("Validation", &Report { violations, count: all.len() })
}
