//! SPARQL queries, updates and entailment.

mod entailment;
mod executor;
mod expressions;
mod limits;
mod manager;
mod options;
mod planning;
mod records;
mod support;
mod syntax_errors;
mod updates;
mod w3c;
