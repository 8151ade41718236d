//! How much stack a request takes. Ordinary ones run on the caller's.

use crate::error::Result;
use crate::stack::with_room;

/// The depth that any thread has room for, even without optimisation.
const SHALLOW: usize = 32;

/// Twice what the parser or the evaluator takes for one level without optimisation.
const BYTES_PER_LEVEL: usize = 32 << 10;

/// The room for recursion of this depth, unless the current thread will do.
pub(super) fn room_for(depth: usize) -> Option<usize> {
    (depth > SHALLOW).then_some(depth * BYTES_PER_LEVEL)
}

/// Does work that recurses to this depth.
pub(crate) fn with_stack<T: Send>(
    depth: usize,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    match room_for(depth) {
        Some(bytes) => with_room(bytes, work)?,
        None => work(),
    }
}
