//! What a manager does that needs no Rust type: finding nodes, writing objects and committing.
//!
//! No borrow of a cell here lasts beyond one call, so reading and writing may call back freely.

mod commit;
mod declare;
mod expectations;
mod exposure;
pub(crate) mod extent;
mod ledger;
mod originals;
mod recast;
mod register;
mod rules;
mod sweep;
mod transients;
mod views;

use std::borrow::Cow;
use std::cell::{Cell, RefCell, RefMut};
use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::RwLock;

pub(crate) use self::commit::Snapshot;
pub(super) use self::exposure::{Exposure, References};
pub(crate) use self::extent::Referring;
use self::ledger::Ledger;
pub(super) use self::originals::Commits;
pub(super) use self::register::Register;
use self::register::State;
pub(crate) use self::rules::{declarations, is_related};
pub(super) use self::transients::cannot_store;
use self::views::Involvement;
use super::image::Aside;
use super::mapping::Object;
use super::read::{Context, Keyed, NodeReader, Read, Surroundings};
use super::reference::{Handle, Shared};
use super::write::{Baseline, Binding, Effects, Target, Writer};
use crate::dataset::hierarchy::{Family, family_in};
use crate::dataset::place::{Locate, Located};
use crate::dataset::{Backing, StoredSource, Workspace, flatten};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::record::{Address, Body, Dictionary, Epoch, ROOT, RecordKey, Transaction};
use crate::source::Source;

pub(crate) struct Session {
    pub(crate) backing: Backing,
    /// The graph whose objects these are.
    pub(crate) graph: Option<Oid>,
    dictionary: Dictionary,
    workspace: RefCell<Workspace>,
    /// What the layer shows, if there is a layer.
    layered: RefCell<Option<Arc<dyn Source>>>,
    involvement: Involvement,
    transients: RefCell<Register>,
    ledger: RefCell<Ledger>,
    bindings: RefCell<HashMap<usize, Arc<Binding>>>,
    /// By the address of the concept. They are forgotten when the schema may have changed.
    families: RefCell<HashMap<usize, Family>>,
    /// By the address of the concept, with the epoch that each holds for.
    exposures: RefCell<HashMap<usize, (Arc<Epoch>, Exposure)>>,
    /// Whether an object was read with a part that others may hold too.
    has_shared_parts: Cell<bool>,
    /// Whether an object was not found only because it is newer than the snapshot.
    pub(crate) has_missed_newer: Cell<bool>,
}

#[derive(Default)]
struct Bindings(RwLock<HashMap<usize, Arc<Binding>>>);

/// Stands for a concept in maps. A constant may have several, which only costs a second entry.
fn address_of(concept: &'static Concept) -> usize {
    std::ptr::from_ref(concept).addr()
}

impl Session {
    pub(crate) fn begin(backing: Backing, graph: Option<Oid>) -> Result<Self> {
        let mut txn = Transaction::new(backing.store.reader()?);
        if backing.check_routable().is_ok() {
            txn.start_noting();
        }
        Self::on(backing, graph, txn)
    }

    fn on(backing: Backing, graph: Option<Oid>, txn: Transaction) -> Result<Self> {
        let dictionary = txn.dictionary().clone();
        let (backing, mut workspace) = (backing.held()?, Workspace::new(txn));
        let layered = backing.layer.as_ref();
        let layered =
            layered.map(|_| backing.without_views(workspace.stored_source()?)).transpose()?;
        let (transients, ledger, bindings, families, exposures) = Default::default();
        Ok(Self {
            involvement: Involvement::new(&backing),
            backing,
            graph,
            dictionary,
            workspace: workspace.into(),
            layered: layered.into(),
            transients,
            ledger,
            bindings,
            families,
            exposures,
            has_shared_parts: Cell::new(false),
            has_missed_newer: Cell::new(false),
        })
    }

    #[inline]
    pub(crate) fn dictionary(&self) -> &Dictionary {
        &self.dictionary
    }

    /// The stored state, whatever a layer shows of it.
    #[inline]
    pub(crate) fn workspace(&self) -> RefMut<'_, Workspace> {
        self.workspace.borrow_mut()
    }

    /// All that may be read, if that is not simply the records. Such a session writes only
    /// through an external ontology.
    #[inline]
    pub(crate) fn layered(&self) -> Option<Arc<dyn Source>> {
        self.layered.borrow().clone()
    }

    /// The statements as they are now.
    pub(crate) fn source(&self) -> Result<Arc<dyn Source>> {
        self.layered().map_or_else(|| Ok(self.workspace().stored_source()? as _), Ok)
    }

    #[inline]
    pub(crate) fn address(&self, oid: Oid) -> Address {
        Address { subject: oid, graph: self.graph.clone() }
    }

    /// Reads the records of some objects in one batch, for when they are asked for.
    pub(super) fn read_ahead<'a>(&self, oids: impl IntoIterator<Item = &'a Oid>) -> Result<()> {
        // A layer puts each object together from statements, so it has no records to read ahead.
        if self.layered().is_some() {
            return Ok(());
        }
        let key = |oid: &Oid| self.address(oid.clone()).find_key(&self.dictionary);
        let keys: Vec<_> = oids.into_iter().filter_map(key).collect();
        self.workspace().records()?.prefetch(&keys)
    }

    pub(crate) fn check_writable(&self) -> Result<()> {
        self.backing.check_writable()
    }

    /// A source whose catalog is as it is now.
    pub(crate) fn catalog(&self) -> Result<Arc<dyn Source>> {
        let mut workspace = self.workspace();
        let txn = workspace.records()?;
        let stored = txn.schema_view().map(|view| StoredSource::new(txn.noting(view)))?;
        Ok(self.layered().unwrap_or_else(|| Arc::new(stored)))
    }

    #[inline]
    pub(super) fn handle(&self, oid: Oid) -> Handle {
        Handle { transient: Aside(self.transient(&oid)), oid }
    }

    pub(crate) fn exists(&self, oid: &Oid) -> Result<bool> {
        Ok(self.locate(&self.address(oid.clone()))?.is_some())
    }

    /// Whether the rules have work left that cannot show in an object.
    pub(super) fn can_wait(&self, oid: &Oid, class: &'static Concept) -> Result<bool> {
        let is_own_record =
            !oid.is_blank() && !self.has_shared_parts.get() && self.backing.layer.is_none();
        Ok(is_own_record && !self.is_virtual(class)? && self.workspace().can_wait(oid))
    }

    /// Whether a change to one field of a class can show in another.
    pub(super) fn has_shared_properties(&self, class: &'static Concept) -> Result<bool> {
        Ok(self.binding(class)?.has_shared_properties())
    }

    /// Reads a node as a struct would.
    #[inline]
    pub(crate) fn read<T>(
        &self,
        located: &Located,
        concept: &'static Concept,
        read: impl FnOnce(&mut NodeReader<'_>) -> Result<T>,
    ) -> Result<T> {
        let shown = self.shown(located, concept)?;
        Context::open(
            shown.as_ref().unwrap_or(located),
            self.dictionary(),
            self,
            |context, node| read(&mut NodeReader::new(context, node, concept)),
        )
    }

    /// A short way to read an instance that has a record of its own, where no layer or view has a say.
    /// It tells whether it did, or else leaves that to [`locate`](Self::locate) and [`read`](Self::read).
    pub(in crate::object) fn read_stored(
        &self,
        oid: &Oid,
        concept: &'static Concept,
        read: Read<'_>,
    ) -> Result<bool> {
        if oid.is_blank() || self.backing.layer.is_some() || self.is_virtual(concept)? {
            return Ok(false);
        }
        let Some(key) = RecordKey::find(oid, self.graph.as_ref(), self.dictionary()) else {
            return Ok(false);
        };
        let Some(body) = self.workspace().records()?.record(&key)?.map(Cow::into_owned) else {
            return Ok(false);
        };
        let body = Body::parse(&body, self.dictionary())?;
        let (record, root) = (Keyed::new(key.as_bytes(), &body), body.lazy_node(ROOT)?);
        let context = Context::new(&record, &body, self);
        NodeReader::new(&context, &root, concept).read_instance(read)
    }

    /// Whether a node is an instance of a concept; `None` if it has no type at all.
    pub(crate) fn is_a(
        &self,
        located: &Located,
        concept: &'static Concept,
    ) -> Result<Option<bool>> {
        self.read(located, concept, |node| node.is_instance())
    }

    /// The node of an object, which must exist.
    #[inline]
    pub(crate) fn require(&self, oid: &Oid) -> Result<Located> {
        self.locate(&self.address(oid.clone()))?.ok_or_else(|| self.not_found(oid))
    }

    #[cold]
    pub(crate) fn not_found(&self, oid: &Oid) -> Error {
        let graph_words = |graph: &oxrdf::GraphName| match graph {
            oxrdf::GraphName::DefaultGraph => "the default graph".to_owned(),
            named => format!("the graph {named}"),
        };
        let elsewhere = self
            .source()
            .ok()
            .and_then(|source| source.quads(&crate::Pattern::any().subject(oid)).next()?.ok());
        let shown = crate::error::excerpt(format_args!("{oid:?}"));
        let message = match elsewhere {
            Some(quad) => {
                let here = graph_words(&crate::source::graph_name(self.graph.as_ref()));
                format!(
                    "there is no object {shown} in {here}, but there is one in {}",
                    graph_words(&quad.graph_name)
                )
            }
            None if self.is_newer(oid) => {
                self.has_missed_newer.set(true);
                format!(
                    "there is no object {shown} yet: it was stored after this transaction began"
                )
            }
            None => format!("there is no object {shown}"),
        };
        Error::new(ErrorKind::NotFound, message).with_oid(oid)
    }

    /// Whether an object was stored after the snapshot was taken.
    fn is_newer(&self, oid: &Oid) -> bool {
        let key = self.address(oid.clone()).find_key(self.dictionary());
        key.filter(|_| self.backing.layer.is_none())
            .is_some_and(|key| self.workspace().unflushed().is_newer(&key).unwrap_or(false))
    }

    /// Writes the fields of an object that differ from what its node reads as; with
    /// `keeps_references`, but for its [`References`], which stay as the node has them.
    pub(crate) fn update(
        &self,
        oid: &Oid,
        object: &dyn Object,
        keeps_references: bool,
    ) -> Result<()> {
        if self.is_routed(object.concept())? {
            return self.update_routed(oid, object);
        }
        let (concept, mut image) = (object.concept(), object.image()?);
        let outside = self.references_outside(&image);
        if keeps_references {
            self.hide_references(&mut image)?;
        }
        self.write(Some(concept), oid, |located| {
            let before = self.read(located, concept, |node| object.read_another(node))?;
            let mut before = before.image()?;
            if keeps_references {
                self.hide_references(&mut before)?;
            }
            (before != image)
                .then(|| Writer::update(self, located, Baseline::Image(&before), &image))
                .transpose()
        })?;
        // A new object under the OID that a field held already makes no difference between images.
        if outside.is_empty() || self.is_parked(oid) {
            return Ok(());
        }
        self.store_transients(self.claim(outside))
    }

    /// Applies a change to a stored object, once no blank node is in its way.
    pub(super) fn write(
        &self,
        declared: Option<&'static Concept>,
        oid: &Oid,
        change: impl Fn(&Located) -> Result<Option<Effects>>,
    ) -> Result<()> {
        let effects = loop {
            let Some(effects) = change(&self.require(oid)?)? else { return Ok(()) };
            if !self.release(&effects)? {
                break effects;
            }
        };
        if self.is_parked(oid) {
            self.park(effects);
            return Ok(());
        }
        declared.map_or(Ok(()), |class| self.declare_changed(class, effects.is_structural))?;
        self.apply(effects)
    }

    /// Moves out the blank nodes that a write has asked for, and tells whether there were any.
    fn release(&self, effects: &Effects) -> Result<bool> {
        effects.releases.iter().try_for_each(|blank| self.workspace().release(blank))?;
        Ok(!effects.releases.is_empty())
    }

    /// Stores what a write has made, and the transient objects that it leads to.
    fn apply(&self, effects: Effects) -> Result<()> {
        let Effects { records, references, orphans, unlinked, .. } = effects;
        // Those come first, so that of two ends that disagree, this write's wins.
        self.store_transients(self.claim(references))?;
        self.transients.borrow_mut().note_unlinked(unlinked);
        let (mut workspace, mut owner) = (self.workspace(), None);
        workspace.records()?;
        let is_shared = records.len() > 1;
        for (key, address, body) in records {
            workspace.write(&key, &address, body)?;
            owner = Some(address);
        }
        if is_shared {
            workspace.touch_all();
        }
        owner.map_or(Ok(()), |owner| workspace.remove_orphans(&owner, orphans))
    }

    /// Deletes an object.
    pub(crate) fn delete(&self, oid: &Oid) -> Result<()> {
        self.check_deletable(oid)?;
        self.workspace().delete(&self.address(oid.clone()))?;
        self.transients.borrow_mut().set(oid, State::Deleted);
        Ok(())
    }

    /// Changes statements, all or none.
    pub(crate) fn edit<T>(&self, edit: impl FnOnce(&mut Workspace) -> Result<T>) -> Result<T> {
        self.edit_once(|workspace| workspace.atomically(edit))
    }

    /// Makes one change that is all or nothing in itself.
    pub(crate) fn edit_once<T>(&self, edit: impl FnOnce(&mut Workspace) -> Result<T>) -> Result<T> {
        self.check_writable()?;
        self.forget_derived();
        edit(&mut self.workspace())
    }

    /// Forgets what a change to any statement can make untrue.
    fn forget_derived(&self) {
        self.ledger.borrow_mut().verified.clear();
        self.families.borrow_mut().clear();
    }
}

impl Locate for Session {
    #[inline]
    fn locate(&self, node: &Address) -> Result<Option<Located>> {
        if let Some(source) = self.layered() {
            return flatten(&*source, node, self.dictionary());
        }
        let stored = self.workspace().records()?.locate(node)?;
        if stored.is_some() {
            return Ok(stored);
        }
        self.open_transient(node)?.map_or_else(|| self.locate_generated(node), |it| Ok(Some(it)))
    }
}

impl Surroundings for Session {
    fn family(&self, concept: &'static Concept) -> Result<Family> {
        if let Some(family) = self.families.borrow().get(&address_of(concept)) {
            return Ok(Arc::clone(family));
        }
        let family = match self.layered() {
            Some(source) => family_in(&*source, &concept.iri(), self.graph.as_ref())?,
            None => self.workspace().family(&concept.iri(), &self.graph)?,
        };
        self.families.borrow_mut().insert(address_of(concept), Arc::clone(&family));
        Ok(family)
    }

    #[inline]
    fn transient(&self, oid: &Oid) -> Option<Shared> {
        self.transients.borrow().get(oid.as_str()).map(|entry| entry.cell.clone())
    }

    #[inline]
    fn has_transients(&self) -> bool {
        !self.transients.borrow().is_empty()
    }

    fn note_shared_part(&self) {
        self.has_shared_parts.set(true);
    }

    fn former_types(&self, oid: &Oid) -> Vec<Oid> {
        let mut types = self.workspace().types_when_deleted(&self.address(oid.clone())).to_vec();
        let ledger = self.ledger.borrow();
        let lost = ledger.lost_roles.iter().filter(|(loser, _)| loser == oid);
        types.extend(lost.map(|(_, class)| Oid::new_unchecked(&class.iri())));
        types
    }

    fn is_instance(&self, types: &[Oid], concept: &'static Concept) -> Result<bool> {
        let family = self.family(concept)?;
        // The class of a transient object that nothing leads to is not in the schema yet.
        let is_undeclared_subtype =
            |ty: &Oid| self.transients.borrow().class(ty).is_some_and(|it| it.extends(concept));
        Ok(types.iter().any(|ty| family.contains(ty) || is_undeclared_subtype(ty)))
    }
}

impl Target for Session {
    #[inline]
    fn dictionary(&self) -> &Dictionary {
        &self.dictionary
    }

    fn binding(&self, concept: &'static Concept) -> Result<Arc<Binding>> {
        let key = address_of(concept);
        if let Some(binding) = self.bindings.borrow().get(&key) {
            return Ok(Arc::clone(binding));
        }
        let shared = self.workspace().unflushed().base().epoch.memo(|| Ok(Bindings::default()))?;
        let known = shared.0.read().get(&key).cloned();
        let binding = match known {
            Some(binding) => binding,
            None => {
                let binding = Arc::new(Binding::new(concept, self.dictionary())?);
                shared.0.write().insert(key, Arc::clone(&binding));
                binding
            }
        };
        self.bindings.borrow_mut().insert(key, Arc::clone(&binding));
        Ok(binding)
    }

    fn part_floor(&self, key: &RecordKey) -> Result<u32> {
        self.workspace().unflushed().part_floor(key)
    }
}
