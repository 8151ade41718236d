//! SPARQL on a database.
