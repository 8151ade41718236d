//! Sorting, which keeps no more rows than a limit asks for.

use std::any::Any;
use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::fmt;
use std::rc::Rc;

use oxrdf::{Term, TermRef};
use smallvec::SmallVec;

use super::compare::{Comparable, Ordered, Single, term_of};
use super::extent::Held;
use super::filter::{Claim, Test};
use super::route::{Route, Scope};
use crate::engine::Direction;
use crate::error::Result;
use crate::model::Oid;
use crate::object::values::Keying;
use crate::record::RecordKey;

/// The order of two values, with those that have none, such as NaN, last.
pub(super) fn total_order<V: Ordered>(a: &V, b: &V) -> Ordering {
    let is_unordered = |value: &V| value.compare(value).is_none();
    a.compare(b).unwrap_or_else(|| is_unordered(a).cmp(&is_unordered(b)))
}

pub(super) trait SortValue: Any {
    fn order(&self, other: &dyn Any) -> Ordering;

    fn term(&self) -> Option<Term>;
}

impl<V: Ordered> SortValue for V {
    fn order(&self, other: &dyn Any) -> Ordering {
        other.downcast_ref().map_or(Ordering::Equal, |other| total_order(self, other))
    }

    fn term(&self) -> Option<Term> {
        term_of(self)
    }
}

/// A value of any type, if there is one.
type Sorted = Option<Rc<dyn SortValue>>;

/// What an object has for one criterion.
#[derive(Clone)]
pub(super) struct Ranked {
    pub(super) value: Sorted,
    direction: Direction,
}

impl Ranked {
    #[inline]
    pub(super) fn all(scope: Scope<'_, '_>, criteria: &[Criterion]) -> Result<SmallVec<[Self; 1]>> {
        let mut all = SmallVec::new();
        for Criterion { route, direction, read, .. } in criteria {
            all.push(Self { value: read(route, scope)?, direction: *direction });
        }
        Ok(all)
    }

    fn order(&self, other: &Self) -> Ordering {
        self.direction.order(match (&self.value, &other.value) {
            (Some(a), Some(b)) => a.order(&**b),
            (a, b) => a.is_some().cmp(&b.is_some()),
        })
    }
}

/// One thing to sort by.
#[derive(Clone)]
pub(super) struct Criterion {
    pub(super) route: Route,
    pub(super) direction: Direction,
    pub(super) keying: Keying,
    /// Whether the filter lets no object pass that has no value here.
    pub(super) is_present: bool,
    read: fn(&Route, Scope<'_, '_>) -> Result<Sorted>,
    parse: fn(TermRef<'_>) -> Sorted,
    has_leaf: fn(Scope<'_, '_>) -> Result<bool>,
}

impl Criterion {
    pub(super) fn new<V: Single<Leaf: Ordered + Clone>>(
        route: Route,
        direction: Direction,
    ) -> Self {
        Self {
            route,
            direction,
            keying: V::Leaf::KEYING,
            is_present: false,
            read: |route, scope| {
                route.first(scope, |it: &V| Some(Rc::new(it.leaf()?.clone()) as _))
            },
            parse: |term| Some(Rc::new(V::Leaf::from_term(term)?)),
            has_leaf: |scope| Ok(scope.value::<V>().leaf().is_some()),
        }
    }

    /// The rank of a value, or of none, unless the term does not fit.
    pub(super) fn rank(&self, term: Option<TermRef<'_>>) -> Option<Ranked> {
        let value = term.map_or(Some(None), |term| (self.parse)(term).map(Some))?;
        Some(Ranked { value, direction: self.direction })
    }

    /// The test that an object has a value.
    pub(super) fn presence(&self) -> Test {
        Test::new(self.route.clone(), Claim::IsPresent, Keying::Opaque, self.has_leaf)
    }
}

impl fmt::Display for Criterion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let suffix = if self.direction == Direction::Falling { " descending" } else { "" };
        write!(f, "{}{suffix}", self.route)
    }
}

/// Where an object is, which also breaks ties: first by the key of its record, then by its OID.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Place {
    Record(RecordKey),
    /// Inside another's record, or put together from statements.
    Node(Oid),
}

/// An object that has passed the filter.
#[derive(Clone)]
pub(super) struct Row {
    /// The run of the index that it was found in, if it was. A row needs no values unless it has
    /// to be sorted within that.
    pub(super) run: u32,
    pub(super) values: SmallVec<[Ranked; 1]>,
    pub(super) place: Place,
    /// The object, if it was at hand and is worth keeping.
    pub(super) held: Option<Held>,
}

impl Row {
    pub(super) fn at(place: Place) -> Self {
        Self { run: 0, values: SmallVec::new(), place, held: None }
    }

    pub(super) fn read(scope: Scope<'_, '_>, criteria: &[Criterion]) -> Result<Self> {
        let (values, held) =
            (Ranked::all(scope, criteria)?, scope.cached().cloned().map(Held::Struct));
        Ok(Self { run: 0, values, place: scope.place()?, held })
    }

    pub(super) fn without_first_value(&self) -> Self {
        Self { values: self.values[1..].into(), ..Self::at(self.place.clone()) }
    }

    fn order(&self, other: &Self) -> Ordering {
        let mut orders = self.values.iter().zip(&other.values).map(|(a, b)| a.order(b));
        orders.find(|order| order.is_ne()).unwrap_or_else(|| self.place.cmp(&other.place))
    }
}

impl Ord for Row {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.run.cmp(&other.run).then_with(|| self.order(other))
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
    kept: usize,
    /// Only rows that come after this one count.
    after: Option<&'a Row>,
    /// The run of the first row that did.
    first_run: Option<u32>,
    /// The rows so far, while each has come after the one before.
    in_order: Vec<Row>,
    heap: BinaryHeap<Row>,
}

impl<'a> Sorter<'a> {
    pub(super) fn new(kept: usize, after: Option<&'a Row>) -> Self {
        let in_order = Vec::with_capacity(kept.min(32));
        Self { kept, after, first_run: None, in_order, heap: BinaryHeap::new() }
    }

    /// Whether the rows of a run are known to count, without their values.
    #[inline]
    pub(super) fn is_past_start(&self, run: u32) -> bool {
        self.after.is_none() || self.first_run.is_some_and(|first| first < run)
    }

    /// How many rows it still has room for.
    pub(super) fn room(&self) -> usize {
        self.kept - self.in_order.len() - self.heap.len()
    }

    #[inline]
    pub(super) fn add(&mut self, row: Row) {
        if !self.is_past_start(row.run) && self.after.is_some_and(|it| row.order(it).is_le()) {
            return;
        }
        self.first_run.get_or_insert(row.run);
        let has_room = self.room() > 0;
        if self.heap.is_empty() {
            if self.in_order.last().is_none_or(|last| *last < row) {
                if has_room {
                    self.in_order.push(row);
                }
                return;
            }
            self.heap = std::mem::take(&mut self.in_order).into();
        }
        if has_room {
            self.heap.push(row);
        } else if let Some(mut last) = self.heap.peek_mut().filter(|last| row < **last) {
            *last = row;
        }
    }

    pub(super) fn finish(self) -> Vec<Row> {
        if self.heap.is_empty() { self.in_order } else { self.heap.into_sorted_vec() }
    }
}
