//! What a transaction does to each object, property by property.

use foldhash::HashSet;
use indexmap::IndexMap;
use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Term};

use super::Workspace;
use crate::dataset::ChangeKind;
use crate::dataset::place::{Locate, Located, Place};
use crate::dataset::sequence::{self, Expected, Layout};
use crate::error::{ErrorKind, Result};
use crate::model::Oid;
use crate::model::vocab::{rdf, soda};
use crate::record::{Address, Body, Dictionary, ROOT, Value};
use crate::source::graph_name;

/// How one object changes: see [`PersistenceManager::changes`](crate::PersistenceManager::changes).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ObjectChange {
    /// The object.
    pub oid: Oid,
    /// The graph that it is in.
    pub graph: GraphName,
    /// What becomes of it.
    pub kind: ChangeKind,
    /// The properties whose terms differ, those of its tuples included.
    pub properties: Vec<PropertyChange>,
}

/// How one property of an object, or of a tuple inside it, changes.
///
/// The terms of a sequence are its members, in order. A tuple is a blank node, whose own properties
/// follow with that as their `subject`. One without fields, such as a unit variant, passes for an
/// empty sequence: it has no term, and an update lists its types.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PropertyChange {
    /// The object, or the tuple.
    pub subject: NamedOrBlankNode,
    /// For a tuple, the property of the object that leads to it.
    pub within: Option<NamedNode>,
    /// The property.
    pub property: NamedNode,
    /// The terms that it had.
    pub old: Vec<Term>,
    /// The terms that it gets.
    pub new: Vec<Term>,
}

impl Workspace {
    /// The changes in the order in which they began, but for those that only declare types.
    pub(crate) fn changes(&mut self) -> Result<Vec<ObjectChange>> {
        self.settle()?;
        let (declared, mut changes) = (self.txn.declared_subjects(), Vec::new());
        for (_, change) in
            self.txn.changes().filter(|(_, it)| !declared.contains(&it.address.subject))
        {
            let bodies = [change.before_body(), change.after.as_deref()];
            changes.push(ObjectChange::between(&change.address, bodies, self.txn.dictionary())?);
        }
        changes.retain(|change| !change.properties.is_empty());
        Ok(changes)
    }
}

impl ObjectChange {
    /// The difference between two versions of a record.
    pub(crate) fn between(
        address: &Address,
        [before, after]: [Option<&[u8]>; 2],
        dictionary: &Dictionary,
    ) -> Result<Self> {
        let mut listing = Listing::default();
        for (body, is_new) in [(before, false), (after, true)] {
            let Some(body) = body else { continue };
            let place = Place { address, body: &Body::parse(body, dictionary)?, others: &Alone };
            list(place, is_new, &mut listing)?;
        }
        let kind = match (before, after) {
            (None, _) => ChangeKind::Created,
            (_, None) => ChangeKind::Deleted,
            _ => ChangeKind::Updated,
        };
        let Listing { mut properties, containers, filled } = listing;
        // The types of a container are no news, unless they are all that tells of it.
        let plain = if kind == ChangeKind::Updated { filled } else { containers };
        properties.retain(|(number, property), change| {
            let is_typing = *property == rdf::TYPE || *property == soda::TYPE;
            change.old != change.new && !(is_typing && plain.contains(number))
        });
        Ok(Self {
            oid: address.subject.clone(),
            graph: graph_name(address.graph.as_ref()),
            kind,
            properties: properties.into_values().collect(),
        })
    }
}

/// What is known of a record's nodes, by their numbers.
#[derive(Default)]
struct Listing {
    properties: IndexMap<(u32, NamedNode), PropertyChange>,
    containers: HashSet<u32>,
    /// The containers that have a member, before or after.
    filled: HashSet<u32>,
}

/// Fills in the old or the new terms of all properties of a record.
fn list(place: Place<'_>, is_new: bool, listing: &mut Listing) -> Result<()> {
    // With each part comes whether its members were listed in its stead.
    let (mut pending, mut done) = (vec![(ROOT, None::<NamedNode>, false)], 0);
    // Parts form a tree, so only damage could make this go round.
    while let Some((number, within, is_opened)) =
        pending.get(done).filter(|_| done <= place.body.size()).cloned()
    {
        done += 1;
        for (name, mut values) in place.body.node(number)?.properties() {
            if is_opened && name.is_membership() {
                continue;
            }
            let property = match name.membership() {
                Some(_) => soda::MEMBER.into_owned(),
                None => NamedNode::new_unchecked(place.dictionary().text(name)?),
            };
            let mut members = Vec::new();
            let mut add = |_: Place<'_>, value: Value<'_>| {
                members.push(value.to_buf());
                Ok(())
            };
            let layout = match sequence::read(place, values, Expected::terms(true), &mut add) {
                // The list is broken, or goes on in another record.
                Err(error) if error.kind() == ErrorKind::Mapping => {
                    members = values.by_ref().map(|it| Ok(it?.to_buf())).collect::<Result<_>>()?;
                    Layout::Repeated
                }
                layout => layout?,
            };
            let below = Some(within.as_ref().unwrap_or(&property));
            let container =
                values.single().and_then(Value::part).filter(|_| layout == Layout::Container);
            listing.containers.extend(container);
            listing.filled.extend(container.filter(|_| !members.is_empty()));
            pending.extend(container.map(|part| (part, below.cloned(), true)));
            let parts = members.iter().filter_map(|member| member.as_value().part());
            pending.extend(parts.map(|part| (part, below.cloned(), false)));

            let change =
                listing.properties.entry((number, property.clone())).or_insert_with(|| {
                    let (subject, old, new) =
                        ((&place.address.node(number)).into(), Vec::new(), Vec::new());
                    PropertyChange { subject, within: within.clone(), property, old, new }
                });
            let terms = members.iter().map(|member| place.term(member.as_value()));
            *if is_new { &mut change.new } else { &mut change.old } =
                terms.collect::<Result<_>>()?;
        }
    }
    Ok(())
}

/// Finds no other record. One that changes is listed by itself.
struct Alone;

impl Locate for Alone {
    fn locate(&self, _: &Address) -> Result<Option<Located>> {
        Ok(None)
    }
}
