//! Reading and writing the RDF syntaxes, with or without a database.
//!
//! A [`Document`] reads files as people save them, and a [`Serializer`] writes Turtle as a person
//! would.
//!
//! ```
//! use soda_runtime::RdfFormat;
//! use soda_runtime::syntax::{Document, Serializer};
//!
//! let text = r#"<http://example.org/ann> <http://xmlns.com/foaf/0.1/age> "42"^^<http://www.w3.org/2001/XMLSchema#integer> ."#;
//! let mut turtle = Vec::new();
//! Serializer::new(RdfFormat::Turtle).write_quads(Document::reader(text.as_bytes()).quads()?, &mut turtle)?;
//! assert!(turtle.ends_with(b"<http://example.org/ann> foaf:age 42 .\n"));
//! # Ok::<(), soda_runtime::Error>(())
//! ```

mod names;
mod prefixes;
mod read;
mod write;

pub use self::prefixes::Prefixes;
pub use self::read::{Document, Statements, file_url, read_text};
pub use self::write::Serializer;
pub(crate) use self::write::{Block, to_turtle};
