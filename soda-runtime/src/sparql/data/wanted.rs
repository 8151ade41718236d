//! The predicate and the object of a search, tested on the bytes of a record.

use std::rc::Rc;

use foldhash::HashSet;

use super::interval::Interval;
use super::predicate::Predicate;
use crate::error::Result;
use crate::record::{LazyNode, Name, Value};

/// What is `None` matches anything.
pub(super) struct Wanted<'a> {
    pub(super) predicate: Option<Rc<Predicate>>,
    pub(super) object: Option<Value<'a>>,
    pub(super) interval: Option<Interval>,
}

impl Wanted<'_> {
    /// Whether a slot may hold matches.
    #[inline(always)]
    fn is_in(&self, slot: &Name) -> bool {
        self.predicate.as_ref().is_none_or(|it| it.is_in(slot))
    }

    /// Calls `emit` with the slot, the position from 1 and the value of each match in a node.
    #[inline]
    pub(super) fn each_in(
        &self,
        node: &LazyNode<'_>,
        mut emit: impl FnMut(&Name, u64, Value<'_>) -> Result<()>,
    ) -> Result<()> {
        let predicate = self.predicate.as_deref();
        let mut members = predicate.is_some_and(Predicate::is_any_member).then(HashSet::default);
        let slots = node.shape().slots.iter().map(|slot| &slot.name).enumerate();
        for (index, name) in slots.filter(|(_, name)| self.is_in(name)) {
            for (value, position) in node.slot(index)?.zip(1..) {
                let value = value?;
                let is_match = predicate.is_none_or(|it| it.takes(name, position))
                    && self.object.is_none_or(|it| it == value)
                    && self
                        .interval
                        .is_none_or(|it| value.integer().is_none_or(|n| it.contains(n)))
                    && members.as_mut().is_none_or(|it| value.part().is_some() || it.insert(value));
                if is_match {
                    emit(name, position, value)?;
                }
            }
        }
        Ok(())
    }
}
