//! Writing lenses to their nodes.
//!
//! No code runs when a `&mut T` ends, so a lens that was lent for change stays *dirty* until a call
//! could see the difference: another lens on its node, a query, or the commit. The next call looks
//! at the one that was lent last, and writes it at once if it can show anywhere else: through an
//! `inverse` or a diamond of its own, or through a transient object with an `inverse`. If its
//! references are as they were, it is as any other dirty lens, and is later written without them,
//! since the other ends may have changed them meanwhile.
//!
//! A call does as little of this as its answer allows. From the least to the most, that is
//! `catch_up_on`, `catch_up`, `write_lenses` and `settle`. A query asks for `settle_for`.

use super::PersistenceManager;
use super::exposure::Exposure;
use super::lenses::Lenses;
use crate::error::Result;
use crate::model::Oid;
use crate::model::description::Concept;
use crate::object::image::NodeImage;
use crate::object::mapping::Object;
use crate::object::nodes::Subject;
use crate::object::read::Surroundings;
use crate::object::session::{Backlog, Session};
use crate::object::transient;
use crate::object::write::{Baseline, Target, Writer, cannot_store};

impl PersistenceManager {
    /// Brings the nodes up to date with all lenses.
    pub(crate) fn settle(&self) -> Result<()> {
        if self.has_only_read() {
            return Ok(());
        }
        self.write_lenses()?;
        self.session.sweep()?;
        self.apply_rules()
    }

    /// Like [`settle`](Self::settle), for a query of a class. Other ends can wait unless `is_read`
    /// takes their property, so that queries between changes to children do not each rewrite the parent.
    pub(crate) fn settle_for(
        &self,
        class: &'static Concept,
        is_read: impl Fn(&str) -> bool,
    ) -> Result<()> {
        let session = &self.session;
        if self.has_only_read() {
            return Ok(());
        }
        self.write_dirty()?;
        let can_wait = session.backlog.get() != Backlog::None
            && !session.has_shared_parts.get()
            && session.nodes.are_records(session, class)?
            && !session.transients.borrow().may_need_sweep(&session.workspace())
            && session.workspace().can_query(is_read);
        if can_wait { Ok(()) } else { self.settle() }
    }

    #[inline]
    fn has_only_read(&self) -> bool {
        self.is_caught_up()
            && !self.lenses.has_dirty()
            && self.session.workspace().is_untouched()
            && !self.session.has_transients()
    }

    /// Writes the dirty lenses, and leaves what follows from that for later.
    pub(super) fn write_dirty(&self) -> Result<()> {
        if self.is_caught_up() && !self.lenses.has_dirty() {
            return Ok(());
        }
        self.write_exposed()?;
        self.lenses.drain_dirty(|oid| self.write_lens(oid))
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
        if self.is_caught_up() {
            return Ok(());
        }
        self.write_exposed()?;
        self.apply_rules()
    }

    /// Does what must be done before one object is read. Other ends that are not its own can wait,
    /// so that a run of children that move rewrites their parents once.
    #[inline]
    pub(super) fn catch_up_on(&self, oid: &Oid, class: &'static Concept) -> Result<()> {
        if self.is_caught_up() {
            return Ok(());
        }
        self.write_exposed()?;
        let session = &self.session;
        let is_one_record = !oid.is_blank()
            && !session.has_shared_parts.get()
            && session.nodes.are_records(session, class)?;
        if is_one_record && session.workspace().can_wait(oid) { Ok(()) } else { self.apply_rules() }
    }

    #[inline]
    pub(super) fn is_caught_up(&self) -> bool {
        self.session.backlog.get() == Backlog::None && self.lenses.last_lent.borrow().is_none()
    }

    /// Writes the dirty lenses whose changes may show in other objects, or in their other fields.
    pub(super) fn write_exposed(&self) -> Result<()> {
        let Lenses { last_lent, lent_unreached, .. } = &self.lenses;
        let may_reach_ends = self.session.transients.borrow().may_have_related_unstored();
        if may_reach_ends {
            lent_unreached.take().iter().try_for_each(|oid| self.write_lens(oid))?;
        }
        if let Some((oid, exposure)) = &*last_lent.borrow() {
            let is_exposed = *exposure != Exposure::None && !self.lenses.has_noted_references(oid);
            let leads_to_unstored = || {
                let image = self.lenses.changed(oid).and_then(|object| object.image().ok());
                image.is_some_and(|it| {
                    !self.session.transients.borrow().unstored_targets(&it).is_empty()
                })
            };
            if is_exposed || (may_reach_ends && leads_to_unstored()) {
                self.write_lens(oid)?;
            }
        }
        last_lent.take();
        Ok(())
    }

    /// Brings one node up to date with its lens.
    pub(super) fn settle_object(&self, oid: &Oid) -> Result<()> {
        self.write_lens(oid)?;
        self.apply_rules()
    }

    pub(super) fn write_lens(&self, oid: &Oid) -> Result<()> {
        self.lenses.settle(oid, |object, keeps_references| {
            let class = object.concept();
            write(&self.session, oid, object, keeps_references)
                .map_err(|error| cannot_store(error, class, oid))?;
            Ok(!self.session.binding(class)?.has_shared_properties())
        })
    }

    /// Applies the rules, and drops the lenses on what they change.
    fn apply_rules(&self) -> Result<()> {
        loop {
            let touched = self.session.apply_rules()?;
            if touched.is_empty() {
                return Ok(());
            }
            if touched.is_everything {
                self.lenses.forget_clean();
            }
            for oid in &touched.subjects {
                // A lens that is still dirty has changed no end of a relationship, so both changes fit.
                if self.lenses.changed(oid).is_some() && self.session.find(oid)?.is_some() {
                    self.write_lens(oid)?;
                }
                self.lenses.forget(oid);
            }
        }
    }

    /// Settles and drops all lenses, before nodes are changed in some other way.
    pub(crate) fn reset_lenses(&mut self) -> Result<()> {
        if !self.lenses.is_empty() {
            self.settle()?;
            self.lenses = Lenses::default();
        }
        Ok(())
    }
}

/// Writes the fields of an object that differ from what its node reads as. With `keeps_references`,
/// those that hold only references stay as the node has them.
fn write(session: &Session, oid: &Oid, object: &dyn Object, keeps_references: bool) -> Result<()> {
    let (class, mut image) = (object.concept(), object.image()?);
    let unstored = session.transients.borrow().unstored_targets(&image);
    let binding = keeps_references.then(|| session.binding(class)).transpose()?;
    let hide = |image: &mut NodeImage<'_>| binding.iter().for_each(|it| it.hide_references(image));
    hide(&mut image);
    session.nodes.write(
        session,
        Subject { oid, class, is_instance: true },
        &|target, located| {
            let before = session.read(located, class, |node| object.read_another(node))?;
            let mut before = before.image()?;
            hide(&mut before);
            (before != image)
                .then(|| Writer::update(target, located, Baseline::Image(&before), &image))
                .transpose()
        },
    )?;
    // A new object under the OID that a field held already makes no difference between images.
    if unstored.is_empty() || session.transients.borrow().is_unreached(oid) {
        return Ok(());
    }
    transient::store_targets(session, unstored)
}
