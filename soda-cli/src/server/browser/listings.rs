//! The pages that list the graphs and the views.

use askama::Template;
use soda_runtime::oxrdf::GraphName;
use soda_runtime::view::Definition;
use soda_runtime::{ErrorKind, Pattern};

use super::frame::Content;
use super::names::Link;
use super::page::Page;
use super::pager::{Pager, ROWS, Total, count};
use super::scope::Scope;
use crate::server::failure::Result;

/// Counting stops here, so that one large graph does not hold up the list.
const MAX_COUNTED: usize = 100_000;

#[derive(Template)]
#[template(path = "graphs.html")]
struct Graphs<'a> {
    page: &'a Page<'a>,
    graphs: Vec<Graph>,
    pager: Pager,
    /// Where to download them all.
    dataset: String,
}

struct Graph {
    link: Link,
    /// How many statements are stored in it.
    size: Total,
    download: String,
    is_chosen: bool,
}

pub(super) fn graphs(page: &Page<'_>) -> Result<Content> {
    let stored = page.job.limited(page.job.visit.database.source()?);
    let mut named = Vec::from_iter(stored.graphs()?.into_iter().map(GraphName::from));
    named.sort_by_cached_key(|it| (!Scope::All.contains(it), it.to_string()));
    let (graphs, pager) =
        page.paged(ROWS, [GraphName::DefaultGraph].into_iter().chain(named).map(Ok))?;
    let limit = if page.wants_all()? { usize::MAX } else { MAX_COUNTED };
    let row = |graph: GraphName| {
        let mut quads = stored.quads(&Pattern::any().graph(graph.clone()));
        let size =
            Total { count: count(quads.by_ref().take(limit))?, is_exact: quads.next().is_none() };
        let (link, scope) = (page.graph_link(&graph), Scope::Graph(graph));
        let download = page.href_in(&scope, "/download", &[("format", "ttl")]);
        Ok(Graph { link, size, download, is_chosen: scope == page.scope })
    };
    let graphs = graphs.into_iter().map(row).collect::<Result<_>>()?;
    let dataset = page.href_in(&Scope::All, "/download", &[("format", "trig")]);
    Content::new("Graphs", &Graphs { page, graphs, pager, dataset })
}

#[derive(Template)]
#[template(path = "views.html")]
struct Views {
    /// Each view with its kind and its definition.
    views: Vec<(Link, &'static str, String)>,
    is_confined: bool,
}

pub(super) fn views(page: &Page<'_>) -> Result<Content> {
    let row = |definition: &Definition| {
        let (name, text) = (definition.name(), page.abridge(&definition.to_string()));
        let link = page.class_link(name.as_str());
        match definition {
            Definition::View(_) if text.starts_with("CREATE CLASS") => (link, "class view", text),
            Definition::View(_) => {
                let name = page.abridge(&name.to_string());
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
    let definitions = match page.job.visit.database.views() {
        // An external ontology does not tell how it is defined.
        Err(error) if error.kind() == ErrorKind::ReadOnly => Vec::new(),
        definitions => definitions?,
    };
    let views = definitions.iter().map(row).collect();
    Content::new("Views", &Views { views, is_confined: page.is_confined })
}
