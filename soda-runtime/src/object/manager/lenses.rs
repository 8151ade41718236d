//! The structs that a manager has lent out: its identity map.
//!
//! A lens that is out of date is taken off the index at once, but freed only when the manager is
//! next borrowed mutably, since until then someone may still hold a reference to it.

use std::any::{Any, TypeId};
use std::cell::RefCell;

use elsa::FrozenVec;
use foldhash::HashMap;
use smallvec::SmallVec;

use crate::error::Result;
use crate::model::Oid;
use crate::object::mapping::{Object, Structure};
use crate::object::session::References;

#[derive(Default)]
pub(super) struct Lenses {
    slots: FrozenVec<Box<dyn Slot>>,
    state: RefCell<State>,
}

/// A lens, or the place of one that was freed.
trait Slot: Any + Send {
    fn object(&self) -> Option<&dyn Object>;
}

impl<T: Structure> Slot for T {
    fn object(&self) -> Option<&dyn Object> {
        Some(self)
    }
}

struct Freed;

impl Slot for Freed {
    fn object(&self) -> Option<&dyn Object> {
        None
    }
}

#[derive(Default)]
struct State {
    index: HashMap<Oid, Entry>,
    /// The objects that may have a dirty lens, oldest first.
    dirty: std::collections::VecDeque<Oid>,
    retired: Vec<usize>,
}

/// The lenses on one node. A dirty one is the only one.
struct Entry {
    lenses: SmallVec<[(TypeId, usize); 1]>,
    is_dirty: bool,
    /// Those of the dirty lens before it changed, if they were noted.
    references: Option<Box<References>>,
}

impl Entry {
    #[inline]
    fn slot<T: Structure>(&self) -> Option<usize> {
        self.lenses.iter().find(|(id, _)| *id == TypeId::of::<T>()).map(|(_, slot)| *slot)
    }
}

impl Lenses {
    #[inline]
    fn slot<T: Structure>(&self, oid: &str) -> Option<usize> {
        self.state.borrow().index.get(oid)?.slot::<T>()
    }

    #[inline]
    pub(super) fn get<T: Structure>(&self, oid: &str) -> Option<&T> {
        (self.slots.get(self.slot::<T>(oid)?)? as &dyn Any).downcast_ref()
    }

    /// Adds a lens on a node that has no dirty one.
    #[inline]
    pub(super) fn insert<T: Structure>(&self, oid: Oid, lens: T) -> Option<&T> {
        let mut state = self.state.borrow_mut();
        let entry = state.index.entry(oid).or_insert_with(|| Entry {
            lenses: SmallVec::new(),
            is_dirty: false,
            references: None,
        });
        entry.lenses.push((TypeId::of::<T>(), self.slots.len()));
        (self.slots.push_get(Box::new(lens)) as &dyn Any).downcast_ref()
    }

    /// Lends a lens for change. It becomes dirty, and the only one on its node.
    pub(super) fn get_mut<T: Structure>(&mut self, oid: &Oid) -> Option<&mut T> {
        let slot = self.slot::<T>(oid.as_str())?;
        let State { index, dirty, retired } = self.state.get_mut();
        let entry = index.get_mut(oid)?;
        if !std::mem::replace(&mut entry.is_dirty, true) {
            retired.extend(
                entry.lenses.iter().map(|(_, other)| *other).filter(|other| *other != slot),
            );
            entry.lenses.retain(|(_, other)| *other == slot);
            dirty.push_back(oid.clone());
        }
        self.free_retired();
        (&mut *self.slots.as_mut()[slot] as &mut dyn Any).downcast_mut()
    }

    /// Takes a lens out, and forgets all others on its node.
    pub(super) fn take<T: Structure>(&mut self, oid: &Oid) -> Option<T> {
        let slot = self.slot::<T>(oid.as_str())?;
        let lens = std::mem::replace(&mut self.slots.as_mut()[slot], Box::new(Freed));
        self.forget(oid);
        (lens as Box<dyn Any>).downcast().ok().map(|lens| *lens)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    pub(super) fn has_dirty(&self) -> bool {
        !self.state.borrow().dirty.is_empty()
    }

    /// Notes the references of a lens that is about to be lent for change, unless it is dirty.
    pub(super) fn note_references<T: Structure>(
        &mut self,
        oid: &Oid,
        references: impl FnOnce(&dyn Object) -> Option<References>,
    ) {
        let Some(entry) = self.state.get_mut().index.get_mut(oid).filter(|it| !it.is_dirty) else {
            return;
        };
        let lens = entry.slot::<T>().and_then(|slot| self.slots.get(slot)?.object());
        entry.references = lens.and_then(references).map(Box::new);
    }

    /// Whether the dirty lens on a node still has the references that were noted.
    pub(super) fn has_noted_references(
        &self,
        oid: &Oid,
        references: impl FnOnce(&dyn Object) -> Option<References>,
    ) -> bool {
        let state = self.state.borrow();
        let Some(Entry { lenses, is_dirty: true, references: Some(noted) }) = state.index.get(oid)
        else {
            return false;
        };
        let lens = self.slots.get(lenses[0].1).and_then(Slot::object);
        lens.and_then(references).is_some_and(|now| now == **noted)
    }

    /// Has the dirty lens on a node, if there is one, written. `write` tells whether it is still
    /// a true picture afterwards. If that fails, it stays dirty.
    pub(super) fn settle(
        &self,
        oid: &Oid,
        write: impl FnOnce(&dyn Object) -> Result<bool>,
    ) -> Result<()> {
        let dirty = self
            .state
            .borrow()
            .index
            .get(oid)
            .filter(|entry| entry.is_dirty)
            .map(|entry| entry.lenses[0].1);
        let Some(lens) = dirty.and_then(|slot| self.slots.get(slot)?.object()) else {
            return Ok(());
        };
        if write(lens)? {
            self.state
                .borrow_mut()
                .index
                .entry(oid.clone())
                .and_modify(|entry| (entry.is_dirty, entry.references) = (false, None));
        } else {
            self.forget(oid);
        }
        Ok(())
    }

    /// Calls `settle` with each object that may have a dirty lens, oldest first.
    pub(super) fn drain_dirty(&self, mut settle: impl FnMut(&Oid) -> Result<()>) -> Result<()> {
        loop {
            let Some(oid) = self.state.borrow().dirty.front().cloned() else { return Ok(()) };
            settle(&oid)?;
            self.state.borrow_mut().dirty.pop_front();
        }
    }

    /// Drops the lenses on a node, with any change that they hold.
    pub(super) fn forget(&self, oid: &Oid) {
        let state = &mut *self.state.borrow_mut();
        state.retired.extend(
            state
                .index
                .remove(oid)
                .into_iter()
                .flat_map(|entry| entry.lenses)
                .map(|(_, slot)| slot),
        );
    }

    /// Drops all lenses that are not dirty.
    pub(super) fn forget_clean(&self) {
        let state = &mut *self.state.borrow_mut();
        let clean = state.index.extract_if(|_, entry| !entry.is_dirty);
        state.retired.extend(clean.flat_map(|(_, entry)| entry.lenses).map(|(_, slot)| slot));
    }

    fn free_retired(&mut self) {
        for slot in self.state.get_mut().retired.drain(..) {
            self.slots.as_mut()[slot] = Box::new(Freed);
        }
    }
}
