//! Projections: chosen fields in place of whole objects.

use smallvec::SmallVec;

use super::path::Path;
use super::route::Scope;
use crate::error::Result;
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
}

/// Selects the reference to the object.
#[derive(Clone, Copy, Debug)]
pub struct Itself;

impl<T> Projection<T> for Itself {
    type Row = Ref<T>;

    fn rows(&self, object: Scope<'_, '_>) -> Result<Rows<Ref<T>>> {
        Ok([object.reference()].into())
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
}

#[inline]
fn only<R>(mut rows: Rows<R>) -> R {
    rows.swap_remove(0)
}

macro_rules! tuples {
    () => {};
    ($first:ident $head:ident $($column:ident $value:ident)*) => {
        impl<T, $first: Projection<T>, $($column: Projection<T>),*> Projection<T> for ($first, $($column,)*) {
            type Row = ($first::Row, $($column::Row,)*);

            fn rows(&self, object: Scope<'_, '_>) -> Result<Rows<Self::Row>> {
                let ($head, $($value,)*) = self;
                let ($head, $($value,)*) = ($head.rows(object)?, $($value.rows(object)?,)*);
                if $head.len() == 1 $(&& $value.len() == 1)* {
                    return Ok([(only($head), $(only($value),)*)].into());
                }
                let mut rows = Rows::new();
                tuples!(@each $head $($value)* => rows.push(($head.clone(), $($value.clone(),)*)));
                Ok(rows)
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
