//! Named roots, as the catalog states them.

use oxrdf::vocab::rdf;
use oxrdf::{Literal, Term};

use crate::error::Result;
use crate::model::Oid;
use crate::record::{Address, Body, digest};
use crate::source::catalog::{Entry, terms};

/// The subject in the catalog that stands for a name in a graph.
pub(crate) fn subject(name: &str, graph: Option<&Oid>) -> Oid {
    let hash = u128::from_be_bytes(digest([graph.map_or("", Oid::as_str), name].join(" ")));
    Oid::new_unchecked(&format!("urn:soda:root:{hash:032x}"))
}

pub(crate) fn entry(name: &str, object: &Address) -> Entry {
    let mut root = Entry::empty(subject(name, object.graph.as_ref()));
    root.add(rdf::TYPE, terms::ROOT);
    root.add(terms::NAME, Literal::from(name));
    root.add(terms::OBJECT, &object.subject);
    object.graph.as_ref().inspect(|graph| root.add(terms::GRAPH, *graph));
    root
}

/// The object that a subject of the catalog names, if it is a root.
pub(crate) fn object(entry: &Entry) -> Option<Address> {
    let node = |predicate| match entry.objects(predicate).next()? {
        Term::NamedNode(iri) => Some(Oid::from(iri.as_ref())),
        Term::BlankNode(blank) => Some(oxrdf::NamedOrBlankNodeRef::from(blank).into()),
        Term::Literal(_) | Term::Triple(_) => None,
    };
    entry.has(rdf::TYPE, terms::ROOT).then_some(())?;
    Some(Address { subject: node(terms::OBJECT)?, graph: node(terms::GRAPH) })
}

/// The name that a record of the catalog gives to an object, if it is a root of that graph.
pub(super) fn name_of(body: &Body<'_>, object: &Address) -> Result<Option<String>> {
    let (root, dictionary) = (body.root()?, body.dictionary);
    let value = |predicate: oxrdf::NamedNodeRef<'_>| {
        root.get(&dictionary.find_name(predicate.as_str())?).single()
    };
    let graph = value(terms::GRAPH).map_or(Ok(None), |graph| graph.link(dictionary))?;
    let name = value(terms::NAME).map_or(Ok(None), |name| name.scalar(dictionary))?;
    let is_root = root.types(dictionary)?.iter().any(|ty| ty.as_str() == terms::ROOT.as_str());
    Ok(name.filter(|_| is_root && graph == object.graph).map(|name| name.text().into_owned()))
}
