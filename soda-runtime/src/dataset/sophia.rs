//! The database as a sophia dataset.
