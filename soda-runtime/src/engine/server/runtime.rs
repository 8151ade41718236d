//! Waiting for an async client from code that is not async.

use std::time::Duration;
use std::{panic, thread};

use tokio::runtime::{Builder, Handle, RuntimeFlavor};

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

    /// Runs a request, for at most some time.
    ///
    /// A runtime without threads runs it on this one, which saves two switches of thread, unless
    /// this one may be driving tasks: tokio refuses to block those. One with threads uses a new
    /// one, so that a client with large futures needs no room on the caller's stack.
    pub(crate) fn wait<T: Send>(
        &self,
        limit: Duration,
        request: impl Future<Output = T> + Send,
    ) -> Result<T> {
        let run = || {
            let timed = async { tokio::time::timeout(limit, request).await.ok() };
            self.runtime.as_ref()?.block_on(timed)
        };
        let flavor = self.runtime.as_ref().map(|runtime| runtime.handle().runtime_flavor());
        let answer = if flavor == Some(RuntimeFlavor::MultiThread) || Handle::try_current().is_ok()
        {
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
