//! Validating a database.
