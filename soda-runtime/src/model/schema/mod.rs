//! The schema triples of Rust types, and how they join those that are stored already.

mod outline;
mod overlay;
mod property;
mod widen;

use std::fmt;

use oxrdf::Triple;

#[allow(unused_imports)]
pub(crate) use self::overlay::{StoredSchema, Widening};
#[allow(unused_imports)]
pub(crate) use self::widen::widen;
use super::description::{Concept, Described};

/// The SODA schema of some Rust types, and of every type that they lead to.
///
/// A database needs no schema beforehand: it stores these triples with the first instance of a
/// type. `Schema` is for publishing them. A supertype does not lead to its subtypes, so name those.
///
/// ```
/// use soda_runtime::{Ref, Schema, SodaClass};
///
/// #[derive(SodaClass)]
/// #[soda(ns = "https://example.org/shop#")]
/// struct Order { total: f64, buyer: Ref<Customer> }
///
/// #[derive(SodaClass)]
/// #[soda(ns = "https://example.org/shop#")]
/// struct Customer { name: String }
///
/// let turtle = Schema::of::<Order>().to_turtle();
/// assert!(turtle.contains("shop:Customer a soda:Class"));
/// ```
#[derive(Clone, Default)]
pub struct Schema {
    roots: Vec<&'static Concept>,
}

impl Schema {
    /// The schema of `T`: a struct, or an enum with data, that derives `SodaClass`.
    pub fn of<T: Described>() -> Self {
        Self::default().with::<T>()
    }

    /// Adds `T`.
    #[must_use]
    pub fn with<T: Described>(mut self) -> Self {
        self.roots.push(T::DESCRIPTION);
        self
    }

    /// The triples, grouped by subject. An `external` type has none.
    pub fn triples(&self) -> Vec<Triple> {
        widen::from_nothing(&self.roots)
    }
}

impl fmt::Debug for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Schema ")?;
        f.debug_list().entries(self.roots.iter().map(|concept| concept.name)).finish()
    }
}
