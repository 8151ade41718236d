//! Validation with SHACL Core and SHACL-SPARQL, on demand or at every commit.
//!
//! ```
//! use soda_runtime::shacl::Shapes;
//! use soda_runtime::syntax::Document;
//! use soda_runtime::{Database, ErrorKind};
//!
//! let turtle = "PREFIX sh: <http://www.w3.org/ns/shacl#>
//!     <urn:Named> sh:targetClass <urn:Pet> ; sh:property [ sh:path <urn:name> ; sh:minCount 1 ] .";
//! let shapes = Shapes::read([Document::reader(turtle.as_bytes())])?;
//!
//! let db = Database::in_memory()?;
//! db.update("INSERT DATA { <urn:rex> a <urn:Pet> }")?;
//! assert_eq!(
//!     shapes.validate(db.source()?)?.results()[0].to_string(),
//!     "Violation <urn:rex> <urn:name>: must have at least 1 value [MinCount in <urn:Named>]",
//! );
//!
//! db.update("INSERT DATA { <urn:rex> <urn:name> 'Rex' }")?;
//! db.define_shapes(&shapes)?;
//! let refused = db.update("INSERT DATA { <urn:tom> a <urn:Pet> }");
//! assert_eq!(refused.unwrap_err().kind(), ErrorKind::Integrity);
//! # Ok::<(), soda_runtime::Error>(())
//! ```

mod affected;
mod checker;
mod component;
mod constraints;
mod data;
mod evaluate;
mod graph;
mod literal;
mod parse;
mod path;
mod query;
mod reads;
mod report;
mod route;
mod shape;
mod stored;
mod targets;
mod validation;

use std::fmt;
use std::path::Path as FilePath;
use std::sync::Arc;

use oxrdf::Triple;

use self::graph::ShapesGraph;
pub use self::parse::MAX_NESTING;
pub use self::path::{MAX_PATH_PARTS, Path};
pub use self::report::{Report, ValidationResult};
use self::shape::Shape;
pub(crate) use self::stored::check_commit;
pub use self::validation::Validation;
use crate::error::Result;
use crate::source::{MemorySource, Source};
use crate::syntax::Document;

/// A shapes graph that is well formed, and uses nothing that cannot be checked. It is cheap to clone.
#[derive(Clone)]
pub struct Shapes {
    graph: Arc<ShapesGraph>,
    /// They refer to each other by their places here.
    all: Arc<[Shape]>,
}

impl Shapes {
    /// The shapes in a file.
    ///
    /// # Errors
    /// As for [`read`](Self::read).
    pub fn from_file(path: impl AsRef<FilePath>) -> Result<Self> {
        Self::read([Document::file(path)])
    }

    /// The shapes in some documents, taken together.
    ///
    /// # Errors
    /// Those of reading; `NotFound`, if there are no shapes, or the documents import an ontology
    /// that is not among them; and those of [`of`](Self::of).
    pub fn read<'a>(documents: impl IntoIterator<Item = Document<'a>>) -> Result<Self> {
        Self::read_with(documents, &MemorySource::default())
    }

    /// The shapes in some documents, together with any that are among the data.
    ///
    /// # Errors
    /// As for [`read`](Self::read).
    pub fn read_with<'a>(
        documents: impl IntoIterator<Item = Document<'a>>,
        data: &dyn Source,
    ) -> Result<Self> {
        let documents = documents.into_iter().map(Document::quads).collect::<Result<Vec<_>>>()?;
        let read: MemorySource = documents.into_iter().flatten().collect::<Result<_>>()?;
        Self::compile(ShapesGraph::of_documents(&read, data)?)
    }

    /// The shapes in all graphs of a source, which may hold anything else too. It is read once.
    ///
    /// # Errors
    /// `Invalid`, for a shape that is malformed or missing; `Unsupported`, for a term of SHACL that
    /// is unknown here or a recursion through negation; `Syntax`, for a query; `Limit`.
    pub fn of(source: &dyn Source) -> Result<Self> {
        Self::compile(ShapesGraph::of(source)?)
    }

    fn compile(graph: ShapesGraph) -> Result<Self> {
        Ok(Self { all: parse::shapes(&graph)?.into(), graph: Arc::new(graph) })
    }

    /// Whether there is no shape at all.
    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// The statements of the shapes, without whatever else their documents held.
    pub fn triples(&self) -> impl Iterator<Item = Triple> {
        self.graph.triples()
    }

    /// Checks each graph of a source by itself. A [`Validation`] has more options.
    ///
    /// # Errors
    /// As for [`Validation::report`].
    pub fn validate(&self, data: impl Source) -> Result<Report> {
        Validation::new(self, data).report()
    }
}

impl fmt::Debug for Shapes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.all.iter().map(|shape| &shape.node)).finish()
    }
}
