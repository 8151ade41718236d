//! The embedded engine: a tree in one redb file, and before it a log. No redb type is named outside
//! this folder.
//!
//! A commit is appended to the [log], and joins the [recent] writes, which a snapshot reads before
//! the [tree]. A checkpoint folds many commits into the tree at once.

mod block;
mod bulk;
mod cache;
mod compress;
mod cursor;
mod disk;
mod edit;
mod entrance;
mod errors;
mod follow;
mod key;
mod log;
mod pack;
mod pages;
mod recent;
mod state;
#[cfg(test)]
mod tests;
mod tree;
mod write;
mod written;

use std::fs::Permissions;
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

use self::bulk::FileBulk;
pub(crate) use self::disk::Disk;
use self::disk::Files;
use self::follow::Follower;
use self::tree::Tree;
use self::write::Writer;
use super::{Access, Batch, Bulk, Engine, Outcome, Settings, Snapshot};
use crate::error::{Error, ErrorKind, Result};

pub(crate) struct FileEngine {
    side: Side,
    tree: Arc<Tree>,
}

enum Side {
    Writer(Arc<Writer>),
    Reader(Mutex<Follower>),
}

impl FileEngine {
    pub(crate) fn open(path: &Path, settings: &Settings) -> Result<Self> {
        if settings.creates && !settings.is_read_only && Files::is_vacant(path) {
            let draft = Arc::new(Files::draft(path, settings.permissions.as_ref())?);
            let engine = Self::on(draft, &Settings { is_durable: false, ..settings.clone() })?;
            if settings.is_draft {
                return Ok(engine);
            }
            // Another process may have been first, which is as good.
            engine
                .complete()
                .or_else(|error| if Files::is_vacant(path) { Err(error) } else { Ok(()) })?;
        }
        Self::on(Arc::new(Files::open(path, !settings.is_read_only)?), settings)
    }

    pub(crate) fn on(disk: Arc<dyn Disk>, settings: &Settings) -> Result<Self> {
        let tree = Arc::new(Tree::open(disk, settings)?);
        let mut follower = Follower::default();
        let state = follower.latest(&tree)?;
        let side = match settings.is_read_only {
            true => Side::Reader(follower.into()),
            false => Side::Writer(Writer::new(state, settings.is_durable, settings.log_bytes)),
        };
        let engine = Self { side, tree };
        if settings.verifies { engine.verify().map(|()| engine) } else { Ok(engine) }
    }

    pub(crate) fn in_memory() -> Result<Self> {
        let settings = Settings::default();
        let tree = Arc::new(Tree::in_memory(&settings)?);
        let state = Follower::default().latest(&tree)?;
        Ok(Self { side: Side::Writer(Writer::new(state, false, settings.log_bytes)), tree })
    }

    fn writer(&self) -> Result<&Arc<Writer>> {
        match &self.side {
            Side::Writer(writer) => Ok(writer),
            Side::Reader(_) => {
                Err(Error::new(ErrorKind::ReadOnly, "the database was opened read-only"))
            }
        }
    }
}

impl Engine for FileEngine {
    fn access(&self) -> Access {
        match self.side {
            Side::Writer(_) => Access::Exclusive,
            Side::Reader(_) => Access::ReadOnly,
        }
    }

    fn snapshot(&self) -> Result<Arc<dyn Snapshot>> {
        Ok(match &self.side {
            Side::Writer(writer) => writer.latest()?,
            Side::Reader(follower) => Arc::new(follower.lock().latest(&self.tree)?),
        })
    }

    fn commit(&self, batch: Batch) -> Result<Outcome> {
        self.writer()?.commit(batch)
    }

    fn bulk(&self) -> Result<Arc<dyn Bulk>> {
        Ok(Arc::new(FileBulk::begin(self.writer()?)?))
    }

    fn lend_cache(&self, bytes: usize) {
        self.tree.cache.write().lend(bytes);
    }

    fn verify(&self) -> Result<()> {
        self.tree.verify()?;
        Follower::check(&self.tree)
    }

    fn permissions(&self) -> Result<Option<Permissions>> {
        self.tree.disk().map_or(Ok(None), Disk::permissions)
    }

    fn restrict(&self, permissions: &Permissions) -> Result<()> {
        self.tree.disk().map_or(Ok(()), |disk| disk.restrict(permissions))
    }

    fn exclude_readers(&self) -> Result<()> {
        self.tree.exclude_readers()
    }

    fn complete(&self) -> Result<()> {
        self.writer()?.close(None)?;
        self.tree.disk().map_or(Ok(()), Disk::publish)
    }

    fn compact(&self) -> Result<()> {
        self.writer()?.close(Some(redb::CompactionMode::Maximum))
    }
}

impl Drop for FileEngine {
    fn drop(&mut self) {
        if let Side::Writer(writer) = &self.side
            && let Err(error) = writer.close(None)
        {
            tracing::warn!(target: "soda", %error, "the file was not closed cleanly");
        }
    }
}
