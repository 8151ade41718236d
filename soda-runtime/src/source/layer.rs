//! What a source can offer a request beyond the [`Source`] interface.

use std::sync::Arc;

use oxrdf::{NamedNode, Quad};
use spargebra::algebra::GraphPattern;

use super::Source;
use crate::error::Result;
use crate::record::{Dictionary, Reader};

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

    /// Whether views can give a class members that no stored statement does.
    fn adds_members(&self, class: &NamedNode) -> Result<bool>;
}

/// How a handle of a database sees the views in it.
pub(crate) trait Lens: Send + Sync {
    /// Whether a database may have views. This reads nothing.
    fn may_apply(&self, dictionary: &Dictionary) -> bool;

    /// What this makes of `data`, unless it leaves that as it is. The definitions are those of
    /// `permitted`: all that the handle may see, which `data` is made from.
    fn layer(
        &self,
        permitted: Arc<dyn Source>,
        data: Arc<dyn Source>,
    ) -> Result<Option<Arc<dyn Layer>>>;

    /// Refuses a state that one of its definitions does not fit.
    fn check(&self, stored: Arc<dyn Source>) -> Result<()>;

    /// Refuses if the handle is confined to an external ontology.
    fn check_unconfined(&self) -> Result<()>;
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
pub(crate) fn layer_of(source: &dyn Source) -> Option<Arc<dyn Layer>> {
    if let Way::Layer(layer) = source.shortcut()?.0 { Some(layer) } else { None }
}

/// The records that a source shows as they are, if it does.
pub(crate) fn records_of(source: &dyn Source) -> Option<Reader> {
    if let Way::Records(reader) = source.shortcut()?.0 { Some(reader) } else { None }
}
