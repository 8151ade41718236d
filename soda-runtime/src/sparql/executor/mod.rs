//! Runs the plans of `SELECT` and `ASK` queries on one row that is changed in place.
//!
//! The evaluator of `spareval` copies the row and boxes iterators for each pattern of each
//! solution, which costs more than reading records does. It still computes the expressions here,
//! and runs each plan that has something with no operator here, such as a hash join or a service.

mod aggregate;
mod bindings;
mod calculator;
mod compile;
mod formula;
mod matching;
mod operators;
mod order;
mod path;

use std::sync::Arc;

use oxrdf::Variable;
use spargebra::Query;
use spargebra::algebra::GraphPattern;

use self::bindings::{Bindings, Slot};
use self::compile::Compiler;
use self::operators::{Chain, Operator};
use super::data::Data;
use super::results::Row;

/// The rows of a query. A failure goes to the request's watch, and they mean nothing after it.
pub(super) struct Execution {
    plan: Chain,
    is_open: bool,
    row: Bindings,
    data: Data,
    variables: Arc<[Variable]>,
    columns: Vec<Slot>,
}

impl Execution {
    /// For a query that has been planned, unless it is left to the evaluator.
    pub(super) fn of(query: &Query, data: &Data) -> Option<Self> {
        let (pattern, variables) = match query {
            Query::Select { pattern, .. } => (pattern, projection(pattern)?),
            Query::Ask { pattern, .. } => (pattern, &[][..]),
            Query::Construct { .. } | Query::Describe { .. } => return None,
        };
        let mut compiler = Compiler::new(data, query.base_iri());
        let plan = compiler.chain(pattern)?;
        let columns = compiler.slots(variables)?;
        let (row, variables) = (compiler.empty_row(), variables.into());
        Some(Self { plan, is_open: false, row, data: data.clone(), variables, columns })
    }

    pub(super) fn variables(&self) -> &Arc<[Variable]> {
        &self.variables
    }
}

impl Iterator for Execution {
    type Item = Row;

    fn next(&mut self) -> Option<Row> {
        let Self { plan, is_open, row, data, variables, columns } = self;
        if !std::mem::replace(is_open, true) {
            plan.open(row, data);
        }
        plan.next(row, data).then(|| {
            let terms = columns.iter().map(|slot| Some(data.decode(row.get(*slot)?)));
            Row((Arc::clone(variables), terms.collect::<Vec<_>>()).into())
        })
    }
}

/// The columns of a `SELECT`.
fn projection(pattern: &GraphPattern) -> Option<&[Variable]> {
    match pattern {
        GraphPattern::Project { variables, .. } => Some(variables),
        GraphPattern::Distinct { inner } | GraphPattern::Slice { inner, .. } => projection(inner),
        _ => None,
    }
}
