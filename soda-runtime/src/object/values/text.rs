//! Text, and the types of other crates that are written as text.

use std::borrow::Cow;
use std::sync::Arc;

use super::{Atom, Misfit, XSD, describe, typed};
use crate::error::Result;
use crate::model::scalar::Scalar;
use crate::object::image::Image;

/// The text of a literal whose value is that text: tagged, plain, or of a datatype such as
/// `xsd:token`. Numbers and dates are not, so that a wrong field type is noticed.
#[inline]
pub(crate) fn text_of(literal: Scalar<'_>) -> Result<Cow<'_, str>, Misfit> {
    match literal {
        Scalar::String(text) | Scalar::Tagged { text, .. } => Ok(text),
        Scalar::Typed { text, datatype } if is_textual(&datatype) => Ok(text),
        _ => Err(Misfit::default()),
    }
}

fn is_textual(datatype: &str) -> bool {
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
}

macro_rules! strings {
    ($($string:ty),*) => {$(
        impl Atom for $string {
            describe!("string", "text");

            #[inline]
            fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
                Ok(text_of(literal)?.into_owned().into())
            }

            #[inline]
            fn to_image(&self) -> Result<Image<'_>> {
                Ok(Image::Scalar(Scalar::String(Cow::Borrowed(self))))
            }
        }
    )*};
}
strings!(String, Box<str>, Arc<str>, Cow<'static, str>);

impl Atom for char {
    describe!("string", "one character");

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        text_of(literal)?.parse().map_err(|_| Misfit::default())
    }

    fn to_image(&self) -> Result<Image<'_>> {
        typed::<Self>(self.to_string())
    }
}

/// For a type that parses its own text, and an IRI as well.
#[cfg(any(feature = "url", feature = "uuid"))]
macro_rules! identifier {
    ($identifier:ty, $datatype:literal, $expected:literal) => {
        impl Atom for $identifier {
            describe!($datatype, $expected);

            fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
                text_of(literal)?.parse().map_err(Misfit::because)
            }

            fn from_link(link: &crate::model::Oid) -> Result<Self, Misfit> {
                link.as_str().parse().map_err(Misfit::because)
            }

            fn to_image(&self) -> Result<Image<'_>> {
                typed::<Self>(self.to_string())
            }
        }
    };
}
#[cfg(feature = "url")]
identifier!(url::Url, "anyURI", "a URL");
#[cfg(feature = "uuid")]
identifier!(uuid::Uuid, "string", "a UUID");
