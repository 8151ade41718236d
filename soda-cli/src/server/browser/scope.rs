//! Which graphs are meant. Every page, link and download, and the editor, take that from here.

use axum::http::StatusCode;
use soda_runtime::mining::Catalog;
use soda_runtime::oxrdf::{GraphName, NamedOrBlankNode, NamedOrBlankNodeRef};
use soda_runtime::sparql::Options;
use soda_runtime::vocab::CATALOG;
use soda_runtime::{Oid, Source};

use crate::server::failure::{Failure, Result};
use crate::server::params::{Params, query_string};

/// How the parameter names the default graph.
const DEFAULT_GRAPH: &str = "default";

/// What the parameter `graph` says.
#[derive(Clone, PartialEq)]
pub(super) enum Scope {
    /// All graphs as one, apart from the catalog.
    All,
    Graph(GraphName),
}

impl Scope {
    pub(super) fn of(params: &Params) -> Result<Self> {
        Ok(match params.get("graph")?.unwrap_or_default() {
            "" => Self::All,
            DEFAULT_GRAPH => Self::Graph(GraphName::DefaultGraph),
            name => Self::Graph(NamedOrBlankNode::from(&name.parse::<Oid>()?).into()),
        })
    }

    pub(super) fn parameter(&self) -> String {
        match self.graph().map(name_of) {
            None => String::new(),
            Some(None) => DEFAULT_GRAPH.into(),
            Some(Some(name)) => name.to_string(),
        }
    }

    pub(super) fn graph(&self) -> Option<&GraphName> {
        if let Self::Graph(graph) = self { Some(graph) } else { None }
    }

    pub(super) fn contains(&self, graph: &GraphName) -> bool {
        self.graph().map_or(graph.as_ref() != CATALOG.into(), |only| only == graph)
    }

    /// Refuses a graph that is not there, which would pass for an empty one.
    pub(super) fn check(&self, source: &dyn Source) -> Result<()> {
        match self.graph().and_then(name_of) {
            Some(name) if !source.contains_graph(NamedOrBlankNode::from(&name).as_ref())? => {
                Err(Failure::new(StatusCode::NOT_FOUND, format!("there is no graph <{name}>")))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn narrow(&self, catalog: Catalog) -> Catalog {
        self.graph().into_iter().cloned().fold(catalog, Catalog::in_graph)
    }

    /// Makes it the dataset of a query that names none of its own.
    pub(super) fn dataset(&self, options: Options, source: &dyn Source) -> Result<Options> {
        Ok(match self {
            Self::Graph(graph) => options.only_graph(graph.clone()),
            // A query reads one graph faster than a union of it with nothing.
            Self::All if source.graphs()?.iter().all(|it| it.as_ref() == CATALOG.into()) => options,
            Self::All => options.union(),
        })
    }

    /// The address of a page in this scope.
    pub(super) fn href(&self, root: &str, path: &str, pairs: &[(&str, &str)]) -> String {
        let slash = if root.is_empty() && path.is_empty() { "/" } else { "" };
        let graph = self.parameter();
        let query = query_string(pairs.iter().copied().chain([("graph", graph.as_str())]));
        [root, path, slash, &query].concat()
    }
}

/// The node that names a graph, unless it is the default one.
pub(super) fn name_of(graph: &GraphName) -> Option<Oid> {
    match graph {
        GraphName::NamedNode(iri) => Some(iri.as_ref().into()),
        GraphName::BlankNode(node) => Some(NamedOrBlankNodeRef::from(node).into()),
        GraphName::DefaultGraph => None,
    }
}
