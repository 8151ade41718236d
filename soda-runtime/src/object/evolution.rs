//! Changing a struct that has stored instances: checking beforehand, and migrating.

use std::fmt;

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{GraphName, NamedNode, Quad};

use super::manager::PersistenceManager;
use super::mapping::{Object, SodaClass};
use super::session::extent::embedded_instances;
use super::session::{Session, cannot_store, declarations};
use crate::dataset::place::Located;
use crate::dataset::rules::{Statement, terms};
use crate::dataset::{Backing, Pattern, Sink, Workspace, hierarchy};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::model::vocab::soda;
use crate::record::{BulkWrite, Owners, Reader, find_graph};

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

pub(crate) fn check<T: SodaClass>(backing: &Backing) -> Result<SchemaCheck> {
    let mut report = SchemaCheck::default();
    let graphs = backing.source()?.graphs()?.into_iter().map(|graph| Some(Oid::from(graph)));
    for graph in [None].into_iter().chain(graphs) {
        let manager = PersistenceManager::begin(backing.clone(), graph)?;
        for oid in manager.session.extent(T::CONCEPT)? {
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
        match Session::begin(backing.clone(), None)?.declare(T::CONCEPT, true) {
            Err(error) if error.kind() == ErrorKind::Mapping => report.problems.push(error),
            declared => declared?,
        }
    }
    Ok(report)
}

/// Rewrites the instances of `Old`, in all graphs, in one bulk write.
pub(crate) fn migrate<Old: SodaClass, New: SodaClass>(
    backing: &Backing,
    mut convert: impl FnMut(Old) -> Result<New>,
) -> Result<u64> {
    let mut migration = Migration { bulk: BulkWrite::begin(&backing.store)?, backing };
    let before = backing.store.reader()?;
    migration
        .step(None, |session| session.edit(|workspace| drop_rules(workspace, Old::CONCEPT)))?;
    let mut count = 0;
    for graph in [None].into_iter().chain(before.graphs()?.into_iter().map(Some)) {
        let mut oids = instances(&before, Old::CONCEPT, &graph)?.peekable();
        while oids.peek().is_some() {
            migration.step(graph.clone(), |session| {
                for oid in oids.by_ref().take(BATCH) {
                    let oid = &oid?;
                    let read = |located: &Located| session.read(located, Old::CONCEPT, Old::read);
                    let located = session.require(oid)?;
                    let [old, kept] = [read(&located), read(&located)].map(|it| {
                        it.map_err(|error| super::manager::cannot_load(error, Old::CONCEPT, oid))
                    });
                    let (new, kept) = (convert(old?)?, kept?);
                    let rewrite = || session.migrate(oid, &kept.image()?, &new.image()?);
                    rewrite().map_err(|error| cannot_store(error, New::CONCEPT, oid))?;
                    count += 1;
                }
                Ok(())
            })?;
        }
    }
    migration.step(None, |session| {
        session.edit(|workspace| drop_schema(workspace, Old::CONCEPT))?;
        session.declare(New::CONCEPT, true)
    })?;
    Workspace::enforce(&mut migration.bulk, &before)?;
    migration.bulk.finish()?;
    backing.feed.announce_unlisted();
    Ok(count)
}

struct Migration<'a> {
    bulk: BulkWrite,
    backing: &'a Backing,
}

impl Migration<'_> {
    fn step(
        &mut self,
        graph: Option<Oid>,
        work: impl FnOnce(&Session) -> Result<()>,
    ) -> Result<()> {
        let session = Session::on(self.backing.clone(), graph, self.bulk.transaction())?;
        work(&session)?;
        session.absorb_into(&mut self.bulk)?;
        self.bulk.flush().map(drop)
    }
}

fn instances<'a>(
    reader: &'a Reader,
    class: &Concept,
    graph: &Option<Oid>,
) -> Result<Box<dyn Iterator<Item = Result<Oid>> + 'a>> {
    let family = hierarchy::family(reader, &class.iri(), graph)?;
    let Some(graph) = find_graph(graph.as_ref(), reader.dictionary()) else {
        return Ok(Box::new(std::iter::empty()));
    };
    let roots = Owners::of_types(reader, &family, &graph, None)?.map(|key| reader.subject(&key?));
    Ok(Box::new(roots.chain(embedded_instances(reader, &family, &graph)?.into_iter().map(Ok))))
}

/// Removes the rules that a class declares about itself.
fn drop_rules(workspace: &mut Workspace, class: &'static Concept) -> Result<()> {
    let (iri, source) = (NamedNode::new_unchecked(class.iri()), workspace.source()?);
    let mut gone = Vec::new();
    for rule in declarations(class)? {
        if rule.has(terms::CLASS, iri.as_ref()) || rule.has(terms::INVERSE_CLASS, iri.as_ref()) {
            Statement { subject: rule.subject, facts: Vec::new() }.differences(
                &*source,
                &mut gone,
                &mut Vec::new(),
            )?;
        }
    }
    drop(source);
    remove_all(workspace, &gone)
}

/// Removes the declaration of a class and of the properties that only it has, so that they can be
/// declared anew, more narrowly.
fn drop_schema(workspace: &mut Workspace, class: &'static Concept) -> Result<()> {
    let (iri, source) = (NamedNode::new_unchecked(class.iri()), workspace.source()?);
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
    remove_all(workspace, &gone)
}

fn remove_all(workspace: &mut Workspace, quads: &[Quad]) -> Result<()> {
    quads.iter().try_for_each(|quad| workspace.remove(quad.as_ref()).map(drop))
}
