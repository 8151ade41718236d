//! The built-in datatypes and their lexical forms, by XSD 1.1.

use oxrdf::{LiteralRef, NamedNodeRef};

use crate::model::scalar::{Scalar, integer_bounds, is_numeric};
use crate::model::vocab::{rdf, schema, xsd};

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

/// The patterns of a date or a time that ends in a zone, and of one that does not.
pub(crate) const ZONED: &str = "(Z|[+-][0-9]{2}:[0-9]{2}) *$";
pub(crate) const LOCAL: &str = r"(-[0-9]{2}-[0-9]{2}|[0-9]{2}:[0-9]{2}:[0-9.]+) *$";

const BUILT_IN: [NamedNodeRef<'static>; 27] = [
    rdf::LANG_STRING,
    xsd::STRING,
    xsd::BOOLEAN,
    xsd::DECIMAL,
    xsd::FLOAT,
    xsd::DOUBLE,
    xsd::DATE,
    xsd::TIME,
    xsd::DATE_TIME,
    xsd::DURATION,
    xsd::G_YEAR,
    xsd::ANY_URI,
    xsd::HEX_BINARY,
    xsd::BASE_64_BINARY,
    xsd::INTEGER,
    xsd::LONG,
    xsd::INT,
    xsd::SHORT,
    xsd::BYTE,
    xsd::UNSIGNED_LONG,
    xsd::UNSIGNED_INT,
    xsd::UNSIGNED_SHORT,
    xsd::UNSIGNED_BYTE,
    xsd::NON_NEGATIVE_INTEGER,
    xsd::POSITIVE_INTEGER,
    xsd::NON_POSITIVE_INTEGER,
    xsd::NEGATIVE_INTEGER,
];

pub(crate) fn built_in_datatypes() -> impl Iterator<Item = NamedNodeRef<'static>> {
    BUILT_IN.into_iter()
}

/// Whether a datatype is of the integer family.
pub(crate) fn is_integer(datatype: &str) -> bool {
    integer_bounds(datatype).is_some()
}

/// Whether a literal is of a datatype, or is an integer or a tagged text that the datatype admits.
pub(crate) fn conforms(literal: LiteralRef<'_>, datatype: &str) -> bool {
    let own = literal.datatype().as_str();
    own == datatype
        || literal.language().is_some() && datatype == rdf::LANG_STRING.as_str()
        || is_integer(own) && (datatype == xsd::DECIMAL || is_within(literal.value(), datatype))
}

/// Whether the text of a literal is valid by rule M20, which is about booleans, numbers, dates and
/// times. That of any other datatype always is.
pub fn is_valid(literal: LiteralRef<'_>) -> bool {
    let text = literal.value();
    match literal.datatype() {
        xsd::STRING | rdf::LANG_STRING => true,
        xsd::BOOLEAN => matches!(text, "true" | "false" | "1" | "0"),
        xsd::DECIMAL => is_decimal(text),
        xsd::FLOAT | xsd::DOUBLE => is_float(text),
        xsd::DATE => date(text).is_some_and(is_zone),
        xsd::TIME => time(text).is_some_and(is_zone),
        xsd::DATE_TIME => {
            date(text).and_then(|it| time(it.strip_prefix('T')?)).is_some_and(is_zone)
        }
        other => !is_integer(other.as_str()) || is_within(text, other.as_str()),
    }
}

/// Whether the value of a literal of this datatype is its text.
pub(crate) fn is_textual(datatype: &str) -> bool {
    const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
    const IN_XSD: [&str; 10] = [
        "anyURI",
        "normalizedString",
        "token",
        "language",
        "Name",
        "NCName",
        "NMTOKEN",
        "ID",
        "IDREF",
        "ENTITY",
    ];
    datatype.strip_prefix(XSD).is_some_and(|name| IN_XSD.contains(&name))
        || matches!(datatype.strip_prefix(RDF), Some("HTML" | "XMLLiteral"))
        // schema.org's datatypes prescribe no form: a `schema:Date` may be just a year.
        || [schema::NAMESPACE, schema::HTTP_NAMESPACE].iter().any(|it| datatype.starts_with(it))
}

/// Whether the Rust types that write a datatype read a literal, as far as the datatype can tell.
pub(crate) fn reads_as(literal: &Scalar<'_>, datatype: &str) -> bool {
    const KIN: [&[&str]; 3] = [
        &["dateTime", "dateTimeStamp"],
        &["duration", "dayTimeDuration", "yearMonthDuration"],
        &["base64Binary", "hexBinary"],
    ];
    let (own, text) = (literal.datatype(), literal.text());
    let is_text = matches!(literal, Scalar::String(_) | Scalar::Tagged { .. }) || is_textual(own);
    let is_among =
        |kin: &[&str], it: &str| it.strip_prefix(XSD).is_some_and(|it| kin.contains(&it));
    let fits = match NamedNodeRef::new_unchecked(datatype) {
        _ if own == datatype => true,
        xsd::STRING => is_text,
        xsd::ANY_URI => is_text && NamedNodeRef::new(&text).is_ok(),
        rdf::LANG_STRING => matches!(literal, Scalar::Tagged { .. }),
        _ if is_integer(datatype) => literal.as_f64().is_some_and(|number| {
            let is_zeros = |digits: &str| digits.trim_ascii().bytes().all(|digit| digit == b'0');
            // A decimal may have more digits than a float keeps.
            let fraction = text.split_once('.').filter(|_| own == xsd::DECIMAL.as_str());
            number.fract() == 0.0 && fraction.is_none_or(|(_, digits)| is_zeros(digits))
        }),
        _ if is_numeric(datatype) => is_numeric(own),
        _ => KIN.iter().any(|kin| is_among(kin, datatype) && is_among(kin, own)),
    };
    fits && is_valid(LiteralRef::new_typed_literal(
        text.trim_ascii(),
        NamedNodeRef::new_unchecked(own),
    ))
}

fn is_within(text: &str, datatype: &str) -> bool {
    let beyond = if text.starts_with('-') { i128::MIN } else { i128::MAX };
    let value = text.parse().unwrap_or(beyond);
    is_digits(unsigned(text))
        && integer_bounds(datatype).is_some_and(|(min, max)| {
            min.is_none_or(|min| min <= value) && max.is_none_or(|max| value <= max)
        })
}

fn unsigned(text: &str) -> &str {
    text.strip_prefix(['+', '-']).unwrap_or(text)
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_decimal(text: &str) -> bool {
    match unsigned(text).split_once('.') {
        Some(("", digits) | (digits, "")) => is_digits(digits),
        Some((whole, fraction)) => is_digits(whole) && is_digits(fraction),
        None => is_digits(unsigned(text)),
    }
}

fn is_float(text: &str) -> bool {
    match text.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => is_decimal(mantissa) && is_digits(unsigned(exponent)),
        None => text == "NaN" || unsigned(text) == "INF" || is_decimal(text),
    }
}

/// Reads a date, and returns the text after it.
fn date(text: &str) -> Option<&str> {
    let (year, rest) = text.strip_prefix('-').unwrap_or(text).split_once('-')?;
    if !is_digits(year) || year.len() < 4 || year.len() > 4 && year.starts_with('0') {
        return None;
    }
    // Leap years repeat every 400, so the last four digits decide.
    let year: u32 = year[year.len() - 4..].parse().ok()?;
    let leap = year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
    let (month, rest) = two_digits(rest)?;
    let (day, rest) = two_digits(rest.strip_prefix('-')?)?;
    let days = match month {
        2 => 28 + u8::from(leap),
        4 | 6 | 9 | 11 => 30,
        1..=12 => 31,
        _ => return None,
    };
    (1..=days).contains(&day).then_some(rest)
}

/// Reads a time of day, and returns the text after it.
fn time(text: &str) -> Option<&str> {
    let (hour, rest) = two_digits(text)?;
    let (minute, rest) = two_digits(rest.strip_prefix(':')?)?;
    let (second, rest) = two_digits(rest.strip_prefix(':')?)?;
    let (fraction, rest) = match rest.strip_prefix('.') {
        Some(rest) => rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count()),
        None => ("0", rest),
    };
    let end_of_day = (hour, minute, second) == (24, 0, 0) && fraction.bytes().all(|it| it == b'0');
    (!fraction.is_empty() && (end_of_day || hour < 24 && minute < 60 && second < 60))
        .then_some(rest)
}

/// Whether the text is a time zone, or nothing.
fn is_zone(text: &str) -> bool {
    let offset = || {
        let (hours, rest) = two_digits(text.strip_prefix(['+', '-'])?)?;
        let (minutes, rest) = two_digits(rest.strip_prefix(':')?)?;
        Some(rest.is_empty() && minutes < 60 && (hours, minutes) <= (14, 0))
    };
    matches!(text, "" | "Z") || offset() == Some(true)
}

fn two_digits(text: &str) -> Option<(u8, &str)> {
    let (digits, rest) = text.split_at_checked(2).filter(|(digits, _)| is_digits(digits))?;
    Some((digits.parse().ok()?, rest))
}
