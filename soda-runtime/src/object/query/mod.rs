//! Typed queries.

mod shapes;

pub use self::shapes::Referring;
