//! Numbers. Integers and decimals are exact at any size up to [`MAX_DIGITS`].

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt::Display;
use std::ops::{Add, Div, Mul, Sub};

use bigdecimal::num_bigint::BigInt;
use bigdecimal::{BigDecimal, RoundingMode, Signed, ToPrimitive, Zero};
use oxrdf::Literal;

use super::{Calculated, Fault, XSD, typed};
use crate::model::scalar::integer_bounds;

/// How many digits an integer or a decimal may have in an expression, on each side of the point.
pub const MAX_DIGITS: usize = 1000;

/// A product or a quotient is rounded to so many places, unless an operand has more, or it needs
/// more for its significant digits.
const PLACES: i64 = 18;
const SIGNIFICANT_DIGITS: i64 = 12;

#[derive(Clone)]
pub(in crate::sparql) enum Number {
    Integer(i128),
    /// An integer that no `i128` holds.
    Large(BigDecimal),
    Decimal(BigDecimal),
    Float(f32),
    Double(f64),
}

#[derive(Clone, Copy, PartialEq)]
pub(in crate::sparql) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
}

/// Two numbers in the wider of their types.
enum Pair<'a> {
    Exact(Cow<'a, BigDecimal>, Cow<'a, BigDecimal>),
    Float(f32, f32),
    Double(f64, f64),
}

impl Number {
    pub(super) fn parse(text: &str, datatype: &str) -> Calculated<Self> {
        let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
        // Rust also reads `infinity` and `nan`, in any case.
        let is_floating = unsigned == "INF" || text == "NaN" || !text.contains(['n', 'N']);
        match datatype.strip_prefix(XSD) {
            Some("double") if is_floating => {
                text.parse().map(Self::Double).or(Err(Fault::Undefined))
            }
            Some("float") if is_floating => text.parse().map(Self::Float).or(Err(Fault::Undefined)),
            Some("decimal") => numeral(text).map(Self::Decimal),
            _ if text.contains('.') || integer_bounds(datatype).is_none() => Err(Fault::Undefined),
            _ => {
                let large = |_| numeral(text).map(Self::Large);
                let number = text.parse().map(Self::Integer).or_else(large)?;
                number.fits(datatype).then_some(number).ok_or(Fault::Undefined)
            }
        }
    }

    /// Whether this is within the bounds of a datatype of the integer family.
    pub(super) fn fits(&self, datatype: &str) -> bool {
        let (low, high) = integer_bounds(datatype).unwrap_or_default();
        let is = |bound: Option<i128>, beyond| {
            bound.is_some_and(|it| self.compare(&Self::Integer(it)) == Some(beyond))
        };
        !is(low, Ordering::Less) && !is(high, Ordering::Greater)
    }

    pub(super) fn to_literal(&self) -> Literal {
        let floating = |it: &dyn Display| it.to_string().replace("inf", "INF");
        match self {
            Self::Integer(it) => typed(it.to_string(), "integer"),
            Self::Large(it) => typed(it.to_plain_string(), "integer"),
            Self::Decimal(it) => typed(it.normalized().to_plain_string(), "decimal"),
            Self::Float(it) => typed(floating(it), "float"),
            Self::Double(it) => typed(floating(it), "double"),
        }
    }

    pub(super) fn truth(&self) -> bool {
        self.compare(&Self::Integer(0)).is_some_and(Ordering::is_ne)
    }

    pub(super) fn to_f64(&self) -> f64 {
        match self {
            Self::Integer(it) => *it as f64,
            // Reading the digits gives the nearest, which is what an index holds.
            Self::Large(it) | Self::Decimal(it) => it.to_plain_string().parse().unwrap_or(f64::NAN),
            Self::Float(it) => (*it).into(),
            Self::Double(it) => *it,
        }
    }

    /// The value as a decimal: of a floating-point number, the shortest that reads back as it.
    pub(super) fn exact(&self) -> Calculated<Cow<'_, BigDecimal>> {
        match self {
            Self::Integer(it) => Ok(Cow::Owned((*it).into())),
            Self::Large(it) | Self::Decimal(it) => Ok(Cow::Borrowed(it)),
            Self::Float(it) => numeral(&it.to_string()).map(Cow::Owned),
            Self::Double(it) => numeral(&it.to_string()).map(Cow::Owned),
        }
    }

    /// The integer without the fraction of a decimal.
    pub(super) fn whole(value: &BigDecimal) -> Self {
        let whole = value.with_scale_round(0, RoundingMode::Down);
        whole.to_i128().map_or(Self::Large(whole), Self::Integer)
    }

    fn pair<'a>(&'a self, other: &'a Self) -> Calculated<Pair<'a>> {
        Ok(match (self, other) {
            (Self::Double(_), _) | (_, Self::Double(_)) => {
                Pair::Double(self.to_f64(), other.to_f64())
            }
            (Self::Float(_), _) | (_, Self::Float(_)) => {
                Pair::Float(self.to_f64() as f32, other.to_f64() as f32)
            }
            _ => Pair::Exact(self.exact()?, other.exact()?),
        })
    }

    pub(super) fn compare(&self, other: &Self) -> Option<Ordering> {
        if let (Self::Integer(one), Self::Integer(other)) = (self, other) {
            return Some(one.cmp(other));
        }
        match self.pair(other).ok()? {
            Pair::Exact(one, other) => Some(one.cmp(&other)),
            Pair::Float(one, other) => one.partial_cmp(&other),
            Pair::Double(one, other) => one.partial_cmp(&other),
        }
    }

    pub(in crate::sparql) fn calculate(
        &self,
        operator: Operator,
        other: &Self,
    ) -> Calculated<Self> {
        if let (Self::Integer(one), Self::Integer(other)) = (self, other)
            && let Some(result) = operator.on_integers(*one, *other)
        {
            return Ok(Self::Integer(result));
        }
        let is_whole = operator != Operator::Divide
            && [self, other].iter().all(|it| matches!(it, Self::Integer(_) | Self::Large(_)));
        Ok(match self.pair(other)? {
            Pair::Exact(one, other) if is_whole => Self::whole(&operator.on_exact(&one, &other)?),
            Pair::Exact(one, other) => Self::Decimal(operator.on_exact(&one, &other)?),
            Pair::Float(one, other) => Self::Float(operator.on_floating(one, other)),
            Pair::Double(one, other) => Self::Double(operator.on_floating(one, other)),
        })
    }

    pub(super) fn negated(&self) -> Self {
        match self {
            Self::Integer(it) => {
                it.checked_neg().map_or_else(|| Self::Large(-BigDecimal::from(*it)), Self::Integer)
            }
            Self::Large(it) => Self::whole(&-it),
            Self::Decimal(it) => Self::Decimal(-it),
            Self::Float(it) => Self::Float(-it),
            Self::Double(it) => Self::Double(-it),
        }
    }

    pub(super) fn absolute(&self) -> Self {
        if self.to_f64().is_sign_negative() { self.negated() } else { self.clone() }
    }

    pub(super) fn floor(&self) -> Self {
        self.to_whole(f64::floor, |_| RoundingMode::Floor)
    }

    pub(super) fn ceiling(&self) -> Self {
        self.to_whole(f64::ceil, |_| RoundingMode::Ceiling)
    }

    /// A half goes up, also below zero.
    pub(super) fn round(&self) -> Self {
        self.to_whole(
            |it| if it.fract() == -0.5 { it.ceil() } else { it.round() },
            |it| if it.is_negative() { RoundingMode::HalfDown } else { RoundingMode::HalfUp },
        )
    }

    fn to_whole(&self, floating: fn(f64) -> f64, mode: fn(&BigDecimal) -> RoundingMode) -> Self {
        match self {
            Self::Integer(_) | Self::Large(_) => self.clone(),
            Self::Decimal(it) => Self::Decimal(it.with_scale_round(0, mode(it))),
            Self::Float(it) => Self::Float(floating((*it).into()) as f32),
            Self::Double(it) => Self::Double(floating(*it)),
        }
    }
}

impl Operator {
    fn on_integers(self, one: i128, other: i128) -> Option<i128> {
        match self {
            Self::Add => one.checked_add(other),
            Self::Subtract => one.checked_sub(other),
            Self::Multiply => one.checked_mul(other),
            Self::Divide => None,
        }
    }

    fn on_floating<T>(self, one: T, other: T) -> T
    where
        T: Add<Output = T> + Sub<Output = T> + Mul<Output = T> + Div<Output = T>,
    {
        match self {
            Self::Add => one + other,
            Self::Subtract => one - other,
            Self::Multiply => one * other,
            Self::Divide => one / other,
        }
    }

    fn on_exact(self, one: &BigDecimal, other: &BigDecimal) -> Calculated<BigDecimal> {
        let places = |result: i64| {
            let own = one.fractional_digit_count().max(other.fractional_digit_count());
            PLACES.max(own).max(SIGNIFICANT_DIGITS - result).min(MAX_DIGITS as i64)
        };
        let rounded = |result: BigDecimal| match places(magnitude(&result)) {
            places if places >= result.fractional_digit_count() => result,
            places => result.with_scale_round(places, RoundingMode::HalfUp),
        };
        let result = match self {
            Self::Add => one + other,
            Self::Subtract => one - other,
            Self::Multiply => rounded(one * other),
            Self::Divide if other.is_zero() => return Err(Fault::Undefined),
            Self::Divide => {
                // One more place decides the rounding.
                let places = places(magnitude(one) - magnitude(other)) + 1;
                let (divisor, scale) = other.as_bigint_and_scale();
                let (dividend, _) = one.with_scale(places + scale).into_bigint_and_scale();
                rounded(BigDecimal::new(dividend / &*divisor, places)).normalized()
            }
        };
        (magnitude(&result) <= MAX_DIGITS as i64).then_some(result).ok_or(Fault::Overflow)
    }
}

/// The number of digits before the point, or less than 1 by the zeros after it.
fn magnitude(number: &BigDecimal) -> i64 {
    number.digits() as i64 - number.fractional_digit_count()
}

/// Digits, perhaps with a sign and a point.
pub(super) fn numeral(text: &str) -> Calculated<BigDecimal> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let mut digits = whole.bytes().chain(fraction.bytes());
    if whole.len() + fraction.len() == 0 || !digits.all(|it| it.is_ascii_digit()) {
        return Err(Fault::Undefined);
    }
    let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
    if whole.len().max(fraction.len()) > MAX_DIGITS {
        return Err(Fault::Overflow);
    }
    let sign = if text.starts_with('-') { "-0" } else { "0" };
    let digits = [sign, whole, fraction].concat();
    let digits = digits.parse::<i64>().map_or_else(|_| digits.parse(), |it| Ok(BigInt::from(it)));
    Ok(BigDecimal::new(digits.or(Err(Fault::Undefined))?, fraction.len() as i64))
}
