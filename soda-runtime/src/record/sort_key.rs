//! Values as pieces of index keys, which sort as the values do.
//!
//! The mapping is not exact: numbers and instants go through `f64`, and long texts are cut. So an
//! index gives candidates, to be checked against their records.

use oxrdf::vocab::xsd;
use oxsdatatypes::{Date, DateTime, Double};

use super::bytes::{Input, Put, compare, malformed};
use super::dictionary::Dictionary;
use super::id::{self, Id};
use super::space::Key;
use super::value::Value;
use crate::error::Result;
use crate::model::scalar::Scalar;

/// The first byte of a sort key.
const EMPTY: u8 = 0;
const NODE: u8 = 1;
const LINK: u8 = 2;
const NUMBER: u8 = 3;
const INSTANT: u8 = 4;
const TEXT: u8 = 5;
const TRIPLE: u8 = 6;
const DIGEST: u8 = 7;

/// A text of this length or more is cut here, and followed by a hash of the whole.
const TEXT_BYTES: usize = 32;
const HASH_BYTES: usize = 4;
/// The bits of the number zero, in a key.
const ZERO: u64 = 1 << 63;
/// The seconds of an instant are rounded twice. So two instants that differ by no more than this
/// share of their value, at present under a microsecond, can have their keys the wrong way round.
const INSTANT_BLUR: f64 = 2.0 * f64::EPSILON;

/// One value in an index key, or a bound for a range of them.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct SortKey(Key);

/// `SmallVec` would clone it byte by byte.
impl Clone for SortKey {
    #[inline]
    fn clone(&self) -> Self {
        Self(Key::from_slice(&self.0))
    }
}

impl SortKey {
    /// Numbers of all datatypes sort together, and so do dates and times of day on dates. Every
    /// other literal sorts by its text, whatever its datatype or language.
    pub(crate) fn of(scalar: &Scalar<'_>) -> Self {
        if let Some(number) = scalar.as_f64() {
            return Self::number(number);
        }
        match scalar {
            Scalar::Typed { text, datatype } if datatype == xsd::BOOLEAN.as_str() => {
                Self::text(match text.trim() {
                    "1" => "true",
                    "0" => "false",
                    other => other,
                })
            }
            Scalar::Typed { text, datatype } => {
                seconds(text.trim(), datatype).map_or_else(|| Self::text(text), Self::instant)
            }
            _ => Self::text(&scalar.text()),
        }
    }

    /// In a compound index: any value.
    pub(crate) fn of_value(value: Value<'_>, dictionary: &Dictionary) -> Result<Self> {
        Ok(match (value.scalar(dictionary)?, value.target()?) {
            (Some(scalar), _) => Self::of(&scalar),
            (None, Some(target)) => Self::link(&target),
            (None, None) if value.is_triple() => Self::triple(value),
            (None, None) => Self::node(),
        })
    }

    /// In the index of one property: the key of a value, if that is not [`node`](Self::node).
    pub(crate) fn of_indexed(value: Value<'_>, dictionary: &Dictionary) -> Result<Option<Self>> {
        let literal = value.scalar(dictionary)?.as_ref().map(Self::of);
        Ok(literal.or_else(|| value.is_triple().then(|| Self::triple(value))))
    }

    /// Triple terms are found by a hash, and so are in no order.
    fn triple(value: Value<'_>) -> Self {
        let mut key = Key::from_slice(&[TRIPLE]);
        key.put(&hash(value.as_bytes()));
        Self(key)
    }

    pub(crate) fn number(number: f64) -> Self {
        Self::ordered(NUMBER, number)
    }

    /// Seconds since 1970. A value without a zone counts as UTC, and a date as its first second.
    pub(crate) fn instant(seconds: f64) -> Self {
        Self::ordered(INSTANT, seconds)
    }

    /// Seven bits to a byte, the highest first, with a last bit that tells whether more follow.
    /// Trailing zeros are left out, so that small whole numbers are short.
    fn ordered(class: u8, number: f64) -> Self {
        let magnitude = number.abs().to_bits();
        let mut rest = match number {
            _ if number.is_nan() => u64::MAX,
            ..0.0 => ZERO - magnitude,
            _ => ZERO + magnitude,
        };
        let mut key = Key::from_slice(&[class]);
        loop {
            let group = (rest >> 57) as u8;
            rest <<= 7;
            key.put_byte(group << 1 | u8::from(rest != 0));
            if rest == 0 {
                return Self(key);
            }
        }
    }

    pub(crate) fn text(text: &str) -> Self {
        let Self(mut key) = Self::text_prefix(text);
        if key.len() > TEXT_BYTES {
            key.put(&hash(text.as_bytes()));
        } else {
            key.put_byte(0);
        }
        Self(key)
    }

    /// What the keys of all texts that start with `text` start with. As a bound of a range, it
    /// takes in `text` itself, which its own key does not promise for long ones.
    pub(crate) fn text_prefix(text: &str) -> Self {
        let mut key = Key::from_slice(&[TEXT]);
        // No byte of UTF-8 is 0xff, and this leaves zero free to end the text.
        key.put(&text.as_bytes()[..text.len().min(TEXT_BYTES)]);
        key[1..].iter_mut().for_each(|byte| *byte += 1);
        Self(key)
    }

    /// In the index of one property: any link or part. Backlinks tell which link.
    pub(crate) fn node() -> Self {
        Self(Key::from_slice(&[NODE]))
    }

    /// In the index of one property: a collection, whatever its members.
    pub(super) fn empty() -> Self {
        Self(Key::from_slice(&[EMPTY]))
    }

    /// In a compound index: a link to this.
    pub(crate) fn link(target: &Id) -> Self {
        let mut key = Key::from_slice(&[LINK]);
        key.put(target.as_bytes());
        Self(key)
    }

    /// In an index of digests, which has no order.
    pub(crate) fn digest(digest: u64) -> Self {
        let mut key = Key::from_slice(&[DIGEST]);
        key.put(&digest.to_be_bytes());
        Self(key)
    }

    /// What the keys of all values of the same class start with: a bound for an open range.
    pub(crate) fn class(&self) -> Self {
        Self(Key::from_slice(&self.0[..1]))
    }

    /// The least and the greatest key that may be out of order with this one.
    pub(crate) fn blurred(self) -> [Self; 2] {
        blur(&self.0).map_or_else(|| [self.clone(), self], |it| it.map(Self::instant))
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// What a key tells of its value. More may follow the key, and that of a text may be unfinished.
    pub(crate) fn read(key: &[u8]) -> Reading {
        let whole = || Input(key).span(Self::skip).ok().map(|it| number(&it[1..]));
        match key {
            [NUMBER, ..] => whole().map_or(Reading::Other, Reading::Number),
            [INSTANT, ..] => whole().map_or(Reading::Other, Reading::Instant),
            [TEXT, rest @ ..] => {
                let bytes = rest.iter().take(TEXT_BYTES).map_while(|byte| byte.checked_sub(1));
                let bytes = Vec::from_iter(bytes);
                let start = bytes.utf8_chunks().next().map_or("", |it| it.valid()).to_owned();
                Reading::Text { start, is_whole: bytes.len() < rest.len().min(TEXT_BYTES) }
            }
            _ => Reading::Other,
        }
    }

    /// Whether the start of a text's key has all of the text that the key has.
    pub(crate) fn has_all_text(start: &[u8]) -> bool {
        start.len() > TEXT_BYTES || start.last() == Some(&0)
    }

    #[inline]
    pub(super) fn skip(input: &mut Input<'_>) -> Result<()> {
        let len = match input.byte()? {
            EMPTY | NODE => 0,
            TRIPLE => HASH_BYTES,
            DIGEST => size_of::<u64>(),
            LINK => return id::skip(input),
            NUMBER | INSTANT => {
                input.0.iter().position(|byte| byte & 1 == 0).ok_or_else(malformed)? + 1
            }
            TEXT => {
                let end = input.0.iter().take(TEXT_BYTES).position(|&byte| byte == 0);
                end.map_or(TEXT_BYTES + HASH_BYTES, |end| end + 1)
            }
            _ => return Err(malformed()),
        };
        input.bytes(len).map(drop)
    }
}

/// A value as far as its sort key has it.
pub(crate) enum Reading {
    Number(f64),
    Instant(f64),
    Text { start: String, is_whole: bool },
    Other,
}

fn hash(bytes: &[u8]) -> [u8; HASH_BYTES] {
    (siphasher::sip::SipHasher13::new().hash(bytes) as u32).to_le_bytes()
}

/// How well sort keys tell apart the values of a type. They never do for a text that was cut.
#[derive(Clone, Copy)]
pub(crate) enum Grain {
    /// Values with one key are equal.
    Exact,
    /// So they are, as far as an `f64` has all integers.
    Integer,
    /// Values with one key may differ.
    Finer,
    /// Keys are in order only to the precision of an `f32`.
    Rounded,
}

impl Grain {
    /// Whether all values with a key are equal.
    #[inline]
    pub(crate) fn is_exact(self, key: &[u8]) -> bool {
        match (self, key) {
            (Self::Exact, [TEXT, text @ ..]) => text.len() <= TEXT_BYTES,
            (Self::Exact, [NUMBER | INSTANT, ..]) => true,
            // The first two groups have the exponent.
            (Self::Integer, [NUMBER, first, rest @ ..]) => {
                const LIMIT: u64 = ((1u64 << 53) as f64).to_bits();
                let second = rest.first().unwrap_or(&0);
                (u64::from(first >> 1) << 57 | u64::from(second >> 1) << 50).abs_diff(ZERO) < LIMIT
            }
            _ => false,
        }
    }

    /// Whether two keys cannot tell the order of their values.
    #[inline]
    pub(super) fn may_tie(self, one: &[u8], other: &[u8]) -> bool {
        match (self, one, other) {
            (Self::Rounded, [NUMBER, one @ ..], [NUMBER, other @ ..]) => {
                let [one, other] = [one, other].map(|it| (number(it) as f32 + 0.0).to_bits());
                one == other
            }
            (_, [INSTANT, ..], [INSTANT, groups @ ..]) => {
                blur(one).is_some_and(|[least, most]| (least..=most).contains(&number(groups)))
            }
            _ => {
                let [one, other] = [one, other].map(|it| &it[..it.len().min(1 + TEXT_BYTES)]);
                one.len() == other.len() && compare(one, other).is_eq()
            }
        }
    }
}

/// The seconds around an instant whose keys may be out of order with its own.
fn blur(key: &[u8]) -> Option<[f64; 2]> {
    let seconds = number(key.strip_prefix(&[INSTANT])?);
    Some([-INSTANT_BLUR, INSTANT_BLUR].map(|share| seconds + share * seconds.abs()))
}

/// The reverse of [`SortKey::ordered`].
fn number(groups: &[u8]) -> f64 {
    let bits = groups.iter().zip(0..10).map(|(group, at)| u64::from(group >> 1) << 57 >> (7 * at));
    match bits.sum() {
        bits @ ZERO.. => f64::from_bits(bits - ZERO),
        bits => -f64::from_bits(ZERO - bits),
    }
}

fn seconds(text: &str, datatype: &str) -> Option<f64> {
    let time: DateTime = match datatype.strip_prefix("http://www.w3.org/2001/XMLSchema#")? {
        "dateTime" | "dateTimeStamp" => text.parse().ok()?,
        "date" => text.parse::<Date>().ok()?.try_into().ok()?,
        _ => return None,
    };
    let epoch =
        if time.timezone().is_some() { "1970-01-01T00:00:00Z" } else { "1970-01-01T00:00:00" };
    Some(Double::from(time.checked_sub(epoch.parse::<DateTime>().ok()?)?.as_seconds()).into())
}
