//! Objects as statements: behind a [layer](crate::source::Layer), or where views have a say.
//!
//! Each node is put together from its statements into a record of its own, so that structs read it
//! as they read any other. What neither a layer nor a view bears on is left to [`Records`].

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::Arc;

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{NamedNode, Quad};

use super::routed::{Flat, not_by_reachability};
use super::{Change, Class, Nodes, Records, Subject};
use crate::dataset::hierarchy::{Family, family_in, family_of};
use crate::dataset::place::Located;
use crate::dataset::{Backing, StoredSource, Workspace, flatten, record_of};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::vocab::soda;
use crate::object::image::NodeImage;
use crate::object::read::Surroundings;
use crate::object::session::{PerClass, Session};
use crate::object::write::Writer;
use crate::record::{Address, RecordKey};
use crate::source::{Pattern, QuadChange, Source, graph_name, views_of};

pub(super) struct Statements {
    /// There is one if the handle has a layer.
    layered: Option<RefCell<Layered>>,
    viewed: PerClass<Option<Arc<Viewed>>>,
}

/// What a layer makes of one state of the transaction.
struct Layered {
    stored: Arc<StoredSource>,
    seen: Arc<dyn Source>,
}

/// What views have to do with a class.
struct Viewed {
    class: NamedNode,
    is_view: bool,
    /// Whether views give it members, as they do if it is one.
    gains_members: bool,
    /// Those of its properties that are views.
    properties: Vec<NamedNode>,
}

impl Viewed {
    fn of(session: &Session, class: Class) -> Result<Option<Self>> {
        if !session.backing.may_have_views() {
            return Ok(None);
        }
        let schema = Arc::new(session.workspace().schema()?);
        let Some(views) = views_of(&*session.backing.with_views(schema)?) else { return Ok(None) };
        let properties = class.all_fields().into_iter().map(|(owner, field)| owner.property(field));
        let class = NamedNode::new_unchecked(class.iri());
        let viewed = Self {
            is_view: views.is_view(class.as_str()),
            gains_members: views.adds_members(&class)?,
            properties: properties
                .filter(|it| views.is_view(it))
                .map(NamedNode::new_unchecked)
                .collect(),
            class,
        };
        Ok((viewed.gains_members || viewed.needs_routing()).then_some(viewed))
    }

    /// Whether stored statements alone can never make one of its objects.
    fn needs_routing(&self) -> bool {
        self.is_view || !self.properties.is_empty()
    }
}

impl Statements {
    pub(super) fn new(backing: &Backing, workspace: &mut Workspace) -> Result<Self> {
        let layered = backing.layer.as_ref().map(|_| -> Result<_> {
            let stored = workspace.stored_source()?;
            Ok(RefCell::new(Layered { seen: backing.seen(Arc::clone(&stored))?, stored }))
        });
        Ok(Self { layered: layered.transpose()?, viewed: PerClass::default() })
    }

    fn viewed(&self, session: &Session, class: Class) -> Result<Option<Arc<Viewed>>> {
        self.viewed.get_or(session, class, || Ok(Viewed::of(session, class)?.map(Arc::new)))
    }

    /// Whether the objects of a class are written statement by statement, through the views.
    fn is_routed(&self, session: &Session, class: Class) -> Result<bool> {
        Ok(self.layered.is_some()
            || self.viewed(session, class)?.is_some_and(|it| it.needs_routing()))
    }
}

impl Nodes for Statements {
    fn are_records(&self, session: &Session, class: Class) -> Result<bool> {
        Ok(self.layered.is_none() && !self.are_extended(session, class)?)
    }

    fn source(&self, session: &Session) -> Result<Arc<dyn Source>> {
        let stored = session.workspace().stored_source()?;
        let Some(mut layered) = self.layered.as_ref().map(RefCell::borrow_mut) else {
            return Ok(stored);
        };
        if !Arc::ptr_eq(&layered.stored, &stored) {
            *layered = Layered { seen: session.backing.seen(Arc::clone(&stored))?, stored };
        }
        Ok(Arc::clone(&layered.seen))
    }

    fn catalog(&self, session: &Session) -> Result<Arc<dyn Source>> {
        if self.layered.is_some() { self.source(session) } else { Records.catalog(session) }
    }

    fn family(&self, session: &Session, class: Class) -> Result<Family> {
        match self.layered {
            Some(_) => family_of(class, |iri| {
                family_in(&*self.source(session)?, iri, session.graph.as_ref())
            }),
            None => Records.family(session, class),
        }
    }

    fn extent(&self, session: &Session, class: Class) -> Result<Vec<Oid>> {
        let source = match self.viewed(session, class)? {
            Some(viewed) if viewed.gains_members => with_views(session)?,
            _ if self.layered.is_some() => self.source(session)?,
            _ => return Records.extent(session, class),
        };
        let (here, mut oids) =
            (Pattern::any().graph(graph_name(session.graph.as_ref())), BTreeSet::new());
        for ty in &*session.family(class)? {
            for typing in [rdf::TYPE, soda::TYPE] {
                for quad in source.quads(&here.clone().predicate(typing).object(ty)) {
                    oids.insert(Oid::from(quad?.subject));
                }
            }
        }
        Ok(oids.into_iter().collect())
    }

    fn locate(&self, session: &Session, node: &Address) -> Result<Option<Located>> {
        match self.layered {
            Some(_) => flatten(&*self.source(session)?, node, &session.dictionary),
            None => Records
                .locate(session, node)?
                .map_or_else(|| generated(session, node), |it| Ok(Some(it))),
        }
    }

    fn read_ahead(
        &self,
        session: &Session,
        keys: &mut dyn Iterator<Item = RecordKey>,
    ) -> Result<()> {
        if self.layered.is_some() { Ok(()) } else { Records.read_ahead(session, keys) }
    }

    fn declare(&self, session: &Session, class: Class) -> Result<()> {
        if self.layered.is_some() || self.viewed(session, class)?.is_some_and(|it| it.is_view) {
            return Ok(());
        }
        Records.declare(session, class)
    }

    fn create(
        &self,
        session: &Session,
        oid: &Oid,
        image: &NodeImage<'_>,
        before_linking: &dyn Fn() -> Result<()>,
    ) -> Result<()> {
        if !self.is_routed(session, image.concept())? {
            return Records.create(session, oid, image, before_linking);
        }
        before_linking()?;
        if session.find(oid)?.is_some() {
            session.workspace().obligations.note_duplicate(oid);
            return Ok(());
        }
        let flat = Flat::new(session, Subject { oid, class: image.concept(), is_instance: false })?;
        let effects = Writer::create(&flat, session.address(oid.clone()), image, false)?;
        flat.route(effects)
    }

    fn write(&self, session: &Session, subject: Subject<'_>, change: Change<'_>) -> Result<()> {
        if !self.is_routed(session, subject.class)? {
            return Records.write(session, subject, change);
        }
        let flat = Flat::new(session, subject)?;
        change(&flat, &flat.object()?)?.map_or(Ok(()), |effects| flat.route(effects))
    }

    fn delete(&self, session: &Session, oid: &Oid) -> Result<()> {
        // The views refuse this for a node that one of them generates.
        if oid.is_blank()
            && let Some(views) = session.backing.views(&mut session.workspace())?
        {
            let graph = graph_name(session.graph.as_ref());
            views.route(QuadChange::spelled(
                Quad::new(oid, rdf::TYPE, rdfs::RESOURCE, graph),
                true,
            ))?;
        }
        Records.delete(session, oid)
    }

    fn are_extended(&self, session: &Session, class: Class) -> Result<bool> {
        Ok(self.viewed(session, class)?.is_some())
    }

    fn extended(
        &self,
        session: &Session,
        located: &Located,
        class: Class,
    ) -> Result<Option<Located>> {
        let Some(viewed) = self.viewed(session, class)? else { return Ok(None) };
        if viewed.properties.is_empty() && session.is_instance(&session.types(located)?, class)? {
            return Ok(None);
        }
        let (node, graph) =
            (located.address.node(located.number), graph_name(session.graph.as_ref()));
        let (about, views) =
            (Pattern::any().subject(&node).graph(graph.clone()), with_views(session)?);
        let membership = about.clone().predicate(rdf::TYPE).object(viewed.class.clone());
        let properties = viewed.properties.iter().map(|it| about.clone().predicate(it.clone()));
        let added = properties.chain([membership]).flat_map(|pattern| views.quads(&pattern));
        // A node without any type would pass for a member.
        let typed = viewed.is_view.then(|| Ok(Quad::new(&node, rdf::TYPE, rdfs::RESOURCE, graph)));
        let all = self.source(session)?.quads(&about).chain(added).chain(typed);
        record_of(all, &session.address(node), &session.dictionary)
    }

    fn check_reachable(&self, session: &Session, class: Class) -> Result<()> {
        if self.is_routed(session, class)? { Err(not_by_reachability()) } else { Ok(()) }
    }

    fn check_removable(&self, session: &Session, class: Class) -> Result<()> {
        if !self.is_routed(session, class)? {
            return Ok(());
        }
        let message = format!(
            "`{}` <{}> follows from the data through a view, so change that instead (V15)",
            class.name,
            class.iri()
        );
        Err(Error::new(ErrorKind::ReadOnly, message))
    }

    fn confirm_references(&self, session: &Session) -> Result<()> {
        let expected = session.workspace().obligations.expected.clone();
        for (key, class) in expected {
            if self.are_extended(session, class)?
                && let Some(target) = session.find(&key.0)?
                && session.is_a(&target, class)? == Some(true)
            {
                session.workspace().obligations.expected.swap_remove(&key);
            }
        }
        Ok(())
    }
}

/// The statements as they are now, with what views add.
fn with_views(session: &Session) -> Result<Arc<dyn Source>> {
    let stored = session.workspace().stored_source()?;
    session.backing.with_views(stored)
}

/// A node that is not stored, if a view generates it.
pub(super) fn generated(session: &Session, node: &Address) -> Result<Option<Located>> {
    if !node.subject.is_blank() {
        return Ok(None);
    }
    flatten(&*with_views(session)?, node, &session.dictionary)
}
