//! Reading parts that lie outside their owner's record, where several statements may lead to one.

use std::cell::{Cell, RefCell};

use foldhash::HashSet;

use super::Context;
use crate::dataset::place::{Locate, Located};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::record::Address;

/// How often the parts below one shared part may be read anew. A struct gets a copy of a part for
/// each path to it, and a few statements can make exponentially many paths.
const MAX_REPEATS: u32 = 1 << 16;

impl Context<'_> {
    /// Reads a part that is in another record than the one that leads to it.
    pub(super) fn outside<T>(&self, read: impl FnOnce(&Context<'_>) -> Result<T>) -> Result<T> {
        if self.is_outside {
            return read(self);
        }
        self.surroundings.note_shared_part();
        let (seen, count) = Default::default();
        let others = &Repeats { others: self.others, seen, count };
        read(&Context { others, is_outside: true, ..*self })
    }
}

/// Finds nodes, and counts those that it has found before.
struct Repeats<'a> {
    others: &'a dyn Locate,
    seen: RefCell<HashSet<Oid>>,
    count: Cell<u32>,
}

impl Locate for Repeats<'_> {
    fn locate(&self, node: &Address) -> Result<Option<Located>> {
        let is_repeat = !self.seen.borrow_mut().insert(node.subject.clone());
        self.count.set(self.count.get() + u32::from(is_repeat));
        if self.count.get() > MAX_REPEATS {
            let message =
                format!("shared tuples would be copied more than the limit of {MAX_REPEATS} times");
            return Err(Error::new(ErrorKind::Limit, message));
        }
        self.others.locate(node)
    }
}
