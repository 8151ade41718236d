//! Whether a node conforms to a shape, and if not, why.

use std::collections::VecDeque;
use std::mem;

use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;
use oxrdf::{GraphName, Term};

use super::data::{CACHE_BYTES, Data, bytes};
use super::evaluate::all;
use super::report::{Failure, ValidationResult};
use super::shape::{Constraint, Shape, ShapeId, Test, ValueTest};
use crate::error::Result;
use crate::source::Charge;

/// Takes results, and tells whether to go on.
pub(super) type Emit<'a> = &'a mut dyn FnMut(ValidationResult) -> Result<bool>;

/// Which of the constraints of a shape to check.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Part {
    All,
    /// Those on the value nodes together.
    Together,
    /// Those on each value node, for this one.
    Value(Term),
}

pub(super) struct Checker<'a> {
    pub(super) shapes: &'a [Shape],
    pub(super) data: Data,
    /// Verdicts of shapes that nest others, which could otherwise take exponential time.
    known: HashMap<(ShapeId, Term), bool>,
    known_bytes: usize,
    /// Verdicts of recursive shapes. One that a [`Cycle`] is working on is only assumed.
    assumed: IndexMap<(ShapeId, Term), Assumption, RandomState>,
    assumed_charge: Charge,
    cycles: Vec<Cycle>,
}

struct Assumption {
    conforms: bool,
    is_pending: bool,
    /// The places of the verdicts that stand on this one.
    dependents: Vec<usize>,
}

/// The work on shapes that lead to each other. A node conforms to one until that is refuted, so
/// the data may have cycles too, and its depth takes no stack.
struct Cycle {
    number: usize,
    current: usize,
    pending: VecDeque<usize>,
}

impl<'a> Checker<'a> {
    pub(super) fn new(shapes: &'a [Shape], data: Data) -> Self {
        let (known, known_bytes, assumed, cycles) = Default::default();
        Self {
            shapes,
            assumed_charge: data.watch.charge(),
            data,
            known,
            known_bytes,
            assumed,
            cycles,
        }
    }

    /// Turns to a graph, and tells whether that is another.
    pub(super) fn enter(&mut self, graph: &GraphName) -> bool {
        let is_other = self.data.graph != *graph;
        if is_other {
            self.data.enter(graph);
            (self.known, self.known_bytes, self.assumed) = Default::default();
            self.assumed_charge.keep_only(0);
        }
        is_other
    }

    /// Gives all results of a focus node, and tells whether to go on.
    pub(super) fn report(&mut self, id: ShapeId, focus: &Term, emit: Emit<'_>) -> Result<bool> {
        Ok(self.passes(id, focus, &Part::All)? || self.explain(id, focus, true, emit)?)
    }

    /// With `gives_causes`, a result of `sh:node` also tells the first thing that is wrong inside.
    fn explain(
        &mut self,
        id: ShapeId,
        focus: &Term,
        gives_causes: bool,
        emit: Emit<'_>,
    ) -> Result<bool> {
        let (shapes, mut pending) = (self.shapes, vec![(id, focus.clone())]);
        let mut seen = HashSet::from_iter(pending.clone());
        while let Some((id, focus)) = pending.pop() {
            let (shape, below) = (&shapes[id], pending.len());
            let values = shape.route.values(&mut self.data, &focus, usize::MAX)?;
            for constraint in &shape.constraints {
                for mut failure in self.failures(constraint, &focus, &values)? {
                    match (&constraint.test, &failure.value) {
                        (&Test::Each(ValueTest::Property(nested)), Some(value)) => {
                            if shapes[nested].cycle.is_none()
                                || seen.insert((nested, value.clone()))
                            {
                                pending.push((nested, value.clone()));
                            }
                            continue;
                        }
                        (Test::Each(ValueTest::Shapes(nested, count)), Some(value))
                            if gives_causes && nested.len() == 1 && *count.start() == 1 =>
                        {
                            self.explain(nested[0], value, false, &mut |cause| {
                                failure.cause = Some(cause.complaint(false));
                                Ok(false)
                            })?;
                        }
                        _ => {}
                    }
                    if !emit(failure.into_result(shape, constraint, &focus, &self.data.graph))? {
                        return Ok(false);
                    }
                }
            }
            pending[below..].reverse();
        }
        Ok(true)
    }

    fn failures(
        &mut self,
        constraint: &Constraint,
        focus: &Term,
        values: &[Term],
    ) -> Result<Vec<Failure>> {
        let mut failures = Vec::new();
        match &constraint.test {
            Test::Together(test) => return self.together(test, focus, values),
            Test::Each(ValueTest::Closed(allowed)) => {
                for value in values {
                    failures.extend(
                        self.data
                            .others(value, allowed)?
                            .into_iter()
                            .map(|(it, object)| Failure { path: Some(it), ..Failure::of(&object) }),
                    );
                }
            }
            Test::Each(test) => {
                for value in values {
                    failures.extend((!self.admits(test, value)?).then(|| Failure::of(value)));
                }
            }
        }
        Ok(failures)
    }

    pub(super) fn passes(&mut self, id: ShapeId, focus: &Term, part: &Part) -> Result<bool> {
        let shape = &self.shapes[id];
        let tests = shape.constraints.iter().map(|it| &it.test).filter(|test| {
            !matches!(
                (test, part),
                (Test::Each(_), Part::Together) | (Test::Together(_), Part::Value(_))
            )
        });
        let values = match part {
            Part::Value(value) => vec![value.clone()],
            _ => {
                let enough = tests.clone().map(Test::enough).max().unwrap_or(0);
                shape.route.values(&mut self.data, focus, enough)?
            }
        };
        all(tests, |test| match test {
            Test::Each(test) => all(&values, |value| self.admits(test, value)),
            Test::Together(test) => Ok(self.together(test, focus, &values)?.is_empty()),
        })
    }

    pub(super) fn conforms(&mut self, id: ShapeId, node: &Term) -> Result<bool> {
        let shape = &self.shapes[id];
        if !shape.has_nested() {
            return self.passes(id, node, &Part::All);
        }
        let key = (id, node.clone());
        if let Some(cycle) = shape.cycle {
            return self.conforms_in_cycle(cycle, key);
        }
        if let Some(known) = self.known.get(&key) {
            return Ok(*known);
        }
        let conforms = self.passes(id, node, &Part::All)?;
        if self.known_bytes > CACHE_BYTES {
            (self.known, self.known_bytes) = Default::default();
        }
        self.known_bytes += bytes(node);
        self.known.insert(key, conforms);
        Ok(conforms)
    }

    fn conforms_in_cycle(&mut self, number: usize, key: (ShapeId, Term)) -> Result<bool> {
        let (size, count) = (size_of::<Assumption>() + bytes(&key.1), self.assumed.len());
        let entry = self.assumed.entry(key);
        let (place, is_new) = (entry.index(), entry.index() == count);
        let assumption = entry.or_insert(Assumption {
            conforms: true,
            is_pending: true,
            dependents: Vec::new(),
        });
        self.assumed_charge.add(if is_new { size } else { size_of::<usize>() })?;
        if let Some(cycle) = self.cycles.last_mut().filter(|it| it.number == number) {
            cycle.pending.extend(is_new.then_some(place));
            assumption.dependents.push(cycle.current);
        } else if is_new {
            self.cycles.push(Cycle { number, current: place, pending: [place].into() });
            self.refute(self.cycles.len() - 1)?;
            self.cycles.pop();
        }
        Ok(self.assumed[place].conforms)
    }

    /// Checks the assumptions of a cycle until no more of them fall.
    fn refute(&mut self, cycle: usize) -> Result<()> {
        while let Some(place) = self.cycles[cycle].pending.pop_front() {
            let Some(((id, node), assumption)) = self.assumed.get_index_mut(place) else {
                continue;
            };
            let (id, node) = (*id, node.clone());
            (assumption.is_pending, self.cycles[cycle].current) = (false, place);
            if assumption.conforms && !self.passes(id, &node, &Part::All)? {
                self.assumed[place].conforms = false;
                for dependent in mem::take(&mut self.assumed[place].dependents) {
                    if !mem::replace(&mut self.assumed[dependent].is_pending, true) {
                        self.cycles[cycle].pending.push_back(dependent);
                    }
                }
            }
        }
        Ok(())
    }
}
