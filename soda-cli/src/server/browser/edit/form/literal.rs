//! Literals as people type them.

use base64::prelude::{BASE64_STANDARD, Engine};
use oxsdatatypes::{DayTimeDuration, Duration, GYear, GYearMonth, YearMonthDuration};
use soda_runtime::oxrdf::{Literal, NamedNodeRef};
use soda_runtime::validation::is_valid_literal;
use soda_runtime::vocab::{rdf, xsd};
use soda_runtime::{LangString, Uri};

const JSON: NamedNodeRef<'_> =
    NamedNodeRef::new_unchecked("http://www.w3.org/1999/02/22-rdf-syntax-ns#JSON");

/// A text as it comes back from a web browser, which keeps neither NUL nor the kind of a line end.
pub(super) fn as_returned(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n").replace('\0', "\u{fffd}")
}

/// The language and the direction, as Turtle has them after the `@`.
pub(super) fn language_of(literal: &Literal) -> String {
    let direction = literal.direction().map(|it| format!("--{it}")).unwrap_or_default();
    format!("{}{direction}", literal.language().unwrap_or_default())
}

/// Whether it is in another language than the form's own words.
pub(super) fn is_foreign(literal: &Literal) -> bool {
    literal.language().is_some_and(|it| !it.starts_with("en"))
}

pub(super) fn is_text(datatype: NamedNodeRef<'_>) -> bool {
    matches!(datatype, xsd::STRING | rdf::LANG_STRING | rdf::DIR_LANG_STRING)
}

/// What people call the values of a datatype and an example, if its texts have a form to follow.
pub(super) fn describe(datatype: NamedNodeRef<'_>) -> Option<(&'static str, &'static str)> {
    Some(match datatype {
        xsd::INTEGER => ("whole number", "42"),
        xsd::DECIMAL | xsd::FLOAT | xsd::DOUBLE => ("number", "12.5"),
        xsd::DATE => ("date", "2025-12-31"),
        xsd::TIME => ("time of day", "14:30:00"),
        xsd::DATE_TIME | xsd::DATE_TIME_STAMP => ("date and time", "2025-12-31T14:30:00Z"),
        xsd::G_YEAR => ("year", "2025"),
        xsd::G_YEAR_MONTH => ("month", "2025-12"),
        xsd::DURATION | xsd::DAY_TIME_DURATION => ("duration", "P1DT2H30M"),
        xsd::YEAR_MONTH_DURATION => ("duration", "P1Y6M"),
        xsd::ANY_URI => ("web address", "https://example.org/"),
        xsd::BASE_64_BINARY => ("text in base 64", "U09EQQ=="),
        xsd::HEX_BINARY => ("text in hexadecimal", "C0FFEE"),
        JSON => ("JSON text", r#"{"a": 1}"#),
        // What is left of those that have a rule are the kinds of integer.
        _ if !is_valid_literal(Literal::new_typed_literal("", datatype).as_ref()) => {
            ("whole number within the bounds of its type", "1")
        }
        _ => return None,
    })
}

/// Whether both are numbers or both are dates, so that a text of one may be typed for the other.
pub(super) fn are_kindred(one: NamedNodeRef<'_>, other: NamedNodeRef<'_>) -> bool {
    const DATES: [NamedNodeRef<'_>; 5] =
        [xsd::DATE, xsd::DATE_TIME, xsd::DATE_TIME_STAMP, xsd::G_YEAR, xsd::G_YEAR_MONTH];
    let is_number = |it| describe(it).is_some_and(|(noun, _)| noun.contains("number"));
    is_number(one) && is_number(other) || DATES.contains(&one) && DATES.contains(&other)
}

/// The literal that a person means, or what is wrong with the text.
pub(super) fn parse(
    text: &str,
    datatype: NamedNodeRef<'_>,
    language: &str,
) -> Result<Literal, String> {
    if is_text(datatype) {
        return match language.trim() {
            "" => Ok(text.into()),
            tag => LangString::new(text, tag)
                .map(Literal::from)
                .map_err(|_| format!("{tag:?} is no language tag, such as en or pt-BR")),
        };
    }
    let Some((noun, example)) = describe(datatype) else {
        return Ok(Literal::new_typed_literal(text, datatype));
    };
    let mut text = text.trim().to_owned();
    if matches!(datatype, xsd::TIME | xsd::DATE_TIME | xsd::DATE_TIME_STAMP) {
        let lacks_separator = datatype != xsd::TIME && !text.contains('T');
        text = with_seconds(text.replacen(' ', "T", lacks_separator.into()).replace(' ', ""));
    }
    let literal = Literal::new_typed_literal(&text, datatype);
    let is_valid = match datatype {
        xsd::DATE_TIME_STAMP => {
            text.parse::<oxsdatatypes::DateTime>().is_ok_and(|it| it.timezone().is_some())
        }
        xsd::G_YEAR => text.parse::<GYear>().is_ok(),
        xsd::G_YEAR_MONTH => text.parse::<GYearMonth>().is_ok(),
        xsd::DURATION => text.parse::<Duration>().is_ok(),
        xsd::DAY_TIME_DURATION => text.parse::<DayTimeDuration>().is_ok(),
        xsd::YEAR_MONTH_DURATION => text.parse::<YearMonthDuration>().is_ok(),
        xsd::ANY_URI => Uri::new(&text).is_ok(),
        xsd::BASE_64_BINARY => BASE64_STANDARD.decode(text.replace([' ', '\n'], "")).is_ok(),
        xsd::HEX_BINARY => {
            text.len().is_multiple_of(2) && text.bytes().all(|it| it.is_ascii_hexdigit())
        }
        JSON => serde_json::from_str::<serde_json::Value>(&text).is_ok(),
        _ => is_valid_literal(literal.as_ref()),
    };
    is_valid.then_some(literal).ok_or_else(|| format!("must be a {noun}, such as {example}"))
}

/// People leave out the seconds of a time, which XSD does not allow.
fn with_seconds(mut text: String) -> String {
    if let Some(end) = text.find(':').map(|colon| colon + ":mm".len())
        && text.get(end..).is_some_and(|rest| !rest.starts_with(':'))
    {
        text.insert_str(end, ":00");
    }
    text
}
