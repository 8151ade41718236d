//! Objects from any RDF: mining them, reaching them without Rust types, and generating the types.
//!
//! - A [`Miner`] turns a graph into objects, tuples and collections with a SODA schema.
//! - A [`Catalog`] leads to the types, extents and objects of any dataset.
//! - `Codegen` (feature `codegen`) writes the Rust types for a schema or for data.

mod access;
mod canonical;
#[cfg(feature = "codegen")]
mod codegen;
mod extract;
mod vocabulary;

pub use self::access::{
    Catalog, DynamicObject, DynamicValue, Name, PropertyDescription, TypeDescription, TypeSummary,
};
#[cfg(feature = "codegen")]
pub use self::codegen::{Codegen, Crate};
pub use self::extract::{Mined, Miner, Note, Report};
