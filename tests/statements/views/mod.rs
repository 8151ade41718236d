//! Views and external ontologies, mostly on the university example.

mod catalog;
mod definitions;
mod extents;
mod external;
mod fuzz;
mod objects;
mod sequences;
mod support;
mod updates;
