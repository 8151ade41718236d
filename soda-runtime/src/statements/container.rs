//! RDF's containers: bags, sequences and alternatives.

use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, GraphName, NamedNodeRef, Term, Triple};
use oxrdfio::RdfFormat;

use super::{Model, Network};
use crate::error::Result;
use crate::model::vocab::Membership;
use crate::source::{Pattern, Source};
use crate::syntax::Serializer;

/// What the members of a [`Container`] mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ContainerKind {
    /// `rdf:Bag`: their order means nothing, and they may repeat.
    Bag,
    /// `rdf:Seq`: they are in order, and may repeat.
    Seq,
    /// `rdf:Alt`: any one of them will do.
    Alt,
}

impl ContainerKind {
    pub(super) fn class(self) -> NamedNodeRef<'static> {
        match self {
            Self::Bag => rdf::BAG,
            Self::Seq => rdf::SEQ,
            Self::Alt => rdf::ALT,
        }
    }
}

/// A blank node with a link to each of its members.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Container {
    /// The node.
    pub node: BlankNode,
    /// Its kind.
    pub kind: ContainerKind,
    /// Its members, in order of their numbers.
    pub members: Vec<Term>,
}

impl Container {
    /// A new container, for [`insert_into`](crate::PersistenceManager::insert_into) to store its
    /// [`triples`](Self::triples) together with one that points to its node.
    pub fn new(kind: ContainerKind, members: impl IntoIterator<Item = impl Into<Term>>) -> Self {
        let members = members.into_iter().map(Into::into).collect();
        Self { node: BlankNode::default(), kind, members }
    }

    /// Its type, and its members under `rdf:_1`, `rdf:_2`, …
    pub fn triples(&self) -> impl Iterator<Item = Triple> {
        let members = self.members.iter().zip(1..).map(|(member, position)| {
            Triple::new(self.node.clone(), Membership::Rdf.property(position), member.clone())
        });
        std::iter::once(Triple::new(self.node.clone(), rdf::TYPE, self.kind.class())).chain(members)
    }

    /// The container as an RDF/XML document.
    ///
    /// # Errors
    /// `Invalid`, if a member has a character that XML cannot hold.
    pub fn to_rdf_xml(&self) -> Result<String> {
        let mut xml = Vec::new();
        Serializer::new(RdfFormat::RdfXml).write_triples(self.triples().map(Ok), &mut xml)?;
        Ok(String::from_utf8_lossy(&xml).into_owned())
    }
}

impl Network {
    /// The container that a blank node is in a model, if it is one.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn container(&self, model: &Model, node: &BlankNode) -> Result<Option<Container>> {
        let (source, mut members) = (self.source()?, Vec::new());
        let Some(kind) = kind_of(&*source, node, Some(&model.into()))? else { return Ok(None) };
        for quad in source.quads(&Pattern::any().subject(node.clone()).graph(model)) {
            let quad = quad?;
            if let Some((Membership::Rdf, position)) = Membership::parse(quad.predicate.as_str()) {
                members.push((position, quad.object));
            }
        }
        members.sort_by_key(|(position, _)| *position);
        let members = members.into_iter().map(|(_, member)| member).collect();
        Ok(Some(Container { node: node.clone(), kind, members }))
    }
}

/// The kind of container that a blank node is, in one graph or in any.
pub(super) fn kind_of(
    source: &dyn Source,
    node: &BlankNode,
    graph: Option<&GraphName>,
) -> Result<Option<ContainerKind>> {
    let types = Pattern::any().subject(node.clone()).predicate(rdf::TYPE);
    for quad in source.quads(&Pattern { graph: graph.cloned(), ..types }) {
        let (class, kinds) =
            (quad?.object, [ContainerKind::Bag, ContainerKind::Seq, ContainerKind::Alt]);
        if let Some(kind) = kinds.into_iter().find(|kind| class == kind.class().into()) {
            return Ok(Some(kind));
        }
    }
    Ok(None)
}
