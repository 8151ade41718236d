//! A database that remembers its past: who changed what, and what it was before.
//!
//! It is off until [`Database::keep_history`], and from then on covers every writer. The
//! [manual](crate::manual::history) has the rules.
//!
//! ```
//! use soda_runtime::prelude::*;
//!
//! #[derive(SodaClass)]
//! struct Issue { title: String }
//!
//! let db = Database::in_memory()?;
//! db.keep_history()?;
//! let issue = db.transact(|pm| pm.persist(Issue { title: "Crash".into() }))?;
//! db.transact(|pm| {
//!     pm.sign("ann", "say where");
//!     pm.get_mut(&issue).map(|issue| issue.title = "Crash on save".into())
//! })?;
//!
//! let revisions = db.manager()?.history(&issue)?;
//! assert_eq!(revisions[0].author(), Some("ann"));
//! let created = revisions[1].id();
//! assert_eq!(db.as_of(created)?.manager()?.get(&issue)?.title, "Crash");
//!
//! db.transact(|pm| pm.restore(&issue, created))?;
//! assert_eq!(db.manager()?.get(&issue)?.title, "Crash");
//! # Ok::<(), soda_runtime::Error>(())
//! ```

mod commit;
mod delta;
mod erase;
mod purge;
mod reading;
mod rewound;
mod sight;
mod undo;
mod verify;

use std::sync::Arc;
use std::time::SystemTime;

pub use self::commit::{CommitId, CommitInfo, Moment};
use self::commit::{End, system_time};
pub(crate) use self::purge::purge;
use self::reading::History;
use self::rewound::RewoundEngine;
pub(crate) use self::undo::record;
pub(crate) use self::verify::verify;
use crate::database::Database;
use crate::dataset::place::Locate;
use crate::dataset::{Backing, ObjectChange, Past};
use crate::engine::Writes;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::object::PersistenceManager;
use crate::record::{Address, Isolation, ROOT, Reader, Signature, Store, Transaction};
use crate::source::{Layer, graph_oid};

/// For the structs that the managers of one earlier state share.
const CACHE_BYTES: usize = 4 << 20;

/// What one commit did to one object.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Revision {
    commit: CommitInfo,
    changes: Vec<ObjectChange>,
}

impl Revision {
    /// The commit, as [`Database::commits`] lists it.
    pub fn commit(&self) -> &CommitInfo {
        &self.commit
    }

    /// The number of the commit.
    pub fn id(&self) -> CommitId {
        self.commit.id()
    }

    /// See [`CommitInfo::time`].
    pub fn time(&self) -> SystemTime {
        self.commit.time()
    }

    /// Who signed the commit.
    pub fn author(&self) -> Option<&str> {
        self.commit.author()
    }

    /// See [`CommitInfo::message`].
    pub fn message(&self) -> Option<&str> {
        self.commit.message()
    }

    /// How the object changed, as [`PersistenceManager::changes`] lists it: once for each graph.
    pub fn changes(&self) -> &[ObjectChange] {
        &self.changes
    }
}

impl Database {
    /// Makes the database keep a history from now on, unless it does. That is stored, and binds every
    /// writer: also other processes, and transactions that have begun.
    ///
    /// # Errors
    /// `ReadOnly`, `Io`.
    pub fn keep_history(&self) -> Result<()> {
        self.backing.check_writable()?;
        if self.keeps_history()? {
            return Ok(());
        }
        let mut bulk = self.backing.begin_bulk()?;
        if self.keeps_history()? {
            return Ok(());
        }
        // With this key there, the bulk write records itself, as commit 0.
        let mut writes = Writes::default();
        writes.put(End::LAST, &[]);
        bulk.change_epoch(writes)?;
        bulk.finish()
    }

    /// Whether this handle has a history to read. One that is confined to an external ontology
    /// never has.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn keeps_history(&self) -> Result<bool> {
        Ok(History::find(&self.backing, None)?.is_some())
    }

    /// A handle that puts an author and a message on every commit that is made through it: of
    /// managers, updates, imports, migrations and collection. An empty text stands for none.
    ///
    /// Where no history is kept, they are not stored. Otherwise a commit fails with `Limit` if
    /// they take more than 64 KiB.
    #[must_use]
    pub fn signed(&self, author: impl Into<String>, message: impl Into<String>) -> Self {
        let mut backing = Backing::clone(&self.backing);
        backing.signature = Signature::new(&author.into(), &message.into()).or(&backing.signature);
        Self { backing: Arc::new(backing) }
    }

    /// Like [`PersistenceManager::history`], in all graphs.
    ///
    /// # Errors
    /// The same.
    pub fn history(&self, oid: impl AsRef<str>) -> Result<Vec<Revision>> {
        let (oid, history) = (oid.as_ref().parse()?, History::find(&self.backing, None)?);
        history.map_or(Ok(Vec::new()), |history| history.revisions(oid, None))
    }

    /// The commits that changed an object, the latest first, and at last commit 0, with which the
    /// history began.
    ///
    /// # Errors
    /// `Invalid`, if no history is kept.
    pub fn commits(&self) -> Result<impl Iterator<Item = Result<CommitInfo>> + use<>> {
        History::require(&self.backing, None)?.commits()
    }

    /// The commit whose state this handle shows. One that changed no object, such as the build of an
    /// index, is not among the [`commits`](Self::commits).
    ///
    /// # Errors
    /// `Invalid`, if no history is kept.
    pub fn last_commit(&self) -> Result<CommitId> {
        History::require(&self.backing, None).map(|history| CommitId(history.last))
    }

    /// The database as it was at a moment, to read with managers, typed queries, SPARQL and export.
    /// A handle in a role stays in that.
    ///
    /// Nothing is copied, and no snapshot is held. A time after the last commit means that commit.
    ///
    /// # Errors
    /// `NotFound`, if the moment is before the history began, was forgotten, or is a commit yet to
    /// come; `Invalid`, if no history is kept.
    pub fn as_of(&self, moment: impl Into<Moment>) -> Result<Self> {
        let history = History::require(&self.backing, None)?;
        let (commit, present) = (history.resolve(moment.into())?, history.state.store);
        let engine = RewoundEngine { present: Arc::clone(present.engine()), commit };
        let store = Store::open(Arc::new(engine), Isolation::default(), CACHE_BYTES)?;
        let past = Past { present, commit, narrow: sight::narrow };
        Ok(Self { backing: self.backing.rewound(store, past) })
    }

    /// How the objects differ between two moments, those of the schema and the catalog included.
    ///
    /// # Errors
    /// As for [`as_of`](Self::as_of).
    pub fn diff<F: Into<Moment>, T: Into<Moment>>(
        &self,
        from: F,
        to: T,
    ) -> Result<impl Iterator<Item = Result<ObjectChange>> + use<F, T>> {
        let history = History::require(&self.backing, None)?;
        history.diff([history.resolve(from.into())?, history.resolve(to.into())?])
    }

    /// Forgets the commits before a moment, and the values that they replaced. Call it now and then
    /// to keep a retention period. It reads the whole history, but holds up no writer meanwhile.
    ///
    /// # Errors
    /// `Invalid`, if no history is kept; `NotFound`, for a commit yet to come; `ReadOnly`.
    pub fn forget_history(&self, before: impl Into<Moment>) -> Result<()> {
        erase::forget(&self.backing, before.into())
    }

    /// Erases the past of an object for good, in all graphs, and counts its revisions. The object
    /// stays as it is, so delete or change it first. After [`compact`](Self::compact), no byte of a
    /// file has what it once held.
    ///
    /// Earlier states lack the object up to its last change. Its tuples, collections and blank nodes go
    /// with it, and so do the author and message of each commit that changed no other object. Other
    /// objects keep their past, with any links to it.
    ///
    /// # Errors
    /// `Syntax`, for a malformed OID; `Invalid`, for a part of an object; `ReadOnly`.
    pub fn erase(&self, oid: impl AsRef<str>) -> Result<u64> {
        erase::erase(&self.backing, &oid.as_ref().parse()?)
    }
}

impl PersistenceManager {
    /// Gives this transaction's commit an author and a message, which the history keeps if there is
    /// one. See also [`Database::signed`].
    pub fn sign(&self, author: impl Into<String>, message: impl Into<String>) {
        self.session.workspace().sign(Signature::new(&author.into(), &message.into()));
    }

    /// What commits have done to an object, the latest first. It may have been deleted. There are no
    /// revisions where no history is kept, and none for this transaction's own changes.
    ///
    /// # Errors
    /// `Syntax`, for a malformed OID; and if the storage fails.
    pub fn history(&self, oid: impl AsRef<str>) -> Result<Vec<Revision>> {
        let (backing, object) = (&self.session.backing, self.address(oid.as_ref())?);
        // A new revision comes with a new version, so this makes the commit stand on the answer.
        self.session.workspace().unflushed().locate(&object)?;
        let graph =
            Some(&object.graph).filter(|_| !backing.layer.as_ref().is_some_and(Layer::is_union));
        let history = History::find(backing, Some(self.snapshot()))?;
        history.map_or(Ok(Vec::new()), |history| history.revisions(object.subject.clone(), graph))
    }

    /// Makes an object what it was at a moment, as a change of this transaction. One that was deleted
    /// comes back, with its dependents. Statements that come back are in the triplesets of then.
    ///
    /// Today's rules apply: other ends follow, and the commit fails if a key is taken, a field does
    /// not fit, or an object that it refers to is gone and is not restored too.
    ///
    /// # Errors
    /// `NotFound`, if the object did not exist then; `ReadOnly`; and as for [`Database::as_of`].
    pub fn restore(&mut self, oid: impl AsRef<str>, moment: impl Into<Moment>) -> Result<()> {
        let (backing, object) = (&self.session.backing, self.address(oid.as_ref())?);
        backing.check_writable()?;
        let history = History::require(backing, Some(self.snapshot()))?;
        let (commit, oid) = (history.resolve(moment.into())?, &object.subject);
        let then = Transaction::new(history.at(commit));
        let (kind, cause) = match then.locate(&object)? {
            Some(old) if old.number == ROOT => return self.edit(|it| it.restore(old, &then)),
            Some(part) => {
                (ErrorKind::Invalid, format!("it is a part of {:?}", part.address.subject))
            }
            None => {
                (ErrorKind::NotFound, format!("there was no such object after commit {commit}"))
            }
        };
        Err(Error::new(kind, format!("cannot restore {oid:?}: {cause}")).with_oid(oid))
    }

    fn address(&self, oid: &str) -> Result<Address> {
        Ok(Address { subject: oid.parse::<Oid>()?, graph: graph_oid(self.graph().as_ref()) })
    }

    fn snapshot(&self) -> Reader {
        self.session.workspace().unflushed().base().clone()
    }
}

/// The error for a moment that lies before the first end of a history.
fn forgotten(moment: Moment, first: End) -> Error {
    let what = if let Moment::Commit(_) = moment { "commit " } else { "" };
    let start = Moment::Time(system_time(first.time));
    let message =
        format!("the history does not reach back to {what}{moment}: it begins at {start}");
    Error::new(ErrorKind::NotFound, message)
}
