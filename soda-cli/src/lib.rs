//! The `soda` command, and its [`Server`]: a SPARQL endpoint and an object browser that an
//! application can mount in its own axum server.

mod cli;
mod commands;
mod server;

#[doc(hidden)]
pub use self::commands::run;
pub use self::server::{Permission, Server};

#[cfg(doctest)]
#[doc = include_str!("../../docs/server.md")]
struct Manual;
