//! The data model: terms, concepts, schema triples and validation. Nothing here does I/O.

mod oid;
pub(crate) mod schema;
pub mod validation;
pub mod vocab;

pub use self::oid::Oid;
