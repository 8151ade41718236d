//! Rewrites algebra into a plan: algebra that the executor runs as it stands, and well.
//!
//! Joins become `LATERAL`s, which look up each row's matches, wherever that gives the same
//! solutions. Conditions move to where their variables get their values, and `GRAPH` moves down
//! to the triples. A join, `OPTIONAL` or `MINUS` that is left evaluates its right side as a whole.

mod conditions;
mod course;
mod joins;
pub(crate) mod normalize;
mod scope;

use std::mem::take;

use oxrdf::{Literal, Variable};
use spargebra::algebra::{AggregateExpression, Expression, GraphPattern, OrderExpression};
use spargebra::term::NamedNodePattern;

use self::conditions::Condition;
pub(super) use self::course::{Course, Courses};
use self::joins::is_triples;
use self::normalize::fresh_variable;
use self::scope::{Bound, Scope};
use super::algebra::{self, exists, extend, filter, join, lateral, not, project, same_term, unit};
use super::data::Data;
use super::walk::{self, Part};
use crate::error::Result;

/// The graph that triples are matched in: a named one, or the default graph.
type Graph = Option<NamedNodePattern>;

pub(super) struct Plan {
    pub(super) pattern: GraphPattern,
    pub(super) courses: Courses,
}

pub(super) fn plan(pattern: GraphPattern, data: &Data) -> Result<Plan> {
    let mut planner = Planner::new(data);
    let pattern = planner.plan_apart(pattern, &None, &mut Bound::default())?;
    Ok(Plan { pattern, courses: planner.courses })
}

struct Planner<'a> {
    data: &'a Data,
    /// How many patterns have been planned.
    size: usize,
    courses: Courses,
    is_in_course: bool,
}

impl<'a> Planner<'a> {
    fn new(data: &'a Data) -> Self {
        Self { data, size: 0, courses: Courses::default(), is_in_course: false }
    }

    /// Plans a pattern for rows that bind `bound`, and adds what it binds. It applies those
    /// conditions that become ready in it.
    fn plan(
        &mut self,
        pattern: GraphPattern,
        graph: &Graph,
        bound: &mut Bound,
        conditions: &mut Vec<Condition>,
    ) -> Result<GraphPattern> {
        use GraphPattern as P;
        self.data.watch().check()?;
        self.size += 1;
        let plan = match pattern {
            P::Bgp { ref patterns } if patterns.len() == 1 => leaf(pattern, graph, bound),
            P::Path { .. } => leaf(pattern, graph, bound),
            P::Bgp { .. } | P::Join { .. } => self.join(pattern, graph, bound, conditions)?,
            P::Graph { name, inner } => self.graph(name, *inner, bound, conditions)?,
            P::Filter { expr, inner } => self.filter(expr, *inner, graph, bound, conditions)?,
            P::LeftJoin { left, right, expression } => {
                let outer = bound.clone();
                let left = self.plan(*left, graph, bound, conditions)?;
                self.optional(left, *right, expression, graph, outer, bound)?
            }
            P::Minus { left, right } => self.minus(*left, *right, graph, bound, conditions)?,
            P::Lateral { left, right } => {
                let left = self.plan(*left, graph, bound, conditions)?;
                lateral(left, self.plan_apart(*right, graph, bound)?)
            }
            P::Extend { inner, variable, mut expression } => {
                let inner = self.plan(*inner, graph, bound, conditions)?;
                self.expression(&mut expression, graph, bound)?;
                bound.maybe.insert(variable.clone());
                extend(inner, variable, expression)
            }
            // With all its variables known, a distinct projection only has to find one solution.
            P::Distinct { inner } if is_known(&inner, bound) => {
                filter(unit(), exists(self.plan_apart(*inner, graph, &mut bound.clone())?))
            }
            P::Union { .. } => self.union(pattern, graph, bound)?,
            mut pattern @ (P::Values { .. } | P::Service { .. }) => {
                bound.join(Scope::of(&mut pattern).bound);
                pattern
            }
            modifier => self.modifier(modifier, graph, bound)?,
        };
        self.apply_ready(plan, graph, bound, conditions)
    }

    /// Plans a pattern that no condition from outside may move into.
    fn plan_apart(
        &mut self,
        pattern: GraphPattern,
        graph: &Graph,
        bound: &mut Bound,
    ) -> Result<GraphPattern> {
        self.plan(pattern, graph, bound, &mut Vec::new())
    }

    fn apply_ready(
        &mut self,
        plan: GraphPattern,
        graph: &Graph,
        bound: &Bound,
        conditions: &mut Vec<Condition>,
    ) -> Result<GraphPattern> {
        let ready = conditions.extract_if(.., |it| it.is_ready(|it| bound.always.contains(it)));
        self.apply(plan, ready, graph, bound)
    }

    fn apply(
        &mut self,
        plan: GraphPattern,
        mut conditions: impl Iterator<Item = Condition>,
        graph: &Graph,
        bound: &Bound,
    ) -> Result<GraphPattern> {
        conditions.try_fold(plan, |plan, Condition { mut expression, .. }| {
            self.expression(&mut expression, graph, bound)?;
            Ok(filter(plan, expression))
        })
    }

    /// Plans the patterns in an expression.
    fn expression(
        &mut self,
        expression: &mut Expression,
        graph: &Graph,
        bound: &Bound,
    ) -> Result<()> {
        let mut outcome = Ok(());
        Part::Expression(expression).children(&mut |child| match child {
            _ if outcome.is_err() => {}
            Part::Expression(it) => outcome = self.expression(it, graph, bound),
            Part::Pattern(it) => {
                outcome =
                    self.plan_apart(take(it), graph, &mut bound.clone()).map(|plan| *it = plan);
            }
        });
        outcome
    }

    fn filter(
        &mut self,
        expression: Expression,
        mut inner: GraphPattern,
        graph: &Graph,
        bound: &mut Bound,
        conditions: &mut Vec<Condition>,
    ) -> Result<GraphPattern> {
        let group = self.size;
        let own = Condition::split(expression, group);
        if own.iter().any(|it| it.fixed_value().is_some()) {
            let scope = Scope::of(&mut inner);
            let fixed = own.iter().filter_map(|it| it.as_values(&scope.bound));
            inner = fixed.fold(inner, |inner, values| join(values, inner));
        }
        conditions.extend(own);
        let plan = self.plan(inner, graph, bound, conditions)?;
        self.apply(plan, conditions.extract_if(.., |it| it.group == group), graph, bound)
    }

    /// Plans `OPTIONAL` after its left side, which took `outer` to `bound`.
    fn optional(
        &mut self,
        left: GraphPattern,
        mut right: GraphPattern,
        mut expression: Option<Expression>,
        graph: &Graph,
        outer: Bound,
        bound: &mut Bound,
    ) -> Result<GraphPattern> {
        let by_row = Scope::of(&mut right).runs_by_row(|it| bound.maybe.contains(it));
        let mut matched = if by_row { bound.clone() } else { outer };
        let right = self.plan_apart(right, graph, &mut matched)?;
        bound.maybe.extend(matched.maybe);
        if let Some(expression) = &mut expression {
            self.expression(expression, graph, bound)?;
        }
        let optional = |left, right| GraphPattern::LeftJoin {
            left: Box::new(left),
            right: Box::new(right),
            expression,
        };
        Ok(if by_row { lateral(left, optional(unit(), right)) } else { optional(left, right) })
    }

    fn minus(
        &mut self,
        mut left: GraphPattern,
        mut right: GraphPattern,
        graph: &Graph,
        bound: &mut Bound,
        conditions: &mut Vec<Condition>,
    ) -> Result<GraphPattern> {
        let (kept, removed) = (Scope::of(&mut left), Scope::of(&mut right));
        let mut outer = bound.clone();
        let left = self.plan(left, graph, bound, conditions)?;
        if kept.bound.maybe.is_disjoint(&removed.bound.maybe) {
            return Ok(left);
        }
        if kept.subtracts_by_row(&removed) {
            return Ok(filter(
                left,
                not(exists(self.plan_apart(right, graph, &mut bound.clone())?)),
            ));
        }
        // The graph's variable is on both sides, but must not count as one that they share.
        if let Some(NamedNodePattern::Variable(_)) = graph
            && kept.bound.always.is_disjoint(&removed.bound.always)
        {
            let right = overlapping(right, kept.bound.maybe.intersection(&removed.bound.maybe));
            return Ok(filter(
                left,
                not(exists(self.plan_apart(right, graph, &mut bound.clone())?)),
            ));
        }
        let right = self.plan_apart(right, graph, &mut outer)?;

        Ok(GraphPattern::Minus { left: Box::new(left), right: Box::new(right) })
    }

    fn union(
        &mut self,
        pattern: GraphPattern,
        graph: &Graph,
        bound: &mut Bound,
    ) -> Result<GraphPattern> {
        let (mut branches, mut rest, mut united) = (Vec::new(), vec![pattern], None::<Bound>);
        while let Some(pattern) = rest.pop() {
            if let GraphPattern::Union { left, right } = pattern {
                rest.extend([*right, *left]);
                continue;
            }
            let mut own = bound.clone();
            branches.push(self.plan_apart(pattern, graph, &mut own)?);
            match &mut united {
                Some(united) => united.unite(own),
                None => united = Some(own),
            }
        }
        *bound = united.unwrap_or_default();
        Ok(algebra::union(branches))
    }

    fn graph(
        &mut self,
        name: NamedNodePattern,
        mut inner: GraphPattern,
        bound: &mut Bound,
        conditions: &mut Vec<Condition>,
    ) -> Result<GraphPattern> {
        if let NamedNodePattern::Variable(variable) = &name
            && !is_triples(&inner)
            && mentions(&mut inner, variable)
        {
            // Inside, the variable must not have its value yet, so another names the graph.
            let (name, variable) = (fresh_variable(), variable.clone());
            let given = extend(unit(), name.clone(), variable.clone().into());
            bound.maybe.insert(name.clone());
            let inner = self.graph(name.clone().into(), inner, bound, &mut Vec::new())?;
            bound.insert(&variable);
            return Ok(extend(lateral(given, inner), variable, name.into()));
        }
        let graph = Some(name);
        let graphs = if finds_its_graph(&mut inner) { unit() } else { leaf(unit(), &graph, bound) };
        Ok(lateral(graphs, self.plan(inner, &graph, bound, conditions)?))
    }

    /// Plans a projection, a grouping, an ordering, `DISTINCT` or `LIMIT`.
    fn modifier(
        &mut self,
        mut pattern: GraphPattern,
        graph: &Graph,
        bound: &mut Bound,
    ) -> Result<GraphPattern> {
        use GraphPattern as P;
        match &mut pattern {
            P::Project { inner, variables } => {
                if let Some(NamedNodePattern::Variable(name)) = graph {
                    variables.push(name.clone());
                }
                let mut own = bound.project(variables);
                let inner = self.plan_apart(take(inner), graph, &mut own)?;
                bound.join(own.project(variables));
                return Ok(project(inner, take(variables)));
            }
            P::Group { inner, variables, aggregates } => {
                **inner = self.plan_apart(take(inner), graph, bound)?;
                for (_, aggregate) in &mut *aggregates {
                    if let AggregateExpression::FunctionCall { expr, .. } = aggregate {
                        self.expression(expr, graph, bound)?;
                    }
                }
                *bound = bound.project(variables);
                bound.maybe.extend(aggregates.iter().map(|(variable, _)| variable.clone()));
            }
            P::OrderBy { inner, expression } => {
                **inner = self.plan_apart(take(inner), graph, bound)?;
                for OrderExpression::Asc(key) | OrderExpression::Desc(key) in expression {
                    self.expression(key, graph, bound)?;
                }
            }
            P::Slice { inner, length: Some(_), .. } => {
                **inner = self.limited(take(inner), graph, bound)?
            }
            P::Distinct { inner } | P::Reduced { inner } | P::Slice { inner, .. } => {
                **inner = self.plan_apart(take(inner), graph, bound)?;
            }
            _ => {}
        }
        Ok(pattern)
    }
}

/// A triple, a path or the mere existence of a graph, matched in that graph.
fn leaf(pattern: GraphPattern, graph: &Graph, bound: &mut Bound) -> GraphPattern {
    let mut leaf = match graph {
        Some(name) => GraphPattern::Graph { name: name.clone(), inner: Box::new(pattern) },
        None => pattern,
    };
    Part::Pattern(&mut leaf).variables(&mut |variable| bound.insert(variable));
    leaf
}

/// The solutions of a pattern that `MINUS` would remove the row at hand for: those that have
/// one of the shared variables in common with it, and differ in none.
fn overlapping<'a>(
    mut pattern: GraphPattern,
    shared: impl Iterator<Item = &'a Variable>,
) -> GraphPattern {
    let suffix = fresh_variable();
    let renamed = |it: &Variable| Variable::new_unchecked([it.as_str(), suffix.as_str()].concat());
    Part::Pattern(&mut pattern).variables(&mut |it| *it = renamed(it));
    let mut comparisons = Vec::new();
    for variable in shared {
        let same = same_term(variable.clone(), renamed(variable));
        let unless_unbound = Expression::Coalesce(vec![same.clone(), Literal::from(true).into()]);
        pattern = filter(pattern, unless_unbound);
        comparisons.push(same);
    }
    filter(pattern, Expression::Coalesce(comparisons))
}

fn is_known(projection: &GraphPattern, bound: &Bound) -> bool {
    matches!(projection, GraphPattern::Project { variables, .. } if variables.iter().all(|it| bound.always.contains(it)))
}

fn mentions(pattern: &mut GraphPattern, variable: &Variable) -> bool {
    let mut found = false;
    Part::Pattern(pattern).variables(&mut |it| found |= it == variable);
    found
}

/// Whether every solution starts from a triple, so that graphs need not be tried one by one.
fn finds_its_graph(pattern: &mut GraphPattern) -> bool {
    fn starts_with_triple(pattern: &GraphPattern) -> bool {
        use GraphPattern as P;
        match pattern {
            P::Bgp { patterns } => !patterns.is_empty(),
            P::Join { left, right } | P::Union { left, right } => {
                starts_with_triple(right) && starts_with_triple(left)
            }
            P::LeftJoin { left: first, .. }
            | P::Minus { left: first, .. }
            | P::Filter { inner: first, .. }
            | P::Extend { inner: first, .. } => starts_with_triple(first),
            _ => false,
        }
    }
    let mut has_subquery = false;
    walk::patterns(pattern, &mut |it| has_subquery |= matches!(it, GraphPattern::Project { .. }));
    !has_subquery && starts_with_triple(pattern)
}
