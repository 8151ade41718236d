//! Short ways to build algebra.

use oxrdf::{BlankNode, NamedNode, NamedOrBlankNode, Term, Triple, Variable};
use spargebra::algebra::{Expression, Function, GraphPattern};
use spargebra::term::{GroundTerm, GroundTriple, NamedNodePattern, TermPattern, TriplePattern};

use super::entailment::hierarchy::OrderedSet;

/// What no IRI starts with.
const MARK: char = ' ';

/// Any term as a constant. The algebra has none for a blank node, which becomes a marked IRI.
pub(crate) fn ground(term: Term) -> GroundTerm {
    match term {
        Term::NamedNode(iri) => iri.into(),
        Term::BlankNode(blank) => marked(blank.into()).into(),
        Term::Literal(literal) => literal.into(),
        Term::Triple(triple) => {
            let Triple { subject, predicate, object } = *triple;
            GroundTriple { subject: marked(subject), predicate, object: ground(object) }.into()
        }
    }
}

fn marked(node: NamedOrBlankNode) -> NamedNode {
    match node {
        NamedOrBlankNode::NamedNode(iri) => iri,
        NamedOrBlankNode::BlankNode(it) => {
            NamedNode::new_unchecked(format!("{MARK}{}", it.as_str()))
        }
    }
}

/// Undoes [`ground`].
pub(crate) fn unground(term: Term) -> Term {
    match term {
        Term::NamedNode(iri) if iri.as_str().starts_with(MARK) => {
            BlankNode::new_unchecked(&iri.as_str()[1..]).into()
        }
        Term::Triple(mut triple) => {
            triple.subject =
                unground(triple.subject.clone().into()).try_into().unwrap_or(triple.subject);
            triple.object = unground(triple.object);
            Term::Triple(triple)
        }
        term => term,
    }
}

/// Whether a term is a triple term that is no constant.
pub(crate) fn is_open_triple(term: &TermPattern) -> bool {
    matches!(term, TermPattern::Triple(it) if Triple::try_from((**it).clone()).is_err())
}

/// A triple with the terms that `leaf` gives for all but triple terms, if RDF allows them there.
#[cfg(feature = "views")]
pub(crate) fn filled(
    triple: TriplePattern,
    leaf: &mut dyn FnMut(TermPattern) -> Option<Term>,
) -> Option<Triple> {
    let mut term = |it| match it {
        TermPattern::Triple(inner) => filled(*inner, leaf).map(Term::from),
        other => leaf(other),
    };
    Triple::from_terms(term(triple.subject)?, term(triple.predicate.into())?, term(triple.object)?)
        .ok()
}

/// The call that makes a triple term.
pub(crate) fn triple_call(parts: [Expression; 3]) -> Expression {
    Expression::FunctionCall(Function::Triple, parts.into())
}

/// The variables that the solutions of a pattern may bind.
pub(crate) fn in_scope(pattern: &GraphPattern) -> OrderedSet<Variable> {
    let mut variables = OrderedSet::default();
    pattern.on_in_scope_variable(|it| {
        if !variables.contains(it) {
            variables.insert(it.clone());
        }
    });
    variables
}

/// The pattern with one solution, which binds nothing.
pub(crate) fn unit() -> GraphPattern {
    GraphPattern::Bgp { patterns: Vec::new() }
}

pub(crate) fn is_unit(pattern: &GraphPattern) -> bool {
    matches!(pattern, GraphPattern::Bgp { patterns } if patterns.is_empty())
}

/// The pattern without solutions.
pub(crate) fn nothing() -> GraphPattern {
    GraphPattern::Values { variables: Vec::new(), bindings: Vec::new() }
}

pub(crate) fn triple(
    subject: impl Into<TermPattern>,
    predicate: impl Into<NamedNodePattern>,
    object: impl Into<TermPattern>,
) -> GraphPattern {
    let (subject, predicate, object) = (subject.into(), predicate.into(), object.into());
    GraphPattern::Bgp { patterns: vec![TriplePattern { subject, predicate, object }] }
}

/// `VALUES` for one variable.
pub(crate) fn values(variable: Variable, terms: impl IntoIterator<Item = Term>) -> GraphPattern {
    let bindings = terms.into_iter().map(|term| vec![Some(ground(term))]).collect();
    GraphPattern::Values { variables: vec![variable], bindings }
}

pub(crate) fn join(left: GraphPattern, right: GraphPattern) -> GraphPattern {
    GraphPattern::Join { left: Box::new(left), right: Box::new(right) }
}

/// The join of any number of patterns, as a balanced tree.
pub(crate) fn join_all(mut patterns: Vec<GraphPattern>) -> GraphPattern {
    if patterns.len() < 2 {
        return patterns.pop().unwrap_or_else(unit);
    }
    let right = patterns.split_off(patterns.len() / 2);
    join(join_all(patterns), join_all(right))
}

/// Evaluates the right side once for each solution of the left, with that solution's bindings.
pub(crate) fn lateral(left: GraphPattern, right: GraphPattern) -> GraphPattern {
    if is_unit(&left) {
        return right;
    }
    GraphPattern::Lateral { left: Box::new(left), right: Box::new(right) }
}

/// The union of any number of patterns, as a balanced tree.
pub(crate) fn union(mut branches: Vec<GraphPattern>) -> GraphPattern {
    if branches.len() < 2 {
        return branches.pop().unwrap_or_else(nothing);
    }
    let right = branches.split_off(branches.len() / 2);
    GraphPattern::Union { left: Box::new(union(branches)), right: Box::new(union(right)) }
}

pub(crate) fn filter(inner: GraphPattern, expr: Expression) -> GraphPattern {
    GraphPattern::Filter { expr, inner: Box::new(inner) }
}

pub(crate) fn extend(
    inner: GraphPattern,
    variable: Variable,
    expression: Expression,
) -> GraphPattern {
    GraphPattern::Extend { inner: Box::new(inner), variable, expression }
}

pub(crate) fn project(inner: GraphPattern, variables: Vec<Variable>) -> GraphPattern {
    GraphPattern::Project { inner: Box::new(inner), variables }
}

pub(crate) fn exists(pattern: GraphPattern) -> Expression {
    Expression::Exists(Box::new(pattern))
}

pub(crate) fn not(operand: Expression) -> Expression {
    Expression::Not(Box::new(operand))
}

pub(crate) fn same_term(left: impl Into<Expression>, right: impl Into<Expression>) -> Expression {
    Expression::SameTerm(Box::new(left.into()), Box::new(right.into()))
}
