//! Objects as plain RDF(S), for tools that know nothing of SODA.
//!
//! ```
//! use soda_runtime::oxrdf::{GraphName, NamedNode, Quad};
//! use soda_runtime::plain::{self, Naming};
//! use soda_runtime::vocab::{rdf, soda};
//! use soda_runtime::{MemorySource, Pattern, Source};
//!
//! let course = NamedNode::new("https://example.org/Course")?;
//! let math = NamedNode::new("urn:uuid:0197c2ab-5a3e-7c10-8a52-1f6f1c1d2e3f")?;
//! let objects = MemorySource::from_iter([
//!     Quad::new(course.clone(), rdf::TYPE, soda::CLASS, GraphName::DefaultGraph),
//!     Quad::new(math, soda::TYPE, course.clone(), GraphName::DefaultGraph),
//! ]);
//!
//! let plain = plain::export(&objects, &Naming::numbered_from(166))?;
//! let typed = plain.quads(&Pattern::any().object(course)).next().unwrap()?;
//! assert_eq!(typed.subject.to_string(), "<https://example.org/166>");
//! assert_eq!(typed.predicate, rdf::TYPE);
//! # Ok::<(), soda_runtime::Error>(())
//! ```

mod translate;

use oxrdf::NamedNode;

use self::translate::Translator;
use crate::error::Result;
use crate::model::graph::{Concepts, Graph, Terms, read_graphs};
use crate::model::vocab::{CATALOG, soda};
use crate::source::MemorySource;
use crate::source::{Pattern, Source};

/// Translates the objects and the schema of a dataset to RDF, RDFS and XSD, by rules P1 to P15.
///
/// Each statement stays in its graph, the catalog is left out, and RDF that is plain already is
/// kept. The result is held in memory, and can be queried or written like any other source.
///
/// # Errors
/// If reading the source fails, or the namespace of the [`Naming`] is no IRI.
pub fn export(source: &dyn Source, naming: &Naming) -> Result<impl Source + Clone + use<>> {
    if let Some(namespace) = &naming.namespace {
        NamedNode::new(format!("{namespace}1"))?;
    }
    let mut terms = Terms::default();
    let mut graphs = read_graphs(&mut terms, source.quads(&Pattern::any()))?;
    graphs.retain(|name, _| name.as_ref() != CATALOG.into());
    let concepts = Concepts::new(&mut terms, graphs.values().flat_map(Graph::triples).copied());

    let mut translator = Translator::new(terms, &concepts, graphs.values(), naming);
    for graph in graphs.values_mut() {
        *graph = translator.translate(graph);
    }
    let mut prefixes = source.prefixes()?;
    prefixes.retain(|(_, namespace)| namespace != soda::NAMESPACE);
    Ok(MemorySource::of_graphs(translator.into_terms(), graphs, prefixes))
}

/// How [`export`] names objects. By default each keeps its OID.
#[derive(Clone, Debug, Default)]
pub struct Naming {
    first: Option<u64>,
    namespace: Option<String>,
}

impl Naming {
    /// Numbers the objects from `first` on, in the order of their OIDs, which for generated ones is
    /// that of creation. A number whose IRI is in use is skipped.
    pub fn numbered_from(first: u64) -> Self {
        Self { first: Some(first), namespace: None }
    }

    /// Leaves each object its OID.
    pub fn keep_oids() -> Self {
        Self::default()
    }

    /// Puts the numbers in this namespace, instead of that of each object's class. They start at 1
    /// unless another start was given.
    #[must_use]
    pub fn namespace(mut self, namespace: impl Into<String>) -> Self {
        self.first.get_or_insert(1);
        self.namespace = Some(namespace.into());
        self
    }
}
