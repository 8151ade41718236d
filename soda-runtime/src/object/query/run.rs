//! Building a query, and the ways to take its objects.

use std::fmt;
use std::sync::Arc;

use super::candidates::Shareable;
use super::census;
use super::compare::{Ordered, Single};
use super::filter::{Condition, Filter};
use super::order::{Criterion, Place, Row};
use super::path::Path;
use super::prefetch::Prefetch;
use super::route::Scope;
use super::scan::Scan;
use super::select::{Itself, Projection};
use super::selection::{Matches, Selection, Way};
use super::trace::{Count, Trace};
use super::words::Wording;
use crate::engine::Direction;
use crate::error::Result;
use crate::object::PersistenceManager;
use crate::object::mapping::{SodaClass, Value};
use crate::object::reference::Ref;

/// A question about the objects of class `T` and its subtypes. See the [module](super).
///
/// Every method that gives results fails with `Mapping` if a field that it has to read does not
/// fit its type, and otherwise only if the storage does or a pending change cannot be written.
#[must_use = "a query does nothing until its results are asked for"]
pub struct Query<'m, T> {
    pub(super) manager: &'m PersistenceManager,
    pub(super) filter: Filter<T>,
    pub(super) search: Option<Arc<dyn Wording>>,
    pub(super) order: Vec<Criterion>,
    offset: usize,
    limit: usize,
    prefetches: Vec<Prefetch>,
}

impl PersistenceManager {
    /// Starts a [query](super) of the objects of class `T`, with those of its subtypes and the
    /// changes of this transaction.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # #[derive(SodaClass)] struct Book { title: String, year: i32 }
    /// # let mut pm = Database::in_memory()?.manager()?;
    /// # for (title, year) in [("Krakatit", 1924), ("R.U.R.", 1920), ("Hordubal", 1933)] {
    /// #     pm.persist(Book { title: title.into(), year })?;
    /// # }
    /// let f = Book::fields();
    /// let latest = pm.query::<Book>().filter(f.year().lt(1930)).order_by_desc(f.year()).first()?;
    /// assert_eq!(pm.get(&latest.expect("a book"))?.title, "Krakatit");
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    pub fn query<T: SodaClass>(&self) -> Query<'_, T> {
        let (order, prefetches) = Default::default();
        Query {
            manager: self,
            filter: Filter::new(Condition::ALWAYS),
            search: None,
            order,
            offset: 0,
            limit: usize::MAX,
            prefetches,
        }
    }
}

impl<'m, T: SodaClass> Query<'m, T> {
    /// Keeps the objects that pass `filter`, as well as any earlier one.
    pub fn filter(self, filter: Filter<T>) -> Self {
        Self { filter: self.filter.and(filter), ..self }
    }

    /// Sorts by a value, from the least. A further call breaks the ties of this one, and what
    /// still ties is in the order of its OIDs. `None` comes first, and NaN last.
    ///
    /// With a limit, an index on the field spares the sort. So does a compound index in which only
    /// fields that the filter fixes with `eq` come before it.
    pub fn order_by<V: Single<Leaf: Ordered + Clone>>(
        mut self,
        path: Path<T, V, impl Sized>,
    ) -> Self {
        self.order.push(Criterion::new::<V>(path.route, Direction::Rising));
        self
    }

    /// Like [`order_by`](Self::order_by), from the greatest.
    pub fn order_by_desc<V: Single<Leaf: Ordered + Clone>>(
        mut self,
        path: Path<T, V, impl Sized>,
    ) -> Self {
        self.order.push(Criterion::new::<V>(path.route, Direction::Falling));
        self
    }

    /// Leaves out the first `count` objects.
    pub fn offset(self, count: usize) -> Self {
        Self { offset: count, ..self }
    }

    /// Keeps at most `count` objects, after the offset.
    pub fn limit(self, count: usize) -> Self {
        Self { limit: count, ..self }
    }

    /// Has [`refs`](Self::refs), [`first`](Self::first) and [`page`](Self::page)
    /// [prefetch](PersistenceManager::prefetch) the results, and what `path` leads to from them.
    pub fn prefetch<V: Value>(mut self, path: Path<T, V, impl Sized>) -> Self {
        self.prefetches.push(Prefetch::new(path));
        self
    }

    /// References to the objects.
    pub fn refs(&self) -> Result<Vec<Ref<T>>> {
        self.first_refs(self.limit)
    }

    /// A reference to the first object.
    pub fn first(&self) -> Result<Option<Ref<T>>> {
        Ok(self.first_refs(self.limit.min(1))?.pop())
    }

    pub(super) fn first_refs(&self, limit: usize) -> Result<Vec<Ref<T>>> {
        let selection = Selection { wanted: self.offset.saturating_add(limit), ..self.selection() };
        self.traced_without_values(|trace| {
            let mut rows = self.rows(trace, selection)?;
            rows.drain(..self.offset.min(rows.len()));
            self.references(trace, rows)
        })
    }

    /// References to the objects, one at a time.
    pub fn stream(&self) -> Result<Results<'m, Ref<T>>> {
        self.select(Itself)
    }

    /// Copies of the objects, one at a time. The manager does not keep them, so memory stays flat
    /// unless the query sorts, and a change to one is not stored.
    pub fn values(&self) -> Result<Results<'m, T>> {
        self.results(Selection { ty: None, ..self.selection() }, |object, rows| {
            object.read(T::CONCEPT, T::read).map(|value| rows.push(value))
        })
    }

    /// Chosen fields of the objects, one row at a time. The others need not fit their types.
    ///
    /// An object has a row for each combination of the values that the paths lead to. A path with
    /// an `Option` or a variant on its way gives an `Option`. One through a container without members
    /// gives no row: see [`Path::or_none`]. The offset and the limit count objects.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # #[derive(SodaClass)] struct Book { title: String, year: i32 }
    /// # let mut pm = Database::in_memory()?.manager()?;
    /// # for (title, year) in [("Krakatit", 1924), ("R.U.R.", 1920), ("Hordubal", 1933)] {
    /// #     pm.persist(Book { title: title.into(), year })?;
    /// # }
    /// let f = Book::fields();
    /// let rows = pm.query::<Book>().order_by(f.year()).limit(1).select((f.title(), f.year()))?;
    /// assert_eq!(rows.collect::<Result<Vec<_>, _>>()?, [("R.U.R.".to_owned(), 1920)]);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    pub fn select<P: Projection<T> + 'm>(&self, columns: P) -> Result<Results<'m, P::Row>> {
        if columns.is_single() {
            return self.results(self.selection(), move |object, rows| {
                columns.single(object).map(|row| rows.extend(row))
            });
        }
        self.results(self.selection(), move |object, rows| {
            columns.rows(object).map(|it| rows.extend(it.into_iter().rev()))
        })
    }

    /// How many objects there are, within the offset and the limit.
    pub fn count(&self) -> Result<usize> {
        self.count_up_to(self.limit)
    }

    /// Whether there is any object.
    pub fn exists(&self) -> Result<bool> {
        Ok(self.count_up_to(self.limit.min(1))? > 0)
    }

    fn count_up_to(&self, limit: usize) -> Result<usize> {
        let (session, wanted) = (&self.manager.session, self.offset.saturating_add(limit));
        self.traced_without_values(|trace| {
            let counted = match wanted {
                usize::MAX if self.search.is_none() => {
                    census::count(session, T::CONCEPT, &self.filter.condition)?
                }
                _ => None,
            };
            let (way, count) = match counted {
                Some(counted) => counted,
                None => {
                    match (Selection { order: &[], wanted, ..self.selection() }).find(session)? {
                        (way, Matches::Sorted(rows)) => (way, rows.len()),
                        (way, Matches::Unsorted(mut scan)) => (way, scan.pass(wanted)?),
                    }
                }
            };
            trace.plan(&way);
            trace.rows(count);
            Ok(count.saturating_sub(self.offset))
        })
    }

    /// How the query would run now, in a few lines for people to read.
    pub fn explain(&self) -> Result<String> {
        self.filter.condition.check()?;
        self.manager.settle()?;
        let (class, (way, _)) = (T::CONCEPT.name, self.selection().find(&self.manager.session)?);
        let (source, verb) = match &way {
            Way::Scan => (format!("{way} of {class}"), "sort by"),
            Way::Gather(_, count) => (format!("{way} for {class}: {count} to test"), "sort by"),
            Way::Search { .. } => (format!("{way} for {class}"), "sort by"),
            _ => (format!("{way} for {class}"), "in the order of"),
        };
        let mut lines = vec![source, format!("keep where {}", self.filter.condition)];
        let order: Vec<_> = self.order.iter().map(Criterion::to_string).collect();
        lines.extend((!order.is_empty()).then(|| format!("{verb} {}", order.join(", "))));
        lines.extend((self.offset > 0).then(|| format!("skip {}", self.offset)));
        lines.extend((self.limit < usize::MAX).then(|| format!("take {}", self.limit)));
        Ok(lines.join("\n"))
    }

    pub(super) fn has_window(&self) -> bool {
        self.offset > 0 || self.limit < usize::MAX
    }

    pub(super) fn selection(&self) -> Selection<'_> {
        Selection {
            class: T::CONCEPT,
            ty: Shareable::of::<T>(),
            condition: &self.filter.condition,
            search: self.search.as_deref(),
            order: &self.order,
            after: None,
            wanted: self.offset.saturating_add(self.limit),
            is_paged: false,
        }
    }

    pub(super) fn traced<R>(&self, run: impl FnOnce(&Trace) -> Result<R>) -> Result<R> {
        let is_read = |property: &str| T::CONCEPT.maps(property) || self.selects_by(property);
        Trace::run(self.manager, T::CONCEPT, &self.filter.condition, &is_read, run)
    }

    /// For a result that holds no field of the objects.
    fn traced_without_values<R>(&self, run: impl FnOnce(&Trace) -> Result<R>) -> Result<R> {
        Trace::run(self.manager, T::CONCEPT, &self.filter.condition, &|it| self.selects_by(it), run)
    }

    /// Whether the filter or the order may depend on a property.
    fn selects_by(&self, property: &str) -> bool {
        self.filter.condition.may_read(property)
            || (self.search.is_some() && T::CONCEPT.maps(property))
            || self.order.iter().any(|it| it.route.may_read(property))
    }

    pub(super) fn rows(&self, trace: &Trace, selection: Selection<'_>) -> Result<Vec<Row>> {
        selection.rows(&self.manager.session).map(|(way, rows)| {
            trace.plan(&way);
            rows
        })
    }

    pub(super) fn references(&self, trace: &Trace, rows: Vec<Row>) -> Result<Vec<Ref<T>>> {
        let manager = self.manager;
        // There are shared structs only where no reference has a transient object to keep.
        let shared = rows.iter().map_while(|row| row.place.cached());
        let mut refs = Vec::with_capacity(rows.len());
        refs.extend(shared.map(|cached| Ref::from_oid(cached.label.oid.clone())));
        for row in &rows[refs.len()..] {
            refs.push(manager.reference(row.place.oid(&manager.session)?));
        }
        manager.adopt::<T>(rows.into_iter().filter_map(|row| match row.place {
            Place::Struct(cached) => Some(cached),
            _ => None,
        }));
        trace.rows(refs.len());
        self.prefetches.iter().try_for_each(|it| it.run(&manager.session, &refs))?;
        Ok(refs)
    }

    /// The matches in order, from the offset on.
    pub(super) fn scan(&self, trace: &Trace, selection: Selection<'_>) -> Result<Scan<'m>> {
        let (way, scan) = selection.scan(&self.manager.session, self.offset)?;
        trace.plan(&way);
        Ok(scan)
    }

    pub(super) fn for_each(
        &self,
        mut visit: impl FnMut(Scope<'_, '_>) -> Result<()>,
    ) -> Result<()> {
        self.traced(|trace| self.visit(trace, &mut visit))
    }

    /// Shows `visit` the objects, in any order.
    pub(super) fn visit(
        &self,
        trace: &Trace,
        visit: &mut dyn FnMut(Scope<'_, '_>) -> Result<()>,
    ) -> Result<()> {
        let order = if self.has_window() { &self.order[..] } else { &[] };
        let mut scan = self.scan(trace, Selection { order, ..self.selection() })?;
        trace.rows(scan.for_each(self.limit, &mut |object| visit(object).map(|()| false))?);
        Ok(())
    }

    fn results<R>(
        &self,
        selection: Selection<'_>,
        read: impl Fn(Scope<'_, '_>, &mut Vec<R>) -> Result<()> + 'm,
    ) -> Result<Results<'m, R>> {
        self.traced(|trace| {
            let (scan, count) = (self.scan(trace, selection)?, trace.count());
            Ok(Results { scan, count, limit: self.limit, read: Box::new(read), rows: Vec::new() })
        })
    }
}

impl<T> Clone for Query<'_, T> {
    fn clone(&self) -> Self {
        Self {
            filter: self.filter.clone(),
            search: self.search.clone(),
            order: self.order.clone(),
            prefetches: self.prefetches.clone(),
            ..*self
        }
    }
}

impl<T> fmt::Debug for Query<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Query").field("filter", &self.filter).finish_non_exhaustive()
    }
}

/// Adds the rows of one object, the last first.
type ReadRows<'m, R> = dyn Fn(Scope<'_, '_>, &mut Vec<R>) -> Result<()> + 'm;

/// The results of a [`Query`], read as they are asked for. They end after the first error.
#[must_use = "results are read only as they are asked for"]
pub struct Results<'m, R> {
    scan: Scan<'m>,
    count: Count,
    limit: usize,
    read: Box<ReadRows<'m, R>>,
    rows: Vec<R>,
}

impl<R> Iterator for Results<'_, R> {
    type Item = Result<R>;

    fn next(&mut self) -> Option<Result<R>> {
        while self.rows.is_empty() && self.count.rows < self.limit {
            match self.scan.next(|object| (self.read)(object, &mut self.rows)) {
                Ok(Some(())) => self.count.rows += 1,
                end => {
                    self.limit = 0;
                    return end.err().map(Err);
                }
            }
        }
        self.rows.pop().map(Ok)
    }
}

impl<R> fmt::Debug for Results<'_, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Results").finish_non_exhaustive()
    }
}
