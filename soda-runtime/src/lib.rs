//! Object persistence for Rust whose data is plain RDF.

#![allow(dead_code)]

#[doc(hidden)]
#[path = "private.rs"]
pub mod __private;
pub mod adapter;
mod database;
mod dataset;
mod engine;
mod error;
pub mod limits;
pub mod mining;
mod model;
mod object;
mod record;
pub mod statements;
pub mod syntax;
pub mod view;

pub use oxrdf;
pub use oxrdfio::RdfFormat;
pub use soda_derive::SodaClass;

pub use crate::database::{Database, Durability, ObjectGraph, OpenOptions, StorageCheck};
pub use crate::dataset::meter::{Metrics, Operation, Tally};
pub use crate::dataset::replication::Replicated;
#[cfg(feature = "sophia")]
pub use crate::dataset::sophia;
pub use crate::dataset::sparql::QueryResults;
pub use crate::dataset::{
    Change, ChangeKind, Commit, MemorySource, Pattern, Quads, Source, Subscription, plain, sparql,
};
pub use crate::error::{Error, ErrorKind, Position, Result};
pub use crate::model::schema::Schema;
pub use crate::model::{Oid, validation, vocab};
pub use crate::object::evolution::SchemaCheck;
pub use crate::object::mapping::{SodaClass, Value};
#[cfg(feature = "serde")]
pub use crate::object::values::Json;
pub use crate::object::values::{Bytes, Datatype, LangString, Uri};
pub use crate::object::{PersistenceManager, Ref, Referrers, Savepoint, query};

/// What nearly every program needs.
pub mod prelude {
    pub use crate::{
        Database, LangString, Oid, PersistenceManager, QueryResults, RdfFormat, Ref, Schema,
        SodaClass, Uri,
    };
}
