//! How Rust's values map to RDF.
