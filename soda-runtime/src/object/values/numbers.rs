//! Numbers and truth values. A number reads any numeric literal whose value it can hold.

use std::str::FromStr;

use oxrdf::{LiteralRef, NamedNodeRef};

use super::{Atom, Misfit, XSD, describe, lexical, typed};
use crate::error::Result;
use crate::model::description::Constraint::{self, Max, Min, Pattern};
use crate::model::equality::Norm;
use crate::model::literal::is_valid;
use crate::model::scalar::{Scalar, is_numeric};
use crate::object::image::Image;
use crate::object::read::ValueReader;

/// The value of a numeric literal.
enum Number<'a> {
    Integer(i64),
    /// An integer or a decimal of any length, as text.
    Exact(&'a str),
    Float(f32),
    Double(f64),
}

impl<'a> Number<'a> {
    #[inline]
    fn of(literal: &'a Scalar<'_>) -> Result<Self, Misfit> {
        match literal {
            Scalar::Integer(value) => Ok(Self::Integer(*value)),
            Scalar::Float(bits) => Ok(Self::Float(f32::from_bits(*bits))),
            Scalar::Double(bits) => Ok(Self::Double(f64::from_bits(*bits))),
            Scalar::Typed { text, datatype } => {
                Self::parse(text.trim_ascii(), datatype).ok_or_else(Misfit::default)
            }
            _ => Err(Misfit::default()),
        }
    }

    fn parse(text: &'a str, datatype: &str) -> Option<Self> {
        let literal = LiteralRef::new_typed_literal(text, NamedNodeRef::new_unchecked(datatype));
        if !is_numeric(datatype) || !is_valid(literal) {
            return None;
        }
        match datatype.strip_prefix(XSD)? {
            "float" => text.parse().ok().map(Self::Float),
            "double" => text.parse().ok().map(Self::Double),
            _ => Some(Self::Exact(text)),
        }
    }

    /// The number as an integer type, if it is whole and in range.
    #[inline]
    fn whole<T: TryFrom<i64> + FromStr>(self) -> Option<T> {
        match self {
            Self::Integer(value) => value.try_into().ok(),
            Self::Exact(text) => {
                let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
                let is_zero = whole.trim_matches(['+', '-', '0']).is_empty();
                let whole = if is_zero { "0" } else { whole };
                fraction.bytes().all(|digit| digit == b'0').then(|| whole.parse().ok())?
            }
            Self::Float(value) => Self::Double(value.into()).whole(),
            // Adding zero takes the sign off -0.0, and `.0` prints every digit.
            Self::Double(value) if value.fract() == 0.0 => {
                format!("{:.0}", value + 0.0).parse().ok()
            }
            Self::Double(_) => None,
        }
    }
}

macro_rules! integers {
    ($($integer:ident: $implied:expr;)*) => {$(
        impl Atom for $integer {
            describe!("integer", Sorted, concat!("an integer that fits `", stringify!($integer), "`"), $implied);

            #[inline]
            fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
                Number::of(&literal)?.whole().ok_or_else(Misfit::default)
            }

            #[inline]
            fn from_stored(value: ValueReader<'_>) -> Option<Self> {
                Self::try_from(value.integer()?).ok()
            }

            #[inline]
            fn to_image(&self) -> Result<Image<'_>> {
                match i64::try_from(*self).ok() {
                    Some(small) => Ok(Image::Scalar(Scalar::Integer(small))),
                    None => typed::<Self>(self.to_string()),
                }
            }
        }
    )*};
}
integers! {
    i8: &[Min("-128"), Max("127")];
    i16: &[Min("-32768"), Max("32767")];
    i32: &[Min("-2147483648"), Max("2147483647")];
    i64: &[Min("-9223372036854775808"), Max("9223372036854775807")];
    i128: &[Min("-170141183460469231731687303715884105728"), Max("170141183460469231731687303715884105727")];
    isize: <i64 as Atom>::IMPLIED;
    u8: &[Min("0"), Max("255")];
    u16: &[Min("0"), Max("65535")];
    u32: &[Min("0"), Max("4294967295")];
    u64: &[Min("0"), Max("18446744073709551615")];
    u128: &[Min("0"), Max("340282366920938463463374607431768211455")];
    usize: <u64 as Atom>::IMPLIED;
}

macro_rules! non_zero_integers {
    ($($integer:ident)*) => {$(
        impl Atom for std::num::NonZero<$integer> {
            describe!("integer", Sorted, concat!("an integer but 0 that fits `", stringify!($integer), "`"));
            const IMPLIED: &'static [Constraint] =
                &[Pattern("^[^Ee]*[1-9]"), <$integer as Atom>::IMPLIED[0], <$integer as Atom>::IMPLIED[1]];

            fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
                Self::new($integer::from_literal(literal)?).ok_or_else(Misfit::default)
            }

            fn to_image(&self) -> Result<Image<'_>> {
                typed::<Self>(self.to_string())
            }
        }
    )*};
}
non_zero_integers!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

macro_rules! floats {
    ($($float:ident: $datatype:literal, $scalar:ident, $keying:ident, $norm:ident;)*) => {$(
        impl Atom for $float {
            describe!($datatype, $keying, concat!("a number that fits `", stringify!($float), "`"));
            const NORM: Norm = Norm::$norm;

            #[inline]
            fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
                let (nearest, is_finite) = match Number::of(&literal)? {
                    Number::Integer(value) => (value as Self, true),
                    Number::Exact(text) => (text.parse().map_err(Misfit::because)?, true),
                    Number::Float(value) => (value as Self, value.is_finite()),
                    Number::Double(value) => (value as Self, value.is_finite()),
                };
                // Rounding is no loss, but a number that is too large must not turn infinite.
                if nearest.is_finite() == is_finite { Ok(nearest) } else { Err(Misfit::default()) }
            }

            #[inline]
            fn to_image(&self) -> Result<Image<'_>> {
                Ok(Image::Scalar(Scalar::$scalar(*self)))
            }
        }
    )*};
}
floats! {
    f32: "float", float, Rounded, Float;
    f64: "double", double, Sorted, Double;
}

impl Atom for bool {
    describe!("boolean", Sorted, "a boolean");

    #[inline]
    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        if let Scalar::Boolean(value) = literal {
            return Ok(value);
        }
        match lexical(&literal, &["boolean"])? {
            "true" | "1" => Ok(true),
            "false" | "0" => Ok(false),
            _ => Err(Misfit::default()),
        }
    }

    #[inline]
    fn to_image(&self) -> Result<Image<'_>> {
        Ok(Image::Scalar(Scalar::Boolean(*self)))
    }
}

#[cfg(feature = "rust_decimal")]
impl Atom for rust_decimal::Decimal {
    describe!("decimal", Rounded, "a number that fits `Decimal`");

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        let text = match Number::of(&literal)? {
            Number::Integer(value) => return Ok(value.into()),
            Number::Exact(text) => text.to_owned(),
            Number::Float(value) => value.to_string(),
            Number::Double(value) => value.to_string(),
        };
        // Trailing zeros give the scale, and are dropped only if there are too many to hold.
        let shortest = if text.contains('.') { text.trim_end_matches('0') } else { &text };
        Self::from_str_exact(&text)
            .or_else(|_| Self::from_str_exact(shortest))
            .map_err(Misfit::because)
    }

    fn to_image(&self) -> Result<Image<'_>> {
        typed::<Self>(self.to_string())
    }
}
