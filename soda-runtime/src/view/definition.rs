//! Views and external ontologies as values, and the builders that make them.

use std::fmt;

use oxrdf::NamedNode;

use crate::error::{Error, ErrorKind, Result};
use crate::object::mapping::SodaClass;
use crate::object::query::Filter;

/// A view or an external ontology. It displays as a statement of the view language.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Definition {
    /// A virtual class or property.
    View(View),
    /// A virtual database.
    External(ExternalOntology),
}

impl Definition {
    /// The IRI that it defines.
    pub fn name(&self) -> &NamedNode {
        match self {
            Self::View(view) => &view.name,
            Self::External(ontology) => &ontology.name,
        }
    }
}

impl From<View> for Definition {
    fn from(view: View) -> Self {
        Self::View(view)
    }
}

impl From<ExternalOntology> for Definition {
    fn from(ontology: ExternalOntology) -> Self {
        Self::External(ontology)
    }
}

/// Whether a view is a class or a property.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Sort {
    Class,
    Property,
}

/// How a view gets its extent.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Form {
    Query(String),
    /// A template and a `WHERE` clause.
    Generation(String),
    Selection(NamedNode, String),
    Difference(NamedNode, NamedNode),
    Union(Vec<NamedNode>),
    Intersection(Vec<NamedNode>),
    Renaming(NamedNode),
    Refinement(NamedNode),
}

impl Form {
    pub(super) fn operands(&self) -> Vec<&NamedNode> {
        match self {
            Self::Query(_) | Self::Generation(_) => Vec::new(),
            Self::Selection(base, _) | Self::Renaming(base) | Self::Refinement(base) => vec![base],
            Self::Difference(kept, removed) => vec![kept, removed],
            Self::Union(operands) | Self::Intersection(operands) => operands.iter().collect(),
        }
    }

    /// The operands that hold the whole extent, and so are its parents.
    pub(super) fn bases(&self) -> Vec<&NamedNode> {
        match self {
            Self::Difference(kept, _) => vec![kept],
            Self::Union(_) => Vec::new(),
            _ => self.operands(),
        }
    }
}

/// The definition of a virtual class or property.
///
/// ```
/// use soda_runtime::oxrdf::NamedNode;
/// use soda_runtime::view::View;
///
/// let [idle, student, employee] = ["Idle", "Student", "Employee"].map(|it| NamedNode::new_unchecked(format!("urn:{it}")));
/// let view = View::class(idle).difference(student, employee);
/// assert_eq!(view.to_string(), "CREATE CLASS VIEW <urn:Idle> ON <urn:Student> MINUS <urn:Employee>");
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct View {
    pub(super) name: NamedNode,
    pub(super) sort: Sort,
    pub(super) form: Form,
    /// Those that its author states.
    pub(super) parents: Vec<NamedNode>,
    pub(super) domains: Vec<NamedNode>,
    pub(super) ranges: Vec<NamedNode>,
}

impl View {
    /// Starts the definition of a virtual class.
    pub fn class(name: impl Into<NamedNode>) -> ViewBuilder {
        ViewBuilder::new(name.into(), Sort::Class)
    }

    /// Starts the definition of a virtual property.
    pub fn property(name: impl Into<NamedNode>) -> ViewBuilder {
        ViewBuilder::new(name.into(), Sort::Property)
    }

    /// The IRI that it defines.
    pub fn name(&self) -> &NamedNode {
        &self.name
    }

    /// Every class and property that it names outside its query.
    pub(super) fn terms(&self) -> impl Iterator<Item = &NamedNode> {
        self.form
            .operands()
            .into_iter()
            .chain(&self.parents)
            .chain(&self.domains)
            .chain(&self.ranges)
    }

    /// An error that names this view and a rule.
    pub(super) fn breaks(&self, rule: u8, kind: ErrorKind, cause: impl fmt::Display) -> Error {
        breach("view", &self.name, rule, kind, cause)
    }
}

pub(super) fn breach(
    noun: &str,
    name: &NamedNode,
    rule: u8,
    kind: ErrorKind,
    cause: impl fmt::Display,
) -> Error {
    Error::new(kind, format!("{noun} {name}: {cause} (V{rule})")).with_oid(&name.as_ref().into())
}

/// A [`View`] that still lacks its extent. Queries are checked when the view is defined.
#[derive(Clone, Debug)]
#[must_use]
pub struct ViewBuilder(View);

impl ViewBuilder {
    pub(super) fn new(name: NamedNode, sort: Sort) -> Self {
        let (parents, domains, ranges) = Default::default();
        Self(View { name, sort, form: Form::Union(Vec::new()), parents, domains, ranges })
    }

    /// States a superclass or a super-property, for a view with a query of its own.
    pub fn under(mut self, parent: impl Into<NamedNode>) -> Self {
        self.0.parents.push(parent.into());
        self
    }

    /// Keeps only the pairs of a property whose subject is in this class.
    pub fn domain(mut self, class: impl Into<NamedNode>) -> Self {
        self.0.domains.push(class.into());
        self
    }

    /// Keeps only the pairs of a property whose value is in this class.
    pub fn range(mut self, class: impl Into<NamedNode>) -> Self {
        self.0.ranges.push(class.into());
        self
    }

    /// What a `SELECT` finds: `?instance` for a class, `?domain` and `?range` for a property.
    pub fn query(self, select: impl Into<String>) -> View {
        self.finish(Form::Query(select.into()))
    }

    /// A new node for each distinct solution of a `CONSTRUCT`, which the template calls
    /// `?instance`.
    pub fn generation(self, construct: impl Into<String>) -> View {
        self.finish(Form::Generation(construct.into()))
    }

    /// What a `SELECT` finds within a class or a property.
    pub fn selection(self, base: impl Into<NamedNode>, select: impl Into<String>) -> View {
        self.finish(Form::Selection(base.into(), select.into()))
    }

    /// The objects of a derived class that pass the filter of a typed query.
    ///
    /// # Errors
    /// [`ErrorKind::Unsupported`], for a test that only Rust can decide.
    pub fn selection_where<T: SodaClass>(self, filter: Filter<T>) -> Result<View> {
        let class = NamedNode::new(T::CONCEPT.iri())?;
        let instance = Sort::Class.columns().remove(0);
        let test = filter.to_sparql(&instance)?;
        let select = format!("SELECT {instance} WHERE {{ {instance} a {class} FILTER({test}) }}");
        Ok(self.selection(class, select))
    }

    /// What is in the first and not in the second.
    pub fn difference(self, kept: impl Into<NamedNode>, removed: impl Into<NamedNode>) -> View {
        self.finish(Form::Difference(kept.into(), removed.into()))
    }

    /// What is in any of two or more.
    pub fn union(self, operands: impl IntoIterator<Item: Into<NamedNode>>) -> View {
        self.finish(Form::Union(set(operands)))
    }

    /// What is in all of two or more.
    pub fn intersection(self, operands: impl IntoIterator<Item: Into<NamedNode>>) -> View {
        self.finish(Form::Intersection(set(operands)))
    }

    /// Another name for a property.
    pub fn renaming(self, base: impl Into<NamedNode>) -> View {
        self.finish(Form::Renaming(base.into()))
    }

    /// A property with a narrower [domain](Self::domain) or [range](Self::range).
    pub fn refinement(self, base: impl Into<NamedNode>) -> View {
        self.finish(Form::Refinement(base.into()))
    }

    pub(super) fn finish(self, form: Form) -> View {
        let View { name, sort, parents, domains, ranges, .. } = self.0;
        View { name, sort, form, parents: set(parents), domains: set(domains), ranges: set(ranges) }
    }
}

/// Sorted, so that a definition equals what its stored statements give back.
pub(super) fn set(iris: impl IntoIterator<Item: Into<NamedNode>>) -> Vec<NamedNode> {
    let mut iris: Vec<NamedNode> = iris.into_iter().map(Into::into).collect();
    iris.sort();
    iris.dedup();
    iris
}

/// The definition of a virtual database, which shows one audience its part of the stored one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[must_use]
pub struct ExternalOntology {
    pub(super) name: NamedNode,
    pub(super) graphs: Vec<NamedNode>,
    pub(super) classes: Vec<NamedNode>,
    pub(super) properties: Vec<NamedNode>,
    pub(super) views: Vec<View>,
}

impl ExternalOntology {
    /// One that shows nothing yet.
    pub fn new(name: impl Into<NamedNode>) -> Self {
        let (graphs, classes, properties, views) = Default::default();
        Self { name: name.into(), graphs, classes, properties, views }
    }

    /// Adds a source graph: a named one, or [`DEFAULT_GRAPH`](super::DEFAULT_GRAPH).
    pub fn database(mut self, graph: impl Into<NamedNode>) -> Self {
        insert(&mut self.graphs, graph.into());
        self
    }

    /// Shows the direct instances of a class, or the members of a class view.
    pub fn import_class(mut self, class: impl Into<NamedNode>) -> Self {
        insert(&mut self.classes, class.into());
        self
    }

    /// Shows the statements of a property, without those of its subproperties.
    pub fn import_property(mut self, property: impl Into<NamedNode>) -> Self {
        insert(&mut self.properties, property.into());
        self
    }

    /// Adds a view that exists only here. Its query sees all data of the source graphs.
    pub fn view(mut self, view: View) -> Self {
        let at = self.views.partition_point(|it| it.name <= view.name);
        self.views.insert(at, view);
        self
    }

    /// The IRI that it defines.
    pub fn name(&self) -> &NamedNode {
        &self.name
    }

    pub(super) fn breaks(&self, rule: u8, kind: ErrorKind, cause: impl fmt::Display) -> Error {
        breach("external ontology", &self.name, rule, kind, cause)
    }
}

fn insert(set: &mut Vec<NamedNode>, iri: NamedNode) {
    if let Err(at) = set.binary_search(&iri) {
        set.insert(at, iri);
    }
}
