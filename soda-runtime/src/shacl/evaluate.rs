//! Putting values to the test of one constraint.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use foldhash::HashSet;
use foldhash::fast::RandomState;
use indexmap::IndexMap;
use oxrdf::Term;

use super::checker::Checker;
use super::data::bytes;
use super::literal::{is_in_range, is_well_formed};
use super::report::Failure;
use super::shape::{SetTest, ValueTest};
use crate::error::Result;
use crate::sparql::operand::compare_literals;

impl Checker<'_> {
    pub(super) fn admits(&mut self, test: &ValueTest, value: &Term) -> Result<bool> {
        let (text, literal) = match value {
            Term::NamedNode(iri) => (Some(iri.as_str()), None),
            Term::Literal(literal) => (Some(literal.value()), Some(literal)),
            _ => (None, None),
        };
        Ok(match test {
            ValueTest::Class(class) => self.data.is_instance(value, class)?,
            ValueTest::Datatype(datatype) => {
                literal.is_some_and(|it| it.datatype() == *datatype && is_well_formed(it))
            }
            &ValueTest::Kind([iri, blank, literal]) => {
                iri && value.is_named_node()
                    || blank && value.is_blank_node()
                    || literal && value.is_literal()
            }
            ValueTest::Bound(bound, admits) => {
                literal.and_then(|it| compare_literals(it, bound)).is_some_and(admits)
            }
            ValueTest::Length(length) => {
                text.is_some_and(|it| length.contains(&it.chars().count()))
            }
            ValueTest::Pattern(regex) => text.map_or(Ok(false), |it| regex.finds(it))?,
            ValueTest::Language(ranges) => (literal.and_then(|it| it.language()))
                .is_some_and(|tag| ranges.iter().any(|range| is_in_range(tag, range))),
            ValueTest::In(members) => members.contains(value),
            ValueTest::Shapes(shapes, count) => {
                is_count_within(shapes, count, |id| self.conforms(*id, value))?
            }
            ValueTest::Property(shape) => self.conforms(*shape, value)?,
            ValueTest::Closed(allowed) => self.data.others(value, allowed)?.is_empty(),
        })
    }

    pub(super) fn together(
        &mut self,
        test: &SetTest,
        focus: &Term,
        values: &[Term],
    ) -> Result<Vec<Failure>> {
        let holds = match test {
            SetTest::Count(count) => count.contains(&values.len()),
            SetTest::Has(value) => values.contains(value),
            SetTest::Qualified { shape, siblings, count } => {
                is_count_within(values, count, |value| {
                    Ok(self.conforms(*shape, value)?
                        && all(siblings, |it| Ok(!self.conforms(*it, value)?))?)
                })?
            }
            SetTest::UniqueLanguage => return Ok(repeated_languages(values)),
            SetTest::Query(query) => return query.failures(&self.data, focus, values),
            SetTest::Equals(other) => {
                let others = self.data.neighbours(focus, other, usize::MAX)?;
                return Ok(picked(values, &others, false)
                    .chain(picked(&others, values, false))
                    .collect());
            }
            SetTest::Disjoint(other) => {
                let others = self.data.neighbours(focus, other, usize::MAX)?;
                return Ok(picked(values, &others, true).collect());
            }
            SetTest::Less(other, admits) => {
                let others = self.data.neighbours(focus, other, usize::MAX)?;
                return self.out_of_order(values, &others, *admits);
            }
        };
        Ok(Vec::from_iter((!holds).then(Failure::default)))
    }

    /// A failure for each pair of a value and another that are not in order.
    fn out_of_order(
        &self,
        values: &[Term],
        others: &[Term],
        admits: fn(Ordering) -> bool,
    ) -> Result<Vec<Failure>> {
        let (mut failures, mut charge) = (Vec::new(), self.data.watch.charge());
        for (value, other) in
            values.iter().flat_map(|value| others.iter().map(move |it| (value, it)))
        {
            if !matches!((value, other), (Term::Literal(a), Term::Literal(b)) if compare_literals(a, b).is_some_and(admits))
            {
                charge.add(size_of::<Failure>() + bytes(value))?;
                failures.push(Failure::of(value));
            }
        }
        Ok(failures)
    }
}

/// Failures for the values that are among some others, or for those that are not.
fn picked(values: &[Term], others: &[Term], are_among: bool) -> impl Iterator<Item = Failure> {
    let others = HashSet::from_iter(others);
    values.iter().filter(move |it| others.contains(it) == are_among).map(Failure::of)
}

fn repeated_languages(values: &[Term]) -> Vec<Failure> {
    let mut counts = IndexMap::<_, usize, RandomState>::default();
    for value in values {
        if let Term::Literal(literal) = value
            && let Some(tag) = literal.language()
        {
            *counts.entry(tag).or_default() += 1;
        }
    }
    let repeated = counts.into_iter().filter(|(_, count)| *count > 1);
    repeated
        .map(|(tag, count)| Failure {
            cause: Some(format!("{count} are in @{tag}")),
            ..Failure::default()
        })
        .collect()
}

pub(super) fn all<T>(
    items: impl IntoIterator<Item = T>,
    mut test: impl FnMut(T) -> Result<bool>,
) -> Result<bool> {
    for item in items {
        if !test(item)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Whether so many items pass a test. It tests no more than it takes to tell.
fn is_count_within<T>(
    items: &[T],
    count: &RangeInclusive<usize>,
    mut test: impl FnMut(&T) -> Result<bool>,
) -> Result<bool> {
    let (mut least, mut most) = (0, items.len());
    for item in items {
        let is_outside = least > *count.end() || most < *count.start();
        if is_outside || count.contains(&least) && count.contains(&most) {
            break;
        }
        if test(item)? { least += 1 } else { most -= 1 }
    }
    Ok(count.contains(&least))
}
