//! All that the core knows of views. The code that implements them lies far above.

use std::sync::Arc;

use oxrdf::{GraphName, NamedNode, NamedNodeRef, Quad};
#[cfg(feature = "sparql")]
use spargebra::algebra::GraphPattern;

use super::{Census, Shortcut, Source};
use crate::error::Result;
use crate::record::{Dictionary, split_namespace};

/// The types of the definitions in a catalog.
pub(crate) const DEFINITIONS: [NamedNodeRef<'_>; 3] = [
    NamedNodeRef::new_unchecked("urn:soda:view:ClassView"),
    NamedNodeRef::new_unchecked("urn:soda:view:PropertyView"),
    NamedNodeRef::new_unchecked("urn:soda:view:ExternalOntology"),
];

/// Gives a meaning to the definitions of views in a catalog.
pub(crate) trait Views: Send + Sync {
    /// `data` with what the views that `defining` holds add to it, unless there are none.
    fn over(
        &self,
        defining: Arc<dyn Source>,
        data: Arc<dyn Source>,
    ) -> Result<Option<Arc<dyn ViewSource>>>;

    /// What the external ontology of this name shows of a source.
    fn ontology(&self, name: &NamedNode, source: Arc<dyn Source>) -> Result<Arc<dyn Source>>;

    /// Refuses a state that one of its definitions does not fit.
    fn check(&self, stored: Arc<dyn Source>) -> Result<()>;
}

/// A source that shows statements which are not stored as they are shown.
pub(crate) trait ViewSource: Source {
    /// The stored statements that a change is carried out on.
    fn route(&self, change: QuadChange<'_>) -> Result<Vec<Quad>>;

    /// Whether an IRI names a virtual class or property.
    fn is_view(&self, iri: &str) -> bool;

    /// Whether views can give a class members that no stored statement does.
    fn adds_members(&self, class: &NamedNode) -> Result<bool>;

    /// The source beneath, if this one shows just its statements of a class or a property.
    fn beneath(&self, name: &NamedNode) -> Result<Option<Arc<dyn Source>>>;

    /// The stored instances of each class, if nothing of them is hidden and an index has them.
    fn census(&self, graph: Option<&GraphName>, limit: usize) -> Result<Option<Census>>;

    /// How much deeper than a query's own algebra its evaluation may get.
    fn depth(&self) -> usize;

    /// A source beneath, and a pattern that has the same solutions there, if there are such.
    #[cfg(feature = "sparql")]
    fn lower(&self, pattern: &GraphPattern) -> Result<Option<(Arc<dyn Source>, GraphPattern)>>;
}

/// A statement that is to be added or removed through a [`ViewSource`].
pub(crate) struct QuadChange<'a> {
    pub(crate) quad: Quad,
    pub(crate) is_removal: bool,
    /// Whether the writer named the property, or for a typing the class, and did not just pass
    /// on what a wildcard had matched.
    pub(crate) is_spelled: bool,
    /// The classes that the writer knows the subject by.
    pub(crate) through: &'a [NamedNode],
}

impl QuadChange<'_> {
    /// A change of a statement that the writer gives in full, and by itself.
    pub(crate) fn spelled(quad: Quad, is_removal: bool) -> Self {
        Self { quad, is_removal, is_spelled: true, through: &[] }
    }
}

/// Whether a database may have views. The first definition brings their namespace into its
/// dictionary, so this reads nothing.
pub(crate) fn may_have_views(dictionary: &Dictionary) -> bool {
    dictionary.may_have_namespace(split_namespace(DEFINITIONS[0].as_str()).0)
}

/// A source as the views that it is, if it is.
pub(crate) fn views_of(source: &dyn Source) -> Option<Arc<dyn ViewSource>> {
    if let Shortcut::Views(views) = source.shortcut()? { Some(views) } else { None }
}
