//! The row of a query, which operators bind variables in and take them back from.

use crate::sparql::data::Value;

/// The place of a variable in the row.
pub(super) type Slot = usize;

/// A state of the row to go back to.
#[derive(Clone, Copy, Default)]
pub(super) struct Mark(usize);

#[derive(Clone)]
pub(super) struct Bindings {
    values: Vec<Option<Value>>,
    /// The slots that have values, in the order in which they got them.
    trail: Vec<Slot>,
    /// Differs from one solution to the next.
    solution: u64,
}

impl Bindings {
    pub(super) fn new(slots: usize) -> Self {
        Self { values: vec![None; slots], trail: Vec::with_capacity(slots), solution: 0 }
    }

    #[inline]
    pub(super) fn get(&self, slot: Slot) -> Option<&Value> {
        self.values[slot].as_ref()
    }

    /// The value, to be replaced by an equal one.
    #[inline]
    pub(super) fn get_mut(&mut self, slot: Slot) -> Option<&mut Value> {
        self.values[slot].as_mut()
    }

    /// Gives a slot a value, and tells whether that agrees with any that it has.
    #[inline]
    pub(super) fn bind(&mut self, slot: Slot, value: Value) -> bool {
        match &mut self.values[slot] {
            Some(known) => *known == value,
            empty => {
                *empty = Some(value);
                self.trail.push(slot);
                true
            }
        }
    }

    #[inline]
    pub(super) fn mark(&self) -> Mark {
        Mark(self.trail.len())
    }

    #[inline]
    pub(super) fn undo(&mut self, mark: Mark) {
        self.solution += 1;
        while self.trail.len() > mark.0
            && let Some(slot) = self.trail.pop()
        {
            self.values[slot] = None;
        }
    }

    /// A number that is the same for all expressions of one solution, and for no other.
    pub(super) fn solution(&self) -> u64 {
        self.solution
    }

    /// Lets `look` change the row, and then puts it back as it was.
    pub(super) fn aside<T>(&mut self, look: impl FnOnce(&mut Self) -> T) -> T {
        let (mark, solution, found) = (self.mark(), self.solution, look(self));
        self.undo(mark);
        self.solution = solution;
        found
    }

    pub(super) fn values<'a>(
        &'a self,
        slots: &'a [Slot],
    ) -> impl Iterator<Item = Option<&'a Value>> {
        slots.iter().map(|slot| self.get(*slot))
    }

    /// Puts the values of some slots into a buffer, in place of what it holds.
    #[inline]
    pub(super) fn copy(&self, slots: &[Slot], buffer: &mut Vec<Option<Value>>) {
        buffer.clear();
        buffer.extend(slots.iter().map(|slot| self.values[*slot].clone()));
    }
}

/// A term of a pattern.
pub(super) enum Place {
    Constant(Value),
    Variable(Slot),
}

impl Place {
    #[inline]
    pub(super) fn get<'a>(&'a self, row: &'a Bindings) -> Option<&'a Value> {
        match self {
            Self::Constant(value) => Some(value),
            Self::Variable(slot) => row.get(*slot),
        }
    }

    /// The slot, if this is a variable without a value.
    #[inline]
    pub(super) fn vacancy(&self, row: &Bindings) -> Option<Slot> {
        match self {
            Self::Variable(slot) if row.get(*slot).is_none() => Some(*slot),
            _ => None,
        }
    }
}
