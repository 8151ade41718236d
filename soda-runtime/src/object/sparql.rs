//! SPARQL from a persistence manager.
