//! The one read interface, and the sources that wrap another.

mod budget;
pub(crate) mod catalog;
mod graph_name;
mod layer;
mod mask;
mod memory;
mod merged;
#[cfg(not(feature = "views"))]
mod no_views;
mod pattern;
pub(crate) mod reification;
pub(crate) mod relabel;
mod restricted;
mod role;
pub(crate) mod stream;
mod union;
mod views;
mod watch;

use std::collections::BTreeMap;
use std::sync::Arc;

use oxrdf::{NamedNode, NamedOrBlankNode, NamedOrBlankNodeRef, Quad, QuadRef};

pub use self::budget::MemoryBudget;
pub(crate) use self::budget::{Charge, quad_bytes, text_bytes};
pub(crate) use self::graph_name::{graph_name, graph_node, graph_oid};
pub(crate) use self::layer::{Layer, Scope, Shown, Step};
pub(crate) use self::mask::Mask;
pub use self::memory::MemorySource;
pub(crate) use self::merged::Merged;
#[cfg(not(feature = "views"))]
pub(crate) use self::no_views::NoViews;
pub use self::pattern::Pattern;
pub use self::reification::Reification;
pub use self::role::Role;
pub(crate) use self::union::Union;
pub(crate) use self::views::{
    DEFINITIONS, QuadChange, ViewSource, Views, may_have_views, views_of,
};
pub use self::watch::Cancellation;
pub(crate) use self::watch::Watch;
use crate::error::Result;
use crate::record::Reader;
use crate::record::search::LargeRecords;

/// A stream of statements. It ends after its first error.
pub type Quads = Box<dyn Iterator<Item = Result<Quad>> + Send>;

/// A stream of reifications. It ends after its first error.
pub type Reifications = Box<dyn Iterator<Item = Result<Reification>> + Send>;

/// An unchanging RDF dataset that can be searched by pattern.
///
/// SPARQL, export and mining read through this trait alone, so a source that wraps another
/// decides all that they can see.
pub trait Source: Send + Sync + 'static {
    /// The statements that match, each once, in an order that is the same on every call.
    fn quads(&self, pattern: &Pattern) -> Quads;

    /// The named graphs, empty ones included.
    ///
    /// # Errors
    /// If the storage fails.
    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>>;

    /// Whether there is a named graph of this name, even an empty one.
    ///
    /// # Errors
    /// If the storage fails.
    fn contains_graph(&self, name: NamedOrBlankNodeRef<'_>) -> Result<bool> {
        Ok(self.graphs()?.iter().any(|graph| graph.as_ref() == name))
    }

    /// Roughly how many statements have to be read to answer a pattern. It only orders joins.
    fn estimate(&self, pattern: &Pattern) -> u64 {
        match (&pattern.subject, &pattern.predicate, &pattern.object) {
            (Some(_), _, _) => 10,
            (None, _, Some(_)) => 1_000,
            (None, Some(_), None) => 100_000,
            (None, None, None) => 1_000_000,
        }
    }

    /// Prefixes and their namespaces, to shorten IRIs in output and in queries.
    ///
    /// # Errors
    /// If the storage fails.
    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        Ok(Vec::new())
    }

    /// The triplesets that have a statement.
    ///
    /// # Errors
    /// If the storage fails.
    fn triplesets(&self) -> Result<Vec<NamedOrBlankNode>> {
        Ok(Vec::new())
    }

    /// The triplesets that a statement is in: none, if there is no such statement.
    ///
    /// # Errors
    /// If the storage fails.
    fn triplesets_of(&self, _quad: QuadRef<'_>) -> Result<Vec<NamedOrBlankNode>> {
        Ok(Vec::new())
    }

    /// The statements of a tripleset that match, each once. A source that has triplesets implements
    /// this and the two methods above.
    fn quads_in(&self, _pattern: &Pattern, _tripleset: NamedOrBlankNodeRef<'_>) -> Quads {
        Box::new(std::iter::empty())
    }

    /// The reifications of the triples that match: first the compact ones, and then the reifiers.
    fn reifications(&self, pattern: &Pattern) -> Reifications {
        reification::reifiers(self, pattern)
    }

    /// A quicker way to what this source shows. A wrapper must not pass it on.
    #[doc(hidden)]
    #[expect(private_interfaces, reason = "only this crate may offer a shortcut, or take one")]
    fn shortcut(&self) -> Option<Shortcut<'_>> {
        None
    }
}

/// What a source is, for code that can do better than to ask it for statements.
pub(crate) enum Shortcut<'a> {
    /// These records, all of them and nothing else.
    Records(&'a Reader, &'a LargeRecords),
    Views(Arc<dyn ViewSource>),
    /// Another source, which must be read within the limits of a request.
    Watched(&'a dyn Source, &'a Arc<Watch>),
}

/// The records that a source shows as they are, if it does.
pub(crate) fn records_of(source: &dyn Source) -> Option<&Reader> {
    if let Shortcut::Records(reader, _) = source.shortcut()? { Some(reader) } else { None }
}

/// The records, if a source shows just their statements of some classes or properties.
pub(crate) fn records_for(source: &dyn Source, names: &[NamedNode]) -> Result<Option<Reader>> {
    match source.shortcut() {
        Some(Shortcut::Records(reader, _)) => Ok(Some(reader.clone())),
        Some(Shortcut::Watched(source, _)) => records_for(source, names),
        Some(Shortcut::Views(views)) => {
            let beneath = names.iter().map(|name| views.beneath(name));
            let beneath = beneath.collect::<Result<Option<Vec<_>>>>()?.unwrap_or_default();
            beneath.first().map_or(Ok(None), |source| records_for(&**source, names))
        }
        None => Ok(None),
    }
}

/// The instances of each class. SODA tuples and collections may be missing.
#[derive(Debug, Default)]
pub(crate) struct Census {
    /// For each class, a digest of each node that states it as its type, perhaps more than once.
    pub(crate) nodes: BTreeMap<NamedNode, Vec<[u8; 16]>>,
    /// The classes that views give further instances.
    pub(crate) incomplete: Vec<NamedNode>,
}

impl<S: Source + ?Sized> Source for Arc<S> {
    fn quads(&self, pattern: &Pattern) -> Quads {
        S::quads(self, pattern)
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        S::graphs(self)
    }

    fn contains_graph(&self, name: NamedOrBlankNodeRef<'_>) -> Result<bool> {
        S::contains_graph(self, name)
    }

    fn estimate(&self, pattern: &Pattern) -> u64 {
        S::estimate(self, pattern)
    }

    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        S::prefixes(self)
    }

    fn triplesets(&self) -> Result<Vec<NamedOrBlankNode>> {
        S::triplesets(self)
    }

    fn triplesets_of(&self, quad: QuadRef<'_>) -> Result<Vec<NamedOrBlankNode>> {
        S::triplesets_of(self, quad)
    }

    fn quads_in(&self, pattern: &Pattern, tripleset: NamedOrBlankNodeRef<'_>) -> Quads {
        S::quads_in(self, pattern, tripleset)
    }

    fn reifications(&self, pattern: &Pattern) -> Reifications {
        S::reifications(self, pattern)
    }

    #[expect(private_interfaces)]
    fn shortcut(&self) -> Option<Shortcut<'_>> {
        S::shortcut(self)
    }
}
