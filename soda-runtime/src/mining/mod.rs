//! Objects and Rust types from any RDF.
