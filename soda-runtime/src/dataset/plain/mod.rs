//! Objects as plain RDF(S), with no SODA term.
