//! Changing a workspace statement by statement, or graph by graph.

use oxrdf::{GraphNameRef, NamedOrBlankNodeRef, Quad, QuadRef, TermRef};

use super::Workspace;
use crate::dataset::import::Embedder;
use crate::dataset::stored::each;
use crate::dataset::{StoredSource, graphs};
use crate::error::Result;
use crate::model::Oid;
use crate::record::{Body, Origin};
use crate::source::catalog::Entry;
use crate::source::graph_oid;

impl Workspace {
    /// Removes some statements, and then adds others.
    pub(crate) fn replace(&mut self, remove: &[Quad], insert: &[Quad]) -> Result<()> {
        remove.iter().try_for_each(|quad| self.remove(quad.as_ref()).map(drop))?;
        insert.iter().try_for_each(|quad| self.insert(quad.as_ref()).map(drop))
    }

    /// Makes the catalog say just this about a subject, and tells whether it said anything else.
    pub(crate) fn put_entry(&mut self, entry: &Entry) -> Result<bool> {
        let (mut remove, mut insert) = Default::default();
        entry.differences(&self.catalog()?, &mut remove, &mut insert)?;
        self.replace(&remove, &insert)?;
        self.records().map(|_| !remove.is_empty())
    }

    /// Like [`schema`](Self::schema), for entries on which the results of the transaction depend.
    pub(crate) fn catalog(&mut self) -> Result<StoredSource> {
        let schema = self.schema()?;
        Ok(StoredSource::new(self.txn.noting(schema.reader)))
    }

    /// Adds a statement, creating its graph, and tells whether it is new. Blank nodes keep
    /// their labels.
    pub(crate) fn insert(&mut self, quad: QuadRef<'_>) -> Result<bool> {
        if let Some(graph) = graph_oid(quad.graph_name).filter(Oid::is_blank) {
            self.move_out(&graph)?;
        }
        self.editor.insert(&mut self.txn, quad, Origin::Rdf)
    }

    /// Adds a statement that leads to a new part in place of its object, and gives that part.
    pub(crate) fn insert_part(&mut self, quad: QuadRef<'_>) -> Result<Oid> {
        self.editor.insert_part(&mut self.txn, quad)
    }

    /// Adds a statement that is to be the only one that leads to a blank node, which thus can stay
    /// in its record. The caller removes the statement that did before.
    pub(crate) fn move_part(&mut self, quad: QuadRef<'_>) -> Result<()> {
        if self.editor.move_part(&self.txn, quad)? { Ok(()) } else { self.insert(quad).map(drop) }
    }

    /// Adds statements whose blank nodes are new ones, whatever their labels. Those that form
    /// trees are stored inside their owners.
    pub(crate) fn insert_document(&mut self, mut quads: Vec<Quad>) -> Result<()> {
        Embedder::new().insert(&mut self.editor, &mut self.txn, &mut quads)
    }

    /// Removes a statement, and tells whether it was there. Its graph stays.
    pub(crate) fn remove(&mut self, quad: QuadRef<'_>) -> Result<bool> {
        let was_there = self.editor.remove(&mut self.txn, quad)?;
        if was_there {
            self.txn.log_removal(quad);
            if let TermRef::NamedNode(target) = quad.object {
                self.unlinked.push(target.into());
            }
        }
        Ok(was_there)
    }

    /// Creates an empty graph, and tells whether it is new.
    pub(crate) fn create_graph(&mut self, name: NamedOrBlankNodeRef<'_>) -> Result<bool> {
        let name = name.into();
        self.move_out(&name)?;
        self.source = None;
        let txn = self.records()?;
        // Unlike a graph that comes to exist with its statements, this one was asked about.
        graphs::exists(&txn.noting(txn.base().clone()), &name)?;
        graphs::create(txn, &name)
    }

    /// Removes the statements of a graph, which stays.
    pub(crate) fn clear_graph(&mut self, name: GraphNameRef<'_>) -> Result<()> {
        let reader = self.reader()?;
        let records = graphs::records(&reader, graph_oid(name).as_ref())?;
        let addresses = each(records, |record| {
            let key = record.key()?;
            Ok((Body::parse(record.body(), reader.dictionary())?.address(&key)?, key))
        });
        let addresses: Vec<_> = addresses.collect::<Result<_>>()?;
        self.recheck_declared();
        // Rules hold within a graph, so an empty one breaks none.
        self.source = None;
        addresses.iter().try_for_each(|(address, key)| self.txn.write(key, address, None))
    }

    /// Removes a graph with its statements, and tells whether it was there.
    pub(crate) fn drop_graph(&mut self, name: NamedOrBlankNodeRef<'_>) -> Result<bool> {
        self.clear_graph(name.into())?;
        let name = name.into();
        self.current = None;
        let existed = graphs::remove(&mut self.txn, &name)?;
        self.obligations.dropped_graphs.push(name);
        Ok(existed)
    }
}
