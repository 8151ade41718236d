//! Room on the stack for deep requests. Ordinary ones run on the caller's thread.

use std::{panic, thread};

use crate::error::{Error, Result};

/// The depth that any thread has room for. Unoptimised frames are some ten times as large.
const SHALLOW: usize = if cfg!(debug_assertions) { 32 } else { 96 };

/// Twice what the parser or the evaluator takes for one level without optimisation. Pages that
/// are never touched cost nothing.
const BYTES_PER_LEVEL: usize = 96 << 10;

/// A thread with room for recursion of this depth, unless the current one will do.
pub(super) fn thread_for(depth: usize) -> Option<thread::Builder> {
    let size = (2 << 20) + depth * BYTES_PER_LEVEL;
    (depth > SHALLOW).then(|| thread::Builder::new().name("soda-sparql".into()).stack_size(size))
}

/// Does work that recurses to this depth.
pub(crate) fn with_stack<T: Send>(
    depth: usize,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let Some(builder) = thread_for(depth) else { return work() };
    thread::scope(|scope| {
        let worker = builder.spawn_scoped(scope, work).map_err(no_thread)?;
        worker.join().unwrap_or_else(|payload| panic::resume_unwind(payload))
    })
}

pub(super) fn no_thread(cause: std::io::Error) -> Error {
    Error::from(cause).context("cannot start a thread for a deeply nested request")
}
