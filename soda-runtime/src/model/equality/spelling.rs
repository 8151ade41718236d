//! One spelling for each value.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use oxrdf::vocab::xsd;
use oxsdatatypes::{Date, DateTime, Duration, Time};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::model::scalar::{Scalar, is_numeric};

/// A text without its case, as SPARQL's `UCASE(LCASE(…))` gives it. Either step alone would leave
/// `ß` and `ẞ`, or the two small sigmas, apart.
pub(crate) fn folded(text: &str) -> impl Iterator<Item = char> {
    text.chars().flat_map(char::to_lowercase).flat_map(char::to_uppercase)
}

/// The literal that stands for all with the same value, unless only its text can tell.
pub(super) fn by_value(literal: &Scalar<'_>) -> Option<Scalar<'static>> {
    let (text, datatype) = match literal {
        Scalar::Float(_) | Scalar::Double(_) => {
            return Some(number(&literal.as_f64()?.to_string()));
        }
        Scalar::Typed { text, datatype } => (text.trim_ascii(), &**datatype),
        _ => return None,
    };
    let (text, datatype) = match datatype.strip_prefix("http://www.w3.org/2001/XMLSchema#")? {
        "float" | "double" => return Some(number(&literal.as_f64()?.to_string())),
        _ if is_numeric(datatype) => return literal.as_f64().map(|_| number(text)),
        "boolean" if matches!(text, "1" | "true") => return Some(Scalar::Boolean(true)),
        "boolean" if matches!(text, "0" | "false") => return Some(Scalar::Boolean(false)),
        "dateTime" | "dateTimeStamp" => (instant(text.parse().ok()?)?, xsd::DATE_TIME),
        "date" => (instant(text.parse::<Date>().ok()?.try_into().ok()?)?, xsd::DATE),
        "time" => (text.parse::<Time>().ok()?.to_string(), xsd::TIME),
        "duration" | "dayTimeDuration" | "yearMonthDuration" => {
            (text.parse::<Duration>().ok()?.to_string(), xsd::DURATION)
        }
        "base64Binary" => (text.split_ascii_whitespace().collect(), xsd::BASE_64_BINARY),
        "hexBinary" => (STANDARD.encode(from_hex(text)?), xsd::BASE_64_BINARY),
        _ => return None,
    };
    Some(Scalar::new(text, datatype.as_str()))
}

/// A number that is written without an exponent.
fn number(text: &str) -> Scalar<'static> {
    let digits = text.trim_start_matches(['+', '-']);
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
    let sign = if text.starts_with('-') { "-" } else { "" };
    match (whole, fraction) {
        ("", "") => Scalar::Integer(0),
        (_, "") => Scalar::new(format!("{sign}{whole}"), xsd::INTEGER.as_str()),
        _ => Scalar::new(format!("{sign}{whole}.{fraction}"), xsd::DECIMAL.as_str()),
    }
}

/// The seconds since 1970. One that has a zone equals none that has none.
fn instant(time: DateTime) -> Option<String> {
    let zone = if time.timezone().is_some() { "Z" } else { "" };
    let epoch: DateTime = format!("1970-01-01T00:00:00{zone}").parse().ok()?;
    Some(format!("{}{zone}", time.checked_sub(epoch)?.as_seconds()))
}

pub(crate) fn from_hex(digits: &str) -> Option<Vec<u8>> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    let byte = |pair: &[u8]| u8::try_from(digit(&pair[0])? << 4 | digit(pair.get(1)?)?).ok();
    digits.as_bytes().chunks(2).map(byte).collect()
}

pub(super) fn uuid(text: &str) -> String {
    uuid::Uuid::try_parse(text).map_or_else(|_| text.to_owned(), |uuid| uuid.to_string())
}

/// A URL as the `url` crate writes it, but for a host that is not in ASCII. An index must follow
/// from the records in every build, so this cannot ask that crate.
pub(super) fn url(text: &str) -> String {
    const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>');
    let Some((scheme, rest)) = text.trim_ascii().split_once(':') else { return text.to_owned() };
    let scheme = scheme.to_ascii_lowercase();
    let usual_port = match &*scheme {
        "http" | "ws" => ":80",
        "https" | "wss" => ":443",
        "ftp" => ":21",
        _ => return format!("{scheme}:{rest}"),
    };
    let rest = rest.trim_start_matches('/');
    let (authority, rest) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
    let (user, host) = authority.split_at(authority.rfind('@').map_or(0, |at| at + 1));
    let host = host.strip_suffix(usual_port).unwrap_or(host).trim_end_matches(':').to_lowercase();
    let (path, rest) = rest.split_at(rest.find(['?', '#']).unwrap_or(rest.len()));
    let mut segments = Vec::new();
    for segment in path.split('/').skip(1) {
        match segment {
            "." => {}
            ".." => _ = segments.pop(),
            _ => segments.push(segment),
        }
    }
    segments.extend((path.ends_with("/.") || path.ends_with("/..")).then_some(""));
    let rest = segments.join("/") + rest;
    format!("{scheme}://{user}{host}/{}", utf8_percent_encode(&rest, ESCAPED))
}
