//! What stored references expect of an object that has lost a class.

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{GraphName, NamedNode, NamedNodeRef, NamedOrBlankNode, Quad, Term};

use crate::dataset::Workspace;
use crate::engine::Condition;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::model::vocab::{Membership, schema, soda};
use crate::record::{Address, Guard, Transaction, backlinks};
use crate::source::{Pattern, Source, graph_name};

/// Fails if a link to an object needs it to be of a class that it has lost. Otherwise it gives the
/// guards against links that are made meanwhile, unless the object is gone.
pub(super) fn check_lost_role(
    workspace: &mut Workspace,
    oid: &Oid,
    graph: &Option<Oid>,
    class: &'static Concept,
) -> Result<Vec<Guard>> {
    let (source, here) = (workspace.stored_source()?, graph_name(graph.as_ref()));
    let types = types(&*source, oid.into(), &here)?;
    if types.is_empty() {
        return Ok(Vec::new());
    }
    let key_of = |oid: &Oid, txn: &Transaction| {
        Address { subject: oid.clone(), graph: graph.clone() }.intern_key(txn.dictionary())
    };
    let lineage: Vec<String> = class.lineage().iter().map(|it| it.iri()).collect();
    for link in source.quads(&Pattern::any().object(oid).graph(here)) {
        let link = link?;
        let admitted = admitted_classes(&*source, &link)?;
        let mut fits = !admitted.iter().any(|it| lineage.iter().any(|lost| lost == it.as_str()));
        for class in &admitted {
            let family = workspace.family(class.as_str(), graph)?;
            fits |= family.iter().any(|ty| types.iter().any(|it| it.as_str() == ty.as_str()));
        }
        if !fits {
            let holder = Oid::from(link.subject);
            let referrer = Address::of_part(holder.as_str()).map_or(holder, |(it, _)| it.subject);
            let message = format!(
                "cannot take the role `{}` from {oid:?}: {referrer:?} still refers to it as one",
                class.name
            );
            let txn = workspace.unflushed();
            let error = Error::new(ErrorKind::Integrity, message).with_oid(oid);
            return Err(txn.blame(&key_of(&referrer, txn)?, error));
        }
    }
    let txn = workspace.unflushed();
    let key = key_of(oid, txn)?;
    let prefix = backlinks(key.subject(), Some(key.graph()), None).to_vec();
    let condition = Condition::NoOtherKeys { known: txn.base().keys(&prefix)?, prefix };
    let mut guards = txn.type_guards(&key, oid)?;
    guards.push(Guard { condition, oid: oid.clone(), deed: "linked to" });
    Ok(guards)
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
