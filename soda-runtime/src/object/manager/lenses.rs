//! The structs that a manager has lent out, its identity map, with all changes that only they hold.
//!
//! A lens that is out of date is taken off the index at once, but freed only when the manager is
//! next borrowed mutably, since until then someone may still hold a reference to it.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::sync::Arc;

use hashbrown::HashTable;
use indexmap::IndexSet;
use smallvec::SmallVec;

use super::exposure::{Exposure, References};
use super::slots::{Head, Lens, Own, Slots};
use crate::error::Result;
use crate::model::{Oid, Rare, Seeded};
use crate::object::mapping::{Object, Structure};
use crate::record::Cached;

/// The index has room for so many from the start.
const USUAL_LENSES: usize = 28;

#[derive(Default)]
pub(super) struct Lenses {
    slots: Slots,
    state: RefCell<State>,
    /// So many of the first slots are not in the index, and that of them is likely to be asked for next.
    listed: Cell<(u32, u32)>,
    /// The object that was lent for change last, until the next call has looked at it.
    pub(super) last_lent: RefCell<Option<(Oid, Exposure)>>,
    /// The transient objects that were lent for change while nothing led to them. Any write may
    /// store one, and with it an end of a relationship.
    pub(super) lent_unreached: RefCell<Rare<IndexSet<Oid, Seeded>>>,
}

#[derive(Default)]
struct State {
    /// An entry for each lens but those that are `listed`. Growing it touches none of them.
    index: HashTable<Entry>,
    /// The slots that may have a dirty lens, oldest first.
    dirty: VecDeque<u32>,
    retired: Vec<u32>,
}

#[derive(Clone, Copy)]
struct Entry {
    hash: Hash,
    slot: u32,
}

/// The hash of an OID.
#[derive(Clone, Copy, PartialEq)]
struct Hash(u32);

impl Hash {
    #[inline]
    fn of(oid: &Oid) -> Self {
        Self(oid.quick_hash() as u32)
    }

    /// The table takes the highest bits as well as the lowest.
    #[inline]
    fn wide(self) -> u64 {
        u64::from(self.0) << 32 | u64::from(self.0)
    }
}

impl Lenses {
    /// The slot of a lens on a node, and what `view` makes of it, which has to check the OID.
    #[inline]
    fn find<'a, T>(&'a self, oid: &Oid, view: impl Fn(&'a Lens) -> Option<T>) -> Option<(u32, T)> {
        let (hash, state, mut found) = (Hash::of(oid), self.state.borrow(), None);
        let entry = state.index.find(hash.wide(), |entry| {
            found = (entry.hash == hash).then(|| view(self.slots.get(entry.slot)?)).flatten();
            found.is_some()
        })?;
        Some((entry.slot, found?))
    }

    fn own<T: Structure>(&self, oid: &Oid) -> Option<(u32, &Own<T>)> {
        self.find(oid, |lens| lens.as_own().filter(|own| own.head.oid == *oid))
    }

    /// The lenses of any type on a node.
    fn all(&self, oid: &Oid) -> SmallVec<[u32; 4]> {
        self.index_listed();
        let (hash, state) = (Hash::of(oid), self.state.borrow());
        let slots =
            state.index.iter_hash(hash.wide()).filter(|it| it.hash == hash).map(|it| it.slot);
        slots.filter(|slot| self.slots.get(*slot).is_some_and(|it| it.oid() == oid)).collect()
    }

    fn dirty(&self, oid: &Oid) -> Option<(&Head, &dyn Object)> {
        self.find(oid, |lens| lens.dirty().filter(|(head, _)| head.oid == *oid)).map(|it| it.1)
    }

    #[inline]
    pub(super) fn get<T: Structure>(&self, oid: &Oid) -> Option<&T> {
        if let (count @ 1.., next) = self.listed.get()
            && let Some((expected, value)) = self.slots.get(next).and_then(Lens::get)
        {
            if expected == oid {
                self.listed.set((count, if next + 1 < count { next + 1 } else { 0 }));
                return Some(value);
            }
            self.index_listed();
        }
        self.find(oid, |lens| lens.get().filter(|(it, _)| *it == oid)).map(|(_, (_, value))| value)
    }

    /// Whether there is a lens that can be lent for change.
    pub(super) fn has_own<T: Structure>(&self, oid: &Oid) -> bool {
        self.own::<T>(oid).is_some()
    }

    /// Adds a lens on a node that has no dirty one, unless there are too many to number.
    #[inline(always)]
    pub(super) fn insert(&self, lens: Lens) -> Option<&Lens> {
        let (slot, lens) = self.slots.push(lens)?;
        self.index(slot, lens);
        Some(lens)
    }

    #[inline]
    fn index(&self, slot: u32, lens: &Lens) {
        let entry = Entry { hash: Hash(lens.oid_hash() as u32), slot };
        let index = &mut self.state.borrow_mut().index;
        if index.capacity() == 0 {
            *index = HashTable::with_capacity(USUAL_LENSES);
        }
        index.insert_unique(entry.hash.wide(), entry, |it| it.hash.wide());
    }

    /// Adds the results of a query, which are all a `T`. Those of the first are mostly asked for
    /// one after another, and then never need the index.
    pub(super) fn adopt<T: Structure>(&self, all: impl Iterator<Item = Arc<Cached>>) {
        if self.is_empty() {
            return self.listed.set((self.slots.start_with(all.map(Lens::Cached)), 0));
        }
        for cached in all.filter(|it| self.get::<T>(&it.label.oid).is_none()) {
            self.insert(Lens::Cached(cached));
        }
    }

    fn index_listed(&self) {
        for slot in 0..self.listed.take().0 {
            if let Some(lens) = self.slots.get(slot) {
                self.index(slot, lens);
            }
        }
    }

    /// Lends a lens for change. It becomes dirty, and the only one on its node.
    pub(super) fn lend<T: Structure>(&mut self, oid: &Oid, exposure: Exposure) -> Option<&mut T> {
        let (slot, Own { head, value }) = self.own::<T>(oid)?;
        if !head.is_dirty.replace(true) {
            let references = (exposure == Exposure::References).then(|| References::of(value));
            head.references.replace(references.map(Box::new));
            self.retire(oid, |other| other != slot);
            self.state.get_mut().dirty.push_back(slot);
        }
        *self.last_lent.get_mut() = Some((oid.clone(), exposure));
        self.free_retired();
        Some(&mut self.slots.cell_mut(slot).get_mut()?.as_own_mut()?.value)
    }

    /// The exposure with which a lens was lent, if no call has come since.
    pub(super) fn just_lent<T: Structure>(&mut self, oid: &Oid) -> Option<Exposure> {
        let (_, exposure) = self.last_lent.get_mut().as_ref().filter(|(last, _)| last == oid)?;
        Some(*exposure).filter(|_| self.has_own::<T>(oid))
    }

    /// Takes a lens out, and forgets all others on its node.
    pub(super) fn take<T: Structure>(&mut self, oid: &Oid) -> Option<T> {
        let (slot, _) = self.own::<T>(oid)?;
        self.forget(oid);
        Some(self.slots.cell_mut(slot).take()?.into_own()?.value)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    #[inline]
    pub(super) fn has_dirty(&self) -> bool {
        !self.state.borrow().dirty.is_empty()
    }

    /// Whether a node has a dirty lens that still has the references that were noted.
    pub(super) fn has_noted_references(&self, oid: &Oid) -> bool {
        self.dirty(oid).is_some_and(|(head, object)| head.has_noted_references(object))
    }

    /// The dirty lens on a node.
    pub(super) fn changed(&self, oid: &Oid) -> Option<&dyn Object> {
        self.dirty(oid).map(|(_, object)| object)
    }

    /// Has the dirty lens on a node, if there is one, written. `write` learns whether it has the
    /// references that were noted, and tells whether it is still a true picture afterwards. If that
    /// fails, it stays dirty.
    pub(super) fn settle(
        &self,
        oid: &Oid,
        write: impl FnOnce(&dyn Object, bool) -> Result<bool>,
    ) -> Result<()> {
        let Some((head, object)) = self.dirty(oid) else { return Ok(()) };
        if write(object, head.has_noted_references(object))? {
            head.clean();
        } else {
            self.forget(oid);
        }
        Ok(())
    }

    /// Calls `settle` with each object that has a dirty lens, oldest first.
    pub(super) fn drain_dirty(&self, mut settle: impl FnMut(&Oid) -> Result<()>) -> Result<()> {
        loop {
            let Some(slot) = self.state.borrow().dirty.front().copied() else { return Ok(()) };
            if let Some((head, _)) = self.slots.get(slot).and_then(Lens::dirty) {
                settle(&head.oid)?;
            }
            self.state.borrow_mut().dirty.pop_front();
        }
    }

    /// Drops the lenses on a node, with any change that they hold.
    pub(super) fn forget(&self, oid: &Oid) {
        self.retire(oid, |_| true);
    }

    /// Takes some of the lenses on a node off the index.
    fn retire(&self, oid: &Oid, is_outdated: impl Fn(u32) -> bool) {
        for slot in self.all(oid).into_iter().filter(|slot| is_outdated(*slot)) {
            self.slots.get(slot).and_then(Lens::dirty).inspect(|(head, _)| head.clean());
            let (hash, state) = (Hash::of(oid), &mut *self.state.borrow_mut());
            if let Ok(entry) = state.index.find_entry(hash.wide(), |entry| entry.slot == slot) {
                entry.remove();
            }
            state.retired.push(slot);
        }
    }

    /// Drops all lenses that are not dirty.
    pub(super) fn forget_clean(&self) {
        self.index_listed();
        let state = &mut *self.state.borrow_mut();
        let clean = state
            .index
            .extract_if(|entry| self.slots.get(entry.slot).and_then(Lens::dirty).is_none());
        state.retired.extend(clean.map(|entry| entry.slot));
    }

    #[inline]
    fn free_retired(&mut self) {
        while let Some(slot) = self.state.get_mut().retired.pop() {
            self.slots.free(slot);
        }
    }
}

impl Head {
    fn has_noted_references(&self, object: &dyn Object) -> bool {
        self.references.borrow().as_ref().is_some_and(|noted| noted.are_those_of(object))
    }

    fn clean(&self) {
        self.is_dirty.set(false);
        self.references.take();
    }
}
