//! SPARQL queries, updates and entailment.

mod bytes;
mod definition;
mod entailment;
mod expressions;
mod limits;
mod manager;
mod memory;
mod options;
mod pages;
mod planning;
mod records;
pub(crate) mod support;
mod syntax_errors;
mod updates;
mod w3c;
