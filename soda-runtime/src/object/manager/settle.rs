//! Writing lenses to their nodes.
//!
//! No code runs when a `&mut T` ends, so a lens that was lent for change stays *dirty* until a call
//! could see the difference: another lens on its node, a query, or the commit. Only a lens with an
//! `inverse` or a diamond can show anywhere else, and the manager has at most one such unsettled.
//! If the next call finds that its references are as they were, it is as any other dirty lens, and
//! is later written without them, since the other ends may have changed them meanwhile.

use super::PersistenceManager;
use crate::error::Result;
use crate::model::Oid;
use crate::object::mapping::Structure;
use crate::object::session::{Exposure, cannot_store};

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
        if !self.is_behind.get() {
            return Ok(());
        }
        self.settle_unsettled()?;
        self.refresh()?;
        self.is_behind.set(false);
        Ok(())
    }

    pub(super) fn settle_unsettled(&self) -> Result<()> {
        let unsettled = self.unsettled.borrow().clone();
        if let Some(oid) = unsettled.filter(|oid| !self.keeps_references(oid)) {
            self.write_lens(&oid)?;
        }
        *self.unsettled.borrow_mut() = None;
        Ok(())
    }

    /// Brings one node up to date with its lens.
    pub(super) fn settle_object(&self, oid: &Oid) -> Result<()> {
        self.write_lens(oid)?;
        self.refresh()
    }

    /// Whether a lens is dirty, but known to have changed nothing that shows elsewhere.
    fn keeps_references(&self, oid: &Oid) -> bool {
        self.lenses.has_noted_references(oid, |object| self.session.references(object))
    }

    fn write_lens(&self, oid: &Oid) -> Result<()> {
        self.lenses.settle(oid, |object| {
            let class = object.concept();
            self.session
                .update(oid, object, self.keeps_references(oid))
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
            self.lenses.note_references::<T>(oid, |object| self.session.references(object));
        }
        if exposure != Exposure::None {
            *self.unsettled.get_mut() = Some(oid.clone());
            self.is_behind.set(true);
        }
        Ok(())
    }

    /// Settles and drops all lenses, before nodes are changed in some other way.
    pub(crate) fn reset_lenses(&mut self) -> Result<()> {
        if !self.lenses.is_empty() {
            self.settle()?;
            self.lenses = super::Lenses::default();
        }
        self.is_behind.set(true);
        Ok(())
    }
}
