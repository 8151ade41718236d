//! `GROUP BY` and the aggregates.

use std::cmp::Ordering;
use std::rc::Rc;

use foldhash::HashSet;
use foldhash::fast::RandomState;
use indexmap::IndexSet;
use spargebra::algebra::AggregateFunction as Function;

use super::bindings::{Bindings, Slot};
use super::formula::Formula;
use super::operators::Chain;
use super::table::{Cells, keep};
use crate::source::Charge;
use crate::sparql::data::{Data, Value};
use crate::sparql::operand::{Fault, Number, Operand, Operator};
use crate::sparql::sort_key::SortKey;

pub(super) struct Grouping {
    pub(super) inner: Chain,
    pub(super) keys: Vec<Slot>,
    pub(super) functions: Rc<[Function]>,
    /// One for each function, with whether it takes only distinct values.
    pub(super) arguments: Vec<(Argument, bool)>,
}

pub(super) enum Argument {
    Formula(Formula),
    /// `*`, with the slots that tell solutions apart.
    Solution(Vec<Slot>),
}

/// One aggregate of one group, so far.
#[derive(Default)]
struct Tally {
    count: i64,
    partial: Partial,
}

#[derive(Default)]
enum Partial {
    #[default]
    Nothing,
    Failed,
    Total(Number),
    Chosen(Box<(Value, SortKey)>),
    Text(String),
}

impl Grouping {
    /// For each group, its keys and then its aggregates.
    pub(super) fn solutions(
        &mut self,
        row: &mut Bindings,
        data: &Data,
    ) -> impl Iterator<Item = Vec<Option<Value>>> + use<> {
        let Self { inner, keys, functions, arguments } = self;
        let mut groups = IndexSet::<Cells, RandomState>::default();
        // Without `GROUP BY` there is one group, even of no solutions.
        groups.extend(keys.is_empty().then(Cells::default));
        let (width, mut key, mut tallies) = (functions.len(), Vec::new(), Vec::new());
        // The distinct arguments, each with the index of its tally.
        let (mut seen, mut charge) = (HashSet::default(), data.watch().charge());
        inner.for_each(row, data, |row| {
            row.copy(keys, &mut key);
            let group = groups.get_index_of(&key[..]).unwrap_or_else(|| {
                let (cells, weight) = keep(row.values(keys));
                data.hold(&mut charge, weight + width * size_of::<Tally>());
                groups.insert_full(cells).0
            });
            tallies.resize_with(groups.len() * width, Tally::default);
            let aggregates = functions.iter().zip(arguments.iter_mut()).zip(group * width..);
            for ((function, (argument, is_distinct)), at) in aggregates {
                let mut is_new =
                    |(cells, weight)| seen.insert((at, cells)) && data.hold(&mut charge, weight);
                let tally: &mut Tally = &mut tallies[at];
                match argument {
                    Argument::Solution(slots) => {
                        tally.count += i64::from(!*is_distinct || is_new(keep(row.values(slots))));
                    }
                    Argument::Formula(formula) => match formula.value(row, data) {
                        Some(it) if *is_distinct && !is_new(keep([Some(&it)].into_iter())) => {}
                        Some(it) => tally.add(function, &it, &mut charge, data),
                        None if matches!(function, Function::Count | Function::Sample) => {}
                        None => tally.partial = Partial::Failed,
                    },
                }
            }
        });
        let (functions, data, mut tallies) =
            (Rc::clone(functions), data.clone(), tallies.into_iter());
        charge.along(groups.into_iter().map(move |key| {
            let finish = |it| tallies.next().unwrap_or_default().finish(it, &data);
            key.iter().cloned().chain(functions.iter().map(finish)).collect()
        }))
    }
}

impl Tally {
    fn add(&mut self, function: &Function, value: &Value, charge: &mut Charge, data: &Data) {
        self.count += 1;
        self.partial = match (function, std::mem::take(&mut self.partial)) {
            (_, Partial::Failed) => Partial::Failed,
            (Function::Sum | Function::Avg, so_far) => {
                let total = data.operand(value).and_then(|it| {
                    data.checked(match (so_far, it) {
                        (Partial::Total(total), Operand::Number(it)) => {
                            total.calculate(Operator::Add, &it)
                        }
                        (_, Operand::Number(it)) => Ok(it),
                        _ => Err(Fault::Undefined),
                    })
                });
                total.map_or(Partial::Failed, Partial::Total)
            }
            (Function::GroupConcat { separator }, so_far) => match data.text(value) {
                Some(text) => {
                    let separator = separator.as_deref().unwrap_or(" ");
                    data.hold(charge, 2 * (separator.len() + text.len()));
                    Partial::Text(match so_far {
                        Partial::Text(start) => start + separator + &text,
                        _ => text,
                    })
                }
                None => Partial::Failed,
            },
            (Function::Min | Function::Max, so_far)
            | (Function::Sample, so_far @ Partial::Nothing) => {
                let wanted =
                    if *function == Function::Min { Ordering::Less } else { Ordering::Greater };
                choose(so_far, value, wanted, charge, data)
            }
            (_, unchanged) => unchanged,
        };
    }

    fn finish(self, function: &Function, data: &Data) -> Option<Value> {
        Some(data.encode_result(match (function, self.partial) {
            (Function::Count, _) | (Function::Sum | Function::Avg, Partial::Nothing) => {
                Operand::integer(self.count)
            }
            (Function::GroupConcat { .. }, Partial::Nothing) => Operand::text(""),
            (_, Partial::Nothing | Partial::Failed) => return None,
            (Function::Avg, Partial::Total(total)) => {
                let count = Number::Integer(self.count.into());
                Operand::Number(data.checked(total.calculate(Operator::Divide, &count))?)
            }
            (_, Partial::Total(total)) => Operand::Number(total),
            (_, Partial::Chosen(chosen)) => return Some(chosen.0),
            (_, Partial::Text(text)) => Operand::text(text),
        }))
    }
}

/// Takes a value in place of the one so far, if it compares so with that.
fn choose(
    so_far: Partial,
    value: &Value,
    wanted: Ordering,
    charge: &mut Charge,
    data: &Data,
) -> Partial {
    let mut key = SortKey::default();
    data.push_sort_key(Some(value), &mut key);
    let weight = |it: &(Value, SortKey)| size_of_val(it) + it.0.own_weight() + it.1.weight();
    match so_far {
        Partial::Chosen(best) if key.cmp(&best.1) != wanted => return Partial::Chosen(best),
        Partial::Chosen(best) => charge.keep_only(charge.bytes().saturating_sub(weight(&best))),
        _ => {}
    }
    let chosen = (value.detached(), key);
    data.hold(charge, weight(&chosen));
    Partial::Chosen(Box::new(chosen))
}
