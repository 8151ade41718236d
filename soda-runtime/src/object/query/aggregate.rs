//! Sums, extremes and averages: of all the objects of a query, or of each group of them.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::fmt;

use smallvec::SmallVec;

use super::census;
use super::compare::{Comparable, Ordered, Single, Summable};
use super::matcher::Matcher;
use super::order::{Criterion, Row, total_order};
use super::path::Path;
use super::route::Scope;
use super::run::Query;
use super::selection::Selection;
use crate::engine::Direction;
use crate::error::{Error, ErrorKind, Result};
use crate::object::mapping::SodaClass;

type Total<V> = <<V as Single>::Leaf as Summable>::Total;

impl<'m, T: SodaClass> Query<'m, T> {
    /// The sum of the values that `path` leads to. It is zero if there are none.
    ///
    /// # Errors
    /// `Limit`, if the sum does not fit its type.
    pub fn sum<V: Single<Leaf: Summable>>(&self, path: Path<T, V, impl Sized>) -> Result<Total<V>> {
        self.fold(sum(&path))
    }

    /// The mean of the values that `path` leads to, if there are any. A duration counts in seconds.
    pub fn avg<V: Single<Leaf: Summable>>(
        &self,
        path: Path<T, V, impl Sized>,
    ) -> Result<Option<f64>> {
        self.fold(mean(&path)).map(Mean::value)
    }

    /// The least of the values that `path` leads to, leaving out NaN.
    pub fn min<V: Single<Leaf: Ordered + Clone>>(
        &self,
        path: Path<T, V, impl Sized>,
    ) -> Result<Option<V::Leaf>> {
        self.first_value(&path, Direction::Rising)
    }

    /// The greatest of the values that `path` leads to, leaving out NaN.
    pub fn max<V: Single<Leaf: Ordered + Clone>>(
        &self,
        path: Path<T, V, impl Sized>,
    ) -> Result<Option<V::Leaf>> {
        self.first_value(&path, Direction::Falling)
    }

    /// The values that `path` leads to, each once and rising, with `None` first.
    pub fn distinct<K: Single<Leaf: Ordered> + Clone>(
        &self,
        path: Path<T, K, impl Sized>,
    ) -> Result<Vec<K>> {
        Ok(self.group_by(path).count()?.into_iter().map(|(value, _)| value).collect())
    }

    /// Puts the objects into groups, one for each value that `path` leads to. An object for which it
    /// leads to several is in each of those, and one for which it leads nowhere is in none: see
    /// [`Path::or_none`].
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// #[derive(SodaClass)]
    /// struct Task { priority: u8, hours: u32 }
    ///
    /// # let mut pm = Database::in_memory()?.manager()?;
    /// for (priority, hours) in [(2, 8), (1, 3), (2, 4)] {
    ///     pm.persist(Task { priority, hours })?;
    /// }
    /// let f = Task::fields();
    /// let groups = pm.query::<Task>().group_by(f.priority());
    /// assert_eq!(groups.count()?, [(1, 1), (2, 2)]);
    /// assert_eq!(groups.avg(f.hours())?, [(1, Some(3.0)), (2, Some(6.0))]);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    pub fn group_by<K: Single<Leaf: Ordered> + Clone>(
        &self,
        path: Path<T, K, impl Sized>,
    ) -> Groups<'m, T, K> {
        Groups { query: self.clone(), key: path.skip_none() }
    }

    fn fold<A: Default>(&self, step: impl Step<A>) -> Result<A> {
        let mut all = A::default();
        self.for_each(|object| step(&mut all, object)).map(|()| all)
    }

    fn first_value<V: Single<Leaf: Ordered + Clone>>(
        &self,
        path: &Path<T, V, impl Sized>,
        direction: Direction,
    ) -> Result<Option<V::Leaf>> {
        let (step, mut first) =
            (extreme(path, direction), Criterion::new::<V>(path.route.clone(), direction));
        first.is_present = true;
        let (order, session) = (&[first][..], &self.manager.session);
        let selection = Selection { order, wanted: 1, ..self.selection() };
        if self.has_window() {
            return self.fold(step);
        }
        self.traced(|trace| {
            let mut best = None;
            if let Some((way, rows)) = selection.walk(session)? {
                trace.plan(&way);
                trace.rows(1);
                for Row { place, .. } in &rows {
                    Matcher::read(session, place, |object| step(&mut best, object))?;
                }
                // The first is no use if it is NaN.
                if rows.is_empty() || best.is_some() {
                    return Ok(best);
                }
            }
            self.visit(trace, &mut |object| step(&mut best, object)).map(|()| best)
        })
    }
}

/// The objects of a query in groups: see [`Query::group_by`].
///
/// Each method gives the value of each group with what the same method of [`Query`] would give for
/// its objects. The values rise, with `None` first.
#[must_use = "groups are made only when something is asked about them"]
pub struct Groups<'m, T, K> {
    query: Query<'m, T>,
    key: Path<T, K>,
}

impl<T: SodaClass, K: Single<Leaf: Ordered> + Clone> Groups<'_, T, K> {
    /// How many objects each group has.
    pub fn count(&self) -> Result<Vec<(K, usize)>> {
        let Self { query, key } = self;
        query.traced(|trace| {
            let mut groups = BTreeMap::new();
            let mut add = |object: Scope<'_, '_>, objects: usize| {
                self.each_group(&mut groups, object, |count: &mut usize| {
                    *count += objects;
                    Ok(())
                })
            };
            let (session, condition) = (&query.manager.session, &query.filter.condition);
            let field =
                key.route.only_field().filter(|_| !query.has_window() && query.search.is_none());
            let way = field.map_or(Ok(None), |field| {
                census::by_value(session, T::CONCEPT, condition, (field, K::Leaf::KEYING), &mut add)
            })?;
            match way {
                Some(way) => trace.plan(&way),
                None => query.visit(trace, &mut |object| add(object, 1))?,
            }
            trace.rows(groups.len());
            Ok(listed(groups))
        })
    }

    /// The sum for each group.
    ///
    /// # Errors
    /// `Limit`, if a sum does not fit its type.
    pub fn sum<V: Single<Leaf: Summable>>(
        &self,
        path: Path<T, V, impl Sized>,
    ) -> Result<Vec<(K, Total<V>)>> {
        self.fold(sum(&path))
    }

    /// The mean for each group.
    pub fn avg<V: Single<Leaf: Summable>>(
        &self,
        path: Path<T, V, impl Sized>,
    ) -> Result<Vec<(K, Option<f64>)>> {
        Ok(self.fold(mean(&path))?.into_iter().map(|(key, mean)| (key, mean.value())).collect())
    }

    /// The least value in each group.
    pub fn min<V: Single<Leaf = L>, L: Ordered + Clone>(
        &self,
        path: Path<T, V, impl Sized>,
    ) -> Result<Vec<(K, Option<L>)>> {
        self.fold(extreme(&path, Direction::Rising))
    }

    /// The greatest value in each group.
    pub fn max<V: Single<Leaf = L>, L: Ordered + Clone>(
        &self,
        path: Path<T, V, impl Sized>,
    ) -> Result<Vec<(K, Option<L>)>> {
        self.fold(extreme(&path, Direction::Falling))
    }

    fn fold<A: Default>(&self, step: impl Step<A>) -> Result<Vec<(K, A)>> {
        let mut groups = BTreeMap::new();
        self.query
            .for_each(|object| self.each_group(&mut groups, object, |it| step(it, object)))?;
        Ok(listed(groups))
    }

    /// Calls `visit` once with each group of an object.
    #[inline]
    fn each_group<A: Default>(
        &self,
        groups: &mut BTreeMap<Rising<K>, A>,
        object: Scope<'_, '_>,
        mut visit: impl FnMut(&mut A) -> Result<()>,
    ) -> Result<()> {
        if let Some(key) = self.key.own_value(object)? {
            return visit(groups.entry(Rising(key)).or_default());
        }
        let mut keys = SmallVec::<[_; 4]>::new();
        self.key.route.for_each(object, |key: &K| {
            keys.push(Rising(key.clone()));
            Ok(())
        })?;
        let keys = std::collections::BTreeSet::from_iter(keys);
        keys.into_iter().try_for_each(|key| visit(groups.entry(key).or_default()))
    }
}

impl<T, K> fmt::Debug for Groups<'_, T, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Groups").field("query", &self.query).field("key", &self.key).finish()
    }
}

fn listed<K, A>(groups: BTreeMap<Rising<K>, A>) -> Vec<(K, A)> {
    groups.into_iter().map(|(Rising(key), all)| (key, all)).collect()
}

/// A value in the order of `order_by`.
struct Rising<K>(K);

impl<K: Single<Leaf: Ordered>> Ord for Rising<K> {
    fn cmp(&self, other: &Self) -> Ordering {
        match (self.0.leaf(), other.0.leaf()) {
            (Some(a), Some(b)) => total_order(a, b),
            (a, b) => a.is_some().cmp(&b.is_some()),
        }
    }
}

impl<K: Single<Leaf: Ordered>> PartialOrd for Rising<K> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<K: Single<Leaf: Ordered>> PartialEq for Rising<K> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<K: Single<Leaf: Ordered>> Eq for Rising<K> {}

/// Takes one more object into what is known about those before.
trait Step<A>: Fn(&mut A, Scope<'_, '_>) -> Result<()> {}

impl<A, F: Fn(&mut A, Scope<'_, '_>) -> Result<()>> Step<A> for F {}

/// The step that takes in each value that a path leads to.
fn each_leaf<T, V: Single, A>(
    path: &Path<T, V, impl Sized>,
    add: impl Fn(&mut A, &V::Leaf) -> Result<()>,
) -> impl Step<A> {
    move |all: &mut A, object: Scope<'_, '_>| {
        path.for_each(object, |value| value.leaf().map_or(Ok(()), |leaf| add(all, leaf)))
    }
}

fn sum<T, V: Single<Leaf: Summable>>(path: &Path<T, V, impl Sized>) -> impl Step<Total<V>> {
    each_leaf(path, move |total: &mut Total<V>, value| {
        let too_large =
            || Error::new(ErrorKind::Limit, format!("the sum of `{}` overflows", path.route));
        *total = value.add_to(std::mem::take(total)).ok_or_else(too_large)?;
        Ok(())
    })
}

#[derive(Default)]
struct Mean {
    sum: f64,
    count: usize,
}

impl Mean {
    fn value(self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }
}

fn mean<T, V: Single<Leaf: Summable>>(path: &Path<T, V, impl Sized>) -> impl Step<Mean> {
    each_leaf(path, |mean: &mut Mean, value| {
        *mean = Mean { sum: mean.sum + value.to_f64(), count: mean.count + 1 };
        Ok(())
    })
}

/// The value that comes first in a direction.
fn extreme<T, V: Single<Leaf: Ordered + Clone>>(
    path: &Path<T, V, impl Sized>,
    direction: Direction,
) -> impl Step<Option<V::Leaf>> {
    each_leaf(path, move |best: &mut Option<V::Leaf>, value| {
        let is_better = |best| direction.order(total_order(value, best)).is_lt();
        if value.compare(value).is_some() && best.as_ref().is_none_or(is_better) {
            *best = Some(value.clone());
        }
        Ok(())
    })
}
