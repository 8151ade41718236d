//! The union of several stores.

use std::fmt;
use std::sync::Arc;

use oxrdf::BlankNode;

use super::{Capability, Edit, Store, read_only};
use crate::error::Result;
use crate::source::relabel::{Labels, Relabelled};
use crate::source::{Merged, Source};

/// Several stores as one. Equal statements merge and unite their triplesets, and edits go to the
/// one store that is designated for them.
///
/// The blank nodes of different stores stay different. Only those of the designated store keep
/// their labels.
#[derive(Clone, Default)]
#[must_use]
pub struct Multiplexer {
    designated: Option<Arc<dyn Store>>,
    others: Vec<(Arc<dyn Store>, Marked)>,
}

impl Multiplexer {
    /// A read-only one, as yet without stores.
    pub fn new() -> Self {
        Self::default()
    }

    /// One that reads a store and writes to it.
    pub fn writing_to(store: impl Store) -> Self {
        Self { designated: Some(Arc::new(store)), others: Vec::new() }
    }

    /// Adds a store that is only read.
    pub fn with(mut self, store: impl Store) -> Self {
        let mark = format!("s{}_", uuid::Uuid::now_v7().simple());
        self.others.push((Arc::new(store), Marked(mark.into())));
        self
    }
}

impl Store for Multiplexer {
    /// Each store is read at a moment of its own.
    fn snapshot(&self) -> Result<Arc<dyn Source>> {
        let others = self.others.iter().map(|(store, labels)| {
            Ok(Arc::new(Relabelled { source: store.snapshot()?, labels: labels.clone() }) as _)
        });
        let sources = self.designated.iter().map(Store::snapshot).chain(others);
        Ok(Arc::new(Merged(sources.collect::<Result<_>>()?)))
    }

    /// A pattern matches only the statements of the designated store.
    fn apply(&self, edits: &[Edit]) -> Result<Vec<u64>> {
        match &self.designated {
            Some(store) => store.apply(edits),
            None => Err(read_only("the multiplexer has no store that is designated for it")),
        }
    }

    fn supports(&self, capability: Capability) -> bool {
        let others = self.others.iter().filter(|_| capability != Capability::Write);
        let mut stores = self.designated.iter().chain(others.map(|(store, _)| store));
        stores.any(|store| store.supports(capability))
    }
}

impl fmt::Debug for Multiplexer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Multiplexer").finish_non_exhaustive()
    }
}

/// Labels that start with a mark of their store.
#[derive(Clone)]
struct Marked(Arc<str>);

impl Labels for Marked {
    fn outward(&self, node: &BlankNode) -> BlankNode {
        BlankNode::new_unchecked([&*self.0, node.as_str()].concat())
    }

    fn inward(&self, node: &BlankNode) -> Option<BlankNode> {
        node.as_str().strip_prefix(&*self.0).map(BlankNode::new_unchecked)
    }
}
