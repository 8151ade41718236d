//! RDFS entailment with the SODA axioms.
