//! Whole graphs in memory, with their terms as numbers.

mod components;
mod concepts;
mod terms;

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use oxrdf::{GraphName, Quad, Triple};

pub(crate) use self::components::Components;
pub use self::concepts::Kind;
pub(crate) use self::concepts::{Concepts, Kinds};
pub(crate) use self::terms::{Id, Terms, split_iri};

/// A set of triples, sorted by subject, predicate and object.
#[derive(Clone, Debug, Default)]
pub(crate) struct Graph(Vec<[Id; 3]>);

impl Graph {
    pub(crate) fn new(mut triples: Vec<[Id; 3]>) -> Self {
        triples.sort_unstable();
        triples.dedup();
        Self(triples)
    }

    pub(crate) fn triples(&self) -> &[[Id; 3]] {
        &self.0
    }

    /// Each subject with its triples.
    pub(crate) fn subjects(&self) -> impl Iterator<Item = (Id, &[[Id; 3]])> {
        self.0.chunk_by(|a, b| a[0] == b[0]).map(|triples| (triples[0][0], triples))
    }

    pub(crate) fn about(&self, subject: Id) -> &[[Id; 3]] {
        equal_range(&self.0, 0, subject)
    }

    pub(crate) fn objects(&self, subject: Id, predicate: Id) -> impl Iterator<Item = Id> + Clone {
        values(self.about(subject), predicate)
    }

    pub(crate) fn contains(&self, triple: [Id; 3]) -> bool {
        self.0.binary_search(&triple).is_ok()
    }

    /// The subject and object of each triple with this predicate. It reads the whole graph.
    pub(crate) fn pairs(&self, predicate: Id) -> impl Iterator<Item = (Id, Id)> {
        self.0.iter().filter(move |triple| triple[1] == predicate).map(|&[s, _, o]| (s, o))
    }
}

impl FromIterator<[Id; 3]> for Graph {
    fn from_iter<I: IntoIterator<Item = [Id; 3]>>(triples: I) -> Self {
        Self::new(triples.into_iter().collect())
    }
}

/// The values of one property among the triples about one subject.
pub(crate) fn values(about: &[[Id; 3]], predicate: Id) -> impl Iterator<Item = Id> + Clone {
    equal_range(about, 1, predicate).iter().map(|triple| triple[2])
}

/// Splits the triples about one subject by predicate.
pub(crate) fn properties(about: &[[Id; 3]]) -> impl Iterator<Item = (Id, &[[Id; 3]])> {
    about.chunk_by(|a, b| a[1] == b[1]).map(|triples| (triples[0][1], triples))
}

fn equal_range(sorted: &[[Id; 3]], place: usize, id: Id) -> &[[Id; 3]] {
    let rest = &sorted[sorted.partition_point(|triple| triple[place] < id)..];
    &rest[..rest.partition_point(|triple| triple[place] == id)]
}

/// Numbers the terms of a dataset, and sorts its triples into their graphs.
pub(crate) fn read_graphs<E>(
    terms: &mut Terms,
    quads: impl IntoIterator<Item = Result<Quad, E>>,
) -> Result<IndexMap<GraphName, Graph, RandomState>, E> {
    let mut graphs: IndexMap<GraphName, Vec<[Id; 3]>, RandomState> = IndexMap::default();
    for quad in quads {
        let Quad { subject, predicate, object, graph_name } = quad?;
        let triple = terms.intern_triple(Triple { subject, predicate, object });
        graphs.entry(graph_name).or_default().push(triple);
    }
    Ok(graphs.into_iter().map(|(name, triples)| (name, Graph::new(triples))).collect())
}
