//! A total order of terms that extends SPARQL's partial one, as strings that sort alike.
//!
//! Blank nodes come first, then IRIs, numbers, booleans, points in time, times of day, durations,
//! strings and the other literals. Terms of equal value have one key.
//!
//! The order of spareval 0.2.9 is not total, so its `ORDER BY` can panic on mixed values.

use std::fmt::Write;

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{LiteralRef, NamedNodeRef, TermRef};
use oxsdatatypes::{Boolean, Date, DateTime, Decimal, Double, Duration, Float, Time};

/// The mean length of a month.
const SECONDS_PER_MONTH: i64 = 2_629_746;

/// The string that sorts among others as the term does.
pub(super) fn sort_key(term: TermRef<'_>) -> String {
    match term {
        TermRef::BlankNode(blank) => ["a", blank.as_str()].concat(),
        TermRef::NamedNode(iri) => ["b", iri.as_str()].concat(),
        TermRef::Literal(it)
            if it.datatype() == xsd::STRING || it.datatype() == rdf::LANG_STRING =>
        {
            ["h", it.value(), "\0", it.language().unwrap_or_default()].concat()
        }
        TermRef::Literal(it) => value_key(it)
            .unwrap_or_else(|| ["i", it.value(), "\0", it.datatype().as_str()].concat()),
    }
}

pub(super) fn is_integer_type(datatype: NamedNodeRef<'_>) -> bool {
    matches!(
        datatype,
        xsd::INTEGER
            | xsd::LONG
            | xsd::INT
            | xsd::SHORT
            | xsd::BYTE
            | xsd::UNSIGNED_LONG
            | xsd::UNSIGNED_INT
            | xsd::UNSIGNED_SHORT
            | xsd::UNSIGNED_BYTE
            | xsd::NON_NEGATIVE_INTEGER
            | xsd::POSITIVE_INTEGER
            | xsd::NON_POSITIVE_INTEGER
            | xsd::NEGATIVE_INTEGER
    )
}

/// The key of a literal that has a value of an ordered type.
fn value_key(literal: LiteralRef<'_>) -> Option<String> {
    let text = literal.value();
    let seconds_key = |class, seconds: Decimal| number_key(class, &seconds.to_string(), 0);
    // A point in time without a zone is taken to be in UTC, which agrees with `<` where that
    // has an answer.
    let instant_key = |instant: DateTime| {
        let zoned = instant.timezone().is_some();
        let epoch = if zoned { "1970-01-01T00:00:00Z" } else { "1970-01-01T00:00:00" };
        seconds_key('e', instant.checked_sub(epoch.parse::<DateTime>().ok()?)?.as_seconds())
    };
    match literal.datatype() {
        xsd::DECIMAL => number_key('c', text, 0),
        xsd::DOUBLE => float_key(text.parse::<Double>().ok()?.into()),
        xsd::FLOAT => float_key(text.parse::<Float>().ok()?.into()),
        xsd::BOOLEAN => Some(format!("d{}", text.parse::<Boolean>().ok()?)),
        xsd::DATE_TIME | xsd::DATE_TIME_STAMP => instant_key(text.parse().ok()?),
        xsd::DATE => instant_key(text.parse::<Date>().ok()?.try_into().ok()?),
        xsd::TIME => {
            let time = text.parse::<Time>().ok()?;
            let midnight = if time.timezone().is_some() { "00:00:00Z" } else { "00:00:00" };
            seconds_key('f', time.checked_sub(midnight.parse::<Time>().ok()?)?.as_seconds())
        }
        xsd::DURATION | xsd::DAY_TIME_DURATION | xsd::YEAR_MONTH_DURATION => {
            let it = text.parse::<Duration>().ok()?;
            let months = it.years().checked_mul(12)?.checked_add(it.months())?;
            let minutes =
                it.days().checked_mul(24 * 60)?.checked_add(it.hours() * 60 + it.minutes())?;
            let whole =
                months.checked_mul(SECONDS_PER_MONTH)?.checked_add(minutes.checked_mul(60)?)?;
            seconds_key('g', it.seconds().checked_add(whole)?)
        }
        datatype if is_integer_type(datatype) && !text.contains('.') => number_key('c', text, 0),
        _ => None,
    }
}

fn float_key(value: f64) -> Option<String> {
    if !value.is_finite() {
        let rank = if value.is_nan() {
            "c6"
        } else if value < 0.0 {
            "c1"
        } else {
            "c5"
        };
        return Some(rank.into());
    }
    let text = format!("{value:e}");
    let (digits, exponent) = text.split_once('e')?;
    number_key('c', digits, exponent.parse().ok()?)
}

/// The key of a decimal numeral of any length times a power of ten: its sign, its order of
/// magnitude and its significant digits, the last two complemented if it is negative.
fn number_key(class: char, numeral: &str, exponent: i64) -> Option<String> {
    const BIAS: i64 = 500_000_000;
    let unsigned = numeral.strip_prefix(['+', '-']).unwrap_or(numeral);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let all = [whole, fraction].concat();
    if all.is_empty() || !all.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let significant = all.trim_start_matches('0');
    let magnitude = exponent + significant.len() as i64 - fraction.len() as i64;
    let digits = significant.trim_end_matches('0');
    let mut key = String::from(class);
    if digits.is_empty() {
        key.push('3');
    } else if numeral.starts_with('-') {
        write!(key, "2{:09}", BIAS - magnitude).ok()?;
        key.extend(digits.bytes().map(|digit| char::from(b'9' - digit + b'0')).chain(['~']));
    } else {
        write!(key, "4{:09}{digits}", BIAS + magnitude).ok()?;
    }
    Some(key)
}
