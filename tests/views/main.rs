//! Views and external ontologies, mostly on the university example.

mod catalog;
mod definitions;
mod extents;
mod external;
mod objects;
mod support;
mod updates;
