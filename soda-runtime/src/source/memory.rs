//! A source over statements held in memory.

use std::iter;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use foldhash::fast::RandomState;
use indexmap::IndexSet;
use oxrdf::{GraphName, NamedOrBlankNode, Quad, Term, Triple};

use super::{Pattern, Quads, Source, graph_node};
use crate::error::Result;
use crate::model::graph::{Graph, Id, Terms};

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
pub struct MemorySource(Arc<Content>);

/// It takes sixteen bytes a statement, and each term once.
#[derive(Debug, Default)]
struct Content {
    terms: Terms,
    graphs: IndexSet<GraphName, RandomState>,
    statements: Vec<Numbered>,
    /// The places of the statements, sorted by each of their four numbers once that is asked for.
    sorted: [OnceLock<Vec<u32>>; 4],
    prefixes: Vec<(String, String)>,
}

/// A triple, and the place of its graph.
type Numbered = ([Id; 3], u32);

/// The subject, predicate, object and graph that a pattern asks for.
type Wanted = [Option<usize>; 4];

fn numbers(&([subject, predicate, object], graph): &Numbered) -> [usize; 4] {
    [subject.index(), predicate.index(), object.index(), graph as usize]
}

impl MemorySource {
    pub(crate) fn of_graphs(
        terms: Terms,
        graphs: impl IntoIterator<Item = (GraphName, Graph)>,
        prefixes: Vec<(String, String)>,
    ) -> Self {
        let mut content = Content { terms, prefixes, ..Content::default() };
        for (name, graph) in graphs {
            let place = content.graphs.insert_full(name).0 as u32;
            content.statements.extend(graph.triples().iter().map(|triple| (*triple, place)));
        }
        Self(Arc::new(content))
    }

    /// The statements about each IRI, followed by those about the blank nodes below it. That is all
    /// of them if the blank nodes form trees under IRIs, which the caller must know.
    pub(crate) fn owners_first(&self) -> impl Iterator<Item = Quad> {
        let content = &*self.0;
        let is_blank = |id: &Id| content.terms[*id].is_blank_node();
        let (mut roots, mut pending) =
            (content.terms.ids().filter(move |it| !is_blank(it)), Vec::new());
        let descriptions = iter::from_fn(move || {
            let subject = pending.pop().or_else(|| roots.next())?;
            let about = &content.sorted_by(0)[content.range(0, subject.index())];
            pending.extend(
                about.iter().map(|at| content.statements[*at as usize].0[2]).filter(is_blank),
            );
            Some(about)
        });
        descriptions.flatten().filter_map(|at| content.quad(&content.statements[*at as usize]))
    }
}

impl Content {
    /// `None` if one of the terms of a pattern occurs nowhere.
    fn wanted(&self, pattern: &Pattern) -> Option<Wanted> {
        let find = |term: Option<Term>| {
            term.map_or(Some(None), |it| Some(Some(self.terms.find(it)?.index())))
        };
        let Pattern { subject, predicate, object, graph } = pattern.clone();
        let graph = graph.map_or(Some(None), |name| self.graphs.get_index_of(&name).map(Some))?;
        Some([
            find(subject.map(Term::from))?,
            find(predicate.map(Term::from))?,
            find(object)?,
            graph,
        ])
    }

    fn sorted_by(&self, column: usize) -> &[u32] {
        self.sorted[column].get_or_init(|| {
            let mut places = Vec::from_iter(0..self.statements.len() as u32);
            places.sort_by_key(|at| numbers(&self.statements[*at as usize])[column]);
            places
        })
    }

    /// Where the statements with a number in a column are, when sorted by that.
    fn range(&self, column: usize, number: usize) -> Range<usize> {
        let of = |at: &u32| numbers(&self.statements[*at as usize])[column];
        let sorted = self.sorted_by(column);
        sorted.partition_point(|at| of(at) < number)..sorted.partition_point(|at| of(at) <= number)
    }

    /// The shortest range that holds every match, and the column that it is sorted by, if any.
    fn candidates(&self, wanted: Wanted) -> (Option<usize>, Range<usize>) {
        let ranges =
            (0..4).filter_map(|column| Some((Some(column), self.range(column, wanted[column]?))));
        ranges.min_by_key(|(_, range)| range.len()).unwrap_or((None, 0..self.statements.len()))
    }

    fn quad(&self, &(triple, graph): &Numbered) -> Option<Quad> {
        Some(self.terms.triple(triple)?.in_graph(self.graphs[graph as usize].clone()))
    }
}

impl FromIterator<Quad> for MemorySource {
    fn from_iter<I: IntoIterator<Item = Quad>>(quads: I) -> Self {
        let mut content = Content::default();
        let number = |Quad { subject, predicate, object, graph_name }| {
            let triple = content.terms.intern_triple(Triple { subject, predicate, object });
            (triple, content.graphs.insert_full(graph_name).0 as u32)
        };
        let distinct: IndexSet<_, RandomState> = quads.into_iter().map(number).collect();
        content.statements.extend(distinct);
        Self(Arc::new(content))
    }
}

impl Source for MemorySource {
    fn quads(&self, pattern: &Pattern) -> Quads {
        let Some(wanted) = self.0.wanted(pattern) else { return Box::new(iter::empty()) };
        let (content, (column, range)) = (Arc::clone(&self.0), self.0.candidates(wanted));
        Box::new(range.filter_map(move |at| {
            let at = column.map_or(at, |column| content.sorted_by(column)[at] as usize);
            let statement = &content.statements[at];
            let mut columns = wanted.iter().zip(numbers(statement));
            let fits = columns.all(|(wanted, number)| wanted.is_none_or(|it| it == number));
            content.quad(fits.then_some(statement)?).map(Ok)
        }))
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        Ok(self.0.graphs.iter().cloned().filter_map(graph_node).collect())
    }

    fn estimate(&self, pattern: &Pattern) -> u64 {
        self.0.wanted(pattern).map_or(0, |wanted| self.0.candidates(wanted).1.len() as u64)
    }

    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        Ok(self.0.prefixes.clone())
    }
}
