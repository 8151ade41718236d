//! Virtual classes and properties, and external ontologies that show part of a database.
//!
//! Definitions are written in the view language or made with [`View`] and [`ExternalOntology`],
//! and stored in the catalog graph. Extents are computed when they are read.

mod compiled;
mod database;
mod defined;
mod definition;
mod expansion;
mod extents;
mod external;
mod family;
mod language;
mod schema;
mod sight;
mod storage;
#[cfg(test)]
mod tests;
mod updates;

use oxrdf::NamedNodeRef;

pub(crate) use self::defined::Compiler;
pub use self::definition::{Definition, ExternalOntology, View, ViewBuilder};
pub use self::family::MAX_HEIGHT;

/// Names the default graph among the source graphs of an external ontology.
pub const DEFAULT_GRAPH: NamedNodeRef<'static> = NamedNodeRef::new_unchecked("urn:soda:default");
