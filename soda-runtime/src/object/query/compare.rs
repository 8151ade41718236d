//! What the type of a field lets a query do with it.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::sync::Arc;

use oxrdf::{NamedOrBlankNode, Term, TermRef};

use super::path::{Always, Maybe};
use crate::object::image::Depth;
use crate::object::mapping::{SodaClass, Value};
use crate::object::reference::Ref;
use crate::object::values::{Atom, Keying, LangString, Uri, from_term};

/// A type that a query can test for equality.
///
/// Built-in types, tuples and containers are equal as their `PartialEq` says. A newtype is compared as the
/// value that it wraps, and an enum without data by its variant.
#[diagnostic::on_unimplemented(
    message = "a query cannot compare `{Self}`",
    note = "a tuple or a datatype needs `PartialEq`; for members use `contains` or `any`"
)]
pub trait Comparable: Value + Sync {
    #[doc(hidden)]
    const KEYING: Keying = Keying::Opaque;

    #[doc(hidden)]
    fn equals(&self, other: &Self) -> bool;
}

/// A type that a query can order.
#[diagnostic::on_unimplemented(message = "a query cannot order `{Self}`")]
pub trait Ordered: Comparable {
    #[doc(hidden)]
    fn compare(&self, other: &Self) -> Option<Ordering>;

    /// The value that is written as a term, for a cursor to go on from.
    #[doc(hidden)]
    fn from_term(term: TermRef<'_>) -> Option<Self>;
}

#[diagnostic::do_not_recommend]
impl<T: Atom + PartialEq + Sync> Comparable for T {
    const KEYING: Keying = <T as Atom>::KEYING;

    fn equals(&self, other: &Self) -> bool {
        self == other
    }
}

#[diagnostic::do_not_recommend]
impl<T: Atom + PartialOrd + Sync> Ordered for T {
    fn compare(&self, other: &Self) -> Option<Ordering> {
        self.partial_cmp(other)
    }

    fn from_term(term: TermRef<'_>) -> Option<Self> {
        from_term(term).ok()
    }
}

impl<T: SodaClass> Comparable for Ref<T> {
    const KEYING: Keying = Keying::Link;

    fn equals(&self, other: &Self) -> bool {
        self == other
    }
}

impl<T: SodaClass> Ordered for Ref<T> {
    fn compare(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    fn from_term(term: TermRef<'_>) -> Option<Self> {
        from_term::<NamedOrBlankNode>(term).ok().map(|node| Self::from_oid(node.into()))
    }
}

macro_rules! containers {
    ($([$($parameters:tt)*] $container:ty;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($parameters)*> Comparable for $container
        where
            Self: Value + PartialEq + Sync,
        {
            fn equals(&self, other: &Self) -> bool {
                self == other
            }
        }
    )*};
}
containers! {
    [T] Vec<T>;
    [T] VecDeque<T>;
    [T, const N: usize] [T; N];
    [T] BTreeSet<T>;
    [T, S] HashSet<T, S>;
    [K, T] BTreeMap<K, T>;
    [K, T, S] HashMap<K, T, S>;
}

/// Whether two values are written as the same terms.
pub fn same_image<T: Value>(a: &T, b: &T) -> bool {
    a.image(Depth::default()).is_ok_and(|a| b.image(Depth::default()).is_ok_and(|b| a == b))
}

/// The one term that a value is written as, if it is.
pub(super) fn term_of(value: &impl Value) -> Option<Term> {
    value.image(Depth::default()).ok()?.term()
}

/// A field type with at most one value: a [`Comparable`] type, or an `Option` of one.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a single value that a query can compare",
    note = "a tuple or a datatype needs `PartialEq`; for members use `contains`, `any` or `each`"
)]
pub trait Single: 'static {
    /// The type without its `Option`.
    type Leaf: Comparable;

    #[doc(hidden)]
    fn leaf(&self) -> Option<&Self::Leaf>;
}

#[diagnostic::do_not_recommend]
impl<T: Comparable> Single for T {
    type Leaf = T;

    fn leaf(&self) -> Option<&T> {
        Some(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Single> Single for Option<T> {
    type Leaf = T::Leaf;

    fn leaf(&self) -> Option<&T::Leaf> {
        self.as_ref()?.leaf()
    }
}

/// A type whose text a query can search.
pub trait Text: Comparable + AsRef<str> {}

/// What a value of type `V` can be compared with: a `V`, a `&V`, or for text a `&str`.
#[diagnostic::on_unimplemented(
    message = "a field of type `{V}` cannot be compared with `{Self}`",
    label = "expected `{V}`, or a reference to one"
)]
pub trait Operand<V> {
    #[doc(hidden)]
    fn into_value(self) -> V;
}

#[diagnostic::do_not_recommend]
impl<V: Value> Operand<V> for V {
    fn into_value(self) -> V {
        self
    }
}

#[diagnostic::do_not_recommend]
impl<V: Value + Clone> Operand<V> for &V {
    fn into_value(self) -> V {
        self.clone()
    }
}

/// What [`eq`](super::Path::eq) and [`ne`](super::Path::ne) take: an [`Operand`], an `Option<V>` or
/// a reference to that. The compiler works out `P`.
#[diagnostic::on_unimplemented(
    message = "a field of type `{V}` cannot be compared with `{Self}`",
    label = "expected `{V}`, an `Option` of it, or a reference to either"
)]
pub trait OptionalOperand<V, P> {
    #[doc(hidden)]
    fn into_option(self) -> Option<V>;
}

#[diagnostic::do_not_recommend]
impl<V, A: Operand<V>> OptionalOperand<V, Always> for A {
    fn into_option(self) -> Option<V> {
        Some(self.into_value())
    }
}

#[diagnostic::do_not_recommend]
impl<V> OptionalOperand<V, Maybe> for Option<V> {
    fn into_option(self) -> Self {
        self
    }
}

#[diagnostic::do_not_recommend]
impl<V: Clone> OptionalOperand<V, Maybe> for &Option<V> {
    fn into_option(self) -> Option<V> {
        self.clone()
    }
}

macro_rules! texts {
    ($($text:ty: $from_string:expr),*) => {$(
        impl Text for $text {}

        #[diagnostic::do_not_recommend]
        impl Operand<$text> for &str {
            fn into_value(self) -> $text {
                $from_string(self.to_owned())
            }
        }

        #[diagnostic::do_not_recommend]
        impl Operand<$text> for &&str {
            fn into_value(self) -> $text {
                Operand::<$text>::into_value(*self)
            }
        }
    )*};
}
texts! {
    String: String::from,
    Box<str>: Box::from,
    Arc<str>: Arc::from,
    Cow<'static, str>: Cow::Owned,
    Uri: Uri::new_unchecked
}

impl Text for LangString {}

/// A number that a query can add up.
#[diagnostic::on_unimplemented(message = "a query cannot add up `{Self}`")]
pub trait Summable: Comparable {
    /// The type of the sum: 64 bits wide at least.
    type Total: Default;

    #[doc(hidden)]
    fn add_to(&self, total: Self::Total) -> Option<Self::Total>;

    #[doc(hidden)]
    fn to_f64(&self) -> f64;
}

macro_rules! summable {
    ($($($number:ty)* => $total:ty, $add:expr, $to_f64:expr;)*) => {$($(
        impl Summable for $number {
            type Total = $total;

            fn add_to(&self, total: $total) -> Option<$total> {
                $add(total, <$total>::try_from(*self).ok()?)
            }

            fn to_f64(&self) -> f64 {
                <$total>::try_from(*self).map_or(f64::NAN, $to_f64)
            }
        }
    )*)*};
}
summable! {
    i8 i16 i32 i64 isize => i64, i64::checked_add, |it| it as f64;
    u8 u16 u32 u64 usize => u64, u64::checked_add, |it| it as f64;
    i128 => i128, i128::checked_add, |it| it as f64;
    u128 => u128, u128::checked_add, |it| it as f64;
    f32 f64 => f64, |a: f64, b: f64| Some(a + b), |it| it;
    std::time::Duration => std::time::Duration, std::time::Duration::checked_add, |it| it.as_secs_f64();
}
#[cfg(feature = "rust_decimal")]
summable!(rust_decimal::Decimal => rust_decimal::Decimal, rust_decimal::Decimal::checked_add, |it| it.as_f64(););
