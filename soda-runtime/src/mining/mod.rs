//! Objects from any RDF: mining them, reaching them without Rust types, and generating the types.

mod access;

pub use self::access::{
    Catalog, DynamicObject, DynamicValue, PropertyDescription, TypeDescription, TypeSummary,
};
