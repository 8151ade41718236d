//! The access model: one entry point that leads forwards to all the data (X19 to X24).

mod census;
mod display;
mod manager;
mod names;
mod object;
mod put;
mod read;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::{Arc, OnceLock};

use foldhash::HashSet;
use oxrdf::{GraphName, NamedNode, NamedNodeRef, NamedOrBlankNodeRef, Quad, Term};

pub use self::names::Name;
use self::names::Naming;
pub use self::object::{DynamicObject, DynamicValue};
use crate::error::Result;
use crate::model::Oid;
use crate::model::graph::Kind;
use crate::model::try_reachable;
use crate::model::vocab::{CATALOG, owl, rdf, rdfs, schema, soda};
use crate::record::digest;
use crate::source::{Pattern, Source};
use crate::syntax::Prefixes;

const TYPING: [NamedNodeRef<'static>; 2] = [rdf::TYPE, soda::TYPE];
const SUBTYPING: [NamedNodeRef<'static>; 2] = [rdfs::SUB_CLASS_OF, soda::SUB_TYPE_OF];
const DOMAINS: [NamedNodeRef<'static>; 2] = [rdfs::DOMAIN, schema::DOMAIN_INCLUDES];
const RANGES: [NamedNodeRef<'static>; 2] = [rdfs::RANGE, schema::RANGE_INCLUDES];

/// The way into a dataset whose Rust types are unknown: to its types, their extents and
/// attributes, its properties, and each object with its parts and referrers.
///
/// It works on any RDF. `rdf:type` and `rdfs:subClassOf` count like their SODA counterparts.
///
/// ```
/// use std::sync::Arc;
///
/// use soda_runtime::MemorySource;
/// use soda_runtime::mining::Catalog;
/// use soda_runtime::oxrdf::{GraphName, NamedNode, Quad};
/// use soda_runtime::vocab::rdf;
///
/// let (ann, person) = (NamedNode::new("urn:my:ann")?, NamedNode::new("urn:my:Person")?);
/// let quad = Quad::new(ann, rdf::TYPE, person, GraphName::DefaultGraph);
/// let catalog = Catalog::new(Arc::new(MemorySource::from_iter([quad])));
///
/// let person = &catalog.classes()?[0];
/// assert_eq!(person.instances, 1);
/// assert_eq!(catalog.extent(&person.iri, 0, 10)?[0].as_str(), "urn:my:ann");
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone)]
pub struct Catalog {
    source: Arc<dyn Source>,
    graph: Option<GraphName>,
    naming: Naming,
    prefixes: Arc<OnceLock<Arc<Prefixes>>>,
}

/// A type with the size of its extent.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TypeSummary {
    /// The type.
    pub iri: NamedNode,
    /// Its kind, if it is a SODA concept.
    pub kind: Option<Kind>,
    /// How many instances it has, those of subtypes included.
    pub instances: u64,
    /// Whether all were counted. Only [`Catalog::types_up_to`] may count fewer.
    pub is_exact: bool,
}

/// A type with its attributes and its place in the hierarchy.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TypeDescription {
    /// Its kind, if it is a SODA concept.
    pub kind: Option<Kind>,
    /// The direct supertypes.
    pub supertypes: Vec<NamedNode>,
    /// The direct subtypes.
    pub subtypes: Vec<NamedNode>,
    /// The type of the members, if it is a collection type.
    pub element: Option<NamedNode>,
    /// The properties declared for it, then those that it inherits.
    pub attributes: Vec<PropertyDescription>,
}

/// What the schema says of a property. For one that is only used, the lists are empty.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PropertyDescription {
    /// The property.
    pub iri: NamedNode,
    /// Whether it is a `soda:Attribute`.
    pub is_attribute: bool,
    /// Whether an instance has one value at most.
    pub is_single: bool,
    /// The types that declare it.
    pub domains: Vec<NamedNode>,
    /// The types of its values.
    pub ranges: Vec<NamedNode>,
    /// The direct superproperties.
    pub superproperties: Vec<NamedNode>,
    /// The direct subproperties.
    pub subproperties: Vec<NamedNode>,
}

impl Catalog {
    /// The catalog of all the graphs of a source, apart from the database's own rules.
    pub fn new(source: Arc<dyn Source>) -> Self {
        Self {
            naming: Naming::new(Arc::clone(&source)),
            source,
            graph: None,
            prefixes: Arc::default(),
        }
    }

    /// Narrows it to the instances of one graph. The schema is still read from all.
    #[must_use]
    pub fn in_graph(mut self, graph: impl Into<GraphName>) -> Self {
        self.graph = Some(graph.into());
        self
    }

    /// A page of the [`instances`](Self::instances) of a type.
    ///
    /// # Errors
    /// If the source fails.
    pub fn extent<'a>(
        &self,
        class: impl Into<NamedNodeRef<'a>>,
        offset: usize,
        limit: usize,
    ) -> Result<Vec<Oid>> {
        let mut instances = self.instances(class)?;
        instances.by_ref().take(offset).try_for_each(|skipped| skipped.map(drop))?;
        instances.take(limit).collect()
    }

    /// Streams the instances of a type and its subtypes, in an order that is always the same.
    ///
    /// Those of `rdfs:Resource` are all subjects, typed or not.
    ///
    /// # Errors
    /// If the source fails.
    pub fn instances<'a, C: Into<NamedNodeRef<'a>>>(
        &self,
        class: C,
    ) -> Result<impl Iterator<Item = Result<Oid>> + use<C>> {
        let class = class.into();
        let patterns = match class {
            rdfs::RESOURCE => vec![Pattern::any()],
            _ => self.family(class)?.into_iter().map(|it| Pattern::any().object(it)).collect(),
        };
        let (catalog, mut seen) = (self.clone(), HashSet::default());
        // Both typings come in one pass, since a class may have only one of them.
        let quads = patterns.into_iter().flat_map(move |pattern| {
            let is_any = pattern.object.is_none();
            let counts = move |quad: &Quad| is_any || TYPING.contains(&quad.predicate.as_ref());
            catalog.quads(pattern).filter(move |quad| quad.as_ref().map_or(true, counts))
        });
        Ok(quads
            .map(|quad| Ok(Oid::from(quad?.subject)))
            .filter(move |oid| oid.as_ref().map_or(true, |oid| seen.insert(digest(oid.as_str())))))
    }

    /// A type and all its subtypes, nearest first.
    ///
    /// # Errors
    /// If the source fails.
    pub fn family<'a>(&self, class: impl Into<NamedNodeRef<'a>>) -> Result<Vec<NamedNode>> {
        self.closure([class.into().into_owned()], |it| self.subjects(&SUBTYPING, it))
    }

    /// The attributes of a type and its neighbours in the hierarchy.
    ///
    /// # Errors
    /// If the source fails.
    pub fn describe_type<'a>(&self, class: impl Into<NamedNodeRef<'a>>) -> Result<TypeDescription> {
        let class = class.into().into_owned();
        let mut seen = HashSet::default();
        let mut attributes = Vec::new();
        for declarer in self.closure([class.clone()], |it| self.objects(it, &SUBTYPING))? {
            for property in self.subjects(&DOMAINS, &declarer)? {
                if seen.insert(property.clone()) {
                    attributes.push(self.describe_property(&property)?);
                }
            }
        }
        Ok(TypeDescription {
            kind: self.kind(&class)?,
            supertypes: self.objects(&class, &SUBTYPING)?,
            subtypes: self.subjects(&SUBTYPING, &class)?,
            element: self.objects(&class, &[soda::COLLECTION_OF])?.pop(),
            attributes,
        })
    }

    /// The predicates in use, by IRI, with the number of statements of each. It reads them all.
    ///
    /// # Errors
    /// If the source fails.
    pub fn properties(&self) -> Result<Vec<(NamedNode, u64)>> {
        let mut counts: BTreeMap<NamedNode, u64> = BTreeMap::new();
        for quad in self.quads(Pattern::any()) {
            *counts.entry(quad?.predicate).or_default() += 1;
        }
        Ok(counts.into_iter().collect())
    }

    /// The description of a property, whether or not a type declares it.
    ///
    /// # Errors
    /// If the source fails.
    pub fn describe_property<'a>(
        &self,
        property: impl Into<NamedNodeRef<'a>>,
    ) -> Result<PropertyDescription> {
        let iri = property.into().into_owned();
        let types = self.objects(&iri, &[rdf::TYPE])?;
        let is_attribute = types.iter().any(|it| *it == soda::ATTRIBUTE);
        Ok(PropertyDescription {
            is_attribute,
            is_single: is_attribute || types.iter().any(|it| *it == owl::FUNCTIONAL_PROPERTY),
            domains: self.objects(&iri, &DOMAINS)?,
            ranges: self.objects(&iri, &RANGES)?,
            superproperties: self.objects(&iri, &[rdfs::SUB_PROPERTY_OF])?,
            subproperties: self.subjects(&[rdfs::SUB_PROPERTY_OF], &iri)?,
            iri,
        })
    }

    /// Streams the links to a node, each as the object that holds it and the property of that
    /// object under which it lies, however deep in tuples and collections.
    pub fn referrers(&self, oid: &Oid) -> impl Iterator<Item = Result<(Oid, NamedNode)>> + use<> {
        let catalog = self.clone();
        let mut seen = HashSet::default();
        (self.quads(Pattern::any().object(oid)).map(move |link| catalog.owner(link?)))
            .filter(move |link| link.as_ref().map_or(true, |link| seen.insert(link.clone())))
    }

    /// The source, and the one graph that it is narrowed to.
    pub(crate) fn scope(&self) -> (&dyn Source, Option<&GraphName>) {
        (&*self.source, self.graph.as_ref())
    }

    pub(crate) fn quads(&self, mut pattern: Pattern) -> impl Iterator<Item = Result<Quad>> + use<> {
        pattern.graph.clone_from(&self.graph);
        let chosen = self.graph.is_some();
        let is_rule = |quad: &Quad| quad.graph_name.as_ref() == CATALOG.into();
        self.source.quads(&pattern).filter(move |quad| chosen || !quad.as_ref().is_ok_and(is_rule))
    }

    /// The matches of a pattern with each of some predicates.
    fn each(
        &self,
        predicates: &[NamedNodeRef<'_>],
        pattern: Pattern,
    ) -> impl Iterator<Item = Result<Quad>> {
        predicates.iter().flat_map(move |&it| self.quads(pattern.clone().predicate(it)))
    }

    fn everywhere(&self) -> Self {
        Self { graph: None, ..self.clone() }
    }

    fn objects(&self, subject: &NamedNode, by: &[NamedNodeRef<'_>]) -> Result<Vec<NamedNode>> {
        let pattern = Pattern::any().subject(subject.clone());
        iris(self.everywhere().each(by, pattern).map(|quad| Ok(quad?.object)))
    }

    fn subjects(&self, by: &[NamedNodeRef<'_>], object: &NamedNode) -> Result<Vec<NamedNode>> {
        let pattern = Pattern::any().object(object.clone());
        iris(self.everywhere().each(by, pattern).map(|quad| Ok(quad?.subject.into())))
    }

    /// Some types and all that `next` leads to from them, nearest first.
    fn closure(
        &self,
        starts: impl IntoIterator<Item = NamedNode>,
        next: impl Fn(&NamedNode) -> Result<Vec<NamedNode>>,
    ) -> Result<Vec<NamedNode>> {
        try_reachable(starts, next)
    }

    /// The kind stated for a type or, failing that, for its nearest supertype.
    ///
    /// # Errors
    /// If the source fails.
    pub fn kind(&self, class: &NamedNode) -> Result<Option<Kind>> {
        let stated = |class: &NamedNode| -> Result<Option<Kind>> {
            let types = self.objects(class, &[rdf::TYPE])?;
            Ok(Kind::ALL.into_iter().find(|kind| types.iter().any(|it| *it == kind.iri())))
        };
        if let Some(kind) = stated(class)? {
            return Ok(Some(kind));
        }
        let ancestors =
            self.closure([class.clone()], |it| self.objects(it, &[soda::SUB_TYPE_OF]))?;
        ancestors[1..].iter().find_map(|it| stated(it).transpose()).transpose()
    }

    /// Climbs from a statement of a part to the statement of the object that it lies under.
    fn owner(&self, mut link: Quad) -> Result<(Oid, NamedNode)> {
        let mut seen = HashSet::default();
        while link.subject.is_blank_node()
            && seen.insert(link.subject.clone())
            && let Some(owning) = self.only_link_to(link.subject.as_ref())?
        {
            link = owning;
        }
        Ok((link.subject.into(), link.predicate))
    }

    fn only_link_to(&self, node: NamedOrBlankNodeRef<'_>) -> Result<Option<Quad>> {
        let mut links = self.quads(Pattern::any().object(node));
        let (first, second) = (links.next().transpose()?, links.next().transpose()?);
        Ok(first.filter(|_| second.is_none()))
    }
}

impl fmt::Debug for Catalog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Catalog").field("graph", &self.graph).finish_non_exhaustive()
    }
}

/// The distinct IRIs among some terms, sorted.
fn iris(terms: impl Iterator<Item = Result<Term>>) -> Result<Vec<NamedNode>> {
    let iris = terms.filter_map(|term| term.map(|it| it.try_into().ok()).transpose());
    Ok(iris.collect::<Result<BTreeSet<_>>>()?.into_iter().collect())
}
