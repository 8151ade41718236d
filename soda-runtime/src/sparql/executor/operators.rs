//! The operators that combine others, and two that closures make the rest from.

use std::ops::Range;

use foldhash::HashSet;

use super::bindings::{Bindings, Mark, Slot};
use super::table::{Cells, keep};
use crate::source::Charge;
use crate::sparql::data::{Data, Value};

/// Goes through the solutions of a pattern that agree with a row.
pub(super) trait Operator {
    /// Starts anew, for the row as it is.
    fn open(&mut self, row: &mut Bindings, data: &Data);

    /// Puts the next solution into the row, in place of the last. If there is none, it leaves the
    /// row as it was at the start, and must be opened before it is asked again.
    fn next(&mut self, row: &mut Bindings, data: &Data) -> bool;
}

/// Runs each operator for each solution of those before it. It ends when the request is stopped.
pub(super) struct Chain {
    steps: Vec<Box<dyn Operator>>,
    /// The step to ask next.
    at: usize,
}

impl Chain {
    pub(super) fn new(mut steps: Vec<Box<dyn Operator>>) -> Self {
        if steps.is_empty() {
            steps.push(once(|_, _| true));
        }
        Self { steps, at: 0 }
    }

    /// Calls `visit` with the row for each solution.
    pub(super) fn for_each(
        &mut self,
        row: &mut Bindings,
        data: &Data,
        mut visit: impl FnMut(&mut Bindings),
    ) {
        self.open(row, data);
        while self.next(row, data) {
            visit(row);
        }
    }

    /// Whether there is a solution. This leaves the row as it is.
    pub(super) fn exists(&mut self, row: &mut Bindings, data: &Data) -> bool {
        row.aside(|row| {
            self.open(row, data);
            self.next(row, data)
        })
    }
}

impl Operator for Chain {
    fn open(&mut self, row: &mut Bindings, data: &Data) {
        self.at = 0;
        self.steps[0].open(row, data);
    }

    fn next(&mut self, row: &mut Bindings, data: &Data) -> bool {
        while data.watch().step() {
            if self.steps[self.at].next(row, data) {
                let Some(following) = self.steps.get_mut(self.at + 1) else { return true };
                following.open(row, data);
                self.at += 1;
            } else if self.at == 0 {
                break;
            } else {
                self.at -= 1;
            }
        }
        false
    }
}

/// An operator with one solution, if `step` says so. That may bind variables.
pub(super) fn once(step: impl FnMut(&mut Bindings, &Data) -> bool + 'static) -> Box<dyn Operator> {
    Box::new(Once { step, is_due: false, mark: Mark::default() })
}

struct Once<F> {
    step: F,
    is_due: bool,
    mark: Mark,
}

impl<F: FnMut(&mut Bindings, &Data) -> bool> Operator for Once<F> {
    fn open(&mut self, row: &mut Bindings, _: &Data) {
        (self.is_due, self.mark) = (true, row.mark());
    }

    fn next(&mut self, row: &mut Bindings, data: &Data) -> bool {
        let holds = std::mem::take(&mut self.is_due) && (self.step)(row, data);
        if !holds {
            row.undo(self.mark);
        }
        holds
    }
}

/// An operator with those solutions from `list` that agree with the row. Each has a value, or none,
/// for each of some columns.
pub(super) fn listed<I: Iterator<Item: AsRef<[Option<Value>]>> + 'static>(
    columns: Vec<Slot>,
    list: impl FnMut(&mut Bindings, &Data) -> I + 'static,
) -> Box<dyn Operator> {
    Box::new(Listed { columns, list, solutions: None, mark: Mark::default() })
}

struct Listed<F, I> {
    columns: Vec<Slot>,
    list: F,
    solutions: Option<I>,
    mark: Mark,
}

impl<F, I> Operator for Listed<F, I>
where
    F: FnMut(&mut Bindings, &Data) -> I,
    I: Iterator<Item: AsRef<[Option<Value>]>>,
{
    fn open(&mut self, row: &mut Bindings, data: &Data) {
        (self.mark, self.solutions) = (row.mark(), None);
        self.solutions = Some((self.list)(row, data));
    }

    fn next(&mut self, row: &mut Bindings, data: &Data) -> bool {
        row.undo(self.mark);
        while data.watch().step()
            && let Some(solution) = self.solutions.as_mut().and_then(I::next)
        {
            let mut values = self.columns.iter().zip(solution.as_ref());
            if values.all(|(slot, value)| value.clone().is_none_or(|it| row.bind(*slot, it))) {
                return true;
            }
            row.undo(self.mark);
        }
        self.solutions = None;
        false
    }
}

/// The solutions of a pattern, or else the row as it is.
pub(super) struct Optional {
    inner: Chain,
    has_answered: bool,
    has_ended: bool,
}

impl Optional {
    pub(super) fn new(inner: Chain) -> Self {
        Self { inner, has_answered: false, has_ended: false }
    }
}

impl Operator for Optional {
    fn open(&mut self, row: &mut Bindings, data: &Data) {
        (self.has_answered, self.has_ended) = (false, false);
        self.inner.open(row, data);
    }

    fn next(&mut self, row: &mut Bindings, data: &Data) -> bool {
        self.has_ended = self.has_ended || !self.inner.next(row, data);
        !std::mem::replace(&mut self.has_answered, true) || !self.has_ended
    }
}

pub(super) struct Union {
    branches: [Chain; 2],
    at: usize,
}

impl Union {
    pub(super) fn new(branches: [Chain; 2]) -> Self {
        Self { branches, at: 0 }
    }
}

impl Operator for Union {
    fn open(&mut self, row: &mut Bindings, data: &Data) {
        self.at = 0;
        self.branches[0].open(row, data);
    }

    fn next(&mut self, row: &mut Bindings, data: &Data) -> bool {
        while !self.branches[self.at].next(row, data) {
            self.at += 1;
            let Some(branch) = self.branches.get_mut(self.at) else { return false };
            branch.open(row, data);
        }
        true
    }
}

/// The solutions that differ from all before them in some slots.
pub(super) struct Distinct {
    inner: Chain,
    slots: Vec<Slot>,
    /// How many it remembers before it starts anew.
    memory: usize,
    seen: HashSet<Cells>,
    charge: Charge,
    buffer: Vec<Option<Value>>,
}

impl Distinct {
    pub(super) fn new(inner: Chain, slots: Vec<Slot>, memory: usize, data: &Data) -> Self {
        let (seen, buffer) = Default::default();
        Self { inner, slots, memory, seen, charge: data.watch().charge(), buffer }
    }

    fn forget(&mut self) {
        // A new one, since clearing takes as long as the set has ever been large.
        self.seen = HashSet::default();
        self.charge.keep_only(0);
    }
}

impl Operator for Distinct {
    fn open(&mut self, row: &mut Bindings, data: &Data) {
        self.forget();
        self.inner.open(row, data);
    }

    fn next(&mut self, row: &mut Bindings, data: &Data) -> bool {
        while self.inner.next(row, data) {
            row.copy(&self.slots, &mut self.buffer);
            if !self.seen.contains(&self.buffer[..]) {
                if self.seen.len() == self.memory {
                    self.forget();
                }
                let (cells, weight) = keep(row.values(&self.slots));
                return self.seen.insert(cells) && data.hold(&mut self.charge, weight);
            }
        }
        false
    }
}

/// The solutions whose positions are in a range.
pub(super) struct Slice {
    inner: Chain,
    range: Range<usize>,
    position: usize,
    mark: Mark,
}

impl Slice {
    pub(super) fn new(inner: Chain, range: Range<usize>) -> Self {
        Self { inner, range, position: 0, mark: Mark::default() }
    }
}

impl Operator for Slice {
    fn open(&mut self, row: &mut Bindings, data: &Data) {
        (self.position, self.mark) = (0, row.mark());
        self.inner.open(row, data);
    }

    fn next(&mut self, row: &mut Bindings, data: &Data) -> bool {
        while self.position < self.range.end && self.inner.next(row, data) {
            self.position += 1;
            if self.position > self.range.start {
                return true;
            }
        }
        row.undo(self.mark);
        false
    }
}
