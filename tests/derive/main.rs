//! The derive: what it accepts, what it refuses, and the schema that follows from it.

mod hygiene;
mod publishing;
mod schema;

/// Set `TRYBUILD=overwrite` to record new messages, and read them as a user would.
#[test]
fn mistakes_are_compile_errors_that_say_what_to_write() {
    trybuild::TestCases::new().compile_fail("tests/derive/ui/*.rs");
}
