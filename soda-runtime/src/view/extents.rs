//! Views as a source: the stored statements, and those that views and hierarchies add.

use std::hash::Hash;
use std::iter;
use std::sync::Arc;

use oxrdf::vocab::rdf;
use oxrdf::{
    BlankNode, GraphName, NamedNode, NamedOrBlankNode as Node, NamedOrBlankNodeRef, Quad, Term,
    Variable,
};
use siphasher::sip128::{Hasher128, SipHasher13};
use spargebra::algebra::GraphPattern;
use spargebra::term::{TermPattern, TriplePattern};

use super::compiled::Compiled;
use super::definition::Sort;
use super::expansion::{applied, distinct, expand as expand_pattern};
use super::sight::{Sight, Supply, extent_of};
use super::updates;
use crate::dataset::stored::census;
use crate::error::Result;
use crate::source::stream::{expand, expand_streams, or_error};
use crate::source::{
    Census, MemorySource, Pattern, QuadChange, Quads, Shortcut, Source, ViewSource, Watch, stream,
    text_bytes,
};
use crate::sparql;
use crate::sparql::algebra::{filled, ground, in_scope};
use crate::sparql::entailment::hierarchy::{Direction, iris};

/// How the labels of generated nodes start. The dot has an external ontology mask them.
const GENERATED: &str = "view.";

/// Whether a node has been made by a generating view.
pub(super) fn is_generated(node: &Term) -> bool {
    matches!(node, Term::BlankNode(blank) if blank.as_str().starts_with(GENERATED))
}

impl Sight {
    /// The statements of one view alone that may match a pattern.
    pub(super) fn result(&self, view: &Arc<Compiled>, pattern: &Pattern) -> Result<Quads> {
        let graphs = match &pattern.graph {
            Some(graph) => vec![graph.clone()],
            None => {
                let named = self.shared.source.graphs()?.into_iter().map(GraphName::from);
                iter::once(GraphName::DefaultGraph).chain(named).collect()
            }
        };
        let is_stacked = self.is_stacked_on(view);
        let (sight, view, pattern) = (self.of(view), Arc::clone(view), pattern.clone());
        Ok(expand_streams(graphs, move |graph| {
            if view.generates() {
                return sight.generated(&view, &pattern, graph);
            }
            let select = || sight.selected(&view, &pattern, graph.clone());
            // Views that each ask the one below twice would double the work at every level.
            let quads = if is_stacked {
                let question = (view.view.name.clone(), pattern.clone().graph(graph.clone()));
                sight.shared.answered.get_or(&question, || select().map(Arc::from))?.to_vec()
            } else {
                select()?
            };
            Ok(Box::new(quads.into_iter().map(Ok)))
        }))
    }

    /// Runs the definition of a view, for just the subject and the value that are asked for.
    fn selected(&self, view: &Compiled, pattern: &Pattern, graph: GraphName) -> Result<Vec<Quad>> {
        let (sort, name) = (view.view.sort, &view.view.name);
        let given = [pattern.subject.clone().map(Term::from), pattern.object.clone()];
        let end = |(column, given): (Variable, &Option<Term>)| {
            given.clone().map_or(TermPattern::from(column), |term| Term::from(ground(term)).into())
        };
        let ends: Vec<_> = sort.columns().into_iter().zip(&given).map(end).collect();
        let rows = self.solutions(distinct(applied(view, &ends), &ends), &graph)?;
        let statement = |row: Vec<Option<Term>>| {
            let mut found = row.into_iter().flatten();
            let mut next = |at: usize| given[at].clone().or_else(|| found.next());
            let subject = Node::try_from(next(0)?).ok()?;
            Some(match sort {
                Sort::Class => Quad::new(subject, rdf::TYPE, name.clone(), graph.clone()),
                Sort::Property => Quad::new(subject, name.clone(), next(1)?, graph.clone()),
            })
        };
        Ok(rows.into_iter().filter_map(statement).collect())
    }

    fn solutions(
        &self,
        pattern: GraphPattern,
        graph: &GraphName,
    ) -> Result<Vec<Vec<Option<Term>>>> {
        let mut charge = Watch::inherit().charge();
        let keep = |row: Result<sparql::Row>| {
            let row = row?.into_values();
            let texts: usize = row.iter().flatten().map(|it| text_bytes(it.as_ref())).sum();
            // Each row becomes a statement.
            charge.add(size_of_val(&*row) + size_of::<Quad>() + texts).map(|()| row)
        };
        sparql::solve(Arc::new(self.clone()), pattern, graph.clone())?.map(keep).collect()
    }

    fn generated(&self, view: &Compiled, pattern: &Pattern, graph: GraphName) -> Result<Quads> {
        let instance = TermPattern::from(Sort::Class.columns().remove(0));
        let is_new = |it: &TriplePattern| {
            it.subject == instance || matches!(it.subject, TermPattern::BlankNode(_))
        };
        let asks_for_stored = pattern.subject.clone().is_some_and(|it| !is_generated(&it.into()));
        if asks_for_stored && view.template.iter().all(is_new) {
            return Ok(Box::new(iter::empty()));
        }
        let key = (view.view.name.clone(), graph);
        let all = self.shared.generated.get_or(&key, || self.generate(view, &key.1))?;
        Ok(all.quads(&Pattern { subject: pattern.subject.clone(), ..Pattern::any() }))
    }

    /// Fills the template for each distinct solution. A new node's label is a hash of what it
    /// is made from, so it is the same node whenever it is asked for.
    fn generate(&self, view: &Compiled, graph: &GraphName) -> Result<MemorySource> {
        let columns = in_scope(&view.pattern);
        let ends: Vec<TermPattern> = columns.iter().cloned().map(Into::into).collect();
        let instance = Sort::Class.columns().remove(0);
        let mut quads = Vec::new();
        for row in self.solutions(distinct(view.pattern.clone(), &ends), graph)? {
            let mut blanks = Vec::new();
            let new_node = |number: usize| {
                let mut hasher = SipHasher13::new();
                let cells: Vec<_> = row.iter().map(|it| it.as_ref().map(Term::to_string)).collect();
                (view.view.name.as_str(), cells, number).hash(&mut hasher);
                Term::from(BlankNode::new_unchecked(format!(
                    "{GENERATED}{:032x}",
                    hasher.finish128().as_u128()
                )))
            };
            let mut leaf = |place: TermPattern| match place {
                TermPattern::Variable(it) if it == instance => Some(new_node(0)),
                TermPattern::Variable(it) => row[columns.get_index_of(&it)?].clone(),
                TermPattern::BlankNode(label) => {
                    Some(new_node(1 + position_in(&mut blanks, label)))
                }
                constant => constant.try_into().ok(),
            };
            let triples = view.template.iter().filter_map(|it| filled(it.clone(), &mut leaf));
            quads.extend(triples.map(|it| it.in_graph(graph.clone())));
        }
        Ok(quads.into_iter().collect())
    }

    /// Statements from which those that match a pattern follow by the hierarchies.
    fn premises(&self, pattern: &Pattern) -> Result<Vec<Quads>> {
        let source = &self.shared.source;
        let extent =
            pattern.predicate.as_ref().and_then(|it| extent_of(it, pattern.object.as_ref()));
        let mut premises = Vec::new();
        if let Some((sort, name)) = extent {
            for supply in self.supplies(sort, name)? {
                match supply {
                    Supply::Stored(below) if below == *name => {}
                    Supply::Stored(below) if sort == Sort::Class => {
                        premises.push(source.quads(&pattern.clone().object(below)))
                    }
                    Supply::Stored(below) => {
                        premises.push(source.quads(&pattern.clone().predicate(below)))
                    }
                    Supply::View(view) => premises.push(self.result(&view, pattern)?),
                }
            }
            for view in self.generators(sort, name)? {
                premises.push(self.result(&view, pattern)?);
            }
            return Ok(premises);
        }
        let is_typing = pattern.predicate.is_some();
        premises.push(source.quads(pattern));
        if let (false, Some(Term::NamedNode(_))) = (is_typing, &pattern.object) {
            premises.extend(self.premises(&pattern.clone().predicate(rdf::TYPE))?);
        }
        let may_add = |view: &&Arc<Compiled>| match view.view.sort {
            Sort::Class => pattern.object.is_none() || view.generates(),
            Sort::Property => !is_typing,
        };
        for view in self.views().filter(may_add) {
            premises.push(self.result(view, pattern)?);
        }
        Ok(premises)
    }

    /// A statement, and the same for each superclass or super-property.
    fn conclusions(&self, quad: Quad) -> Result<Vec<Quad>> {
        let Some((sort, name)) = extent_of(&quad.predicate, Some(&quad.object)) else {
            return Ok(vec![quad]);
        };
        let above = self.relatives(sort, name, Direction::Up)?;
        let restated = iris(&*above).cloned().map(|name| match sort {
            Sort::Class => Quad { object: name.into(), ..quad.clone() },
            Sort::Property => Quad { predicate: name, ..quad.clone() },
        });
        Ok(restated.collect())
    }

    /// The statements that match and are not stored.
    fn added(&self, pattern: &Pattern) -> Result<Quads> {
        let classification =
            self.classification().iter().map(|it| it.clone().in_graph(GraphName::DefaultGraph));
        let classification: Vec<_> =
            classification.filter(|it| pattern.matches(it)).map(Ok).collect();
        let (sight, wanted) = (self.clone(), pattern.clone());
        let premises = Box::new(self.premises(pattern)?.into_iter().flatten());
        let concluded = expand(premises, move |quad| {
            let mut quads = sight.conclusions(quad)?;
            quads.retain(|it| wanted.matches(it));
            Ok(quads)
        });
        let source = Arc::clone(&self.shared.source);
        Ok(stream::distinct(expand(Box::new(concluded.chain(classification)), move |quad| {
            let stored = source.quads(&quad.as_ref().into()).next().transpose()?;
            Ok(stored.is_none().then_some(quad))
        })))
    }
}

fn position_in<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|it| *it == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

impl Source for Sight {
    fn quads(&self, pattern: &Pattern) -> Quads {
        let (sight, wanted) = (self.clone(), pattern.clone());
        let added = iter::once_with(move || or_error(sight.added(&wanted))).flatten();
        or_error(Ok(Box::new(self.shared.source.quads(pattern).chain(added))))
    }

    fn graphs(&self) -> Result<Vec<Node>> {
        self.shared.source.graphs()
    }

    fn contains_graph(&self, name: NamedOrBlankNodeRef<'_>) -> Result<bool> {
        self.shared.source.contains_graph(name)
    }

    fn estimate(&self, pattern: &Pattern) -> u64 {
        let source = &self.shared.source;
        let extent =
            pattern.predicate.as_ref().and_then(|it| extent_of(it, pattern.object.as_ref()));
        let Some((sort, name)) = extent.filter(|_| pattern.subject.is_none()) else {
            return source.estimate(pattern);
        };
        let estimate = |supply| match supply {
            Supply::Stored(name) if sort == Sort::Class => {
                source.estimate(&pattern.clone().object(name))
            }
            Supply::Stored(name) => source.estimate(&pattern.clone().predicate(name)),
            // A view is asked by its value as quickly as an index, or else computed as a whole.
            Supply::View(_) => {
                source.estimate(&Pattern::any())
                    >> if sort == Sort::Property && pattern.object.is_some() { 4 } else { 1 }
            }
        };
        self.supplies(sort, name)
            .unwrap_or_default()
            .into_iter()
            .map(estimate)
            .fold(0, u64::saturating_add)
    }

    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        self.shared.source.prefixes()
    }

    fn shortcut(&self) -> Option<Shortcut<'_>> {
        Some(Shortcut::Views(Arc::new(self.clone())))
    }
}

impl ViewSource for Sight {
    fn beneath(&self, name: &NamedNode) -> Result<Option<Arc<dyn Source>>> {
        for sort in [Sort::Class, Sort::Property] {
            let is_stored =
                matches!(&self.supplies(sort, name)?[..], [Supply::Stored(it)] if it == name);
            if !is_stored || !self.generators(sort, name)?.is_empty() {
                return Ok(None);
            }
        }
        Ok((!self.is_schema(name)).then(|| Arc::clone(&self.shared.source)))
    }

    fn census(&self, graph: Option<&GraphName>, limit: usize) -> Result<Option<Census>> {
        let Some(mut census) = census(&*self.shared.source, graph, limit)? else { return Ok(None) };
        let views = self.views().filter(|it| it.view.sort == Sort::Class);
        for class in census.nodes.keys().chain(views.map(|it| &it.view.name)) {
            if self.adds_members(class)? {
                census.incomplete.push(class.clone());
            }
        }
        Ok(Some(census))
    }

    fn depth(&self) -> usize {
        self.shared.schema.family.depth()
    }

    fn lower(&self, pattern: &GraphPattern) -> Result<Option<(Arc<dyn Source>, GraphPattern)>> {
        Ok(expand_pattern(self, pattern)?.map(|pattern| (Arc::clone(&self.shared.source), pattern)))
    }

    fn route(&self, change: QuadChange<'_>) -> Result<Vec<Quad>> {
        updates::route(self, change)
    }

    fn is_view(&self, iri: &str) -> bool {
        self.views().any(|it| it.view.name.as_str() == iri)
    }

    fn adds_members(&self, class: &NamedNode) -> Result<bool> {
        let has_view =
            self.supplies(Sort::Class, class)?.iter().any(|it| matches!(it, Supply::View(_)));
        Ok(has_view
            || self.view(class).is_some()
            || !self.generators(Sort::Class, class)?.is_empty())
    }
}
