//! What the compiler sees: what the derive accepts and refuses, the schema that follows from it, and
//! the order of the runtime's folders.

mod hygiene;
mod layers;
mod publishing;
mod schema;

/// Set `TRYBUILD=overwrite` to record new messages, and read them as a user would.
#[test]
fn mistakes_are_compile_errors_that_say_what_to_write() {
    trybuild::TestCases::new().compile_fail("tests/derive/ui/*.rs");
}
