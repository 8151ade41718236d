//! Where a manager's lenses lie: in numbered slots, which stay put while more are filled.

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell};
use std::sync::Arc;

use elsa::FrozenVec;

use super::exposure::References;
use crate::model::Oid;
use crate::object::mapping::{Object, Structure};
use crate::record::Cached;

/// So many slots need no allocation.
const FIRST_SLOTS: u32 = 4;
/// So many of the others share one.
const SHELF_SLOTS: u32 = 32;

/// A struct that was loaded from a node.
pub(super) enum Lens {
    Own(Box<dyn AnyOwn>),
    /// Other managers may have it too, so it is never lent for change.
    Cached(Arc<Cached>),
}

pub(super) struct Own<T> {
    pub(super) head: Head,
    pub(super) value: T,
}

pub(super) struct Head {
    /// A dirty lens is the only one on its node.
    pub(super) is_dirty: Cell<bool>,
    /// Those of the dirty lens before it changed, if they were noted.
    pub(super) references: RefCell<Option<Box<References>>>,
    pub(super) oid: Oid,
}

pub(super) trait AnyOwn: Any + Send {
    fn parts(&self) -> (&Head, &dyn Object);
}

impl<T: Structure> AnyOwn for Own<T> {
    fn parts(&self) -> (&Head, &dyn Object) {
        (&self.head, &self.value)
    }
}

impl Lens {
    pub(super) fn own<T: Structure>(oid: Oid, value: T) -> Self {
        let head = Head { is_dirty: false.into(), references: None.into(), oid };
        Self::Own(Box::new(Own { head, value }))
    }

    pub(super) fn oid(&self) -> &Oid {
        match self {
            Self::Own(own) => &own.parts().0.oid,
            Self::Cached(cached) => &cached.label.oid,
        }
    }

    /// The [hash](Oid::quick_hash) of that.
    #[inline]
    pub(super) fn oid_hash(&self) -> u64 {
        match self {
            Self::Own(_) => self.oid().quick_hash(),
            Self::Cached(cached) => cached.label.oid_hash,
        }
    }

    /// The OID and the struct, if that is a `T`.
    #[inline]
    pub(super) fn get<T: Structure>(&self) -> Option<(&Oid, &T)> {
        match self {
            Self::Own(_) => self.as_own().map(|own| (&own.head.oid, &own.value)),
            Self::Cached(cached) => {
                Some((&cached.label.oid, (&cached.value as &dyn Any).downcast_ref()?))
            }
        }
    }

    #[inline]
    pub(super) fn as_own<T: Structure>(&self) -> Option<&Own<T>> {
        if let Self::Own(own) = self { (&**own as &dyn Any).downcast_ref() } else { None }
    }

    pub(super) fn as_own_mut<T: Structure>(&mut self) -> Option<&mut Own<T>> {
        if let Self::Own(own) = self { (&mut **own as &mut dyn Any).downcast_mut() } else { None }
    }

    pub(super) fn into_own<T: Structure>(self) -> Option<Box<Own<T>>> {
        if let Self::Own(own) = self { (own as Box<dyn Any>).downcast().ok() } else { None }
    }

    pub(super) fn dirty(&self) -> Option<(&Head, &dyn Object)> {
        let Self::Own(own) = self else { return None };
        Some(own.parts()).filter(|(head, _)| head.is_dirty.get())
    }
}

#[derive(Default)]
pub(super) struct Slots {
    /// Those that were filled at once, before any other.
    list: OnceCell<Box<[OnceCell<Lens>]>>,
    first: [OnceCell<Lens>; FIRST_SLOTS as usize],
    shelves: FrozenVec<Box<[OnceCell<Lens>; SHELF_SLOTS as usize]>>,
    /// The first that was never filled.
    end: Cell<u32>,
    freed: RefCell<Vec<u32>>,
}

impl Slots {
    pub(super) fn is_empty(&self) -> bool {
        self.end.get() == 0
    }

    /// Fills the first slots, while there are none, and counts them.
    pub(super) fn start_with(&self, all: impl Iterator<Item = Lens>) -> u32 {
        let mut list = Vec::with_capacity(all.size_hint().1.unwrap_or(0));
        list.extend(all.take(u32::MAX as usize).map(OnceCell::from));
        if !list.is_empty() {
            self.end.set(self.list.get_or_init(|| list.into()).len() as u32);
        }
        self.end.get()
    }

    /// Fills a slot, unless there are too many to number.
    #[inline(always)]
    pub(super) fn push(&self, lens: Lens) -> Option<(u32, &Lens)> {
        let slot = self.freed.borrow_mut().pop();
        let slot = slot.or_else(|| Some(self.end.replace(self.end.get().checked_add(1)?)))?;
        let cell = self.cell(slot).unwrap_or_else(|| &self.shelves.push_get(Box::default())[0]);
        cell.set(lens).ok().and(cell.get()).map(|lens| (slot, lens))
    }

    #[inline]
    pub(super) fn get(&self, slot: u32) -> Option<&Lens> {
        self.cell(slot)?.get()
    }

    #[inline]
    fn cell(&self, slot: u32) -> Option<&OnceCell<Lens>> {
        let list = self.list.get().map_or(&[][..], |list| list);
        let Some(slot) = slot.checked_sub(list.len() as u32) else {
            return list.get(slot as usize);
        };
        match shelved(slot) {
            Some((shelf, place)) => Some(&self.shelves.get(shelf)?[place]),
            None => Some(&self.first[slot as usize]),
        }
    }

    #[inline]
    pub(super) fn cell_mut(&mut self, slot: u32) -> &mut OnceCell<Lens> {
        let list = self.list.get_mut().map_or(&mut [][..], |list| list);
        let Some(slot) = slot.checked_sub(list.len() as u32) else {
            return &mut list[slot as usize];
        };
        match shelved(slot) {
            Some((shelf, place)) => &mut self.shelves.as_mut()[shelf][place],
            None => &mut self.first[slot as usize],
        }
    }

    pub(super) fn free(&mut self, slot: u32) {
        self.cell_mut(slot).take();
        self.freed.get_mut().push(slot);
    }
}

/// The shelf of a slot and its place there, unless it is one of the first.
#[inline]
fn shelved(slot: u32) -> Option<(usize, usize)> {
    let slot = slot.checked_sub(FIRST_SLOTS)?;
    Some(((slot / SHELF_SLOTS) as usize, (slot % SHELF_SLOTS) as usize))
}
