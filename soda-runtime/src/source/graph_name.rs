//! Graph names as oxrdf spells them and as records do.

use oxrdf::{GraphName, GraphNameRef, NamedOrBlankNode};

use crate::model::Oid;

/// The OID of a graph; `None` for the default graph.
pub(crate) fn graph_oid(graph: GraphNameRef<'_>) -> Option<Oid> {
    match graph {
        GraphNameRef::NamedNode(iri) => Some(iri.into()),
        GraphNameRef::BlankNode(blank) => Some(oxrdf::NamedOrBlankNodeRef::from(blank).into()),
        GraphNameRef::DefaultGraph => None,
    }
}

pub(crate) fn graph_name(graph: Option<&Oid>) -> GraphName {
    graph.map_or(GraphName::DefaultGraph, |graph| graph.as_node().into_owned().into())
}

/// The node that names a graph, unless it is the default graph.
pub(crate) fn graph_node(graph: GraphName) -> Option<NamedOrBlankNode> {
    match graph {
        GraphName::NamedNode(iri) => Some(iri.into()),
        GraphName::BlankNode(blank) => Some(blank.into()),
        GraphName::DefaultGraph => None,
    }
}
