//! Solutions that are kept, and found again by the values that a row has.

use std::cell::RefCell;
use std::hash::{BuildHasher, Hash, Hasher};
use std::rc::Rc;

use foldhash::fast::RandomState;

use super::bindings::{Bindings, Slot};
use crate::source::Charge;
use crate::sparql::data::{Data, Value};

/// What a row takes besides its values: its allocation, and its place in a list that grows.
const ROW_BYTES: usize = 64;

/// The values of one solution, for some columns.
pub(super) type Cells = Rc<[Option<Value>]>;

/// Values in a form to be kept, and the memory that this takes.
pub(super) fn keep<'a>(values: impl Iterator<Item = Option<&'a Value>>) -> (Cells, usize) {
    let cells: Cells = values.map(|it| it.map(Value::detached)).collect();
    let held: usize = cells.iter().flatten().map(Value::weight).sum();
    let weight = ROW_BYTES + size_of_val(&*cells) + held;
    (cells, weight)
}

/// Some of the first 64 columns, with a bit for each.
type Columns = u64;

/// The number of each row, by the hash of its values in some columns.
type Index = Rc<Vec<(u64, usize)>>;

pub(super) struct Table {
    rows: Vec<Cells>,
    /// The columns in which every row has a value.
    full: Columns,
    indexes: RefCell<Vec<(Columns, Index)>>,
    hasher: RandomState,
    charge: RefCell<Charge>,
}

impl Table {
    pub(super) fn new(data: &Data) -> Self {
        let (rows, indexes, hasher) = Default::default();
        Self { rows, full: Columns::MAX, indexes, hasher, charge: data.watch().charge().into() }
    }

    pub(super) fn push<'a>(
        &mut self,
        values: impl Iterator<Item = Option<&'a Value>>,
        data: &Data,
    ) {
        let (cells, weight) = keep(values);
        data.hold(self.charge.get_mut(), weight);
        self.full &= columns(cells.iter().map(Option::is_some));
        self.rows.push(cells);
    }

    /// The rows that may agree with the values that a row has in some slots, in their order.
    pub(super) fn candidates(
        self: &Rc<Self>,
        slots: &[Slot],
        row: &Bindings,
        data: &Data,
    ) -> impl Iterator<Item = Cells> + use<> {
        let key = self.full & columns(row.values(slots).map(|it| it.is_some()));
        let index = (key != 0).then(|| self.index(key, data));
        let range = index.as_ref().map_or(0..self.rows.len(), |index| {
            let hash = self.hash(key, row.values(slots));
            index.partition_point(|it| it.0 < hash)..index.partition_point(|it| it.0 <= hash)
        });
        let this = Rc::clone(self);
        range.map(move |at| Rc::clone(&this.rows[index.as_ref().map_or(at, |it| it[at].1)]))
    }

    fn index(&self, key: Columns, data: &Data) -> Index {
        let mut indexes = self.indexes.borrow_mut();
        if let Some((_, known)) = indexes.iter().find(|it| it.0 == key) {
            return Rc::clone(known);
        }
        let hashes = self.rows.iter().map(|row| self.hash(key, row.iter().map(Option::as_ref)));
        let mut index = Vec::from_iter(hashes.zip(0..));
        data.hold(&mut self.charge.borrow_mut(), size_of_val(&*index));
        index.sort_unstable();
        Rc::clone(&indexes.push_mut((key, index.into())).1)
    }

    fn hash<'a>(&self, key: Columns, values: impl Iterator<Item = Option<&'a Value>>) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        let chosen = values.zip(0..Columns::BITS).filter(|(_, at)| key >> at & 1 == 1);
        chosen.for_each(|(value, _)| value.hash(&mut hasher));
        hasher.finish()
    }
}

fn columns(are_chosen: impl Iterator<Item = bool>) -> Columns {
    are_chosen.zip(0..Columns::BITS).map(|(is_chosen, at)| Columns::from(is_chosen) << at).sum()
}
