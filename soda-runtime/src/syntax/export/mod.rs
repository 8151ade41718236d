//! Streams a [`Source`] into a [`Serializer`].

mod annotated;

use std::io::{self, Write};
use std::iter;

use oxrdf::{GraphName, GraphNameRef, NamedOrBlankNodeRef, Term, Triple};

use self::annotated::{reified_blocks, write_triplesets};
use crate::dataset::graphs;
use crate::dataset::place::{parts_of, statements_of};
use crate::dataset::stored::each;
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::vocab::CATALOG;
use crate::record::{Body, Records};
use crate::source::stream::or_error;
use crate::source::{Pattern, Source, graph_oid, records_of};
use crate::syntax::{Block, Serializer};

type Blocks<'a> = Box<dyn Iterator<Item = Result<Block>> + 'a>;

impl Serializer {
    /// Writes a whole source with its prefixes, in bounded memory. A format without graphs gets
    /// the default graph, without the database's catalog of rules.
    ///
    /// TriG has the triplesets of each statement in a comment after it. Every format has each
    /// compact reification as its [five statements](crate::statements::Reification::to_quads).
    ///
    /// # Errors
    /// If the source or the writer fails. [`ErrorKind::Invalid`], before anything is written, if
    /// the format has no graphs and a named one has statements, or has no spelling for a statement.
    pub fn write_source(&self, source: &dyn Source, mut writer: impl Write) -> Result<()> {
        if !self.format().supports_datasets() {
            self.check_no_graph_is_lost(source)?;
            return self.write_graph(source, GraphNameRef::DefaultGraph, writer);
        }
        if write_triplesets(self, source, None, &mut writer)? {
            return Ok(());
        }
        let blocks = || -> Result<Blocks<'_>> {
            if let Some(blocks) = reified_blocks(source, None)? {
                return Ok(blocks);
            }
            let named = source.graphs()?.into_iter().map(GraphName::from);
            if records_of(source).is_none() && named.len() == 0 {
                return Block::arranged(source.quads(&Pattern::any()));
            }
            let graphs = iter::once(GraphName::DefaultGraph).chain(named);
            Ok(Box::new(graphs.flat_map(move |graph| {
                // The empty block makes an empty graph show.
                iter::once(Ok(Block::empty(graph.clone()))).chain(part_of_dataset(source, graph))
            })))
        };
        self.write_checked(source, blocks, writer)
    }

    /// Writes one graph of a source as a document of its own, without the graph's name.
    ///
    /// # Errors
    /// [`ErrorKind::NotFound`] if there is no such graph, and as for
    /// [`write_source`](Self::write_source).
    pub fn write_graph<'a>(
        &self,
        source: &dyn Source,
        graph: impl Into<GraphNameRef<'a>>,
        mut writer: impl Write,
    ) -> Result<()> {
        let graph = graph.into();
        let name: Option<NamedOrBlankNodeRef<'_>> = match graph {
            GraphNameRef::NamedNode(iri) => Some(iri.into()),
            GraphNameRef::BlankNode(node) => Some(node.into()),
            GraphNameRef::DefaultGraph => None,
        };
        if !name.map_or(Ok(true), |name| source.contains_graph(name))? {
            return Err(Error::new(
                ErrorKind::NotFound,
                format!("there is no graph {}", excerpt(graph)),
            ));
        }
        let graph = graph.into_owned();
        if write_triplesets(self, source, Some(&graph), &mut writer)? {
            return Ok(());
        }
        let blocks = || -> Result<Blocks<'_>> {
            let blocks =
                match reified_blocks(source, Some(&graph))?.or_else(|| described(source, &graph)) {
                    Some(blocks) => blocks,
                    None => Block::arranged(source.quads(&Pattern::any().graph(graph.clone())))?,
                };
            Ok(Box::new(blocks.map(|block| Ok(Block { graph: GraphName::DefaultGraph, ..block? }))))
        };
        self.write_checked(source, blocks, writer)
    }

    fn check_no_graph_is_lost(&self, source: &dyn Source) -> Result<()> {
        for graph in source.graphs()?.into_iter().filter(|it| it.as_ref() != CATALOG.into()) {
            if source.quads(&Pattern::any().graph(graph.clone())).next().transpose()?.is_some() {
                let (format, graph) = (self.format(), excerpt(graph));
                let message = format!(
                    "{format} has no named graphs, so the statements of {graph} would be lost: write \
                     TriG, N-Quads or JSON-LD, or choose one graph (--graph IRI, --graph default, or \
                     `Serializer::write_graph` in Rust)"
                );
                return Err(Error::new(ErrorKind::Invalid, message));
            }
        }
        Ok(())
    }

    fn write_checked<'a>(
        &self,
        source: &dyn Source,
        blocks: impl Fn() -> Result<Blocks<'a>>,
        writer: impl Write,
    ) -> Result<()> {
        let serializer = self.clone().prefixes(source.prefixes()?).keeping_prefixes();
        if self.may_refuse() || !self.has_triple_terms() && has_triple_terms(source)? {
            // A dry run, so that a refusal leaves no half of a document behind.
            serializer.write_blocks(blocks()?, io::sink())?;
        }
        serializer.write_blocks(blocks()?, writer)
    }
}

fn has_triple_terms(source: &dyn Source) -> Result<bool> {
    if records_of(source).is_some_and(|it| !it.dictionary().may_have_triple_terms()) {
        return Ok(false);
    }
    let first = source
        .quads(&Pattern::any())
        .find(|it| it.as_ref().map_or(true, |it| it.object.is_triple()));
    Ok(first.transpose()?.is_some())
}

/// A graph as a block for each record, if the source has records.
fn described(source: &dyn Source, graph: &GraphName) -> Option<Blocks<'static>> {
    let (reader, graph) = (records_of(source)?, graph.clone());
    let records = graphs::records(reader, graph_oid(graph.as_ref()).as_ref());
    let dictionary = reader.dictionary().clone();
    let block = move |record: &dyn Records| {
        let body = record.body();
        let address = Body::parse(body, &dictionary)?.address(&record.key()?)?;
        let quads = statements_of(&address, Some(body), &dictionary)?;
        let parts = parts_of(&address, body, &dictionary)?;
        let triples = quads.into_iter().map(Triple::from).collect();
        let owned = parts.iter().filter_map(|it| Term::from(it).try_into().ok()).collect();
        Ok(Block { graph: graph.clone(), triples, owned })
    };
    Some(or_error(records.map(|records| Box::new(each(records, block)) as _)))
}

/// One graph among several. Only records tell which of its blank nodes no other graph has.
fn part_of_dataset(source: &dyn Source, graph: GraphName) -> Blocks<'static> {
    described(source, &graph)
        .unwrap_or_else(|| Box::new(Block::in_order(source.quads(&Pattern::any().graph(graph)))))
}
