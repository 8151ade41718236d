//! The three datatypes that the standard library has no type for.

use std::borrow::Cow;
use std::fmt;
use std::ops::{Deref, DerefMut};
use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedNode};

use super::text::text_of;
use super::{Atom, Keying, Misfit, describe, lexical, typed};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::Oid;
use crate::model::description::Type;
use crate::model::equality::{Norm, from_hex};
use crate::model::language;
use crate::model::scalar::Scalar;
use crate::object::image::Image;

/// An address kept as data: a literal of type `xsd:anyURI`, which may be relative.
///
/// For a link that SPARQL can follow, hold a [`Ref`](crate::Ref) or an [`oxrdf::NamedNode`].
///
/// ```
/// use soda_runtime::Uri;
///
/// let uri: Uri = "https://example.org/walk.pdf".parse()?;
/// assert_eq!(uri, "https://example.org/walk.pdf");
/// assert!("two words".parse::<Uri>().is_err());
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Uri(String);

impl Uri {
    /// Checks that `text` is an IRI or a relative reference.
    ///
    /// # Errors
    /// [`ErrorKind::Syntax`] if it is neither.
    pub fn new(text: impl Into<String>) -> Result<Self> {
        let text = text.into();
        if let Err(cause) = oxiri::IriRef::parse(text.as_str()) {
            let message = format!("{:?} is not a URI: {cause}", excerpt(&text));
            return Err(Error::new(ErrorKind::Syntax, message));
        }
        Ok(Self(text))
    }

    /// Takes any text, as XSD 1.1 does, so that what is stored can always be read.
    pub(crate) fn new_unchecked(text: String) -> Self {
        Self(text)
    }

    /// The text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Uri {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::new(text)
    }
}

impl From<NamedNode> for Uri {
    fn from(iri: NamedNode) -> Self {
        Self(iri.into_string())
    }
}

impl From<Uri> for String {
    fn from(uri: Uri) -> Self {
        uri.0
    }
}

impl AsRef<str> for Uri {
    fn as_ref(&self) -> &str {
        &self.0
    }
}

impl PartialEq<str> for Uri {
    fn eq(&self, other: &str) -> bool {
        self.0 == other
    }
}

impl PartialEq<&str> for Uri {
    fn eq(&self, other: &&str) -> bool {
        self.0 == *other
    }
}

impl fmt::Display for Uri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl fmt::Debug for Uri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Uri({:?})", self.0)
    }
}

impl Atom for Uri {
    describe!("anyURI", Named, "a URI");
    const NORM: Norm = Norm::Name;

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        if literal.datatype() == oxrdf::vocab::xsd::ANY_URI.as_str() {
            return Ok(Self::new_unchecked(literal.text().into_owned()));
        }
        Self::new(text_of(literal)?).map_err(|_| Misfit::default())
    }

    fn from_link(link: &Oid) -> Result<Self, Misfit> {
        NamedNode::from_link(link).map(Self::from)
    }

    fn to_image(&self) -> Result<Image<'_>> {
        typed::<Self>(self.as_str())
    }
}

/// Text in a language: a literal of type `rdf:langString`, or with a direction `rdf:dirLangString`.
/// It displays as its text.
///
/// ```
/// use soda_runtime::LangString;
///
/// let label = LangString::new("colour", "en-GB")?;
/// assert_eq!((label.text(), label.language()), ("colour", "en-gb"));
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LangString {
    text: String,
    language: String,
}

impl LangString {
    /// Tags `text` with a language, which is put in lower case as RDF parsers do. A direction may
    /// follow it as in Turtle: `ar--rtl`.
    ///
    /// # Errors
    /// [`ErrorKind::Syntax`] if `language` is not a tag such as `en` or `pt-BR`.
    pub fn new(text: impl Into<String>, language: impl AsRef<str>) -> Result<Self> {
        let language = language.as_ref();
        if !language::is_tag(language) {
            let message = format!("{:?} is not a language tag", excerpt(language));
            return Err(Error::new(ErrorKind::Syntax, message));
        }
        Ok(Self { text: text.into(), language: language.to_ascii_lowercase() })
    }

    /// The text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The language tag, in lower case.
    pub fn language(&self) -> &str {
        language::split(&self.language).0
    }

    /// The direction of the text, if it states one.
    pub fn direction(&self) -> Option<oxrdf::BaseDirection> {
        language::split(&self.language).1
    }
}

impl From<LangString> for Literal {
    fn from(LangString { text, language }: LangString) -> Self {
        language::tagged(text, &language)
    }
}

impl AsRef<str> for LangString {
    fn as_ref(&self) -> &str {
        &self.text
    }
}

impl fmt::Display for LangString {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}

impl fmt::Debug for LangString {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}@{}", self.text, self.language)
    }
}

impl Atom for LangString {
    const TYPE: Type = Type::Literal(rdf::LANG_STRING.as_str());
    const KEYING: Keying = Keying::Sorted;

    fn expected() -> Cow<'static, str> {
        "text with a language tag".into()
    }

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        let Scalar::Tagged { text, language } = literal else { return Err(Misfit::default()) };
        Ok(Self { text: text.into_owned(), language: language.into_owned() })
    }

    fn to_image(&self) -> Result<Image<'_>> {
        Ok(Image::Scalar(Scalar::Tagged {
            text: self.text().into(),
            language: self.language.as_str().into(),
        }))
    }
}

/// Binary data: one literal of type `xsd:base64Binary`, where a `Vec<u8>` is a list of numbers.
///
/// ```
/// use soda_runtime::Bytes;
///
/// let mut magic = Bytes::from(b"GIF8");
/// magic.extend_from_slice(b"9a");
/// assert_eq!(magic.len(), 6);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bytes(pub Vec<u8>);

impl Deref for Bytes {
    type Target = Vec<u8>;

    fn deref(&self) -> &Vec<u8> {
        &self.0
    }
}

impl DerefMut for Bytes {
    fn deref_mut(&mut self) -> &mut Vec<u8> {
        &mut self.0
    }
}

impl AsRef<[u8]> for Bytes {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl From<Vec<u8>> for Bytes {
    fn from(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }
}

impl From<&[u8]> for Bytes {
    fn from(bytes: &[u8]) -> Self {
        Self(bytes.to_vec())
    }
}

impl<const N: usize> From<&[u8; N]> for Bytes {
    fn from(bytes: &[u8; N]) -> Self {
        Self(bytes.to_vec())
    }
}

impl From<Bytes> for Vec<u8> {
    fn from(bytes: Bytes) -> Self {
        bytes.0
    }
}

impl Atom for Bytes {
    describe!("base64Binary", Opaque, "binary data in base 64 or in hexadecimal");

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        if let Ok(digits) = lexical(&literal, &["hexBinary"]) {
            return from_hex(digits).map(Self).ok_or_else(Misfit::default);
        }
        let text: String = lexical(&literal, &["base64Binary"])?.split_ascii_whitespace().collect();
        STANDARD.decode(text).map(Self).map_err(Misfit::because)
    }

    fn to_image(&self) -> Result<Image<'_>> {
        typed::<Self>(STANDARD.encode(self))
    }
}
