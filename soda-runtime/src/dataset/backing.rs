//! What a handle of a database stands on.

use std::sync::Arc;

use super::feed::Feed;
use super::known::KnownTypes;
use super::meter::{Meter, Operation};
use super::{Importer, StoredSource, Workspace};
use crate::error::{Error, ErrorKind, Result};
use crate::record::{BulkWrite, Signature, Store};
use crate::source::{Layer, Shown, Source, Step, ViewSource, Views, may_have_views, views_of};

#[derive(Clone)]
pub(crate) struct Backing {
    pub(crate) store: Arc<Store>,
    pub(crate) feed: Arc<Feed>,
    pub(crate) meter: Arc<Meter>,
    pub(crate) types: Arc<KnownTypes>,
    /// If there is one, every read goes through it.
    pub(crate) layer: Option<Layer>,
    /// It is on the commits that have none of their own.
    pub(crate) signature: Signature,
    /// There is one if `store` shows an earlier state.
    pub(crate) past: Option<Past>,
    views: &'static dyn Views,
}

/// Which earlier state of which store a handle shows.
#[derive(Clone)]
pub(crate) struct Past {
    pub(crate) present: Arc<Store>,
    pub(crate) commit: u64,
    pub(crate) narrow: Narrow,
}

/// Given a state as it was and as it is, takes out of the former's triplesets what the scopes of a
/// layer may not see.
pub(crate) type Narrow = fn([Arc<dyn Source>; 2], &Layer) -> Result<Arc<dyn Source>>;

impl Backing {
    pub(crate) fn new(views: &'static dyn Views, store: Arc<Store>) -> Arc<Self> {
        let (feed, meter, types, signature) = Default::default();
        Arc::new(Self { store, feed, meter, types, layer: None, signature, past: None, views })
    }

    /// The same, on a store that shows an earlier state.
    pub(crate) fn rewound(&self, store: Arc<Store>, past: Past) -> Arc<Self> {
        Arc::new(Self { store, feed: Arc::default(), past: Some(past), ..self.clone() })
    }

    /// Whether it shows a whole database, as that is now.
    pub(crate) fn is_whole(&self) -> bool {
        self.layer.is_none() && self.past.is_none()
    }

    /// The same, for trying a type without using it.
    pub(crate) fn for_trial(&self) -> Arc<Self> {
        Arc::new(Self { types: Arc::default(), ..self.clone() })
    }

    /// The same, seen through one more step.
    pub(crate) fn through(&self, step: Step) -> Arc<Self> {
        // The count of others' operations is not for a role to see.
        let meter =
            if let Step::Within(_) = step { Arc::default() } else { Arc::clone(&self.meter) };
        Arc::new(Self { layer: Some(Layer::on(self.layer.as_ref(), step)), meter, ..self.clone() })
    }

    /// The same for the time of a transaction, during which a foreign store must not move on.
    pub(crate) fn held(self: &Arc<Self>) -> Result<Arc<Self>> {
        Ok(match self.layer.as_ref().filter(|layer| layer.is_foreign()) {
            Some(layer) => {
                Arc::new(Self { layer: Some(layer.clone().held()?), ..Self::clone(self) })
            }
            None => Arc::clone(self),
        })
    }

    /// What tells the database that this shows from others, if it is one of ours and has that.
    pub(crate) fn identity(&self) -> Result<Option<u128>> {
        if self.is_foreign() { Ok(None) } else { self.store.reader()?.identity() }
    }

    fn is_foreign(&self) -> bool {
        self.layer.as_ref().is_some_and(Layer::is_foreign)
    }

    /// The latest committed state, as it is seen.
    pub(crate) fn source(&self) -> Result<Arc<dyn Source>> {
        self.seen(Arc::new(StoredSource::new(self.store.reader()?)))
    }

    /// The latest committed state, as queries see it.
    pub(crate) fn source_with_views(&self) -> Result<Arc<dyn Source>> {
        self.with_views(Arc::new(StoredSource::new(self.store.reader()?)))
    }

    /// One state as it is seen.
    pub(crate) fn seen(&self, stored: Arc<StoredSource>) -> Result<Arc<dyn Source>> {
        Ok(self.show(stored)?.source)
    }

    /// One state as queries see it. Views are defined and computed by what the handle may see.
    pub(crate) fn with_views(&self, stored: Arc<StoredSource>) -> Result<Arc<dyn Source>> {
        let Shown { source, by_graph } = self.show(stored)?;
        // An external ontology has its views in it already.
        if !self.may_have_views() || self.layer.as_ref().and_then(Layer::ontology).is_some() {
            return Ok(source);
        }
        Ok(self.views.over(by_graph, Arc::clone(&source))?.map_or(source, |it| it as _))
    }

    fn show(&self, stored: Arc<dyn Source>) -> Result<Shown> {
        match (&self.layer, &self.past) {
            (Some(layer), None) => layer.show(stored, None, self.views),
            (Some(layer), Some(past)) => {
                let present = Arc::new(StoredSource::new(past.present.reader()?));
                let narrowed = (past.narrow)([stored, Arc::clone(&present) as _], layer)?;
                layer.show(narrowed, Some(&present), self.views)
            }
            (None, _) => Ok(Shown { source: Arc::clone(&stored), by_graph: stored }),
        }
    }

    /// The views that a change to a statement has to go through, if there are any.
    pub(crate) fn views(&self, workspace: &mut Workspace) -> Result<Option<Arc<dyn ViewSource>>> {
        if !self.may_have_views() {
            return Ok(None);
        }
        Ok(views_of(&*self.with_views(workspace.stored_source()?)?))
    }

    pub(crate) fn may_have_views(&self) -> bool {
        self.is_foreign() || may_have_views(&self.store.dictionary())
    }

    /// Refuses a write that goes straight to the records.
    #[inline]
    pub(crate) fn check_writable(&self) -> Result<()> {
        if self.layer.as_ref().is_some_and(Layer::passes_writes) {
            self.check_unconfined()?;
        }
        self.check_routable()
    }

    /// Refuses a write even if it goes through the views.
    #[inline]
    pub(crate) fn check_routable(&self) -> Result<()> {
        let cause = match &self.layer {
            Some(layer) if !layer.passes_writes() => "this is a read-only view of the database",
            _ if self.past.is_some() => "this is an earlier state of the database",
            _ if self.store.is_read_only() => "the database was opened read-only",
            _ => return Ok(()),
        };
        Err(Error::new(ErrorKind::ReadOnly, cause).context("cannot write"))
    }

    /// Refuses if the handle is confined to an external ontology.
    pub(crate) fn check_unconfined(&self) -> Result<()> {
        let Some(name) = self.layer.as_ref().and_then(Layer::ontology) else { return Ok(()) };
        let message = format!(
            "external ontology {name}: this handle is confined to it, and can only read and change \
             its statements (V18)"
        );
        Err(Error::new(ErrorKind::ReadOnly, message).with_oid(&name.as_ref().into()))
    }

    /// Checks a transaction against the catalog, and commits it.
    ///
    /// A change of the schema by another transaction is no conflict: this one moves on to it.
    pub(crate) fn commit(&self, workspace: &mut Workspace) -> Result<()> {
        workspace.sign_unless_signed(&self.signature);
        let committed = self.meter.measure(Operation::Commit, || {
            while let Some(checked) = workspace.prepare(&self.feed)? {
                self.check_views(workspace)?;
                if workspace.publish(checked, &self.feed)? {
                    break;
                }
                workspace.rebase()?;
            }
            Ok(())
        });
        committed.map_err(|error| self.types.name_field(error))
    }

    /// Runs the checks of a commit, and commits nothing.
    pub(crate) fn check(&self, workspace: &mut Workspace) -> Result<()> {
        workspace.rehearse().map_err(|error| self.types.name_field(error))?;
        self.check_views(workspace)
    }

    /// Refuses a change of the schema or the catalog that a view does not fit.
    pub(crate) fn check_views(&self, workspace: &mut Workspace) -> Result<()> {
        if workspace.records()?.has_changed_schema() && self.may_have_views() {
            self.views.check(workspace.stored_source()?)?;
        }
        Ok(())
    }

    /// Starts a bulk write, which holds off all other writers until it ends.
    pub(crate) fn begin_bulk(&self) -> Result<BulkWrite> {
        self.check_writable()?;
        let mut bulk = BulkWrite::begin(&self.store)?;
        bulk.signature = self.signature.clone();
        Ok(bulk)
    }

    pub(crate) fn begin_import(&self) -> Result<Importer> {
        self.begin_bulk().map(Importer::new)
    }

    /// Publishes an import, and counts its statements.
    pub(crate) fn finish_import(&self, importer: Importer) -> Result<u64> {
        let count = importer.finish(&mut |state| {
            if self.may_have_views() { self.views.check(state) } else { Ok(()) }
        });
        let count = count.map_err(|error| self.types.name_field(error))?;
        self.feed.announce_unlisted();
        Ok(count)
    }
}
