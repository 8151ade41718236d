//! The functions that a plan calls besides SPARQL's own.

use std::cmp::Ordering;
use std::hash::Hash;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use oxrdf::{BlankNode, Literal, NamedNode, Term};
use siphasher::sip128::{Hasher128, SipHasher13};
use spareval::{AggregateFunctionAccumulator, QueryEvaluator};
use spargebra::algebra::{AggregateFunction, Expression, Function, GraphPattern};

use super::exact::{seal, unseal};
use super::sort_key::sort_key;
use super::walk::Part;
use crate::source::Watch;

/// A function that only a plan can call, since its name is no IRI.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Helper {
    /// True until the request is stopped.
    Step,
    /// Has no value, and makes the next variable that is read arrive sealed.
    SealNext,
    /// Has no value, and undoes `SealNext`.
    SealNone,
    /// The term that a constant stands for.
    Unseal,
    /// `DATATYPE` of a sealed literal.
    Datatype,
    /// `STRDT`, sealed.
    TypedLiteral,
    SortKey,
    /// The blank node that belongs to its arguments.
    BlankNode,
    Min,
    Max,
}

impl Helper {
    fn name(self) -> NamedNode {
        NamedNode::new_unchecked(format!("helper {}", self as u8))
    }

    pub(crate) fn call(self, arguments: impl Into<Vec<Expression>>) -> Expression {
        Expression::FunctionCall(Function::Custom(self.name()), arguments.into())
    }

    /// The arguments of an expression that is a call of this.
    pub(super) fn arguments(self, expression: &Expression) -> Option<&[Expression]> {
        match expression {
            Expression::FunctionCall(Function::Custom(name), arguments) if *name == self.name() => {
                Some(arguments)
            }
            _ => None,
        }
    }

    pub(super) fn aggregate(self) -> AggregateFunction {
        AggregateFunction::Custom(self.name())
    }
}

/// Whether the next variable that an expression reads is wanted as a sealed term.
#[derive(Clone, Default)]
pub(super) struct SealSwitch(Arc<AtomicBool>);

impl SealSwitch {
    /// Reads the switch and turns it off.
    #[inline]
    pub(super) fn take(&self) -> bool {
        let on = self.0.load(Relaxed);
        self.0.store(false, Relaxed);
        on
    }

    fn setter(&self, on: bool) -> impl Fn(&[Term]) -> Option<Term> + use<> {
        let switch = self.clone();
        move |_| {
            switch.0.store(on, Relaxed);
            None
        }
    }
}

/// An evaluator that knows the helpers, if a plan calls any: a look-up would take longer to
/// set them up than to run.
pub(super) fn evaluator(
    plan: &mut GraphPattern,
    watch: &Arc<Watch>,
    switch: &SealSwitch,
) -> QueryEvaluator {
    let mut needs_helpers = false;
    Part::Pattern(plan).visit(&mut |part| {
        needs_helpers |= matches!(
            part,
            Part::Expression(Expression::FunctionCall(Function::Custom(_), _))
                | Part::Pattern(GraphPattern::Group { .. })
        );
    });
    if !needs_helpers {
        return QueryEvaluator::new();
    }
    let watch = Arc::clone(watch);
    let only = |arguments: &[Term]| arguments.first().cloned().map(unseal);
    QueryEvaluator::new()
        .with_custom_function(Helper::Step.name(), move |_| {
            watch.step().then(|| Literal::new_simple_literal("go").into())
        })
        .with_custom_function(Helper::SealNext.name(), switch.setter(true))
        .with_custom_function(Helper::SealNone.name(), switch.setter(false))
        .with_custom_function(Helper::Unseal.name(), only)
        .with_custom_function(Helper::Datatype.name(), move |arguments| match only(arguments)? {
            Term::Literal(literal) => Some(literal.datatype().into()),
            _ => None,
        })
        .with_custom_function(Helper::TypedLiteral.name(), typed_literal)
        .with_custom_function(Helper::SortKey.name(), move |arguments| {
            Some(Literal::new_simple_literal(sort_key(only(arguments)?.as_ref())).into())
        })
        .with_custom_function(Helper::BlankNode.name(), |arguments| Some(blank_node(arguments)))
        .with_custom_aggregate_function(Helper::Min.name(), || Extreme::start(Ordering::Less))
        .with_custom_aggregate_function(Helper::Max.name(), || Extreme::start(Ordering::Greater))
}

fn typed_literal(arguments: &[Term]) -> Option<Term> {
    let [Term::Literal(text), Term::NamedNode(datatype)] = arguments else { return None };
    let is_simple = text.datatype() == oxrdf::vocab::xsd::STRING;
    is_simple.then(|| seal(Literal::new_typed_literal(text.value(), datatype.clone())).into())
}

fn blank_node(arguments: &[Term]) -> Term {
    let mut hasher = SipHasher13::new();
    arguments.hash(&mut hasher);
    BlankNode::new_from_unique_id(hasher.finish128().as_u128()).into()
}

/// `MIN` or `MAX` of sealed terms, in the order of `ORDER BY`.
struct Extreme {
    wanted: Ordering,
    best: Option<(String, Term)>,
}

impl Extreme {
    fn start(wanted: Ordering) -> Box<dyn AggregateFunctionAccumulator + Send + Sync> {
        Box::new(Self { wanted, best: None })
    }
}

impl AggregateFunctionAccumulator for Extreme {
    fn accumulate(&mut self, sealed: Term) {
        let term = unseal(sealed);
        let key = sort_key(term.as_ref());
        if self.best.as_ref().is_none_or(|(best, _)| key.cmp(best) == self.wanted) {
            self.best = Some((key, term));
        }
    }

    fn finish(&mut self) -> Option<Term> {
        Some(match self.best.take()?.1 {
            Term::Literal(literal) => seal(literal).into(),
            node => node,
        })
    }
}
