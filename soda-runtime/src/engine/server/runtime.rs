//! Waiting for an async client from code that is not async.

use std::time::Duration;
use std::{panic, thread};

use tokio::runtime::{Builder, Handle};

use crate::error::{Error, ErrorKind, Result};

/// A runtime that can be used, and dropped, on any thread: also on one of another runtime.
pub(crate) struct Runtime {
    /// `None` only while it is being dropped.
    runtime: Option<tokio::runtime::Runtime>,
}

impl Runtime {
    pub(crate) fn new(builder: &mut Builder) -> Result<Self> {
        Ok(Self { runtime: Some(builder.enable_all().thread_name("soda-client").build()?) })
    }

    /// Runs a request on this thread if it can, which saves two switches of thread.
    pub(crate) fn wait<T: Send>(
        &self,
        limit: Duration,
        request: impl Future<Output = T> + Send,
    ) -> Result<T> {
        let run = || {
            let timed = async { tokio::time::timeout(limit, request).await.ok() };
            self.runtime.as_ref()?.block_on(timed)
        };
        // tokio refuses to block a thread that may be driving tasks.
        let answer = if Handle::try_current().is_ok() {
            thread::scope(|scope| {
                let helper = thread::Builder::new().spawn_scoped(scope, run)?;
                Ok::<_, Error>(helper.join().unwrap_or_else(|cause| panic::resume_unwind(cause)))
            })?
        } else {
            run()
        };
        answer.ok_or_else(|| {
            Error::new(ErrorKind::Io, format!("the server did not answer within {limit:?}"))
        })
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
