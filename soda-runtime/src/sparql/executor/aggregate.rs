//! `GROUP BY` and the aggregates.

use std::cmp::Ordering;

use foldhash::HashSet;
use foldhash::fast::RandomState;
use indexmap::IndexSet;
use oxsdatatypes::{Decimal, Double, Float, Integer};
use spareval::ExpressionTerm as Operand;
use spargebra::algebra::AggregateFunction;

use super::bindings::{Bindings, Slot, Solution};
use super::formula::Formula;
use super::operators::Chain;
use super::order::Ranked;
use crate::sparql::data::{Data, Value};
use crate::sparql::functions::Helper;

pub(super) struct Grouping {
    pub(super) inner: Chain,
    pub(super) keys: Vec<Slot>,
    pub(super) aggregates: Vec<Aggregate>,
}

pub(super) struct Aggregate {
    pub(super) target: Slot,
    pub(super) function: Function,
    /// `None` is `*`.
    pub(super) argument: Option<Formula>,
    pub(super) is_distinct: bool,
}

pub(super) enum Function {
    Count,
    Sum,
    Average,
    /// The value that compares so with all others.
    Extreme(Ordering),
    Sample,
    /// With this separator.
    Concatenation(String),
}

/// One aggregate of one group, so far.
#[derive(Default)]
struct Tally {
    count: i64,
    partial: Partial,
    seen: HashSet<Value>,
}

#[derive(Default)]
enum Partial {
    #[default]
    Nothing,
    Failed,
    Total(Operand),
    Chosen(Ranked),
    Text(String),
}

impl Grouping {
    pub(super) fn solutions(&mut self, row: &mut Bindings, data: &Data) -> Vec<Solution> {
        let Self { inner, keys, aggregates } = self;
        let mut groups = IndexSet::<Box<[Option<Value>]>, RandomState>::default();
        // Without `GROUP BY` there is one group, even of no solutions.
        groups.extend(keys.is_empty().then(Box::default));
        let (width, mut key, mut tallies) = (aggregates.len(), Vec::new(), Vec::new());
        inner.for_each(row, data, |row| {
            row.copy(keys, &mut key);
            let known = groups.get_index_of(&key[..]);
            let group = known.unwrap_or_else(|| groups.insert_full(key.drain(..).collect()).0);
            tallies.resize_with(groups.len() * width, Tally::default);
            for (aggregate, tally) in aggregates.iter_mut().zip(&mut tallies[group * width..]) {
                aggregate.add(tally, row, data);
            }
        });
        let mut tallies = tallies.into_iter();
        let solution = |key: Box<[Option<Value>]>| {
            let results = aggregates.iter().map(|it| {
                (it.target, it.function.finish(tallies.next().unwrap_or_default(), data))
            });
            let values = keys.iter().copied().zip(key).chain(results);
            values.filter_map(|(slot, value)| Some((slot, value?))).collect()
        };
        groups.into_iter().map(solution).collect()
    }
}

impl Aggregate {
    fn add(&mut self, tally: &mut Tally, row: &Bindings, data: &Data) {
        let Some(argument) = &mut self.argument else {
            tally.count += 1;
            return;
        };
        match argument.value(row) {
            Some(value) if self.is_distinct && !tally.seen.insert(value.clone()) => {}
            Some(value) => {
                tally.count += 1;
                self.function.add(&mut tally.partial, value, data);
            }
            None if matches!(self.function, Function::Count | Function::Sample) => {}
            None => tally.partial = Partial::Failed,
        }
    }
}

impl Function {
    /// The function of a planned aggregate, unless that is left to the evaluator.
    pub(super) fn of(name: &AggregateFunction, is_distinct: bool) -> Option<Self> {
        Some(match name {
            AggregateFunction::Count => Self::Count,
            // Distinct numbers are not distinct terms.
            AggregateFunction::Sum if !is_distinct => Self::Sum,
            AggregateFunction::Avg if !is_distinct => Self::Average,
            AggregateFunction::Sample => Self::Sample,
            AggregateFunction::GroupConcat { separator } => {
                Self::Concatenation(separator.as_deref().unwrap_or(" ").into())
            }
            _ if *name == Helper::Min.aggregate() => Self::Extreme(Ordering::Less),
            _ if *name == Helper::Max.aggregate() => Self::Extreme(Ordering::Greater),
            _ => return None,
        })
    }

    fn add(&self, partial: &mut Partial, value: Value, data: &Data) {
        let total =
            |so_far| sum(so_far, data.operand(&value)).map_or(Partial::Failed, Partial::Total);
        *partial = match (self, std::mem::take(partial)) {
            (Self::Sum | Self::Average, Partial::Nothing) => total(integer(0)),
            (Self::Sum | Self::Average, Partial::Total(so_far)) => total(so_far),
            (Self::Extreme(_) | Self::Sample, Partial::Nothing) => {
                Partial::Chosen(Ranked::new(value))
            }
            (Self::Extreme(wanted), Partial::Chosen(best)) => {
                let rival = Ranked::new(value);
                Partial::Chosen(if rival.compare(&best, data) == *wanted { rival } else { best })
            }
            (Self::Concatenation(separator), so_far) => match (so_far, data.operand(&value)) {
                (Partial::Nothing, Operand::StringLiteral(text)) => Partial::Text(text),
                (Partial::Text(start), Operand::StringLiteral(text)) => {
                    Partial::Text(start + separator + &text)
                }
                _ => Partial::Failed,
            },
            (_, unchanged) => unchanged,
        };
    }

    fn finish(&self, Tally { count, partial, .. }: Tally, data: &Data) -> Option<Value> {
        Some(data.encode_result(match (self, partial) {
            (Self::Count, _) => integer(count),
            (Self::Sum | Self::Average, Partial::Nothing) => integer(0),
            (Self::Concatenation(_), Partial::Nothing) => Operand::StringLiteral(String::new()),
            (_, Partial::Nothing | Partial::Failed) => return None,
            (Self::Average, Partial::Total(total)) => quotient(total, count.into())?,
            (_, Partial::Total(total)) => total,
            (_, Partial::Chosen(chosen)) => return Some(chosen.value),
            (_, Partial::Text(text)) => Operand::StringLiteral(text),
        }))
    }
}

fn integer(number: i64) -> Operand {
    Operand::IntegerLiteral(number.into())
}

/// The sum of two numbers, in the wider of their types.
fn sum(one: Operand, other: Operand) -> Option<Operand> {
    use Operand::{DecimalLiteral as Dec, DoubleLiteral, FloatLiteral, IntegerLiteral as Int};
    Some(match (one, other) {
        (Int(a), Int(b)) => Int(a.checked_add(b)?),
        (Dec(a), Dec(b)) => Dec(a.checked_add(b)?),
        (Dec(a), Int(b)) | (Int(b), Dec(a)) => Dec(a.checked_add(b)?),
        (FloatLiteral(a), FloatLiteral(b)) => FloatLiteral(a + b),
        (FloatLiteral(a), Int(b)) | (Int(b), FloatLiteral(a)) => FloatLiteral(a + b.into()),
        (FloatLiteral(a), Dec(b)) | (Dec(b), FloatLiteral(a)) => FloatLiteral(a + b.into()),
        (DoubleLiteral(a), b) | (b, DoubleLiteral(a)) => DoubleLiteral(match b {
            Int(b) => a + b.into(),
            Dec(b) => a + b.into(),
            FloatLiteral(b) => a + b.into(),
            DoubleLiteral(b) => a + b,
            _ => return None,
        }),
        _ => return None,
    })
}

fn quotient(total: Operand, count: Integer) -> Option<Operand> {
    Some(match total {
        Operand::IntegerLiteral(it) => {
            Operand::DecimalLiteral(Decimal::from(it).checked_div(count)?)
        }
        Operand::DecimalLiteral(it) => Operand::DecimalLiteral(it.checked_div(count)?),
        Operand::FloatLiteral(it) => Operand::FloatLiteral(it / Float::from(count)),
        Operand::DoubleLiteral(it) => Operand::DoubleLiteral(it / Double::from(count)),
        _ => return None,
    })
}
