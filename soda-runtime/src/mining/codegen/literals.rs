//! The Rust type for a datatype, or for a set of literals.

use std::collections::BTreeSet;
use std::str::FromStr;

use oxrdf::{LiteralRef, NamedNode, NamedNodeRef};

use super::names::is_mappable;
use crate::model::literal;
use crate::model::vocab::{rdf, xsd};

#[derive(Clone, Debug, PartialEq)]
pub(super) struct LiteralType {
    pub(super) rust: &'static str,
    /// The datatype, if it is not the one that the Rust type has by itself.
    pub(super) datatype: Option<NamedNode>,
}

impl LiteralType {
    pub(super) const ANY: Self = Self::plain("Literal");
    pub(super) const STRING: Self = Self::plain("String");

    const fn plain(rust: &'static str) -> Self {
        Self { rust, datatype: None }
    }

    pub(super) fn is_text(&self) -> bool {
        *self == Self::STRING || self.rust == "LangString"
    }

    pub(super) fn is_integer(&self) -> bool {
        self.rust.starts_with(['i', 'u'])
    }

    pub(super) fn is_number(&self) -> bool {
        self.is_integer() || matches!(self.rust, "f32" | "f64" | "rust_decimal::Decimal")
    }

    /// The type for a datatype, if that can hold these values. A decimal is text, since a float
    /// would change its digits.
    pub(super) fn of_datatype(
        datatype: NamedNodeRef<'_>,
        values: &[LiteralRef<'_>],
    ) -> Option<Self> {
        let conforms = |&it: &LiteralRef<'_>| {
            literal::conforms(it, datatype.as_str()) && literal::is_valid(it)
        };
        if !is_mappable(datatype.as_str()) || !values.iter().all(conforms) {
            return None;
        }
        let typed = |rust| Self { rust, datatype: Some(datatype.into_owned()) };
        let as_text = || values.iter().all(|it| it.datatype() == datatype).then(|| typed("String"));
        match datatype {
            xsd::STRING => Some(Self::STRING),
            rdf::LANG_STRING | rdf::DIR_LANG_STRING => Some(Self::plain("LangString")),
            xsd::BOOLEAN => Some(Self::plain("bool")),
            xsd::FLOAT if all_are(values, |it: f32| it.is_finite()) => Some(Self::plain("f32")),
            xsd::DOUBLE if all_are(values, |it: f64| it.is_finite()) => Some(Self::plain("f64")),
            xsd::ANY_URI if values.iter().all(|it| NamedNodeRef::new(it.value()).is_ok()) => {
                Some(Self::plain("Uri"))
            }
            xsd::INTEGER => integer(values).map(Self::plain).or_else(as_text),
            _ if literal::is_integer(datatype.as_str()) => match datatype {
                xsd::INT => Some("i32"),
                xsd::SHORT => Some("i16"),
                xsd::BYTE => Some("i8"),
                xsd::UNSIGNED_LONG => Some("u64"),
                xsd::UNSIGNED_INT => Some("u32"),
                xsd::UNSIGNED_SHORT => Some("u16"),
                xsd::UNSIGNED_BYTE => Some("u8"),
                _ => integer(values),
            }
            .map(typed)
            .or_else(as_text),
            _ => as_text(),
        }
    }

    /// The tightest type that holds all these values.
    pub(super) fn of_values(values: &[LiteralRef<'_>]) -> Self {
        let datatypes: BTreeSet<NamedNodeRef<'_>> = values.iter().map(|it| it.datatype()).collect();
        let is_exact_as_double = |it: &LiteralRef<'_>| match it.datatype() {
            xsd::FLOAT | xsd::DOUBLE => {
                literal::is_valid(*it) && all_are(&[*it], |it: f32| it.is_finite())
            }
            _ => {
                literal::conforms(*it, xsd::INTEGER.as_str())
                    && it
                        .value()
                        .parse()
                        .is_ok_and(|it: i64| it.unsigned_abs() < 1 << f64::MANTISSA_DIGITS)
            }
        };
        let only = datatypes.first().copied().filter(|_| datatypes.len() == 1);
        let mut candidates = only.into_iter().chain([xsd::INTEGER, rdf::LANG_STRING]);
        candidates.find_map(|datatype| Self::of_datatype(datatype, values)).unwrap_or_else(|| {
            if values.iter().all(|it| it.datatype() == xsd::STRING || it.language().is_some()) {
                Self::STRING
            } else if values.iter().all(is_exact_as_double) {
                Self::plain("f64")
            } else {
                Self::ANY
            }
        })
    }

    /// The same kind of type, made wide enough for these values, if there is one.
    pub(super) fn for_values(&self, values: &[LiteralRef<'_>]) -> Option<Self> {
        let own = match self.rust {
            "String" => xsd::STRING,
            "LangString" => rdf::LANG_STRING,
            "bool" => xsd::BOOLEAN,
            "f32" => xsd::FLOAT,
            "f64" => xsd::DOUBLE,
            "Uri" => xsd::ANY_URI,
            "i64" => xsd::INTEGER,
            _ => rdf::NIL,
        };
        Self::of_datatype(self.datatype.as_ref().map_or(own, NamedNode::as_ref), values)
    }
}

fn integer(values: &[LiteralRef<'_>]) -> Option<&'static str> {
    let types = [
        ("i64", all_are(values, |_: i64| true)),
        ("u64", all_are(values, |_: u64| true)),
        ("i128", all_are(values, |_: i128| true)),
    ];
    types.into_iter().find_map(|(rust, holds)| holds.then_some(rust))
}

/// Whether each value parses to a number that passes the test, or is one that has no digits.
fn all_are<T: FromStr>(values: &[LiteralRef<'_>], test: impl Fn(T) -> bool) -> bool {
    values
        .iter()
        .map(|it| it.value())
        .all(|it| it.ends_with(['F', 'N']) || it.parse().is_ok_and(&test))
}
