//! SPARQL 1.1 query and update.
