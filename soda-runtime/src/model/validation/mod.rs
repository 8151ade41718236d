//! The well-formedness rules of the SODA data model.
