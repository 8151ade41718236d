//! The part of a source that is in some triplesets.

use std::iter;
use std::sync::{Arc, OnceLock};

use indexmap::IndexSet;
use oxrdf::{GraphName, NamedOrBlankNode, NamedOrBlankNodeRef, Quad, QuadRef, TermRef};

use super::relabel::Relabelled;
use super::stream::{filtered, until_error};
use super::{Mask, Pattern, Quads, Source, graph_node};
use crate::error::Result;
use crate::model::triple_term::leaves;

/// A source with only the statements that are in one of some triplesets, and no trace of the rest.
pub(crate) fn restrict(
    source: Arc<dyn Source>,
    triplesets: &[NamedOrBlankNode],
) -> Arc<dyn Source> {
    let triplesets = Arc::new(triplesets.iter().cloned().collect());
    let (graphs, prefixes) = Default::default();
    let source = Arc::new(Restricted { source, triplesets, graphs, prefixes });
    Arc::new(Relabelled { source, labels: Mask })
}

/// It passes on neither estimates, which would count what is hidden, nor compact reifications, which
/// are in no tripleset.
struct Restricted {
    source: Arc<dyn Source>,
    triplesets: Arc<IndexSet<NamedOrBlankNode>>,
    /// These two each take a pass over the statements.
    graphs: OnceLock<Vec<NamedOrBlankNode>>,
    prefixes: OnceLock<Vec<(String, String)>>,
}

/// The place among `triplesets` of the first one that has a statement.
fn first_with(
    source: &dyn Source,
    triplesets: &IndexSet<NamedOrBlankNode>,
    quad: &Quad,
) -> Result<Option<usize>> {
    let own = source.triplesets_of(quad.as_ref())?;
    Ok(own.iter().filter_map(|name| triplesets.get_index_of(name)).min())
}

impl Source for Restricted {
    fn quads(&self, pattern: &Pattern) -> Quads {
        let (source, triplesets) = (Arc::clone(&self.source), Arc::clone(&self.triplesets));
        if pattern.subject.is_some() && triplesets.len() > 1 {
            let is_shown =
                move |quad: &Quad| Ok(first_with(&*source, &triplesets, quad)?.is_some());
            return filtered(self.source.quads(pattern), is_shown);
        }
        let pattern = pattern.clone();
        Box::new(until_error((0..triplesets.len()).flat_map(move |at| {
            let quads = source.quads_in(&pattern, triplesets[at].as_ref());
            let (source, triplesets) = (Arc::clone(&source), Arc::clone(&triplesets));
            filtered(quads, move |quad| {
                Ok(at == 0 || first_with(&*source, &triplesets, quad)? == Some(at))
            })
        })))
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        if let Some(graphs) = self.graphs.get() {
            return Ok(graphs.clone());
        }
        let mut graphs = IndexSet::new();
        for quad in self.quads(&Pattern::any()) {
            graphs.extend(graph_node(quad?.graph_name));
        }
        Ok(self.graphs.get_or_init(|| graphs.into_iter().collect()).clone())
    }

    fn contains_graph(&self, name: NamedOrBlankNodeRef<'_>) -> Result<bool> {
        let in_graph = Pattern::any().graph(name.into_owned());
        Ok(self.source.contains_graph(name)? && self.quads(&in_graph).next().transpose()?.is_some())
    }

    /// Those of namespaces that a shown statement uses.
    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        if let Some(prefixes) = self.prefixes.get() {
            return Ok(prefixes.clone());
        }
        let (mut unused, mut used) = (self.source.prefixes()?, Vec::new());
        let mut quads = self.quads(&Pattern::any());
        while !unused.is_empty()
            && let Some(quad) = quads.next().transpose()?
        {
            let is_used = |(_, namespace): &mut (String, String)| {
                iris(&quad).any(|iri| iri.starts_with(namespace.as_str()))
            };
            used.extend(unused.extract_if(.., is_used));
        }
        used.sort();
        Ok(self.prefixes.get_or_init(|| used).clone())
    }

    fn triplesets(&self) -> Result<Vec<NamedOrBlankNode>> {
        let all = self.source.triplesets()?.into_iter();
        Ok(all.filter(|name| self.triplesets.contains(name)).collect())
    }

    fn triplesets_of(&self, quad: QuadRef<'_>) -> Result<Vec<NamedOrBlankNode>> {
        let all = self.source.triplesets_of(quad)?.into_iter();
        Ok(all.filter(|name| self.triplesets.contains(name)).collect())
    }

    fn quads_in(&self, pattern: &Pattern, tripleset: NamedOrBlankNodeRef<'_>) -> Quads {
        if self.triplesets.contains(&tripleset.into_owned()) {
            self.source.quads_in(pattern, tripleset)
        } else {
            Box::new(iter::empty())
        }
    }
}

fn iris(quad: &Quad) -> impl Iterator<Item = &str> {
    let subject =
        if let NamedOrBlankNode::NamedNode(iri) = &quad.subject { Some(iri) } else { None };
    let graph = if let GraphName::NamedNode(iri) = &quad.graph_name { Some(iri) } else { None };
    let object = leaves(quad.object.as_ref()).filter_map(|leaf| match leaf {
        TermRef::NamedNode(iri) => Some(iri.as_str()),
        TermRef::Literal(literal) => Some(literal.datatype().as_str()),
        _ => None,
    });
    subject.into_iter().chain([&quad.predicate]).chain(graph).map(|iri| iri.as_str()).chain(object)
}
