//! Building a query, and the ways to take its results.

use std::cmp::Ordering;
use std::fmt;

use super::compare::{Ordered, Single, Summable};
use super::filter::{Condition, Filter};
use super::order::{Criterion, Sorter, total_order};
use super::path::Path;
use super::prefetch::Prefetch;
use super::route::Scope;
use super::scan::Scan;
use super::select::{Itself, Projection};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::object::PersistenceManager;
use crate::object::mapping::{SodaClass, Value};
use crate::object::reference::Ref;

/// A question about the objects of class `T` and its subtypes. See the [module](super).
///
/// Every method that gives results fails with `Mapping` if a field that it has to read does not
/// fit its type, and otherwise only if the storage does or a pending change cannot be written.
#[must_use = "a query does nothing until its results are asked for"]
pub struct Query<'m, T> {
    manager: &'m PersistenceManager,
    filter: Filter<T>,
    order: Vec<Criterion>,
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
            filter: Filter::all([]),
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
    /// still ties is in the order of the extent. `None` comes first, and NaN last.
    pub fn order_by<V: Single<Leaf: Ordered + Clone>>(mut self, path: Path<T, V>) -> Self {
        self.order.push(Criterion::new::<V>(path.route, false));
        self
    }

    /// Like [`order_by`](Self::order_by), from the greatest.
    pub fn order_by_desc<V: Single<Leaf: Ordered + Clone>>(mut self, path: Path<T, V>) -> Self {
        self.order.push(Criterion::new::<V>(path.route, true));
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

    /// Has [`refs`](Self::refs) and [`first`](Self::first) [prefetch](PersistenceManager::prefetch)
    /// the results, and what `path` leads to from them.
    pub fn prefetch<V: Value>(mut self, path: Path<T, V>) -> Self {
        self.prefetches.push(Prefetch::new(path));
        self
    }

    /// References to the objects.
    pub fn refs(&self) -> Result<Vec<Ref<T>>> {
        let refs: Vec<_> = match self.order.as_slice() {
            [] => self.stream()?.collect::<Result<_>>()?,
            _ => self.sorted()?.into_iter().map(|oid| self.manager.reference(oid)).collect(),
        };
        self.prefetches.iter().try_for_each(|it| it.run(&self.manager.session, &refs))?;
        Ok(refs)
    }

    /// A reference to the first object.
    pub fn first(&self) -> Result<Option<Ref<T>>> {
        Ok(self.clone().limit(self.limit.min(1)).refs()?.pop())
    }

    /// References to the objects, one at a time.
    pub fn stream(&self) -> Result<Results<'m, Ref<T>>> {
        self.select(Itself)
    }

    /// Copies of the objects, one at a time. The manager does not keep them, so memory stays flat
    /// unless the query sorts, and a change to one is not stored.
    pub fn values(&self) -> Result<Results<'m, T>> {
        self.results(|object, rows| object.read(T::CONCEPT, T::read).map(|value| rows.push(value)))
    }

    /// Chosen fields of the objects, one row at a time, without reading the others.
    ///
    /// An object has a row for each combination of the values that the paths lead to, and so none
    /// if one leads nowhere: see [`Path::or_none`]. The offset and the limit count objects.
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
            return self
                .results(move |object, rows| columns.single(object).map(|row| rows.extend(row)));
        }
        self.results(move |object, rows| {
            columns.rows(object).map(|it| rows.extend(it.into_iter().rev()))
        })
    }

    /// How many objects there are, within the offset and the limit.
    pub fn count(&self) -> Result<usize> {
        let (mut scan, mut count) = (self.scan()?, 0);
        while count < self.end() && scan.advance(None)? {
            count += 1;
        }
        Ok(count.saturating_sub(self.offset))
    }

    /// Whether there is any object.
    pub fn exists(&self) -> Result<bool> {
        Ok(self.clone().limit(self.limit.min(1)).count()? > 0)
    }

    /// The sum of the values that `path` leads to. It is zero if there are none.
    ///
    /// # Errors
    /// `Limit`, if the sum does not fit its type.
    pub fn sum<V: Single<Leaf: Summable>>(
        &self,
        path: Path<T, V>,
    ) -> Result<<V::Leaf as Summable>::Total> {
        let mut total = Default::default();
        self.for_each_leaf(&path, |value| {
            let too_large =
                || Error::new(ErrorKind::Limit, format!("the sum of `{}` overflows", path.route));
            total = value.add_to(std::mem::take(&mut total)).ok_or_else(too_large)?;
            Ok(())
        })?;
        Ok(total)
    }

    /// The least of the values that `path` leads to, leaving out NaN.
    pub fn min<V: Single<Leaf: Ordered + Clone>>(
        &self,
        path: Path<T, V>,
    ) -> Result<Option<V::Leaf>> {
        self.extreme(&path, Ordering::Less)
    }

    /// The greatest of the values that `path` leads to, leaving out NaN.
    pub fn max<V: Single<Leaf: Ordered + Clone>>(
        &self,
        path: Path<T, V>,
    ) -> Result<Option<V::Leaf>> {
        self.extreme(&path, Ordering::Greater)
    }

    /// How the query would run now, in a few lines for people to read.
    pub fn explain(&self) -> Result<String> {
        let class = T::CONCEPT.name;
        let source = match self.scan()?.source {
            Some((source, count)) => format!("look up {source} for {class}: {count} to test"),
            None => format!("scan the extent of {class}"),
        };
        let mut lines = vec![source, format!("keep where {}", self.filter.condition)];
        let order: Vec<_> = self.order.iter().map(|it| it.label.as_str()).collect();
        lines.extend((!order.is_empty()).then(|| format!("sort by {}", order.join(", "))));
        lines.extend((self.offset > 0).then(|| format!("skip {}", self.offset)));
        lines.extend((self.limit < usize::MAX).then(|| format!("take {}", self.limit)));
        Ok(lines.join("\n"))
    }

    fn extreme<V: Single<Leaf: Ordered + Clone>>(
        &self,
        path: &Path<T, V>,
        side: Ordering,
    ) -> Result<Option<V::Leaf>> {
        let mut best = None;
        self.for_each_leaf(path, |value| {
            if value.compare(value).is_some()
                && best.as_ref().is_none_or(|best| total_order(value, best) == side)
            {
                best = Some(value.clone());
            }
            Ok(())
        })?;
        Ok(best)
    }

    fn for_each_leaf<V: Single>(
        &self,
        path: &Path<T, V>,
        mut visit: impl FnMut(&V::Leaf) -> Result<()>,
    ) -> Result<()> {
        let (mut scan, mut left) = (self.window()?, self.limit);
        let mut visit = |object: Scope<'_, '_>| {
            path.route.for_each(object, |it: &V| it.leaf().map_or(Ok(()), &mut visit))
        };
        while left > 0 && scan.next(&mut visit)?.is_some() {
            left -= 1;
        }
        Ok(())
    }

    fn results<R>(
        &self,
        read: impl Fn(Scope<'_, '_>, &mut Vec<R>) -> Result<()> + 'm,
    ) -> Result<Results<'m, R>> {
        Ok(Results {
            scan: self.window()?,
            left: self.limit,
            read: Box::new(read),
            rows: Vec::new(),
        })
    }

    fn end(&self) -> usize {
        self.offset.saturating_add(self.limit)
    }

    fn scan(&self) -> Result<Scan<'m>> {
        self.manager.settle()?;
        if !matches!(&self.filter.condition, Condition::All(all) if all.conditions.is_empty()) {
            self.manager.session.workspace().draft_indexes()?;
        }
        Scan::new(&self.manager.session, T::CONCEPT, self.filter.condition.clone())
    }

    /// The matches in order, from the offset on.
    fn window(&self) -> Result<Scan<'m>> {
        if !self.order.is_empty() {
            return Ok(Scan::of_oids(&self.manager.session, self.sorted()?));
        }
        let mut scan = self.scan()?;
        super::any(0..self.offset, |_| Ok(!scan.advance(None)?))?;
        Ok(scan)
    }

    fn sorted(&self) -> Result<Vec<Oid>> {
        let (mut scan, mut sorter) = (self.scan()?, Sorter::new(&self.order, self.end()));
        while scan.next(|object| sorter.add(object))?.is_some() {}
        Ok(sorter.finish().into_iter().skip(self.offset).collect())
    }
}

impl<T> Clone for Query<'_, T> {
    fn clone(&self) -> Self {
        Self {
            filter: self.filter.clone(),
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
    /// How many more objects the limit allows.
    left: usize,
    read: Box<ReadRows<'m, R>>,
    rows: Vec<R>,
}

impl<R> Iterator for Results<'_, R> {
    type Item = Result<R>;

    fn next(&mut self) -> Option<Result<R>> {
        while self.rows.is_empty() && self.left > 0 {
            self.left -= 1;
            match self.scan.next(|object| (self.read)(object, &mut self.rows)) {
                Ok(Some(())) => {}
                end => {
                    self.left = 0;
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
