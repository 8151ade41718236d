//! Virtual classes and properties, and external ontologies.
