//! The numbers that the conditions on a variable leave.

use oxrdf::Variable;
use spargebra::algebra::Expression;

use crate::model::scalar::Scalar;
use crate::record::search::Interval;

/// How far a bound is moved outwards, absolutely and as a share of itself. SPARQL compares some
/// numbers after rounding them to `xsd:float`, which moves them less.
const MARGIN: f64 = 1e-6;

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
        use Expression as E;
        let (E::Less(lesser, greater)
        | E::LessOrEqual(lesser, greater)
        | E::Equal(lesser, greater)
        | E::Greater(greater, lesser)
        | E::GreaterOrEqual(greater, lesser)) = condition
        else {
            return None;
        };
        let (bound, is_upper) = match (&**lesser, &**greater) {
            (E::Variable(it), E::Literal(bound)) if it == variable => (bound, true),
            (E::Literal(bound), E::Variable(it)) if it == variable => (bound, false),
            _ => return None,
        };
        let bound = Scalar::from(bound.as_ref()).as_f64().filter(|it| it.is_finite())?;
        let margin = (bound.abs() + 1.0) * MARGIN;
        let (low, high) = (bound - margin, bound + margin);
        Some(match condition {
            E::Equal(..) => Self { low, high },
            _ if is_upper => Self { low: f64::NEG_INFINITY, high },
            _ => Self { low, high: f64::INFINITY },
        })
    }
}
