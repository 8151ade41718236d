//! Fills the templates of `CONSTRUCT`, `DELETE` and `INSERT` with solutions.

use foldhash::HashMap;
use oxrdf::vocab::rdf;
use oxrdf::{
    BlankNode, GraphName, NamedNode, NamedNodeRef, NamedOrBlankNode, Term, Triple, Variable,
};
use spargebra::term::{GraphNamePattern, QuadPattern, TermPattern, TriplePattern};

use super::update::Classes;
use crate::dataset::Filled;
use crate::error::Result;
use crate::limits::check_nesting;
use crate::model::triple_term::leaves;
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
    Triple(Box<[Self; 3]>),
}

impl Slot {
    fn new(
        term: TermPattern,
        parameters: &[(Variable, Term)],
        columns: &mut Vec<Variable>,
    ) -> Self {
        match term {
            TermPattern::NamedNode(iri) => Self::Constant(iri.into()),
            TermPattern::Literal(literal) => Self::Constant(literal.into()),
            TermPattern::BlankNode(label) => Self::New(label),
            TermPattern::Triple(it) => {
                let parts = [it.subject, it.predicate.into(), it.object];
                Self::Triple(Box::new(parts.map(|it| Self::new(it, parameters, columns))))
            }
            TermPattern::Variable(variable) => {
                match parameters.iter().find(|it| it.0 == variable) {
                    Some((_, term)) => Self::Constant(term.clone()),
                    None => Self::Column(
                        columns.iter().position(|it| *it == variable).unwrap_or_else(|| {
                            columns.push(variable);
                            columns.len() - 1
                        }),
                    ),
                }
            }
        }
    }
}

/// Fills the slots of one line.
struct Filler<'a> {
    row: &'a [Option<Term>],
    new_nodes: &'a mut HashMap<BlankNode, BlankNode>,
    has_new_node: bool,
    has_stored_blank_node: bool,
}

impl Filler<'_> {
    fn term(&mut self, slot: &Slot) -> Option<Term> {
        let term = match slot {
            Slot::Constant(term) => term,
            Slot::Column(column) => self.row[*column].as_ref()?,
            Slot::Triple(parts) => return self.triple(parts).map(Term::from),
            Slot::New(label) => {
                self.has_new_node = true;
                return Some(self.new_nodes.entry(label.clone()).or_default().clone().into());
            }
        };
        self.has_stored_blank_node |= leaves(term.as_ref()).any(|it| it.is_blank_node());
        Some(term.clone())
    }

    fn triple(&mut self, [subject, predicate, object]: &[Slot; 3]) -> Option<Triple> {
        Triple::from_terms(self.term(subject)?, self.term(predicate)?, self.term(object)?).ok()
    }
}

impl Template {
    /// Adds the template's variables to `columns`, except those that are parameters.
    pub(super) fn new(
        patterns: impl IntoIterator<Item = QuadPattern>,
        classes: &Classes,
        parameters: &[(Variable, Term)],
        columns: &mut Vec<Variable>,
    ) -> Self {
        let mut slot = |term| Slot::new(term, parameters, columns);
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
            let mut filler = Filler {
                row,
                new_nodes: &mut new_nodes,
                has_new_node: false,
                has_stored_blank_node: false,
            };
            let quad = filler.triple(&line.terms)?.in_graph(match &line.graph {
                Some(name) => NamedOrBlankNode::try_from(filler.term(name)?).ok()?.into(),
                None => home.clone(),
            });
            let ([_, predicate, object], Filler { has_new_node, has_stored_blank_node, .. }) =
                (&line.terms, filler);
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
        let mut admit = |it: &Filled<'_>| {
            check_nesting(it.quad.object.as_ref())?;
            charge.add(quad_bytes(it.quad.as_ref()))
        };
        filled.map(|it| admit(&it).map(|()| it)).collect()
    }
}
