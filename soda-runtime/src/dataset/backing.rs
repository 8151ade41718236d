//! What a handle of a database stands on.

use std::sync::Arc;

use super::feed::Feed;
use super::{Committer, Importer, Source, StoredSource, Workspace};
use crate::error::{Error, ErrorKind, Result};
use crate::record::Store;

/// Makes what is seen out of what is stored.
pub(crate) type Layer = Arc<dyn Fn(Arc<dyn Source>) -> Result<Arc<dyn Source>> + Send + Sync>;

#[derive(Clone)]
pub(crate) struct Backing {
    pub(crate) store: Arc<Store>,
    pub(crate) feed: Arc<Feed>,
    /// If there is one, every read goes through it, and nothing can be written.
    pub(crate) layer: Option<Layer>,
}

impl Backing {
    pub(crate) fn new(store: Arc<Store>) -> Self {
        Self { store, feed: Arc::default(), layer: None }
    }

    /// The same, seen through one more layer.
    pub(crate) fn through(
        &self,
        layer: impl Fn(Arc<dyn Source>) -> Result<Arc<dyn Source>> + Send + Sync + 'static,
    ) -> Self {
        let layer: Layer = match self.layer.clone() {
            Some(below) => Arc::new(move |stored| layer(below(stored)?)),
            None => Arc::new(layer),
        };
        Self { layer: Some(layer), ..self.clone() }
    }

    /// The latest committed state, as it is seen.
    pub(crate) fn source(&self) -> Result<Arc<dyn Source>> {
        let stored: Arc<dyn Source> = Arc::new(StoredSource::new(self.store.reader()?));
        self.layer.as_ref().map_or(Ok(Arc::clone(&stored)), |layer| layer(stored))
    }

    #[inline]
    pub(crate) fn check_writable(&self) -> Result<()> {
        let cause = match () {
            () if self.layer.is_some() => "this is a read-only view of the database",
            () if self.store.is_read_only() => "the database was opened read-only",
            () => return Ok(()),
        };
        Err(Error::new(ErrorKind::ReadOnly, cause).context("cannot write"))
    }

    pub(crate) fn commit(
        &self,
        workspace: &mut Workspace,
        committer: &mut dyn Committer,
    ) -> Result<()> {
        workspace.commit(committer, &self.feed)
    }

    /// Starts an import, which holds off all other writers until it ends.
    pub(crate) fn begin_import(&self) -> Result<Importer> {
        self.check_writable()?;
        Importer::begin(&self.store)
    }

    /// Publishes an import, and counts its statements.
    pub(crate) fn finish_import(&self, importer: Importer) -> Result<u64> {
        let count = importer.finish(&mut |_| Ok(()))?;
        self.feed.announce_unlisted();
        Ok(count)
    }
}
