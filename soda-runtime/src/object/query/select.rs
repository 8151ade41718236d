//! Projections: chosen fields in place of whole objects.

use smallvec::SmallVec;

use super::path::{Maybe, Path};
use super::route::Scope;
use crate::error::Result;
use crate::object::mapping::Value;
use crate::object::reference::Ref;

/// The rows of one object, which are mostly one.
type Rows<R> = SmallVec<[R; 1]>;

/// What [`Query::select`](super::Query::select) can ask for: a [`Path`], [`Itself`], or a tuple of
/// up to eight of these.
pub trait Projection<T> {
    /// The type of a row.
    type Row: Clone;

    #[doc(hidden)]
    fn rows(&self, object: Scope<'_, '_>) -> Result<Rows<Self::Row>>;

    /// Whether every object has just one row.
    #[doc(hidden)]
    fn is_single(&self) -> bool;

    /// That row.
    #[doc(hidden)]
    fn single(&self, object: Scope<'_, '_>) -> Result<Option<Self::Row>>;
}

/// Selects the reference to the object.
#[derive(Clone, Copy, Debug)]
pub struct Itself;

impl<T> Projection<T> for Itself {
    type Row = Ref<T>;

    fn rows(&self, object: Scope<'_, '_>) -> Result<Rows<Ref<T>>> {
        Ok([object.reference()?].into())
    }

    fn is_single(&self) -> bool {
        true
    }

    fn single(&self, object: Scope<'_, '_>) -> Result<Option<Ref<T>>> {
        object.reference().map(Some)
    }
}

impl<T, V: Clone + 'static> Projection<T> for Path<T, V> {
    type Row = V;

    fn rows(&self, object: Scope<'_, '_>) -> Result<Rows<V>> {
        let mut rows = Rows::new();
        self.route.for_each(object, |value: &V| {
            rows.push(value.clone());
            Ok(())
        })?;
        Ok(rows)
    }

    fn is_single(&self) -> bool {
        self.is_own()
    }

    #[inline]
    fn single(&self, object: Scope<'_, '_>) -> Result<Option<V>> {
        self.own_value(object)
    }
}

impl<T, V: Value<OrNone: Clone> + Clone> Projection<T> for Path<T, V, Maybe> {
    type Row = V::OrNone;

    fn rows(&self, object: Scope<'_, '_>) -> Result<Rows<V::OrNone>> {
        let mut rows = Rows::new();
        self.route.for_each_or_none(object, &mut |value: Option<&V>| {
            rows.push(value.cloned().map(Into::into).unwrap_or_default());
        })?;
        Ok(rows)
    }

    fn is_single(&self) -> bool {
        false
    }

    fn single(&self, object: Scope<'_, '_>) -> Result<Option<V::OrNone>> {
        Ok(self.rows(object)?.pop())
    }
}

macro_rules! tuples {
    () => {};
    ($first:ident $head:ident $($column:ident $value:ident)*) => {
        impl<T, $first: Projection<T>, $($column: Projection<T>),*> Projection<T> for ($first, $($column,)*) {
            type Row = ($first::Row, $($column::Row,)*);

            fn rows(&self, object: Scope<'_, '_>) -> Result<Rows<Self::Row>> {
                let ($head, $($value,)*) = self;
                let ($head, $($value,)*) = ($head.rows(object)?, $($value.rows(object)?,)*);
                let mut rows = Rows::new();
                tuples!(@each $head $($value)* => rows.push(($head.clone(), $($value.clone(),)*)));
                Ok(rows)
            }

            fn is_single(&self) -> bool {
                let ($head, $($value,)*) = self;
                $head.is_single() $(&& $value.is_single())*
            }

            #[inline]
            fn single(&self, object: Scope<'_, '_>) -> Result<Option<Self::Row>> {
                let ($head, $($value,)*) = self;
                let Some($head) = $head.single(object)? else { return Ok(None) };
                $(let Some($value) = $value.single(object)? else { return Ok(None) };)*
                Ok(Some(($head, $($value,)*)))
            }
        }

        tuples!($($column $value)*);
    };
    (@each => $body:expr) => { $body };
    (@each $first:ident $($rest:ident)* => $body:expr) => {
        for $first in &$first {
            tuples!(@each $($rest)* => $body);
        }
    };
}
tuples!(A a B b C c D d E e F f G g H h);
