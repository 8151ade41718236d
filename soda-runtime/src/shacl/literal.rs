//! What SHACL asks of literals.

use oxrdf::{Literal, vocab::xsd};
use oxsdatatypes::{
    DayTimeDuration, Duration, GDay, GMonth, GMonthDay, GYear, GYearMonth, YearMonthDuration,
};

use crate::model::literal::is_valid;

/// Whether the text of a literal is one that its datatype has. That of an unknown datatype is.
pub(super) fn is_well_formed(literal: &Literal) -> bool {
    let text = literal.value();
    let is_single_spaced = || text.split(' ').all(|word| !word.is_empty());
    match literal.datatype() {
        xsd::G_YEAR => text.parse::<GYear>().is_ok(),
        xsd::G_YEAR_MONTH => text.parse::<GYearMonth>().is_ok(),
        xsd::G_MONTH => text.parse::<GMonth>().is_ok(),
        xsd::G_MONTH_DAY => text.parse::<GMonthDay>().is_ok(),
        xsd::G_DAY => text.parse::<GDay>().is_ok(),
        xsd::DURATION => text.parse::<Duration>().is_ok(),
        xsd::DAY_TIME_DURATION => text.parse::<DayTimeDuration>().is_ok(),
        xsd::YEAR_MONTH_DURATION => text.parse::<YearMonthDuration>().is_ok(),
        xsd::DATE_TIME_STAMP => {
            is_valid(Literal::new_typed_literal(text, xsd::DATE_TIME).as_ref())
                && text.split_once('T').is_some_and(|(_, time)| time.contains(['Z', '+', '-']))
        }
        xsd::HEX_BINARY => {
            text.len().is_multiple_of(2) && text.bytes().all(|it| it.is_ascii_hexdigit())
        }
        xsd::BASE_64_BINARY => {
            use base64::prelude::{BASE64_STANDARD, Engine};
            BASE64_STANDARD.decode(String::from_iter(text.split_ascii_whitespace())).is_ok()
        }
        xsd::LANGUAGE => text.split('-').enumerate().all(|(at, part)| {
            let fits = |it: u8| it.is_ascii_alphabetic() || at > 0 && it.is_ascii_digit();
            (1..=8).contains(&part.len()) && part.bytes().all(fits)
        }),
        xsd::NORMALIZED_STRING => !text.contains(['\t', '\n', '\r']),
        xsd::TOKEN => !text.contains(['\t', '\n', '\r']) && (text.is_empty() || is_single_spaced()),
        _ => is_valid(literal.as_ref()),
    }
}

/// Whether a language tag is within a range, as `langMatches` has it.
pub(super) fn is_in_range(tag: &str, range: &str) -> bool {
    range == "*"
        || tag.split_at_checked(range.len()).is_some_and(|(start, rest)| {
            start.eq_ignore_ascii_case(range) && (rest.is_empty() || rest.starts_with('-'))
        })
}
