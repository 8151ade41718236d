//! Sorting, which keeps no more rows than a limit asks for.

use std::any::Any;
use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::Arc;

use smallvec::SmallVec;

use super::compare::{Ordered, Single};
use super::route::{Route, Scope};
use crate::error::Result;
use crate::model::Oid;

/// The order of two values, with those that have none, such as NaN, last.
pub(super) fn total_order<V: Ordered>(a: &V, b: &V) -> Ordering {
    let is_unordered = |value: &V| value.compare(value).is_none();
    a.compare(b).unwrap_or_else(|| is_unordered(a).cmp(&is_unordered(b)))
}

trait SortValue: Any {
    fn compare(&self, other: &dyn SortValue) -> Ordering;
}

struct Ranked<V> {
    value: Option<V>,
    is_descending: bool,
}

impl<V: Ordered> SortValue for Ranked<V> {
    fn compare(&self, other: &dyn SortValue) -> Ordering {
        let other = (other as &dyn Any).downcast_ref::<Self>().and_then(|it| it.value.as_ref());
        let order = match (&self.value, other) {
            (Some(a), Some(b)) => total_order(a, b),
            (a, b) => a.is_some().cmp(&b.is_some()),
        };
        if self.is_descending { order.reverse() } else { order }
    }
}

type Extract = dyn Fn(Scope<'_, '_>) -> Result<Box<dyn SortValue>> + Send + Sync;

/// One thing to sort by.
#[derive(Clone)]
pub(super) struct Criterion {
    pub(super) label: String,
    extract: Arc<Extract>,
}

impl Criterion {
    pub(super) fn new<V: Single<Leaf: Ordered + Clone>>(route: Route, is_descending: bool) -> Self {
        let label = format!("{route}{}", if is_descending { " descending" } else { "" });
        let extract = move |scope: Scope<'_, '_>| {
            let value = route.first(scope, |value: &V| value.leaf().cloned())?;
            Ok(Box::new(Ranked { value, is_descending }) as Box<dyn SortValue>)
        };
        Self { label, extract: Arc::new(extract) }
    }
}

struct Row {
    values: SmallVec<[Box<dyn SortValue>; 2]>,
    /// Rows that tie stay in the order in which they came.
    arrival: u64,
    oid: Oid,
}

impl Ord for Row {
    fn cmp(&self, other: &Self) -> Ordering {
        let mut orders = self.values.iter().zip(&other.values).map(|(a, b)| a.compare(&**b));
        orders.find(|order| order.is_ne()).unwrap_or(self.arrival.cmp(&other.arrival))
    }
}

impl PartialOrd for Row {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Row {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Row {}

/// The first rows in some order. Unlike a sort, a heap survives a user's inconsistent `PartialOrd`.
pub(super) struct Sorter<'a> {
    criteria: &'a [Criterion],
    kept: usize,
    rows: BinaryHeap<Row>,
    arrivals: u64,
}

impl<'a> Sorter<'a> {
    pub(super) fn new(criteria: &'a [Criterion], kept: usize) -> Self {
        Self { criteria, kept, rows: BinaryHeap::new(), arrivals: 0 }
    }

    pub(super) fn add(&mut self, scope: Scope<'_, '_>) -> Result<()> {
        let values = self.criteria.iter().map(|it| (it.extract)(scope)).collect::<Result<_>>()?;
        self.arrivals += 1;
        let row = Row { values, arrival: self.arrivals, oid: scope.oid()? };
        if self.rows.len() < self.kept {
            self.rows.push(row);
        } else if let Some(mut last) = self.rows.peek_mut().filter(|last| row < **last) {
            *last = row;
        }
        Ok(())
    }

    pub(super) fn finish(self) -> Vec<Oid> {
        self.rows.into_sorted_vec().into_iter().map(|row| row.oid).collect()
    }
}
