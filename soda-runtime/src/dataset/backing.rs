//! What a handle of a database stands on.

use std::sync::Arc;

use super::access::Scope;
use super::feed::Feed;
use super::meter::{Meter, Operation};
use super::{Committer, Importer, StoredSource, Workspace};
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Guard, Store};
use crate::source::{Lens, MemorySource, Source};

/// Makes what is seen out of what is stored.
pub(crate) type Layer = Arc<dyn Fn(Arc<dyn Source>) -> Result<Arc<dyn Source>> + Send + Sync>;

/// Gives the present state of another store.
type Origin = Arc<dyn Fn() -> Result<Arc<dyn Source>> + Send + Sync>;

#[derive(Clone)]
pub(crate) struct Backing {
    pub(crate) store: Arc<Store>,
    pub(crate) feed: Arc<Feed>,
    /// If there is one, it is read in the place of the records.
    origin: Option<Origin>,
    /// If there is one, every read goes through it, and nothing can be written.
    pub(crate) layer: Option<Layer>,
    pub(crate) lens: Arc<dyn Lens>,
    /// Whether the layer is just the lens's external ontology, which passes on some writes.
    is_window: bool,
    /// The roles and triplesets that the layer confines to.
    pub(crate) scopes: Arc<[Scope]>,
    pub(crate) meter: Arc<Meter>,
}

impl Backing {
    pub(crate) fn new(lens: Arc<dyn Lens>, store: Arc<Store>) -> Self {
        let (feed, scopes, meter) = Default::default();
        Self { store, feed, origin: None, layer: None, lens, is_window: false, scopes, meter }
    }

    /// A read-only one on another store.
    pub(crate) fn over(
        &self,
        origin: impl Fn() -> Result<Arc<dyn Source>> + Send + Sync + 'static,
    ) -> Self {
        Self { origin: Some(Arc::new(origin)), ..self.through(Ok) }
    }

    /// The same, with any other store held in its present state.
    pub(crate) fn held(mut self) -> Result<Self> {
        if let Some(origin) = &mut self.origin {
            let state = origin()?;
            *origin = Arc::new(move || Ok(Arc::clone(&state)));
        }
        Ok(self)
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
        Self { layer: Some(layer), is_window: false, ..self.clone() }
    }

    /// The same, with only what a scope shows. It does not count others' operations.
    pub(crate) fn within(&self, scope: Scope) -> Self {
        let scopes = self.scopes.iter().chain([&scope]).cloned().collect();
        Self { scopes, meter: Arc::default(), ..self.through(move |source| scope.apply(source)) }
    }

    /// The same, confined to the external ontology of a lens.
    pub(crate) fn confined(&self, lens: Arc<dyn Lens>) -> Result<Self> {
        self.lens.check_unconfined()?;
        let (window, below) = (Arc::clone(&lens), self.clone());
        let layer = move |stored: Arc<dyn Source>| {
            let shown = window.layer(below.permitted(Arc::clone(&stored))?, below.seen(stored)?)?;
            // Whatever goes wrong, nothing of the stored state may show.
            Ok(shown.map_or_else(|| Arc::new(MemorySource::default()) as _, |it| it as _))
        };
        Ok(Self {
            layer: Some(Arc::new(layer)),
            is_window: self.layer.is_none(),
            lens,
            ..self.clone()
        })
    }

    #[inline]
    pub(crate) fn may_have_views(&self) -> bool {
        self.origin.is_some() || self.lens.may_apply(&self.store.dictionary())
    }

    /// One state as queries see it. Views are defined and computed by what the handle may see.
    pub(crate) fn with_views(&self, stored: Arc<StoredSource>) -> Result<Arc<dyn Source>> {
        let stored = self.state(stored)?;
        let seen = self.seen(Arc::clone(&stored))?;
        if !self.may_have_views() || self.lens.check_unconfined().is_err() {
            return Ok(seen);
        }
        Ok(self.lens.layer(self.permitted(stored)?, Arc::clone(&seen))?.map_or(seen, |it| it as _))
    }

    /// One state as it is seen.
    pub(crate) fn without_views(&self, stored: Arc<StoredSource>) -> Result<Arc<dyn Source>> {
        self.seen(self.state(stored)?)
    }

    fn state(&self, stored: Arc<StoredSource>) -> Result<Arc<dyn Source>> {
        self.origin.as_ref().map_or(Ok(stored), |origin| origin())
    }

    /// What the scopes leave of a state, in its own graphs.
    fn permitted(&self, stored: Arc<dyn Source>) -> Result<Arc<dyn Source>> {
        self.scopes.iter().try_fold(stored, |source, scope| scope.apply(source))
    }

    fn seen(&self, stored: Arc<dyn Source>) -> Result<Arc<dyn Source>> {
        self.layer.as_ref().map_or(Ok(Arc::clone(&stored)), |layer| layer(stored))
    }

    /// The latest committed state, as it is seen.
    pub(crate) fn source(&self) -> Result<Arc<dyn Source>> {
        self.without_views(Arc::new(StoredSource::new(self.store.reader()?)))
    }

    /// What tells the database that this shows from others, if it is one of ours and has that.
    pub(crate) fn identity(&self) -> Result<Option<u128>> {
        if self.origin.is_some() { Ok(None) } else { self.store.reader()?.identity() }
    }

    /// Refuses a write that goes straight to the records.
    #[inline]
    pub(crate) fn check_writable(&self) -> Result<()> {
        if self.is_window {
            self.lens.check_unconfined()?;
        }
        self.check_routable()
    }

    /// Refuses a write even if it goes through the lens.
    #[inline]
    pub(crate) fn check_routable(&self) -> Result<()> {
        let cause = match () {
            () if self.layer.is_some() && !self.is_window => {
                "this is a read-only view of the database"
            }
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
        let mut checked = Checked { backing: self, committer };
        self.meter.measure(Operation::Commit, || workspace.commit(&mut checked, &self.feed))
    }

    /// Refuses a change of the schema or the catalog that a view does not fit.
    pub(crate) fn check_views(&self, workspace: &mut Workspace) -> Result<()> {
        if workspace.records()?.has_changed_schema() && self.may_have_views() {
            self.lens.check(workspace.stored_source()?)?;
        }
        Ok(())
    }

    /// Starts an import, which holds off all other writers until it ends.
    pub(crate) fn begin_import(&self) -> Result<Importer> {
        self.check_writable()?;
        Importer::begin(&self.store)
    }

    /// Publishes an import, and counts its statements.
    pub(crate) fn finish_import(&self, importer: Importer) -> Result<u64> {
        let count = importer.finish(&mut |state| {
            if self.may_have_views() { self.lens.check(state) } else { Ok(()) }
        })?;
        self.feed.announce_unlisted();
        Ok(count)
    }
}

/// A committer that also checks the views.
struct Checked<'a> {
    backing: &'a Backing,
    committer: &'a mut dyn Committer,
}

impl Committer for Checked<'_> {
    fn redeclare(&mut self, workspace: &mut Workspace) -> Result<()> {
        self.committer.redeclare(workspace)
    }

    fn approve(&mut self, workspace: &mut Workspace, guards: &mut Vec<Guard>) -> Result<()> {
        self.backing.check_views(workspace)?;
        self.committer.approve(workspace, guards)
    }
}
