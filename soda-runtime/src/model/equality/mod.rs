//! When two stored values are one: if a field reads them as equal Rust values.
//!
//! Keys bind writers that know no Rust type. So a field's type names a [`Norm`], the key's rule
//! states that, and all who compare values bring them to their [`Normal`] form first.

mod key;
mod spelling;

use std::borrow::Cow;
use std::fmt;

use oxrdf::TermRef;
use oxrdf::vocab::rdf;

pub(crate) use self::key::Norms;
pub(crate) use self::spelling::{folded, from_hex};
use super::description::{Concept, Field};
use super::literal::is_textual;
use super::scalar::Scalar;

/// Which terms a field reads as one value. Whatever a norm does not speak of goes by `Value`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Norm {
    /// Numbers, truth values, dates, times, durations and binary data that stand for the same.
    Value,
    /// Texts, whatever their language or datatype.
    Text,
    /// Numbers with the same nearest `f64`.
    Double,
    /// As for `Text`. The field also reads older names as newer ones, which no index knows of.
    Aliased,
    /// Only the very same term.
    Term,
    /// A text, and a link to it.
    Name,
    /// Texts that differ only in case.
    Caseless,
    /// The spellings of a UUID, as a text or a link.
    Uuid,
    /// The spellings of a URL, likewise.
    Url,
    /// Numbers with the same nearest `f32`.
    Float,
    /// Literals that only the user's code can read. Case and punctuation do not part their digests.
    Lexical,
    /// Nodes with the same contents.
    Tuple,
    /// For an index alone: nodes of the same type.
    Variant,
}

/// A value in a form in which equal ones are the same.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Normal {
    Literal(Scalar<'static>),
    /// An IRI, or the text of a triple term.
    Link(String),
    /// A link in place of what is usually inside the record, so that its contents are not known.
    Elsewhere(String),
    List(Vec<Normal>),
    /// Its properties, sorted. Its members are under the empty one.
    Node(Vec<(String, Normal)>),
    /// As in Rust, it equals nothing.
    NaN,
    /// A blank node that is no value, or what is nested too deep. It equals nothing.
    Unknown,
}

impl Norm {
    /// Whether equal values have one sort key, so that the index of their property finds them all.
    pub(crate) fn is_sorted(self) -> bool {
        matches!(self, Self::Value | Self::Text | Self::Double | Self::Aliased)
    }

    pub(crate) fn term(self, term: TermRef<'_>) -> Normal {
        match term {
            TermRef::Literal(literal) => self.literal(&literal.into()),
            TermRef::NamedNode(iri) => self.link(iri.as_str()),
            TermRef::BlankNode(blank) => self.link(&blank.to_string()),
            TermRef::Triple(triple) => Normal::Link(triple.to_string()),
        }
    }

    pub(crate) fn link(self, oid: &str) -> Normal {
        match self {
            _ if oid.starts_with("_:") => Normal::Elsewhere(oid.into()),
            Self::Name | Self::Uuid | Self::Url => self.literal(&Scalar::String(oid.into())),
            Self::Value | Self::Term | Self::Aliased => Normal::Link(oid.into()),
            _ => Normal::Elsewhere(oid.into()),
        }
    }

    pub(crate) fn literal(self, literal: &Scalar<'_>) -> Normal {
        let text = match literal {
            Scalar::String(text) | Scalar::Tagged { text, .. } => Some(text),
            Scalar::Typed { text, datatype } if is_textual(datatype) => Some(text),
            _ => None,
        };
        let string = |text: String| Normal::Literal(Scalar::String(text.into()));
        match (self, text, literal.as_f64()) {
            (Self::Term, ..) => Normal::Literal(owned(literal)),
            (Self::Text | Self::Aliased | Self::Name, Some(text), _) => string(text.to_string()),
            (Self::Caseless, Some(text), _) => string(folded(text).collect()),
            (Self::Uuid, Some(text), _) => string(spelling::uuid(text)),
            (Self::Url, Some(text), _) => string(spelling::url(text)),
            (_, _, Some(number)) if number.is_nan() => Normal::NaN,
            // Adding zero takes the sign off -0.0.
            (Self::Double, _, Some(number)) => Normal::Literal(Scalar::double(number + 0.0)),
            (Self::Float, _, Some(number)) => Normal::Literal(Scalar::float(number as f32 + 0.0)),
            _ => Normal::Literal(spelling::by_value(literal).unwrap_or_else(|| owned(literal))),
        }
    }
}

impl Field {
    /// Whether a new address in it is written as a link: it is a `Url` in someone else's type.
    pub(crate) fn is_link(&self, owner: &Concept) -> bool {
        owner.is_external && self.norm == Norm::Url && self.datatype.is_none()
    }
}

fn owned(literal: &Scalar<'_>) -> Scalar<'static> {
    let own = |text: &str| Cow::Owned(text.to_owned());
    match literal {
        Scalar::Integer(number) => Scalar::Integer(*number),
        Scalar::Tagged { text, language } => {
            Scalar::Tagged { text: own(text), language: own(language) }
        }
        other => Scalar::new(own(&other.text()), own(other.datatype())),
    }
}

impl Normal {
    pub(crate) fn node(mut properties: Vec<(String, Self)>) -> Self {
        properties.sort_unstable();
        properties.dedup();
        Self::Node(properties)
    }

    pub(crate) fn set(mut members: Vec<Self>) -> Self {
        members.sort_unstable();
        members.dedup();
        Self::List(members)
    }

    /// The type of a node, as one of its properties.
    pub(crate) fn typing(ty: &str) -> (String, Self) {
        (rdf::TYPE.as_str().into(), Self::Link(ty.into()))
    }

    /// Whether it is a node of a type.
    pub(crate) fn has_type(&self, ty: &str) -> bool {
        matches!(self, Self::Node(properties) if properties.contains(&Self::typing(ty)))
    }

    /// Whether it equals itself.
    pub(crate) fn is_comparable(&self) -> bool {
        match self {
            Self::Literal(_) | Self::Link(_) | Self::Elsewhere(_) => true,
            Self::List(members) => members.iter().all(Self::is_comparable),
            Self::Node(properties) => properties.iter().all(|(_, value)| value.is_comparable()),
            Self::NaN | Self::Unknown => false,
        }
    }
}

/// Shows the terms in it, without their properties.
impl fmt::Display for Normal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let all: Vec<_> = match self {
            Self::Literal(literal) => return f.write_str(&literal.text()),
            Self::Link(oid) | Self::Elsewhere(oid) => return write!(f, "<{oid}>"),
            Self::NaN | Self::Unknown => return f.write_str("…"),
            Self::List(members) => members.iter().map(Self::to_string).collect(),
            Self::Node(properties) => properties.iter().map(|(_, it)| it.to_string()).collect(),
        };
        write!(f, "[{}]", all.join(", "))
    }
}
