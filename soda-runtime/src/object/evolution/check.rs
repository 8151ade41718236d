//! Trying a struct on what is stored.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::{fmt, slice};

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{GraphName, NamedNodeRef, Quad, Term};

use super::footprint::{Footprint, Site, for_each_value};
use crate::dataset::hierarchy::family_in;
use crate::dataset::{Backing, Workspace};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::model::vocab::{schema, soda};
use crate::object::manager::PersistenceManager;
use crate::object::mapping::SodaClass;
use crate::object::session::Session;
use crate::source::catalog::{Entry, terms};
use crate::source::{Pattern, Source};

/// How many problems a report spells out.
const MAX_PROBLEMS: usize = 100;
/// How many objects are read between two clearings of memory.
const BATCH: usize = 5_000;
/// How the schema says which types have a property.
const DOMAINS: [NamedNodeRef<'_>; 2] = [rdfs::DOMAIN, schema::DOMAIN_INCLUDES];

/// What a struct makes of the stored instances of its class: see
/// [`Database::check_schema`](crate::Database::check_schema). `Display` gives all of it.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct SchemaCheck {
    /// How many instances there are.
    pub instances: u64,
    /// How many of them the struct cannot read.
    pub unreadable: u64,
    /// What stands in the struct's way, up to a hundred: instances that it cannot read or that break
    /// one of its rules, a stored schema that cannot admit it, and its objects under another name.
    pub problems: Vec<Error>,
    /// What may be meant, or else is a mistake: stored values that the struct no longer reads, stored
    /// rules that differ from its own, and classes that it may have been renamed from.
    pub warnings: Vec<String>,
}

impl SchemaCheck {
    /// Whether the struct can be used without a migration.
    pub fn is_compatible(&self) -> bool {
        self.problems.is_empty()
    }

    fn add(&mut self, problem: Error) {
        self.problems.extend((self.problems.len() < MAX_PROBLEMS).then_some(problem));
    }
}

impl fmt::Display for SchemaCheck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {} instances are unreadable", self.unreadable, self.instances)?;
        self.problems.iter().try_for_each(|problem| write!(f, "\n{problem}"))?;
        self.warnings.iter().try_for_each(|warning| write!(f, "\nwarning: {warning}"))
    }
}

pub(crate) fn check<T: SodaClass>(backing: &Arc<Backing>) -> Result<SchemaCheck> {
    let (class, source, backing) = (T::CONCEPT, backing.source()?, &backing.for_trial());
    let (mut report, mut unread) = (SchemaCheck::default(), BTreeMap::new());
    let footprint = Footprint::of(class);
    for graph in [None].into_iter().chain(source.graphs()?.into_iter().map(|it| Some(it.into()))) {
        let mut manager = PersistenceManager::begin(backing, graph)?.quiet();
        for batch in manager.session.nodes.extent(&manager.session, class)?.chunks(BATCH) {
            manager.clear();
            manager.session.read_ahead(batch)?;
            for oid in batch {
                let (object, mut sites) = (manager.session.require(oid)?, BTreeSet::new());
                report.instances += 1;
                match manager.read::<T>(&object, oid) {
                    Err(error) if error.kind() == ErrorKind::Mapping => {
                        report.unreadable += 1;
                        report.add(error);
                    }
                    read => drop(read?),
                }
                for_each_value(
                    &manager.session,
                    &object,
                    slice::from_ref(&footprint),
                    &mut |site, _| {
                        sites.extend((!footprint.maps(site)).then(|| site.clone()));
                    },
                )?;
                sites.into_iter().for_each(|site| *unread.entry(site).or_default() += 1);
            }
        }
    }
    report_unread(&mut report, &*source, class, unread)?;
    if report.instances == 0 {
        report_namesakes(&mut report, &*source, class)?;
    }
    if backing.layer.is_none() {
        match report_rules(&mut report, &mut Session::begin(backing, None)?.workspace(), class) {
            Err(error) if error.kind() == ErrorKind::Mapping => report.problems.push(error),
            tried => tried?,
        }
    }
    Ok(report)
}

/// Lists the properties that were fields once. Those of other classes and other people are left out.
fn report_unread(
    report: &mut SchemaCheck,
    source: &dyn Source,
    class: &Concept,
    unread: BTreeMap<Site, u64>,
) -> Result<()> {
    for (Site { tuple, property }, count) in unread {
        let aliases = class.aliases.iter().map(|it| it.text());
        let holders = tuple.map_or_else(|| aliases.chain([class.iri()]).collect(), |it| vec![it]);
        let mut was_field = false;
        for quad in domains(source, Pattern::any().subject(NamedNodeRef::new_unchecked(&property)))?
        {
            let Term::NamedNode(domain) = quad.object else { continue };
            let family = family_in(source, domain.as_str(), None)?;
            was_field |= family.iter().any(|it| holders.iter().any(|holder| holder == it.as_str()));
        }
        if was_field {
            report.warnings.push(format!(
                "no field of `{}` reads <{property}>, for which {count} of the instances have a \
                 value; if the field was renamed, give it an `alias`",
                class.name
            ));
        }
    }
    Ok(())
}

/// Lists the classes with instances that have most of the fields of a struct that has none.
fn report_namesakes(
    report: &mut SchemaCheck,
    source: &dyn Source,
    class: &'static Concept,
) -> Result<()> {
    let own = BTreeSet::from_iter(class.fields.iter().map(|field| class.property(field)));
    let in_schema = Pattern::any().graph(GraphName::DefaultGraph);
    let mut properties = BTreeMap::<Oid, BTreeSet<String>>::new();
    for quad in source.quads(&in_schema.predicate(rdf::TYPE).object(soda::CLASS)) {
        let other = Oid::from(quad?.subject);
        let owned = domains(source, Pattern::any().object(&other))?.into_iter();
        properties
            .insert(other, owned.map(|it| Oid::from(it.subject).as_str().to_owned()).collect());
    }
    // The two were stored side by side, so neither has replaced the other.
    if properties.contains_key(&Oid::new_unchecked(&class.iri())) {
        return Ok(());
    }
    for (other, theirs) in properties {
        let typed = Pattern::any().predicate(rdf::TYPE).object(&other);
        if 2 * own.intersection(&theirs).count() <= theirs.len()
            || class.lineage().iter().any(|it| it.iri() == other.as_str())
            || source.quads(&typed).next().transpose()?.is_none()
        {
            continue;
        }
        let message = format!(
            "`{}` finds no objects, but {other:?} has some with {} fields; if it was renamed, give \
             it an `alias` or migrate",
            class.name,
            if own == theirs { "the same" } else { "similar" },
        );
        // Unrelated classes often have one field in common.
        match own == theirs && own.len() > 1 {
            true => report.add(Error::new(ErrorKind::Mapping, message)),
            false => report.warnings.push(message),
        }
    }
    Ok(())
}

fn domains(source: &dyn Source, pattern: Pattern) -> Result<Vec<Quad>> {
    let pattern = pattern.graph(GraphName::DefaultGraph);
    DOMAINS.iter().flat_map(|&it| source.quads(&pattern.clone().predicate(it))).collect()
}

/// Tries the declaration of a class, in a workspace that is never committed.
fn report_rules(
    report: &mut SchemaCheck,
    workspace: &mut Workspace,
    class: &'static Concept,
) -> Result<()> {
    let (name, differences) = (class.name, workspace.try_rules(class, &mut |it| report.add(it))?);
    for rule in differences.unstated.iter().map(Entry::describe) {
        let warning = format!("{rule} still holds, though `{name}` does not state it");
        report.warnings.push(warning + "; `Database::declare` removes it");
    }
    for rule in differences.superseded.iter().map(Entry::describe) {
        let warning = format!("{rule} does not hold, since another release has superseded it");
        report.warnings.push(warning + "; `Database::declare` brings it back");
    }
    for rule in differences.retired {
        let step = rule.literals(terms::NAME)?.first().map_or("", |it| it.value());
        let property = &rule.properties()?[0];
        let message =
            format!("`{name}` is older than the step {step:?}, which has changed <{property}>");
        report.add(Error::new(ErrorKind::Integrity, message));
    }
    workspace.declare(class)
}
