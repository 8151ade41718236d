//! The schema of Rust types, as triples.
