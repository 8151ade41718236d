//! From a plan to operators. Each function gives `None` for what is left to the evaluator.

use std::mem::{replace, take};

use oxiri::Iri;
use oxrdf::{Literal, Term, Variable};
use spargebra::algebra::{
    AggregateExpression, Expression, Function, GraphPattern, OrderExpression,
    PropertyPathExpression as Path,
};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern, TriplePattern};

use super::aggregate::{self, Aggregate, Grouping};
use super::bindings::{Bindings, Place, Slot, Solution};
use super::calculator::Calculator;
use super::formula::{Formula, Relation, Test};
use super::matching::Match;
use super::operators::{Chain, Distinct, Operator, Optional, Slice, Union, listed, once, table};
use super::order::Order;
use super::path::{Closure, Step};
use super::projection;
use crate::record::search::Interval;
use crate::sparql::algebra::{is_unit, not};
use crate::sparql::data::Data;
use crate::sparql::functions::Helper;
use crate::sparql::normalize::fresh_variable;
use crate::sparql::walk::Part;

/// A set of slots, with a bit for each.
type Slots = u128;

pub(super) struct Compiler<'a> {
    data: &'a Data,
    base: Option<&'a Iri<String>>,
    /// The variables of the subquery at hand. Those that it hides have slots of their own.
    scope: Vec<(Variable, Slot)>,
    slots: usize,
    /// The slots that have a value after the steps so far: in every row, and in some at least.
    always: Slots,
    maybe: Slots,
    steps: Vec<Box<dyn Operator>>,
}

impl<'a> Compiler<'a> {
    pub(super) fn new(data: &'a Data, base: Option<&'a Iri<String>>) -> Self {
        Self { data, base, scope: Vec::new(), slots: 0, always: 0, maybe: 0, steps: Vec::new() }
    }

    pub(super) fn empty_row(&self) -> Bindings {
        Bindings::new(self.slots)
    }

    pub(super) fn slots(&mut self, variables: &[Variable]) -> Option<Vec<Slot>> {
        variables.iter().map(|it| self.slot(it)).collect()
    }

    pub(super) fn chain(&mut self, pattern: &GraphPattern) -> Option<Chain> {
        self.chain_of(|this| this.add(pattern, usize::MAX))
    }

    fn chain_of(&mut self, add: impl FnOnce(&mut Self) -> Option<()>) -> Option<Chain> {
        let outer = take(&mut self.steps);
        add(self)?;
        Some(Chain::new(replace(&mut self.steps, outer)))
    }

    /// Adds the steps for a pattern, of whose solutions no more than `wanted` are asked for.
    fn add(&mut self, pattern: &GraphPattern, wanted: usize) -> Option<()> {
        use GraphPattern as P;
        let step: Box<dyn Operator> = match pattern {
            _ if is_unit(pattern) => return Some(()),
            P::Bgp { .. } | P::Path { .. } | P::Graph { .. } => self.leaf(pattern, &[])?,
            P::Filter { .. } => return self.filtered(pattern),
            P::Lateral { left, right } => {
                return self.add(left, usize::MAX).and_then(|()| self.add(right, usize::MAX));
            }
            P::Project { inner, variables } => {
                let shared = variables.iter().cloned().zip(self.slots(variables)?).collect();
                let outer = replace(&mut self.scope, shared);
                self.add(inner, wanted)?;
                self.scope = outer;
                return Some(());
            }
            P::LeftJoin { left, right, expression } if is_unit(left) => {
                let always = self.always;
                let inner = self.chain_of(|this| {
                    this.add(right, usize::MAX)?;
                    expression.iter().try_for_each(|it| this.condition(it))
                })?;
                self.always = always;
                Box::new(Optional::new(inner))
            }
            P::Union { left, right } => self.union(left, right)?,
            P::Values { variables, bindings } => self.values(variables, bindings)?,
            P::Extend { inner, variable, expression } => {
                self.add(inner, usize::MAX)?;
                let (mut formula, slot) = (self.formula(expression)?, self.target(variable)?);
                once(move |row, _| formula.value(row).is_none_or(|value| row.bind(slot, value)))
            }
            P::Distinct { inner } => {
                Box::new(Distinct::new(self.chain(inner)?, self.slots(projection(inner)?)?))
            }
            P::Slice { inner, start, length } => {
                let end = length.map_or(usize::MAX, |length| start.saturating_add(length));
                Box::new(Slice::new(self.chain_of(|this| this.add(inner, end))?, *start..end))
            }
            P::OrderBy { inner, expression } => self.order(inner, expression, wanted)?,
            P::Group { inner, variables, aggregates } => {
                self.group(inner, variables, aggregates)?
            }
            _ => return None,
        };
        self.steps.push(step);
        Some(())
    }

    /// A triple or a path, perhaps in a graph, with the conditions that will follow it.
    fn leaf(
        &mut self,
        leaf: &GraphPattern,
        conditions: &[&Expression],
    ) -> Option<Box<dyn Operator>> {
        let (leaf, graph) = match leaf {
            GraphPattern::Graph { name, inner } => (&**inner, Some(self.name(name)?)),
            _ => (leaf, None),
        };
        match leaf {
            GraphPattern::Bgp { patterns } => {
                let [TriplePattern { subject, predicate, object }] = &patterns[..] else {
                    return None;
                };
                let triple = [self.term(subject)?, self.name(predicate)?, self.term(object)?];
                triple.iter().chain(&graph).for_each(|it| self.note_bound(it));
                let interval = match object {
                    TermPattern::Variable(it) => Interval::of(it, conditions.iter().copied()),
                    _ => None,
                };
                Some(Box::new(Match::new(triple, graph, interval)))
            }
            GraphPattern::Path { subject, path: Path::OneOrMore(step), object } => {
                let (subject, object) = (self.term(subject)?, self.term(object)?);
                let is_forward = self.is_known(&subject);
                let (start, end) = if is_forward { (subject, object) } else { (object, subject) };
                if !graph.iter().chain([&start]).all(|it| self.is_known(it)) {
                    return None;
                }
                self.note_bound(&end);
                let step = Step::of(step, is_forward, self.data)?;
                let closure = Closure { start, step, end, graph };
                Some(listed(move |row, data| closure.solutions(row, data)))
            }
            _ => None,
        }
    }

    fn filtered(&mut self, mut pattern: &GraphPattern) -> Option<()> {
        let mut conditions = Vec::new();
        while let GraphPattern::Filter { expr, inner } = pattern {
            conditions.push(expr);
            pattern = inner;
        }
        if matches!(pattern, GraphPattern::Bgp { .. } | GraphPattern::Graph { .. })
            && !is_unit(pattern)
        {
            let leaf = self.leaf(pattern, &conditions)?;
            self.steps.push(leaf);
        } else {
            self.add(pattern, usize::MAX)?;
        }
        conditions.into_iter().rev().try_for_each(|it| self.condition(it))
    }

    fn condition(&mut self, condition: &Expression) -> Option<()> {
        // A chain looks at the watch by itself.
        if Helper::Step.arguments(condition).is_none() {
            let mut test = self.test(condition)?;
            self.steps.push(once(move |row, data| test.holds(row, data) == Some(true)));
        }
        Some(())
    }

    fn union(&mut self, left: &GraphPattern, right: &GraphPattern) -> Option<Box<dyn Operator>> {
        let (always, maybe) = (self.always, self.maybe);
        let left = self.chain(left)?;
        let (always, maybe) = (replace(&mut self.always, always), replace(&mut self.maybe, maybe));
        let right = self.chain(right)?;
        self.always &= always;
        self.maybe |= maybe;
        Some(Box::new(Union::new([left, right])))
    }

    fn values(
        &mut self,
        variables: &[Variable],
        rows: &[Vec<Option<GroundTerm>>],
    ) -> Option<Box<dyn Operator>> {
        let (slots, mut key) = (self.slots(variables)?, None);
        for (column, &slot) in slots.iter().enumerate() {
            let is_full = rows.iter().all(|row| row[column].is_some());
            key = key.or((is_full && self.maybe & 1 << slot != 0).then_some(slot));
            self.maybe |= 1 << slot;
            self.always |= Slots::from(is_full) << slot;
        }
        let cell = |(slot, term): (&Slot, &Option<GroundTerm>)| {
            Some((*slot, self.data.encode(term.clone()?.into())))
        };
        let solutions: Vec<Solution> =
            rows.iter().map(|row| slots.iter().zip(row).filter_map(cell).collect()).collect();
        Some(table(solutions, key))
    }

    fn order(
        &mut self,
        inner: &GraphPattern,
        keys: &[OrderExpression],
        wanted: usize,
    ) -> Option<Box<dyn Operator>> {
        let inner = self.chain(inner)?;
        let keys = keys.iter().map(|key| {
            let (OrderExpression::Asc(call) | OrderExpression::Desc(call)) = key;
            let formula = self.formula(Helper::SortKey.arguments(call)?.first()?)?;
            Some((formula, matches!(key, OrderExpression::Desc(_))))
        });
        let mut order = Order { inner, keys: keys.collect::<Option<_>>()?, wanted };
        Some(listed(move |row, data| order.solutions(row, data)))
    }

    fn group(
        &mut self,
        inner: &GraphPattern,
        keys: &[Variable],
        aggregates: &[(Variable, AggregateExpression)],
    ) -> Option<Box<dyn Operator>> {
        let always = self.always;
        let (inner, keys) = (self.chain(inner)?, self.slots(keys)?);
        let aggregates = aggregates.iter().map(|(variable, aggregate)| {
            let (function, argument, is_distinct) = match aggregate {
                AggregateExpression::CountSolutions { distinct: true } => return None,
                AggregateExpression::CountSolutions { .. } => {
                    (aggregate::Function::Count, None, false)
                }
                AggregateExpression::FunctionCall { name, expr, distinct } => (
                    aggregate::Function::of(name, *distinct)?,
                    Some(self.formula(expr)?),
                    *distinct,
                ),
            };
            Some(Aggregate { target: self.target(variable)?, function, argument, is_distinct })
        });
        let aggregates = aggregates.collect::<Option<_>>()?;
        self.always &= keys.iter().fold(always, |kept, slot| kept | 1 << slot);
        let mut grouping = Grouping { inner, keys, aggregates };
        Some(listed(move |row, data| grouping.solutions(row, data)))
    }

    fn test(&mut self, condition: &Expression) -> Option<Test> {
        if let Some(test) = self.test_of_terms(condition) {
            return Some(test);
        }
        Some(match condition {
            Expression::Exists(pattern) => {
                let (always, maybe) = (self.always, self.maybe);
                let pattern = self.chain(pattern)?;
                (self.always, self.maybe) = (always, maybe);
                Test::Exists(pattern)
            }
            Expression::Bound(variable) => Test::Bound(self.slot(variable)?),
            Expression::Not(inner) => Test::Not(Box::new(self.test(inner)?)),
            _ => self.calculated_test(condition)?,
        })
    }

    /// A condition on variables and constants that needs no calculator, or seldom does.
    fn test_of_terms(&mut self, condition: &Expression) -> Option<Test> {
        if let Some((relation, [one, other])) = Relation::of(condition) {
            let operands = [self.plain(one)?, self.plain(other)?];
            let in_general = Box::new(self.calculated_test(condition)?);
            return Some(Test::Related(relation, operands, in_general));
        }
        Some(match condition {
            Expression::SameTerm(one, other) => {
                Test::SameTerm(self.plain(one)?, self.plain(other)?)
            }
            Expression::FunctionCall(function, arguments) => match (function, &arguments[..]) {
                (Function::IsBlank, [term]) => Test::IsBlank(self.plain(term)?),
                (Function::IsIri, [term]) => Test::IsIri(self.plain(term)?),
                (Function::IsLiteral, [term]) => Test::IsLiteral(self.plain(term)?),
                _ => return None,
            },
            _ => return None,
        })
    }

    fn calculated_test(&mut self, condition: &Expression) -> Option<Test> {
        // The negation of any value is a boolean.
        self.calculator(not(condition.clone())).map(Test::Denial)
    }

    fn formula(&mut self, expression: &Expression) -> Option<Formula> {
        // A sealed variable is just its term.
        let inner = match expression {
            Expression::Coalesce(choices) => match &choices[..] {
                [on, variable, _] if Helper::SealNext.arguments(on).is_some() => variable,
                _ => expression,
            },
            _ => expression,
        };
        let plain = self.plain(inner).map(Formula::Term);
        plain.or_else(|| self.calculator(expression.clone()).map(Formula::Calculated))
    }

    fn calculator(&mut self, mut expression: Expression) -> Option<Calculator> {
        let mut is_alone = true;
        // A calculator reads no data, and has a time of its own.
        Part::Expression(&mut expression).visit(&mut |part| {
            is_alone &= !matches!(
                part,
                Part::Pattern(_) | Part::Expression(Expression::FunctionCall(Function::Now, _))
            );
        });
        is_alone.then_some(())?;
        let mut variables = Vec::new();
        Part::Expression(&mut expression).variables(&mut |it| variables.push(it.clone()));
        variables.sort_unstable();
        variables.dedup();
        let places = self.slots(&variables)?.into_iter().map(Place::Variable);
        let mut arguments: Vec<_> = variables.into_iter().zip(places).collect();
        let known = arguments.iter().position(|(_, place)| self.is_known(place));
        let first = known.unwrap_or_else(|| {
            arguments.push((fresh_variable(), self.constant(Literal::from(true))));
            arguments.len() - 1
        });
        arguments.swap(0, first);
        Calculator::new(expression, arguments, self.base.cloned(), self.data)
    }

    /// An expression that is a variable or a constant.
    fn plain(&mut self, expression: &Expression) -> Option<Place> {
        match expression {
            Expression::Variable(it) => self.slot(it).map(Place::Variable),
            Expression::NamedNode(it) => Some(self.constant(it.clone())),
            Expression::Literal(it) => Some(self.constant(it.clone())),
            _ => None,
        }
    }

    fn term(&mut self, term: &TermPattern) -> Option<Place> {
        match term {
            TermPattern::Variable(it) => self.slot(it).map(Place::Variable),
            TermPattern::NamedNode(it) => Some(self.constant(it.clone())),
            TermPattern::Literal(it) => Some(self.constant(it.clone())),
            TermPattern::BlankNode(_) => None,
        }
    }

    fn name(&mut self, name: &NamedNodePattern) -> Option<Place> {
        match name {
            NamedNodePattern::Variable(it) => self.slot(it).map(Place::Variable),
            NamedNodePattern::NamedNode(it) => Some(self.constant(it.clone())),
        }
    }

    fn constant(&self, term: impl Into<Term>) -> Place {
        Place::Constant(self.data.encode(term.into()))
    }

    fn slot(&mut self, variable: &Variable) -> Option<Slot> {
        if let Some((_, slot)) = self.scope.iter().find(|(it, _)| it == variable) {
            return Some(*slot);
        }
        let slot = Some(self.slots).filter(|it| *it < Slots::BITS as usize)?;
        self.slots += 1;
        self.scope.push((variable.clone(), slot));
        Some(slot)
    }

    /// The slot of a variable that is assigned. No operator replaces a value.
    fn target(&mut self, variable: &Variable) -> Option<Slot> {
        let slot = self.slot(variable).filter(|slot| self.maybe >> slot & 1 == 0)?;
        self.maybe |= 1 << slot;
        Some(slot)
    }

    fn note_bound(&mut self, place: &Place) {
        if let Place::Variable(slot) = place {
            self.always |= 1 << slot;
            self.maybe |= 1 << slot;
        }
    }

    /// Whether a term has a value in every row.
    fn is_known(&self, place: &Place) -> bool {
        !matches!(place, Place::Variable(slot) if self.always >> slot & 1 == 0)
    }
}
