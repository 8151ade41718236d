//! How deep reading or writing is inside an object, and the stack that this takes.

use crate::error::{Error, ErrorKind, Result};
use crate::limits::MAX_NESTING;
use crate::stack;

/// Without optimisation a level takes several KiB of stack, so a thread's 2 MiB would not last to
/// the limit. From this level on, work goes on on a stack of its own.
const SHALLOW: u16 = 24;
const STACK_BYTES: usize = 64 << 20;

/// How many tuples and collections a value is inside.
#[derive(Clone, Copy, Default)]
pub struct Depth {
    level: u16,
    stack: Stack,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Stack {
    #[default]
    Callers,
    /// The node at this depth starts the new one.
    New,
    Own,
}

impl Depth {
    /// The depth of the members of a container.
    #[inline]
    pub(super) fn deeper(self) -> Result<Self> {
        // Each level of a recursive type takes two of these if it goes through a `Vec`.
        if usize::from(self.level) < 2 * MAX_NESTING {
            return Ok(Self { level: self.level + 1, ..self });
        }
        let message =
            format!("tuples are nested deeper than the limit of {MAX_NESTING}, or in a cycle");
        Err(Error::new(ErrorKind::Limit, message))
    }

    /// The depth of the fields of a node. A type can recur only through nodes.
    #[inline]
    pub(super) fn in_node(self) -> Result<Self> {
        let stack = match self.stack {
            Stack::Callers if self.level < SHALLOW => Stack::Callers,
            Stack::Callers => Stack::New,
            Stack::New | Stack::Own => Stack::Own,
        };
        Self { stack, ..self }.deeper()
    }

    /// Does the work for the node whose fields have this depth.
    #[inline]
    pub(super) fn with_room<T>(self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        if self.stack != Stack::New {
            return work();
        }
        let (mut work, mut result) = (Some(work), None);
        on_new_stack(&mut || result = work.take().map(|work| work()))?;
        result.unwrap_or_else(|| {
            Err(Error::new(ErrorKind::Limit, "there is no stack to go deeper on"))
        })
    }
}

/// Not generic, so that each derived type does not get a copy.
#[cold]
fn on_new_stack(work: &mut dyn FnMut()) -> Result<()> {
    struct Lent<'a>(&'a mut dyn FnMut());
    // SAFETY: The work reads or writes a user's value, which is `Send`, and borrows a session,
    // which is `Send` too. Only those borrows are not, because of the cells in them. The one thread
    // that has other borrows of the same cells waits until the work has ended.
    #[expect(unsafe_code, reason = "256 levels need a larger stack, and only a thread has one")]
    unsafe impl Send for Lent<'_> {}

    let lent = Lent(work);
    // The braces make the closure take the wrapper, and not just its field.
    stack::with_room(STACK_BYTES, move || ({ lent }.0)())
}
