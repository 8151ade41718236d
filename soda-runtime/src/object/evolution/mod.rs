//! Changing a struct that has stored instances: checking beforehand, and migrating.

mod check;
mod convert;
mod footprint;
mod migration;
mod schema;
mod steps;

pub use self::check::SchemaCheck;
pub(crate) use self::check::check;
pub use self::migration::Migration;
pub(crate) use self::schema::declare;
pub(crate) use self::steps::applied;
pub use self::steps::{AppliedStep, Migrations};
