//! Text, and the types of other crates that are written as text.

use std::borrow::Cow;
use std::sync::Arc;

use super::{Atom, Misfit, describe, typed};
use crate::error::Result;
use crate::model::description::Constraint;
use crate::model::equality::Norm;
use crate::model::literal::is_textual;
use crate::model::scalar::Scalar;
use crate::object::image::Image;
use crate::object::read::ValueReader;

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

macro_rules! strings {
    ($($string:ty),*) => {$(
        impl Atom for $string {
            describe!("string", Sorted, "text");
            const NORM: Norm = Norm::Text;

            #[inline]
            fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
                Ok(text_of(literal)?.into_owned().into())
            }

            #[inline]
            fn from_stored(value: ValueReader<'_>) -> Option<Self> {
                value.short_text().map(|text| text.to_owned().into())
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
    describe!(
        "string",
        Sorted,
        "one character",
        &[Constraint::MinLength(1), Constraint::MaxLength(1)]
    );
    const NORM: Norm = Norm::Text;

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        text_of(literal)?.parse().map_err(|_| Misfit::default())
    }

    fn to_image(&self) -> Result<Image<'_>> {
        typed::<Self>(self.to_string())
    }
}

/// The usual ways to write the UUID in `text`. No others are read, so an index can find them all.
pub(crate) fn uuid_spellings(text: &str) -> Vec<String> {
    let cases = [text.to_ascii_lowercase(), text.to_ascii_uppercase()];
    let forms =
        |it: String| [format!("urn:uuid:{it}"), format!("{{{it}}}"), it.replace('-', ""), it];
    cases.into_iter().flat_map(forms).collect()
}

/// The [`uuid_spellings`], in any mix of cases.
#[cfg(feature = "uuid")]
const UUID: &str = r"^(urn:uuid:|\{)?[0-9A-Fa-f]{8}(-?[0-9A-Fa-f]{4}){4}[0-9A-Fa-f]{8}\}?$";

#[cfg(feature = "uuid")]
impl Atom for uuid::Uuid {
    describe!("string", Uuid, "a UUID", &[Constraint::Pattern(UUID)]);
    const NORM: Norm = Norm::Uuid;

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        let text = text_of(literal)?;
        let uuid: Self = text.parse().map_err(Misfit::because)?;
        let usual = uuid.to_string();
        if text == usual || uuid_spellings(&usual).iter().any(|it| *it == text) {
            return Ok(uuid);
        }
        Err(Misfit::because("this one mixes upper and lower case"))
    }

    fn from_link(link: &crate::model::Oid) -> Result<Self, Misfit> {
        Self::from_literal(Scalar::String(link.as_str().into()))
    }

    fn to_image(&self) -> Result<Image<'_>> {
        typed::<Self>(self.to_string())
    }
}

#[cfg(feature = "url")]
impl Atom for url::Url {
    describe!("anyURI", Opaque, "a URL", &[Constraint::Pattern("^[A-Za-z][A-Za-z0-9+.-]*:")]);
    const NORM: Norm = Norm::Url;

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        text_of(literal)?.parse().map_err(Misfit::because)
    }

    fn from_link(link: &crate::model::Oid) -> Result<Self, Misfit> {
        link.as_str().parse().map_err(Misfit::because)
    }

    fn to_image(&self) -> Result<Image<'_>> {
        typed::<Self>(self.as_str())
    }
}
