//! What the derive builds field paths from, and how they lead through references and containers.
//!
//! A derive cannot see the fields of a supertype. So each struct gets a type with a method for
//! each of its own fields, which dereferences to those of its supertypes, one after another.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::marker::PhantomData;

use super::compare::Comparable;
use super::filter::{Claim, Filter};
use super::path::{Always, Maybe, Path};
use super::route::{FieldOf, Move, Route};
use crate::model::description::{Concept, Described};
use crate::object::mapping::{SodaClass, Structure, Value};
use crate::object::reference::Ref;
use crate::object::values::Keying;

/// A type that has fields for paths to lead to. It is the bound by which generic code can call
/// [`SodaClass::fields`], and name what that gives.
///
/// ```
/// use soda_runtime::prelude::*;
/// use soda_runtime::query::{Filter, HasFields};
///
/// fn count<T: SodaClass + HasFields>(
///     pm: &PersistenceManager,
///     filter: impl FnOnce(T::Fields) -> Filter<T>,
/// ) -> soda_runtime::Result<usize> {
///     pm.query::<T>().filter(filter(T::fields())).count()
/// }
///
/// #[derive(SodaClass)]
/// struct Book { year: i32 }
///
/// let mut pm = Database::in_memory()?.manager()?;
/// pm.persist(Book { year: 1920 })?;
/// assert_eq!(count::<Book>(&pm, |f| f.year().lt(1930))?, 1);
/// # Ok::<(), soda_runtime::Error>(())
/// ```
///
/// `R` and `P` are those of the [`Path`]s.
#[diagnostic::on_unimplemented(message = "`{Self}` has no fields for a path to lead to")]
pub trait HasFields<R = Self, P = Always, Tail = ()> {
    /// The methods for its fields. They dereference, in the end, to `Tail`.
    type Fields;

    /// The fields of what `route` leads to.
    #[doc(hidden)]
    fn at(route: Route, tail: Tail) -> Self::Fields;
}

/// The state behind the methods for the fields of `T`.
pub struct Chain<R, P, T, Next> {
    pub(super) route: Route,
    /// The methods of the supertypes.
    pub next: Next,
    types: PhantomData<fn(R, P) -> T>,
}

impl<R, P, T: 'static, Next> Chain<R, P, T, Next> {
    /// `route` leads to a `T`.
    pub fn new(route: Route, next: Next) -> Self {
        Self { route, next, types: PhantomData }
    }

    /// The field of a class at this position.
    pub(in crate::object) fn stored<V: Value>(
        &self,
        position: usize,
        default: Option<fn() -> V>,
        get: fn(&T) -> &V,
    ) -> Path<R, V, P>
    where
        T: Structure,
    {
        Path::stored(&self.route, FieldOf::new(T::CONCEPT, position), default, get)
    }

    /// The field of a tuple at this position.
    pub fn held<V: 'static>(&self, position: usize, get: fn(&T) -> &V) -> Path<R, V, P>
    where
        T: Structure,
    {
        Path::new(self.route.get(Move::Field(FieldOf::new(T::CONCEPT, position)), get))
    }

    /// What a newtype wraps.
    pub fn wrapped<V: 'static>(&self, get: fn(&T) -> &V) -> Path<R, V, P> {
        Path::new(self.route.get(Move::Inside, get))
    }

    /// The test for a variant of an enum without data.
    pub fn is(&self, variant: T) -> Filter<R>
    where
        T: Comparable,
    {
        Path::<R, T>::new(self.route.clone()).eq(variant)
    }

    /// The test for the variant at this position of an enum with data.
    pub fn is_variant(&self, position: usize, holds: fn(&T) -> bool) -> Filter<R>
    where
        T: Described,
    {
        let claim = Claim::Variant(T::DESCRIPTION.variants[position]());
        Path::<R, T>::new(self.route.clone()).test(claim, Keying::Opaque, holds).into()
    }

    /// The same, for the fields of one variant.
    pub fn maybe(&self) -> Chain<R, Maybe, T, ()> {
        Chain::new(self.route.clone(), ())
    }

    /// The field of a variant, by the positions of both.
    pub fn in_variant<V: 'static>(
        &self,
        [variant, position]: [usize; 2],
        get: fn(&T) -> Option<&V>,
    ) -> Path<R, V, P>
    where
        T: Described,
    {
        let field = FieldOf::new(T::DESCRIPTION.variants[variant](), position);
        Path::new(self.route.then(Move::Field(field), move |scope, next| {
            super::any(get(scope.value()), |it| next(&scope.at(it)))
        }))
    }
}

#[diagnostic::do_not_recommend]
impl<R, P, Tail, T: HasFields<R, P, Tail> + SodaClass> HasFields<R, P, Tail> for Ref<T> {
    type Fields = <T as HasFields<R, P, Tail>>::Fields;

    fn at(route: Route, tail: Tail) -> Self::Fields {
        <T as HasFields<R, P, Tail>>::at(route.follow::<T>(), tail)
    }
}

#[diagnostic::do_not_recommend]
impl<R, P, Tail, T: HasFields<R, P, Tail> + 'static> HasFields<R, P, Tail> for Box<T> {
    type Fields = T::Fields;

    fn at(route: Route, tail: Tail) -> T::Fields {
        T::at(route.get(Move::Inside, |boxed: &Self| -> &T { boxed }), tail)
    }
}

/// A field type with members: a sequence, a set, a `collection`, the values of a map, or an
/// `Option` of one of these.
pub trait Many: 'static {
    /// The type of a member.
    type Member: 'static;

    #[doc(hidden)]
    fn members(&self) -> impl Iterator<Item = &Self::Member>;
}

/// The members, under the name that a generated impl has for their type.
pub fn members_of<M: 'static, T: Many<Member = M>>(holder: &T) -> impl Iterator<Item = &M> {
    holder.members()
}

impl<T: Many> Many for Option<T> {
    type Member = T::Member;

    fn members(&self) -> impl Iterator<Item = &T::Member> {
        self.iter().flat_map(T::members)
    }
}

impl<T: Many> Many for Box<T> {
    type Member = T::Member;

    fn members(&self) -> impl Iterator<Item = &T::Member> {
        T::members(self)
    }
}

/// A type whose values are references to one class.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be one end of an `inverse`",
    label = "holds no references to one class",
    note = "an end is a `Ref`, or an `Option`, a sequence, a set or a `collection` of them"
)]
pub trait Referring {
    /// That class.
    const TARGET: &'static Concept;
}

impl<T: SodaClass> Referring for Ref<T> {
    const TARGET: &'static Concept = T::CONCEPT;
}

#[diagnostic::do_not_recommend]
impl<T: Referring> Referring for Box<T> {
    const TARGET: &'static Concept = T::TARGET;
}

/// A path goes through a holder to each thing that it holds.
macro_rules! holders {
    ($([$($parameters:tt)*] $holder:ty: $each:ident, $how:ident, $presence:ty;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<R, P, Tail, T, $($parameters)*> HasFields<R, P, Tail> for $holder
        where
            T: HasFields<R, $presence, Tail> + 'static,
        {
            type Fields = T::Fields;

            fn at(route: Route, tail: Tail) -> T::Fields {
                let each = route.then(Move::$how, |scope, next| {
                    super::any(scope.value::<Self>().$each(), |it| next(&scope.at(it)))
                });
                T::at(each, tail)
            }
        }

        #[diagnostic::do_not_recommend]
        impl<T: Referring, $($parameters)*> Referring for $holder {
            const TARGET: &'static Concept = T::TARGET;
        }
    )*};
}
holders!([] Option<T>: iter, Unwrap, Maybe;);

macro_rules! containers {
    ($([$($parameters:tt)*] $container:ty: $each:ident;)*) => {$(
        holders!([$($parameters)*] $container: $each, Each, P;);

        impl<T: 'static, $($parameters)*> Many for $container {
            type Member = T;

            fn members(&self) -> impl Iterator<Item = &T> {
                self.$each()
            }
        }
    )*};
}
containers! {
    [] Vec<T>: iter;
    [] VecDeque<T>: iter;
    [const N: usize] [T; N]: iter;
    [] BTreeSet<T>: iter;
    [S: 'static] HashSet<T, S>: iter;
    [K: 'static] BTreeMap<K, T>: values;
    [K: 'static, S: 'static] HashMap<K, T, S>: values;
}
