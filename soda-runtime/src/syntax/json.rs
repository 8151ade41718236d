//! JSON as JSON-LD needs it: each value knows its place, and a number keeps its digits.

use std::sync::Arc;
use std::{io, slice};

use json_event_parser::{JsonEvent, JsonSyntaxError, LowLevelJsonParser, WriterJsonSerializer};

use super::{malformed, past_limit};
use crate::error::{Error, Result, excerpt};

/// How deep objects and arrays may nest.
const MAX_DEPTH: usize = 1024;

/// A value, which is cheap to clone.
#[derive(Clone, Debug)]
pub(super) struct Json {
    pub(super) value: Value,
    /// Where in the text its first token ends.
    pub(super) offset: usize,
}

#[derive(Clone, Debug)]
pub(super) enum Value {
    Null,
    Boolean(bool),
    Number(Box<str>),
    String(Box<str>),
    Array(Arc<[Json]>),
    /// In the order of the text. A key that is repeated keeps all its values.
    Object(Arc<[(Box<str>, Json)]>),
}

impl Json {
    pub(super) fn parse(mut text: &[u8]) -> Result<Self> {
        let (mut parser, mut offset) = (LowLevelJsonParser::new(), 0);
        // The keys and values of all that is open, and where each open one starts among the values.
        let (mut keys, mut values, mut open) = (Vec::new(), Vec::new(), Vec::new());
        loop {
            let step = parser.parse_next(text, true);
            (text, offset) = (&text[step.consumed_bytes..], offset + step.consumed_bytes);
            let Some(event) = step.event.transpose().map_err(syntax_error)? else { continue };
            let value = match event {
                JsonEvent::Null => Value::Null,
                JsonEvent::Boolean(value) => Value::Boolean(value),
                JsonEvent::Number(digits) => Value::Number(digits.into()),
                JsonEvent::String(text) => Value::String(text.into()),
                JsonEvent::ObjectKey(key) => {
                    keys.push(key.into());
                    continue;
                }
                JsonEvent::StartArray | JsonEvent::StartObject => {
                    open.push((values.len(), offset));
                    check_depth(open.len())?;
                    continue;
                }
                JsonEvent::EndArray | JsonEvent::EndObject => {
                    let (start, offset) = open.pop().unwrap_or_default();
                    let items = values.drain(start..);
                    let value = match event {
                        JsonEvent::EndArray => Value::Array(items.collect()),
                        _ => Value::Object(
                            keys.drain(keys.len() - items.len()..).zip(items).collect(),
                        ),
                    };
                    values.push(Self { value, offset });
                    continue;
                }
                JsonEvent::Eof => return values.pop().ok_or_else(|| malformed("there is no JSON")),
            };
            values.push(Self { value, offset });
        }
    }

    pub(super) fn as_str(&self) -> Option<&str> {
        if let Value::String(text) = &self.value { Some(text) } else { None }
    }

    pub(super) fn is_null(&self) -> bool {
        matches!(self.value, Value::Null)
    }

    pub(super) fn is_array(&self) -> bool {
        matches!(self.value, Value::Array(_))
    }

    /// The items of an array, or else the value itself.
    pub(super) fn items(&self) -> &[Self] {
        if let Value::Array(items) = &self.value { items } else { slice::from_ref(self) }
    }

    pub(super) fn entries(&self) -> Option<&[(Box<str>, Self)]> {
        if let Value::Object(entries) = &self.value { Some(entries) } else { None }
    }

    pub(super) fn get(&self, key: &str) -> Option<&Self> {
        self.entries()?.iter().rfind(|(it, _)| **it == *key).map(|(_, value)| value)
    }

    /// The one spelling that RFC 8785 gives it.
    pub(super) fn canonical(&self) -> String {
        let mut text = Vec::new();
        // The events are those of a whole value, and writing to memory cannot fail.
        _ = self.write_canonical(&mut WriterJsonSerializer::new(&mut text));
        String::from_utf8(text).unwrap_or_default()
    }

    fn write_canonical(&self, out: &mut WriterJsonSerializer<&mut Vec<u8>>) -> io::Result<()> {
        let last = match &self.value {
            Value::Null => JsonEvent::Null,
            Value::Boolean(value) => JsonEvent::Boolean(*value),
            Value::Number(digits) => JsonEvent::Number(match digits.parse::<f64>() {
                Ok(it) if it.is_finite() => ryu_js::Buffer::new().format(it).to_owned().into(),
                _ => (**digits).into(),
            }),
            Value::String(text) => JsonEvent::String((**text).into()),
            Value::Array(items) => {
                out.serialize_event(JsonEvent::StartArray)?;
                items.iter().try_for_each(|item| item.write_canonical(out))?;
                JsonEvent::EndArray
            }
            Value::Object(entries) => {
                let mut entries = Vec::from_iter(entries.iter());
                entries.sort_by(|a, b| a.0.encode_utf16().cmp(b.0.encode_utf16()));
                out.serialize_event(JsonEvent::StartObject)?;
                for (key, value) in entries {
                    out.serialize_event(JsonEvent::ObjectKey((**key).into()))?;
                    value.write_canonical(out)?;
                }
                JsonEvent::EndObject
            }
        };
        out.serialize_event(last)
    }
}

impl PartialEq for Json {
    fn eq(&self, other: &Self) -> bool {
        self.canonical() == other.canonical()
    }
}

pub(super) fn check_depth(depth: usize) -> Result<()> {
    if depth > MAX_DEPTH {
        return Err(past_limit(format!("JSON nests deeper than the limit of {MAX_DEPTH}")));
    }
    Ok(())
}

pub(super) fn syntax_error(error: JsonSyntaxError) -> Error {
    let place = error.location().start;
    malformed(excerpt(error.message())).with_position(place.line + 1, Some(place.column + 1))
}
