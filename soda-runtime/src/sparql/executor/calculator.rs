//! Has the evaluator work out an expression for one row after another.
//!
//! Its own call for a single expression builds that anew each time, regular expressions and all.
//! So the expression is put into a query without an end, which reads the arguments as if they were
//! statements. Each solution that is asked of it is one result.

use std::cell::{Cell, RefCell};
use std::convert::Infallible;
use std::iter;
use std::rc::Rc;

use oxiri::Iri;
use oxrdf::vocab::rdf;
use oxrdf::{Literal, Term, Variable};
use spareval::{ExpressionTerm, InternalQuad, QueryResults, QuerySolutionIter, QueryableDataset};
use spargebra::Query;
use spargebra::algebra::{Expression, GraphPattern};

use super::bindings::{Bindings, Place};
use crate::sparql::algebra::{extend, lateral, project, triple, unit};
use crate::sparql::data::{Data, Value};
use crate::sparql::normalize::fresh_variable;

pub(super) struct Calculator {
    arguments: Vec<Place>,
    exchange: Rc<Exchange>,
    solutions: QuerySolutionIter<'static>,
}

/// What goes to the query and comes back.
#[derive(Default)]
struct Exchange {
    arguments: RefCell<Vec<Option<Value>>>,
    result: Cell<Option<Value>>,
}

impl Calculator {
    /// For an expression with no pattern in it, unless the evaluator refuses that. The first of
    /// the arguments must have a value in every row.
    pub(super) fn new(
        expression: Expression,
        arguments: Vec<(Variable, Place)>,
        base_iri: Option<Iri<String>>,
        data: &Data,
    ) -> Option<Self> {
        let (variables, arguments): (Vec<_>, _) = arguments.into_iter().unzip();
        let mut reads = (0..).zip(variables).map(|(position, variable): (i64, _)| {
            triple(Literal::from(position), rdf::VALUE.into_owned(), variable)
        });
        let first = reads.next()?;
        let all = reads.fold(first, |earlier, read| {
            let (left, right) = (Box::new(unit()), Box::new(read));
            lateral(earlier, GraphPattern::LeftJoin { left, right, expression: None })
        });
        let result = fresh_variable();
        let mut pattern = project(extend(all, result.clone(), expression), vec![result]);
        let evaluator = data.evaluator(&mut pattern).without_optimizations();
        let query = Query::Select { dataset: None, pattern, base_iri };
        let exchange = Rc::default();
        let feed = Feed { data: data.clone(), exchange: Rc::clone(&exchange) };
        let QueryResults::Solutions(solutions) = evaluator.prepare(&query).execute(feed).ok()?
        else {
            return None;
        };
        Some(Self { arguments, exchange, solutions })
    }

    /// The value, unless the expression is an error.
    pub(super) fn calculate(&mut self, row: &Bindings) -> Option<Value> {
        let mut arguments = self.exchange.arguments.borrow_mut();
        arguments.clear();
        arguments.extend(self.arguments.iter().map(|it| it.get(row).cloned()));
        drop(arguments);
        self.solutions.next()?.ok()?;
        self.exchange.result.take()
    }
}

/// Shows each argument as a statement about its position, the first of them again and again.
struct Feed {
    data: Data,
    exchange: Rc<Exchange>,
}

impl QueryableDataset<'static> for Feed {
    type InternalTerm = Value;
    type Error = Infallible;

    fn internal_quads_for_pattern(
        &self,
        subject: Option<&Value>,
        predicate: Option<&Value>,
        _: Option<&Value>,
        _: Option<Option<&Value>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Value>, Infallible>> + use<> {
        let position = match subject.map(|it| self.data.operand(it)) {
            Some(ExpressionTerm::IntegerLiteral(it)) => usize::try_from(i64::from(it)).ok(),
            _ => None,
        };
        let (subject, predicate) = (subject.cloned(), predicate.cloned());
        let exchange = Rc::clone(&self.exchange);
        let statements = iter::from_fn(move || {
            let object = exchange.arguments.borrow_mut().get_mut(position?)?.take()?;
            let (subject, predicate) = (subject.clone()?, predicate.clone()?);
            Some(Ok(InternalQuad { subject, predicate, object, graph_name: None }))
        });
        statements.take(if position == Some(0) { usize::MAX } else { 1 })
    }

    fn internalize_term(&self, term: Term) -> Result<Value, Infallible> {
        self.data.internalize_term(term)
    }

    /// Only the result comes here. It is kept as it is, and the solution gets a stand-in.
    fn externalize_term(&self, result: Value) -> Result<Term, Infallible> {
        self.exchange.result.set(Some(result));
        Ok(Literal::new_simple_literal("").into())
    }

    fn internalize_expression_term(&self, term: ExpressionTerm) -> Result<Value, Infallible> {
        self.data.internalize_expression_term(term)
    }

    fn externalize_expression_term(&self, value: Value) -> Result<ExpressionTerm, Infallible> {
        self.data.externalize_expression_term(value)
    }
}
