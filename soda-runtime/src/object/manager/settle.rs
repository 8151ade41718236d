//! Writing lenses to their nodes.
//!
//! No code runs when a `&mut T` ends, so a lens that was lent for change stays *dirty* until a call
//! could see the difference: another lens on its node, a query, or the commit. The next call looks
//! at the one that was lent last, and writes it at once if it can show anywhere else: through an
//! `inverse` or a diamond of its own, or through a transient object with an `inverse`. If its
//! references are as they were, it is as any other dirty lens, and is later written without them,
//! since the other ends may have changed them meanwhile.

use std::cell::RefCell;

use indexmap::IndexSet;

use super::PersistenceManager;
use crate::error::Result;
use crate::model::Oid;
use crate::model::description::Concept;
use crate::object::mapping::Structure;
use crate::object::session::{Exposure, cannot_store};

/// What a read would have to catch up with.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Lag {
    #[default]
    None,
    /// What the rules make of some deletions. No lens is dirty.
    Deletions,
    /// An unsettled lens, or what the rules make of any write.
    Any,
}

/// The dirty lenses whose changes may show in other objects, or in their own other fields.
#[derive(Default)]
pub(super) struct Unsettled {
    /// The one that was lent last, unless a call has looked at it since.
    last: RefCell<Option<(Oid, Exposure)>>,
    /// Those on transient objects that are not stored, but may be at any time.
    parked: RefCell<IndexSet<Oid>>,
}

impl Unsettled {
    pub(super) fn is_last(&mut self, oid: &Oid) -> bool {
        self.last.get_mut().as_ref().is_some_and(|(last, _)| last == oid)
    }
}

impl PersistenceManager {
    /// Brings the nodes up to date with all lenses.
    pub(crate) fn settle(&self) -> Result<()> {
        self.write_lenses()?;
        self.session.sweep()?;
        self.refresh()
    }

    /// Like [`settle`](Self::settle), but transient objects that were unlinked stay stored for now,
    /// since finding them takes a pass over all changes.
    pub(super) fn write_lenses(&self) -> Result<()> {
        self.catch_up()?;
        self.lenses.drain_dirty(|oid| self.settle_object(oid))
    }

    /// Does what must be done before any object is read.
    #[inline]
    pub(super) fn catch_up(&self) -> Result<()> {
        if self.lag.get() == Lag::None {
            return Ok(());
        }
        self.settle_unsettled()?;
        self.refresh()?;
        self.lag.set(Lag::None);
        Ok(())
    }

    /// Does what must be done before one object is read. Other ends that are not its own can wait,
    /// so that a run of children that move rewrites their parents once.
    #[inline]
    pub(super) fn catch_up_on(&self, oid: &Oid, class: &'static Concept) -> Result<()> {
        if self.lag.get() == Lag::None {
            return Ok(());
        }
        self.settle_unsettled()?;
        if self.session.can_wait(oid, class)? { Ok(()) } else { self.catch_up() }
    }

    pub(super) fn settle_unsettled(&self) -> Result<()> {
        let Unsettled { last, parked } = &self.unsettled;
        let may_reach_ends = self.session.may_have_related_transients();
        if may_reach_ends {
            parked.take().iter().try_for_each(|oid| self.write_lens(oid))?;
        }
        if let Some((oid, exposure)) = &*last.borrow() {
            let is_exposed = *exposure != Exposure::None && !self.lenses.has_noted_references(oid);
            let leads_outside =
                || self.lenses.changed(oid).is_some_and(|it| self.session.leads_outside(it));
            if is_exposed || (may_reach_ends && leads_outside()) {
                self.write_lens(oid)?;
            }
        }
        last.take();
        Ok(())
    }

    /// Brings one node up to date with its lens.
    pub(super) fn settle_object(&self, oid: &Oid) -> Result<()> {
        self.write_lens(oid)?;
        self.refresh()
    }

    fn write_lens(&self, oid: &Oid) -> Result<()> {
        self.lenses.settle(oid, |object, keeps_references| {
            let class = object.concept();
            self.session
                .update(oid, object, keeps_references)
                .map_err(|error| cannot_store(error, class, oid))?;
            Ok(!self.session.has_shared_properties(class)?)
        })
    }

    /// Applies the rules, and drops the lenses on what they change.
    fn refresh(&self) -> Result<()> {
        loop {
            let touched = self.session.workspace().settle_and_report()?;
            if touched.is_empty() {
                return Ok(());
            }
            if touched.is_everything {
                self.lenses.forget_clean();
            }
            for oid in &touched.subjects {
                // A lens that is still dirty has changed no end of a relationship, so both changes fit.
                if self.session.exists(oid)? {
                    self.write_lens(oid)?;
                }
                self.lenses.forget(oid);
            }
        }
    }

    /// Notes that a lens is about to be lent for change.
    pub(super) fn watch<T: Structure>(&mut self, oid: &Oid) -> Result<()> {
        let exposure = self.session.exposure(T::CONCEPT)?;
        if exposure == Exposure::References {
            self.lenses.note_references::<T>(oid);
        }
        if self.session.is_parked(oid) {
            self.unsettled.parked.get_mut().insert(oid.clone());
        }
        *self.unsettled.last.get_mut() = Some((oid.clone(), exposure));
        self.lag.set(Lag::Any);
        Ok(())
    }

    /// Settles and drops all lenses, before nodes are changed in some other way.
    pub(crate) fn reset_lenses(&mut self) -> Result<()> {
        if !self.lenses.is_empty() {
            self.settle()?;
            self.lenses = super::Lenses::default();
        }
        self.lag.set(Lag::Any);
        Ok(())
    }
}
