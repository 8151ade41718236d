//! `ORDER BY`, and the order that it shares with `MIN` and `MAX`.

use std::cell::OnceCell;
use std::cmp::Ordering;

use super::bindings::{Bindings, Solution};
use super::formula::Formula;
use super::operators::Chain;
use crate::sparql::data::{Data, Value};
use crate::sparql::sort_key::sort_key;

/// A value, with its sort key once that has been needed.
pub(super) struct Ranked {
    pub(super) value: Value,
    key: OnceCell<String>,
}

impl Ranked {
    pub(super) fn new(value: Value) -> Self {
        Self { value, key: OnceCell::new() }
    }

    pub(super) fn compare(&self, other: &Self, data: &Data) -> Ordering {
        match (self.value.integer(), other.value.integer()) {
            (Some(one), Some(other)) => one.cmp(&other),
            _ => self.key(data).cmp(other.key(data)),
        }
    }

    fn key(&self, data: &Data) -> &str {
        self.key.get_or_init(|| sort_key(data.decode(&self.value).as_ref()))
    }
}

pub(super) struct Order {
    pub(super) inner: Chain,
    /// Each with whether it is descending.
    pub(super) keys: Vec<(Formula, bool)>,
    /// How many of the first solutions anything asks for.
    pub(super) wanted: usize,
}

impl Order {
    pub(super) fn solutions(&mut self, row: &mut Bindings, data: &Data) -> Vec<Solution> {
        let (mark, mut ranks, mut solutions) = (row.mark(), Vec::new(), Vec::new());
        self.inner.for_each(row, data, |row| {
            ranks.extend(self.keys.iter_mut().map(|(key, _)| key.value(row).map(Ranked::new)));
            solutions.push(row.since(mark));
        });
        let compare = |one: &usize, other: &usize| {
            let ranks = |at: usize| &ranks[at * self.keys.len()..];
            let pairs = self.keys.iter().zip(ranks(*one).iter().zip(ranks(*other)));
            let mut orders = pairs.map(|((_, is_descending), pair)| {
                let order = match pair {
                    (Some(one), Some(other)) => one.compare(other, data),
                    (one, other) => one.is_some().cmp(&other.is_some()),
                };
                if *is_descending { order.reverse() } else { order }
            });
            // Ties keep their order, so that pages of one query neither overlap nor leave gaps.
            orders.find(|it| it.is_ne()).unwrap_or_else(|| one.cmp(other))
        };
        let mut places = Vec::from_iter(0..solutions.len());
        if self.wanted < places.len() {
            places.select_nth_unstable_by(self.wanted, compare);
            places.truncate(self.wanted);
        }
        places.sort_unstable_by(compare);
        places.into_iter().map(|at| std::mem::take(&mut solutions[at])).collect()
    }
}
