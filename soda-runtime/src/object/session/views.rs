//! Objects whose class or whose fields are views, and objects in an external ontology.
//!
//! Such an object is read from the statements that the views show, and what a write would make
//! of those is handed to the views statement by statement.

use std::cell::RefCell;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{BlankNode, NamedNode, NamedOrBlankNode, Quad, QuadRef, Term};

use super::{Session, address_of, extent::extent_in};
use crate::dataset::place::{Locate, Located};
use crate::dataset::stored::statements_of;
use crate::dataset::{Backing, Changes, Filled, Sink, StoredSource, Workspace, flatten};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::object::image::NodeImage;
use crate::object::mapping::Object;
use crate::object::read::Surroundings;
use crate::object::reference::Shared;
use crate::object::write::{Baseline, Binding, Effects, Target, Writer};
use crate::record::{Address, Dictionary, RecordKey};
use crate::source::{Change, Layer, Mask, MemorySource, Pattern, Source, graph_name, layer_of};

/// New parts get numbers from here on, so that their labels are not those of stored ones.
const FIRST_NEW_PART: u32 = 1 << 30;

/// What views have to do with each class, by its address; nothing at all without views.
pub(super) struct Involvement(Option<RefCell<HashMap<usize, Option<Arc<Virtual>>>>>);

impl Involvement {
    pub(super) fn new(backing: &Backing) -> Self {
        Self(backing.may_have_views().then(RefCell::default))
    }
}

/// A class that views have to do with.
struct Virtual {
    class: NamedNode,
    is_view: bool,
    /// Whether views give it members, as they do if it is one.
    gains_members: bool,
    /// Those of its properties that are views.
    properties: Vec<NamedNode>,
}

impl Virtual {
    /// Whether stored statements alone can never make one of its objects.
    fn is_routed(&self) -> bool {
        self.is_view || !self.properties.is_empty()
    }
}

impl Session {
    #[inline]
    fn virtual_of(&self, concept: &'static Concept) -> Result<Option<Arc<Virtual>>> {
        self.involvement.0.as_ref().map_or(Ok(None), |known| {
            if let Some(known) = known.borrow().get(&address_of(concept)) {
                return Ok(known.clone());
            }
            let found = self.examine(concept)?.map(Arc::new);
            known.borrow_mut().insert(address_of(concept), found.clone());
            Ok(found)
        })
    }

    fn examine(&self, concept: &'static Concept) -> Result<Option<Virtual>> {
        let schema = Arc::new(StoredSource::new(self.workspace().schema_view()?));
        let Some(layer) = layer_of(&*self.backing.with_views(schema)?) else {
            return Ok(None);
        };
        let class = NamedNode::new_unchecked(concept.iri());
        let properties =
            concept.all_fields().into_iter().map(|(owner, field)| owner.property(field));
        let found = Virtual {
            is_view: layer.is_view(class.as_str()),
            gains_members: layer.adds_members(&class)?,
            properties: properties
                .filter(|it| layer.is_view(it))
                .map(NamedNode::new_unchecked)
                .collect(),
            class,
        };
        Ok((found.gains_members || found.is_routed()).then_some(found))
    }

    /// The statements as they are now, with what views add.
    pub(crate) fn source_with_views(&self) -> Result<Arc<dyn Source>> {
        let stored = self.workspace().stored_source()?;
        self.backing.with_views(stored)
    }

    /// Whether the objects of a class cannot all be found and read in the records.
    #[inline]
    pub(crate) fn is_virtual(&self, class: &'static Concept) -> Result<bool> {
        Ok(self.involvement.0.is_some() && self.virtual_of(class)?.is_some())
    }

    /// The instances of a class, if views add to them.
    pub(super) fn virtual_extent(&self, class: &'static Concept) -> Result<Option<Vec<Oid>>> {
        if !self.virtual_of(class)?.is_some_and(|it| it.gains_members) {
            return Ok(None);
        }
        extent_in(&*self.source_with_views()?, &self.family(class)?, self.graph.as_ref()).map(Some)
    }

    /// A node that is not stored, if a view generates it.
    #[inline]
    pub(super) fn locate_generated(&self, node: &Address) -> Result<Option<Located>> {
        if self.involvement.0.is_none() || !node.subject.is_blank() {
            return Ok(None);
        }
        flatten(&*self.source_with_views()?, node, self.dictionary())
    }

    /// A node with what views add for a class, unless that is nothing.
    #[inline]
    pub(super) fn shown(
        &self,
        located: &Located,
        concept: &'static Concept,
    ) -> Result<Option<Located>> {
        self.virtual_of(concept)?.map_or(Ok(None), |class| self.show(located, concept, &class))
    }

    fn show(
        &self,
        located: &Located,
        concept: &'static Concept,
        class: &Virtual,
    ) -> Result<Option<Located>> {
        let dictionary = self.dictionary();
        let types = located
            .read(dictionary, self, |_, _, node| Ok(node.types(dictionary)?.into_owned()))?;
        if class.properties.is_empty() && self.is_instance(&types, concept)? {
            return Ok(None);
        }
        let (node, graph) = (located.address.node(located.number), graph_name(self.graph.as_ref()));
        let (about, views) =
            (Pattern::any().subject(&node).graph(graph.clone()), self.source_with_views()?);
        let membership = about.clone().predicate(rdf::TYPE).object(class.class.clone());
        let properties = class.properties.iter().map(|it| about.clone().predicate(it.clone()));
        let added = properties.chain([membership]).flat_map(|pattern| views.quads(&pattern));
        // A node without any type would pass for a member.
        let typed = class.is_view.then(|| Ok(Quad::new(&node, rdf::TYPE, rdfs::RESOURCE, graph)));
        let all: MemorySource =
            self.source()?.quads(&about).chain(added).chain(typed).collect::<Result<_>>()?;
        flatten(&all, &self.address(node), dictionary)
    }

    /// Whether the objects of a class are written statement by statement.
    #[inline]
    pub(super) fn is_routed(&self, class: &'static Concept) -> Result<bool> {
        Ok(self.layered().is_some() || self.virtual_of(class)?.is_some_and(|it| it.is_routed()))
    }

    /// Stores a new object of such a class.
    pub(super) fn create_routed(&self, oid: &Oid, image: &NodeImage<'_>) -> Result<()> {
        if self.exists(oid)? {
            self.ledger.borrow_mut().duplicate.get_or_insert_with(|| oid.clone());
            return Ok(());
        }
        let (address, flat) = (self.address(oid.clone()), Flat::new(self, None)?);
        let effects =
            Writer::create(&flat, address.intern_key(self.dictionary())?, address, image, false)?;
        self.route_effects(flat, oid, image.concept(), effects)
    }

    /// Writes the fields of such an object that differ from what its node reads as.
    pub(super) fn update_routed(&self, oid: &Oid, object: &dyn Object) -> Result<()> {
        let (concept, image, stored) = (object.concept(), object.image()?, self.require(oid)?);
        let before = self.read(&stored, concept, |node| object.read_another(node))?;
        let before = before.image()?;
        if before == image {
            return Ok(());
        }
        let flat = Flat::new(self, Some((oid, concept)))?;
        let located = flat.locate(&self.address(oid.clone()))?.unwrap_or(stored);
        let effects = Writer::update(&flat, &located, Baseline::Image(&before), &image)?;
        self.route_effects(flat, oid, concept, effects)
    }

    /// Gives an object such a class, with some of its fields.
    pub(super) fn add_role_routed(
        &self,
        oid: &Oid,
        role: &NodeImage<'_>,
        fields: &[bool],
    ) -> Result<()> {
        let flat = Flat::new(self, None)?;
        let located =
            flat.locate(&self.address(oid.clone()))?.ok_or_else(|| self.not_found(oid))?;
        let effects = Writer::add(&flat, &located, role, fields, true)?;
        self.route_effects(flat, oid, role.concept(), effects)
    }

    /// Refuses to take such a class off an object, or to migrate it.
    pub(super) fn check_stored(&self, class: &'static Concept) -> Result<()> {
        if !self.is_routed(class)? {
            return Ok(());
        }
        let message = format!(
            "`{}` <{}> follows from the data through a view, so change that instead (V15)",
            class.name,
            class.iri()
        );
        Err(Error::new(ErrorKind::ReadOnly, message))
    }

    /// Refuses to delete a node that a view generates.
    pub(super) fn check_deletable(&self, oid: &Oid) -> Result<()> {
        let Some(layer) = oid.is_blank().then(|| self.router()).transpose()?.flatten() else {
            return Ok(());
        };
        let quad = Quad::new(oid, rdf::TYPE, rdfs::RESOURCE, graph_name(self.graph.as_ref()));
        layer.route(Change { quad, is_removal: true, is_spelled: true, through: &[] }).map(drop)
    }

    /// Hands the statements by which some records differ to the views, and stores their answer.
    fn route_effects(
        &self,
        flat: Flat<'_>,
        oid: &Oid,
        concept: &'static Concept,
        effects: Effects,
    ) -> Result<()> {
        let (class, object) =
            ([NamedNode::new_unchecked(concept.iri())], NamedOrBlankNode::from(oid));
        let mut changes = Changes::through(layer_of(&*self.source_with_views()?));
        for (key, address, body) in &effects.records {
            let read = |key, body: Option<&[u8]>| {
                body.map_or(Ok(Default::default()), |it| statements_of(key, it, self.dictionary()))
            };
            let old = flat.locate(address)?;
            let (old, _) =
                read(old.as_ref().map_or(key, |it| &it.key), old.as_ref().map(|it| &it.body[..]))?;
            let (new, parts) = read(key, body.as_deref())?;
            let fresh: HashMap<_, _> =
                parts.into_iter().map(|it| (it, BlankNode::default())).collect();
            let only_in = |these: &[Quad], others: &[Quad]| -> Vec<Filled<'_>> {
                let others: HashSet<_> = others.iter().collect();
                let through = |quad: &Quad| if quad.subject == object { &class[..] } else { &[] };
                these
                    .iter()
                    .filter(|it| !others.contains(it))
                    .map(|it| relabel(it, &fresh, through(it)))
                    .collect()
            };
            changes.add_solution(only_in(&old, &new), only_in(&new, &old))?;
        }
        drop(flat);
        if self.layered().is_none() {
            if !self.virtual_of(concept)?.is_some_and(|it| it.is_view) {
                self.declare(concept, true)?;
            }
            self.store_transients(self.claim(effects.references))?;
        } else if effects
            .references
            .iter()
            .any(|(it, _)| it.transient.0.as_ref().is_some_and(|it| it.class().is_some()))
        {
            return Err(not_by_reachability());
        }
        let stored = |part: &Oid| Mask::remove(NamedOrBlankNode::from(part)).into();
        let orphans = effects.orphans.iter().map(stored).collect();
        self.edit_routed(|workspace| {
            changes.apply(workspace)?;
            workspace.remove_orphans(&self.address(oid.clone()), orphans)
        })
    }

    /// Makes changes that have been routed, all or none. They may pass an external ontology.
    pub(crate) fn edit_routed<T>(
        &self,
        edit: impl FnOnce(&mut Workspace) -> Result<T>,
    ) -> Result<T> {
        self.backing.check_routable()?;
        self.forget_derived();
        let mut workspace = self.workspace();
        let done = workspace.atomically(edit)?;
        if let Some(layer) = &self.backing.layer {
            *self.layered.borrow_mut() = Some(layer(workspace.stored_source()?)?);
        }
        Ok(done)
    }

    /// Adds or removes one statement, and tells whether that changed anything.
    pub(crate) fn change(&self, quad: QuadRef<'_>, is_removal: bool) -> Result<bool> {
        let apply = |workspace: &mut Workspace, quad: QuadRef<'_>| {
            if is_removal { workspace.remove(quad) } else { workspace.insert(quad) }
        };
        let Some(layer) = self.router()? else {
            return self.edit_once(|workspace| apply(workspace, quad));
        };
        let routed = layer.route(Change {
            quad: quad.into(),
            is_removal,
            is_spelled: true,
            through: &[],
        })?;
        drop(layer);
        self.edit_routed(|workspace| {
            routed
                .iter()
                .try_fold(false, |changed, it| Ok(apply(workspace, it.as_ref())? | changed))
        })
    }

    fn router(&self) -> Result<Option<Arc<dyn Layer>>> {
        if self.involvement.0.is_none() {
            Ok(None)
        } else {
            Ok(layer_of(&*self.source_with_views()?))
        }
    }

    /// Checks the new references that expect a class with members from views, which the records
    /// cannot tell.
    pub(super) fn check_virtual_claims(&self) -> Result<()> {
        if self.involvement.0.is_none() {
            return Ok(());
        }
        let claims = self.ledger.borrow().claims.clone();
        for (key, class) in claims {
            let located = if self.is_virtual(class)? {
                self.locate(&self.address(key.0.clone()))?
            } else {
                None
            };
            if located.map(|it| self.is_a(&it, class)).transpose()? == Some(Some(true)) {
                self.ledger.borrow_mut().claims.swap_remove(&key);
            }
        }
        Ok(())
    }
}

pub(super) fn not_by_reachability() -> Error {
    let message = "an object is not stored through a view by reachability: persist it first";
    Error::new(ErrorKind::Unsupported, message)
}

/// A statement with new labels for the parts that a write has made.
fn relabel<'a>(
    quad: &Quad,
    fresh: &HashMap<BlankNode, BlankNode>,
    through: &'a [NamedNode],
) -> Filled<'a> {
    let (mut quad, mut has_new_node, mut has_stored_blank_node) = (quad.clone(), false, false);
    let subject =
        if let NamedOrBlankNode::BlankNode(it) = &mut quad.subject { Some(it) } else { None };
    let object = if let Term::BlankNode(it) = &mut quad.object { Some(it) } else { None };
    for blank in subject.into_iter().chain(object) {
        match fresh.get(blank) {
            Some(new) => (*blank, has_new_node) = (new.clone(), true),
            None => has_stored_blank_node = true,
        }
    }
    Filled { quad, is_spelled: true, through, has_new_node, has_stored_blank_node }
}

/// A session in which each node is a record of its own, made from its statements.
struct Flat<'a> {
    session: &'a Session,
    source: Arc<dyn Source>,
    /// The object being changed, which shows with what views add for its class.
    object: Option<(&'a Oid, &'static Concept)>,
}

impl<'a> Flat<'a> {
    fn new(session: &'a Session, object: Option<(&'a Oid, &'static Concept)>) -> Result<Self> {
        Ok(Self { session, source: session.source()?, object })
    }
}

impl Locate for Flat<'_> {
    fn locate(&self, node: &Address) -> Result<Option<Located>> {
        let located = flatten(&*self.source, node, self.dictionary())?;
        match (located, self.object.filter(|(oid, _)| **oid == node.subject)) {
            (Some(located), Some((_, concept))) => {
                Ok(self.session.shown(&located, concept)?.or(Some(located)))
            }
            (None, _) => self.session.locate_generated(node),
            (located, None) => Ok(located),
        }
    }
}

impl Surroundings for Flat<'_> {
    fn family(&self, concept: &'static Concept) -> Result<crate::dataset::hierarchy::Family> {
        self.session.family(concept)
    }

    fn transient(&self, oid: &Oid) -> Option<Shared> {
        self.session.transient(oid)
    }

    fn is_instance(&self, types: &[Oid], concept: &'static Concept) -> Result<bool> {
        self.session.is_instance(types, concept)
    }
}

impl Target for Flat<'_> {
    fn dictionary(&self) -> &Dictionary {
        self.session.dictionary()
    }

    fn binding(&self, concept: &'static Concept) -> Result<Arc<Binding>> {
        self.session.binding(concept)
    }

    fn part_floor(&self, _: &RecordKey) -> Result<u32> {
        Ok(FIRST_NEW_PART)
    }
}
