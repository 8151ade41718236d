//! The tests of a single value, which turn a path into a filter.

use std::cmp::Ordering;
use std::ops::{Bound, RangeBounds};

use super::compare::{Comparable, Operand, OptionalOperand, Ordered, Single, Text, term_of};
use super::filter::{Claim, Filter, Search, Test};
use super::path::Path;
use super::route::Route;
use super::set::ValueSet;
use crate::model::equality::{Normal, folded};
use crate::object::image::{Depth, Image};
use crate::object::mapping::Value;

impl<R, V: Single, P> Path<R, V, P> {
    fn test_leaf(
        &self,
        claim: Claim,
        holds: impl Fn(&V::Leaf) -> bool + Send + Sync + 'static,
    ) -> Test {
        self.test(claim, V::Leaf::KEYING, move |value| value.leaf().is_some_and(&holds))
    }

    pub(super) fn test_equal(&self, value: V::Leaf) -> Test {
        if self.ignores_case {
            return self.test_folded(Vec::from_iter(folded_text(&value)));
        }
        self.test_leaf(one_of(std::slice::from_ref(&value)), move |it| it.equals(&value))
    }

    fn test_option(&self, value: Option<V::Leaf>) -> Test {
        let is_none = || self.test_leaf(Claim::IsPresent, |_| true).negated();
        value.map_or_else(is_none, |value| self.test_equal(value))
    }

    fn test_folded(&self, mut texts: Vec<String>) -> Test {
        texts.sort_unstable();
        self.test_leaf(Claim::OneOfFolded(texts.clone()), move |it| {
            folded_text(it).is_some_and(|text| texts.binary_search(&text).is_ok())
        })
    }

    /// Holds where the value is this one. It may be an `Option`, and `None` finds just `None`.
    pub fn eq<K>(&self, value: impl OptionalOperand<V::Leaf, K>) -> Filter<R> {
        self.test_option(value.into_option()).into()
    }

    /// Holds where the value is another, which `None` is to any but itself.
    pub fn ne<K>(&self, value: impl OptionalOperand<V::Leaf, K>) -> Filter<R> {
        self.test_option(value.into_option()).negated().into()
    }

    /// Holds where the value is one of these.
    pub fn is_in(&self, values: impl IntoIterator<Item: Operand<V::Leaf>>) -> Filter<R> {
        let values: Vec<_> = values.into_iter().map(Operand::into_value).collect();
        if self.ignores_case {
            return self.test_folded(values.iter().filter_map(folded_text).collect()).into();
        }
        let (claim, values) = (one_of(&values), ValueSet::new(values));
        self.test_leaf(claim, move |it| values.contains(it)).into()
    }

    /// The filter that `holds` for a value of this path and one of another.
    fn test_with<W: Single<Leaf = V::Leaf>, Q>(
        &self,
        (sign, other): (&'static str, Path<R, W, Q>),
        holds: impl Fn(Option<&V::Leaf>, Option<&V::Leaf>) -> bool + Send + Sync + 'static,
    ) -> Filter<R> {
        let [left, right] = [self.route.clone(), other.route];
        let claim = Claim::Compare(Box::new([left.clone(), right.clone()]), sign);
        let test = Test::new(Route::default(), claim, V::Leaf::KEYING, move |start| {
            left.walk(start, &mut |one| {
                right.walk(start, &mut |other| {
                    Ok(holds(one.value::<V>().leaf(), other.value::<W>().leaf()))
                })
            })
        });
        test.into()
    }

    fn test_same<W: Single<Leaf = V::Leaf>, Q>(
        &self,
        other: Path<R, W, Q>,
        is_same: bool,
    ) -> Filter<R> {
        let ignores_case = self.ignores_case || other.ignores_case;
        self.test_with((if is_same { "=" } else { "!=" }, other), move |one, other| {
            is_same
                == match (one, other) {
                    (Some(one), Some(other)) if ignores_case => {
                        folded_text(one) == folded_text(other)
                    }
                    (Some(one), Some(other)) => one.equals(other),
                    (one, other) => one.is_none() && other.is_none(),
                }
        })
    }

    /// Holds where the value is that of another path, or both are `None`. No index can serve a
    /// comparison of two paths.
    pub fn eq_field<W: Single<Leaf = V::Leaf>, Q>(&self, other: Path<R, W, Q>) -> Filter<R> {
        self.test_same(other, true)
    }

    /// Holds where the value is not that of another path.
    pub fn ne_field<W: Single<Leaf = V::Leaf>, Q>(&self, other: Path<R, W, Q>) -> Filter<R> {
        self.test_same(other, false)
    }
}

/// The claim that a value is one of these.
fn one_of<V: Value>(values: &[V]) -> Claim {
    if const { V::TYPE.is_one_term() } {
        return Claim::OneOf(values.iter().map(term_of).collect());
    }
    let normal =
        |it: &V| it.image(Depth::default()).map_or(Normal::Unknown, |it| it.normal(V::NORM));
    Claim::Among(values.iter().map(normal).collect())
}

/// The text that a value is written as, without its case.
fn folded_text(value: &impl Value) -> Option<String> {
    let Ok(Image::Scalar(text)) = value.image(Depth::default()) else { return None };
    Some(folded(&text.text()).collect())
}

macro_rules! field_comparisons {
    ($($method:ident: $sign:literal, $holds:ident, $words:literal;)*) => {$(
        #[doc = concat!("Holds where the value is ", $words, " that of another path, and neither is `None`.")]
        pub fn $method<W: Single<Leaf = V::Leaf>, Q>(&self, other: Path<R, W, Q>) -> Filter<R> {
            self.test_with(($sign, other), |one, other| {
                one.zip(other).and_then(|(one, other)| one.compare(other)).is_some_and(Ordering::$holds)
            })
        }
    )*};
}

impl<R, V: Single<Leaf: Ordered>, P> Path<R, V, P> {
    fn between(&self, start: Bound<V::Leaf>, end: Bound<V::Leaf>) -> Filter<R> {
        let claim = Claim::Between(start.as_ref().map(term_of), end.as_ref().map(term_of));
        let holds =
            move |it: &V::Leaf| is_within(start.as_ref(), end.as_ref(), |bound| it.compare(bound));
        self.test_leaf(claim, holds).into()
    }

    /// Holds where the value is less. Like the other comparisons, it never holds for `None` or NaN.
    pub fn lt(&self, value: impl Operand<V::Leaf>) -> Filter<R> {
        self.between(Bound::Unbounded, Bound::Excluded(value.into_value()))
    }

    /// Holds where the value is less or equal.
    pub fn le(&self, value: impl Operand<V::Leaf>) -> Filter<R> {
        self.between(Bound::Unbounded, Bound::Included(value.into_value()))
    }

    /// Holds where the value is greater.
    pub fn gt(&self, value: impl Operand<V::Leaf>) -> Filter<R> {
        self.between(Bound::Excluded(value.into_value()), Bound::Unbounded)
    }

    /// Holds where the value is greater or equal.
    pub fn ge(&self, value: impl Operand<V::Leaf>) -> Filter<R> {
        self.between(Bound::Included(value.into_value()), Bound::Unbounded)
    }

    /// Holds where the value is in a range, such as `18..65` or `"a"..="m"`.
    pub fn in_range<A: Operand<V::Leaf> + Clone>(&self, range: impl RangeBounds<A>) -> Filter<R> {
        let bound = |bound: Bound<&A>| bound.cloned().map(A::into_value);
        self.between(bound(range.start_bound()), bound(range.end_bound()))
    }

    field_comparisons! {
        lt_field: "<", is_lt, "less than";
        le_field: "<=", is_le, "at most";
        gt_field: ">", is_gt, "greater than";
        ge_field: ">=", is_ge, "at least";
    }
}

/// Whether a value lies between two bounds, given how it compares with each.
#[inline]
pub(super) fn is_within<T>(
    start: Bound<T>,
    end: Bound<T>,
    compare: impl Fn(T) -> Option<Ordering>,
) -> bool {
    let admits = |bound, side| match bound {
        Bound::Included(bound) => compare(bound).is_some_and(|it| it == side || it.is_eq()),
        Bound::Excluded(bound) => compare(bound) == Some(side),
        Bound::Unbounded => true,
    };
    admits(start, Ordering::Greater) && admits(end, Ordering::Less)
}

impl<R, V: Single<Leaf: Text>, P> Path<R, V, P> {
    pub(super) fn search(&self, search: Search, part: String) -> Filter<R> {
        let claim = Claim::Text(search, part.clone());
        self.test_leaf(claim, move |text| search.finds(&part, text.as_ref())).into()
    }

    /// Holds where the text is this one but for case, by Unicode's rules: `"Straße"` is `"STRASSE"`.
    pub fn eq_ignore_case(&self, text: impl AsRef<str>) -> Filter<R> {
        self.test_folded(vec![folded(text.as_ref()).collect()]).into()
    }

    /// Holds where the text has `part` in it, in any case.
    pub fn contains_ignore_case(&self, part: impl AsRef<str>) -> Filter<R> {
        let part = String::from_iter(folded(part.as_ref()));
        let claim = Claim::ContainsFolded(part.clone());
        self.test_leaf(claim, move |it| String::from_iter(folded(it.as_ref())).contains(&part))
            .into()
    }

    /// Holds where the text starts with `prefix`. Case matters.
    pub fn starts_with(&self, prefix: impl AsRef<str>) -> Filter<R> {
        self.search(Search::Start, prefix.as_ref().to_owned())
    }

    /// Holds where the text ends with `suffix`.
    pub fn ends_with(&self, suffix: impl AsRef<str>) -> Filter<R> {
        self.search(Search::End, suffix.as_ref().to_owned())
    }
}
