//! Import and export.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::{mem, panic, thread};

use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Quad, TermRef};
use oxrdfio::RdfFormat;

use crate::database::Database;
use crate::dataset::Importer;
use crate::dataset::meter::Operation;
use crate::engine::Snapshot;
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::triple_term::innermost;
use crate::record::Space;
use crate::syntax::{Contexts, Document, Serializer};

/// The statements that are parsed but not yet stored wait in a queue of batches. It holds about
/// as many as the importer stores in one step, so that neither thread waits for the other.
const BATCH_STATEMENTS: usize = 2048;
const BATCH_BYTES: usize = 512 << 10;
const QUEUED_BATCHES: usize = 64;

/// Statements, each with its triplesets.
type Batch = Vec<(Quad, Vec<NamedOrBlankNode>)>;

impl Database {
    /// Adds the statements of a file, all or none, and tells how many were read.
    ///
    /// The extension and the content decide the format, and relative IRIs resolve against the
    /// file's URL. See [`Document`] for all that is accepted.
    ///
    /// # Errors
    /// If the file cannot be read, is malformed (the message names the line), or breaks a rule of
    /// the catalog.
    pub fn import_file(&self, path: impl AsRef<Path>) -> Result<u64> {
        self.import_documents([Document::file(path)])
    }

    /// Adds the statements of a document, all or none, and tells how many were read.
    ///
    /// ```
    /// use soda_runtime::{Database, RdfFormat};
    ///
    /// let db = Database::in_memory()?;
    /// let turtle = "@prefix : <urn:my:> .\n\n:ann :home [ :city \"Brno\" ] .\n";
    /// assert_eq!(db.import(RdfFormat::Turtle, turtle.as_bytes())?, 2);
    ///
    /// let mut exported = Vec::new();
    /// db.export(RdfFormat::Turtle, &mut exported)?;
    /// assert_eq!(exported, turtle.as_bytes());
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`import_file`](Self::import_file).
    pub fn import(&self, format: RdfFormat, reader: impl Read) -> Result<u64> {
        self.import_documents([Document::reader(reader).format(format)])
    }

    /// Adds the statements of several documents, all or none, and tells how many were read.
    ///
    /// It takes bounded memory, keeps the documents' prefixes and [contexts](Contexts), and holds off
    /// other writers until it ends.
    ///
    /// # Errors
    /// As for [`import_file`](Self::import_file).
    pub fn import_documents<'a>(
        &self,
        documents: impl IntoIterator<Item = Document<'a>>,
    ) -> Result<u64> {
        self.run_import(self.backing.begin_import()?, documents, None)
    }

    /// Adds documents to one graph, which comes to exist even if they are empty.
    ///
    /// # Errors
    /// [`ErrorKind::Invalid`] if a document puts a statement into another named graph, and as for
    /// [`import_file`](Self::import_file).
    pub fn import_graph<'a>(
        &self,
        graph: impl Into<GraphName>,
        documents: impl IntoIterator<Item = Document<'a>>,
    ) -> Result<u64> {
        self.run_import(self.backing.begin_import()?, documents, Some(graph.into()))
    }

    /// Like [`import_graph`](Self::import_graph), but the documents take the place of all that
    /// the graph holds.
    ///
    /// # Errors
    /// The same, in which case the graph is as it was.
    pub fn replace_graph<'a>(
        &self,
        graph: impl Into<GraphName>,
        documents: impl IntoIterator<Item = Document<'a>>,
    ) -> Result<u64> {
        let (graph, mut importer) = (graph.into(), self.backing.begin_import()?);
        importer.clear_graph(graph.as_ref())?;
        self.run_import(importer, documents, Some(graph))
    }

    /// The JSON-LD contexts that imports have brought. Later imports use them unasked; this is for
    /// a [`Document`] that is read otherwise, or for [`Serializer::context`].
    pub fn contexts(&self) -> Contexts {
        let store = Arc::clone(&self.backing.store);
        Contexts::remembered_by(move |url| {
            let text = store.reader()?.get(&Space::Contexts.join(&[url.as_bytes()]))?;
            text.map(|text| String::from_utf8(text).map_err(Error::corrupt)).transpose()
        })
    }

    /// Keeps the contexts that were given or loaded, as an import that has them does.
    ///
    /// # Errors
    /// If the database cannot be written.
    pub fn remember_contexts(&self, contexts: &Contexts) -> Result<()> {
        let contexts = contexts.to_remember();
        if contexts.is_empty() {
            return Ok(());
        }
        let mut importer = self.backing.begin_import()?;
        importer.add_contexts(&contexts)?;
        self.backing.finish_import(importer).map(drop)
    }

    /// Writes one snapshot of the database, in bounded memory.
    ///
    /// To write one graph, or the entailed or the plain form, give [`source`](Self::source)
    /// to a [`Serializer`].
    ///
    /// # Errors
    /// As for [`Serializer::write_source`].
    pub fn export(&self, format: RdfFormat, writer: impl Write) -> Result<()> {
        let write = || Serializer::new(format).write_source(&*self.source()?, writer);
        self.backing.meter.measure(Operation::Export, write)
    }

    fn run_import<'a>(
        &self,
        importer: Importer,
        documents: impl IntoIterator<Item = Document<'a>>,
        only: Option<GraphName>,
    ) -> Result<u64> {
        let import = || self.parse_and_store(importer, documents, only);
        self.backing.meter.measure(Operation::Import, import)
    }

    /// Parses on this thread, since a reader need not be `Send`, and stores on another.
    fn parse_and_store<'a>(
        &self,
        mut importer: Importer,
        documents: impl IntoIterator<Item = Document<'a>>,
        only: Option<GraphName>,
    ) -> Result<u64> {
        match &only {
            Some(GraphName::NamedNode(iri)) => importer.create_graph(iri.into())?,
            Some(GraphName::BlankNode(_)) => {
                return Err(Error::new(
                    ErrorKind::Invalid,
                    "cannot import into a graph that a blank node names",
                ));
            }
            Some(GraphName::DefaultGraph) | None => {}
        }
        let Extras { prefixes, contexts, empty_graphs } = thread::scope(|scope| {
            let (sender, batches) = mpsc::sync_channel(QUEUED_BATCHES);
            let thread = thread::Builder::new().name("soda-import".into());
            let storing = thread.spawn_scoped(scope, || store(batches, &mut importer))?;
            let parsed = parse(
                documents,
                only.as_ref(),
                &self.contexts(),
                Queue { sender, batch: Vec::new(), bytes: 0 },
            );
            // If storing fails, parsing fails too, and the first is the cause.
            storing.join().unwrap_or_else(|payload| panic::resume_unwind(payload)).and(parsed)
        })?;
        importer.add_prefixes(prefixes)?;
        importer.add_contexts(&contexts)?;
        if only.is_none() {
            empty_graphs.iter().try_for_each(|graph| importer.create_graph(graph.into()))?;
        }
        self.backing.finish_import(importer)
    }
}

fn store(batches: Receiver<Batch>, importer: &mut Importer) -> Result<()> {
    batches
        .into_iter()
        .flatten()
        .try_for_each(|(quad, triplesets)| importer.push_into(quad, triplesets))
}

/// What documents hold besides their statements.
#[derive(Default)]
struct Extras {
    prefixes: Vec<(String, String)>,
    contexts: BTreeMap<String, Arc<str>>,
    empty_graphs: Vec<NamedNode>,
}

/// Queues the statements of the documents, and gives the rest.
fn parse<'a>(
    documents: impl IntoIterator<Item = Document<'a>>,
    only: Option<&GraphName>,
    remembered: &Contexts,
    mut queue: Queue,
) -> Result<Extras> {
    let mut extras = Extras::default();
    for mut document in documents {
        document.contexts.fall_back_on(remembered);
        let contexts = document.contexts.clone();
        let mut statements = only.into_iter().cloned().fold(document, Document::graph).quads()?;
        while let Some(quad) = statements.next() {
            let quad = quad?;
            if let Some(only) = only.filter(|only| **only != quad.graph_name) {
                let message = format!("the document has the graph {}", excerpt(quad.graph_name));
                return Err(Error::new(ErrorKind::Invalid, message)
                    .context(format_args!("cannot import into {only}")));
            }
            queue.push(quad, statements.triplesets().to_vec())?;
        }
        extras.prefixes.extend(statements.prefixes());
        extras.contexts.extend(contexts.to_remember());
        extras.empty_graphs.extend_from_slice(statements.empty_graphs());
    }
    queue.send().map(|()| extras)
}

struct Queue {
    sender: SyncSender<Batch>,
    batch: Batch,
    bytes: usize,
}

impl Queue {
    fn push(&mut self, quad: Quad, triplesets: Vec<NamedOrBlankNode>) -> Result<()> {
        if let TermRef::Literal(literal) = innermost(quad.object.as_ref()) {
            self.bytes += literal.value().len();
        }
        self.batch.push((quad, triplesets));
        if self.batch.len() < BATCH_STATEMENTS && self.bytes < BATCH_BYTES {
            return Ok(());
        }
        // A batch with a huge literal takes several places, by the empty ones that follow it.
        let places = (mem::take(&mut self.bytes) / BATCH_BYTES).max(1);
        (0..places).try_for_each(|_| self.send())
    }

    fn send(&mut self) -> Result<()> {
        let sent = self.sender.send(mem::take(&mut self.batch));
        sent.map_err(|_| Error::new(ErrorKind::Io, "the import has stopped"))
    }
}
