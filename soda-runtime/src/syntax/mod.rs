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

mod context;
mod database;
mod export;
mod json;
mod names;
mod prefixes;
mod read;
mod schema;
mod write;

use std::fmt;

pub use self::context::Contexts;
pub use self::prefixes::Prefixes;
pub use self::read::{Document, Notice, Statements, file_url, read_text};
pub use self::write::Serializer;
use self::write::{Block, to_turtle};
use crate::error::{Error, ErrorKind, Position};

/// Words a document's name and the error's position into the message.
fn locate(mut error: Error, name: Option<&str>) -> Error {
    error = match error.position() {
        Some(Position { line, column: Some(column) }) => {
            error.context(format_args!("line {line}, column {column}"))
        }
        Some(Position { line, column: None }) => error.context(format_args!("line {line}")),
        None => error,
    };
    match name {
        Some(name) => error.context(format_args!("cannot read {name}")),
        None => error,
    }
}

fn malformed(message: impl fmt::Display) -> Error {
    Error::new(ErrorKind::Syntax, message)
}

fn past_limit(message: impl fmt::Display) -> Error {
    Error::new(ErrorKind::Limit, message)
}
