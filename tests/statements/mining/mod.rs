//! Mining, the access model and code generation.

mod any_graph;
mod catalog;
mod codegen;
mod generated;
mod merging;
mod modes;
mod put;
mod rules;
mod support;
