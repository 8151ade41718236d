//! `ORDER BY`.

use foldhash::HashSet;

use super::bindings::{Bindings, Slot};
use super::formula::Formula;
use super::operators::Chain;
use super::table::{Cells, keep};
use crate::sparql::data::Data;
use crate::sparql::sort_key::SortKey;

/// So many rows are gathered at least, before those that are not wanted are dropped.
const SMALLEST_BATCH: usize = 64;

pub(super) struct Order {
    pub(super) inner: Chain,
    /// Each with whether it is descending.
    pub(super) keys: Vec<(Formula, bool)>,
    pub(super) columns: Vec<Slot>,
    /// How many of the first solutions anything asks for.
    pub(super) wanted: usize,
    /// Whether those are counted without duplicates.
    pub(super) is_distinct: bool,
}

struct Entry {
    key: SortKey,
    cells: Cells,
    weight: usize,
}

impl Order {
    pub(super) fn solutions(
        &mut self,
        row: &mut Bindings,
        data: &Data,
    ) -> impl Iterator<Item = Cells> + use<> {
        let Self { inner, keys, columns, wanted, is_distinct } = self;
        let (mut entries, mut charge) = (Vec::<Entry>::new(), data.watch().charge());
        let (mut key, mut last_wanted) = (SortKey::default(), None);
        inner.for_each(row, data, |row| {
            key.clear();
            for (formula, is_descending) in keys.iter_mut() {
                let value = formula.value(row, data);
                let push = |key: &mut SortKey| data.push_sort_key(value.as_ref(), key);
                if *is_descending { key.inverted(push) } else { push(&mut key) }
            }
            if last_wanted.as_ref().is_some_and(|last| key >= *last) {
                return;
            }
            let (key, (cells, weight)) = (key.clone(), keep(row.values(columns)));
            // Sorting takes room for half of the entries.
            let weight = weight + key.weight() + size_of::<Entry>() * 3 / 2;
            data.hold(&mut charge, weight);
            entries.push(Entry { key, cells, weight });
            if entries.len() / 2 >= SMALLEST_BATCH.max(*wanted) {
                sort(&mut entries, *wanted, *is_distinct);
                last_wanted = entries.get(wanted.wrapping_sub(1)).map(|it| it.key.clone());
                charge.keep_only(entries.iter().map(|it| it.weight).sum());
            }
        });
        if !data.watch().step() {
            entries.clear();
        }
        sort(&mut entries, *wanted, *is_distinct);
        charge.along(entries.into_iter().map(|it| it.cells))
    }
}

/// Ties keep their order, so that pages of one query neither overlap nor leave gaps.
#[expect(clippy::mutable_key_type, reason = "a value's caches are no part of its hash")]
fn sort(entries: &mut Vec<Entry>, wanted: usize, is_distinct: bool) {
    entries.sort_by(|one, other| one.key.cmp(&other.key));
    if is_distinct {
        let mut seen = HashSet::default();
        entries.retain(|it| seen.insert(Cells::clone(&it.cells)));
    }
    entries.truncate(wanted);
}
