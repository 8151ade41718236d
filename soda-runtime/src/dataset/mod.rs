//! The database as an RDF dataset: quads, import and export, SPARQL and entailment.

pub(crate) mod access;
pub(crate) mod annotations;
mod backing;
mod editor;
pub(crate) mod entailment;
pub(crate) mod export;
mod feed;
pub(crate) mod garbage;
pub(crate) mod graph_name;
pub(crate) mod graphs;
pub(crate) mod hierarchy;
mod import;
pub(crate) mod memory;
pub(crate) mod merged;
pub(crate) mod meter;
pub(crate) mod place;
pub mod plain;
pub(crate) mod relabel;
pub(crate) mod replication;
pub(crate) mod roots;
pub(crate) mod rules;
pub(crate) mod sequence;
mod sink;
#[cfg(feature = "sophia")]
pub mod sophia;
pub(crate) mod source;
pub mod sparql;
pub(crate) mod stored;
mod union;
mod workspace;

pub use self::annotations::Reification;
pub(crate) use self::backing::Backing;
pub(crate) use self::editor::{Edited, check_quad, flatten};
pub use self::feed::{Change, ChangeKind, Commit, Subscription};
pub(crate) use self::import::Importer;
pub use self::memory::MemorySource;
pub(crate) use self::sink::Sink;
pub(crate) use self::source::Census;
pub use self::source::{Pattern, Quads, Reifications, Source};
pub(crate) use self::stored::StoredSource;
pub(crate) use self::union::Union;
pub(crate) use self::workspace::{Checkpoint, Committer, Workspace};
