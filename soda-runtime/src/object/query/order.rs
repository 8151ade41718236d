//! Sorting, which keeps no more rows than a limit asks for.

use std::any::Any;
use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

use oxrdf::{Term, TermRef};
use smallvec::SmallVec;

use super::compare::{Comparable, Ordered, Single, term_of};
use super::filter::{Claim, Test};
use super::route::{FieldOf, Route, Scope};
use crate::engine::Direction;
use crate::error::Result;
use crate::model::Oid;
use crate::object::session::Session;
use crate::object::values::Keying;
use crate::record::{Body, Cached, RecordKey};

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

/// A value of any type. The commonest need no allocation.
#[derive(Clone)]
pub(super) enum Sorted {
    Integer(i64),
    Other(Rc<dyn SortValue>),
}

impl Sorted {
    #[inline]
    fn of<V: Ordered + Clone>(value: &V) -> Self {
        fn of<I: Any + Copy + Into<i64>>(value: &dyn Any) -> Option<i64> {
            value.downcast_ref::<I>().map(|it| (*it).into())
        }
        let integer = of::<i64>(value).or(of::<i32>(value)).or(of::<u32>(value));
        integer.map_or_else(|| Self::Other(Rc::new(value.clone())), Self::Integer)
    }

    pub(super) fn term(&self) -> Option<Term> {
        match self {
            Self::Integer(number) => term_of(number),
            Self::Other(value) => value.term(),
        }
    }
}

/// What an object has for one criterion.
#[derive(Clone)]
pub(super) struct Ranked {
    pub(super) value: Option<Sorted>,
    direction: Direction,
}

impl Ranked {
    #[inline]
    pub(super) fn all(scope: Scope<'_, '_>, criteria: &[Criterion]) -> Result<SmallVec<[Self; 1]>> {
        if let [Criterion { route, direction, read, .. }] = criteria {
            return Ok([Self { value: read(route, scope)?, direction: *direction }].into());
        }
        let mut all = SmallVec::new();
        for Criterion { route, direction, read, .. } in criteria {
            all.push(Self { value: read(route, scope)?, direction: *direction });
        }
        Ok(all)
    }

    fn order(&self, other: &Self) -> Ordering {
        self.direction.order(match (&self.value, &other.value) {
            (Some(Sorted::Integer(a)), Some(Sorted::Integer(b))) => a.cmp(b),
            (Some(Sorted::Other(a)), Some(Sorted::Other(b))) => a.order(&**b),
            (a, b) => a.is_some().cmp(&b.is_some()),
        })
    }
}

/// One thing to sort by.
#[derive(Clone)]
pub(super) struct Criterion {
    pub(super) route: Route,
    /// As [`Route::sortable_field`].
    pub(super) field: Option<FieldOf>,
    pub(super) direction: Direction,
    pub(super) keying: Keying,
    /// Whether the filter lets no object pass that has no value here.
    pub(super) is_present: bool,
    read: fn(&Route, Scope<'_, '_>) -> Result<Option<Sorted>>,
    parse: fn(TermRef<'_>) -> Option<Sorted>,
    has_leaf: fn(Scope<'_, '_>) -> Result<bool>,
}

impl Criterion {
    pub(super) fn new<V: Single<Leaf: Ordered + Clone>>(
        route: Route,
        direction: Direction,
    ) -> Self {
        Self {
            field: route.sortable_field(),
            route,
            direction,
            keying: V::Leaf::KEYING,
            is_present: false,
            read: |route, scope| route.first(scope, |it: &V| it.leaf().map(Sorted::of)),
            parse: |term| Some(Sorted::of(&V::Leaf::from_term(term)?)),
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
#[derive(Clone)]
pub(super) enum Place {
    Struct(Arc<Cached>),
    /// With its body, if that was at hand and is worth keeping.
    Record(Box<(RecordKey, Option<Vec<u8>>)>),
    /// Inside another's record, or put together from statements.
    Node(Box<Oid>),
}

impl Place {
    pub(super) fn of_record(key: RecordKey, body: Option<Vec<u8>>) -> Self {
        Self::Record(Box::new((key, body)))
    }

    #[inline]
    pub(super) fn cached(&self) -> Option<&Arc<Cached>> {
        if let Self::Struct(cached) = self { Some(cached) } else { None }
    }

    pub(super) fn oid(&self, session: &Session) -> Result<Oid> {
        match self {
            Self::Struct(cached) => Ok(cached.label.oid.clone()),
            Self::Node(oid) => Ok(Oid::clone(oid)),
            Self::Record(record) => {
                let (key, dictionary) = (&record.0, &session.dictionary);
                key.spelt_subject(dictionary)
                    .unwrap_or_else(|| Body::parse(&session.body(key)?, dictionary)?.subject(key))
            }
        }
    }

    /// The key of its record, or else its OID.
    #[inline]
    pub(super) fn key(&self) -> Result<&RecordKey, &Oid> {
        match self {
            Self::Struct(cached) => Ok(&cached.label.key),
            Self::Record(record) => Ok(&record.0),
            Self::Node(oid) => Err(oid),
        }
    }
}

/// An object that has passed the filter.
#[derive(Clone)]
pub(super) struct Row {
    /// The run of the index that it was found in, if it was. A row needs no values unless it has
    /// to be sorted within that.
    pub(super) run: u32,
    pub(super) values: SmallVec<[Ranked; 1]>,
    pub(super) place: Place,
}

impl Row {
    pub(super) fn at(place: Place) -> Self {
        Self { run: 0, values: SmallVec::new(), place }
    }

    pub(super) fn of_node(oid: Oid) -> Self {
        Self::at(Place::Node(oid.into()))
    }

    #[inline]
    pub(super) fn read(scope: Scope<'_, '_>, criteria: &[Criterion]) -> Result<Self> {
        Ok(Self { run: 0, values: Ranked::all(scope, criteria)?, place: scope.place()? })
    }

    pub(super) fn without_first_value(&self) -> Self {
        Self { values: self.values[1..].into(), ..Self::at(self.place.clone()) }
    }

    fn order(&self, other: &Self) -> Ordering {
        let mut orders = self.values.iter().zip(&other.values).map(|(a, b)| a.order(b));
        orders
            .find(|order| order.is_ne())
            .unwrap_or_else(|| self.place.key().cmp(&other.place.key()))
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
        Self { kept, after, first_run: None, in_order: Vec::new(), heap: BinaryHeap::new() }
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

    /// Whether a row of some run comes after the start. It must then be added.
    #[inline]
    pub(super) fn admits(&mut self, run: u32, row: &Row) -> bool {
        let counts = self.is_past_start(run) || self.after.is_none_or(|it| row.order(it).is_gt());
        self.first_run = self.first_run.or(counts.then_some(run));
        counts
    }

    pub(super) fn extend(&mut self, mut rows: Vec<Row>) {
        if self.room() == self.kept && rows.is_sorted_by(|one, next| one < next) {
            rows.truncate(self.kept);
            self.in_order = rows;
        } else {
            rows.into_iter().for_each(|row| self.add(row));
        }
    }

    #[inline(always)]
    pub(super) fn add(&mut self, row: Row) {
        if !self.heap.is_empty() || self.in_order.last().is_some_and(|last| *last >= row) {
            self.add_to_heap(row);
        } else if self.in_order.len() < self.kept {
            if self.in_order.is_empty() {
                self.in_order.reserve(self.kept.min(16));
            }
            self.in_order.push(row);
        }
    }

    fn add_to_heap(&mut self, row: Row) {
        if self.heap.is_empty() {
            self.heap = std::mem::take(&mut self.in_order).into();
        }
        if self.room() > 0 {
            self.heap.push(row);
        } else if let Some(mut last) = self.heap.peek_mut().filter(|last| row < **last) {
            *last = row;
        }
    }

    pub(super) fn finish(self) -> Vec<Row> {
        if self.heap.is_empty() { self.in_order } else { self.heap.into_sorted_vec() }
    }
}
