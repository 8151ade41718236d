//! Plans expressions, so that they see terms where SPARQL says so and values elsewhere.

use oxrdf::{Term, Variable};
use spareval::ExpressionTerm;
use spargebra::algebra::{
    AggregateExpression, AggregateFunction, Expression, Function, GraphPattern,
};

use super::normalize::fresh_variable;
use super::scope::Bound;
use super::{Graph, Planner};
use crate::error::{Error, ErrorKind, Result};
use crate::sparql::algebra::{extend, take};
use crate::sparql::exact::{seal, value_of};
use crate::sparql::functions::Helper;
use crate::sparql::walk::Part;

/// The evaluator copies the left side of `IN` for each item, so nesting multiplies.
const MAX_COPIES: usize = 1 << 20;

/// Where an expression is evaluated.
#[derive(Clone, Copy)]
pub(super) struct Site<'a> {
    graph: &'a Graph,
    bound: &'a Bound,
    /// A variable with another value in each solution, for `BNODE`.
    solution_id: Option<&'a Variable>,
    copies: usize,
}

impl<'a> Site<'a> {
    pub(super) fn new(graph: &'a Graph, bound: &'a Bound) -> Self {
        Self { graph, bound, solution_id: None, copies: 1 }
    }
}

impl Planner<'_> {
    /// Plans an expression whose value is wanted.
    pub(super) fn value(&mut self, expression: &mut Expression, site: Site<'_>) -> Result<()> {
        match expression {
            Expression::Exists(pattern) => {
                **pattern =
                    self.plan_apart(std::mem::take(pattern), site.graph, &mut site.bound.clone())?;
            }
            Expression::Literal(literal) => {
                if let ExpressionTerm::OtherTypedLiteral { .. } = Term::from(literal.clone()).into()
                    && let Term::Literal(readable) = value_of(literal.clone().into()).into()
                {
                    *literal = readable;
                }
            }
            Expression::FunctionCall(Function::Str, arguments) => self.terms(arguments, site)?,
            Expression::FunctionCall(Function::Datatype, arguments) => {
                self.terms(arguments, site)?;
                *expression = Helper::Datatype.call(std::mem::take(arguments));
            }
            // The evaluator would take the argument for a label, even for a stored one.
            Expression::FunctionCall(Function::BNode, arguments) if !arguments.is_empty() => {
                self.terms(arguments, site)?;
                arguments.push(site.solution_id.map_or_else(unique_text, |id| id.clone().into()));
                *expression = Helper::BlankNode.call(std::mem::take(arguments));
            }
            Expression::SameTerm(left, right) => {
                for operand in [left, right].into_iter().filter(|it| !is_leaf(it)) {
                    self.value(operand, site)?;
                }
            }
            Expression::In(left, items) => {
                let copies = site.copies.saturating_mul(items.len().max(1));
                if site.copies > 1 && copies > MAX_COPIES {
                    let message = format!("IN within IN makes over {MAX_COPIES} comparisons");
                    return Err(Error::new(ErrorKind::Limit, message));
                }
                self.value(left, Site { copies, ..site })?;
                items.iter_mut().try_for_each(|item| self.value(item, site))?;
            }
            _ => {
                let mut outcome = Ok(());
                Part::Expression(expression).children(&mut |child| {
                    if let (Part::Expression(child), Ok(())) = (child, &outcome) {
                        outcome = self.value(child, site);
                    }
                });
                outcome?;
            }
        }
        Ok(())
    }

    /// Plans an expression whose exact term is wanted, sealed.
    pub(super) fn term(&mut self, expression: &mut Expression, site: Site<'_>) -> Result<()> {
        match expression {
            Expression::Variable(_) => {
                let (on, off) = (Helper::SealNext.call([]), Helper::SealNone.call([]));
                *expression = Expression::Coalesce(vec![on, take(expression), off]);
            }
            Expression::Literal(literal) => *literal = seal(literal.clone()),
            Expression::If(condition, one, other) => {
                self.value(condition, site)?;
                self.term(one, site)?;
                self.term(other, site)?;
            }
            Expression::Coalesce(choices) => self.terms(choices, site)?,
            Expression::FunctionCall(Function::StrDt, arguments) => {
                arguments.iter_mut().try_for_each(|it| self.value(it, site))?;
                *expression = Helper::TypedLiteral.call(std::mem::take(arguments));
            }
            _ => self.value(expression, site)?,
        }
        Ok(())
    }

    fn terms(&mut self, expressions: &mut [Expression], site: Site<'_>) -> Result<()> {
        expressions.iter_mut().try_for_each(|it| self.term(it, site))
    }

    /// Plans `BIND` after a pattern that has been planned.
    pub(super) fn bind(
        &mut self,
        mut inner: GraphPattern,
        variable: Variable,
        mut expression: Expression,
        site: Site<'_>,
    ) -> Result<GraphPattern> {
        let mut labels_nodes = false;
        Part::Expression(&mut expression).visit(&mut |part| {
            labels_nodes |= matches!(part, Part::Expression(Expression::FunctionCall(Function::BNode, label)) if !label.is_empty());
        });
        let mut id = labels_nodes.then(|| solution_id(&inner).cloned()).flatten();
        if labels_nodes && id.is_none() {
            let variable = id.insert(fresh_variable());
            inner = extend(inner, variable.clone(), unique_text());
        }
        if !is_leaf(&expression) {
            self.term(&mut expression, Site { solution_id: id.as_ref(), ..site })?;
        }
        Ok(extend(inner, variable, expression))
    }

    /// Plans an aggregate over a pattern that has been planned.
    pub(super) fn aggregate(
        &mut self,
        aggregate: &mut AggregateExpression,
        inner: &mut GraphPattern,
        site: Site<'_>,
    ) -> Result<()> {
        let AggregateExpression::FunctionCall { name, expr, .. } = aggregate else { return Ok(()) };
        match name {
            AggregateFunction::Count if is_leaf(expr) => {}
            // An error in one row must leave that row uncounted, not the count unbound.
            AggregateFunction::Count => {
                let variable = fresh_variable();
                let counted = std::mem::replace(expr, variable.clone().into());
                *inner = self.bind(std::mem::take(inner), variable, counted, site)?;
            }
            AggregateFunction::Min | AggregateFunction::Max => {
                let is_min = *name == AggregateFunction::Min;
                *name = if is_min { Helper::Min } else { Helper::Max }.aggregate();
                self.term(expr, site)?;
            }
            AggregateFunction::Sample => self.term(expr, site)?,
            AggregateFunction::GroupConcat { .. } => {
                *expr = Expression::FunctionCall(Function::Str, vec![take(expr)]);
                self.value(expr, site)?;
            }
            _ => self.value(expr, site)?,
        }
        Ok(())
    }
}

/// Whether the evaluator passes this on as a term by itself.
fn is_leaf(expression: &Expression) -> bool {
    matches!(
        expression,
        Expression::Variable(_) | Expression::NamedNode(_) | Expression::Literal(_)
    )
}

fn unique_text() -> Expression {
    Expression::FunctionCall(Function::StrUuid, Vec::new())
}

/// The variable that an earlier one of the `BIND`s at the end of a plan identifies solutions by.
fn solution_id(mut plan: &GraphPattern) -> Option<&Variable> {
    while let GraphPattern::Extend { inner, variable, expression } = plan {
        if *expression == unique_text() {
            return Some(variable);
        }
        plan = inner;
    }
    None
}
