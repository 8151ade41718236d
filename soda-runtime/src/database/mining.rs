//! Mining into a database.
