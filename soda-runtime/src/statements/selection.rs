//! Getting statements by pattern and by tripleset.

use std::fmt;
use std::sync::Arc;

use foldhash::HashSet;
use indexmap::IndexSet;
use oxrdf::{GraphName, NamedOrBlankNode, Triple};

use crate::error::Result;
use crate::source::{Pattern, Quads, Source};

/// Some of the statements of a source: at first all, whatever their triplesets.
#[derive(Clone)]
#[must_use]
pub struct Selection {
    source: Arc<dyn Source>,
    pattern: Pattern,
    tripleset: Option<NamedOrBlankNode>,
}

impl Selection {
    /// All statements of a source, such as that of a database or of a manager.
    pub fn new(source: Arc<dyn Source>) -> Self {
        Self { source, pattern: Pattern::any(), tripleset: None }
    }

    /// Sets the pattern that they match.
    pub fn matching(self, pattern: Pattern) -> Self {
        Self { pattern, ..self }
    }

    /// Sets the tripleset that they are in.
    pub fn in_tripleset(self, tripleset: impl Into<NamedOrBlankNode>) -> Self {
        Self { tripleset: Some(tripleset.into()), ..self }
    }

    /// The statements, each once.
    pub fn quads(&self) -> Quads {
        match &self.tripleset {
            Some(tripleset) => self.source.quads_in(&self.pattern, tripleset.as_ref()),
            None => self.source.quads(&self.pattern),
        }
    }

    /// Their triples as a multiset: one for each statement.
    pub fn triples(&self) -> impl Iterator<Item = Result<Triple>> + Send + use<> {
        self.quads().map(|quad| quad.map(Into::into))
    }

    /// Their triples as a set, which is held in memory.
    pub fn distinct_triples(&self) -> impl Iterator<Item = Result<Triple>> + Send + use<> {
        let mut seen = HashSet::default();
        self.triples()
            .filter(move |triple| triple.as_ref().map_or(true, |it| seen.insert(it.clone())))
    }

    /// The graphs that they are in, each once.
    ///
    /// # Errors
    /// If the source fails.
    pub fn graphs(&self) -> Result<Vec<GraphName>> {
        let graphs = self.quads().map(|quad| Ok(quad?.graph_name));
        Ok(graphs.collect::<Result<IndexSet<_>>>()?.into_iter().collect())
    }
}

impl fmt::Debug for Selection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Selection")
            .field("pattern", &self.pattern)
            .field("tripleset", &self.tripleset)
            .finish_non_exhaustive()
    }
}
