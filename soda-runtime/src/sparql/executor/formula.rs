//! Expressions and conditions, ready to be worked out for a row.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::hash::Hash;
use std::rc::Rc;

use oxrdf::BlankNode;
use siphasher::sip128::{Hasher128, SipHasher13};
use smallvec::SmallVec;

use super::bindings::{Bindings, Slot};
use super::operators::Chain;
use crate::sparql::data::{Data, LONG_TEXT, Value};
use crate::sparql::operand::{Call, Operand, Operator};

pub(super) enum Formula {
    Variable(Slot),
    Constant(Rc<Constant>),
    Test(Box<Test>),
    If(Box<(Test, Self, Self)>),
    Coalesce(Vec<Self>),
    Arithmetic(Operator, Box<[Self; 2]>),
    /// With whether it is a minus.
    Sign(bool, Box<Self>),
    Call(Box<Call>, Vec<Self>),
    /// `BNODE` with a label, and a key that is the request's own.
    Labelled(Box<Self>, [u8; 16]),
}

pub(super) struct Constant {
    pub(super) term: Value,
    pub(super) operand: Option<Operand>,
}

pub(super) enum Test {
    Exists(Chain),
    Bound(Slot),
    Not(Box<Self>),
    /// `||` or `&&`, by the truth with which one operand decides it.
    Connective(bool, Box<[Self; 2]>),
    SameTerm([Formula; 2]),
    /// `=` is this with one candidate.
    OneOf(Formula, Vec<Formula>),
    Order(fn(Ordering) -> bool, [Formula; 2]),
    Kind(fn(&Data, &Value) -> bool, Formula),
    /// A call with two arguments, and what it gives if both are short strings.
    Texts(fn(&str, &str) -> bool, Formula),
    Truth(Formula),
}

/// What an expression gives. A term stays as it is spelt until its value is needed.
enum Outcome {
    Held(Value),
    Constant(Rc<Constant>),
    Computed(Operand),
}

impl Formula {
    /// The term, unless the expression is an error.
    #[inline]
    pub(super) fn value(&mut self, row: &mut Bindings, data: &Data) -> Option<Value> {
        match self {
            Self::Variable(slot) => row.get(*slot).cloned(),
            _ => Some(self.outcome(row, data)?.into_value(data)),
        }
    }

    /// The term, if it takes no work.
    #[inline]
    fn at_hand<'a>(&'a self, row: &'a Bindings) -> Option<&'a Value> {
        match self {
            Self::Variable(slot) => row.get(*slot),
            Self::Constant(it) => Some(&it.term),
            _ => None,
        }
    }

    fn outcome(&mut self, row: &mut Bindings, data: &Data) -> Option<Outcome> {
        let result = match self {
            Self::Variable(slot) => return row.get(*slot).cloned().map(Outcome::Held),
            Self::Constant(it) => return Some(Outcome::Constant(Rc::clone(it))),
            Self::If(parts) => {
                let (test, one, other) = &mut **parts;
                return if test.holds(row, data)? { one } else { other }.outcome(row, data);
            }
            Self::Coalesce(choices) => {
                return choices.iter_mut().find_map(|it| it.outcome(row, data));
            }
            Self::Test(test) => Operand::Boolean(test.holds(row, data)?),
            Self::Arithmetic(operator, operands) => {
                let [one, other] = both(operands, row, data)?;
                data.checked(one.operand(data)?.calculate(*operator, &*other.operand(data)?))?
            }
            Self::Sign(is_minus, inner) => {
                data.checked(inner.outcome(row, data)?.operand(data)?.signed(*is_minus))?
            }
            Self::Call(call, arguments) => apply(call, arguments, row, data)?,
            Self::Labelled(label, key) => {
                let (label, mut hasher) = (label.value(row, data)?, SipHasher13::new_with_key(key));
                (label.is_literal().then_some(&label)?, row.solution()).hash(&mut hasher);
                Operand::Term(BlankNode::new_from_unique_id(hasher.finish128().as_u128()).into())
            }
        };
        // As a term, a long text is checked against the limit and counted against the budget.
        let is_long = result.size() >= LONG_TEXT;
        Some(if is_long {
            Outcome::Held(data.encode_result(result))
        } else {
            Outcome::Computed(result)
        })
    }
}

fn both([one, other]: &mut [Formula; 2], row: &mut Bindings, data: &Data) -> Option<[Outcome; 2]> {
    Some([one.outcome(row, data)?, other.outcome(row, data)?])
}

fn apply(
    call: &mut Call,
    arguments: &mut [Formula],
    row: &mut Bindings,
    data: &Data,
) -> Option<Operand> {
    type Few<T> = SmallVec<[T; 3]>;
    let outcomes: Few<_> =
        arguments.iter_mut().map(|it| it.outcome(row, data)).collect::<Option<_>>()?;
    let (mut operands, mut charge) = (Few::new(), None);
    for outcome in &outcomes {
        let operand = match call.takes_terms() {
            true => Cow::Owned(outcome.spelling(data)),
            false => outcome.operand(data)?,
        };
        // `CONCAT` may be given one long text any number of times.
        if operand.size() >= LONG_TEXT {
            let charge = charge.get_or_insert_with(|| data.watch().charge());
            data.hold(charge, 2 * operand.size()).then_some(())?;
        }
        operands.push(operand);
    }
    data.checked(call.apply(&operands.iter().map(|it| &**it).collect::<Few<_>>(), data.watch()))
}

impl Outcome {
    fn held(&self) -> Option<&Value> {
        match self {
            Self::Held(value) => Some(value),
            Self::Constant(it) => Some(&it.term),
            Self::Computed(_) => None,
        }
    }

    fn into_value(self, data: &Data) -> Value {
        match self {
            Self::Held(value) => value,
            Self::Constant(it) => it.term.clone(),
            Self::Computed(operand) => data.encode_result(operand),
        }
    }

    fn spelling(&self, data: &Data) -> Operand {
        Operand::Term(match self {
            Self::Held(value) => data.decode(value),
            Self::Constant(it) => data.decode(&it.term),
            Self::Computed(operand) => operand.clone().into_term(),
        })
    }

    fn operand(&self, data: &Data) -> Option<Cow<'_, Operand>> {
        match self {
            Self::Held(value) => data.operand(value).map(Cow::Owned),
            Self::Constant(it) => it.operand.as_ref().map(Cow::Borrowed),
            Self::Computed(Operand::Term(oxrdf::Term::Literal(it))) => {
                data.checked(Operand::of(it.as_ref().into())).map(Cow::Owned)
            }
            Self::Computed(operand) => Some(Cow::Borrowed(operand)),
        }
    }

    fn equals(&self, other: &Self, data: &Data) -> Option<bool> {
        if let Some((one, other)) = self.held().zip(other.held())
            && (one.is_node() || other.is_node() || order_of_bytes(one, other).is_some())
        {
            return Some(one == other);
        }
        self.operand(data)?.equals(&*other.operand(data)?)
    }
}

impl Test {
    /// The truth, unless the condition is an error.
    pub(super) fn holds(&mut self, row: &mut Bindings, data: &Data) -> Option<bool> {
        match self {
            Self::Exists(pattern) => Some(pattern.exists(row, data)),
            Self::Bound(slot) => Some(row.get(*slot).is_some()),
            Self::Not(test) => test.holds(row, data).map(|it| !it),
            Self::Connective(decisive, operands) => {
                decide(*decisive, operands.iter_mut().map(|it| it.holds(row, data)))
            }
            Self::SameTerm([one, other]) => Some(one.value(row, data)? == other.value(row, data)?),
            Self::OneOf(_, candidates) if candidates.is_empty() => Some(false),
            Self::OneOf(one, candidates) => {
                let one = one.outcome(row, data)?;
                decide(
                    true,
                    candidates.iter_mut().map(|it| one.equals(&it.outcome(row, data)?, data)),
                )
            }
            Self::Order(accepts, operands) => {
                let at_hand = operands[0].at_hand(row).zip(operands[1].at_hand(row));
                if let Some(order) = at_hand.and_then(|(one, other)| order_of_bytes(one, other)) {
                    return Some(accepts(order));
                }
                let [one, other] = both(operands, row, data)?;
                Some(one.operand(data)?.compare(&*other.operand(data)?)?.is_some_and(*accepts))
            }
            Self::Kind(test, term) => Some(test(data, &term.value(row, data)?)),
            Self::Texts(test, call) => {
                if let Formula::Call(_, arguments) = call
                    && let [Some(text), Some(piece)] =
                        [0, 1].map(|at| arguments[at].at_hand(row)?.short_text())
                {
                    return Some(test(text, piece));
                }
                call.outcome(row, data)?.operand(data)?.truth()
            }
            Self::Truth(formula) => formula.outcome(row, data)?.operand(data)?.truth(),
        }
    }
}

/// The decisive truth if any is that, else an error if any is one, else the other truth.
fn decide(decisive: bool, truths: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut otherwise = Some(!decisive);
    for truth in truths {
        if truth == Some(decisive) {
            return truth;
        }
        otherwise = otherwise.and(truth);
    }
    otherwise
}

/// The order of two integers or two short strings, as records hold them.
#[inline]
fn order_of_bytes(one: &Value, other: &Value) -> Option<Ordering> {
    match one.integer().zip(other.integer()) {
        Some((one, other)) => Some(one.cmp(&other)),
        None => Some(one.short_text()?.cmp(other.short_text()?)),
    }
}
