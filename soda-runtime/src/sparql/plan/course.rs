//! A second plan for `ORDER BY … LIMIT`: to take the values in order from an index.

use std::rc::Rc;

use foldhash::HashMap;
use oxrdf::{NamedNode, Variable};
use spargebra::algebra::{Expression, GraphPattern, OrderExpression};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

use super::conditions::Condition;
use super::normalize::fresh_variable;
use super::scope::{Bound, Scope};
use super::{Graph, Planner};
use crate::engine::Direction;
use crate::error::Result;
use crate::sparql::algebra::{is_unit, unground};
use crate::sparql::data::{Data, Narrowing, Stretch};
use crate::sparql::walk;

/// Algebra has no place for a course. So it goes by a variable that is never bound, which is the
/// last key of its `ORDER BY`.
pub(in crate::sparql) type Courses = HashMap<Variable, Rc<Course>>;

pub(in crate::sparql) struct Course {
    pub(in crate::sparql) stretch: Stretch,
    /// What stands for the subject and the object of the statements in the stretch.
    pub(in crate::sparql) ends: [Variable; 2],
    /// The plan for the solutions of one such statement.
    pub(in crate::sparql) rest: GraphPattern,
    /// What the usual plan reads first.
    start: Start,
}

#[derive(Default)]
struct Start {
    pattern: GraphPattern,
    graph: Graph,
    narrowing: Option<Narrowing>,
}

/// A triple that every solution matches, and whose object is sorted by.
struct Anchor<'a> {
    subject: &'a Variable,
    predicate: &'a NamedNode,
    graph: Graph,
    /// Those that every solution passes.
    conditions: Vec<Expression>,
}

impl Planner<'_> {
    /// Plans what a `LIMIT` is about.
    pub(super) fn limited(
        &mut self,
        mut pattern: GraphPattern,
        graph: &Graph,
        bound: &mut Bound,
    ) -> Result<GraphPattern> {
        // Courses within courses would double the plans at each level.
        let course = match ordering(&mut pattern) {
            Some((inner, keys)) if bound.maybe.is_empty() && !self.is_in_course => {
                self.course(inner, keys, graph)?
            }
            _ => None,
        };
        let mut plan = self.plan_apart(pattern, graph, bound)?;
        if let Some((course, (inner, keys))) = course.zip(ordering(&mut plan)) {
            let name = fresh_variable();
            keys.push(OrderExpression::Asc(name.clone().into()));
            self.courses.insert(name, Rc::new(Course { start: Start::of(inner), ..course }));
        }
        Ok(plan)
    }

    fn course(
        &mut self,
        pattern: &mut GraphPattern,
        keys: &[OrderExpression],
        graph: &Graph,
    ) -> Result<Option<Course>> {
        let Some((stretch, ends)) = self.stretch(pattern, keys, graph) else { return Ok(None) };
        if !Scope::of(pattern).runs_by_row(|it| ends.contains(it)) {
            return Ok(None);
        }
        let mut bound = Bound::default();
        ends.iter().for_each(|it| bound.insert(it));
        self.is_in_course = true;
        let mut rest = self.plan_apart(pattern.clone(), graph, &mut bound)?;
        self.is_in_course = false;
        // A side of a join that is evaluated as a whole would be so for each statement.
        let mut has_side = false;
        walk::patterns(&mut rest, &mut |it| {
            has_side |= matches!(it, GraphPattern::Join { .. } | GraphPattern::Minus { .. })
                || matches!(it, GraphPattern::LeftJoin { left, .. } if !is_unit(left));
        });
        Ok((!has_side).then(|| Course { stretch, ends, rest, start: Start::default() }))
    }

    fn stretch(
        &self,
        pattern: &GraphPattern,
        keys: &[OrderExpression],
        graph: &Graph,
    ) -> Option<(Stretch, [Variable; 2])> {
        let (object, direction) = match keys.first()? {
            OrderExpression::Asc(Expression::Variable(it)) => (it, Direction::Rising),
            OrderExpression::Desc(Expression::Variable(it)) => (it, Direction::Falling),
            _ => return None,
        };
        let Anchor { subject, predicate, graph, conditions } = Anchor::of(pattern, object, graph)?;
        let graph = match graph {
            Some(NamedNodePattern::Variable(_)) => return None,
            Some(NamedNodePattern::NamedNode(name)) => Some(unground(name.into())),
            None => None,
        };
        let stretch = self.data.stretch(predicate, graph, (object, &conditions), direction)?;
        Some((stretch, [subject.clone(), object.clone()]))
    }
}

impl Course {
    /// Whether the usual plan starts on fewer than so many entries, or the index has no more.
    pub(in crate::sparql) fn is_small(&self, limit: u64, data: &Data) -> bool {
        let (Start { pattern, graph, narrowing }, planner) = (&self.start, Planner::new(data));
        let reads = match pattern {
            GraphPattern::Bgp { patterns } if let [triple] = &patterns[..] => {
                planner.estimate_triple(triple, graph, narrowing.as_ref(), limit)
            }
            _ => planner.estimate(pattern, graph, limit),
        };
        reads < limit || data.watch().ok(self.stretch.count(limit)) < Some(limit)
    }
}

impl Start {
    fn of(mut plan: &GraphPattern) -> Self {
        use GraphPattern as P;
        let (mut graph, mut conditions) = (None, Vec::new());
        loop {
            plan = match plan {
                P::Filter { expr, inner } => {
                    conditions.push(expr);
                    inner
                }
                P::Graph { name, inner } => {
                    graph = Some(name.clone());
                    inner
                }
                P::Lateral { left: inner, .. } | P::Extend { inner, .. } => inner,
                _ => break,
            };
        }
        let narrowing = match plan {
            P::Bgp { patterns }
                if let [TriplePattern { object: TermPattern::Variable(it), .. }] =
                    &patterns[..] =>
            {
                Narrowing::of(it, conditions)
            }
            _ => None,
        };
        Self { pattern: plan.clone(), graph, narrowing }
    }
}

impl<'a> Anchor<'a> {
    fn of(pattern: &'a GraphPattern, sorted: &Variable, graph: &Graph) -> Option<Self> {
        use GraphPattern as P;
        let within = |inner| Self::of(inner, sorted, graph);
        match pattern {
            P::Bgp { patterns } => patterns.iter().find_map(|triple| match triple {
                TriplePattern {
                    subject: TermPattern::Variable(subject),
                    predicate: NamedNodePattern::NamedNode(predicate),
                    object: TermPattern::Variable(object),
                } if object == sorted => {
                    Some(Self { subject, predicate, graph: graph.clone(), conditions: Vec::new() })
                }
                _ => None,
            }),
            P::Join { left, right } => within(left).or_else(|| within(right)),
            P::LeftJoin { left: inner, .. }
            | P::Minus { left: inner, .. }
            | P::Extend { inner, .. } => within(inner),
            P::Graph { name, inner } => Self::of(inner, sorted, &Some(name.clone())),
            P::Filter { expr, inner } => {
                let mut anchor = within(inner)?;
                let conditions = Condition::split(expr.clone(), 0);
                anchor.conditions.extend(conditions.into_iter().map(|it| it.expression));
                Some(anchor)
            }
            _ => None,
        }
    }
}

/// What a query sorts, and by which keys.
fn ordering(query: &mut GraphPattern) -> Option<(&mut GraphPattern, &mut Vec<OrderExpression>)> {
    use GraphPattern as P;
    match query {
        P::OrderBy { inner, expression } => Some((inner, expression)),
        P::Project { inner, .. } | P::Distinct { inner } | P::Reduced { inner } => ordering(inner),
        _ => None,
    }
}
