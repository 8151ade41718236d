//! The database as an RDF dataset: quads, import and export, SPARQL and entailment.

pub(crate) mod entailment;
pub(crate) mod export;
mod memory;
pub(crate) mod plain;
mod sink;
#[cfg(feature = "sophia")]
pub mod sophia;
mod source;
pub mod sparql;

pub use self::memory::MemorySource;
#[allow(unused_imports)]
pub(crate) use self::sink::Sink;
pub use self::source::{Pattern, Quads, Source};
