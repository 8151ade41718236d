//! Object persistence for Rust whose data is plain RDF.

#![allow(dead_code)]

mod database;
mod dataset;
mod engine;
mod error;
pub mod limits;
pub mod mining;
mod model;
mod object;
mod record;
pub mod syntax;
pub mod view;

pub use oxrdf;
pub use oxrdfio::RdfFormat;

pub use crate::dataset::{MemorySource, Pattern, Quads, Source, sparql};
pub use crate::error::{Error, ErrorKind, Position, Result};
pub use crate::model::{Oid, validation, vocab};
