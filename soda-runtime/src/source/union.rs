//! All graphs as one.

use std::sync::Arc;

use oxrdf::{GraphName, NamedOrBlankNode, NamedOrBlankNodeRef, Quad};

use super::stream::{distinct, until_error};
use super::{Pattern, Quads, Source};
use crate::error::Result;
use crate::model::vocab::CATALOG;

/// A source whose default graph is the union of all graphs of another but the catalog.
pub(crate) struct Union(pub(crate) Arc<dyn Source>);

impl Source for Union {
    fn quads(&self, pattern: &Pattern) -> Quads {
        let anywhere = Pattern { graph: None, ..pattern.clone() };
        let merged = || {
            distinct(Box::new(self.0.quads(&anywhere).filter_map(|quad| match quad {
                Ok(quad) if quad.graph_name == CATALOG.into() => None,
                quad => Some(quad.map(|it| Quad { graph_name: GraphName::DefaultGraph, ..it })),
            })))
        };
        match &pattern.graph {
            Some(GraphName::DefaultGraph) => merged(),
            Some(_) => self.0.quads(pattern),
            None => {
                let named = self
                    .0
                    .quads(pattern)
                    .filter(|quad| !quad.as_ref().is_ok_and(|it| it.graph_name.is_default_graph()));
                Box::new(until_error(merged().chain(named)))
            }
        }
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        self.0.graphs()
    }

    fn contains_graph(&self, name: NamedOrBlankNodeRef<'_>) -> Result<bool> {
        self.0.contains_graph(name)
    }

    fn estimate(&self, pattern: &Pattern) -> u64 {
        self.0.estimate(&Pattern {
            graph: pattern.graph.clone().filter(|graph| !graph.is_default_graph()),
            ..pattern.clone()
        })
    }

    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        self.0.prefixes()
    }
}
