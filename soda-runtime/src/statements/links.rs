//! The values and the links of the network.

use std::fmt;

use foldhash::HashMap;
use indexmap::IndexSet;
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{GraphName, NamedNodeRef, NamedOrBlankNode, Quad, QuadRef, Term};

use super::container::{self, ContainerKind};
use super::{Model, Network};
use crate::error::{Error, Result};
use crate::model::vocab::Membership;
use crate::record::Numbered;
use crate::source::reification::compact;
use crate::source::{Pattern, Reification, Source};

/// A term that occurs in some statement. It is one value in all models and positions.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Value {
    /// Its id, which is also that of its node if it is one.
    pub id: u64,
    /// The term.
    pub term: Term,
    /// What kind of term it is.
    pub value_type: ValueType,
}

impl Value {
    /// The IRI, the label, or the text of the literal exactly as it was given. A triple term has none.
    pub fn text(&self) -> &str {
        match &self.term {
            Term::NamedNode(iri) => iri.as_str(),
            Term::BlankNode(node) => node.as_str(),
            Term::Literal(literal) => literal.value(),
            Term::Triple(_) => "",
        }
    }

    /// The datatype, if this is a typed literal.
    pub fn literal_type(&self) -> Option<NamedNodeRef<'_>> {
        match (&self.term, self.value_type) {
            (Term::Literal(literal), ValueType::TypedLiteral) => Some(literal.datatype()),
            _ => None,
        }
    }
}

/// What kind of term a [`Value`] is. It displays as its code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ValueType {
    /// `UR`.
    Iri,
    /// `PL`: an `xsd:string`, or text with a language tag.
    PlainLiteral,
    /// `TL`: any other literal.
    TypedLiteral,
    /// `BN`.
    BlankNode,
    /// `TC_BAG`, `TC_SEQ` or `TC_ALT`: the blank node of a container.
    Container(ContainerKind),
    /// `TT`.
    TripleTerm,
}

impl fmt::Display for ValueType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Iri => "UR",
            Self::PlainLiteral => "PL",
            Self::TypedLiteral => "TL",
            Self::BlankNode => "BN",
            Self::TripleTerm => "TT",
            Self::Container(ContainerKind::Bag) => "TC_BAG",
            Self::Container(ContainerKind::Seq) => "TC_SEQ",
            Self::Container(ContainerKind::Alt) => "TC_ALT",
        })
    }
}

/// A statement, as an edge between two nodes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// Its own id.
    pub id: u64,
    /// The statement.
    pub statement: Quad,
    /// The id of the subject.
    pub start: u64,
    /// The id of the predicate.
    pub property: u64,
    /// The id of the object.
    pub end: u64,
    /// The id of its model, unless its graph has no IRI.
    pub model: Option<u64>,
    /// Whether it is a reification.
    pub link_type: LinkType,
    /// The id of the link that it reifies or, for a member, that points to its container.
    pub parent: Option<u64>,
}

/// Whether a [`Link`] is a reification. It displays as its code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LinkType {
    /// `SS`: an ordinary statement, reified or not.
    Statement,
    /// `RS`: the [link](Reification::link) of a reification.
    Reification,
}

impl fmt::Display for LinkType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Statement { "SS" } else { "RS" })
    }
}

/// A statement, and the one that it reifies if it is the link of a reification.
type Edge = (Quad, Option<Quad>);

impl Network {
    /// The value of a term, if a statement has it in any position.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn value(&self, term: impl Into<Term>) -> Result<Option<Value>> {
        let (term, source) = (term.into(), self.source()?);
        let mut patterns = vec![Pattern::any().object(term.clone())];
        patterns
            .extend(NamedOrBlankNode::try_from(term.clone()).map(|it| Pattern::any().subject(it)));
        if let Term::NamedNode(iri) = &term {
            patterns.push(Pattern::any().predicate(iri.clone()));
        }
        let first = patterns.iter().find_map(|pattern| edges(&*source, pattern).next());
        Ok(self.values_of(&*source, first.transpose()?.map(|_| term))?.pop())
    }

    /// The value with an id, if a statement still has it.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn value_by_id(&self, id: u64) -> Result<Option<Value>> {
        self.numbered::<Term>(Numbered::Value, id)?.map_or(Ok(None), |term| self.value(term))
    }

    /// All values.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn values(&self) -> Result<Vec<Value>> {
        self.collect_values(terms)
    }

    /// The nodes: the values that are the subject or the object of a link, in any model.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn nodes(&self) -> Result<Vec<Value>> {
        self.collect_values(|quad| [quad.subject.clone().into(), quad.object.clone()])
    }

    /// The link of a statement, if it is stored.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn link<'a>(&self, statement: impl Into<QuadRef<'a>>) -> Result<Option<Link>> {
        let source = self.source()?;
        let edge = edges(&*source, &statement.into().into()).next().transpose()?;
        Ok(self.links_of(&*source, edge.into_iter().collect())?.pop())
    }

    /// The link with an id, if its statement is still stored.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn link_by_id(&self, id: u64) -> Result<Option<Link>> {
        self.numbered::<Quad>(Numbered::Link, id)?.map_or(Ok(None), |quad| self.link(&quad))
    }

    /// The links of a model: its statements, and then its reifications.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn links(&self, model: &Model) -> Result<Vec<Link>> {
        let source = self.source()?;
        let edges = edges(&*source, &Pattern::any().graph(model)).collect::<Result<_>>()?;
        self.links_of(&*source, edges)
    }

    fn collect_values<const N: usize>(
        &self,
        of: impl Fn(&Quad) -> [Term; N],
    ) -> Result<Vec<Value>> {
        let (source, mut terms) = (self.source()?, IndexSet::new());
        for edge in edges(&*source, &Pattern::any()) {
            terms.extend(of(&edge?.0));
        }
        self.values_of(&*source, terms)
    }

    fn values_of(
        &self,
        source: &dyn Source,
        terms: impl IntoIterator<Item = Term>,
    ) -> Result<Vec<Value>> {
        let terms: Vec<Term> = terms.into_iter().collect();
        let ids = self.ids(Numbered::Value, &terms)?;
        let value = |term: &Term| {
            let value_type = match term {
                Term::NamedNode(_) => ValueType::Iri,
                Term::BlankNode(node) => container::kind_of(source, node, None)?
                    .map_or(ValueType::BlankNode, ValueType::Container),
                Term::Literal(it) if it.datatype() == xsd::STRING || it.language().is_some() => {
                    ValueType::PlainLiteral
                }
                Term::Literal(_) => ValueType::TypedLiteral,
                Term::Triple(_) => ValueType::TripleTerm,
            };
            Ok(Value { id: ids[term], term: term.clone(), value_type })
        };
        terms.iter().map(value).collect()
    }

    fn links_of(&self, source: &dyn Source, edges: Vec<Edge>) -> Result<Vec<Link>> {
        let parent = |(quad, reified): &Edge| match reified {
            Some(reified) => Ok(Some(reified.clone())),
            None => link_to_container(source, quad),
        };
        let parents: Vec<Option<Quad>> = edges.iter().map(parent).collect::<Result<_>>()?;
        let quads = || edges.iter().map(|(quad, _)| quad);
        let links = self.ids(Numbered::Link, quads().chain(parents.iter().flatten()))?;
        let all_terms: Vec<Term> = quads().flat_map(terms).collect();
        let values = self.ids(Numbered::Value, &all_terms)?;
        let graph = |quad: &Quad| match &quad.graph_name {
            GraphName::NamedNode(iri) => Some(iri.as_str().to_owned()),
            _ => None,
        };
        let graphs: Vec<String> = quads().filter_map(graph).collect();
        let models = self.ids(Numbered::Model, &graphs)?;
        let link = |((quad, reified), parent): (&Edge, &Option<Quad>)| {
            let [start, property, end] = terms(quad).map(|term| values[&term]);
            Link {
                id: links[quad],
                statement: quad.clone(),
                start,
                property,
                end,
                model: graph(quad).map(|graph| models[&graph]),
                link_type: if reified.is_some() {
                    LinkType::Reification
                } else {
                    LinkType::Statement
                },
                parent: parent.as_ref().map(|parent| links[parent]),
            }
        };
        Ok(edges.iter().zip(&parents).map(link).collect())
    }

    /// The ids of some things, which are registered under their texts.
    fn ids<'a, T: fmt::Display + Eq + std::hash::Hash>(
        &self,
        kind: Numbered,
        things: impl IntoIterator<Item = &'a T>,
    ) -> Result<HashMap<&'a T, u64>> {
        let things: IndexSet<&T> = things.into_iter().collect();
        let texts: Vec<String> = things.iter().map(ToString::to_string).collect();
        Ok(things.into_iter().zip(self.store().numbers(kind, &texts)?).collect())
    }

    fn numbered<T: std::str::FromStr>(&self, kind: Numbered, id: u64) -> Result<Option<T>> {
        let text = self.store().numbered(kind, id)?;
        let malformed = |_| Error::corrupt(format_args!("what has the id {id} is malformed"));
        text.map(|text| text.parse().map_err(malformed)).transpose()
    }
}

fn terms(quad: &Quad) -> [Term; 3] {
    [quad.subject.clone().into(), quad.predicate.clone().into(), quad.object.clone()]
}

/// The statements that match, and then the links of compact reifications that do.
fn edges<'a>(source: &'a dyn Source, pattern: &'a Pattern) -> impl Iterator<Item = Result<Edge>> {
    let may_be_reification = pattern.predicate.as_ref().is_none_or(|it| *it == rdf::STATEMENT);
    let in_graph =
        may_be_reification.then(|| Pattern { graph: pattern.graph.clone(), ..Pattern::any() });
    let reifications = in_graph.into_iter().flat_map(|in_graph| compact(source, &in_graph));
    let links = reifications.map(|it| it.map(|it| (it.link(), Some(it.statement))));
    let links = links.filter(|edge| edge.as_ref().map_or(true, |(link, _)| pattern.matches(link)));
    let edge = |quad: Quad| {
        let reified = Reification::declared_by(&quad).map(|it| it.statement);
        (quad, reified)
    };
    source.quads(pattern).map(move |quad| quad.map(edge)).chain(links)
}

/// The statement that points to the container of which a statement names a member, if it does.
fn link_to_container(source: &dyn Source, quad: &Quad) -> Result<Option<Quad>> {
    let NamedOrBlankNode::BlankNode(node) = &quad.subject else { return Ok(None) };
    if !matches!(Membership::parse(quad.predicate.as_str()), Some((Membership::Rdf, _)))
        || container::kind_of(source, node, Some(&quad.graph_name))?.is_none()
    {
        return Ok(None);
    }
    let to_container = Pattern::any().object(node.clone()).graph(quad.graph_name.clone());
    source.quads(&to_container).next().transpose()
}
