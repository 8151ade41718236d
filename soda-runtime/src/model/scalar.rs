//! Literals in the form that Rust values and records exchange them in.

use std::borrow::Cow;
use std::fmt;

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{Literal, LiteralRef, NamedNode, NamedNodeRef};
use oxsdatatypes::{Date, DateTime, Decimal};

use super::language::{is_tag, split, tag_of, tagged};
use crate::error::{Error, ErrorKind, Result, excerpt};

/// A literal. Two are equal exactly when they are the same RDF term.
///
/// The binary variants stand for one spelling each, so build from text with [`Scalar::new`].
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Scalar<'a> {
    String(Cow<'a, str>),
    Tagged {
        text: Cow<'a, str>,
        /// With the direction, if the text has one: `ar--rtl`.
        language: Cow<'a, str>,
    },
    Boolean(bool),
    Integer(i64),
    /// The bits of an `f32`.
    Float(u32),
    /// The bits of an `f64`.
    Double(u64),
    Typed {
        text: Cow<'a, str>,
        datatype: Cow<'a, str>,
    },
}

impl<'a> Scalar<'a> {
    /// The literal with this text and datatype, in binary where that loses nothing.
    pub fn new(text: impl Into<Cow<'a, str>>, datatype: impl Into<Cow<'a, str>>) -> Self {
        let (text, datatype) = (text.into(), datatype.into());
        let binary = match datatype.strip_prefix("http://www.w3.org/2001/XMLSchema#") {
            Some("string") => return Self::String(text),
            Some("boolean") => text.parse().ok().map(Self::Boolean),
            Some("integer") => text.parse().ok().map(Self::Integer),
            Some("float") => text.parse().ok().map(Self::float),
            Some("double") => text.parse().ok().map(Self::double),
            _ => None,
        };
        match binary {
            Some(binary) if binary.text() == text => binary,
            _ => Self::Typed { text, datatype },
        }
    }

    pub fn float(value: f32) -> Self {
        Self::Float(if value.is_nan() { f32::NAN } else { value }.to_bits())
    }

    pub fn double(value: f64) -> Self {
        Self::Double(if value.is_nan() { f64::NAN } else { value }.to_bits())
    }

    /// Refuses a datatype or a language tag that was built unchecked and could not be written out.
    pub(crate) fn check_names(&self) -> Result<()> {
        let malformed = |name: &str, what: &str, cause: &dyn fmt::Display| {
            Error::new(ErrorKind::Syntax, format!("{:?} is no {what}: {cause}", excerpt(name)))
        };
        match self {
            Self::Tagged { language, .. } if !is_tag(language) => {
                Err(malformed(language, "language tag", &"write one such as en or pt-BR"))
            }
            Self::Typed { datatype, .. } => NamedNodeRef::new(datatype)
                .map(drop)
                .map_err(|cause| malformed(datatype, "datatype IRI", &cause)),
            _ => Ok(()),
        }
    }

    /// The lexical form.
    pub fn text(&self) -> Cow<'_, str> {
        fn floating(spelling: String) -> Cow<'static, str> {
            match spelling.as_str() {
                "inf" => "INF".into(),
                "-inf" => "-INF".into(),
                _ => spelling.into(),
            }
        }
        match self {
            Self::String(text) | Self::Tagged { text, .. } | Self::Typed { text, .. } => {
                Cow::Borrowed(text)
            }
            Self::Boolean(value) => if *value { "true" } else { "false" }.into(),
            Self::Integer(value) => itoa::Buffer::new().format(*value).to_owned().into(),
            // `Debug` is the shortest text that reads back, with an exponent where that is shorter.
            Self::Float(bits) => floating(format!("{:?}", f32::from_bits(*bits))),
            Self::Double(bits) => floating(format!("{:?}", f64::from_bits(*bits))),
        }
    }

    /// The IRI of the datatype.
    pub fn datatype(&self) -> &str {
        match self {
            Self::String(_) => xsd::STRING.as_str(),
            Self::Tagged { language, .. } if split(language).1.is_some() => {
                rdf::DIR_LANG_STRING.as_str()
            }
            Self::Tagged { .. } => rdf::LANG_STRING.as_str(),
            Self::Boolean(_) => xsd::BOOLEAN.as_str(),
            Self::Integer(_) => xsd::INTEGER.as_str(),
            Self::Float(_) => xsd::FLOAT.as_str(),
            Self::Double(_) => xsd::DOUBLE.as_str(),
            Self::Typed { datatype, .. } => datatype,
        }
    }

    /// The same text under another datatype. For a decimal or an integer, a float is spelt out.
    pub(crate) fn retyped(&self, datatype: &'static str) -> Scalar<'static> {
        let is_exact = || datatype == xsd::DECIMAL.as_str() || integer_bounds(datatype).is_some();
        let text = match *self {
            Self::Float(bits) if is_exact() => f32::from_bits(bits).to_string(),
            Self::Double(bits) if is_exact() => f64::from_bits(bits).to_string(),
            _ => self.text().into_owned(),
        };
        Scalar::new(text, datatype)
    }

    /// The nearest `f64`, if this is a number of any numeric datatype.
    pub(crate) fn as_f64(&self) -> Option<f64> {
        match self {
            Self::Integer(value) => Some(*value as f64),
            Self::Float(bits) => Some(f32::from_bits(*bits).into()),
            Self::Double(bits) => Some(f64::from_bits(*bits)),
            Self::Typed { text, datatype } if datatype == xsd::FLOAT.as_str() => {
                text.trim().parse::<f32>().ok().map(f64::from)
            }
            Self::Typed { text, datatype } if is_numeric(datatype) => text.trim().parse().ok(),
            _ => None,
        }
    }

    /// The seconds since 1970, if this is a date or a time on a date. A value without a zone counts
    /// as UTC, and a date as its first second.
    pub(crate) fn seconds(&self) -> Option<Decimal> {
        let Self::Typed { text, datatype } = self else { return None };
        let time: DateTime = match datatype.strip_prefix("http://www.w3.org/2001/XMLSchema#")? {
            "dateTime" | "dateTimeStamp" => text.trim().parse().ok()?,
            "date" => text.trim().parse::<Date>().ok()?.try_into().ok()?,
            _ => return None,
        };
        let epoch =
            if time.timezone().is_some() { "1970-01-01T00:00:00Z" } else { "1970-01-01T00:00:00" };
        Some(time.checked_sub(epoch.parse::<DateTime>().ok()?)?.as_seconds())
    }

    pub fn to_literal(&self) -> Literal {
        match self {
            Self::String(text) => Literal::new_simple_literal(&**text),
            Self::Tagged { text, language } => tagged(&**text, language),
            _ => Literal::new_typed_literal(self.text(), NamedNode::new_unchecked(self.datatype())),
        }
    }
}

impl<'a> From<LiteralRef<'a>> for Scalar<'a> {
    fn from(literal: LiteralRef<'a>) -> Self {
        match tag_of(literal) {
            Some(language) => Self::Tagged { text: literal.value().into(), language },
            None => Self::new(literal.value(), literal.datatype().as_str()),
        }
    }
}

impl fmt::Display for Scalar<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_literal().fmt(f)
    }
}

/// The bounds of a datatype of the integer family, as far as `i128` can tell them.
pub(crate) fn integer_bounds(datatype: &str) -> Option<(Option<i128>, Option<i128>)> {
    fn between(min: impl Into<i128>, max: impl Into<i128>) -> (Option<i128>, Option<i128>) {
        (Some(min.into()), Some(max.into()))
    }
    Some(match datatype.strip_prefix("http://www.w3.org/2001/XMLSchema#")? {
        "integer" => (None, None),
        "long" => between(i64::MIN, i64::MAX),
        "int" => between(i32::MIN, i32::MAX),
        "short" => between(i16::MIN, i16::MAX),
        "byte" => between(i8::MIN, i8::MAX),
        "unsignedLong" => between(0, u64::MAX),
        "unsignedInt" => between(0, u32::MAX),
        "unsignedShort" => between(0, u16::MAX),
        "unsignedByte" => between(0, u8::MAX),
        "nonNegativeInteger" => (Some(0), None),
        "positiveInteger" => (Some(1), None),
        "nonPositiveInteger" => (None, Some(0)),
        "negativeInteger" => (None, Some(-1)),
        _ => return None,
    })
}

/// Whether a datatype is `xsd:decimal`, `xsd:float`, `xsd:double` or of the integer family.
pub(crate) fn is_numeric(datatype: &str) -> bool {
    [xsd::DECIMAL, xsd::FLOAT, xsd::DOUBLE].iter().any(|numeric| numeric.as_str() == datatype)
        || integer_bounds(datatype).is_some()
}
