//! Expressions and conditions, ready to be worked out for a row.

use std::cmp::Ordering;

use spareval::ExpressionTerm;
use spargebra::algebra::{Expression, Function};

use super::bindings::{Bindings, Place, Slot};
use super::calculator::Calculator;
use super::operators::Chain;
use crate::sparql::data::{Data, Value};

pub(super) enum Formula {
    Term(Place),
    Calculated(Calculator),
}

impl Formula {
    /// The value, unless the expression is an error.
    #[inline]
    pub(super) fn value(&mut self, row: &Bindings) -> Option<Value> {
        match self {
            Self::Term(place) => place.get(row).cloned(),
            Self::Calculated(calculator) => calculator.calculate(row),
        }
    }
}

pub(super) enum Test {
    Exists(Chain),
    Bound(Slot),
    SameTerm(Place, Place),
    IsBlank(Place),
    IsIri(Place),
    IsLiteral(Place),
    Not(Box<Self>),
    /// Where the relation cannot tell, the other test does.
    Related(Relation, [Place; 2], Box<Self>),
    /// Holds where this gives `false`.
    Denial(Calculator),
}

impl Test {
    /// The truth, unless the condition is an error.
    pub(super) fn holds(&mut self, row: &mut Bindings, data: &Data) -> Option<bool> {
        Some(match self {
            Self::Exists(pattern) => pattern.exists(row, data),
            Self::Bound(slot) => row.get(*slot).is_some(),
            Self::SameTerm(one, other) => one.get(row)? == other.get(row)?,
            Self::IsBlank(term) => data.is_blank(term.get(row)?),
            Self::IsIri(term) => term.get(row).map(|it| !it.is_literal() && !data.is_blank(it))?,
            Self::IsLiteral(term) => term.get(row)?.is_literal(),
            Self::Related(relation, [one, other], in_general) => {
                let quickly = relation.holds(one.get(row)?, other.get(row)?);
                quickly.or_else(|| in_general.holds(row, data))?
            }
            Self::Not(test) => !test.holds(row, data)?,
            Self::Denial(it) => data.operand(&it.calculate(row)?) == ExpressionTerm::from(false),
        })
    }
}

/// A condition on two terms that is decided on their bytes, if both are integers or short strings.
pub(super) enum Relation {
    Order(fn(Ordering) -> bool),
    Text(fn(&str, &str) -> bool),
}

impl Relation {
    /// The relation that a condition states, and its operands.
    pub(super) fn of(condition: &Expression) -> Option<(Self, [&Expression; 2])> {
        let order = |accepts, one, other| Some((Self::Order(accepts), [one, other]));
        match condition {
            Expression::Equal(one, other) => order(Ordering::is_eq, &**one, &**other),
            Expression::Less(one, other) => order(Ordering::is_lt, one, other),
            Expression::LessOrEqual(one, other) => order(Ordering::is_le, one, other),
            Expression::Greater(one, other) => order(Ordering::is_gt, one, other),
            Expression::GreaterOrEqual(one, other) => order(Ordering::is_ge, one, other),
            Expression::FunctionCall(function, arguments) => {
                let [text, piece] = &arguments[..] else { return None };
                let relation = match function {
                    Function::Contains => Self::Text(|text, piece| text.contains(piece)),
                    Function::StrStarts => Self::Text(|text, piece| text.starts_with(piece)),
                    Function::StrEnds => Self::Text(|text, piece| text.ends_with(piece)),
                    _ => return None,
                };
                Some((relation, [text, piece]))
            }
            _ => None,
        }
    }

    #[inline]
    fn holds(&self, one: &Value, other: &Value) -> Option<bool> {
        Some(match (self, one.integer().zip(other.integer())) {
            (Self::Order(accepts), Some((one, other))) => accepts(one.cmp(&other)),
            (Self::Order(accepts), None) => accepts(one.short_text()?.cmp(other.short_text()?)),
            (Self::Text(test), _) => test(one.short_text()?, other.short_text()?),
        })
    }
}
