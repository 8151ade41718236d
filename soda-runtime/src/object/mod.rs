//! Rust objects on top of the dataset.

pub mod query;
mod sparql;
pub(crate) mod values;
