//! The conditions of a `FILTER`, each applied as soon as its variables have their values.

use oxrdf::vocab::xsd;
use oxrdf::{Term, Variable};
use spargebra::algebra::{Expression, Function, GraphPattern};

use super::scope::Bound;
use crate::sparql::algebra::values;
use crate::sparql::walk::Part;

/// One operand of the `&&`s at the top of a filter.
pub(super) struct Condition {
    pub(super) expression: Expression,
    /// The variables that it reads, or `None` if it has to wait for the end of its group.
    reads: Option<Vec<Variable>>,
    /// Tells the conditions of nested groups apart.
    pub(super) group: usize,
}

impl Condition {
    /// The conditions of a filter.
    pub(super) fn split(filter: Expression, group: usize) -> Vec<Self> {
        let (mut conditions, mut rest) = (Vec::new(), vec![filter]);
        while let Some(mut expression) = rest.pop() {
            if let Expression::And(left, right) = expression {
                rest.extend([*right, *left]);
                continue;
            }
            let (mut reads, mut movable) = (Vec::new(), true);
            Part::Expression(&mut expression).visit(&mut |part| match part {
                Part::Expression(Expression::Variable(it) | Expression::Bound(it)) => {
                    reads.push(it.clone());
                }
                Part::Pattern(_)
                | Part::Expression(Expression::FunctionCall(
                    Function::Rand | Function::Uuid | Function::StrUuid | Function::BNode,
                    _,
                )) => movable = false,
                Part::Expression(_) => {}
            });
            conditions.push(Self { expression, reads: movable.then_some(reads), group });
        }
        conditions
    }

    pub(super) fn is_ready(&self, is_bound: impl Fn(&Variable) -> bool) -> bool {
        self.reads.as_ref().is_some_and(|reads| reads.iter().all(is_bound))
    }

    /// The variable and its only possible value, if that is what this condition states. Only
    /// IRIs and plain strings are equal to nothing but themselves.
    pub(super) fn fixed_value(&self) -> Option<(&Variable, Term)> {
        let (Expression::Equal(left, right) | Expression::SameTerm(left, right)) = &self.expression
        else {
            return None;
        };
        let ((Expression::Variable(variable), value) | (value, Expression::Variable(variable))) =
            (&**left, &**right)
        else {
            return None;
        };
        match value {
            Expression::NamedNode(iri) => Some((variable, iri.clone().into())),
            Expression::Literal(it) if it.datatype() == xsd::STRING => {
                Some((variable, it.clone().into()))
            }
            _ => None,
        }
    }

    /// A pattern that supplies the fixed value beforehand, for a group that always binds it.
    pub(super) fn as_values(&self, group: &Bound) -> Option<GraphPattern> {
        let (variable, term) = self.fixed_value().filter(|(it, _)| group.always.contains(*it))?;
        Some(values(variable.clone(), [term]))
    }
}
