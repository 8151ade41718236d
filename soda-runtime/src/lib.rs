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
//! | learn it step by step | the [guide](manual::guide), and the rest of the [`manual`] |
//! | map a type, and see its schema | [`SodaClass`](derive@SodaClass), [`Datatype`], [`Schema`] |
//! | open, import, export, back up | [`Database`] |
//! | change a struct that has stored objects | [`Migrations`], [`Database::check_schema`] |
//! | store, load, change and delete objects | [`PersistenceManager`], [`Ref`] |
//! | ask for objects | [`query`], [`sparql`], [`text`] |
//! | read and write RDF | [`Source`], [`syntax`], [`ObjectGraph`], [`plain`] |
//! | make objects and Rust types of any RDF | [`mining`], [`validation`], [`collation`] |
//! | check data against shapes | [`shacl`] |
//! | see who changed what, and go back | [`history`] |
//! | show each audience its own part | [`view`], [`statements`] |
//! | act on a failure | [`Error`], [`limits`] |
//!
//! # Features
//!
//! Objects, typed queries, keys, migrations, roles and replication need none. These are on by
//! default, and `default-features = false` builds in about half the time:
//!
//! | Feature | Adds |
//! |---|---|
//! | `formats` | Import and export, [`syntax`], [`plain`], and a [`Schema`] as Turtle |
//! | `sparql` | Queries, updates and entailment |
//! | `views` | Views and external ontologies, with `sparql`. Without it, a database that has any refuses to read or write objects. |
//! | `mining` | Objects from any RDF, and objects without their Rust types, with `formats` |
//! | `shacl` | Validation with [`shacl`], with `formats` and `sparql`. Without it, a database that has stored shapes refuses to write. |
//! | `text` | Search by words, in [`text`]. Without it, a database refuses to change what has a word index. |
//! | `history` | The [`history`] of objects, and earlier states. Without it, a database that keeps a history refuses to write. |
//! | `models` | [`statements`] and [`adapter`], with `formats` and `sparql` |
//!
//! These are not:
//!
//! | Feature | Adds |
//! |---|---|
//! | `chrono`, `jiff`, `rust_decimal`, `url`, `uuid` | Those crates' types as fields |
//! | `serde` | `Serialize` and `Deserialize` for references and values, and `Json` fields |
//! | `tokio` | Transactions that can be awaited |
//! | `sophia` | sophia's `Dataset` and `MutableDataset` |
//! | `codegen` | Rust types from a schema or from data, with `mining` |
//! | `sqlite` | A SQLite database as statements, with `models` |
//! | `postgres`, `mongodb` | Databases on those servers |
//!
//! # Stability
//!
//! What these pages show follows semantic versioning, and a later version opens the databases of
//! an earlier one. What they hide may change in any release. So do not implement by hand a trait
//! that has hidden members, such as [`Value`] and those of [`query`]: derive `SodaClass` instead.
//! The traits to implement are [`Datatype`], [`Source`], [`adapter::Store`] and
//! [`sparql::Parameter`].

// The core offers some things that only a feature uses.
#![cfg_attr(
    not(all(
        feature = "history",
        feature = "mining",
        feature = "models",
        feature = "shacl",
        feature = "text",
        feature = "views"
    )),
    allow(dead_code, unused_imports)
)]

#[doc(hidden)]
#[path = "private.rs"]
pub mod __private;
#[cfg(feature = "models")]
pub mod adapter;
#[cfg(all(feature = "mining", feature = "sparql", feature = "text"))]
pub mod collation;
mod database;
mod dataset;
mod engine;
mod error;
#[cfg(feature = "history")]
pub mod history;
pub mod limits;
#[cfg(feature = "mining")]
pub mod mining;
mod model;
mod object;
#[cfg(feature = "formats")]
pub mod plain;
mod record;
#[cfg(feature = "shacl")]
pub mod shacl;
#[cfg(feature = "sophia")]
pub mod sophia;
mod source;
#[cfg(feature = "sparql")]
pub mod sparql;
mod stack;
#[cfg(feature = "models")]
pub mod statements;
#[cfg(feature = "formats")]
pub mod syntax;
#[cfg(feature = "text")]
pub mod text;
#[cfg(feature = "views")]
pub mod view;

pub use oxrdf;
#[cfg(feature = "formats")]
pub use oxrdfio::RdfFormat;
#[doc(inline)]
#[cfg_attr(all(doc, not(doctest)), doc = soda_derive::manual_page!("mapping"))]
pub use soda_derive::SodaClass;

pub use crate::database::{Database, Durability, ObjectGraph, OpenOptions, StorageCheck};
pub use crate::dataset::meter::{Metrics, Operation, Tally};
pub use crate::dataset::replication::Replicated;
pub use crate::dataset::{Change, ChangeKind, Commit, ObjectChange, PropertyChange, Subscription};
pub use crate::error::{Error, ErrorKind, Fault, Position, Result};
#[cfg(feature = "history")]
pub use crate::history::{CommitId, Moment, Revision};
pub use crate::model::schema::Schema;
pub use crate::model::{Oid, validation, vocab};
pub use crate::object::evolution::{AppliedStep, Migration, Migrations, SchemaCheck};
pub use crate::object::mapping::{SodaClass, Value};
#[cfg(feature = "serde")]
pub use crate::object::values::Json;
pub use crate::object::values::{Bytes, Datatype, LangString, OrText, Uri};
pub use crate::object::{Many, PersistenceManager, Ref, Referrers, Savepoint, query};
pub use crate::record::Isolation;
pub use crate::source::{MemoryBudget, MemorySource, Pattern, Quads, Source};
#[cfg(feature = "sparql")]
pub use crate::sparql::QueryResults;

/// What gives views, shapes, words and a history their meaning. This is the one place where the core is
/// handed a feature.
#[cfg(feature = "views")]
const VIEWS: &dyn source::Views = &view::Compiler;
#[cfg(not(feature = "views"))]
const VIEWS: &dyn source::Views = &source::NoViews;
#[cfg(feature = "shacl")]
const SHAPES: dataset::shapes::ShapeCheck = shacl::check_commit;
#[cfg(not(feature = "shacl"))]
const SHAPES: dataset::shapes::ShapeCheck = dataset::shapes::refuse;
#[cfg(feature = "text")]
static WORDS: Option<&record::WordRules> = Some(&text::RULES);
#[cfg(not(feature = "text"))]
static WORDS: Option<&record::WordRules> = None;
#[cfg(feature = "history")]
use history::{purge as PURGE, record as RECORD, verify as VERIFY_HISTORY};
#[cfg(not(feature = "history"))]
use record::history::{refuse_to_purge as PURGE, refuse_to_record as RECORD};

/// Roles and reifications. The feature `models` adds the rest of this module.
#[cfg(not(feature = "models"))]
pub mod statements {
    pub use crate::source::{Reification, Reifications, Role};
}

/// The manual. Start with the [guide](manual::guide).
#[cfg(all(doc, not(doctest)))]
pub mod manual {
    soda_derive::manual_pages!();
}

/// What nearly every program needs.
pub mod prelude {
    #[cfg(feature = "sparql")]
    pub use crate::QueryResults;
    #[cfg(feature = "formats")]
    pub use crate::RdfFormat;
    pub use crate::{
        Database, LangString, Many, Oid, PersistenceManager, Ref, Schema, SodaClass, Uri,
    };
}
