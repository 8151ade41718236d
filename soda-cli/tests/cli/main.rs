//! The `soda` command and its server.

mod command;
mod server;
