//! The half of a manager that needs no Rust type, and so is compiled once.
//!
//! It ties together the [`Workspace`], the [`Nodes`] that objects are read from and written to,
//! and the transient objects. No borrow of a cell here lasts beyond one call, so reading and
//! writing may call back freely.

use std::borrow::Cow;
use std::cell::{Cell, RefCell, RefMut};
use std::collections::HashMap;
use std::sync::Arc;

use foldhash::fast::FixedState;
use oxrdf::GraphName;

use super::image::Aside;
use super::nodes::{self, Nodes};
use super::read::{Context, NodeReader, Surroundings};
use super::reference::Handle;
use super::transient::{Register, Reserved, Shared};
use super::write::{Binding, Target};
use crate::dataset::hierarchy::Family;
use crate::dataset::place::{Locate, Located};
use crate::dataset::{Backing, Touched, Workspace};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::description::Concept;
use crate::model::{Oid, Rare};
use crate::record::{Address, Dictionary, Epoch, Owners, RecordKey, Transaction};
use crate::source::{Pattern, graph_name};

pub(crate) struct Session {
    pub(crate) backing: Arc<Backing>,
    /// The graph whose objects these are.
    pub(super) graph: Option<Oid>,
    pub(super) dictionary: Dictionary,
    pub(super) nodes: Box<dyn Nodes>,
    workspace: RefCell<Workspace>,
    /// Every read looks at this, which is quicker than to ask the workspace.
    pub(super) backlog: Cell<Backlog>,
    pub(super) transients: RefCell<Rare<Register>>,
    bindings: PerClass<Arc<Binding>>,
    families: PerClass<Family>,
    /// Whether an object was read with a part that others may hold too.
    pub(super) has_shared_parts: Cell<bool>,
    /// While an object is loaded: what its containers take, or `None` once it is clear that the
    /// struct is more than a picture of its record, and so is not for other managers.
    pub(super) shareable_bytes: Cell<Option<usize>>,
    /// Whether an object was not found only because it is newer than the snapshot.
    pub(crate) has_missed_newer: Cell<bool>,
}

/// The writes to which the rules have not been applied yet.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Backlog {
    #[default]
    None,
    OnlyDeletions,
    Any,
}

impl Session {
    pub(super) fn begin(backing: &Arc<Backing>, graph: Option<Oid>) -> Result<Box<Self>> {
        let mut txn = Transaction::new(backing.store.reader()?);
        txn.shares = true;
        if backing.check_routable().is_ok() {
            txn.start_noting();
        }
        Self::on(backing, graph, txn)
    }

    /// It is large, so it is made where it stays: moving it took a fifth of a short request.
    #[inline(always)]
    pub(super) fn on(
        backing: &Arc<Backing>,
        graph: Option<Oid>,
        txn: Transaction,
    ) -> Result<Box<Self>> {
        let (place, backing) = (Box::new_uninit(), backing.held()?);
        let mut this = Box::write(
            place,
            Self {
                nodes: Box::new(nodes::Records),
                backing,
                graph,
                dictionary: txn.dictionary().clone(),
                workspace: Workspace::new(txn).into(),
                backlog: Cell::default(),
                transients: RefCell::default(),
                bindings: PerClass::default(),
                families: PerClass::default(),
                has_shared_parts: Cell::new(false),
                shareable_bytes: Cell::new(None),
                has_missed_newer: Cell::new(false),
            },
        );
        let workspace = this.workspace.get_mut();
        if this.graph.is_some() {
            workspace.obligations.graph.clone_from(&this.graph);
        }
        this.nodes = nodes::of(&this.backing, workspace)?;
        Ok(this)
    }

    /// The stored state, whatever the handle shows of it.
    #[inline]
    pub(crate) fn workspace(&self) -> RefMut<'_, Workspace> {
        self.workspace.borrow_mut()
    }

    /// The same, for a write that later reads have to catch up with.
    #[inline]
    pub(crate) fn writing(&self) -> RefMut<'_, Workspace> {
        self.backlog.set(Backlog::Any);
        self.workspace()
    }

    /// Applies the rules to the writes so far, and tells which objects they have changed.
    pub(super) fn apply_rules(&self) -> Result<Touched> {
        self.workspace().settle_and_report().inspect(|_| self.backlog.set(Backlog::None))
    }

    /// Takes the transient objects that no stored one leads to any more out of the transaction.
    pub(super) fn sweep(&self) -> Result<()> {
        self.transients.borrow_mut().sweep(&mut self.workspace(), &self.graph)
    }

    pub(super) fn commit(&self) -> Result<()> {
        self.nodes.confirm_references(self)?;
        self.workspace().obligations.check_oids()?;
        let transients = Reserved::of(self)?;
        self.backing.commit(&mut self.workspace())?;
        transients.committed();
        Ok(())
    }

    /// Runs the checks of a commit, and leaves all as it was.
    pub(super) fn check(&self) -> Result<()> {
        let expected = self.workspace().obligations.expected.clone();
        let checked = (self.nodes.confirm_references(self))
            .and_then(|()| self.workspace().obligations.check_oids())
            .and_then(|()| self.backing.check(&mut self.writing()));
        self.workspace().obligations.expected = expected;
        checked
    }

    #[inline]
    pub(super) fn address(&self, oid: Oid) -> Address {
        Address { subject: oid, graph: self.graph.clone() }
    }

    /// A reference that keeps its object, should that be transient.
    #[inline]
    pub(super) fn handle(&self, oid: Oid) -> Handle {
        Handle { transient: Aside(self.transient(&oid)), oid }
    }

    /// Lets a reference be followed even if its object is transient.
    #[inline]
    pub(super) fn meet(&self, handle: &Handle) {
        if handle.transient.0.is_some() {
            self.transients.borrow_mut().register(handle);
        }
    }

    /// A class and its subtypes.
    pub(super) fn family(&self, class: &'static Concept) -> Result<Family> {
        self.families.get_or(self, class, || {
            self.backing.types.admit(class)?;
            self.nodes.family(self, class)
        })
    }

    /// Whether each read is a round trip.
    pub(super) fn is_remote(&self) -> bool {
        self.workspace().unflushed().base().is_remote()
    }

    /// Reads the records of some objects in one batch, for when they are asked for.
    pub(super) fn read_ahead<'a>(&self, oids: impl IntoIterator<Item = &'a Oid>) -> Result<()> {
        let key = |oid| RecordKey::find(oid, self.graph.as_ref(), &self.dictionary);
        self.nodes.read_ahead(self, &mut oids.into_iter().filter_map(key))
    }

    /// Fetches the record of an object that is about to change, once for all that the change takes.
    pub(super) fn hold(&self, oid: &Oid) -> Result<()> {
        self.workspace().records()?.hold(&self.address(oid.clone()))
    }

    /// The body of a record that an index has named.
    pub(super) fn body(&self, key: &RecordKey) -> Result<Vec<u8>> {
        self.workspace().records()?.record(key)?.map(Cow::into_owned).ok_or_else(Owners::missing)
    }

    /// The node of an object.
    #[inline]
    pub(super) fn find(&self, oid: &Oid) -> Result<Option<Located>> {
        self.locate(&self.address(oid.clone()))
    }

    /// The node of an object, which must exist.
    #[inline]
    pub(super) fn require(&self, oid: &Oid) -> Result<Located> {
        self.find(oid)?.ok_or_else(|| self.not_found(oid))
    }

    /// Reads a node as a struct would.
    #[inline]
    pub(super) fn read<T>(
        &self,
        located: &Located,
        class: &'static Concept,
        read: impl FnOnce(&mut NodeReader<'_>) -> Result<T>,
    ) -> Result<T> {
        self.backing.types.admit(class)?;
        let extended = self.nodes.extended(self, located, class)?;
        Context::open(
            extended.as_ref().unwrap_or(located),
            &self.dictionary,
            self,
            |context, node| read(&mut NodeReader::new(context, node, class)),
        )
    }

    /// Whether a node is an instance of a class; `None` if it has no type at all.
    pub(super) fn is_a(&self, located: &Located, class: &'static Concept) -> Result<Option<bool>> {
        self.read(located, class, |node| node.is_instance())
    }

    /// The types that a node states.
    pub(super) fn types(&self, located: &Located) -> Result<Vec<Oid>> {
        let dictionary = &self.dictionary;
        located.read(dictionary, self, |_, _, node| Ok(node.types(dictionary)?.into_owned()))
    }

    #[cold]
    pub(super) fn not_found(&self, oid: &Oid) -> Error {
        let words = |graph: GraphName| match graph {
            GraphName::DefaultGraph => "the default graph".to_owned(),
            named => format!("the graph {named}"),
        };
        let source = self.nodes.source(self).ok();
        let elsewhere = source.and_then(|it| it.quads(&Pattern::any().subject(oid)).next()?.ok());
        let cause = match elsewhere {
            Some(quad) => {
                let (here, there) =
                    (words(graph_name(self.graph.as_ref())), words(quad.graph_name));
                format!(" in {here}, but there is one in {there}")
            }
            None if self.is_newer(oid) => {
                self.has_missed_newer.set(true);
                " yet: it was stored after this transaction began".to_owned()
            }
            None => String::new(),
        };
        let message = format!("there is no object {}{cause}", excerpt(format_args!("{oid:?}")));
        Error::new(ErrorKind::NotFound, message).with_oid(oid)
    }

    /// Whether an object was stored after the snapshot was taken. A handle that sees only a part of
    /// its database may not learn that.
    fn is_newer(&self, oid: &Oid) -> bool {
        let key = RecordKey::find(oid, self.graph.as_ref(), &self.dictionary);
        key.filter(|_| self.backing.layer.is_none())
            .is_some_and(|key| self.workspace().unflushed().is_newer(&key).unwrap_or(false))
    }
}

impl Locate for Session {
    #[inline]
    fn locate(&self, node: &Address) -> Result<Option<Located>> {
        self.shareable_bytes.set(None);
        self.nodes.locate(self, node)
    }
}

impl Surroundings for Session {
    #[inline]
    fn transient(&self, oid: &Oid) -> Option<Shared> {
        self.has_transients().then(|| self.transients.borrow().value(oid))?
    }

    #[inline]
    fn has_transients(&self) -> bool {
        Rare::get(&self.transients.borrow()).is_some_and(|it| !it.is_empty())
    }

    fn note_shared_part(&self) {
        self.has_shared_parts.set(true);
        self.shareable_bytes.set(None);
    }

    fn note_users_value(&self) {
        self.shareable_bytes.set(None);
    }

    fn note_bytes(&self, more: usize) {
        self.shareable_bytes.update(|bytes| Some(bytes? + more));
    }

    fn former_types(&self, oid: &Oid) -> Vec<Oid> {
        self.workspace().obligations.former_types(oid)
    }

    fn is_instance(&self, types: &[Oid], class: &'static Concept) -> Result<bool> {
        let family = self.family(class)?;
        // The class of a transient object that nothing leads to is not in the schema yet.
        let is_undeclared_subtype =
            |ty: &Oid| self.transients.borrow().class(ty).is_some_and(|it| it.extends(class));
        Ok(types.iter().any(|ty| family.contains(ty) || is_undeclared_subtype(ty)))
    }
}

impl Target for Session {
    #[inline]
    fn dictionary(&self) -> &Dictionary {
        &self.dictionary
    }

    fn binding(&self, class: &'static Concept) -> Result<Arc<Binding>> {
        self.bindings.get_or(self, class, || {
            self.backing.types.admit(class)?;
            let workspace = self.workspace();
            let stored = workspace.unflushed().base();
            stored.epoch.memo_by(&class.address(), || Binding::new(class, stored).map(Arc::new))
        })
    }

    fn first_free_part(&self, key: &RecordKey) -> Result<u32> {
        self.workspace().unflushed().first_free_part(key)
    }
}

/// What a session has worked out about classes. Each answer lasts until the schema next changes.
pub(super) struct PerClass<T>(RefCell<HashMap<usize, (Arc<Epoch>, T), FixedState>>);

impl<T> Default for PerClass<T> {
    fn default() -> Self {
        Self(RefCell::default())
    }
}

impl<T: Clone> PerClass<T> {
    #[inline]
    pub(super) fn get_or(
        &self,
        session: &Session,
        class: &'static Concept,
        work_out: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        if let Some((epoch, known)) = self.0.borrow().get(&class.address())
            && Arc::ptr_eq(epoch, session.workspace().records()?.epoch())
        {
            return Ok(known.clone());
        }
        let answer = work_out()?;
        let epoch = Arc::clone(session.workspace().unflushed().epoch());
        self.0.borrow_mut().insert(class.address(), (epoch, answer.clone()));
        Ok(answer)
    }
}
