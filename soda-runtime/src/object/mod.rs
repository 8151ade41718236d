//! Rust objects on top of the dataset: references, the mapping traits, the manager and queries.

mod containers;
mod depth;
pub(crate) mod evolution;
#[allow(missing_docs)]
pub mod image;
mod manager;
pub(crate) mod many;
#[allow(missing_docs)]
pub mod mapping;
mod nodes;
mod numbers;
pub mod query;
pub mod read;
mod recast;
mod reference;
mod session;
mod template;
mod transient;
pub(crate) mod values;
mod write;
mod zones;

pub use self::manager::{PersistenceManager, Referrers, Savepoint};
pub use self::many::Many;
pub use self::reference::Ref;
