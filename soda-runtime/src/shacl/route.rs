//! Paths as automata, which can be followed forwards, and backwards from any place in them.

use oxrdf::{NamedNode, Term};
use spargebra::algebra::PropertyPathExpression as Expression;

use super::data::Data;
use crate::error::Result;
use crate::model::try_reachable;
use crate::model::vocab::{Membership, soda};
use crate::source::text_bytes;

/// Where the focus node is.
pub(super) const START: usize = 0;
/// Where the value nodes are.
pub(super) const END: usize = 1;

/// The move from one end of a statement to the other.
#[derive(Clone)]
pub(super) struct Step {
    /// `None` stands for any.
    pub(super) predicate: Option<NamedNode>,
    pub(super) is_inverse: bool,
}

#[derive(Clone)]
pub(super) struct Edge {
    pub(super) from: usize,
    pub(super) to: usize,
    /// Without one, it stays at its node.
    pub(super) step: Option<Step>,
}

#[derive(Clone)]
pub(super) struct Route {
    pub(super) edges: Vec<Edge>,
    states: usize,
}

/// The wider property that a statement counts for too. As in SPARQL, each `soda:_n` is a `soda:member`.
pub(super) fn wider(predicate: &NamedNode) -> Option<NamedNode> {
    matches!(Membership::parse(predicate.as_str()), Some((Membership::Soda, _)))
        .then(|| soda::MEMBER.into())
}

impl Step {
    pub(super) const ANY: Self = Self { predicate: None, is_inverse: false };

    pub(super) fn along(predicate: impl Into<NamedNode>) -> Self {
        Self { predicate: Some(predicate.into()), is_inverse: false }
    }

    pub(super) fn reversed(self) -> Self {
        Self { is_inverse: !self.is_inverse, ..self }
    }

    /// The predicate, if the step takes no statement that has another.
    pub(super) fn exact(&self) -> Option<&NamedNode> {
        self.predicate.as_ref().filter(|it| **it != soda::MEMBER)
    }

    pub(super) fn takes(&self, predicate: &NamedNode) -> bool {
        (self.predicate.as_ref())
            .is_none_or(|it| it == predicate || *it == soda::MEMBER && wider(predicate).is_some())
    }
}

impl Route {
    /// The route of a path, or without one that of a node shape.
    pub(super) fn of(path: Option<&Expression>) -> Self {
        let mut route = Self { edges: Vec::new(), states: 2 };
        match path {
            Some(path) => route.add(path, START, END, false),
            None => route.link(START, END, None),
        }
        route
    }

    pub(super) fn new_state(&mut self) -> usize {
        self.states += 1;
        self.states - 1
    }

    pub(super) fn link(&mut self, from: usize, to: usize, step: Option<Step>) {
        self.edges.push(Edge { from, to, step });
    }

    /// Lets a path, or its inverse, lead from one state to another.
    pub(super) fn add(&mut self, path: &Expression, from: usize, to: usize, is_inverse: bool) {
        match path {
            Expression::NamedNode(iri) => {
                self.link(from, to, Some(Step { predicate: Some(iri.clone()), is_inverse }));
            }
            // Only queries have these, and their routes may find too much.
            Expression::NegatedPropertySet(_) => {
                self.link(from, to, Some(Step { predicate: None, is_inverse }));
            }
            Expression::Reverse(path) => self.add(path, from, to, !is_inverse),
            Expression::Sequence(first, second) => {
                let (first, second) = if is_inverse { (second, first) } else { (first, second) };
                let middle = self.new_state();
                self.add(first, from, middle, is_inverse);
                self.add(second, middle, to, is_inverse);
            }
            Expression::Alternative(one, other) => {
                self.add(one, from, to, is_inverse);
                self.add(other, from, to, is_inverse);
            }
            Expression::ZeroOrOne(path) => {
                self.link(from, to, None);
                self.add(path, from, to, is_inverse);
            }
            Expression::ZeroOrMore(inner) | Expression::OneOrMore(inner) => {
                // The loop has states of its own, since other alternatives share the two ends.
                let (before, after) = (self.new_state(), self.new_state());
                self.add(inner, before, after, is_inverse);
                let exit = if matches!(path, Expression::ZeroOrMore(_)) { before } else { after };
                for (from, to) in [(from, before), (after, before), (exit, to)] {
                    self.link(from, to, None);
                }
            }
        }
    }

    /// The value nodes of a focus node. It may stop when it has enough.
    pub(super) fn values(&self, data: &mut Data, focus: &Term, enough: usize) -> Result<Vec<Term>> {
        match &self.edges[..] {
            _ if enough == 0 => Ok(Vec::new()),
            [Edge { step: None, .. }] => Ok(vec![focus.clone()]),
            [Edge { step: Some(step), .. }] => data.neighbours(focus, step, enough),
            edges => walk(edges, data, (START, focus.clone()), END),
        }
    }

    /// The focus nodes that lead to a node in a state.
    pub(super) fn origins(&self, data: &mut Data, state: usize, node: &Term) -> Result<Vec<Term>> {
        if state == START {
            return Ok(vec![node.clone()]);
        }
        let back =
            |Edge { from, to, step }| Edge { from: to, to: from, step: step.map(Step::reversed) };
        walk(
            &Vec::from_iter(self.edges.iter().cloned().map(back)),
            data,
            (state, node.clone()),
            START,
        )
    }
}

/// The nodes at which a state is reached.
fn walk(edges: &[Edge], data: &mut Data, start: (usize, Term), goal: usize) -> Result<Vec<Term>> {
    let mut charge = data.watch.charge();
    let places: Vec<_> = try_reachable([start], |(state, node)| -> Result<_> {
        charge.add(2 * (size_of::<Term>() + text_bytes(node.as_ref())))?;
        let mut next = Vec::new();
        for Edge { to, step, .. } in edges.iter().filter(|edge| edge.from == *state) {
            let nodes = match step {
                Some(step) => data.neighbours(node, step, usize::MAX)?,
                None => vec![node.clone()],
            };
            next.extend(nodes.into_iter().map(|node| (*to, node)));
        }
        Ok(next)
    })?;
    Ok(places.into_iter().filter(|(state, _)| *state == goal).map(|(_, node)| node).collect())
}
