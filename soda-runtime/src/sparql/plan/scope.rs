//! Which variables a pattern binds, and when it may be evaluated row by row.
//!
//! SPARQL evaluates bottom up, so a pattern sees none of its neighbours' bindings. Handing them
//! in, to look up only what joins, gives the same solutions unless the pattern can tell.

use foldhash::HashSet;
use oxrdf::Variable;
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::NamedNodePattern;

use crate::sparql::walk::Part;

pub(super) type Variables = HashSet<Variable>;

/// More rows of `VALUES` than this are not gone through once for each row of a join.
const FEW_VALUES: usize = 16;

/// The variables that have values at some point of a plan.
#[derive(Clone, Default)]
pub(super) struct Bound {
    /// In every solution.
    pub(super) always: Variables,
    /// In some solutions at least.
    pub(super) maybe: Variables,
}

impl Bound {
    pub(super) fn insert(&mut self, variable: &Variable) {
        self.always.insert(variable.clone());
        self.maybe.insert(variable.clone());
    }

    /// Adds what the other side of a join binds.
    pub(super) fn join(&mut self, other: Self) {
        self.always.extend(other.always);
        self.maybe.extend(other.maybe);
    }

    /// Adds another branch of a union.
    pub(super) fn unite(&mut self, other: Self) {
        self.always.retain(|it| other.always.contains(it));
        self.maybe.extend(other.maybe);
    }

    pub(super) fn project(&self, variables: &[Variable]) -> Self {
        let kept =
            |set: &Variables| variables.iter().filter(|it| set.contains(*it)).cloned().collect();
        Self { always: kept(&self.always), maybe: kept(&self.maybe) }
    }
}

/// What a pattern binds, and what it could tell about bindings handed in.
#[derive(Default)]
pub(super) struct Scope {
    pub(super) bound: Bound,
    /// The variables that must have no value beforehand.
    sensitive: Variables,
    /// Whether it works on all its solutions at once, as `LIMIT` and `GROUP BY` do.
    whole: bool,
}

impl Scope {
    pub(super) fn of(pattern: &mut GraphPattern) -> Self {
        use GraphPattern as P;
        match pattern {
            P::Bgp { .. } | P::Path { .. } => {
                let mut scope = Self::default();
                Part::Pattern(pattern).variables(&mut |it| scope.bound.insert(it));
                scope
            }
            P::Values { variables, bindings } => {
                let mut scope = Self { whole: bindings.len() > FEW_VALUES, ..Self::default() };
                for (column, variable) in variables.iter().enumerate() {
                    scope.bound.maybe.insert(variable.clone());
                    if bindings.iter().all(|row| row[column].is_some()) {
                        scope.bound.insert(variable);
                    }
                }
                scope
            }
            P::Join { left, right } => Self::of(left).merge(Self::of(right), Bound::join),
            P::Union { left, right } => Self::of(left).merge(Self::of(right), Bound::unite),
            P::Lateral { left, right } => {
                Self { whole: true, ..Self::of(left).merge(Self::of(right), Bound::join) }
            }
            P::LeftJoin { left, right, expression } => {
                let (left, right) = (Self::of(left), Self::of(right));
                let mut scope = left.depending_on(&right);
                scope.bound.maybe.extend(right.bound.maybe);
                expression.iter_mut().fold(scope, Self::reading)
            }
            P::Minus { left, right } => {
                let (left, right) = (Self::of(left), Self::of(right));
                let whole = left.whole || !left.subtracts_by_row(&right);
                Self { whole, ..left.depending_on(&right) }
            }
            P::Filter { expr, inner } => Self::of(inner).reading(expr),
            P::Extend { inner, variable, expression } => {
                let mut scope = Self::of(inner).reading(expression);
                scope.bound.maybe.insert(variable.clone());
                scope.sensitive.insert(variable.clone());
                scope
            }
            P::Graph { name, inner } => {
                let mut scope = Self::of(inner);
                if let NamedNodePattern::Variable(name) = name {
                    scope.bound.insert(name);
                }
                scope
            }
            P::Project { inner, variables } => {
                let mut scope = Self::of(inner);
                scope.sensitive.retain(|it| variables.contains(it));
                Self { bound: scope.bound.project(variables), ..scope }
            }
            P::Distinct { inner } | P::Reduced { inner } => {
                // With a value handed in, a solution that lacks it is like one that has it.
                let mut scope = Self::of(inner);
                scope.sensitive.extend(scope.bound.maybe.difference(&scope.bound.always).cloned());
                scope
            }
            P::OrderBy { inner, .. } | P::Slice { inner, .. } => {
                Self { whole: true, ..Self::of(inner) }
            }
            P::Group { inner, variables, aggregates } => {
                let mut bound = Self::of(inner).bound.project(variables);
                bound.maybe.extend(aggregates.iter().map(|(variable, _)| variable.clone()));
                Self { bound, whole: true, ..Self::default() }
            }
            P::Service { name, inner, .. } => {
                let whole = matches!(name, NamedNodePattern::NamedNode(_));
                Self { whole, ..Self::of(inner) }
            }
        }
    }

    /// Whether the pattern may be evaluated once for each row, if rows bind such variables.
    pub(super) fn runs_by_row(&self, is_bound: impl Fn(&Variable) -> bool) -> bool {
        !self.whole && !self.sensitive.iter().any(is_bound)
    }

    /// Whether `MINUS right` after this pattern says the same as `NOT EXISTS right`.
    pub(super) fn subtracts_by_row(&self, right: &Self) -> bool {
        !self.bound.always.is_disjoint(&right.bound.always)
            && right.runs_by_row(|it| self.bound.maybe.contains(it))
    }

    fn merge(mut self, other: Self, merge_bound: fn(&mut Bound, Bound)) -> Self {
        merge_bound(&mut self.bound, other.bound);
        self.sensitive.extend(other.sensitive);
        self.whole |= other.whole;
        self
    }

    /// This, where solutions depend on whether another pattern matches.
    fn depending_on(mut self, other: &Self) -> Self {
        let seen = other.bound.maybe.iter().chain(&other.sensitive);
        self.sensitive.extend(seen.filter(|it| !self.bound.always.contains(*it)).cloned());
        self.sensitive.extend(other.sensitive.iter().cloned());
        self.whole |= other.whole;
        self
    }

    fn reading(mut self, expression: &mut Expression) -> Self {
        Part::Expression(expression).variables(&mut |variable| {
            if !self.bound.always.contains(variable) {
                self.sensitive.insert(variable.clone());
            }
        });
        self
    }
}
