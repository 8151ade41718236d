//! A workspace as a [`Sink`] for statements.

use std::sync::Arc;

use oxrdf::{GraphNameRef, NamedOrBlankNodeRef, Quad, QuadRef, TermRef};

use super::Workspace;
use crate::dataset::import::Embedder;
use crate::dataset::stored::each;
use crate::dataset::{Sink, graphs};
use crate::error::Result;
use crate::model::Oid;
use crate::record::{Body, Origin};
use crate::source::{Source, graph_oid};

impl Workspace {
    /// Changes the schema or the catalog for the sake of a type. Should another transaction change
    /// them first, this is dropped and asked for again, rather than conflict. Tells whether there was
    /// anything to change.
    pub(crate) fn declare(&mut self, remove: &[Quad], insert: &[Quad]) -> Result<bool> {
        if remove.is_empty() && insert.is_empty() {
            return Ok(false);
        }
        self.records()?.is_declaring = true;
        let mut declare = || {
            remove.iter().try_for_each(|quad| self.remove(quad.as_ref()).map(drop))?;
            insert.iter().try_for_each(|quad| self.insert(quad.as_ref()).map(drop))?;
            self.records().map(|_| true)
        };
        let declared = declare();
        self.txn.is_declaring = false;
        declared
    }
}

impl Sink for Workspace {
    fn source(&mut self) -> Result<Arc<dyn Source>> {
        Ok(self.stored_source()?)
    }

    fn insert(&mut self, quad: QuadRef<'_>) -> Result<bool> {
        if let Some(graph) = graph_oid(quad.graph_name).filter(Oid::is_blank) {
            self.release(&graph)?;
        }
        self.editor.insert(&mut self.txn, quad, Origin::Rdf)
    }

    fn insert_document(&mut self, mut quads: Vec<Quad>) -> Result<()> {
        Embedder::new().insert(&mut self.editor, &mut self.txn, &mut quads)
    }

    fn remove(&mut self, quad: QuadRef<'_>) -> Result<bool> {
        let was_there = self.editor.remove(&mut self.txn, quad)?;
        if was_there {
            self.txn.log_removal(quad);
            if let TermRef::NamedNode(target) = quad.object {
                self.unlinked.push(target.into());
            }
        }
        Ok(was_there)
    }

    fn create_graph(&mut self, name: NamedOrBlankNodeRef<'_>) -> Result<bool> {
        let name = name.into();
        self.release(&name)?;
        self.source = None;
        let txn = self.records()?;
        // Unlike a graph that comes to exist with its statements, this one was asked about.
        graphs::exists(&txn.noting(txn.base().clone()), &name)?;
        graphs::create(txn, &name)
    }

    fn clear_graph(&mut self, name: GraphNameRef<'_>) -> Result<()> {
        let view = self.view()?;
        let records = graphs::records(&view, graph_oid(name).as_ref())?;
        let addresses = each(records, |record| {
            let key = record.key()?;
            Ok((Body::parse(record.body(), view.dictionary())?.address(&key)?, key))
        });
        let addresses: Vec<_> = addresses.collect::<Result<_>>()?;
        // Rules hold within a graph, so an empty one breaks none.
        self.source = None;
        addresses.iter().try_for_each(|(address, key)| self.txn.write(key, address, None))
    }

    fn drop_graph(&mut self, name: NamedOrBlankNodeRef<'_>) -> Result<bool> {
        self.clear_graph(name.into())?;
        let name = name.into();
        self.current = None;
        let existed = graphs::remove(&mut self.txn, &name)?;
        self.dropped_graphs.push(name);
        Ok(existed)
    }
}
