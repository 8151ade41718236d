//! The values that the conditions on a variable leave, as far as an index can find them.

use std::rc::Rc;

use oxrdf::{Literal, Variable};
use spargebra::algebra::{Expression, Function};

use crate::model::scalar::Scalar;
use crate::model::vocab::MATCHES;
use crate::record::search::Interval;

/// How far a bound is moved outwards, absolutely and as a share of itself. SPARQL compares some
/// numbers after rounding them to `xsd:float`, which moves them less.
const MARGIN: f64 = 1e-6;

/// What an object must be to pass the conditions that follow. Any other may be left out.
#[derive(Clone)]
pub(crate) struct Narrowing {
    pub(super) interval: Option<Interval>,
    /// What it must match, as that was typed.
    pub(super) words: Option<Rc<str>>,
}

impl Narrowing {
    /// `None` if the conditions tell nothing.
    pub(crate) fn of<'a>(
        variable: &Variable,
        conditions: impl IntoIterator<Item = &'a Expression> + Clone,
    ) -> Option<Self> {
        let interval = Interval::of(variable, conditions.clone());
        let words = conditions.into_iter().find_map(|condition| match condition {
            Expression::FunctionCall(Function::Custom(name), arguments)
                if *name == MATCHES
                    && let [Expression::Variable(it), Expression::Literal(typed)] =
                        &arguments[..] =>
            {
                (it == variable).then(|| typed.value().into())
            }
            _ => None,
        });
        (interval.is_some() || words.is_some()).then_some(Self { interval, words })
    }
}

impl Interval {
    /// What a variable must lie in, if any of some conditions compares it with a number. The
    /// bounds are a little too wide, so the conditions have to be checked all the same.
    pub(crate) fn of<'a>(
        variable: &Variable,
        conditions: impl IntoIterator<Item = &'a Expression>,
    ) -> Option<Self> {
        let intervals = conditions.into_iter().filter_map(|it| Self::of_one(variable, it));
        intervals.reduce(|a, b| Self { low: a.low.max(b.low), high: a.high.min(b.high) })
    }

    fn of_one(variable: &Variable, condition: &Expression) -> Option<Self> {
        let (bound, [is_lower, is_upper]) = comparison(variable, condition)?;
        let bound = Scalar::from(bound.as_ref()).as_f64().filter(|it| it.is_finite())?;
        let margin = (bound.abs() + 1.0) * MARGIN;
        let low = if is_lower { bound - margin } else { f64::NEG_INFINITY };
        Some(Self { low, high: if is_upper { bound + margin } else { f64::INFINITY } })
    }
}

/// What a condition compares a variable with, and whether that bounds it from below and from above.
pub(super) fn comparison<'a>(
    variable: &Variable,
    condition: &'a Expression,
) -> Option<(&'a Literal, [bool; 2])> {
    use Expression as E;
    let (E::Less(lesser, greater)
    | E::LessOrEqual(lesser, greater)
    | E::Equal(lesser, greater)
    | E::Greater(greater, lesser)
    | E::GreaterOrEqual(greater, lesser)) = condition
    else {
        return None;
    };
    let is_equal = matches!(condition, E::Equal(..));
    match (&**lesser, &**greater) {
        (E::Variable(it), E::Literal(bound)) if it == variable => Some((bound, [is_equal, true])),
        (E::Literal(bound), E::Variable(it)) if it == variable => Some((bound, [true, is_equal])),
        _ => None,
    }
}
