//! Where a manager's lenses lie: in numbered slots, which stay put while more are filled.

use std::any::{Any, TypeId};
use std::cell::{Cell, OnceCell, RefCell};
use std::ops::Range;

use elsa::FrozenVec;
use foldhash::HashMap;

use super::exposure::References;
use crate::model::Oid;
use crate::object::mapping::{Object, Structure};

/// So many lenses of one type share an allocation.
const SHELF_SLOTS: u32 = 8;

/// A struct and the OID of its node, side by side so that one read of memory finds both.
#[repr(C)]
pub(super) struct Lens<T> {
    pub(super) head: Head,
    pub(super) value: T,
}

#[repr(C)]
pub(super) struct Head {
    /// A dirty lens is the only one on its node.
    pub(super) is_dirty: Cell<bool>,
    /// Those of the dirty lens before it changed, if they were noted.
    pub(super) references: RefCell<Option<Box<References>>>,
    pub(super) oid: Oid,
}

#[derive(Default)]
pub(super) struct Slots {
    shelves: FrozenVec<Box<dyn AnyShelf>>,
    /// By the type of their shelves.
    vacancies: RefCell<HashMap<TypeId, Vacancies>>,
}

#[derive(Default)]
struct Vacancies {
    /// The slots of the newest shelf that were never filled.
    unused: Range<u32>,
    freed: Vec<u32>,
}

type Shelf<T> = [OnceCell<Lens<T>>; SHELF_SLOTS as usize];

trait AnyShelf: Any + Send {
    fn lens(&self, place: usize) -> Option<(&Head, &dyn Object)>;

    fn free(&mut self, place: usize);
}

impl<T: Structure> AnyShelf for Shelf<T> {
    fn lens(&self, place: usize) -> Option<(&Head, &dyn Object)> {
        self[place].get().map(|lens| (&lens.head, &lens.value as _))
    }

    fn free(&mut self, place: usize) {
        self[place].take();
    }
}

impl Slots {
    pub(super) fn is_empty(&self) -> bool {
        self.shelves.is_empty()
    }

    /// Fills a slot, unless there are too many to number.
    #[inline]
    pub(super) fn push<T: Structure>(&self, oid: Oid, value: T) -> Option<(u32, &Lens<T>)> {
        let new_shelf =
            || Box::new([const { OnceCell::<Lens<T>>::new() }; SHELF_SLOTS as usize]) as _;
        let slot = self.vacancy(TypeId::of::<Shelf<T>>(), new_shelf)?;
        let head = Head { is_dirty: false.into(), references: None.into(), oid };
        Some((slot, self.cell(slot)?.get_or_init(|| Lens { head, value })))
    }

    /// An empty slot on a shelf of some type.
    fn vacancy(&self, ty: TypeId, new_shelf: fn() -> Box<dyn AnyShelf>) -> Option<u32> {
        let mut vacancies = self.vacancies.borrow_mut();
        let Vacancies { unused, freed } = vacancies.entry(ty).or_default();
        freed.pop().or_else(|| unused.next()).or_else(|| {
            let end = u32::try_from(self.shelves.len() + 1).ok()?.checked_mul(SHELF_SLOTS)?;
            self.shelves.push(new_shelf());
            *unused = end - SHELF_SLOTS..end;
            unused.next()
        })
    }

    #[inline]
    pub(super) fn get<T: Structure>(&self, slot: u32) -> Option<&Lens<T>> {
        self.cell(slot)?.get()
    }

    /// The lens of any type in a slot.
    pub(super) fn any(&self, slot: u32) -> Option<(&Head, &dyn Object)> {
        let (shelf, place) = split(slot);
        self.shelves.get(shelf)?.lens(place)
    }

    #[inline]
    fn cell<T: Structure>(&self, slot: u32) -> Option<&OnceCell<Lens<T>>> {
        let (shelf, place) = split(slot);
        let shelf: &dyn Any = self.shelves.get(shelf)?;
        Some(&shelf.downcast_ref::<Shelf<T>>()?[place])
    }

    #[inline]
    pub(super) fn cell_mut<T: Structure>(&mut self, slot: u32) -> Option<&mut OnceCell<Lens<T>>> {
        let (shelf, place) = split(slot);
        let shelf: &mut dyn Any = &mut **self.shelves.as_mut().get_mut(shelf)?;
        Some(&mut shelf.downcast_mut::<Shelf<T>>()?[place])
    }

    pub(super) fn free(&mut self, slot: u32) {
        let (shelf, place) = split(slot);
        let shelf = &mut *self.shelves.as_mut()[shelf];
        shelf.free(place);
        self.vacancies.get_mut().entry((shelf as &dyn Any).type_id()).or_default().freed.push(slot);
    }
}

#[inline]
fn split(slot: u32) -> (usize, usize) {
    ((slot / SHELF_SLOTS) as usize, (slot % SHELF_SLOTS) as usize)
}
