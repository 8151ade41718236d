//! Datatypes of the user's own.

use std::borrow::Cow;
use std::fmt::Display;

use super::{Atom, Misfit, typed};
use crate::error::Result;
use crate::model::description::{Type, is_iri};
use crate::model::equality::Norm;
use crate::model::scalar::Scalar;
use crate::object::image::Image;

/// A type that is stored as one literal, of a datatype of your choice.
///
/// To store a wrapper as the value that it wraps, derive `SodaClass` on the newtype instead.
///
/// ```
/// use soda_runtime::{Database, Datatype, SodaClass};
///
/// #[derive(Debug, PartialEq)]
/// struct Rgb(u32);
///
/// impl Datatype for Rgb {
///     const IRI: &str = "https://example.org/datatypes#rgb";
///     type Err = std::num::ParseIntError;
///
///     fn to_lexical(&self) -> String {
///         format!("{:06x}", self.0)
///     }
///
///     fn from_lexical(text: &str) -> Result<Self, Self::Err> {
///         u32::from_str_radix(text, 16).map(Rgb)
///     }
/// }
///
/// #[derive(SodaClass)]
/// struct Theme { accent: Rgb }
///
/// let db = Database::in_memory()?;
/// let theme = db.transact(|pm| pm.persist(Theme { accent: Rgb(0xff8800) }))?;
/// assert_eq!(db.manager()?.get(&theme)?.accent, Rgb(0xff8800));
/// # Ok::<(), soda_runtime::Error>(())
/// ```
pub trait Datatype: Sized + Send + 'static {
    /// The whole IRI of the datatype. Only literals of this datatype are read.
    const IRI: &'static str;

    /// Why a text is no value of this type.
    type Err: Display;

    /// The text of the literal. Equal values must give equal texts, since keys, indexes and
    /// change tracking compare them.
    fn to_lexical(&self) -> String;

    /// The value that a text stands for.
    ///
    /// # Errors
    /// If there is none. Loading then fails with a `Mapping` error that quotes this one.
    fn from_lexical(text: &str) -> Result<Self, Self::Err>;
}

#[diagnostic::do_not_recommend]
impl<T: Datatype> Atom for T {
    const TYPE: Type = {
        assert!(is_iri(T::IRI), "`Datatype::IRI` must be an absolute IRI, written in full");
        Type::Literal(T::IRI)
    };

    const NORM: Norm = Norm::Lexical;
    const IS_USERS: bool = true;

    fn expected() -> Cow<'static, str> {
        format!("a literal of type <{}>", T::IRI).into()
    }

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        if literal.datatype() != T::IRI {
            return Err(Misfit::default());
        }
        T::from_lexical(&literal.text()).map_err(Misfit::because)
    }

    fn to_image(&self) -> Result<Image<'_>> {
        typed::<Self>(self.to_lexical())
    }
}
