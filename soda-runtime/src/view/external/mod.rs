//! An external ontology as a source, which shows nothing but what it imports and defines.

mod sequences;

use std::iter;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{BlankNode, GraphName, NamedNode, NamedOrBlankNode as Node, Quad, Term, Triple};
use parking_lot::Mutex;
use spargebra::algebra::GraphPattern;

use super::DEFAULT_GRAPH;
use super::compiled::is_datatype;
use super::definition::{ExternalOntology, Sort};
use super::schema::Schema;
use super::sight::{Sight, extent_of};
use super::updates;
use crate::error::{ErrorKind, Result};
use crate::model::try_reachable;
use crate::model::vocab::soda;
use crate::source::relabel::HasBlankNodes;
use crate::source::stream::{distinct, expand_streams, filtered, or_error};
use crate::source::{Census, Mask, Pattern, QuadChange, Quads, Shortcut, Source, ViewSource};
use crate::sparql::entailment::hierarchy::{Direction, OrderedSet, iris};

/// The source graphs of an ontology, merged into a default graph.
struct Merged {
    source: Arc<dyn Source>,
    graphs: Vec<GraphName>,
}

impl Merged {
    fn patterns(&self, pattern: &Pattern) -> Vec<Pattern> {
        let graphs = self.graphs.iter().filter(|_| is_in_default_graph(pattern));
        graphs.map(|graph| pattern.clone().graph(graph.clone())).collect()
    }
}

fn is_in_default_graph(pattern: &Pattern) -> bool {
    pattern.graph.as_ref().is_none_or(GraphName::is_default_graph)
}

impl Source for Merged {
    fn quads(&self, pattern: &Pattern) -> Quads {
        let source = Arc::clone(&self.source);
        let stored = expand_streams(self.patterns(pattern), move |it| Ok(source.quads(&it)));
        let merged =
            Box::new(stored.map(|quad| Ok(Quad { graph_name: GraphName::DefaultGraph, ..quad? })));
        if self.graphs.len() > 1 { distinct(merged) } else { merged }
    }

    fn graphs(&self) -> Result<Vec<Node>> {
        Ok(Vec::new())
    }

    fn estimate(&self, pattern: &Pattern) -> u64 {
        self.patterns(pattern)
            .iter()
            .map(|it| self.source.estimate(it))
            .fold(0, u64::saturating_add)
    }

    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        self.source.prefixes()
    }
}

/// What an external ontology shows of one state of a database.
#[derive(Clone)]
pub(super) struct Window(Arc<Frame>);

struct Frame {
    ontology: ExternalOntology,
    sight: Sight,
    graphs: Vec<GraphName>,
    terms: OrderedSet<(Sort, NamedNode)>,
    schema: Vec<Triple>,
    collections: HashSet<NamedNode>,
    /// Whether a visible property leads to a node, for those that were asked about.
    held: Mutex<HashMap<BlankNode, bool>>,
}

impl Window {
    pub(super) fn new(
        ontology: ExternalOntology,
        source: Arc<dyn Source>,
        schema: Schema,
    ) -> Result<Self> {
        let graph = |name: &NamedNode| {
            if *name == DEFAULT_GRAPH { GraphName::DefaultGraph } else { name.clone().into() }
        };
        let graphs: Vec<_> = ontology.graphs.iter().map(graph).collect();
        let classes = ontology.classes.iter().map(|it| (Sort::Class, it.clone()));
        let properties = ontology.properties.iter().map(|it| (Sort::Property, it.clone()));
        let own = ontology.views.iter().map(|it| (it.sort, it.name.clone()));
        let terms = classes.chain(properties).chain(own).collect();
        let visible = visible_schema(&terms, &schema)?;
        let (collections, held) = (sequences::collections(&*source)?, Mutex::default());
        let sight = Sight::new(Arc::new(Merged { source, graphs: graphs.clone() }), schema);
        Ok(Self(Arc::new(Frame {
            ontology,
            sight,
            graphs,
            terms,
            schema: visible,
            collections,
            held,
        })))
    }

    /// Whether a statement is in the extent of a visible class or property.
    fn shows(&self, quad: &Quad) -> bool {
        let is_visible = |sort, name: &NamedNode| self.0.terms.contains(&(sort, name.clone()));
        is_visible(Sort::Property, &quad.predicate)
            || extent_of(&quad.predicate, Some(&quad.object))
                .is_some_and(|(sort, name)| is_visible(sort, name))
    }

    /// The visible terms whose extents may hold a match, each with the pattern to look for.
    fn extents(&self, pattern: &Pattern) -> Vec<(NamedNode, Pattern)> {
        let narrowed = |(sort, name): &(Sort, NamedNode)| {
            let (predicate, object) = match sort {
                Sort::Class => (rdf::TYPE.into(), Some(name.clone().into())),
                Sort::Property => (name.clone(), pattern.object.clone()),
            };
            let fits = pattern.predicate.as_ref().is_none_or(|it| *it == predicate)
                && (pattern.object.is_none() || pattern.object == object)
                && is_in_default_graph(pattern);
            let graph = Some(GraphName::DefaultGraph);
            fits.then(|| {
                (
                    name.clone(),
                    Pattern {
                        subject: pattern.subject.clone(),
                        predicate: Some(predicate),
                        object,
                        graph,
                    },
                )
            })
        };
        self.0.terms.iter().filter_map(narrowed).collect()
    }

    /// Why a statement cannot be added or removed through the ontology.
    fn objection(&self, quad: &Quad) -> Result<Option<String>> {
        let hidden: Term = match &quad.object {
            _ if !quad.graph_name.is_default_graph() => {
                return Ok(Some(format!("it has no graph {}", quad.graph_name)));
            }
            _ if !self.shows(quad) && !self.admits_in_sequence(quad)? => {
                let extent = extent_of(&quad.predicate, Some(&quad.object));
                extent.map_or(&quad.predicate, |it| it.1).clone().into()
            }
            // A link to it would make it show.
            Term::BlankNode(node) if self.hides(node)? => quad.object.clone().outward(&Mask),
            _ => return Ok(None),
        };
        Ok(Some(format!("{hidden} is not part of it")))
    }

    /// The matches in the schema and the extents, perhaps more than once.
    fn statements(&self, pattern: &Pattern) -> Result<Quads> {
        let Frame { sight, ontology, schema, .. } = &*self.0;
        let schema = schema.iter().map(|it| Ok(it.clone().in_graph(GraphName::DefaultGraph)));
        let mut parts: Vec<Quads> = vec![Box::new(schema.collect::<Vec<_>>().into_iter())];
        for (name, narrowed) in self.extents(pattern) {
            let Some(view) = sight.view(&name) else {
                parts.push(sight.shared.source.quads(&narrowed));
                continue;
            };
            if !view.generates() {
                parts.push(sight.result(view, &narrowed)?);
            }
        }
        for view in sight.views().filter(|it| it.generates() && is_in_default_graph(pattern)) {
            if self.0.terms.contains(&(Sort::Class, view.view.name.clone())) {
                // The author of the ontology has chosen all that its own views state.
                let (window, is_own) = (self.clone(), ontology.views.contains(&view.view));
                let generated = sight.result(view, pattern)?;
                parts.push(Box::new(
                    generated.filter(move |it| {
                        it.as_ref().map_or(true, |it| is_own || window.shows(it))
                    }),
                ));
            }
        }
        let pattern = pattern.clone();
        let all = parts.into_iter().flatten();
        Ok(filtered(Box::new(all), move |it| Ok(pattern.matches(it))))
    }
}

/// What the visible terms are, their links through hidden ones, and their visible ends.
fn visible_schema(terms: &OrderedSet<(Sort, NamedNode)>, schema: &Schema) -> Result<Vec<Triple>> {
    let mut triples = Vec::new();
    for (sort, name) in terms {
        let is_visible = |sort, it: &NamedNode| terms.contains(&(sort, it.clone()));
        let link = sort.order().link();
        triples.push(Triple::new(name.clone(), rdf::TYPE, sort.metaclass()));
        let start = Node::from(name.clone());
        let is_parent =
            |node: &Node| *node != start && iris([node]).any(|it| is_visible(*sort, it));
        let above: Vec<Node> = try_reachable([start.clone()], |node| match is_parent(node) {
            true => Ok(OrderedSet::default()),
            false => schema.whole.related(node, link, Direction::Up),
        })?;
        triples.extend(
            above.into_iter().filter(is_parent).map(|it| Triple::new(name.clone(), link, it)),
        );
        for end in [rdfs::DOMAIN, rdfs::RANGE] {
            let classes = schema.whole.related(&name.clone().into(), end, Direction::Up)?;
            let shown = iris(&classes).filter(|it| is_visible(Sort::Class, it) || is_datatype(it));
            triples.extend(shown.map(|class| Triple::new(name.clone(), end, class.clone())));
        }
    }
    Ok(triples)
}

impl Source for Window {
    fn quads(&self, pattern: &Pattern) -> Quads {
        let Some(pattern) = pattern.clone().inward(&Mask) else { return Box::new(iter::empty()) };
        let all = self.statements(&pattern).map(|it| it.chain(self.sequences(&pattern)));
        let shown = or_error(all.map(|all| distinct(Box::new(all))));
        Box::new(shown.map(|quad| Ok(quad?.outward(&Mask))))
    }

    fn graphs(&self) -> Result<Vec<Node>> {
        Ok(Vec::new())
    }

    fn estimate(&self, pattern: &Pattern) -> u64 {
        let Some(pattern) = pattern.clone().inward(&Mask) else { return 0 };
        let extents = self.extents(&pattern).into_iter().map(|(_, narrowed)| narrowed);
        let sequences = sequences::may_match(&pattern).then_some(pattern);
        extents.chain(sequences).map(|it| self.0.sight.estimate(&it)).fold(0, u64::saturating_add)
    }

    /// Those of the visible terms. The others would tell of what is hidden.
    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        let mut prefixes = self.0.sight.prefixes()?;
        prefixes.retain(|(_, namespace)| {
            self.0.terms.iter().any(|(_, name)| name.as_str().starts_with(namespace))
        });
        Ok(prefixes)
    }

    fn shortcut(&self) -> Option<Shortcut<'_>> {
        Some(Shortcut::Views(Arc::new(self.clone())))
    }
}

impl ViewSource for Window {
    fn beneath(&self, _: &NamedNode) -> Result<Option<Arc<dyn Source>>> {
        Ok(None)
    }

    fn census(&self, _: Option<&GraphName>, _: usize) -> Result<Option<Census>> {
        Ok(None)
    }

    fn depth(&self) -> usize {
        self.0.sight.depth()
    }

    fn lower(&self, _: &GraphPattern) -> Result<Option<(Arc<dyn Source>, GraphPattern)>> {
        Ok(None)
    }

    /// What is added goes to the first source graph, and what is removed leaves all of them.
    fn route(&self, mut change: QuadChange<'_>) -> Result<Vec<Quad>> {
        change.quad = Mask::remove(change.quad);
        let (sight, mut shown) = (&self.0.sight, change.quad.clone());
        if shown.predicate == soda::TYPE && !self.shows(&shown) {
            shown.predicate = rdf::TYPE.into();
            // The schema cannot be added to from here.
            if !updates::is_view(sight, &shown.object)
                && !sight.shared.schema.is_concept(&shown.object)?
            {
                change.quad = shown.clone();
            }
        }
        if let Some(cause) = self.objection(&shown)? {
            if change.is_removal && !change.is_spelled {
                return Ok(Vec::new());
            }
            return Err(self.0.ontology.breaks(18, ErrorKind::ReadOnly, cause));
        }
        let graphs = &self.0.graphs[..if change.is_removal { self.0.graphs.len() } else { 1 }];
        let stored = updates::route(sight, change)?.into_iter();
        let in_graphs = |quad: Quad| {
            iter::repeat(quad)
                .zip(graphs)
                .map(|(it, graph)| Quad { graph_name: graph.clone(), ..it })
        };
        Ok(stored.flat_map(in_graphs).collect())
    }

    fn is_view(&self, iri: &str) -> bool {
        self.0.terms.iter().any(|(_, name)| name.as_str() == iri) && self.0.sight.is_view(iri)
    }

    fn adds_members(&self, class: &NamedNode) -> Result<bool> {
        Ok(self.is_view(class.as_str()))
    }
}
