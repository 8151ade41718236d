//! Room on the stack, for recursion whose depth is up to a user's data or query.
//!
//! The room is a thread, since that takes no code for any particular processor. Only the pages of
//! its stack that are used take memory.

use std::{panic, thread};

use crate::error::{Error, Result};

/// A thread with so many bytes of stack more than usual.
pub(crate) fn thread_with(bytes: usize) -> thread::Builder {
    thread::Builder::new().name("soda-deep".into()).stack_size((2 << 20) + bytes)
}

/// Does work on such a thread, and waits for it.
pub(crate) fn with_room<T: Send>(bytes: usize, work: impl FnOnce() -> T + Send) -> Result<T> {
    thread::scope(|scope| {
        let worker = thread_with(bytes).spawn_scoped(scope, work).map_err(no_thread)?;
        Ok(worker.join().unwrap_or_else(|payload| panic::resume_unwind(payload)))
    })
}

pub(crate) fn no_thread(cause: std::io::Error) -> Error {
    Error::from(cause).context("cannot start a thread for deeply nested work")
}
