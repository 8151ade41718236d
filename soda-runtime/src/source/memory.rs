//! A source over statements held in memory.

use std::sync::Arc;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexSet;
use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Quad, Term};

use super::{Pattern, Quads, Source};
use crate::error::Result;

/// A [`Source`] over statements in memory, collected from an iterator and kept in its order.
///
/// ```
/// use soda_runtime::syntax::Document;
/// use soda_runtime::{MemorySource, Result, sparql};
///
/// let document = Document::reader("<urn:ann> <urn:age> 31 .".as_bytes());
/// let source: MemorySource = document.quads()?.collect::<Result<_>>()?;
/// let asked = sparql::query(source, "ASK { ?who <urn:age> 31 }", &sparql::Options::new())?;
/// assert!(asked.into_boolean()?);
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct MemorySource(Arc<Indexed>);

#[derive(Debug, Default)]
struct Indexed {
    quads: IndexSet<Quad, RandomState>,
    by_subject: HashMap<NamedOrBlankNode, Vec<usize>>,
    by_predicate: HashMap<NamedNode, Vec<usize>>,
    by_object: HashMap<Term, Vec<usize>>,
    graphs: IndexSet<NamedOrBlankNode, RandomState>,
}

impl MemorySource {
    /// The shortest list of positions that holds every match, unless no term narrows the search.
    fn candidates(&self, pattern: &Pattern) -> Option<&[usize]> {
        let lists = [
            pattern.subject.as_ref().map(|it| self.0.by_subject.get(it)),
            pattern.predicate.as_ref().map(|it| self.0.by_predicate.get(it)),
            pattern.object.as_ref().map(|it| self.0.by_object.get(it)),
        ];
        let lists = lists.into_iter().flatten();
        lists.map(|list| list.map_or(&[][..], Vec::as_slice)).min_by_key(|list| list.len())
    }
}

impl FromIterator<Quad> for MemorySource {
    fn from_iter<I: IntoIterator<Item = Quad>>(quads: I) -> Self {
        let mut all = Indexed { quads: quads.into_iter().collect(), ..Indexed::default() };
        for (at, quad) in all.quads.iter().enumerate() {
            all.by_subject.entry(quad.subject.clone()).or_default().push(at);
            all.by_predicate.entry(quad.predicate.clone()).or_default().push(at);
            all.by_object.entry(quad.object.clone()).or_default().push(at);
            all.graphs.extend(graph_node(quad.graph_name.clone()));
        }
        Self(Arc::new(all))
    }
}

/// The node that names a graph, unless it is the default graph.
pub(crate) fn graph_node(graph: GraphName) -> Option<NamedOrBlankNode> {
    match graph {
        GraphName::NamedNode(iri) => Some(iri.into()),
        GraphName::BlankNode(blank) => Some(blank.into()),
        GraphName::DefaultGraph => None,
    }
}

impl Source for MemorySource {
    fn quads(&self, pattern: &Pattern) -> Quads {
        let positions: Box<dyn Iterator<Item = usize> + Send> = match self.candidates(pattern) {
            Some(positions) => Box::new(Vec::from(positions).into_iter()),
            None => Box::new(0..self.0.quads.len()),
        };
        let (all, pattern) = (Arc::clone(&self.0), pattern.clone());
        Box::new(positions.filter_map(move |at| {
            let quad = &all.quads[at];
            pattern.matches(quad).then(|| Ok(quad.clone()))
        }))
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        Ok(self.0.graphs.iter().cloned().collect())
    }

    fn estimate(&self, pattern: &Pattern) -> u64 {
        self.candidates(pattern).map_or(self.0.quads.len(), <[_]>::len) as u64
    }
}
