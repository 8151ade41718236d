//! Object persistence for Rust whose data is plain RDF.
//!
//! Derive [`SodaClass`](derive@SodaClass) on a struct, and a [`Database`] stores its instances as
//! objects. They load when a [`Ref`] is followed, and are written when they have changed.
//!
//! ```
//! use soda_runtime::prelude::*;
//!
//! #[derive(SodaClass)]
//! struct Author { name: String, books: Vec<Ref<Book>> }
//!
//! #[derive(SodaClass)]
//! struct Book { title: String, year: i32 }
//!
//! let db = Database::in_memory()?; // or Database::open("library.soda")?
//!
//! // A manager is one transaction.
//! let mut pm = db.manager()?;
//! let karel = pm.persist(Author { name: "Karel Čapek".into(), books: vec![] })?;
//! let book = Ref::new(Book { title: "R.U.R.".into(), year: 1920 });
//! pm.get_mut(&karel)?.books.push(book); // stored, since the author leads to it
//! pm.commit()?;
//!
//! // Ask in Rust, or in SPARQL.
//! let pm = db.manager()?;
//! assert_eq!(pm.query::<Book>().filter(Book::fields().year().lt(1930)).count()?, 1);
//! let asked = pm.sparql("ASK { ?book <urn:soda:local:title> 'R.U.R.' }")?;
//! assert!(matches!(asked, QueryResults::Boolean(true)));
//! # Ok::<(), soda_runtime::Error>(())
//! ```
//!
//! # Where to look
//!
//! | To | See |
//! |---|---|
//! | map a type, and see its schema | [`SodaClass`](derive@SodaClass), [`Datatype`], [`Schema`] |
//! | open, import, export, migrate, back up | [`Database`] |
//! | store, load, change and delete objects | [`PersistenceManager`], [`Ref`] |
//! | ask for objects | [`query`], [`sparql`] |
//! | read and write RDF | [`Source`], [`syntax`], [`ObjectGraph`], [`plain`] |
//! | make objects and Rust types of any RDF | [`mining`], [`validation`] |
//! | show each audience its own part | [`view`], [`statements`] |
//! | act on a failure | [`Error`], [`limits`] |
//!
//! # Features
//!
//! None is on by default.
//!
//! | Feature | Adds |
//! |---|---|
//! | `chrono`, `jiff`, `rust_decimal`, `url`, `uuid` | Those crates' types as fields |
//! | `serde` | `Serialize` and `Deserialize` for references and values, and `Json` fields |
//! | `tokio` | Transactions that can be awaited |
//! | `sophia` | sophia's `Dataset` and `MutableDataset` |
//! | `codegen` | Rust types from a schema or from data |
//! | `sqlite` | A SQLite database as statements |
//! | `postgres`, `mongodb` | Databases on those servers |
//!
//! # Stability
//!
//! What these pages show follows semantic versioning, and a later version opens the databases of
//! an earlier one. What they hide may change in any release. So do not implement by hand a trait
//! that has hidden members, such as [`Value`] and those of [`query`]: derive `SodaClass` instead.
//! The traits to implement are [`Datatype`], [`Source`], [`adapter::Store`] and
//! [`sparql::Parameter`].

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
pub mod plain;
mod record;
mod source;
pub mod sparql;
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
pub use crate::dataset::{Change, ChangeKind, Commit, Subscription};
pub use crate::error::{Error, ErrorKind, Position, Result};
pub use crate::model::schema::Schema;
pub use crate::model::{Oid, validation, vocab};
pub use crate::object::evolution::SchemaCheck;
pub use crate::object::mapping::{SodaClass, Value};
#[cfg(feature = "serde")]
pub use crate::object::values::Json;
pub use crate::object::values::{Bytes, Datatype, LangString, OrText, Uri};
pub use crate::object::{PersistenceManager, Ref, Referrers, Savepoint, query};
pub use crate::record::Isolation;
pub use crate::source::{MemorySource, Pattern, Quads, Source};
pub use crate::sparql::QueryResults;
use crate::view::Compiler as Views;

/// What nearly every program needs.
pub mod prelude {
    pub use crate::{
        Database, LangString, Oid, PersistenceManager, QueryResults, RdfFormat, Ref, Schema,
        SodaClass, Uri,
    };
}
