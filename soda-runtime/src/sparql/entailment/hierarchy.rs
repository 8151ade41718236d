//! The hierarchies of classes and properties, read from a source as far as they are needed.

use std::sync::Arc;

use foldhash::fast::RandomState;
use indexmap::IndexSet;
use oxrdf::vocab::rdfs;
use oxrdf::{NamedNode, NamedNodeRef, NamedOrBlankNode as Node, Triple};

use crate::error::Result;
use crate::model::vocab::{Membership, soda};
use crate::model::{Memo, try_reachable};
use crate::source::{Pattern, Source};

/// A set that keeps its order, so that answers come in the same order every time.
pub(crate) type OrderedSet<T> = IndexSet<T, RandomState>;

/// Which of the hierarchies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Order {
    Classes,
    /// The part of the class hierarchy that `soda:subTypeOf` states.
    Types,
    Properties,
}

impl Order {
    /// The property that puts its subject under its object.
    pub(crate) fn link(self) -> NamedNodeRef<'static> {
        match self {
            Self::Classes => rdfs::SUB_CLASS_OF,
            Self::Types => soda::SUB_TYPE_OF,
            Self::Properties => rdfs::SUB_PROPERTY_OF,
        }
    }
}

/// From subjects to objects, or back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Direction {
    Up,
    Down,
}

/// The schema statements of all graphs of a source, and some more that are taken for granted.
///
/// Every look-up has a subject or an IRI as its object, so none scans.
pub(crate) struct Hierarchy {
    source: Arc<dyn Source>,
    axioms: Arc<[Triple]>,
    closures: Memo<(Order, Direction, Node), Arc<OrderedSet<Node>>>,
}

impl Hierarchy {
    pub(crate) fn new(source: Arc<dyn Source>, axioms: Arc<[Triple]>) -> Self {
        Self { source, axioms, closures: Memo::default() }
    }

    /// A node, and then all that are above it.
    pub(crate) fn above(
        &self,
        order: Order,
        node: impl Into<Node>,
    ) -> Result<Arc<OrderedSet<Node>>> {
        self.closure(order, Direction::Up, node.into())
    }

    /// A node, and then all that are below it. The endless `soda:_n` and `rdf:_n` are not
    /// listed below `soda:member` and `rdfs:member`.
    pub(crate) fn below(
        &self,
        order: Order,
        node: impl Into<Node>,
    ) -> Result<Arc<OrderedSet<Node>>> {
        self.closure(order, Direction::Down, node.into())
    }

    /// The nodes at the other end of a property, or of one of its subproperties.
    pub(crate) fn related(
        &self,
        node: &Node,
        property: NamedNodeRef<'_>,
        direction: Direction,
    ) -> Result<OrderedSet<Node>> {
        self.neighbours(node, &*self.below(Order::Properties, property)?, direction)
    }

    fn closure(
        &self,
        order: Order,
        direction: Direction,
        start: Node,
    ) -> Result<Arc<OrderedSet<Node>>> {
        self.closures.get_or(&(order, direction, start.clone()), || {
            let link = Node::from(order.link());
            // The subproperties of `rdfs:subPropertyOf` cannot be found with themselves.
            let links = if (order, direction, &start) == (Order::Properties, Direction::Down, &link)
            {
                Arc::new(OrderedSet::from_iter([link]))
            } else {
                self.below(Order::Properties, link)?
            };
            let found = try_reachable([start], |node| {
                let built_in = (order == Order::Properties).then(|| built_in(node, direction));
                let stated = self.neighbours(node, &links, direction);
                stated.map(|stated| stated.into_iter().chain(built_in.into_iter().flatten()))
            });
            found.map(Arc::new)
        })
    }

    fn neighbours(
        &self,
        node: &Node,
        links: &OrderedSet<Node>,
        direction: Direction,
    ) -> Result<OrderedSet<Node>> {
        let mut found = OrderedSet::default();
        for link in iris(links) {
            let pattern = Pattern::any().predicate(link.clone());
            let pattern = match direction {
                Direction::Up => pattern.subject(node.clone()),
                Direction::Down => pattern.object(node.clone()),
            };
            let granted = self.axioms.iter().filter(|it| {
                pattern.matches(it.as_ref().in_graph(oxrdf::GraphNameRef::DefaultGraph))
            });
            let stored = self.source.quads(&pattern).map(|quad| quad.map(Triple::from));
            for triple in granted.cloned().map(Ok).chain(stored) {
                found.extend(match (direction, triple?) {
                    (Direction::Up, triple) => Node::try_from(triple.object).ok(),
                    (Direction::Down, triple) => Some(triple.subject),
                });
            }
        }
        Ok(found)
    }
}

/// The IRIs among some nodes.
pub(crate) fn iris<'a>(
    nodes: impl IntoIterator<Item = &'a Node>,
) -> impl Iterator<Item = &'a NamedNode> {
    nodes.into_iter().filter_map(|node| match node {
        Node::NamedNode(iri) => Some(iri),
        Node::BlankNode(_) => None,
    })
}

/// The neighbours that `soda:subTypeOf` has in any schema, and a membership property by its
/// position.
fn built_in(property: &Node, direction: Direction) -> Vec<Node> {
    let membership = iris([property]).find_map(|iri| Membership::parse(iri.as_str()));
    match (membership, direction) {
        (Some((Membership::Soda, at)), Direction::Up) => {
            vec![soda::MEMBER.into(), Membership::Rdf.property(at).into()]
        }
        (Some((Membership::Rdf, _)), Direction::Up) => vec![rdfs::MEMBER.into()],
        (Some((Membership::Rdf, at)), Direction::Down) => {
            vec![Membership::Soda.property(at).into()]
        }
        (_, Direction::Up) if *property == soda::SUB_TYPE_OF.into() => {
            vec![rdfs::SUB_CLASS_OF.into()]
        }
        (_, Direction::Down) if *property == rdfs::SUB_CLASS_OF.into() => {
            vec![soda::SUB_TYPE_OF.into()]
        }
        _ => Vec::new(),
    }
}
