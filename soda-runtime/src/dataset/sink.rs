//! The write interface for statements.

use std::sync::Arc;

use oxrdf::{GraphNameRef, NamedOrBlankNodeRef, Quad, QuadRef};

use crate::error::Result;
use crate::source::Source;

/// A dataset being changed in a transaction. Whoever lends it undoes everything on an error.
pub(crate) trait Sink {
    /// The dataset as it is now. Drop it before the next change, which otherwise has to copy
    /// the pending changes.
    fn source(&mut self) -> Result<Arc<dyn Source>>;

    /// Adds a statement, creating its graph, and tells whether it is new. Blank nodes keep
    /// their labels.
    fn insert(&mut self, quad: QuadRef<'_>) -> Result<bool>;

    /// Adds statements whose blank nodes are new ones, whatever their labels. Those that form
    /// trees are stored inside their owners.
    fn insert_document(&mut self, quads: Vec<Quad>) -> Result<()>;

    /// Removes a statement, and tells whether it was there. Its graph stays.
    fn remove(&mut self, quad: QuadRef<'_>) -> Result<bool>;

    /// Creates an empty graph, and tells whether it is new.
    fn create_graph(&mut self, name: NamedOrBlankNodeRef<'_>) -> Result<bool>;

    /// Removes the statements of a graph, which stays.
    fn clear_graph(&mut self, name: GraphNameRef<'_>) -> Result<()>;

    /// Removes a graph with its statements, and tells whether it was there.
    fn drop_graph(&mut self, name: NamedOrBlankNodeRef<'_>) -> Result<bool>;
}
