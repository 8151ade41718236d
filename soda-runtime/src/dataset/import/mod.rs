//! Importing statements in bounded memory, all or nothing.

mod embed;

use std::collections::BTreeMap;
use std::sync::Arc;

use oxrdf::{GraphNameRef, NamedOrBlankNode, NamedOrBlankNodeRef, Quad};

pub(crate) use self::embed::Embedder;
use super::editor::Editor;
use super::workspace::Workspace;
use super::{StoredSource, annotations, graphs};
use crate::error::Result;
use crate::model::Oid;
use crate::model::triple_term::innermost;
use crate::record::{Body, BulkWrite, Space};
use crate::source::relabel::HasBlankNodes;
use crate::source::{Source, graph_oid};

/// How much is stored in one step.
const BATCH_STATEMENTS: usize = 100_000;
const BATCH_BYTES: usize = 32 << 20;

/// Longer prefixes are of no use to a person, and are not kept.
const MAX_PREFIX_BYTES: usize = 64;

/// Has the last word on a new state before it is published.
pub(crate) type Approve<'a> = &'a mut dyn FnMut(Arc<dyn Source>) -> Result<()>;

/// One import. It holds off all other writers, and dropping it discards it.
///
/// Its blank nodes are new ones, and one label is one node throughout.
pub(crate) struct Importer {
    bulk: BulkWrite,
    editor: Editor,
    embedder: Embedder,
    batch: Vec<Quad>,
    /// The places in the batch of the statements that go into triplesets, with those.
    tagged: Vec<(usize, Vec<NamedOrBlankNode>)>,
    batch_bytes: usize,
    count: u64,
    /// The graphs that were emptied. What comes back keeps its triplesets.
    replaced: Vec<Option<Oid>>,
}

impl Importer {
    pub(crate) fn new(bulk: BulkWrite) -> Self {
        let (editor, batch) = Default::default();
        Self {
            bulk,
            editor,
            embedder: Embedder::new(),
            batch,
            tagged: Vec::new(),
            batch_bytes: 0,
            count: 0,
            replaced: Vec::new(),
        }
    }

    /// Empties a graph. This must come before any statement.
    pub(crate) fn clear_graph(&mut self, graph: GraphNameRef<'_>) -> Result<()> {
        self.replaced.push(graph_oid(graph));
        let before = self.bulk.before()?;
        let mut records = graphs::records(&before, graph_oid(graph).as_ref())?;
        let (mut txn, mut pending) = (self.bulk.transaction(), 0);
        while records.advance()? {
            let key = records.key()?;
            txn.write(
                &key,
                &Body::parse(records.body(), before.dictionary())?.address(&key)?,
                None,
            )?;
            pending += records.body().len();
            if pending > BATCH_BYTES / 8 {
                annotations::follow(&mut txn)?;
                self.bulk.absorb(&txn)?;
                (txn, pending) = (self.bulk.transaction(), 0);
            }
        }
        annotations::follow(&mut txn)?;
        self.bulk.absorb(&txn)
    }

    /// Removes statements that have no blank node. This must come before any is added.
    pub(crate) fn remove(&mut self, quads: &[Quad]) -> Result<()> {
        let mut txn = self.bulk.transaction();
        for quad in quads {
            self.editor.remove(&mut txn, quad.as_ref())?;
        }
        for (key, address, body) in self.editor.flush(txn.dictionary(), usize::MAX)? {
            txn.write(&key, &address, body)?;
        }
        annotations::follow(&mut txn)?;
        self.bulk.absorb(&txn)
    }

    /// Makes a graph exist even if it gets no statement.
    pub(crate) fn create_graph(&mut self, graph: NamedOrBlankNodeRef<'_>) -> Result<()> {
        let mut txn = self.bulk.transaction();
        graphs::create(&mut txn, &graph.into())?;
        self.bulk.absorb(&txn)
    }

    /// Like [`push`](Self::push), and puts the statement into some triplesets.
    pub(crate) fn push_into(
        &mut self,
        quad: Quad,
        triplesets: Vec<NamedOrBlankNode>,
    ) -> Result<()> {
        if !triplesets.is_empty() {
            self.tagged.push((self.batch.len(), triplesets));
        }
        self.push(quad)
    }

    pub(crate) fn push(&mut self, quad: Quad) -> Result<()> {
        if let oxrdf::TermRef::Literal(literal) = innermost(quad.object.as_ref()) {
            self.batch_bytes += literal.value().len();
        }
        self.batch.push(quad);
        self.count += 1;
        if self.batch.len() < BATCH_STATEMENTS && self.batch_bytes < BATCH_BYTES {
            return Ok(());
        }
        self.store_batch(BATCH_STATEMENTS / 8)
    }

    /// Keeps the prefixes of a document, but for those that are in use already.
    pub(crate) fn add_prefixes(
        &mut self,
        prefixes: impl IntoIterator<Item = (String, String)>,
    ) -> Result<()> {
        let mut txn = self.bulk.transaction();
        for (prefix, namespace) in
            prefixes.into_iter().filter(|(prefix, _)| prefix.len() <= MAX_PREFIX_BYTES)
        {
            let key = Space::Prefixes.join(&[prefix.as_bytes()]);
            if txn.extra(&key)?.is_none() {
                txn.set_extra(key, Some(namespace.into()));
            }
        }
        self.bulk.absorb(&txn)
    }

    /// Keeps JSON-LD contexts under their URLs, in the place of any that are there.
    pub(crate) fn add_contexts(&mut self, contexts: &BTreeMap<String, Arc<str>>) -> Result<()> {
        let mut txn = self.bulk.transaction();
        for (url, text) in contexts {
            let key = Space::Contexts.join(&[url.as_bytes()]);
            if txn.extra(&key)?.as_deref() != Some(text.as_bytes()) {
                txn.set_extra(key, Some(text.as_bytes().into()));
            }
        }
        self.bulk.absorb(&txn)
    }

    fn store_batch(&mut self, keep_open_over: usize) -> Result<()> {
        let mut txn = self.bulk.transaction();
        let mut tagged = Vec::new();
        for (at, names) in self.tagged.drain(..) {
            let names =
                names.into_iter().map(|it| self.embedder.name(&mut self.editor, &mut txn, it));
            tagged.push((at, names.collect::<Result<Vec<_>>>()?));
        }
        self.embedder.insert(&mut self.editor, &mut txn, &mut self.batch)?;
        self.batch_bytes = 0;
        let mut known_graph = None;
        for (key, address, body) in self.editor.flush(txn.dictionary(), keep_open_over)? {
            if let Some(graph) = address.graph.as_ref().filter(|_| address.graph != known_graph) {
                graphs::create(&mut txn, graph)?;
                known_graph.clone_from(&address.graph);
            }
            txn.write(&key, &address, body)?;
        }
        // No statement has gone, so no annotation has to.
        txn.journal.clear();
        for (at, triplesets) in tagged {
            let quad = &mut self.batch[at];
            quad.blank_nodes().for_each(|blank| _ = self.embedder.as_part(blank));
            annotations::assign(&mut txn, quad.as_ref(), &triplesets)?;
        }
        self.batch.clear();
        self.bulk.absorb(&txn)
    }

    /// Applies the rules of the catalog, publishes the import, and counts its statements.
    pub(crate) fn finish(mut self, approve: Approve<'_>) -> Result<u64> {
        self.store_batch(usize::MAX)?;
        for graph in &self.replaced {
            let before = self.bulk.before()?;
            annotations::carry_graph(&mut self.bulk, &before, graph.as_ref())?;
        }
        Workspace::enforce(&mut self.bulk)?;
        approve(Arc::new(StoredSource::new(self.bulk.flush()?.clone())))?;
        self.bulk.finish().map(|()| self.count)
    }
}
