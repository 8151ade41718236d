//! The one graph in which a change is made.

use askama::Template;
use soda_runtime::oxrdf::GraphName;
use soda_runtime::{Oid, Pattern};

use super::super::frame::Content;
use super::super::names::Link;
use super::super::page::Page;
use super::super::scope::Scope;
use crate::server::failure::Result;
use crate::server::params::Params;

impl Page<'_> {
    /// The graph that a form is about, which it passes on as `in`, or else that of the scope.
    pub(super) fn chosen_graph(&self) -> Result<Option<GraphName>> {
        let mut chosen = Params::default();
        chosen.push("graph", self.typed("in").to_owned());
        Ok(Scope::of(&chosen)?.graph().or(self.scope.graph()).cloned())
    }

    /// Those of an object's graphs that are in the scope, and say more about it than views compute.
    pub(in crate::server::browser) fn storing_graphs(
        &self,
        oid: &Oid,
        all: &[GraphName],
    ) -> Result<Vec<GraphName>> {
        let (stored, mut graphs) = (self.job.visit.database.source()?, Vec::new());
        for graph in all.iter().filter(|it| self.scope.contains(it)) {
            let first = stored.quads(&Pattern::any().subject(oid).graph(graph.clone())).next();
            graphs.extend(first.transpose()?.map(|it| it.graph_name));
        }
        Ok(graphs)
    }

    /// The one graph in which an object is to be changed, or else a page to choose among several.
    pub(super) fn graph_of(&self, oid: &Oid, path: &str) -> Result<Result<GraphName, Content>> {
        #[derive(Template)]
        #[template(path = "edit/graphs.html")]
        struct Graphs(Link, Vec<Link>);

        let mut graphs = match self.chosen_graph()? {
            Some(graph) => vec![graph],
            None => self.storing_graphs(oid, &self.graphs_of(oid)?)?,
        };
        if graphs.len() <= 1 {
            return Ok(Ok(graphs.pop().unwrap_or_default()));
        }
        let link = |graph: &GraphName| Link {
            href: self.href(path, &[("oid", oid.as_str()), ("in", &parameter(graph))]),
            ..self.graph_link(graph)
        };
        Content::new(
            "Which graph?",
            &Graphs(self.object_link(oid)?, graphs.iter().map(link).collect()),
        )
        .map(Err)
    }
}

/// How an address names a graph.
pub(super) fn parameter(graph: &GraphName) -> String {
    Scope::Graph(graph.clone()).parameter()
}
