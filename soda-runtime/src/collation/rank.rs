//! The order of values.

use std::cmp::Ordering;

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNodeRef};
use oxsdatatypes::{Decimal, Double};

use crate::engine::Direction;
use crate::model::scalar::Scalar;
use crate::record::{Key, Reading};
use crate::sparql::sort_key::SortKey;
use crate::text::fold;

/// From here on, an `f64` lacks some integers.
const INEXACT: f64 = (1u64 << 53) as f64;
/// No id is as great.
const LAST_TIE: [u8; 16] = [u8::MAX; 16];

/// The datatypes that have an order which an index does not know.
const SPANS: [NamedNodeRef<'static>; 4] =
    [xsd::TIME, xsd::DURATION, xsd::DAY_TIME_DURATION, xsd::YEAR_MONTH_DURATION];

/// Where a literal belongs in a list for people.
///
/// First come numbers; then dates and times, times of day and durations; then any other literal by
/// its text, as [`fold`] gives that.
///
/// ```
/// use soda_runtime::collation::Rank;
///
/// let mut texts = ["Feta", "Époisses", "edam"];
/// texts.sort_by_key(|text| Rank::of(&(*text).into()));
/// assert_eq!(texts, ["edam", "Époisses", "Feta"]);
/// ```
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank(Class);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    Number(SortKey),
    Instant(Decimal),
    Span(SortKey),
    /// Folded, and then as it is.
    Text(Vec<u8>, String),
}

impl Rank {
    /// That of a literal.
    pub fn of(literal: &Literal) -> Self {
        let (scalar, text) = (Scalar::from(literal.as_ref()), literal.value());
        Self(match literal.datatype() {
            _ if let Some(number) = Class::of_number(&scalar) => number,
            _ if let Some(seconds) = scalar.seconds() => Class::Instant(seconds),
            datatype if SPANS.contains(&datatype) && is_like_span(text) => {
                Class::Span(key(&scalar))
            }
            xsd::BOOLEAN => Class::of_text(match text.trim() {
                "1" => "true",
                "0" => "false",
                other => other,
            }),
            _ => Class::of_text(text),
        })
    }
}

impl Class {
    fn of_number(scalar: &Scalar<'_>) -> Option<Self> {
        let number = scalar.as_f64()?;
        Some(if number.abs() < INEXACT { Self::of_f64(number) } else { Self::Number(key(scalar)) })
    }

    fn of_f64(number: f64) -> Self {
        Self::Number(key(&Scalar::Double(number.to_bits())))
    }

    fn of_text(text: &str) -> Self {
        Self::Text(folded(text), text.into())
    }
}

fn key(scalar: &Scalar<'_>) -> SortKey {
    let mut key = SortKey::default();
    key.push_scalar(scalar);
    key
}

/// It goes letter by letter, so that the start of a text gives the start of the result.
fn folded(text: &str) -> Vec<u8> {
    let letters = text.trim_start().split_inclusive(|_| true);
    if text.is_ascii() { fold(text.trim_start()) } else { letters.map(fold).collect() }.into()
}

/// Whether a text starts as a time of day or a duration does.
fn is_like_span(text: &str) -> bool {
    matches!(
        text.trim_start().as_bytes(),
        [b'0'..=b'2', b'0'..=b'9', b':', ..] | [b'P', b'0'..=b'9' | b'T', ..] | [b'-', b'P', ..]
    )
}

/// Whether a longer text with this start may be [like a span](is_like_span).
fn may_become_span(start: &str) -> bool {
    matches!(
        start.trim_start().as_bytes(),
        [] | [b'P' | b'-' | b'0'..=b'2'] | [b'0'..=b'2', b'0'..=b'9']
    )
}

/// A rank, and then a subject, in the order in which a list is read.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Place {
    rank: Rank,
    tie: Key,
    direction: Direction,
}

/// The earliest place that something can have. Without one, it can have any.
pub(super) type Bound = Option<Place>;

impl Place {
    pub(super) fn new(rank: Rank, tie: &[u8], direction: Direction) -> Self {
        Self { rank, tie: tie.into(), direction }
    }

    /// The bound for what an index has under a key, or under all keys that start alike.
    pub(super) fn bound(value: Reading, subject: Option<&[u8]>, direction: Direction) -> Bound {
        let is_rising = direction == Direction::Rising;
        let (class, is_exact) = match value {
            Reading::Number(it) if it.abs() >= INEXACT => {
                (Class::of_f64(if is_rising { it.next_down() } else { it.next_up() }), false)
            }
            Reading::Number(it) => (Class::of_f64(it), true),
            Reading::Instant(seconds) => {
                // Far more than its key was rounded by.
                let margin = (seconds.abs() * 1e-12).max(1e-3);
                let seconds = if is_rising { seconds - margin } else { seconds + margin };
                (Class::Instant(Double::from(seconds).try_into().ok()?), false)
            }
            Reading::Text { start, .. } if is_like_span(&start) => return None,
            Reading::Text { start, is_whole: true } => (Class::of_text(&start), true),
            Reading::Text { start, .. } if may_become_span(&start) => return None,
            Reading::Text { start, .. } => {
                let mut folded = folded(&start);
                folded.extend((!is_rising).then_some(u8::MAX));
                (Class::Text(folded, String::new()), false)
            }
            Reading::Other => return None,
        };
        let earliest: &[u8] = if is_rising { &[] } else { &LAST_TIE };
        Some(Self::new(Rank(class), subject.filter(|_| is_exact).unwrap_or(earliest), direction))
    }
}

impl Ord for Place {
    fn cmp(&self, other: &Self) -> Ordering {
        self.direction.order((&self.rank, &self.tie).cmp(&(&other.rank, &other.tie)))
    }
}

impl PartialOrd for Place {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
