//! Objects to and from triples, with no database.

use std::ops::{Deref, DerefMut};

use oxrdf::{GraphName, Triple};

use super::Database;
use crate::error::Result;
use crate::object::PersistenceManager;
use crate::source::Pattern;

/// Objects as triples in memory, for programs that exchange RDF and store nothing.
///
/// It has all methods of a [`PersistenceManager`] but `commit`. Since there is no commit,
/// references may lead outside it, and keys are not checked.
///
/// ```
/// use soda_runtime::ObjectGraph;
/// use soda_runtime::prelude::*;
///
/// #[derive(SodaClass)]
/// #[soda(external, ns = "http://xmlns.com/foaf/0.1/")]
/// struct Person { name: String }
///
/// let mut written = ObjectGraph::new()?;
/// let ann = written.persist(Person { name: "Ann".into() })?;
/// let triples = written.to_triples()?;
/// assert_eq!(triples.len(), 2);
///
/// assert_eq!(ObjectGraph::from_triples(triples)?.get(&ann)?.name, "Ann");
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Debug)]
pub struct ObjectGraph(PersistenceManager);

impl ObjectGraph {
    /// A graph with nothing in it.
    ///
    /// # Errors
    /// If memory runs out.
    pub fn new() -> Result<Self> {
        Database::in_memory()?.manager().map(|manager| Self(manager.quiet()))
    }

    /// A graph of these triples. Blank nodes keep their labels.
    ///
    /// # Errors
    /// As for [`PersistenceManager::insert`].
    pub fn from_triples(triples: impl IntoIterator<Item: Into<Triple>>) -> Result<Self> {
        let mut graph = Self::new()?;
        for triple in triples {
            graph.insert(&triple.into().in_graph(GraphName::DefaultGraph))?;
        }
        Ok(graph)
    }

    /// The triples of all objects in it. Their schema is not included: see [`Schema`](crate::Schema).
    ///
    /// # Errors
    /// If a pending change cannot be written.
    pub fn to_triples(&self) -> Result<Vec<Triple>> {
        let quads = self.quads(&Pattern::any().graph(GraphName::DefaultGraph))?;
        let declared = self.0.session.workspace().unflushed().declared_subjects();
        let is_declaration =
            |quad: &oxrdf::Quad| declared.contains(&crate::Oid::from(quad.subject.as_ref()));
        quads
            .filter(|quad| !quad.as_ref().is_ok_and(is_declaration))
            .map(|quad| quad.map(Triple::from))
            .collect()
    }
}

impl Deref for ObjectGraph {
    type Target = PersistenceManager;

    fn deref(&self) -> &PersistenceManager {
        &self.0
    }
}

impl DerefMut for ObjectGraph {
    fn deref_mut(&mut self) -> &mut PersistenceManager {
        &mut self.0
    }
}
