//! Exporting a source that has triplesets or reifications.

use std::io::Write;
use std::iter;

use oxrdf::{GraphName, Quad};
use oxrdfio::RdfFormat;

use crate::error::Result;
use crate::source::reification::compact;
use crate::source::{Pattern, Source};
use crate::syntax::{Block, Serializer};

/// Writes a source with `#!{…}` comments, if it has triplesets and the format is TriG. Tells
/// whether it did.
pub(crate) fn write_triplesets(
    serializer: &Serializer,
    source: &dyn Source,
    only: Option<&GraphName>,
    writer: impl Write,
) -> Result<bool> {
    if serializer.format() != RdfFormat::TriG || source.triplesets()?.is_empty() {
        return Ok(false);
    }
    let graphs = graphs(source, only)?.into_iter().map(|graph| {
        let tagged = statements(source, graph.clone()).map(|quad| {
            let quad = quad?;
            source.triplesets_of(quad.as_ref()).map(|triplesets| (quad, triplesets))
        });
        (if only.is_some() { GraphName::DefaultGraph } else { graph }, tagged)
    });
    serializer.clone().prefixes(source.prefixes()?).write_tagged(graphs, writer).map(|()| true)
}

/// The blocks of a source if it has compact reifications, which may name any of its blank nodes.
pub(crate) fn reified_blocks<'a>(
    source: &'a dyn Source,
    only: Option<&GraphName>,
) -> Result<Option<Box<dyn Iterator<Item = Result<Block>> + 'a>>> {
    let pattern = Pattern { graph: only.cloned(), ..Pattern::any() };
    if compact(source, &pattern).next().transpose()?.is_none() {
        return Ok(None);
    }
    Ok(Some(Box::new(graphs(source, only)?.into_iter().flat_map(move |graph| {
        iter::once(Ok(Block::empty(graph.clone())))
            .chain(Block::in_order(statements(source, graph)))
    }))))
}

fn graphs(source: &dyn Source, only: Option<&GraphName>) -> Result<Vec<GraphName>> {
    if let Some(only) = only {
        return Ok(vec![only.clone()]);
    }
    Ok(iter::once(GraphName::DefaultGraph)
        .chain(source.graphs()?.into_iter().map(Into::into))
        .collect())
}

/// The statements of a graph, and those that spell out its reifications.
fn statements(source: &dyn Source, graph: GraphName) -> impl Iterator<Item = Result<Quad>> + use<> {
    let pattern = Pattern::any().graph(graph);
    let reified = compact(source, &pattern).flat_map(|reification| match reification {
        Ok(reification) => reification.to_quads().map(Ok).into(),
        Err(error) => vec![Err(error)],
    });
    source.quads(&pattern).chain(reified)
}
