//! From a plan to operators.

use std::cell::RefCell;
use std::mem::{replace, take};
use std::rc::Rc;

use foldhash::HashMap;
use oxiri::Iri;
use oxrdf::{Term, Triple, Variable};
use spargebra::algebra::{
    AggregateExpression, AggregateFunction, Expression, GraphPattern, OrderExpression,
};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

use super::aggregate::{Argument, Grouping};
use super::bindings::{Bindings, Place, Slot};
use super::matching::Match;
use super::operators::{Chain, Distinct, Operator, Optional, Slice, Union, listed, once};
use super::order::{AlongIndex, Order, Sorting};
use super::path::{Step, Walk};
use super::projection;
use super::table::Table;
use super::triple_terms::Open;
use crate::sparql::algebra::{in_scope, is_unit, unground};
use crate::sparql::data::Narrowing;
use crate::sparql::data::{Data, Value};
use crate::sparql::normalize::is_hidden;
use crate::sparql::plan::Courses;
use crate::sparql::service::Service;

/// How many solutions `REDUCED` remembers.
const REDUCED_MEMORY: usize = 1 << 14;

pub(super) struct Compiler<'a> {
    pub(super) data: &'a Data,
    pub(super) base: Option<&'a Iri<String>>,
    courses: &'a Courses,
    /// What makes the blank nodes of this request differ from those of others.
    pub(super) salt: [u8; 16],
    /// The variables of the subquery at hand. Those that it hides have slots of their own.
    pub(super) scope: HashMap<Variable, Slot>,
    slots: usize,
    pub(super) steps: Vec<Box<dyn Operator>>,
    /// The triple terms of the triple or the path at hand.
    pub(super) open: Vec<Rc<Open>>,
}

/// What is asked of the solutions of a pattern.
#[derive(Clone, Copy, Default)]
struct Wanted<'a> {
    /// No more than so many of the first.
    count: Option<usize>,
    /// Whether those are counted without duplicates.
    is_distinct: bool,
    variables: Option<&'a [Variable]>,
}

/// The solutions of the right side of a join, which are found before its left side runs.
type Side = Rc<RefCell<Rc<Table>>>;

impl<'a> Compiler<'a> {
    pub(super) fn new(data: &'a Data, base: Option<&'a Iri<String>>, courses: &'a Courses) -> Self {
        let (salt, (scope, slots, steps, open)) =
            (fastrand::u128(..).to_le_bytes(), Default::default());
        Self { data, base, courses, salt, scope, slots, steps, open }
    }

    pub(super) fn empty_row(&self) -> Bindings {
        Bindings::new(self.slots)
    }

    pub(super) fn chain(&mut self, pattern: &GraphPattern) -> Chain {
        self.chain_of(|this| this.add(pattern))
    }

    pub(super) fn chain_of(&mut self, add: impl FnOnce(&mut Self)) -> Chain {
        let outer = take(&mut self.steps);
        add(self);
        Chain::new(replace(&mut self.steps, outer))
    }

    fn add(&mut self, pattern: &GraphPattern) {
        self.add_for(pattern, Wanted::default());
    }

    fn add_for(&mut self, pattern: &GraphPattern, wanted: Wanted<'_>) {
        use GraphPattern as P;
        let step: Box<dyn Operator> = match pattern {
            P::Bgp { .. } | P::Path { .. } | P::Graph { .. } => return self.leaf(pattern, &[]),
            P::Filter { .. } => return self.filtered(pattern),
            P::Lateral { left, right } => {
                return [left, right].into_iter().for_each(|it| self.add(it));
            }
            P::Project { inner, variables } => {
                let shared = variables.iter().cloned().zip(self.slots(variables)).collect();
                let outer = replace(&mut self.scope, shared);
                // Rows that differ here may be duplicates in the projection around this one.
                let count =
                    wanted.count.filter(|_| !wanted.is_distinct || wanted.variables.is_none());
                self.add_for(inner, Wanted { count, variables: Some(variables), ..wanted });
                self.scope = outer;
                return;
            }
            P::Join { left, right } => self.join(left, right),
            P::LeftJoin { left, right, expression } => {
                let found = (!is_unit(left)).then(|| self.join(left, right));
                Box::new(Optional::new(self.chain_of(|this| {
                    match found {
                        Some(found) => this.steps.push(found),
                        None => this.add(right),
                    }
                    expression.iter().for_each(|it| this.condition(it));
                })))
            }
            P::Minus { left, right } => self.minus(left, right),
            P::Union { left, right } => Box::new(Union::new([self.chain(left), self.chain(right)])),
            P::Values { variables, bindings } => {
                let (slots, mut table) = (self.slots(variables), Table::new(self.data));
                for row in bindings {
                    let values =
                        Vec::from_iter(row.iter().map(|it| Some(self.constant(it.clone()?))));
                    table.push(values.iter().map(Option::as_ref), self.data);
                }
                let table = Rc::new(table);
                listed(slots.clone(), move |row, data| table.candidates(&slots, row, data))
            }
            P::Extend { inner, variable, expression } => {
                self.add(inner);
                let (mut formula, slot) = (self.formula(expression), self.slot(variable));
                once(move |row, data| formula.value(row, data).is_none_or(|it| row.bind(slot, it)))
            }
            P::Distinct { inner } | P::Reduced { inner } => {
                let chain =
                    self.chain_of(|it| it.add_for(inner, Wanted { is_distinct: true, ..wanted }));
                let memory =
                    if let P::Reduced { .. } = pattern { REDUCED_MEMORY } else { usize::MAX };
                Box::new(Distinct::new(chain, self.slots(&projection(inner)), memory, self.data))
            }
            P::Slice { inner, start, length } => {
                let end = length.map_or(usize::MAX, |length| start.saturating_add(length));
                let wanted = Wanted { count: Some(end), ..Wanted::default() };
                Box::new(Slice::new(self.chain_of(|it| it.add_for(inner, wanted)), *start..end))
            }
            P::OrderBy { inner, expression } => self.order(inner, expression, wanted),
            P::Group { inner, variables, aggregates } => self.group(inner, variables, aggregates),
            P::Service { name, inner, silent } => self.service(name, inner, *silent),
        };
        self.steps.push(step);
    }

    /// Triples or a path, perhaps in a graph, with the conditions that will follow.
    fn leaf(&mut self, leaf: &GraphPattern, conditions: &[&Expression]) {
        if !self.add_by_parts(leaf) {
            self.plain_leaf(leaf, conditions);
        }
    }

    pub(super) fn plain_leaf(&mut self, leaf: &GraphPattern, conditions: &[&Expression]) {
        let (leaf, graph) = match leaf {
            GraphPattern::Graph { name, inner } => (&**inner, Some(name)),
            _ => (leaf, None),
        };
        let mut graph_place = || graph.map(|it| self.name(it));
        match leaf {
            GraphPattern::Path { subject, path, object } => {
                let (graph, ends) = (graph_place(), [self.term(subject), self.term(object)]);
                let steps = [true, false].map(|it| Rc::new(Step::of(path, it, self.data)));
                let columns = ends.iter().map(|it| self.column(it)).collect();
                let walk = Walk { ends, steps, graph };
                self.add_matching(listed(columns, move |row, data| walk.solutions(row, data)));
            }
            GraphPattern::Bgp { patterns } if !patterns.is_empty() => {
                for TriplePattern { subject, predicate, object } in patterns {
                    let triple = [self.term(subject), self.name(predicate), self.term(object)];
                    let narrowing = match object {
                        TermPattern::Variable(it) => Narrowing::of(it, conditions.iter().copied()),
                        _ => None,
                    };
                    let graph = graph.map(|it| self.name(it));
                    self.add_matching(Box::new(Match::new(triple, graph, narrowing)));
                }
            }
            _ => {
                let Some(graph) = graph_place() else { return };
                let columns = vec![self.column(&graph)];
                self.steps.push(listed(columns, move |row, data| {
                    data.named_graphs(graph.get(row)).into_iter().map(|it| [Some(it)])
                }));
            }
        }
    }

    fn filtered(&mut self, mut pattern: &GraphPattern) {
        let mut conditions = Vec::new();
        while let GraphPattern::Filter { expr, inner } = pattern {
            conditions.push(expr);
            pattern = inner;
        }
        match pattern {
            GraphPattern::Bgp { .. } | GraphPattern::Graph { .. } => {
                self.leaf(pattern, &conditions)
            }
            _ => self.add(pattern),
        }
        conditions.into_iter().rev().for_each(|it| self.condition(it));
    }

    fn condition(&mut self, condition: &Expression) {
        let mut test = self.test(condition);
        self.steps.push(once(move |row, data| test.holds(row, data) == Some(true)));
    }

    /// Adds a step that keeps the solutions of `right`, and then the steps of `left`.
    fn sides(&mut self, left: &GraphPattern, right: &GraphPattern, columns: &[Slot]) -> Side {
        let side = Side::new(RefCell::new(Rc::new(Table::new(self.data))));
        let (mut chain, columns, kept) = (self.chain(right), columns.to_vec(), Rc::clone(&side));
        self.steps.push(once(move |row, data| {
            let mut table = Table::new(data);
            chain.for_each(row, data, |row| table.push(row.values(&columns), data));
            kept.replace(Rc::new(table));
            true
        }));
        self.add(left);
        side
    }

    /// Adds both sides, and gives the step that finds the partners of a row.
    fn join(&mut self, left: &GraphPattern, right: &GraphPattern) -> Box<dyn Operator> {
        let columns = self.slots(&in_scope(right));
        let side = self.sides(left, right, &columns);
        listed(columns.clone(), move |row, data| side.borrow().candidates(&columns, row, data))
    }

    fn minus(&mut self, left: &GraphPattern, right: &GraphPattern) -> Box<dyn Operator> {
        let shared = self.slots(in_scope(right).intersection(&in_scope(left)));
        let side = self.sides(left, right, &shared);
        once(move |row, data| {
            let removes = |cells: &[Option<Value>]| {
                let pairs = row.values(&shared).zip(cells).filter_map(|(a, b)| a.zip(b.as_ref()));
                pairs.map(|(a, b)| a == b).min() == Some(true)
            };
            let mut candidates = side.borrow().candidates(&shared, row, data);
            row.values(&shared).all(|it| it.is_none())
                || !candidates.any(|it| !data.watch().step() || removes(&it))
        })
    }

    fn service(
        &mut self,
        name: &NamedNodePattern,
        stand_in: &GraphPattern,
        is_silent: bool,
    ) -> Box<dyn Operator> {
        let (name, service) = (self.name(name), Service::of(stand_in, is_silent));
        let (slots, mut answers) =
            (self.slots(&service.variables), Vec::<(Option<Value>, _)>::new());
        listed(slots.clone(), move |row, data| {
            let endpoint = name.get(row);
            let at = answers.iter().position(|it| it.0.as_ref() == endpoint).unwrap_or_else(|| {
                let mut table = Table::new(data);
                let mut add =
                    |it: &[Option<Value>]| table.push(it.iter().map(Option::as_ref), data);
                if !service.ask(endpoint, data, &mut add) {
                    table = Table::new(data);
                    table.push(slots.iter().map(|_| None), data);
                }
                answers.push((endpoint.cloned(), Rc::new(table)));
                answers.len() - 1
            });
            answers[at].1.candidates(&slots, row, data)
        })
    }

    fn order(
        &mut self,
        inner: &GraphPattern,
        keys: &[OrderExpression],
        wanted: Wanted<'_>,
    ) -> Box<dyn Operator> {
        let columns = match wanted.variables {
            Some(variables) => self.slots(variables),
            None => self.slots(&in_scope(inner)),
        };
        let (course, keys) = match keys.split_last() {
            Some((OrderExpression::Asc(Expression::Variable(name)), others))
                if let Some(course) = self.courses.get(name) =>
            {
                (Some(Rc::clone(course)), others)
            }
            _ => (None, keys),
        };
        let along_index = course.filter(|_| wanted.count.is_some()).map(|course| {
            let (ends, rest) =
                (course.ends.each_ref().map(|it| self.slot(it)), self.chain(&course.rest));
            AlongIndex { course, ends, rest }
        });
        let (inner, tie_breaker) = (self.chain(inner), along_index.as_ref().map(|it| it.ends[0]));
        let key = |key: &OrderExpression| match key {
            OrderExpression::Asc(it) => (self.formula(it), false),
            OrderExpression::Desc(it) => (self.formula(it), true),
        };
        let (keys, count) = (keys.iter().map(key).collect(), wanted.count.unwrap_or(usize::MAX));
        let is_distinct = wanted.is_distinct && wanted.count.is_some();
        let sorting =
            Sorting { keys, columns: columns.clone(), wanted: count, is_distinct, tie_breaker };
        let mut order = Order { inner, sorting, along_index };
        listed(columns, move |row, data| order.solutions(row, data))
    }

    fn group(
        &mut self,
        pattern: &GraphPattern,
        keys: &[Variable],
        aggregates: &[(Variable, AggregateExpression)],
    ) -> Box<dyn Operator> {
        let (inner, keys) = (self.chain(pattern), self.slots(keys));
        let aggregate = |(_, aggregate): &(_, AggregateExpression)| match aggregate {
            AggregateExpression::CountSolutions { distinct } => {
                let slots = self.slots(in_scope(pattern).iter().filter(|it| !is_hidden(it)));
                (AggregateFunction::Count, (Argument::Solution(slots), *distinct))
            }
            AggregateExpression::FunctionCall { name, expr, distinct } => {
                (name.clone(), (Argument::Formula(self.formula(expr)), *distinct))
            }
        };
        let (functions, arguments): (Vec<_>, _) = aggregates.iter().map(aggregate).unzip();
        let columns = [&keys[..], &self.slots(aggregates.iter().map(|it| &it.0))].concat();
        let mut grouping = Grouping { inner, keys, functions: functions.into(), arguments };
        listed(columns, move |row, data| grouping.solutions(row, data))
    }

    pub(super) fn term(&mut self, term: &TermPattern) -> Place {
        match term {
            TermPattern::Variable(it) => Place::Variable(self.slot(it)),
            TermPattern::NamedNode(it) => Place::Constant(self.constant(it.clone())),
            TermPattern::Literal(it) => Place::Constant(self.constant(it.clone())),
            TermPattern::BlankNode(it) => Place::Constant(self.constant(it.clone())),
            TermPattern::Triple(it) => match Triple::try_from((**it).clone()) {
                Ok(triple) => Place::Constant(self.constant(triple)),
                Err(()) => self.open_triple(it),
            },
        }
    }

    pub(super) fn name(&mut self, name: &NamedNodePattern) -> Place {
        match name {
            NamedNodePattern::Variable(it) => Place::Variable(self.slot(it)),
            NamedNodePattern::NamedNode(it) => Place::Constant(self.constant(it.clone())),
        }
    }

    pub(super) fn constant(&self, term: impl Into<Term>) -> Value {
        self.data.encode(unground(term.into()))
    }

    /// The slot that solutions put their value for a place into. That of a constant is never read.
    fn column(&mut self, place: &Place) -> Slot {
        if let Place::Variable(slot) = place { *slot } else { self.new_slot() }
    }

    pub(super) fn slots<'v>(
        &mut self,
        variables: impl IntoIterator<Item = &'v Variable>,
    ) -> Vec<Slot> {
        variables.into_iter().map(|it| self.slot(it)).collect()
    }

    pub(super) fn slot(&mut self, variable: &Variable) -> Slot {
        self.scope.get(variable).copied().unwrap_or_else(|| {
            let slot = self.new_slot();
            self.scope.insert(variable.clone(), slot);
            slot
        })
    }

    pub(super) fn new_slot(&mut self) -> Slot {
        self.slots += 1;
        self.slots - 1
    }
}
