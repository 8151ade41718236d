//! What ends a request early: its first error, its time limit or its cancellation.
//!
//! Operators pass on no errors: the first is kept here, all further reads find nothing, and
//! results are let out only while there is none.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::MemoryBudget;
use crate::error::{Error, ErrorKind, Result};

/// Steps of work between two looks at the clock.
const STEPS_PER_CHECK: u32 = 64;

/// Stops a query or an update from another thread. Clones share their state.
///
/// ```
/// use soda_runtime::sparql::{self, Cancellation, Options};
/// use soda_runtime::{ErrorKind, MemorySource};
///
/// let cancellation = Cancellation::new();
/// let options = Options::new().cancellation(cancellation.clone());
/// cancellation.cancel();
/// let outcome = sparql::query(MemorySource::default(), "ASK {}", &options);
/// assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Limit);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// One that has not been cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Ends every request that was given this, with [`ErrorKind::Limit`].
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }
}

thread_local! {
    /// The request that this thread is working on. A view runs queries of its own while it is
    /// read through [`Source`](crate::Source), which has no way to pass on a time limit.
    static CURRENT: RefCell<Option<Arc<Watch>>> = const { RefCell::new(None) };
}

/// Watches over one request.
pub(crate) struct Watch {
    stopped: AtomicBool,
    error: Mutex<Option<Error>>,
    steps: AtomicU32,
    /// The bytes of all its charges.
    pub(super) held: AtomicUsize,
    limits: Limits,
}

#[derive(Clone, Default)]
struct Limits {
    time: Option<(Instant, Duration)>,
    cancellation: Option<Cancellation>,
    budget: Option<MemoryBudget>,
}

impl Watch {
    pub(crate) fn start(
        time_limit: Option<Duration>,
        cancellation: Option<Cancellation>,
        budget: Option<MemoryBudget>,
    ) -> Arc<Self> {
        let time = time_limit.map(|limit| (Instant::now(), limit));
        Self::new(Limits { time, cancellation, budget })
    }

    /// A watch with the same limits, for a part of the request that can be stopped alone.
    pub(crate) fn fork(&self) -> Arc<Self> {
        Self::new(self.limits.clone())
    }

    /// A watch with the limits of the request that this thread is working on, if any.
    pub(crate) fn inherit() -> Arc<Self> {
        Self::new(
            CURRENT.with_borrow(|it| it.as_ref().map(|it| it.limits.clone())).unwrap_or_default(),
        )
    }

    pub(super) fn budget(&self) -> &MemoryBudget {
        self.limits.budget.as_ref().unwrap_or_else(|| MemoryBudget::of_process())
    }

    /// Does work for this request.
    #[inline]
    pub(crate) fn enter<T>(self: &Arc<Self>, work: impl FnOnce() -> T) -> T {
        struct Restore(Option<Arc<Watch>>);
        impl Drop for Restore {
            fn drop(&mut self) {
                CURRENT.set(self.0.take());
            }
        }
        let has_limits =
            !matches!(self.limits, Limits { time: None, cancellation: None, budget: None });
        let _restore = has_limits.then(|| Restore(CURRENT.replace(Some(Arc::clone(self)))));
        work()
    }

    fn new(limits: Limits) -> Arc<Self> {
        let (stopped, error, steps, held) = Default::default();
        Arc::new(Self { stopped, error, steps, held, limits })
    }

    /// Fails if the request that this thread is working on is past its limits. A scan calls this,
    /// since its reader cannot step in between two matches.
    #[inline]
    pub(crate) fn poll_current() -> Result<()> {
        CURRENT.with_borrow(|current| current.as_ref().map_or(Ok(()), |it| it.poll()))
    }

    /// Counts a step of work, and tells whether to go on.
    #[inline]
    pub(crate) fn step(&self) -> bool {
        // One thread works at a time, so the count needs no atomic addition.
        let steps = self.steps.load(Relaxed);
        self.steps.store(steps.wrapping_add(1), Relaxed);
        if steps.is_multiple_of(STEPS_PER_CHECK) {
            self.ok(self.check_limits());
        }
        !self.stopped.load(Relaxed)
    }

    /// Like [`check`](Self::check), but leaves the reason to stop for the request to report.
    #[inline]
    pub(crate) fn poll(&self) -> Result<()> {
        if self.step() { Ok(()) } else { self.check_limits().and(Err(cancelled())) }
    }

    /// Like [`step`](Self::step), but gives the reason to stop.
    pub(crate) fn check(&self) -> Result<()> {
        if self.step() {
            return Ok(());
        }
        Err(self.error.lock().take().unwrap_or_else(cancelled))
    }

    pub(crate) fn check_limits(&self) -> Result<()> {
        if self.limits.cancellation.as_ref().is_some_and(|it| it.0.load(Relaxed)) {
            return Err(cancelled());
        }
        match self.limits.time {
            Some((start, limit)) if start.elapsed() >= limit => {
                let message = format!("the request ran longer than its time limit of {limit:?}");
                Err(Error::new(ErrorKind::Limit, message))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn cancel(&self) {
        self.fail(cancelled());
    }

    /// Stops the request with this error, unless it has stopped already.
    #[cold]
    pub(crate) fn fail(&self, error: Error) {
        self.error.lock().get_or_insert(error);
        self.stopped.store(true, Relaxed);
    }

    /// The value, or nothing after stopping the request with the error.
    #[inline]
    pub(crate) fn ok<T>(&self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.fail(error)).ok()
    }
}

fn cancelled() -> Error {
    Error::new(ErrorKind::Limit, "the request was cancelled")
}
