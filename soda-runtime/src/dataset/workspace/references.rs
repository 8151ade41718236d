//! Checking that references lead to objects of the classes that they expect.

use std::mem;

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{GraphName, NamedNode, NamedNodeRef, NamedOrBlankNode, Quad, Term};

use super::{Obligations, Workspace};
use crate::dataset::hierarchy::{Family, family_of};
use crate::dataset::place::Place;
use crate::engine::Condition;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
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
        let checked = (obligations.lost_classes.iter())
            .try_for_each(|(oid, class)| self.check_lost(&obligations.address(oid), class, guards))
            .and_then(|()| self.check_expected(&obligations, guards));
        self.obligations = obligations;
        checked
    }

    fn check_expected(&mut self, obligations: &Obligations, guards: &mut Vec<Guard>) -> Result<()> {
        let Obligations { expected, graph, .. } = obligations;
        let key = |(oid, _): &(Oid, _)| obligations.address(oid).intern_key(self.txn.dictionary());
        let keys: Vec<_> = expected.keys().map(key).collect::<Result<_>>()?;
        self.txn.prefetch(&keys)?;
        let (mut last_class, mut family) = (None, Family::default());
        for (((oid, address), class), key) in expected.iter().zip(&keys) {
            if last_class.replace(address) != Some(address) {
                family = family_of(class, |iri| self.family(iri, graph))?;
            }
            match self.is_in(&family, key, oid, guards)? {
                Some(true) => {}
                // The link may be gone, and another made that expects less.
                Some(false) if obligations.has_lost(oid, class) => {}
                // Someone else's object may be described elsewhere.
                None if class.is_external && !oid.is_blank() => {}
                found => self.refuse_new_links(key, oid, class, found.is_some())?,
            }
        }
        Ok(())
    }

    /// Whether an object has a type of a family or none at all; `None`, if there is no such object.
    fn is_in(
        &self,
        family: &[Oid],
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
                None if !types.is_empty() => return Ok(false),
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
        target: &Oid,
        class: &Concept,
        exists: bool,
    ) -> Result<()> {
        let (reader, txn) = (self.reader()?, &self.txn);
        let count_links = |body: Option<&[u8]>| -> Result<usize> {
            let (Some(body), mut count) = (body, 0) else { return Ok(0) };
            Body::parse(body, txn.dictionary())?
                .for_each_link(&mut |it| count += usize::from(it == target.as_str()))?;
            Ok(count)
        };
        let links = backlinks(key.subject(), Some(key.graph()), None);
        for owner in Owners::with_prefix(&reader, &links)? {
            let Some(change) = txn.effective_change(&owner?) else { continue };
            if count_links(change.after.as_deref())? <= count_links(change.before_body())? {
                continue;
            }
            let (address, after) = (&change.address, change.after.as_deref().unwrap_or_default());
            let place =
                Place { address, body: &Body::parse(after, txn.dictionary())?, others: txn };
            let (referrer, by) = (&address.subject, place.by_property(target)?);
            let (kind, cause) = if exists {
                (ErrorKind::Integrity, format!("is no `{}`", class.name))
            } else if txn.is_newer(key)? {
                (ErrorKind::Conflict, "was stored after this transaction began".to_owned())
            } else {
                (ErrorKind::Integrity, "does not exist".to_owned())
            };
            let message =
                format!("cannot commit: {referrer:?} refers{by} to {target:?}, which {cause}");
            return Err(txn.blame(key, Error::new(kind, message).with_oid(referrer)));
        }
        Ok(())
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
