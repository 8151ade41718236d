//! Rewrites that come before planning: parameters, blank nodes and property paths.

use oxrdf::{BlankNode, Literal, Term, Variable};
use spargebra::algebra::{Expression, GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern};

use crate::error::{Error, ErrorKind, Result};
use crate::sparql::algebra::{
    exists, extend, filter, join, not, project, same_term, triple, union, unit, values,
};
use crate::sparql::functions::Helper;
use crate::sparql::walk::{Part, own_names, own_terms};
use crate::sparql::{exact, walk};

/// A variable that no other has the name of, and that no request can spell.
pub(crate) fn fresh_variable() -> Variable {
    Variable::new_unchecked(format!("-{:x}", fastrand::u128(..)))
}

/// Any term as an expression.
pub(crate) fn constant(term: &Term) -> Expression {
    match exact::ground(term.clone()) {
        GroundTerm::Literal(literal) => literal.into(),
        GroundTerm::NamedNode(iri) if term.is_named_node() => iri.into(),
        GroundTerm::NamedNode(blank) => Helper::Unseal.call([blank.into()]),
    }
}

/// Puts a term in the place of a variable, at any depth.
pub(crate) fn substitute(
    pattern: &mut GraphPattern,
    variable: &Variable,
    term: &Term,
) -> Result<()> {
    let mut assigned = false;
    Part::Pattern(pattern).visit(&mut |part| match part {
        Part::Expression(expression) => match expression {
            Expression::Variable(it) if it == variable => *expression = constant(term),
            Expression::Bound(it) if it == variable => *expression = Literal::from(true).into(),
            _ => {}
        },
        Part::Pattern(GraphPattern::Extend { variable: it, .. }) => assigned |= it == variable,
        Part::Pattern(GraphPattern::Values { variables, .. }) => {
            assigned |= variables.contains(variable);
        }
        Part::Pattern(
            GraphPattern::Project { inner, variables }
            | GraphPattern::Group { inner, variables, .. },
        ) => {
            if variables.contains(variable) {
                **inner = extend(std::mem::take(inner), variable.clone(), constant(term));
            }
        }
        Part::Pattern(pattern) => substitute_own(pattern, variable, term),
    });
    if assigned {
        let message = format!("{variable} is a parameter, so BIND, AS and VALUES cannot assign it");
        return Err(Error::new(ErrorKind::Invalid, message));
    }
    Ok(())
}

fn substitute_own(pattern: &mut GraphPattern, variable: &Variable, term: &Term) {
    for place in own_terms(pattern) {
        if matches!(place, TermPattern::Variable(it) if it == variable) {
            *place = Term::from(exact::ground(term.clone())).into();
        }
    }
    for place in own_names(pattern) {
        if matches!(place, NamedNodePattern::Variable(it) if it == variable) {
            // A literal names no predicate and no graph, and neither does a new blank node.
            let node = if term.is_literal() { BlankNode::default().into() } else { term.clone() };
            if let GroundTerm::NamedNode(name) = exact::ground(node) {
                *place = name.into();
            }
        }
    }
}

/// Turns blank nodes into variables, and takes paths apart as far as they go.
pub(crate) fn simplify(pattern: &mut GraphPattern) {
    walk::patterns(pattern, &mut |pattern| {
        for place in own_terms(pattern) {
            if let TermPattern::BlankNode(blank) = place {
                *place = Variable::new_unchecked(blank.to_string()).into();
            }
        }
        if let GraphPattern::Path { subject, path, object } = pattern {
            *pattern = expand(subject, path, object);
        }
    });
}

/// The evaluator would drop the duplicates of `a|b`, and would not let a path of no length start
/// at a constant that the data lacks. What it gets are negated sets and repetitions.
fn expand(subject: &TermPattern, path: &Path, object: &TermPattern) -> GraphPattern {
    let whole =
        |path: Path| GraphPattern::Path { subject: subject.clone(), path, object: object.clone() };
    match path {
        Path::NamedNode(predicate) => triple(subject.clone(), predicate.clone(), object.clone()),
        Path::Reverse(path) => expand(object, path, subject),
        Path::Sequence(first, second) => {
            let middle = fresh_variable().into();
            join(expand(subject, first, &middle), expand(&middle, second, object))
        }
        Path::Alternative(one, other) => {
            union(vec![expand(subject, one, object), expand(subject, other, object)])
        }
        Path::ZeroOrMore(step) => or_no_step(subject, object, whole(Path::OneOrMore(step.clone())))
            .unwrap_or_else(|| whole(path.clone())),
        Path::ZeroOrOne(step) => or_no_step(subject, object, expand(subject, step, object))
            .unwrap_or_else(|| whole(path.clone())),
        Path::OneOrMore(_) | Path::NegatedPropertySet(_) => whole(path.clone()),
    }
}

/// The distinct ends of some steps, and the start itself; if one end is a constant.
fn or_no_step(one: &TermPattern, other: &TermPattern, steps: GraphPattern) -> Option<GraphPattern> {
    let (start, end) = match (one, other) {
        (TermPattern::Variable(end), start) | (start, TermPattern::Variable(end)) => (start, end),
        _ if one == other => return Some(unit()),
        _ => return Some(filter(unit(), exists(steps))),
    };
    let start = exact::unseal(Term::try_from(start.clone()).ok()?);
    let ends = GraphPattern::Distinct { inner: Box::new(project(steps, vec![end.clone()])) };
    let others = filter(ends, not(same_term(end.clone(), constant(&start))));
    Some(union(vec![values(end.clone(), [start]), others]))
}
