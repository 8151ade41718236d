//! Several sources as one.

use std::sync::Arc;

use indexmap::IndexSet;
use oxrdf::{NamedOrBlankNode, NamedOrBlankNodeRef, QuadRef};

use super::reification::{compact, reifiers};
use super::stream::{filtered, until_error};
use super::{Pattern, Quads, Reifications, Source};
use crate::error::Result;

/// The union of some sources. Equal statements merge, and unite their triplesets.
pub(crate) struct Merged(pub(crate) Arc<[Arc<dyn Source>]>);

impl Merged {
    /// What `read` gives for each source, but for what it gives for an earlier one. That is asked
    /// statement by statement, so memory stays bounded.
    fn distinct(
        &self,
        pattern: &Pattern,
        read: impl Fn(&dyn Source, &Pattern) -> Quads + Clone + Send + 'static,
    ) -> Quads {
        let (sources, pattern) = (Arc::clone(&self.0), pattern.clone());
        Box::new(until_error((0..sources.len()).flat_map(move |at| {
            let (quads, sources, read) =
                (read(&*sources[at], &pattern), sources.clone(), read.clone());
            filtered(quads, move |quad| {
                let in_source =
                    |source: &Arc<dyn Source>| read(&**source, &quad.as_ref().into()).next();
                Ok(sources[..at].iter().find_map(in_source).transpose()?.is_none())
            })
        })))
    }

    fn names(
        &self,
        read: impl Fn(&dyn Source) -> Result<Vec<NamedOrBlankNode>>,
    ) -> Result<Vec<NamedOrBlankNode>> {
        let mut names = IndexSet::new();
        for source in &*self.0 {
            names.extend(read(&**source)?);
        }
        Ok(names.into_iter().collect())
    }
}

impl Source for Merged {
    fn quads(&self, pattern: &Pattern) -> Quads {
        self.distinct(pattern, |source, pattern| source.quads(pattern))
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        self.names(|source| source.graphs())
    }

    fn contains_graph(&self, name: NamedOrBlankNodeRef<'_>) -> Result<bool> {
        self.0.iter().try_fold(false, |found, source| Ok(found || source.contains_graph(name)?))
    }

    fn estimate(&self, pattern: &Pattern) -> u64 {
        self.0.iter().fold(0, |sum, source| sum.saturating_add(source.estimate(pattern)))
    }

    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        let mut prefixes = std::collections::BTreeMap::new();
        for source in self.0.iter().rev() {
            prefixes.extend(source.prefixes()?);
        }
        Ok(prefixes.into_iter().collect())
    }

    fn triplesets(&self) -> Result<Vec<NamedOrBlankNode>> {
        self.names(|source| source.triplesets())
    }

    fn triplesets_of(&self, quad: QuadRef<'_>) -> Result<Vec<NamedOrBlankNode>> {
        self.names(|source| source.triplesets_of(quad))
    }

    fn quads_in(&self, pattern: &Pattern, tripleset: NamedOrBlankNodeRef<'_>) -> Quads {
        let tripleset = tripleset.into_owned();
        self.distinct(pattern, move |source, pattern| source.quads_in(pattern, tripleset.as_ref()))
    }

    fn reifications(&self, pattern: &Pattern) -> Reifications {
        let each: Vec<_> = self.0.iter().map(|source| compact(&**source, pattern)).collect();
        Box::new(until_error(each.into_iter().flatten().chain(reifiers(self, pattern))))
    }
}
