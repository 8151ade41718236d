//! Typed paths, and how they go through options and containers.

use std::any::Any;
use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::OnceLock;

use super::compare::{Operand, Single};
use super::fields::{HasFields, Many};
use super::filter::{Claim, Filter, Search, Test};
use super::route::{FieldOf, Move, Route, Scope};
use crate::error::Result;
use crate::model::description::Type;
use crate::object::mapping::Value;
use crate::object::values::{Keying, LangString, Uri};

/// The way from an `R` to a field of type `V`. [`SodaClass::fields`](crate::SodaClass::fields)
/// starts one.
///
/// A path to a tuple, a reference or a container of those has the methods for their fields, so
/// paths chain. It may then lead to no value (past a `None`, or a reference to nothing) or to many
/// (past a container). A test holds if it holds for any of them.
///
/// `P` is [`Maybe`] past an `Option` or a variant, and else [`Always`].
pub struct Path<R, V, P = Always> {
    pub(super) route: Route,
    /// What an object without the property has here.
    default: Option<fn() -> V>,
    /// The field and how to read it, if the path is no more than a field of the object.
    own: Option<(FieldOf, ReadField<V>)>,
    pub(super) ignores_case: bool,
    fields: OnceLock<Box<dyn Any + Send + Sync>>,
    root: PhantomData<fn() -> (R, P)>,
}

/// Marks a [`Path`] that has no `Option` and no variant on its way.
#[derive(Debug)]
pub enum Always {}

/// Marks a [`Path`] that has, so that [`select`](super::Query::select) gives an `Option`.
#[derive(Debug)]
pub enum Maybe {}

type ReadField<V> = fn(&FieldOf, Scope<'_, '_>, Option<fn() -> V>) -> Result<V>;

/// The start of the paths inside [`Path::any`] and [`Path::all`]: one member of a container.
pub struct Member<V>(PhantomData<V>);

impl<R, V, P> Path<R, V, P> {
    pub(super) fn new(route: Route) -> Self {
        let (ignores_case, fields) = (route.ignores_case(), OnceLock::new());
        Self { route, default: None, own: None, ignores_case, fields, root: PhantomData }
    }

    /// The same path, for which [`select`](super::Query::select) gives no row where it meets a
    /// `None`, and otherwise the bare value.
    pub fn skip_none(&self) -> Path<R, V> {
        let Self { default, own, ignores_case, .. } = *self;
        Path { default, own, ignores_case, ..Path::new(self.route.clone()) }
    }

    /// The way to a field of the object that `route` leads to.
    pub(super) fn stored<T: Any>(
        route: &Route,
        field: FieldOf,
        default: Option<fn() -> V>,
        get: fn(&T) -> &V,
    ) -> Self
    where
        V: Value,
    {
        let own = route.is_empty().then_some((field, FieldOf::read as ReadField<V>));
        Self { default, own, ..Self::new(route.read(field, default, get)) }
    }

    /// Calls `visit` with every value that the path leads to.
    #[inline]
    pub(super) fn for_each(
        &self,
        object: Scope<'_, '_>,
        mut visit: impl FnMut(&V) -> Result<()>,
    ) -> Result<()>
    where
        V: 'static,
    {
        match &self.own {
            Some((field, read)) if object.cached().is_none() => {
                visit(&read(field, object, self.default)?)
            }
            _ => self.route.for_each(object, visit),
        }
    }

    /// Whether the path is to a field of the object, and so to exactly one value.
    pub(super) fn is_own(&self) -> bool {
        self.own.is_some()
    }

    /// The one value that the path leads to, without a walk, if it is to a field of the object.
    #[inline]
    pub(super) fn own_value(&self, object: Scope<'_, '_>) -> Result<Option<V>>
    where
        V: Clone + 'static,
    {
        if self.own.is_some() && object.cached().is_some() {
            return self.route.first(object, |value: &V| Some(value.clone()));
        }
        self.own.as_ref().map(|(field, read)| read(field, object, self.default)).transpose()
    }
}

impl<R, V: 'static, P> Path<R, V, P> {
    /// The filter that runs `holds`, and is described by `claim`.
    pub(super) fn test(
        &self,
        claim: Claim,
        keying: Keying,
        holds: impl Fn(&V) -> bool + Send + Sync + 'static,
    ) -> Test {
        let by_default = self.default.map(|default| holds(&default()));
        Test::new(self.route.clone(), claim, keying, move |scope| Ok(holds(scope.value())))
            .by_default(by_default)
    }

    /// Holds where a function of yours does. No index can serve it.
    pub fn satisfies(&self, holds: impl Fn(&V) -> bool + Send + Sync + 'static) -> Filter<R> {
        self.test(Claim::Custom, Keying::Opaque, holds).into()
    }

    /// The first value, or `None` where the path leads to none. It keeps the objects in a
    /// [projection](super::Query::select) or in [groups](super::Query::group_by) that would
    /// otherwise be left out.
    pub fn or_none(&self) -> Path<R, Option<V>>
    where
        V: Clone,
    {
        let route = self.route.clone();
        let name = Move::Compute("or_none()");
        Path::new(Route::default().then(name, move |scope, next| {
            next(&scope.at(&route.first(scope, |value: &V| Some(value.clone()))?))
        }))
    }
}

impl<R, V: 'static, P> Path<R, Option<V>, P> {
    /// Holds where there is a value.
    pub fn is_some(&self) -> Filter<R> {
        self.test(Claim::IsPresent, Keying::Opaque, Option::is_some).into()
    }

    /// Holds where the value is `None`.
    pub fn is_none(&self) -> Filter<R> {
        self.test(Claim::IsPresent, Keying::Opaque, Option::is_some).negated().into()
    }
}

impl<R, V: Many + Value, P> Path<R, V, P> {
    /// The route, which for a `collection` goes on to name the field with its members.
    fn to_members(&self) -> Route {
        let Type::Part(collection) = *V::TYPE.required() else { return self.route.clone() };
        let mut owners = collection().all_fields().into_iter().map(|(owner, _)| owner);
        let members = owners.find_map(|it| {
            Some(FieldOf::new(it, it.fields.iter().position(|field| field.is_members)?))
        });
        self.route.then(members.map_or(Move::Inside, Move::Field), |scope, next| next(scope))
    }

    fn member(&self) -> Path<Member<V::Member>, V::Member> {
        Path { ignores_case: self.ignores_case, ..Path::new(Route::default()) }
    }

    fn test_members<F>(&self, filter: Filter<F>) -> Test {
        let condition = filter.condition.clone();
        let claim = Claim::Any(filter.condition);
        Test::new(self.to_members(), claim, Keying::Opaque, move |scope| {
            super::any(scope.value::<V>().members(), |member| condition.holds(&scope.at(member)))
        })
        .by_default(
            self.default.map(|default| default().members().next().is_some()).filter(|it| !it),
        )
    }

    /// Holds where some member passes the filter that `test` makes, so that several tests can
    /// be about the same member.
    pub fn any(
        &self,
        test: impl FnOnce(Path<Member<V::Member>, V::Member>) -> Filter<Member<V::Member>>,
    ) -> Filter<R> {
        self.test_members(test(self.member())).into()
    }

    /// Holds where every member passes the filter that `test` makes, or there are none.
    pub fn all(
        &self,
        test: impl FnOnce(Path<Member<V::Member>, V::Member>) -> Filter<Member<V::Member>>,
    ) -> Filter<R> {
        self.test_members(!test(self.member())).negated().into()
    }

    /// Holds where there are no members.
    pub fn is_empty(&self) -> Filter<R> {
        self.test_members(Filter::<()>::all([])).negated().into()
    }

    /// The number of members.
    pub fn len(&self) -> Path<R, usize, P> {
        Path::new(self.route.then(Move::Compute("len()"), |scope, next| {
            next(&scope.at(&scope.value::<V>().members().count()))
        }))
    }

    /// Each member in turn, as for [`sum`](super::Query::sum).
    pub fn each(&self) -> Path<R, V::Member, P> {
        Path::new(self.to_members().then(Move::Each, |scope, next| {
            super::any(scope.value::<V>().members(), |member| next(&scope.at(member)))
        }))
    }
}

/// A field type that [`Path::contains`] can search: text, or members that can be compared.
pub trait Haystack: Sized {
    /// What is looked for.
    type Needle;

    #[doc(hidden)]
    fn search<R, P>(path: &Path<R, Self, P>, needle: Self::Needle) -> Filter<R>;
}

impl<V: Many<Member: Single> + Value> Haystack for V {
    type Needle = <V::Member as Single>::Leaf;

    fn search<R, P>(path: &Path<R, Self, P>, needle: Self::Needle) -> Filter<R> {
        path.any(|member| member.test_equal(needle).into())
    }
}

macro_rules! texts {
    ($($text:ty),*) => {$(
        texts!(@ $text);
        texts!(@ Option<$text>);
    )*};
    (@ $text:ty) => {
        impl Haystack for $text {
            type Needle = String;

            fn search<R, P>(path: &Path<R, Self, P>, needle: String) -> Filter<R> {
                path.search(Search::Anywhere, needle)
            }
        }
    };
}
texts!(String, Box<str>, std::sync::Arc<str>, std::borrow::Cow<'static, str>, Uri, LangString);

impl<R, V: Haystack, P> Path<R, V, P> {
    /// Holds where the text has `needle` in it, or where a member is `needle`.
    pub fn contains(&self, needle: impl Operand<V::Needle>) -> Filter<R> {
        V::search(self, needle.into_value())
    }
}

macro_rules! maps {
    ($([$($parameters:tt)*] $map:ty),*) => {$(
        impl<R, V: 'static, P, $($parameters)*> Path<R, $map, P> {
            /// The value under a key. Where there is none, the path leads nowhere.
            pub fn get(&self, key: impl Operand<K>) -> Path<R, V, P> {
                let key = key.into_value();
                Path::new(self.route.then(Move::Compute("get(…)"), move |scope, next| {
                    super::any(scope.value::<$map>().get(&key), |value| next(&scope.at(value)))
                }))
            }

            /// Holds where the map has this key.
            pub fn contains_key(&self, key: impl Operand<K>) -> Filter<R> {
                self.get(key).satisfies(|_| true)
            }
        }
    )*};
}
maps! {
    [K: Ord + Send + Sync + 'static] BTreeMap<K, V>,
    [K: Eq + Hash + Send + Sync + 'static, S: BuildHasher + 'static] HashMap<K, V, S>
}

impl<R, V: HasFields<R, P, Fields: Send + Sync + 'static>, P> Deref for Path<R, V, P> {
    type Target = V::Fields;

    fn deref(&self) -> &V::Fields {
        let fields = self.fields.get_or_init(|| Box::new(V::at(self.route.clone(), ())));
        fields.downcast_ref().expect("nothing else fills this cell")
    }
}

impl<R, V, P> Clone for Path<R, V, P> {
    fn clone(&self) -> Self {
        let Self { default, own, ignores_case, .. } = *self;
        Self { default, own, ignores_case, ..Self::new(self.route.clone()) }
    }
}

impl<R, V, P> fmt::Debug for Path<R, V, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Path({})", self.route)
    }
}
