//! Operation counts and timings, and the `tracing` span of each operation.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::error::{ErrorKind, Result};

/// A kind of work that is counted and timed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Operation {
    /// The commit of a transaction. Each attempt counts.
    Commit,
    /// A typed query or one in SPARQL. If it streams its rows, then up to where they can be asked for.
    Query,
    /// A SPARQL update, without its commit.
    Update,
    /// An import of documents.
    Import,
    /// An export.
    Export,
    /// One round of replication from this database.
    Replication,
}

impl Operation {
    const ALL: [Self; 6] =
        [Self::Commit, Self::Query, Self::Update, Self::Import, Self::Export, Self::Replication];

    /// Its name, which is also that of its span.
    pub fn name(self) -> &'static str {
        ["commit", "query", "update", "import", "export", "replication"][self as usize]
    }

    /// A span's name must be a literal.
    fn span(self) -> tracing::Span {
        match self {
            Self::Commit => tracing::debug_span!(target: "soda", "commit"),
            Self::Query => tracing::debug_span!(target: "soda", "query"),
            Self::Update => tracing::debug_span!(target: "soda", "update"),
            Self::Import => tracing::debug_span!(target: "soda", "import"),
            Self::Export => tracing::debug_span!(target: "soda", "export"),
            Self::Replication => tracing::debug_span!(target: "soda", "replication"),
        }
    }
}

/// How often an operation ran, and for how long.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// How often it ended, well or not.
    pub count: u64,
    /// How often it ended in an error.
    pub failures: u64,
    /// How many of those were conflicts.
    pub conflicts: u64,
    /// How long all runs took together.
    pub time: Duration,
}

/// What a database has done since it was opened: see
/// [`Database::metrics`](crate::Database::metrics). It displays as a table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Metrics([Tally; Operation::ALL.len()]);

impl Metrics {
    /// The tally of one operation.
    pub fn of(&self, operation: Operation) -> Tally {
        self.0[operation as usize]
    }

    /// All operations with their tallies.
    pub fn iter(&self) -> impl Iterator<Item = (Operation, Tally)> {
        Operation::ALL.into_iter().zip(self.0)
    }
}

impl fmt::Display for Metrics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:12}{:>10}{:>10}{:>10}{:>12}", "", "count", "failures", "conflicts", "time")?;
        self.iter().try_for_each(|(operation, Tally { count, failures, conflicts, time })| {
            let name = operation.name();
            write!(f, "\n{name:12}{count:>10}{failures:>10}{conflicts:>10}{time:>12.1?}")
        })
    }
}

#[derive(Default)]
pub(crate) struct Meter([Counters; Operation::ALL.len()]);

#[derive(Default)]
struct Counters {
    count: AtomicU64,
    failures: AtomicU64,
    conflicts: AtomicU64,
    nanoseconds: AtomicU64,
}

impl Meter {
    /// Runs an operation inside its span, and counts it.
    pub(crate) fn measure<T>(
        &self,
        operation: Operation,
        run: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        self.measure_in(&operation.span(), operation, run)
    }

    /// The same in a span of the caller's, which gets the `time` if it has such a field.
    pub(crate) fn measure_in<T>(
        &self,
        span: &tracing::Span,
        operation: Operation,
        run: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let (_entered, start) = (span.enter(), Instant::now());
        let (result, time, counters) = (run(), start.elapsed(), &self.0[operation as usize]);
        span.record("time", tracing::field::debug(time));
        counters.nanoseconds.fetch_add(time.as_nanos() as u64, Relaxed);
        counters.count.fetch_add(1, Relaxed);
        result.inspect_err(|error| {
            tracing::debug!(target: "soda", kind = ?error.kind(), "failed");
            counters.failures.fetch_add(1, Relaxed);
            counters.conflicts.fetch_add((error.kind() == ErrorKind::Conflict).into(), Relaxed);
        })
    }

    pub(crate) fn read(&self) -> Metrics {
        Metrics(self.0.each_ref().map(|counters| Tally {
            count: counters.count.load(Relaxed),
            failures: counters.failures.load(Relaxed),
            conflicts: counters.conflicts.load(Relaxed),
            time: Duration::from_nanos(counters.nanoseconds.load(Relaxed)),
        }))
    }
}
