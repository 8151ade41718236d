//! Fills the templates of `CONSTRUCT`, `DELETE` and `INSERT` with solutions.

use foldhash::HashMap;
use oxrdf::vocab::rdf;
use oxrdf::{
    BlankNode, GraphName, NamedNode, NamedNodeRef, NamedOrBlankNode, Quad, Term, Variable,
};
use spargebra::term::{GraphNamePattern, QuadPattern, TermPattern, TriplePattern};

use super::update::Classes;
use crate::dataset::Filled;
use crate::error::Result;
use crate::source::{Charge, quad_bytes};

/// Statements with variables, which are numbered as the columns of the solutions are.
#[derive(Default)]
pub(super) struct Template(Vec<Line>);

struct Line {
    terms: [Slot; 3],
    graph: Option<Slot>,
    /// The classes that the operation knows the subject by.
    through: Vec<NamedNode>,
}

enum Slot {
    Constant(Term),
    Column(usize),
    /// A blank node that is new in each solution.
    New(BlankNode),
}

impl Template {
    /// Adds the template's variables to `columns`, except those that are parameters.
    pub(super) fn new(
        patterns: impl IntoIterator<Item = QuadPattern>,
        classes: &Classes,
        parameters: &[(Variable, Term)],
        columns: &mut Vec<Variable>,
    ) -> Self {
        let mut slot = |term: TermPattern| match term {
            TermPattern::NamedNode(iri) => Slot::Constant(iri.into()),
            TermPattern::Literal(literal) => Slot::Constant(literal.into()),
            TermPattern::BlankNode(label) => Slot::New(label),
            TermPattern::Variable(variable) => {
                match parameters.iter().find(|(it, _)| *it == variable) {
                    Some((_, term)) => Slot::Constant(term.clone()),
                    None => Slot::Column(
                        columns.iter().position(|it| *it == variable).unwrap_or_else(|| {
                            columns.push(variable);
                            columns.len() - 1
                        }),
                    ),
                }
            }
        };
        let lines = patterns.into_iter().map(|it| Line {
            through: classes.of(&it.subject).to_vec(),
            terms: [it.subject, it.predicate.into(), it.object].map(&mut slot),
            graph: match it.graph_name {
                GraphNamePattern::NamedNode(iri) => Some(slot(iri.into())),
                GraphNamePattern::Variable(variable) => Some(slot(variable.into())),
                GraphNamePattern::DefaultGraph => None,
            },
        });
        Self(lines.collect())
    }

    /// Like [`new`](Self::new), for a query.
    pub(super) fn of_triples(
        triples: Vec<TriplePattern>,
        parameters: &[(Variable, Term)],
        columns: &mut Vec<Variable>,
    ) -> Self {
        let quads = triples.into_iter().map(|TriplePattern { subject, predicate, object }| {
            QuadPattern { subject, predicate, object, graph_name: GraphNamePattern::DefaultGraph }
        });
        Self::new(quads, &Classes::default(), parameters, columns)
    }

    /// Whether a statement is in this graph whatever the solution.
    pub(super) fn names_graph(&self, graph: NamedNodeRef<'_>) -> bool {
        let is_it = |slot: &Slot| matches!(slot, Slot::Constant(it) if it.as_ref() == graph.into());
        self.0.iter().any(|line| line.graph.as_ref().is_some_and(is_it))
    }

    /// The statements for one solution. Those with an unbound variable, or with a term in a
    /// place where RDF does not allow it, are left out.
    pub(super) fn fill(
        &self,
        row: &[Option<Term>],
        home: &GraphName,
        charge: &mut Charge,
    ) -> Result<Vec<Filled<'_>>> {
        let mut new_nodes = HashMap::<BlankNode, BlankNode>::default();
        let filled = self.0.iter().filter_map(|line| {
            let (mut has_new_node, mut has_stored_blank_node) = (false, false);
            let mut term = |slot: &Slot| {
                let term = match slot {
                    Slot::Constant(term) => term,
                    Slot::Column(column) => row[*column].as_ref()?,
                    Slot::New(label) => {
                        has_new_node = true;
                        return Some(new_nodes.entry(label.clone()).or_default().clone().into());
                    }
                };
                has_stored_blank_node |= term.is_blank_node();
                Some(term.clone())
            };
            let [subject, predicate, object] = &line.terms;
            let quad = Quad {
                subject: term(subject)?.try_into().ok()?,
                predicate: term(predicate)?.try_into().ok()?,
                object: term(object)?,
                graph_name: match &line.graph {
                    Some(name) => NamedOrBlankNode::try_from(term(name)?).ok()?.into(),
                    None => home.clone(),
                },
            };
            let is_spelled = matches!(predicate, Slot::Constant(_))
                && (quad.predicate != rdf::TYPE || matches!(object, Slot::Constant(_)));
            Some(Filled {
                quad,
                is_spelled,
                through: &line.through,
                has_new_node,
                has_stored_blank_node,
            })
        });
        filled.map(|it| charge.add(quad_bytes(it.quad.as_ref())).map(|()| it)).collect()
    }
}
