//! A migration that is under way: one bulk write, made of *batches* that each have a manager.

use std::cell::RefMut;
use std::fmt;
use std::mem;
use std::sync::Arc;

use foldhash::HashMap;

use super::convert::convert_all;
use crate::dataset::{Backing, Unchecked, Workspace};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::object::manager::PersistenceManager;
use crate::object::mapping::SodaClass;
use crate::object::session::Session;
use crate::object::transient::Register;
use crate::record::{BulkWrite, Signature};
use crate::source::{Pattern, Source, graph_name};

/// What a step of some [`Migrations`](crate::Migrations) works with.
///
/// Each call sees what the earlier ones have done. Others see nothing until the step ends, and their
/// writes wait. Keys, constraints and references have to hold only then.
pub struct Migration {
    /// The name of the step, if it is one and so never runs again.
    pub(super) step: Option<String>,
    manager: PersistenceManager,
    bulk: BulkWrite,
    /// For each graph, the transient objects that earlier batches have stored.
    transients: HashMap<Option<Oid>, Register>,
    unchecked: Vec<Unchecked>,
    early_references: Vec<EarlyReference>,
    /// Whether a call has failed with a part of its work done.
    is_broken: bool,
}

/// A reference whose target a later batch has yet to store, or to give its class.
struct EarlyReference {
    graph: Option<Oid>,
    target: Oid,
    class: &'static Concept,
    /// What to say if none does.
    error: Error,
}

impl Migration {
    /// Rewrites the instances of `Old`, in all graphs, as `New`s, and gives their number. It does
    /// what [`Database::migrate`](crate::Database::migrate) does, in bounded memory.
    ///
    /// # Errors
    /// As for `migrate`. The step fails then, whatever it returns.
    pub fn map<Old: SodaClass, New: SodaClass>(
        &mut self,
        mut convert: impl FnMut(Old) -> Result<New>,
    ) -> Result<u64> {
        self.map_with(|old, _| convert(old))
    }

    /// Like [`map`](Self::map), with a manager for the graph of each object, to read and write
    /// others. Objects that this makes are not converted in turn.
    ///
    /// ```
    /// use soda_runtime::Migrations;
    /// use soda_runtime::prelude::*;
    ///
    /// #[derive(SodaClass)]
    /// #[soda(rename = "Book")]
    /// struct OldBook { author: String }
    /// #[derive(SodaClass)]
    /// struct Book { author: Ref<Author> }
    /// #[derive(SodaClass)]
    /// struct Author { #[soda(key)] name: String }
    ///
    /// let db = Database::in_memory()?;
    /// for _ in 0..2 {
    ///     db.transact(|pm| pm.persist(OldBook { author: "Čapek".into() }))?;
    /// }
    /// db.apply(&Migrations::new().step("authors are objects", |m| {
    ///     m.map_with(|old: OldBook, pm| Ok(Book { author: pm.upsert(Author { name: old.author })? }))?;
    ///     Ok(())
    /// }))?;
    /// assert_eq!(db.manager()?.extent::<Author>()?.len(), 1);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for `map`.
    pub fn map_with<Old: SodaClass, New: SodaClass>(
        &mut self,
        convert: impl FnMut(Old, &mut PersistenceManager) -> Result<New>,
    ) -> Result<u64> {
        self.manager.session.backing.types.replace(Old::CONCEPT, New::CONCEPT);
        self.or_break(|this| convert_all(this, convert))
    }

    /// The objects of the default graph, and the statements of all. The step commits what is
    /// changed here. As in any transaction, that is held in memory, until a [`flush`](Self::flush).
    pub fn manager(&mut self) -> &mut PersistenceManager {
        &mut self.manager
    }

    /// Frees the memory that the manager's objects and changes take, and ends its savepoints.
    /// Nothing is published yet.
    ///
    /// # Errors
    /// If a change cannot be written. The step fails then, whatever it returns.
    pub fn flush(&mut self) -> Result<()> {
        self.or_break(|this| this.next_batch(None))
    }

    pub(crate) fn or_break<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        work(self).inspect_err(|_| self.is_broken = true)
    }

    /// Starts one, which holds off all other writers until it ends.
    pub(crate) fn begin(backing: &Arc<Backing>) -> Result<Self> {
        let mut bulk = backing.begin_bulk()?;
        Ok(Self {
            step: None,
            manager: manager(backing, None, &mut bulk)?,
            bulk,
            transients: HashMap::default(),
            unchecked: Vec::new(),
            early_references: Vec::new(),
            is_broken: false,
        })
    }

    /// Makes it a step with a name, which is also the message of its commit unless it gets another.
    pub(super) fn name(&mut self, step: &str) {
        self.step = Some(step.to_owned());
        self.bulk.signature = self.bulk.signature.or(&Signature::new("", step));
    }

    pub(super) fn workspace(&self) -> RefMut<'_, Workspace> {
        self.manager.session.workspace()
    }

    /// Hands the manager's changes to the bulk write, and starts another manager, for a graph.
    pub(super) fn next_batch(&mut self, graph: Option<Oid>) -> Result<()> {
        self.manager.settle()?;
        let session = &self.manager.session;
        session.nodes.confirm_references(session)?;
        self.early_references.extend(early_references(session)?);
        self.unchecked.extend(session.workspace().hand_in(&mut self.bulk)?);
        let carried = std::mem::take(&mut ***session.transients.borrow_mut()).carried_over();
        self.transients.insert(session.graph.clone(), carried);
        let (backing, transients) = (Arc::clone(&session.backing), self.transients.remove(&graph));
        self.manager = manager(&backing, graph, &mut self.bulk)?;
        ***self.manager.session.transients.get_mut() = transients.unwrap_or_default();
        Ok(())
    }

    /// Checks the rules, and publishes all that was done.
    pub(crate) fn finish(mut self) -> Result<()> {
        if self.is_broken {
            let message = "it has gone on after an error, which left a part of its work undone";
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        let backing = Arc::clone(&self.manager.session.backing);
        self.manager.settle()?;
        backing.check_views(&mut self.workspace())?;
        self.next_batch(None)?;
        let Self { mut bulk, transients, unchecked, early_references, .. } = self;
        for reference in early_references {
            let graph = reference.graph.clone();
            reference.check(&manager(&backing, graph, &mut bulk)?.session)?;
        }
        unchecked.into_iter().try_for_each(|it| it.check(&mut bulk))?;
        Workspace::enforce(&mut bulk).map_err(|error| backing.types.name_field(error))?;
        bulk.finish()?;
        self.manager.session.transients.borrow().committed();
        transients.values().for_each(Register::committed);
        backing.feed.announce_unlisted();
        Ok(())
    }
}

impl fmt::Debug for Migration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Migration").finish_non_exhaustive()
    }
}

fn manager(
    backing: &Arc<Backing>,
    graph: Option<Oid>,
    bulk: &mut BulkWrite,
) -> Result<PersistenceManager> {
    Ok(PersistenceManager::on(Session::on(backing, graph, bulk.flushed_transaction()?)?).quiet())
}

/// Checks the new references of a batch, and gives those that do not hold yet.
fn early_references(session: &Session) -> Result<Vec<EarlyReference>> {
    let (mut workspace, mut early) = (session.workspace(), Vec::new());
    let lost_classes = mem::take(&mut workspace.obligations.lost_classes);
    // All at once is quicker, and nearly always passes.
    let all_hold = workspace.check_references(&mut Vec::new()).is_ok();
    let expected = mem::take(&mut workspace.obligations.expected);
    for ((target, _), class) in expected.into_iter().filter(|_| !all_hold) {
        workspace.obligations.expect(target.clone(), class);
        match workspace.check_references(&mut Vec::new()) {
            Err(error) if error.kind() == ErrorKind::Integrity => {
                early.push(EarlyReference { graph: session.graph.clone(), target, class, error });
            }
            checked => checked?,
        }
        workspace.obligations.expected.clear();
    }
    workspace.obligations.lost_classes = lost_classes;
    Ok(early)
}

impl EarlyReference {
    fn check(self, session: &Session) -> Result<()> {
        if let Some(target) = session.find(&self.target)?
            && session.is_a(&target, self.class)? != Some(false)
        {
            return Ok(());
        }
        let links = Pattern::any().object(&self.target).graph(graph_name(self.graph.as_ref()));
        let source = session.workspace().stored_source()?;
        source.quads(&links).next().transpose()?.map_or(Ok(()), |_| Err(self.error))
    }
}
