//! Cells as literals and as pieces of IRIs, and back.

use std::fmt::Write;

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNodeRef};
use oxsdatatypes::{Date, DateTime, Time};
use rusqlite::types::Value;

/// What the declared type of a column adds to the five kinds of value that SQLite stores.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Declared {
    Nothing,
    Boolean,
    Decimal,
    Date,
    Time,
    DateTime,
}

impl Declared {
    pub(super) fn of(declared: &str) -> Self {
        let word = declared.split(|it: char| !it.is_ascii_alphabetic()).next().unwrap_or_default();
        match word.to_ascii_uppercase().as_str() {
            "BOOL" | "BOOLEAN" => Self::Boolean,
            "DEC" | "DECIMAL" | "NUMERIC" => Self::Decimal,
            "DATE" => Self::Date,
            "TIME" => Self::Time,
            "DATETIME" | "TIMESTAMP" => Self::DateTime,
            _ => Self::Nothing,
        }
    }

    /// The natural literal of a cell, unless it is `NULL`. A value that does not fit its column
    /// keeps the type that it is stored with.
    pub(super) fn literal(self, cell: &Value) -> Option<Literal> {
        let (text, datatype): (String, NamedNodeRef<'_>) = match (cell, self) {
            (Value::Null, _) => return None,
            (&Value::Integer(it @ 0..=1), Self::Boolean) => ((it == 1).to_string(), xsd::BOOLEAN),
            (Value::Integer(it), Self::Decimal) => (it.to_string(), xsd::DECIMAL),
            (Value::Integer(it), _) => (it.to_string(), xsd::INTEGER),
            (Value::Real(it), Self::Decimal) if it.is_finite() => (it.to_string(), xsd::DECIMAL),
            (Value::Real(it), _) => (double(*it), xsd::DOUBLE),
            (Value::Text(it), Self::Date) if it.parse::<Date>().is_ok() => (it.clone(), xsd::DATE),
            (Value::Text(it), Self::Time) if it.parse::<Time>().is_ok() => (it.clone(), xsd::TIME),
            (Value::Text(it), Self::DateTime)
                if let text = it.replacen(' ', "T", 1)
                    && text.parse::<DateTime>().is_ok() =>
            {
                (text, xsd::DATE_TIME)
            }
            (Value::Text(it), _) => (it.clone(), xsd::STRING),
            (Value::Blob(it), _) => (hex(it), xsd::HEX_BINARY),
        };
        Some(Literal::new_typed_literal(text, datatype))
    }
}

/// All cells whose literals may have a text.
pub(super) fn cells_of(text: &str) -> Vec<Value> {
    let mut cells = vec![Value::Text(text.to_owned())];
    cells.extend(text.parse().map(Value::Integer));
    cells.extend(text.parse().map(Value::Real));
    cells.extend(text.parse::<bool>().map(Value::from));
    cells.extend(text.parse::<DateTime>().map(|_| Value::Text(text.replacen('T', " ", 1))));
    let byte = |pair: &[u8]| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok();
    cells.extend(text.as_bytes().chunks(2).map(byte).collect::<Option<_>>().map(Value::Blob));
    cells
}

/// The canonical form of an `xsd:double`.
fn double(value: f64) -> String {
    match format!("{value:E}") {
        text if value.is_infinite() => text.to_uppercase(),
        text if text.contains('.') => text,
        text => text.replacen('E', ".0E", 1),
    }
}

fn hex(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(2 * bytes.len());
    // Writing to a string cannot fail.
    bytes.iter().for_each(|byte| _ = write!(text, "{byte:02X}"));
    text
}

/// Percent-encodes all but the characters that are unreserved in an IRI.
pub(super) fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        let is_unreserved = match u32::from(character) {
            0xa0..=0xd7ff | 0xf900..=0xfdcf | 0xfdf0..=0xffef => true,
            code @ (0x1_0000..=0xd_ffff | 0xe_1000..=0xe_ffff) => code & 0xffff < 0xfffe,
            _ => character.is_ascii_alphanumeric() || "-._~".contains(character),
        };
        if is_unreserved {
            escaped.push(character);
        } else {
            let mut bytes = [0; 4];
            character
                .encode_utf8(&mut bytes)
                .bytes()
                .for_each(|it| _ = write!(escaped, "%{it:02X}"));
        }
    }
    escaped
}
