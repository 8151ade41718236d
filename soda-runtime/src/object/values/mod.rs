//! The Rust types that stand for one RDF term: a literal, a link or a triple term.

mod calendar;
mod choice;
#[cfg(feature = "chrono")]
mod chrono;
mod datatype;
#[cfg(feature = "jiff")]
mod jiff;
#[cfg(feature = "serde")]
mod json;
mod numbers;
mod or_text;
#[cfg(feature = "serde")]
mod serde;
mod terms;
mod text;
mod types;

use std::borrow::Cow;

use oxrdf::{TermRef, Triple};

pub use self::choice::Choice;
pub use self::datatype::Datatype;
#[cfg(feature = "serde")]
pub use self::json::Json;
#[cfg(feature = "serde")]
pub(super) use self::json::likeness_of_json;
pub use self::or_text::OrText;
pub(crate) use self::text::uuid_spellings;
pub use self::types::{Bytes, LangString, Uri};
use super::image::{Depth, Image};
use super::mapping::Value;
use super::read::ValueReader;
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::Oid;
use crate::model::description::{Constraint, Merge, Type};
use crate::model::equality::Norm;
use crate::model::scalar::Scalar;

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

/// A type whose values are each one RDF term, so that reading needs nothing around the term.
pub trait Atom: Sized + Send + 'static {
    #[doc(hidden)]
    const TYPE: Type;

    #[doc(hidden)]
    const KEYING: Keying = Keying::Opaque;

    #[doc(hidden)]
    const NORM: Norm = Norm::Value;

    #[doc(hidden)]
    const IMPLIED: &'static [Constraint] = &[];

    #[doc(hidden)]
    const MERGE: Option<Merge> = None;

    /// Whether it holds a type of the user's, about which nothing is known.
    #[doc(hidden)]
    const IS_USERS: bool = false;

    /// What it reads, to complete "expected …".
    #[doc(hidden)]
    fn expected() -> Cow<'static, str>;

    #[doc(hidden)]
    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit>;

    #[doc(hidden)]
    fn from_link(_: &Oid) -> Result<Self, Misfit> {
        Err(Misfit::default())
    }

    #[doc(hidden)]
    fn from_triple(_: &Triple) -> Result<Self, Misfit> {
        Err(Misfit::default())
    }

    /// Adds to a value what is stored beside its term.
    #[doc(hidden)]
    #[inline]
    fn completed(self, _: ValueReader<'_>) -> Result<Self, Misfit> {
        Ok(self)
    }

    /// See `Value::read_quickly`.
    #[doc(hidden)]
    #[inline]
    fn from_stored(value: ValueReader<'_>) -> Option<Self> {
        Self::from_literal(value.scalar()?).ok()
    }

    #[doc(hidden)]
    fn to_image(&self) -> Result<Image<'_>>;
}

/// How the stored terms that read as one value relate to the term that it is written as. This
/// decides what an index can do for a query.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keying {
    /// They may be spelt in ways that no index brings together.
    Opaque,
    /// They have one sort key, and the keys sort as the values do.
    Sorted,
    /// Likewise, but only to the precision of an `f32`.
    Rounded,
    /// They have one text, as a literal or as a link.
    Named,
    /// Likewise, in one of the spellings of a UUID.
    Uuid,
    /// They are one link.
    Link,
}

/// A term does not fit a type, for a reason that is given unless it is plain to see.
#[derive(Default)]
pub struct Misfit(Option<String>);

impl Misfit {
    fn because(reason: impl ToString) -> Self {
        Self(Some(reason.to_string()))
    }

    fn expectation<T: Atom>(&self) -> String {
        match &self.0 {
            Some(reason) => format!("{} ({})", T::expected(), excerpt(reason)),
            None => T::expected().into_owned(),
        }
    }
}

#[diagnostic::do_not_recommend]
impl<T: Atom> Value for T {
    const TYPE: Type = <T as Atom>::TYPE;
    const NORM: Norm = <T as Atom>::NORM;
    const IMPLIED: &'static [Constraint] = <T as Atom>::IMPLIED;
    const MERGE: Option<Merge> = <T as Atom>::MERGE;

    type OrNone = Option<Self>;

    #[inline]
    fn read(value: ValueReader<'_>) -> Result<Self> {
        if T::IS_USERS {
            value.note_users_value();
        }
        let read = match value.scalar() {
            Some(literal) => T::from_literal(literal),
            None => read_term(value.term()?.as_ref()),
        };
        read.and_then(|it| it.completed(value))
            .map_err(|misfit| value.mismatch(misfit.expectation::<T>()))
    }

    #[inline(always)]
    fn read_quickly(value: ValueReader<'_>) -> Option<Self> {
        if T::IS_USERS { None } else { T::from_stored(value) }
    }

    #[inline]
    fn image(&self, _: Depth) -> Result<Image<'_>> {
        self.to_image()
    }
}

fn read_term<T: Atom>(term: TermRef<'_>) -> Result<T, Misfit> {
    match term {
        TermRef::Literal(literal) => T::from_literal(literal.into()),
        TermRef::Triple(triple) => T::from_triple(triple),
        TermRef::NamedNode(iri) => T::from_link(&iri.into()),
        TermRef::BlankNode(blank) => T::from_link(&oxrdf::NamedOrBlankNodeRef::from(blank).into()),
    }
}

/// Reads a term as a field of type `T` would.
///
/// # Errors
/// `Mapping`, if it does not fit.
pub(crate) fn from_term<T: Atom>(term: TermRef<'_>) -> Result<T> {
    read_term(term).map_err(|misfit| {
        let message = format!("expected {}, found {}", misfit.expectation::<T>(), excerpt(term));
        Error::new(ErrorKind::Mapping, message)
    })
}

/// The text of a literal whose datatype is in XSD under one of `names`, without the white space
/// that XSD ignores around it.
fn lexical<'a>(literal: &'a Scalar<'_>, names: &[&str]) -> Result<&'a str, Misfit> {
    match literal {
        Scalar::Typed { text, datatype }
            if datatype.strip_prefix(XSD).is_some_and(|name| names.contains(&name)) =>
        {
            Ok(text.trim_ascii())
        }
        _ => Err(Misfit::default()),
    }
}

/// The image of a literal of the datatype of `T`.
fn typed<'a, T: Atom>(text: impl Into<Cow<'a, str>>) -> Result<Image<'a>> {
    let datatype = if let Type::Literal(datatype) = T::TYPE { datatype } else { "" };
    Ok(Image::Scalar(Scalar::new(text, datatype)))
}

/// A Rust value that RDF has no way to write.
#[cfg(any(feature = "chrono", feature = "jiff", feature = "serde"))]
fn unwritable(what: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Mapping, what)
}

/// The items of [`Atom`] that say what a type is.
macro_rules! describe {
    ($datatype:literal, $keying:ident, $expected:expr $(, $implied:expr)?) => {
        $(const IMPLIED: &'static [$crate::model::description::Constraint] = $implied;)?
        const KEYING: $crate::object::values::Keying = $crate::object::values::Keying::$keying;
        const TYPE: $crate::model::description::Type = $crate::model::description::Type::Literal(
            concat!("http://www.w3.org/2001/XMLSchema#", $datatype),
        );

        fn expected() -> std::borrow::Cow<'static, str> {
            $expected.into()
        }
    };
}
use describe;
