//! The limits of a request, for work that reads a source without SPARQL.

use std::sync::Arc;
use std::{fmt, iter};

use oxrdf::{NamedOrBlankNode, NamedOrBlankNodeRef, QuadRef};

use super::options::Options;
use crate::error::Result;
use crate::source::stream::{Stream, until_error};
use crate::source::{Pattern, Quads, Reifications, Shortcut, Source, Watch};

/// A source whose reads fail with [`Limit`](crate::ErrorKind::Limit) once a time limit has passed
/// or the work is cancelled. That also stops a view that is being computed, and a scan of a
/// database that finds nothing.
///
/// ```
/// use soda_runtime::sparql::{Cancellation, Limited, Options};
/// use soda_runtime::{Database, ErrorKind, Pattern, Source};
///
/// let (db, cancellation) = (Database::in_memory()?, Cancellation::new());
/// let source = Limited::new(db.source()?, &Options::new().cancellation(cancellation.clone()));
/// cancellation.cancel();
/// let first = source.quads(&Pattern::any()).next();
/// assert_eq!(first.unwrap().unwrap_err().kind(), ErrorKind::Limit);
/// # Ok::<(), soda_runtime::Error>(())
/// ```
pub struct Limited {
    source: Arc<dyn Source>,
    watch: Arc<Watch>,
}

impl Limited {
    /// Takes the [time limit](Options::time_limit), counted from now, and the
    /// [cancellation](Options::cancellation) of some options.
    pub fn new(source: impl Source, options: &Options) -> Self {
        Self { source: Arc::new(source), watch: options.start_watch() }
    }

    fn stream<T: 'static>(&self, open: impl FnOnce() -> Stream<T>) -> Stream<T> {
        let (mut items, watch) = (self.watch.enter(open), Arc::clone(&self.watch));
        Box::new(until_error(iter::from_fn(move || match watch.poll() {
            Ok(()) => watch.enter(|| items.next()),
            Err(error) => Some(Err(error)),
        })))
    }
}

impl Source for Limited {
    fn quads(&self, pattern: &Pattern) -> Quads {
        self.stream(|| self.source.quads(pattern))
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        self.watch.enter(|| self.source.graphs())
    }

    fn contains_graph(&self, name: NamedOrBlankNodeRef<'_>) -> Result<bool> {
        self.watch.enter(|| self.source.contains_graph(name))
    }

    fn estimate(&self, pattern: &Pattern) -> u64 {
        self.source.estimate(pattern)
    }

    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        self.watch.enter(|| self.source.prefixes())
    }

    fn triplesets(&self) -> Result<Vec<NamedOrBlankNode>> {
        self.watch.enter(|| self.source.triplesets())
    }

    fn triplesets_of(&self, quad: QuadRef<'_>) -> Result<Vec<NamedOrBlankNode>> {
        self.source.triplesets_of(quad)
    }

    fn quads_in(&self, pattern: &Pattern, tripleset: NamedOrBlankNodeRef<'_>) -> Quads {
        self.stream(|| self.source.quads_in(pattern, tripleset))
    }

    fn reifications(&self, pattern: &Pattern) -> Reifications {
        self.stream(|| self.source.reifications(pattern))
    }

    #[expect(private_interfaces)]
    fn shortcut(&self) -> Option<Shortcut<'_>> {
        Some(Shortcut::Watched(&*self.source, &self.watch))
    }
}

impl fmt::Debug for Limited {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Limited").finish_non_exhaustive()
    }
}
