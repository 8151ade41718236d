//! Checking that references lead to objects of the classes that they expect.

use std::{mem, slice};

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{GraphName, NamedNode, NamedNodeRef, NamedOrBlankNode, Quad, Term};

use super::{Obligations, Workspace};
use crate::dataset::hierarchy::{Family, family_of};
use crate::dataset::place::Place;
use crate::engine::Condition;
use crate::error::{Error, ErrorKind, Problems, Result};
use crate::model::Oid;
use crate::model::description::{Concept, Type};
use crate::model::vocab::{Membership, schema, soda};
use crate::record::{Address, Body, Guard, Owners, ROOT, RecordKey, backlinks};
use crate::source::{Pattern, Source, graph_name};

impl Workspace {
    /// Checks the new references, and the old ones to objects that have lost a class. It adds the
    /// guards that keep other transactions from making them wrong.
    pub(crate) fn check_references(&mut self, guards: &mut Vec<Guard>) -> Result<()> {
        // Once it is settled, reading adds no obligation.
        self.settle()?;
        let obligations = mem::take(&mut self.obligations);
        let checked = self.check_obligations(&obligations, guards);
        self.obligations = obligations;
        checked
    }

    fn check_obligations(
        &mut self,
        obligations: &Obligations,
        guards: &mut Vec<Guard>,
    ) -> Result<()> {
        let (Obligations { expected, graph, .. }, mut problems) =
            (obligations, Problems::default());
        for (oid, class) in &obligations.lost_classes {
            problems.note(self.check_lost(&obligations.address(oid), class, guards))?;
        }
        let key = |(oid, _): &(Oid, _)| obligations.address(oid).intern_key(self.txn.dictionary());
        let keys: Vec<_> = expected.keys().map(key).collect::<Result<_>>()?;
        self.txn.prefetch(&keys)?;
        let (mut last_class, mut family) = (None, Family::default());
        for (((oid, address), class), key) in expected.iter().zip(&keys) {
            if last_class.replace(address) != Some(address) {
                family = family_of(class, |iri| self.family(iri, graph))?;
            }
            match self.is_in(&family, class.is_external, key, oid, guards)? {
                Some(true) => {}
                // The link may be gone, and another made that expects less.
                Some(false) if obligations.has_lost(oid, class) => {}
                // Someone else's object may be described elsewhere.
                None if class.is_external && !oid.is_blank() => {}
                found => {
                    let target = obligations.address(oid);
                    problems.note(self.refuse_new_links(key, &target, class, found.is_some()))?;
                }
            }
        }
        problems.finish()
    }

    /// Whether an object has a type of a family; `None`, if there is no such object. Other people's
    /// data often states no type, so there it may be enough to have none.
    fn is_in(
        &self,
        family: &[Oid],
        may_be_untyped: bool,
        key: &RecordKey,
        oid: &Oid,
        guards: &mut Vec<Guard>,
    ) -> Result<Option<bool>> {
        let (dictionary, written) = (self.txn.dictionary(), self.txn.effective_change(key));
        let body = match written {
            Some(change) => change.after.as_deref().map(Into::into),
            None => self.txn.record(key)?,
        };
        let Some(body) = body else { return Ok(None) };
        let admit = |types: &[Oid]| -> Result<bool> {
            match types.iter().find(|ty| family.contains(ty)) {
                None if !(may_be_untyped && types.is_empty()) => return Ok(false),
                // A record that is written is a condition of the commit anyway.
                _ if written.is_some() => {}
                Some(ty) => guards.push(Guard::has_type(key, oid, ty, dictionary)?),
                None => guards.push(Guard::exists(key, oid)),
            }
            Ok(true)
        };
        Body::parse(&body, dictionary)?.lazy_node(ROOT)?.test_types(dictionary, admit)?.map(Some)
    }

    /// Fails if a link to an unfit target was made and is still there.
    fn refuse_new_links(
        &mut self,
        key: &RecordKey,
        target: &Address,
        class: &Concept,
        exists: bool,
    ) -> Result<()> {
        let (expecting, oid) = (self.fields_expecting(class, key, target)?, &target.subject);
        let (reader, txn, mut problems) = (self.reader()?, &self.txn, Problems::default());
        for owner in Owners::linking_to(&reader, key)? {
            let Some(change) = txn.effective_change(&owner?) else { continue };
            let (address, after) = (&change.address, change.after.as_deref().unwrap_or_default());
            let parse = |body| Body::parse(body, txn.dictionary());
            let (before, after) = (change.before_body().map(parse).transpose()?, parse(after)?);
            let place = |body| Place { address, body, others: txn };
            let has_gained = |field| -> Result<bool> {
                let count = |body| count_links(place(body), field, oid);
                Ok(count(&after)? > before.as_ref().map_or(Ok(0), count)?)
            };
            let mut blamed = Vec::new();
            for it in &expecting {
                blamed.extend(
                    has_gained(Some(it))?
                        .then(|| (format!(" by <{}>", it.property), Some(it.name))),
                );
            }
            // A migration or a view may have put it where no field in use has it.
            if blamed.is_empty() && has_gained(None)? {
                blamed.push((place(&after).by_property(oid)?, None));
            }
            for (by, field) in blamed {
                let (kind, cause) = if exists {
                    (ErrorKind::Integrity, format!("is no `{}`", class.name))
                } else if txn.is_newer(key)? {
                    (ErrorKind::Conflict, "was stored after this transaction began".to_owned())
                } else {
                    (ErrorKind::Integrity, "does not exist".to_owned())
                };
                let referrer = &address.subject;
                let message =
                    format!("cannot commit: {referrer:?} refers{by} to {oid:?}, which {cause}");
                let error = field.into_iter().fold(Error::new(kind, message), Error::with_field);
                problems.note::<()>(Err(txn.blame(key, error.with_oid(referrer))))?;
            }
        }
        problems.finish()
    }

    /// The fields in use that refer to a class, and to none that a target has.
    fn fields_expecting(
        &mut self,
        class: &Concept,
        key: &RecordKey,
        Address { subject, graph }: &Address,
    ) -> Result<Vec<Expecting>> {
        let mut expecting = Vec::new();
        for owner in self.concepts_in_use() {
            for field in owner.fields {
                let classes = match field.ty.leaf() {
                    Type::Reference(only) => slice::from_ref(only),
                    other => other.alternatives(),
                };
                let mut is_unfit = classes.iter().any(|it| it().iri() == class.iri());
                for other in classes.iter().map(|it| it()).filter(|it| it.iri() != class.iri()) {
                    let family = family_of(other, |iri| self.family(iri, graph))?;
                    is_unfit &=
                        self.is_in(&family, false, key, subject, &mut Vec::new())? != Some(true);
                }
                if is_unfit {
                    let owners = family_of(owner, |iri| self.family(iri, graph))?;
                    expecting.push(Expecting {
                        owners,
                        property: owner.property(field),
                        name: field.name,
                    });
                }
            }
        }
        Ok(expecting)
    }

    /// Fails if a link to an object needs it to be of a class that it has lost.
    fn check_lost(
        &mut self,
        object: &Address,
        class: &'static Concept,
        guards: &mut Vec<Guard>,
    ) -> Result<()> {
        let Address { subject: oid, graph } = object;
        let (source, here) = (self.stored_source()?, graph_name(graph.as_ref()));
        let types = types(&*source, oid.into(), &here)?;
        if types.is_empty() {
            return Ok(());
        }
        let lineage: Vec<String> = class.lineage().iter().map(|it| it.iri()).collect();
        for link in source.quads(&Pattern::any().object(oid).graph(here)) {
            let link = link?;
            let admitted = admitted_classes(&*source, &link)?;
            let mut fits =
                !admitted.iter().any(|it| lineage.iter().any(|lost| lost == it.as_str()));
            for class in &admitted {
                let family = self.family(class.as_str(), graph)?;
                fits |= family.iter().any(|ty| types.iter().any(|it| it.as_str() == ty.as_str()));
            }
            if !fits {
                let holder = Oid::from(link.subject);
                let referrer =
                    Address::of_part(holder.as_str()).map_or(holder, |(it, _)| it.subject);
                let message = format!(
                    "cannot take the role `{}` from {oid:?}: {referrer:?} still refers to it as one",
                    class.name
                );
                let error = Error::new(ErrorKind::Integrity, message).with_oid(oid);
                let referrer = object.sibling(referrer).intern_key(self.txn.dictionary())?;
                return Err(self.txn.blame(&referrer, error));
            }
        }
        let key = object.intern_key(self.txn.dictionary())?;
        let prefix = backlinks(key.subject(), Some(key.graph()), None).to_vec();
        let condition = Condition::NoOtherKeys { known: self.txn.base().keys(&prefix)?, prefix };
        guards.extend(self.txn.type_guards(&key, oid)?);
        guards.push(Guard { condition, oid: oid.clone(), deed: "linked to" });
        Ok(())
    }
}

/// A field that holds references.
struct Expecting {
    /// The types that have it.
    owners: Family,
    property: String,
    name: &'static str,
}

/// How often a record links to a target: in one field, or anywhere.
fn count_links(place: Place<'_>, field: Option<&Expecting>, target: &Oid) -> Result<usize> {
    let (dictionary, mut links) = (place.dictionary(), Vec::new());
    for node in place.body.nodes().take(if field.is_some() { usize::MAX } else { 1 }) {
        let (_, node) = node?;
        let types = node.types(dictionary)?;
        let has =
            |it: &Expecting| types.is_empty() || types.iter().any(|ty| it.owners.contains(ty));
        for (name, values) in node.properties().filter(|(name, _)| !name.is_typing()) {
            let is_under =
                |it: &Expecting| dictionary.text(name).is_ok_and(|own| own == it.property);
            if field.is_none_or(|it| has(it) && is_under(it)) {
                place.links_below(values, &mut links)?;
            }
        }
    }
    Ok(links.iter().filter(|link| *link == target).count())
}

/// The classes that the schema names for the target of a link.
fn admitted_classes(source: &dyn Source, link: &Quad) -> Result<Vec<NamedNode>> {
    let default = &GraphName::DefaultGraph;
    if Membership::parse(link.predicate.as_str()).is_none() {
        let ranges = [rdfs::RANGE, schema::RANGE_INCLUDES];
        return iris(source, link.predicate.clone().into(), &ranges, default);
    }
    let mut elements = Vec::new();
    for collection in types(source, link.subject.clone(), &link.graph_name)? {
        elements.extend(iris(source, collection.into(), &[soda::COLLECTION_OF], default)?);
    }
    Ok(elements)
}

fn types(source: &dyn Source, node: NamedOrBlankNode, graph: &GraphName) -> Result<Vec<NamedNode>> {
    iris(source, node, &[rdf::TYPE, soda::TYPE], graph)
}

/// The IRIs among the values of some properties.
fn iris(
    source: &dyn Source,
    subject: NamedOrBlankNode,
    properties: &[NamedNodeRef<'_>],
    graph: &GraphName,
) -> Result<Vec<NamedNode>> {
    let (about, mut iris) = (Pattern::any().subject(subject).graph(graph.clone()), Vec::new());
    for quad in properties.iter().flat_map(|&it| source.quads(&about.clone().predicate(it))) {
        if let Term::NamedNode(iri) = quad?.object {
            iris.push(iri);
        }
    }
    Ok(iris)
}
