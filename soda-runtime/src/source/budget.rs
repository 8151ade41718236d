//! The memory that requests may hold between them.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock};

use oxrdf::{GraphNameRef, QuadRef, TermRef};

use super::Watch;
use crate::error::{Error, ErrorKind, Result};

/// A request draws on a budget in portions, each once it has used it up. So small requests go on
/// working while a large one has taken all.
const PORTION: usize = 1 << 20;

static OF_PROCESS: LazyLock<MemoryBudget> =
    LazyLock::new(|| MemoryBudget::new(MemoryBudget::DEFAULT_BYTES));

/// How much memory some requests may hold at a time: for sorts, groups, joins, the changes of
/// updates, and validation. The one that would pass it fails with [`ErrorKind::Limit`].
///
/// Clones share their state. Requests that are given none share [that of the
/// process](Self::of_process).
///
/// ```
/// use soda_runtime::sparql::Options;
/// use soda_runtime::{Database, ErrorKind, MemoryBudget};
///
/// let values = (0..12).map(|it| format!("VALUES ?v{it} {{ 1 2 3 }} ")).collect::<String>();
/// let options = Options::new().memory(MemoryBudget::new(4 << 20));
/// let sorted = Database::in_memory()?.sparql_with(&format!("SELECT * {{ {values} }} ORDER BY ?v9"), &options);
/// assert_eq!(sorted?.into_solutions()?.next().unwrap().unwrap_err().kind(), ErrorKind::Limit);
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MemoryBudget(Arc<Pool>);

#[derive(Debug)]
struct Pool {
    bytes: AtomicUsize,
    portions_taken: AtomicUsize,
}

impl MemoryBudget {
    /// What the budget of the process starts with: 512 MiB.
    pub const DEFAULT_BYTES: usize = 512 << 20;

    /// A budget of its own, of so many bytes.
    pub fn new(bytes: usize) -> Self {
        Self(Arc::new(Pool { bytes: bytes.into(), portions_taken: 0.into() }))
    }

    /// The budget of all requests that have no other.
    pub fn of_process() -> &'static Self {
        &OF_PROCESS
    }

    /// Changes its size. What is held already stays.
    pub fn resize(&self, bytes: usize) {
        self.0.bytes.store(bytes, Relaxed);
    }

    /// Lets what a request holds go from one size to another.
    #[inline]
    pub(super) fn account(&self, before: usize, after: usize) -> Result<()> {
        let (before, after, taken) = (before / PORTION, after / PORTION, &self.0.portions_taken);
        if after < before {
            taken.fetch_sub(before - after, Relaxed);
        } else if after > before {
            let (more, bytes) = (after - before, self.0.bytes.load(Relaxed));
            if taken.fetch_add(more, Relaxed) + more > bytes / PORTION {
                return Err(exhausted(bytes));
            }
        }
        Ok(())
    }
}

#[cold]
fn exhausted(bytes: usize) -> Error {
    let message = format!(
        "the request needs more memory than is left of the budget of {} MiB; \
         ask for less at a time, or raise the budget with --memory or `MemoryBudget`",
        bytes >> 20
    );
    Error::new(ErrorKind::Limit, message)
}

/// Memory that counts against the budget of a request, until this is dropped.
pub(crate) struct Charge {
    watch: Arc<Watch>,
    bytes: usize,
}

impl Watch {
    pub(crate) fn charge(self: &Arc<Self>) -> Charge {
        Charge { watch: Arc::clone(self), bytes: 0 }
    }
}

impl Charge {
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    /// Counts more, even if that is too much.
    #[inline]
    pub(crate) fn add(&mut self, bytes: usize) -> Result<()> {
        self.bytes += bytes;
        let before = self.watch.held.fetch_add(bytes, Relaxed);
        self.watch.budget().account(before, before + bytes)
    }

    pub(crate) fn keep_only(&mut self, bytes: usize) {
        let freed = self.bytes.saturating_sub(bytes);
        self.bytes -= freed;
        let before = self.watch.held.fetch_sub(freed, Relaxed);
        // Only growth fails.
        let _ = self.watch.budget().account(before, before - freed);
    }

    /// The same items, for which this is kept until they are dropped.
    pub(crate) fn along<I: Iterator>(self, items: I) -> impl Iterator<Item = I::Item> {
        items.inspect(move |_| _ = &self)
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.keep_only(0);
    }
}

/// About how much memory the texts of a term take.
pub(crate) fn text_bytes(term: TermRef<'_>) -> usize {
    const ALLOCATION: usize = 16;
    ALLOCATION
        + match term {
            TermRef::NamedNode(iri) => iri.as_str().len(),
            TermRef::BlankNode(blank) => blank.as_str().len(),
            TermRef::Literal(it) if it.datatype() == oxrdf::vocab::xsd::STRING => it.value().len(),
            TermRef::Literal(it) => {
                it.value().len()
                    + it.language().unwrap_or(it.datatype().as_str()).len()
                    + ALLOCATION
            }
            TermRef::Triple(_) => crate::model::triple_term::leaves(term)
                .map(|it| size_of::<oxrdf::Term>() + text_bytes(it))
                .sum(),
        }
}

/// About how much memory a statement takes.
pub(crate) fn quad_bytes(quad: QuadRef<'_>) -> usize {
    let graph = match quad.graph_name {
        GraphNameRef::NamedNode(iri) => Some(iri.into()),
        GraphNameRef::BlankNode(blank) => Some(blank.into()),
        GraphNameRef::DefaultGraph => None,
    };
    let terms = [quad.subject.into(), quad.predicate.into(), quad.object].into_iter().chain(graph);
    size_of::<oxrdf::Quad>() + terms.map(text_bytes).sum::<usize>()
}
