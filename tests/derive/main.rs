//! The derive: what it accepts, what it refuses, and the schema that follows from it.

mod hygiene;
