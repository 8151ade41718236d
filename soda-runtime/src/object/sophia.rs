//! The manager behind the sophia adapter.

use oxrdf::Quad;

use super::PersistenceManager;
use crate::dataset::sophia::{SophiaDataset, Statements};
use crate::error::Result;
use crate::source::{Pattern, Quads};

impl PersistenceManager {
    /// This transaction as a sophia `Dataset` and `MutableDataset`.
    pub fn as_sophia(&mut self) -> SophiaDataset<'_> {
        SophiaDataset(self)
    }
}

impl Statements for PersistenceManager {
    fn matching(&self, pattern: &Pattern) -> Result<Quads> {
        self.quads(pattern)
    }

    fn add(&mut self, quad: &Quad) -> Result<bool> {
        self.insert(quad)
    }

    fn take(&mut self, quad: &Quad) -> Result<bool> {
        self.remove(quad)
    }
}
