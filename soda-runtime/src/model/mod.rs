//! The data model: terms, concepts, schema triples and validation. Nothing here does I/O.

#[allow(missing_docs)]
pub mod description;
pub(crate) mod equality;
pub(crate) mod graph;
pub(crate) mod language;
pub(crate) mod literal;
mod memo;
mod oid;
mod reach;
#[allow(missing_docs)]
pub(crate) mod scalar;
pub(crate) mod schema;
mod seeded;
pub(crate) mod triple_term;
pub mod validation;
pub mod vocab;

pub(crate) use self::memo::Memo;
pub use self::oid::Oid;
pub(crate) use self::oid::{UUID_NAMESPACE, is_plain_iri, node_of};
pub(crate) use self::reach::{reachable, try_reachable};
pub(crate) use self::seeded::Seeded;

/// State that most transactions never touch. Until one does, it costs nothing to make or to drop.
pub(crate) type Rare<T> = std::cell::LazyCell<Box<T>>;
