//! A compact source over graphs of numbered terms.

use std::iter;
use std::sync::{Arc, OnceLock};

use foldhash::fast::RandomState;
use indexmap::IndexMap;
use oxrdf::{GraphName, NamedOrBlankNode, Quad, Term};

use crate::dataset::memory::graph_node;
use crate::dataset::{Pattern, Quads, Source};
use crate::error::Result;
use crate::model::validation::{Graph, Id, Terms};

/// A dataset in memory that takes twelve bytes a statement, and each term once.
#[derive(Clone, Debug)]
pub(crate) struct Table(Arc<Content>);

#[derive(Debug)]
struct Content {
    terms: Terms,
    graphs: IndexMap<GraphName, Orders, RandomState>,
    prefixes: Vec<(String, String)>,
}

/// One graph, sorted by each of the three places. The other two are made when first needed.
#[derive(Debug)]
struct Orders([OnceLock<Graph>; 3]);

impl Orders {
    /// The triples, each rotated so that it starts with the term in this place.
    fn by(&self, place: usize) -> &Graph {
        self.0[place].get_or_init(|| {
            self.by(0).triples().iter().map(|&triple| rotated(triple, place)).collect()
        })
    }
}

fn rotated(mut triple: [Id; 3], places: usize) -> [Id; 3] {
    triple.rotate_left(places);
    triple
}

impl Table {
    pub(crate) fn new(
        terms: Terms,
        graphs: impl IntoIterator<Item = (GraphName, Graph)>,
        prefixes: Vec<(String, String)>,
    ) -> Self {
        let orders = |graph: Graph| Orders([graph.into(), OnceLock::new(), OnceLock::new()]);
        let graphs = graphs.into_iter().map(|(name, graph)| (name, orders(graph))).collect();
        Self(Arc::new(Content { terms, graphs, prefixes }))
    }

    /// The statements about each IRI, followed by those about the blank nodes below it. That is all
    /// of them if the blank nodes form trees under IRIs, which the caller must know.
    pub(crate) fn owners_first(&self) -> impl Iterator<Item = Quad> {
        let terms = &self.0.terms;
        let is_blank = |id: &Id| terms[*id].is_blank_node();
        self.0.graphs.iter().flat_map(move |(name, orders)| {
            let graph = orders.by(0);
            let mut roots = graph.subjects().filter(move |(subject, _)| !is_blank(subject));
            let mut pending = Vec::new();
            let descriptions = iter::from_fn(move || {
                let about = pending.pop().or_else(|| Some(roots.next()?.1))?;
                let parts = about.iter().map(|triple| triple[2]).filter(is_blank);
                pending.extend(parts.map(|part| graph.about(part)));
                Some(about)
            });
            descriptions.flatten().filter_map(|&it| Some(terms.triple(it)?.in_graph(name.clone())))
        })
    }

    /// The numbers of the terms of a pattern, unless one of them occurs nowhere.
    fn numbers(&self, pattern: &Pattern) -> Option<[Option<Id>; 3]> {
        let find =
            |term: Option<Term>| term.map_or(Some(None), |it| self.0.terms.find(it).map(Some));
        let Pattern { subject, predicate, object, .. } = pattern.clone();
        Some([find(subject.map(Term::from))?, find(predicate.map(Term::from))?, find(object)?])
    }

    fn matches(&self, graph: usize, wanted: [Option<Id>; 3]) -> Quads {
        let first_bound = [0, 2, 1].into_iter().find_map(|place| Some((place, wanted[place]?)));
        let place = first_bound.map_or(0, |(place, _)| place);
        let triples = self.0.graphs[graph].by(place).triples();
        let range = first_bound.map_or(0..triples.len(), |(_, id)| {
            triples.partition_point(|it| it[0] < id)..triples.partition_point(|it| it[0] <= id)
        });
        let content = Arc::clone(&self.0);
        Box::new(range.filter_map(move |at| {
            let (name, orders) = content.graphs.get_index(graph)?;
            let triple = rotated(orders.by(place).triples()[at], 3 - place);
            let fits =
                wanted.iter().zip(triple).all(|(wanted, id)| wanted.is_none_or(|it| it == id));
            Some(Ok(content.terms.triple(fits.then_some(triple)?)?.in_graph(name.clone())))
        }))
    }
}

impl Source for Table {
    fn quads(&self, pattern: &Pattern) -> Quads {
        let Some(wanted) = self.numbers(pattern) else { return Box::new(iter::empty()) };
        let graphs = match &pattern.graph {
            Some(name) => self.0.graphs.get_index_of(name).map_or(0..0, |at| at..at + 1),
            None => 0..self.0.graphs.len(),
        };
        let table = self.clone();
        Box::new(graphs.flat_map(move |graph| table.matches(graph, wanted)))
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        Ok(self.0.graphs.keys().cloned().filter_map(graph_node).collect())
    }

    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        Ok(self.0.prefixes.clone())
    }
}
