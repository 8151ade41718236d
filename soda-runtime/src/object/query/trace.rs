//! What a query tells `metrics` and `tracing`.

use std::fmt;

use tracing::Span;
use tracing::field::{Empty, display};

use super::filter::Condition;
use super::selection::Way;
use crate::dataset::meter::Operation;
use crate::error::Result;
use crate::model::description::Concept;
use crate::object::PersistenceManager;

/// The span of a query. It lasts as long as results can be taken, and holds no operand, since that
/// may be a secret.
pub(super) struct Trace(Span);

/// How many objects a stream has given, which its span learns at its end.
pub(super) struct Count {
    trace: Trace,
    pub(super) rows: usize,
}

impl Drop for Count {
    fn drop(&mut self) {
        self.trace.rows(self.rows);
    }
}

impl Trace {
    /// Runs a query, once the nodes are up to date in the properties that `is_read` takes.
    pub(super) fn run<R>(
        manager: &PersistenceManager,
        class: &'static Concept,
        condition: &Condition,
        is_read: &dyn Fn(&str) -> bool,
        run: impl FnOnce(&Self) -> Result<R>,
    ) -> Result<R> {
        let this = Self(tracing::debug_span!(
            target: "soda", "query", class = class.name, plan = Empty, rows = Empty, time = Empty
        ));
        manager.session.backing.meter.measure_in(&this.0, Operation::Query, || {
            condition.check()?;
            manager.session.backing.types.admit(class)?;
            manager.settle_for(class, is_read)?;
            run(&this)
        })
    }

    pub(super) fn plan(&self, way: &Way) {
        self.0.record("plan", display(way));
    }

    pub(super) fn rows(&self, count: usize) {
        self.0.record("rows", count);
    }

    pub(super) fn count(&self) -> Count {
        Count { trace: Self(self.0.clone()), rows: 0 }
    }
}

impl fmt::Display for Way {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Scan => f.write_str("scan the extent"),
            Self::Gather(source, _) => write!(f, "look up {source}"),
            Self::Walk(source) => write!(f, "walk {source}"),
            Self::Search { is_indexed: true } => f.write_str("search the word index"),
            Self::Search { is_indexed: false } => f.write_str("search all texts"),
            Self::Count(source) => write!(f, "count in {source}"),
        }
    }
}
