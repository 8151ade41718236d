//! Rewrites that come before planning: parameters, blank nodes and property paths.

use oxrdf::{BlankNode, Literal, Term, Variable};
use spargebra::algebra::{Expression, GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern};

use crate::error::{Error, ErrorKind, Result};
use crate::sparql::algebra::{extend, filter, ground, join, not, triple, triple_call, union};
use crate::sparql::walk::{self, Part, own_names, own_terms};

/// A variable that no other has the name of, and that no request can spell.
pub(crate) fn fresh_variable() -> Variable {
    Variable::new_unchecked(format!("-{:x}", fastrand::u128(..)))
}

/// Whether a variable is none that the request has named.
pub(crate) fn is_hidden(variable: &Variable) -> bool {
    variable.as_str().starts_with('-')
}

/// Any term as an expression.
fn constant(term: &Term) -> Expression {
    match ground(term.clone()) {
        GroundTerm::Literal(literal) => literal.into(),
        GroundTerm::NamedNode(iri) => iri.into(),
        GroundTerm::Triple(it) => {
            triple_call([it.subject.into(), it.predicate.into(), constant(&it.object.into())])
        }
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
            *place = Term::from(ground(term.clone())).into();
        }
    }
    for place in own_names(pattern) {
        if matches!(place, NamedNodePattern::Variable(it) if it == variable) {
            // Only a node names a predicate or a graph, and a new blank node names none.
            let is_node = term.is_named_node() || term.is_blank_node();
            let node = if is_node { term.clone() } else { BlankNode::default().into() };
            if let GroundTerm::NamedNode(name) = ground(node) {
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
                *place = Variable::new_unchecked(format!("-{blank}")).into();
            }
        }
        if let GraphPattern::Path { subject, path, object } = pattern {
            *pattern = expand(subject, path, object);
        }
    });
}

/// Leaves only repetitions as paths.
fn expand(subject: &TermPattern, path: &Path, object: &TermPattern) -> GraphPattern {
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
        Path::NegatedPropertySet(excluded) => {
            let (other, excluded) = (fresh_variable(), excluded.iter().cloned().map(Into::into));
            let is_excluded = Expression::In(Box::new(other.clone().into()), excluded.collect());
            filter(triple(subject.clone(), other, object.clone()), not(is_excluded))
        }
        Path::ZeroOrMore(_) | Path::ZeroOrOne(_) | Path::OneOrMore(_) => GraphPattern::Path {
            subject: subject.clone(),
            path: path.clone(),
            object: object.clone(),
        },
    }
}
