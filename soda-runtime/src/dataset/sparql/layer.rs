//! What a source can offer a request beyond the [`Source`] interface.

use std::sync::Arc;

use oxrdf::{NamedNode, Quad};
use spargebra::algebra::GraphPattern;

use crate::dataset::Source;
use crate::error::Result;
use crate::record::Reader;

/// A quicker way to what a source shows. Only this crate makes one.
#[doc(hidden)]
pub struct Shortcut(pub(crate) Way);

pub(crate) enum Way {
    Layer(Arc<dyn Layer>),
/// The source shows these records, all of them and nothing else.
Records(Reader),
}

/// A source that shows another differently, as views do.
pub(crate) trait Layer: Source {
    /// How much deeper than a query's own algebra its evaluation may get.
    fn depth(&self) -> usize;

    /// A source beneath, and a pattern that has the same solutions there, if there are such.
    fn lower(&self, pattern: &GraphPattern) -> Result<Option<(Arc<dyn Source>, GraphPattern)>>;

    /// The stored statements that a change is carried out on.
    fn route(&self, change: Change<'_>) -> Result<Vec<Quad>>;

    /// Whether an IRI names a virtual class or property.
    fn is_view(&self, iri: &str) -> bool;

    /// Refuses if whole graphs may not be changed through this.
    fn check_graph_change(&self) -> Result<()>;
}

/// A statement that is to be added or removed through a [`Layer`].
pub(crate) struct Change<'a> {
    pub(crate) quad: Quad,
    pub(crate) is_removal: bool,
    /// Whether the writer named the property, or for a typing the class, and did not just pass
    /// on what a wildcard had matched.
    pub(crate) is_spelled: bool,
    /// The classes that the writer knows the subject by.
    pub(crate) through: &'a [NamedNode],
}

/// The layer that a source is, if it is one.
pub(super) fn of(source: &dyn Source) -> Option<Arc<dyn Layer>> {
    if let Way::Layer(layer) = source.shortcut()?.0 { Some(layer) } else { None }
}

/// The records that a source shows as they are, if it does.
pub(super) fn records_of(source: &dyn Source) -> Option<Reader> {
    if let Way::Records(reader) = source.shortcut()?.0 { Some(reader) } else { None }
}
