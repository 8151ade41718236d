//! Runs a plan on one row that is changed in place.

mod aggregate;
mod bindings;
mod compile;
mod expressions;
mod formula;
mod matching;
mod operators;
mod order;
mod path;
mod table;
mod triple_terms;

use oxiri::Iri;
use oxrdf::{Term, Variable};
use spargebra::algebra::GraphPattern;

use self::bindings::{Bindings, Slot};
use self::compile::Compiler;
use self::operators::{Chain, Operator};
use super::algebra::in_scope;
use super::data::{Data, LONG_TEXT, Value};
use super::plan::Plan;
use crate::source::text_bytes;

/// The solutions of a plan. A failure goes to the request's watch, and they mean nothing after it.
pub(super) struct Execution {
    plan: Chain,
    is_open: bool,
    row: Bindings,
    data: Data,
    columns: Vec<Slot>,
}

impl Execution {
    pub(super) fn new(
        plan: &Plan,
        variables: &[Variable],
        base: Option<&Iri<String>>,
        data: &Data,
    ) -> Self {
        let mut compiler = Compiler::new(data, base, &plan.courses);
        let (plan, columns) = (compiler.chain(&plan.pattern), compiler.slots(variables));
        Self { plan, is_open: false, row: compiler.empty_row(), data: data.clone(), columns }
    }

    /// The values of the variables in the next solution.
    pub(super) fn advance(&mut self) -> Option<impl Iterator<Item = Option<&Value>>> {
        let Self { plan, is_open, row, data, columns } = self;
        if !std::mem::replace(is_open, true) {
            plan.open(row, data);
        }
        plan.next(row, data).then(|| row.values(columns))
    }
}

impl Iterator for Execution {
    type Item = Vec<Option<Term>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance().map(drop)?;
        let (data, mut charge) = (&self.data, None);
        let term = |value: Option<&Value>| {
            let term = data.decode(value?);
            // Any number of columns may share one long text.
            let bytes = text_bytes(term.as_ref());
            let mut hold = || data.hold(charge.get_or_insert_with(|| data.watch().charge()), bytes);
            (bytes < LONG_TEXT || hold()).then_some(term)
        };
        Some(self.row.values(&self.columns).map(term).collect())
    }
}

/// The variables that a query or a subquery gives.
pub(super) fn projection(pattern: &GraphPattern) -> Vec<Variable> {
    match pattern {
        GraphPattern::Project { variables, .. } => variables.clone(),
        other => in_scope(other).into_iter().collect(),
    }
}
