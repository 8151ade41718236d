//! A total order of terms that extends SPARQL's partial one, as bytes that sort alike.
//!
//! Terms of equal value have one key, and no key is the start of another, so that keys can be
//! joined and inverted.

use oxrdf::TermRef;
use oxsdatatypes::{Boolean, Decimal, Duration, Time};
use smallvec::SmallVec;

use crate::model::scalar::Scalar;

/// The mean length of a month.
const SECONDS_PER_MONTH: i64 = 2_629_746;

/// The kinds of terms, in their order.
#[derive(Clone, Copy)]
enum Class {
    Unbound,
    BlankNode,
    Iri,
    Number,
    Boolean,
    Instant,
    Time,
    Duration,
    /// Strings, and literals that have no value of another class.
    Text,
    Triple,
}

/// The kinds of numbers, in their order.
#[derive(Clone, Copy)]
enum Sign {
    MinusInfinity,
    Minus,
    Zero,
    Plus,
    Infinity,
    NotANumber,
}

/// The keys of any number of terms, one after another.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SortKey(SmallVec<[u8; 40]>);

impl SortKey {
    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    /// The memory that it takes besides its own size.
    pub(super) fn weight(&self) -> usize {
        if self.0.spilled() { self.0.capacity() } else { 0 }
    }

    /// Reverses the order of what `push` adds.
    pub(super) fn inverted(&mut self, push: impl FnOnce(&mut Self)) {
        let start = self.0.len();
        push(self);
        self.0[start..].iter_mut().for_each(|byte| *byte = !*byte);
    }

    /// Adds what only breaks ties.
    pub(super) fn push_bytes(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    pub(super) fn push_unbound(&mut self) {
        self.0.push(Class::Unbound as u8);
    }

    pub(super) fn push_term(&mut self, term: TermRef<'_>) {
        match term {
            TermRef::BlankNode(blank) => self.push_text(Class::BlankNode as u8, blank.as_str()),
            TermRef::NamedNode(iri) => self.push_text(Class::Iri as u8, iri.as_str()),
            TermRef::Literal(literal) => self.push_scalar(&literal.into()),
            TermRef::Triple(it) => {
                self.0.push(Class::Triple as u8);
                for part in [(&it.subject).into(), (&it.predicate).into(), it.object.as_ref()] {
                    self.push_term(part);
                }
            }
        }
    }

    pub(crate) fn push_scalar(&mut self, scalar: &Scalar<'_>) {
        let (text, kind, name) = match scalar {
            Scalar::Integer(it) => {
                return self.push_numeral(Class::Number, itoa::Buffer::new().format(*it), 0);
            }
            Scalar::Boolean(it) => return self.0.extend([Class::Boolean as u8, u8::from(*it)]),
            Scalar::Float(bits) => return self.push_floating(f32::from_bits(*bits).into()),
            Scalar::Double(bits) => return self.push_floating(f64::from_bits(*bits)),
            Scalar::String(text) => (text, 0, ""),
            Scalar::Tagged { text, language } => (text, 0, &**language),
            Scalar::Typed { text, datatype } => match self.push_value(scalar, text, datatype) {
                Some(()) => return,
                None => (text, 1, &**datatype),
            },
        };
        self.push_text(Class::Text as u8, text);
        self.push_text(kind, name);
    }

    /// Adds the key of a literal whose datatype has an order, if it has a value.
    fn push_value(&mut self, scalar: &Scalar<'_>, text: &str, datatype: &str) -> Option<()> {
        let is_ascii = text.is_ascii();
        let (text, name) =
            (text.trim(), datatype.strip_prefix("http://www.w3.org/2001/XMLSchema#")?);
        let mut push_seconds = |class, it: Decimal| self.push_numeral(class, &it.to_string(), 0);
        match (name, scalar.as_f64()) {
            ("float" | "double", Some(number)) => self.push_floating(number),
            (_, Some(number)) if text.contains(char::is_alphabetic) => self.push_floating(number),
            (_, Some(_)) => self.push_numeral(Class::Number, text, 0),
            ("boolean", _) => self.push_scalar(&match text.parse::<Boolean>() {
                Ok(it) => Scalar::Boolean(it.into()),
                // An index has it without its white space too.
                Err(_) => Scalar::String(text.into()),
            }),
            // A time or a duration in other white space is invalid, and so is text.
            _ if !is_ascii && scalar.seconds().is_none() => return None,
            ("time", _) => push_seconds(Class::Time, since_midnight(text.parse().ok()?)?),
            ("duration" | "dayTimeDuration" | "yearMonthDuration", _) => {
                push_seconds(Class::Duration, length(text.parse().ok()?)?);
            }
            _ => push_seconds(Class::Instant, scalar.seconds()?),
        }
        Some(())
    }

    /// No byte of UTF-8 is 0xff, and this leaves zero free to end the text.
    fn push_text(&mut self, first: u8, text: &str) {
        self.0.reserve(text.len() + 4);
        self.0.push(first);
        self.0.extend(text.bytes().map(|byte| byte + 1));
        self.0.push(0);
    }

    fn push_floating(&mut self, number: f64) {
        let sign = match format!("{number:e}").split_once('e') {
            Some((digits, exponent)) => {
                return self.push_numeral(Class::Number, digits, exponent.parse().unwrap_or(0));
            }
            None if number.is_nan() => Sign::NotANumber,
            None if number < 0.0 => Sign::MinusInfinity,
            None => Sign::Infinity,
        };
        self.0.extend([Class::Number as u8, sign as u8]);
    }

    /// A decimal numeral of any length times a power of ten: its sign, its order of magnitude and
    /// its significant digits.
    fn push_numeral(&mut self, class: Class, numeral: &str, exponent: i32) {
        let unsigned = numeral.trim_start_matches(['+', '-']).trim_start_matches('0');
        let digits = unsigned.trim_matches(['0', '.']);
        let magnitude = match unsigned.strip_prefix('.') {
            Some(fraction) => fraction.trim_start_matches('0').len() as i32 - fraction.len() as i32,
            None => unsigned.find('.').unwrap_or(unsigned.len()) as i32,
        };
        let push = |key: &mut Self| {
            key.0.extend_from_slice(&((exponent + magnitude) ^ i32::MIN).to_be_bytes());
            key.0.extend(digits.bytes().filter(|it| *it != b'.').chain([0]));
        };
        self.0.push(class as u8);
        if digits.is_empty() {
            self.0.push(Sign::Zero as u8);
        } else if numeral.starts_with('-') {
            self.0.push(Sign::Minus as u8);
            self.inverted(push);
        } else {
            self.0.push(Sign::Plus as u8);
            push(self);
        }
    }
}

/// A time without a zone is taken to be in UTC, which agrees with `<` where that has an answer.
fn since_midnight(time: Time) -> Option<Decimal> {
    let midnight = if time.timezone().is_some() { "00:00:00Z" } else { "00:00:00" };
    Some(time.checked_sub(midnight.parse::<Time>().ok()?)?.as_seconds())
}

fn length(it: Duration) -> Option<Decimal> {
    let months = it.years().checked_mul(12)?.checked_add(it.months())?;
    let minutes = it.days().checked_mul(24 * 60)?.checked_add(it.hours() * 60 + it.minutes())?;
    let whole = months.checked_mul(SECONDS_PER_MONTH)?.checked_add(minutes.checked_mul(60)?)?;
    it.seconds().checked_add(whole)
}
