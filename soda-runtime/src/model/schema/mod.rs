//! The schema triples of Rust types, and how they join those that are stored already.

mod mermaid;
mod outline;
mod overlay;
mod property;
pub(crate) mod shacl;
mod widen;

use std::fmt;

use indexmap::IndexMap;
use oxrdf::Triple;

pub(crate) use self::overlay::StoredSchema;
pub(crate) use self::widen::widen;
use super::description::{Concept, Described, Type};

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

    /// The shapes that [`to_shacl`](Self::to_shacl) prints.
    pub fn shapes(&self) -> Vec<Triple> {
        shacl::shapes(&self.concepts())
    }

    /// A class diagram for [Mermaid](https://mermaid.js.org/syntax/classDiagram.html), which
    /// many Markdown viewers draw. References are arrows, and embedded values are compositions.
    pub fn to_mermaid(&self) -> String {
        mermaid::diagram(&self.concepts())
    }

    /// Every named concept that the roots lead to, `external` ones included.
    pub(crate) fn concepts(&self) -> Vec<&'static Concept> {
        let mut found = IndexMap::new();
        let mut pending: Vec<_> = self.roots.iter().rev().copied().collect();
        while let Some(concept) = pending.pop() {
            if found.contains_key(&concept.iri()) {
                continue;
            }
            found.insert(concept.iri(), concept);
            let mut next = concept.supertypes.to_vec();
            concept.fields.iter().for_each(|field| concepts_in(&field.ty, &mut next));
            next.extend(concept.variants.iter().map(|variant| variant()));
            pending.extend(next.into_iter().rev());
        }
        found.into_values().collect()
    }
}

fn concepts_in(ty: &Type, found: &mut Vec<&'static Concept>) {
    match *ty {
        Type::Reference(concept) | Type::Part(concept) => found.push(concept()),
        Type::Union(concepts) => found.extend(concepts.iter().map(|concept| concept())),
        Type::Optional(inner) | Type::Sequence(inner) | Type::Set(inner) => {
            concepts_in(inner, found)
        }
        Type::Map(key, value) => [key, value].into_iter().for_each(|it| concepts_in(it, found)),
        Type::Literal(_) | Type::AnyLiteral | Type::AnyResource | Type::AnyTerm => {}
    }
}

impl fmt::Debug for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Schema ")?;
        f.debug_list().entries(self.roots.iter().map(|concept| concept.name)).finish()
    }
}
