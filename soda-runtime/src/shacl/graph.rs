//! The statements that make up some shapes, picked out of whatever else a source holds.

use std::fmt::Display;

use foldhash::HashSet;
use foldhash::fast::RandomState;
use indexmap::{IndexMap, IndexSet};
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{GraphName, NamedNode, NamedNodeRef, NamedOrBlankNode, Quad, Term, Triple};

use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::schema::shacl as sh;
use crate::model::try_reachable;
use crate::model::vocab::{owl, soda};
use crate::source::{Pattern, Source};

pub(super) const IMPORTS: NamedNodeRef<'_> =
    NamedNodeRef::new_unchecked("http://www.w3.org/2002/07/owl#imports");
const SHAPE_CLASS: NamedNodeRef<'_> =
    NamedNodeRef::new_unchecked("http://www.w3.org/ns/shacl#ShapeClass");

/// A shape of one of these types is its own target class.
const CLASSES: [NamedNodeRef<'_>; 4] = [rdfs::CLASS, owl::CLASS, soda::CLASS, SHAPE_CLASS];

/// Rules, roles and views share the catalog with shapes, and a shape never brings or takes any.
const RESERVED: [&str; 2] = ["urn:soda:catalog#", "urn:soda:view:"];

/// All that is said about one node.
pub(super) type Facts = IndexSet<(NamedNode, Term), RandomState>;

#[derive(Clone, Default)]
pub(super) struct ShapesGraph(pub(super) IndexMap<Term, Facts, RandomState>);

/// A term of SHACL by its local name.
pub(super) fn term(name: &str) -> NamedNode {
    NamedNode::new_unchecked([sh::NAMESPACE, name].concat())
}

/// The local name of a term of SHACL.
pub(super) fn name_of(iri: &NamedNode) -> Option<&str> {
    iri.as_str().strip_prefix(sh::NAMESPACE)
}

pub(super) fn malformed(cause: impl Display) -> Error {
    Error::new(ErrorKind::Invalid, cause)
}

pub(super) fn unsupported(what: impl Display) -> Error {
    Error::new(ErrorKind::Unsupported, format!("{what} is not supported"))
}

/// Whether a statement shows its subject to be a shape, even if no other refers to it. A misspelt
/// target counts, so that it is refused and not overlooked.
pub(super) fn declares_shape(predicate: &NamedNode, object: &Term) -> bool {
    let types = [sh::NODE_SHAPE, sh::PROPERTY_SHAPE, SHAPE_CLASS];
    name_of(predicate).is_some_and(|name| name.starts_with("target") || name == "property")
        || *predicate == rdf::TYPE && types.iter().any(|it| object.as_ref() == (*it).into())
}

/// The subjects from which all statements of the shapes in a source can be found.
fn starts(source: &dyn Source) -> Result<IndexSet<Term, RandomState>> {
    let mut starts = IndexSet::default();
    for quad in source.quads(&Pattern::any()) {
        let Quad { subject, predicate, object, .. } = quad?;
        if declares_shape(&predicate, &object)
            || matches!(name_of(&predicate), Some("parameter" | "entailment"))
        {
            starts.insert(subject.into());
        }
    }
    Ok(starts)
}

/// What some sources say about a node, in one graph or in all.
pub(super) fn describe(
    sources: &[&dyn Source],
    graph: Option<GraphName>,
    node: &Term,
) -> Result<Facts> {
    let Ok(subject) = NamedOrBlankNode::try_from(node.clone()) else { return Ok(Facts::default()) };
    let pattern = Pattern { graph, ..Pattern::any().subject(subject) };
    let quads = sources.iter().flat_map(|source| source.quads(&pattern));
    let mut facts: Facts =
        quads.map(|it| it.map(|it| (it.predicate, it.object))).collect::<Result<_>>()?;
    let is_reserved = |iri: &NamedNode| RESERVED.iter().any(|it| iri.as_str().starts_with(it));
    facts.retain(|(predicate, object)| match object {
        Term::NamedNode(class) if *predicate == rdf::TYPE => !is_reserved(class),
        _ => !is_reserved(predicate),
    });
    Ok(facts)
}

impl ShapesGraph {
    pub(super) fn of(source: &dyn Source) -> Result<Self> {
        Self::gather(starts(source)?, |node| describe(&[source], None, node))
    }

    /// The shapes of some documents that were given as such, and those among the data.
    pub(super) fn of_documents(documents: &dyn Source, data: &dyn Source) -> Result<Self> {
        let missing = |message| Err(Error::new(ErrorKind::NotFound, message));
        for import in documents.quads(&Pattern::any().predicate(IMPORTS)) {
            let ontology = import?.object;
            // The W3C's vocabularies have no shapes.
            if !ontology.to_string().starts_with("<http://www.w3.org/")
                && !is_declared(&[documents, data], &ontology)?
            {
                return missing(format!(
                    "the shapes import {}, and nothing is fetched: \
                     give its file too, or remove the owl:imports",
                    excerpt(ontology)
                ));
            }
        }
        let mut all = starts(documents)?;
        if all.is_empty() {
            let namespace = sh::NAMESPACE;
            return missing(format!(
                "the files of shapes have no shape in the terms of <{namespace}>"
            ));
        }
        all.extend(starts(data)?);
        Self::gather(all, |node| describe(&[documents, data], None, node))
    }

    /// What is said about some nodes, and about the shapes, paths, lists and prefixes that they use.
    pub(super) fn gather(
        starts: impl IntoIterator<Item = Term>,
        describe: impl Fn(&Term) -> Result<Facts>,
    ) -> Result<Self> {
        let is_structural = |it: &NamedNode| {
            name_of(it).is_some() || [rdf::FIRST, rdf::REST, IMPORTS].contains(&it.as_ref())
        };
        let mut graph = Self::default();
        let _: Vec<_> = try_reachable(starts, |node| {
            let mut facts = describe(node)?;
            let is_shape = facts.iter().any(|(it, object)| declares_shape(it, object));
            // Any other IRI is a class, a property or a value, whose statements are data.
            if node.is_named_node() && !is_shape && !facts.iter().any(|it| is_structural(&it.0)) {
                return Ok(Vec::new());
            }
            if is_shape && node.is_named_node() && is_class(&facts, &describe)? {
                facts.insert((term("targetClass"), node.clone()));
            }
            let links = facts.iter().filter(|(predicate, object)| {
                object.is_blank_node() || object.is_named_node() && is_structural(predicate)
            });
            let links = links.map(|(_, object)| object.clone()).collect();
            graph.0.insert(node.clone(), facts);
            Ok::<_, Error>(links)
        })?;
        Ok(graph)
    }

    pub(super) fn triples(&self) -> impl Iterator<Item = Triple> {
        self.0.iter().flat_map(|(subject, facts)| {
            facts.iter().cloned().filter_map(|(predicate, object)| {
                Some(Triple::new(
                    NamedOrBlankNode::try_from(subject.clone()).ok()?,
                    predicate,
                    object,
                ))
            })
        })
    }

    pub(super) fn facts(&self, node: &Term) -> impl Iterator<Item = &(NamedNode, Term)> + use<'_> {
        self.0.get(node).into_iter().flatten()
    }

    pub(super) fn objects(&self, node: &Term, predicate: NamedNodeRef<'_>) -> Vec<&Term> {
        self.facts(node).filter(|(it, _)| *it == predicate).map(|(_, object)| object).collect()
    }

    /// The values of a property of SHACL.
    pub(super) fn values(&self, node: &Term, name: &str) -> Vec<&Term> {
        self.objects(node, term(name).as_ref())
    }

    /// The value of a property of SHACL that may have only one.
    pub(super) fn value(&self, node: &Term, name: &str) -> Result<Option<&Term>> {
        match self.values(node, name)[..] {
            [] => Ok(None),
            [only] => Ok(Some(only)),
            _ => Err(malformed(format_args!("sh:{name} has more than one value"))),
        }
    }

    /// The members of a list.
    pub(super) fn list<'a>(&'a self, head: &'a Term) -> Result<Vec<&'a Term>> {
        let (mut cell, mut members, mut seen) = (head, Vec::new(), HashSet::default());
        while cell.as_ref() != rdf::NIL.into() {
            let (first, rest) = (self.objects(cell, rdf::FIRST), self.objects(cell, rdf::REST));
            let (&[first], &[rest], true) = (&first[..], &rest[..], seen.insert(cell)) else {
                return Err(malformed(format_args!("{} is not a well-formed list", excerpt(head))));
            };
            members.push(first);
            cell = rest;
        }
        Ok(members)
    }
}

/// Whether some sources hold an ontology, under its own IRI or that of its version.
fn is_declared(sources: &[&dyn Source], ontology: &Term) -> Result<bool> {
    let version = NamedNode::new_unchecked([owl::NAMESPACE, "versionIRI"].concat());
    let as_version = Pattern::any().predicate(version).object(ontology.clone());
    let mut versions = sources.iter().flat_map(|source| source.quads(&as_version));
    Ok(!describe(sources, None, ontology)?.is_empty() || versions.next().transpose()?.is_some())
}

fn is_class(facts: &Facts, describe: impl Fn(&Term) -> Result<Facts>) -> Result<bool> {
    let objects = |facts: &Facts, predicate: NamedNodeRef<'_>| {
        Vec::from_iter(facts.iter().filter(|it| it.0 == predicate).map(|it| it.1.clone()))
    };
    let above = |class: &Term| describe(class).map(|it| objects(&it, rdfs::SUB_CLASS_OF));
    let types: Vec<Term> = try_reachable(objects(facts, rdf::TYPE), above)?;
    Ok(types.iter().any(|ty| CLASSES.iter().any(|it| ty.as_ref() == (*it).into())))
}
