//! Terms as the values that expressions work on, and the operators between them.

mod cast;
mod functions;
mod number;
mod regex;
mod time;

use std::cmp::Ordering;

use oxrdf::{Literal, Term};

pub(super) use self::cast::lexical_form;
pub(super) use self::functions::{Call, arity};
pub use self::number::MAX_DIGITS;
pub(super) use self::number::{Number, Operator};
pub(crate) use self::regex::Regex;
use self::time::{Moment, Span};
use crate::error::Error;
use crate::model::scalar::Scalar;

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

#[derive(Clone)]
pub(super) enum Operand {
    /// A string with its language tag, which may be empty.
    Text(String, String),
    Boolean(bool),
    Number(Number),
    Moment(Moment),
    Span(Span),
    /// A term that has no value here, or has not been read for one.
    Term(Term),
}

/// Why an expression has no value.
pub(super) enum Fault {
    /// What SPARQL calls an error: the operands are not fit for the operation.
    Undefined,
    /// There is a value, but it is too large.
    Overflow,
    /// The whole request fails.
    Failed(Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub(super) type Calculated<T = Operand> = Result<T, Fault>;

impl Operand {
    pub(super) fn text(text: impl Into<String>) -> Self {
        Self::Text(text.into(), String::new())
    }

    pub(super) fn integer(number: impl Into<i128>) -> Self {
        Self::Number(Number::Integer(number.into()))
    }

    /// The value of a literal.
    #[inline]
    pub(super) fn of(scalar: Scalar<'_>) -> Calculated {
        Ok(match scalar {
            Scalar::String(text) => Self::text(text),
            Scalar::Tagged { text, language } => Self::Text(text.into(), language.into()),
            Scalar::Boolean(it) => Self::Boolean(it),
            Scalar::Integer(it) => Self::integer(it),
            Scalar::Float(bits) => Self::Number(Number::Float(f32::from_bits(bits))),
            Scalar::Double(bits) => Self::Number(Number::Double(f64::from_bits(bits))),
            Scalar::Typed { ref text, ref datatype } => match Self::parse(text, datatype) {
                Err(Fault::Undefined) => Self::Term(scalar.to_literal().into()),
                outcome => outcome?,
            },
        })
    }

    fn parse(text: &str, datatype: &str) -> Calculated {
        match (datatype.strip_prefix(XSD).ok_or(Fault::Undefined)?, text) {
            ("boolean", "true" | "1") => Ok(Self::Boolean(true)),
            ("boolean", "false" | "0") => Ok(Self::Boolean(false)),
            (name, _) => (Moment::parse(text, name).map(Self::Moment))
                .or_else(|| Span::parse(text, name).map(Self::Span))
                .map_or_else(|| Number::parse(text, datatype).map(Self::Number), Ok),
        }
    }

    /// The term, in the usual spelling of its value.
    pub(super) fn into_term(self) -> Term {
        match self {
            Self::Text(text, tag) if tag.is_empty() => Literal::from(text),
            Self::Text(text, tag) => crate::model::language::tagged(text, &tag),
            Self::Boolean(it) => it.into(),
            Self::Number(it) => it.to_literal(),
            Self::Moment(it) => it.to_literal(),
            Self::Span(it) => it.to_literal(),
            Self::Term(term) => return term,
        }
        .into()
    }

    /// The bytes of text that it holds.
    pub(super) fn size(&self) -> usize {
        match self {
            Self::Text(text, tag) => text.len() + tag.len(),
            Self::Term(term) => crate::source::text_bytes(term.as_ref()),
            _ => 0,
        }
    }

    /// The effective boolean value.
    pub(super) fn truth(&self) -> Option<bool> {
        match self {
            Self::Boolean(it) => Some(*it),
            Self::Text(text, tag) if tag.is_empty() => Some(!text.is_empty()),
            Self::Number(it) => Some(it.truth()),
            _ => None,
        }
    }

    /// What `=` gives. A literal whose value is not known may be equal to any other but tagged text.
    pub(super) fn equals(&self, other: &Self) -> Option<bool> {
        use Operand as O;
        match (self, other) {
            (O::Term(Term::Triple(one)), O::Term(Term::Triple(other))) => {
                if (&one.subject, &one.predicate) != (&other.subject, &other.predicate) {
                    return Some(false);
                }
                let value = |term: &Term| match term {
                    Term::Literal(it) => Self::of(it.as_ref().into()).ok(),
                    _ => Some(O::Term(term.clone())),
                };
                value(&one.object)?.equals(&value(&other.object)?)
            }
            (O::Term(one), O::Term(other)) if one == other => Some(true),
            (O::Term(Term::Literal(_)), it) | (it, O::Term(Term::Literal(_))) => match it {
                O::Term(term) if !term.is_literal() => Some(false),
                O::Text(_, tag) if !tag.is_empty() => Some(false),
                _ => None,
            },
            (O::Span(one), O::Span(other)) => Some(one.length == other.length),
            _ => Some(self.compare(other) == Some(Some(Ordering::Equal))),
        }
    }

    /// The order, if one is defined. NaN is comparable, but neither less, equal nor greater.
    pub(super) fn compare(&self, other: &Self) -> Option<Option<Ordering>> {
        use Operand as O;
        match (self, other) {
            (O::Number(one), O::Number(other)) => return Some(one.compare(other)),
            (O::Text(one, tag), O::Text(other, its)) if tag == its => Some(one.cmp(other)),
            (O::Boolean(one), O::Boolean(other)) => Some(one.cmp(other)),
            (O::Moment(one), O::Moment(other)) => one.compare(other),
            (O::Span(one), O::Span(other)) => one.length.partial_cmp(&other.length),
            _ => None,
        }
        .map(Some)
    }

    pub(super) fn calculate(&self, operator: Operator, other: &Self) -> Calculated {
        use {Operand as O, Operator::*};
        match (self, operator, other) {
            (O::Number(one), _, O::Number(other)) => one.calculate(operator, other).map(O::Number),
            (O::Moment(one), Subtract, O::Moment(other)) => one.since(other).map(O::Span),
            (O::Moment(_) | O::Span(_), Subtract, O::Span(_)) => {
                self.calculate(Add, &other.signed(true)?)
            }
            (O::Moment(moment), Add, O::Span(span)) | (O::Span(span), Add, O::Moment(moment)) => {
                moment.plus(span).map(O::Moment)
            }
            (O::Span(one), Add, O::Span(other)) => one.plus(other).map(O::Span),
            _ => Err(Fault::Undefined),
        }
    }

    /// What a sign before it gives.
    pub(super) fn signed(&self, is_minus: bool) -> Calculated {
        match self {
            Self::Number(_) | Self::Span(_) if !is_minus => Ok(self.clone()),
            Self::Number(it) => Ok(Self::Number(it.negated())),
            Self::Span(it) => it.negated().map(Self::Span),
            _ => Err(Fault::Undefined),
        }
    }
}

/// The order that `<` gives two literals, if it gives any.
pub(crate) fn compare_literals(one: &Literal, other: &Literal) -> Option<Ordering> {
    let [one, other] = [one, other].map(|it| Operand::of(it.as_ref().into()).ok());
    one?.compare(&other?)?
}

fn typed(text: impl Into<String>, name: &str) -> Literal {
    Literal::new_typed_literal(text, oxrdf::NamedNode::new_unchecked([XSD, name].concat()))
}
