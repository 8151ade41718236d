//! Changing a struct that has stored instances: checking beforehand, and migrating.

use std::fmt;
use std::mem;
use std::sync::Arc;

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{GraphName, NamedNode, NamedNodeRef, Quad};

use super::manager::PersistenceManager;
use super::mapping::{Object, SodaClass};
use super::nodes::instances;
use super::read::cannot_load;
use super::recast;
use super::session::Session;
use super::transient::Register;
use super::write::cannot_store;
use crate::dataset::hierarchy::{family, family_of};
use crate::dataset::rules::declarations;
use crate::dataset::{Backing, Workspace};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::model::vocab::{schema, soda};
use crate::record::BulkWrite;
use crate::source::catalog::{Entry, terms};
use crate::source::{Pattern, Source};

/// How many objects are read or rewritten between two clearings of memory.
const BATCH: usize = 5_000;
/// How many problems a report spells out.
const MAX_PROBLEMS: usize = 100;

/// What a struct makes of the stored instances of its class: see
/// [`Database::check_schema`](crate::Database::check_schema).
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct SchemaCheck {
    /// How many instances there are.
    pub instances: u64,
    /// How many of them the struct cannot read.
    pub unreadable: u64,
    /// Why, for the first hundred of those; and why the stored schema could not admit the struct.
    pub problems: Vec<Error>,
}

impl SchemaCheck {
    /// Whether the struct can be used without a migration.
    pub fn is_compatible(&self) -> bool {
        self.problems.is_empty()
    }
}

impl fmt::Display for SchemaCheck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {} instances are unreadable", self.unreadable, self.instances)?;
        self.problems.iter().try_for_each(|problem| write!(f, "\n{problem}"))
    }
}

pub(crate) fn check<T: SodaClass>(backing: &Arc<Backing>) -> Result<SchemaCheck> {
    let mut report = SchemaCheck::default();
    let graphs = backing.source()?.graphs()?.into_iter().map(|graph| Some(Oid::from(graph)));
    for graph in [None].into_iter().chain(graphs) {
        let manager = PersistenceManager::begin(backing, graph)?;
        for oid in manager.session.nodes.extent(&manager.session, T::CONCEPT)? {
            report.instances += 1;
            match manager.read::<T>(&manager.session.require(&oid)?, &oid) {
                Err(error) if error.kind() == ErrorKind::Mapping => {
                    report.unreadable += 1;
                    report.problems.extend((report.problems.len() < MAX_PROBLEMS).then_some(error));
                }
                read => drop(read?),
            }
        }
    }
    if backing.layer.is_none() {
        match Session::begin(backing, None)?.workspace().declare(T::CONCEPT) {
            Err(error) if error.kind() == ErrorKind::Mapping => report.problems.push(error),
            declared => declared?,
        }
    }
    Ok(report)
}

/// Rewrites the instances of `Old`, in all graphs, in one bulk write.
pub(crate) fn migrate<Old: SodaClass, New: SodaClass>(
    backing: &Arc<Backing>,
    mut convert: impl FnMut(Old) -> Result<New>,
) -> Result<u64> {
    let mut bulk = BulkWrite::begin(&backing.store)?;
    let before = backing.store.reader()?;
    step(backing, None, &mut bulk, &mut Register::default(), |session| {
        session.writing().atomically(|workspace| drop_rules(workspace, Old::CONCEPT))
    })?;
    let (mut count, mut stored) = (0, Vec::new());
    let mut rewrite = |session: &Session, oid: &Oid| {
        let located = session.require(oid)?;
        let read = || {
            session
                .read(&located, Old::CONCEPT, Old::read)
                .map_err(|error| cannot_load(error, Old::CONCEPT, oid))
        };
        let (new, kept) = (convert(read()?)?, read()?);
        let write = || recast::migrate(session, oid, &kept.image()?, &new.image()?);
        write().map_err(|error| cannot_store(error, New::CONCEPT, oid)).map(|()| count += 1)
    };
    for graph in [None].into_iter().chain(before.graphs()?.into_iter().map(Some)) {
        let family = family_of(Old::CONCEPT, |iri| family(&before, iri, &graph))?;
        let mut oids = instances(&before, &family, graph.as_ref())?.peekable();
        let mut transients = Register::default();
        while oids.peek().is_some() {
            step(backing, graph.clone(), &mut bulk, &mut transients, |session| {
                let batch: Vec<_> = oids.by_ref().take(BATCH).collect::<Result<_>>()?;
                session.read_ahead(&batch)?;
                batch.iter().try_for_each(|oid| rewrite(session, oid))
            })?;
        }
        stored.extend(Some(transients).filter(|it| !it.is_empty()));
    }
    step(backing, None, &mut bulk, &mut Register::default(), |session| {
        session.writing().atomically(|workspace| {
            drop_schema(workspace, Old::CONCEPT)?;
            hand_over(workspace, Old::CONCEPT, New::CONCEPT)
        })?;
        session.writing().declare(New::CONCEPT)?;
        backing.check_views(&mut session.workspace())
    })?;
    Workspace::enforce(&mut bulk, &before)?;
    bulk.finish()?;
    stored.iter().for_each(Register::committed);
    backing.feed.announce_unlisted();
    Ok(count)
}

/// Runs one step of a bulk write, which applies the rules at its end. `transients` has the objects
/// that earlier steps stored in the same graph, and gains those of this one.
fn step(
    backing: &Arc<Backing>,
    graph: Option<Oid>,
    bulk: &mut BulkWrite,
    transients: &mut Register,
    work: impl FnOnce(&Session) -> Result<()>,
) -> Result<()> {
    let session = Session::on(backing, graph, bulk.flushed_transaction()?)?;
    session.transients.replace(mem::take(transients));
    work(&session)?;
    session.sweep()?;
    let mut workspace = session.workspace();
    workspace.obligations.check_oids()?;
    workspace.check_references(&mut Vec::new())?;
    bulk.absorb(workspace.annotations()?)?;
    *transients = session.transients.take().carried_over();
    Ok(())
}

/// Removes the rules that a class declares about itself.
fn drop_rules(workspace: &mut Workspace, class: &'static Concept) -> Result<()> {
    let (iri, source) = (NamedNode::new_unchecked(class.iri()), workspace.stored_source()?);
    let mut gone = Vec::new();
    for rule in declarations(class)? {
        if rule.has(terms::CLASS, iri.as_ref()) || rule.has(terms::INVERSE_CLASS, iri.as_ref()) {
            Entry::empty(rule.subject).differences(&*source, &mut gone, &mut Vec::new())?;
        }
    }
    drop(source);
    workspace.replace(&gone, &[])
}

/// Removes the declaration of a class and of the properties that only it has, so that they can be
/// declared anew, more narrowly.
fn drop_schema(workspace: &mut Workspace, class: &'static Concept) -> Result<()> {
    let (iri, source) = (NamedNode::new_unchecked(class.iri()), workspace.stored_source()?);
    let about = |subject: &NamedNode| {
        source
            .quads(&Pattern::any().subject(subject.clone()).graph(GraphName::DefaultGraph))
            .collect::<Result<Vec<Quad>>>()
    };
    let mut gone = Vec::new();
    for field in class.fields.iter().filter(|field| class.owns(field) && !class.is_external) {
        let triples = about(&NamedNode::new_unchecked(class.property(field)))?;
        if triples.iter().any(|it| it.predicate == rdfs::DOMAIN && it.object == iri.clone().into())
        {
            gone.extend(triples);
        }
    }
    drop(source);
    gone.push(Quad::new(iri, rdf::TYPE, soda::CLASS, GraphName::DefaultGraph));
    workspace.replace(&gone, &[])
}

/// Lets a class take the place of another in the schema, where it is to replace that one: as the
/// supertype of its subtypes, and as what properties and collections hold.
fn hand_over(
    workspace: &mut Workspace,
    old: &'static Concept,
    new: &'static Concept,
) -> Result<()> {
    const HIERARCHY: [NamedNodeRef<'_>; 2] = [soda::SUB_TYPE_OF, rdfs::SUB_CLASS_OF];
    const USES: [NamedNodeRef<'_>; 5] = [
        rdfs::DOMAIN,
        rdfs::RANGE,
        schema::DOMAIN_INCLUDES,
        schema::RANGE_INCLUDES,
        soda::COLLECTION_OF,
    ];
    let lineage = Vec::from_iter(new.lineage().iter().map(|it| NamedNode::new_unchecked(it.iri())));
    let [old_iri, new_iri] = [old, new].map(|it| NamedNode::new_unchecked(it.iri()));
    if old.is_external || new.is_external || lineage.contains(&old_iri) {
        return Ok(());
    }
    let (source, in_schema) =
        (workspace.stored_source()?, Pattern::any().graph(GraphName::DefaultGraph));
    let mut gone: Vec<Quad> =
        source.quads(&in_schema.clone().subject(old_iri.clone())).collect::<Result<_>>()?;
    let mut gained = Vec::new();
    for predicate in HIERARCHY.into_iter().chain(USES) {
        for quad in source.quads(&in_schema.clone().predicate(predicate).object(old_iri.clone())) {
            let quad = quad?;
            // The new class and its supertypes cannot be below it.
            let is_above = lineage.iter().any(|it| quad.subject.as_ref() == it.as_ref().into());
            gained.extend(
                (!is_above).then(|| Quad { object: new_iri.clone().into(), ..quad.clone() }),
            );
            gone.push(quad);
        }
    }
    drop(source);
    workspace.replace(&gone, &gained)
}
