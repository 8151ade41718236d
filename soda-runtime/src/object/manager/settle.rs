//! Writing lenses to their nodes.
//!
//! No code runs when a `&mut T` ends, so a lens that was lent for change stays *dirty* until a call
//! could see the difference: another lens on its node, a query, or the commit. Only a lens with an
//! `inverse` or a diamond can show anywhere else, and the manager has at most one such unsettled.

use super::PersistenceManager;
use crate::error::Result;
use crate::model::Oid;
use crate::model::description::Concept;
use crate::object::session::cannot_store;

impl PersistenceManager {
    /// Brings the nodes up to date with all lenses.
    pub(crate) fn settle(&self) -> Result<()> {
        self.catch_up()?;
        self.lenses.drain_dirty(|oid| self.settle_object(oid))?;
        self.session.sweep()?;
        self.refresh()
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
        unsettled.map_or(Ok(()), |oid| self.write_lens(&oid))?;
        *self.unsettled.borrow_mut() = None;
        Ok(())
    }

    /// Brings one node up to date with its lens.
    pub(super) fn settle_object(&self, oid: &Oid) -> Result<()> {
        self.write_lens(oid)?;
        self.refresh()
    }

    fn write_lens(&self, oid: &Oid) -> Result<()> {
        self.lenses.settle(oid, |object| {
            let class = object.concept();
            self.session.update(oid, object).map_err(|error| cannot_store(error, class, oid))?;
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
                // A lens that is still dirty maps no end of a relationship, so both changes fit.
                if self.session.exists(oid)? {
                    self.write_lens(oid)?;
                }
                self.lenses.forget(oid);
            }
        }
    }

    /// Notes that a lens is about to be lent for change.
    pub(super) fn watch(&mut self, oid: &Oid, class: &'static Concept) -> Result<()> {
        if self.session.shows_elsewhere(class)? {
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
