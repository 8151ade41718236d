//! The database as an RDF dataset: its statements, and the rules that every writer obeys.

pub(crate) mod alike;
pub(crate) mod annotations;
mod backing;
mod changes;
mod editor;
mod feed;
pub(crate) mod garbage;
pub(crate) mod graphs;
pub(crate) mod hierarchy;
mod import;
mod known;
pub(crate) mod meter;
pub(crate) mod place;
pub(crate) mod replication;
pub(crate) mod roots;
pub(crate) mod rules;
pub(crate) mod sequence;
pub(crate) mod shapes;
pub(crate) mod stored;
mod workspace;

pub(crate) use self::backing::{Backing, Past};
pub(crate) use self::changes::{Changes, Filled};
pub(crate) use self::editor::{Edited, check_quad, flatten, record_of};
pub use self::feed::{Change, ChangeKind, Commit, Subscription};
pub(crate) use self::import::Importer;
pub(crate) use self::stored::StoredSource;
pub(crate) use self::workspace::{Checkpoint, Touched, Unchecked, Workspace};
pub use self::workspace::{ObjectChange, PropertyChange};
