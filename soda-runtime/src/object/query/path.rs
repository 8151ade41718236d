//! Typed paths, and the tests that turn them into filters.

use std::any::Any;
use std::cmp::Ordering;
use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::hash::{BuildHasher, Hash};
use std::marker::PhantomData;
use std::ops::{Bound, Deref, RangeBounds};
use std::sync::OnceLock;

use super::compare::{Comparable, Operand, Ordered, Single, Text, term_of};
use super::fields::{HasFields, Many};
use super::filter::{Claim, Filter, Search, Test};
use super::route::{FieldOf, Move, Route, Scope};
use super::set::ValueSet;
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
pub struct Path<R, V> {
    pub(super) route: Route,
    /// What an object without the property has here.
    default: Option<fn() -> V>,
    /// The field and how to read it, if the path is no more than a field of the object.
    own: Option<(FieldOf, ReadField<V>)>,
    fields: OnceLock<Box<dyn Any + Send + Sync>>,
    root: PhantomData<fn() -> R>,
}

type ReadField<V> = fn(&FieldOf, Scope<'_, '_>, Option<fn() -> V>) -> Result<V>;

/// The start of the paths inside [`Path::any`] and [`Path::all`]: one member of a container.
pub struct Member<V>(PhantomData<V>);

impl<R, V> Path<R, V> {
    pub(super) fn new(route: Route) -> Self {
        Self { route, default: None, own: None, fields: OnceLock::new(), root: PhantomData }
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

impl<R, V: 'static> Path<R, V> {
    /// The filter that runs `holds`, and is described by `claim`.
    fn test(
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
    /// [projection](super::Query::select) that would otherwise have no row.
    pub fn or_none(&self) -> Path<R, Option<V>>
    where
        V: Clone,
    {
        let route = self.route.clone();
        let name = Move::Compute("or_none()");
        Path::new(Route::default().then(name, move |scope, next| {
            next(scope.at(&route.first(scope, |value: &V| Some(value.clone()))?))
        }))
    }
}

impl<R, V: Single> Path<R, V> {
    fn test_leaf(
        &self,
        claim: Claim,
        holds: impl Fn(&V::Leaf) -> bool + Send + Sync + 'static,
    ) -> Test {
        self.test(claim, V::Leaf::KEYING, move |value| value.leaf().is_some_and(&holds))
    }

    fn test_equal(&self, value: V::Leaf) -> Test {
        self.test_leaf(Claim::OneOf(vec![term_of(&value)]), move |it| it.equals(&value))
    }

    /// Holds where the value is this one.
    pub fn eq(&self, value: impl Operand<V::Leaf>) -> Filter<R> {
        self.test_equal(value.into_value()).into()
    }

    /// Holds where the value is another, or is `None`.
    pub fn ne(&self, value: impl Operand<V::Leaf>) -> Filter<R> {
        self.test_equal(value.into_value()).negated().into()
    }

    /// Holds where the value is one of these.
    pub fn is_in(&self, values: impl IntoIterator<Item: Operand<V::Leaf>>) -> Filter<R> {
        let values: Vec<_> = values.into_iter().map(Operand::into_value).collect();
        let claim = Claim::OneOf(values.iter().map(term_of).collect());
        let values = ValueSet::new(values);
        self.test_leaf(claim, move |it| values.contains(it)).into()
    }
}

impl<R, V: Single<Leaf: Ordered>> Path<R, V> {
    fn between(&self, start: Bound<V::Leaf>, end: Bound<V::Leaf>) -> Filter<R> {
        let claim = Claim::Between(start.as_ref().map(term_of), end.as_ref().map(term_of));
        let holds =
            move |it: &V::Leaf| is_within(start.as_ref(), end.as_ref(), |bound| it.compare(bound));
        self.test_leaf(claim, holds).into()
    }

    /// Holds where the value is less. Like the other comparisons, it never holds for `None` or NaN.
    pub fn lt(&self, value: impl Operand<V::Leaf>) -> Filter<R> {
        self.between(Bound::Unbounded, Bound::Excluded(value.into_value()))
    }

    /// Holds where the value is less or equal.
    pub fn le(&self, value: impl Operand<V::Leaf>) -> Filter<R> {
        self.between(Bound::Unbounded, Bound::Included(value.into_value()))
    }

    /// Holds where the value is greater.
    pub fn gt(&self, value: impl Operand<V::Leaf>) -> Filter<R> {
        self.between(Bound::Excluded(value.into_value()), Bound::Unbounded)
    }

    /// Holds where the value is greater or equal.
    pub fn ge(&self, value: impl Operand<V::Leaf>) -> Filter<R> {
        self.between(Bound::Included(value.into_value()), Bound::Unbounded)
    }

    /// Holds where the value is in a range, such as `18..65` or `"a"..="m"`.
    pub fn in_range<A: Operand<V::Leaf> + Clone>(&self, range: impl RangeBounds<A>) -> Filter<R> {
        let bound = |bound: Bound<&A>| bound.cloned().map(A::into_value);
        self.between(bound(range.start_bound()), bound(range.end_bound()))
    }
}

/// Whether a value lies between two bounds, given how it compares with each.
#[inline]
pub(super) fn is_within<T>(
    start: Bound<T>,
    end: Bound<T>,
    compare: impl Fn(T) -> Option<Ordering>,
) -> bool {
    let admits = |bound, side| match bound {
        Bound::Included(bound) => compare(bound).is_some_and(|it| it == side || it.is_eq()),
        Bound::Excluded(bound) => compare(bound) == Some(side),
        Bound::Unbounded => true,
    };
    admits(start, Ordering::Greater) && admits(end, Ordering::Less)
}

impl<R, V: Single<Leaf: Text>> Path<R, V> {
    fn search(&self, search: Search, part: String) -> Filter<R> {
        let claim = Claim::Text(search, part.clone());
        self.test_leaf(claim, move |text| search.finds(&part, text.as_ref())).into()
    }

    /// Holds where the text starts with `prefix`. Case matters.
    pub fn starts_with(&self, prefix: impl AsRef<str>) -> Filter<R> {
        self.search(Search::Start, prefix.as_ref().to_owned())
    }

    /// Holds where the text ends with `suffix`.
    pub fn ends_with(&self, suffix: impl AsRef<str>) -> Filter<R> {
        self.search(Search::End, suffix.as_ref().to_owned())
    }
}

impl<R, V: 'static> Path<R, Option<V>> {
    /// Holds where there is a value.
    pub fn is_some(&self) -> Filter<R> {
        self.test(Claim::IsPresent, Keying::Opaque, Option::is_some).into()
    }

    /// Holds where the value is `None`.
    pub fn is_none(&self) -> Filter<R> {
        self.test(Claim::IsPresent, Keying::Opaque, Option::is_some).negated().into()
    }
}

impl<R, V: Many + Value> Path<R, V> {
    /// The route, which for a `collection` goes on to name the field with its members.
    fn to_members(&self) -> Route {
        let Type::Part(collection) = *V::TYPE.required() else { return self.route.clone() };
        let mut owners = collection().all_fields().into_iter().map(|(owner, _)| owner);
        let members = owners.find_map(|it| {
            Some(FieldOf::new(it, it.fields.iter().position(|field| field.is_members)?))
        });
        self.route.then(members.map_or(Move::Inside, Move::Field), |scope, next| next(scope))
    }

    fn test_members<F>(&self, filter: Filter<F>) -> Test {
        let condition = filter.condition.clone();
        let claim = Claim::Any(filter.condition);
        Test::new(self.to_members(), claim, Keying::Opaque, move |scope| {
            super::any(scope.value::<V>().members(), |member| condition.holds(scope.at(member)))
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
        self.test_members(test(Path::new(Route::default()))).into()
    }

    /// Holds where every member passes the filter that `test` makes, or there are none.
    pub fn all(
        &self,
        test: impl FnOnce(Path<Member<V::Member>, V::Member>) -> Filter<Member<V::Member>>,
    ) -> Filter<R> {
        self.test_members(!test(Path::new(Route::default()))).negated().into()
    }

    /// Holds where there are no members.
    pub fn is_empty(&self) -> Filter<R> {
        self.test_members(Filter::<()>::all([])).negated().into()
    }

    /// The number of members.
    pub fn len(&self) -> Path<R, usize> {
        Path::new(self.route.then(Move::Compute("len()"), |scope, next| {
            next(scope.at(&scope.value::<V>().members().count()))
        }))
    }

    /// Each member in turn, as for [`sum`](super::Query::sum).
    pub fn each(&self) -> Path<R, V::Member> {
        Path::new(self.to_members().then(Move::Each, |scope, next| {
            super::any(scope.value::<V>().members(), |member| next(scope.at(member)))
        }))
    }
}

/// A field type that [`Path::contains`] can search: text, or members that can be compared.
pub trait Haystack: Sized {
    /// What is looked for.
    type Needle;

    #[doc(hidden)]
    fn search<R>(path: &Path<R, Self>, needle: Self::Needle) -> Filter<R>;
}

impl<V: Many<Member: Single> + Value> Haystack for V {
    type Needle = <V::Member as Single>::Leaf;

    fn search<R>(path: &Path<R, Self>, needle: Self::Needle) -> Filter<R> {
        path.any(|member| member.eq(needle))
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

            fn search<R>(path: &Path<R, Self>, needle: String) -> Filter<R> {
                path.search(Search::Anywhere, needle)
            }
        }
    };
}
texts!(String, Box<str>, std::sync::Arc<str>, std::borrow::Cow<'static, str>, Uri, LangString);

impl<R, V: Haystack> Path<R, V> {
    /// Holds where the text has `needle` in it, or where a member is `needle`.
    pub fn contains(&self, needle: impl Operand<V::Needle>) -> Filter<R> {
        V::search(self, needle.into_value())
    }
}

macro_rules! maps {
    ($([$($parameters:tt)*] $map:ty),*) => {$(
        impl<R, V: 'static, $($parameters)*> Path<R, $map> {
            /// The value under a key. Where there is none, the path leads nowhere.
            pub fn get(&self, key: impl Operand<K>) -> Path<R, V> {
                let key = key.into_value();
                Path::new(self.route.then(Move::Compute("get(…)"), move |scope, next| {
                    super::any(scope.value::<$map>().get(&key), |value| next(scope.at(value)))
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

impl<R, V: HasFields<R, (), Fields: Send + Sync + 'static>> Deref for Path<R, V> {
    type Target = V::Fields;

    fn deref(&self) -> &V::Fields {
        let fields = self.fields.get_or_init(|| Box::new(V::at(self.route.clone(), ())));
        fields.downcast_ref().expect("nothing else fills this cell")
    }
}

impl<R, V> Clone for Path<R, V> {
    fn clone(&self) -> Self {
        Self { default: self.default, own: self.own, ..Self::new(self.route.clone()) }
    }
}

impl<R, V> fmt::Debug for Path<R, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Path({})", self.route)
    }
}
