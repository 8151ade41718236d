//! What follows about one node, by the RDFS rules and the SODA axioms.

use std::sync::Arc;

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{GraphName, NamedNode, NamedNodeRef, NamedOrBlankNode as Node, Quad, Triple};

use super::hierarchy::{Direction, Hierarchy, Order, OrderedSet, iris};
use crate::error::Result;
use crate::model::Memo;
use crate::model::vocab::soda;
use crate::source::{Pattern, Source};

/// That `soda:Collection` is under `rdf:Bag` is left out: it would make types into bags.
const AXIOMS: [[NamedNodeRef<'static>; 3]; 16] = [
    [soda::CONCEPT, rdfs::SUB_CLASS_OF, rdfs::CLASS],
    [soda::CLASS, rdfs::SUB_CLASS_OF, soda::CONCEPT],
    [soda::TUPLE, rdfs::SUB_CLASS_OF, soda::CONCEPT],
    [soda::COLLECTION, rdfs::SUB_CLASS_OF, soda::CONCEPT],
    [soda::DATATYPE, rdfs::SUB_CLASS_OF, soda::CONCEPT],
    [soda::DATATYPE, rdfs::SUB_CLASS_OF, rdfs::DATATYPE],
    [rdfs::DATATYPE, rdfs::SUB_CLASS_OF, rdfs::CLASS],
    [soda::MEMBER_ATTRIBUTE, rdfs::SUB_CLASS_OF, rdfs::CONTAINER_MEMBERSHIP_PROPERTY],
    [soda::TYPE, rdfs::SUB_PROPERTY_OF, rdf::TYPE],
    [soda::TYPE, rdfs::DOMAIN, soda::THING],
    [soda::TYPE, rdfs::RANGE, soda::CONCEPT],
    [soda::SUB_TYPE_OF, rdfs::DOMAIN, soda::CONCEPT],
    [soda::SUB_TYPE_OF, rdfs::RANGE, soda::CONCEPT],
    [soda::COLLECTION_OF, rdfs::DOMAIN, soda::COLLECTION],
    [soda::COLLECTION_OF, rdfs::RANGE, soda::CONCEPT],
    [soda::MEMBER, rdfs::SUB_PROPERTY_OF, rdfs::MEMBER],
];

/// The axioms about RDFS's own terms, which make classes and properties known as such.
const SCHEMA_AXIOMS: [[NamedNodeRef<'static>; 3]; 9] = [
    [rdf::TYPE, rdfs::RANGE, rdfs::CLASS],
    [rdfs::SUB_CLASS_OF, rdfs::DOMAIN, rdfs::CLASS],
    [rdfs::SUB_CLASS_OF, rdfs::RANGE, rdfs::CLASS],
    [rdfs::SUB_PROPERTY_OF, rdfs::DOMAIN, rdf::PROPERTY],
    [rdfs::SUB_PROPERTY_OF, rdfs::RANGE, rdf::PROPERTY],
    [rdfs::DOMAIN, rdfs::DOMAIN, rdf::PROPERTY],
    [rdfs::DOMAIN, rdfs::RANGE, rdfs::CLASS],
    [rdfs::RANGE, rdfs::DOMAIN, rdf::PROPERTY],
    [rdfs::RANGE, rdfs::RANGE, rdfs::CLASS],
];

/// What a statement implies by its predicate.
pub(super) struct Meaning {
    /// The predicate and its super-properties.
    pub(super) predicates: Vec<NamedNode>,
    subject_types: OrderedSet<Node>,
    pub(super) object_types: OrderedSet<Node>,
}

impl Meaning {
    pub(super) fn implies(&self, predicate: NamedNodeRef<'_>) -> bool {
        self.predicates.iter().any(|it| *it == predicate)
    }
}

/// A source and its schema.
pub(super) struct Rules {
    pub(super) source: Arc<dyn Source>,
    pub(super) hierarchy: Hierarchy,
    meanings: Memo<NamedNode, Arc<Meaning>>,
}

impl Rules {
    pub(super) fn new(source: Arc<dyn Source>) -> Self {
        let axioms = AXIOMS.into_iter().chain(SCHEMA_AXIOMS).map(|[s, p, o]| Triple::new(s, p, o));
        Self {
            hierarchy: Hierarchy::new(Arc::clone(&source), axioms.collect()),
            source,
            meanings: Memo::default(),
        }
    }

    pub(super) fn meaning(&self, predicate: &NamedNode) -> Result<Arc<Meaning>> {
        self.meanings.get_or(predicate, || {
            let above = self.hierarchy.above(Order::Properties, predicate.clone())?;
            let types = |end| -> Result<OrderedSet<Node>> {
                let mut types = OrderedSet::default();
                for property in above.iter() {
                    for class in self.hierarchy.related(property, end, Direction::Up)? {
                        types.extend(self.hierarchy.above(Order::Classes, class)?.iter().cloned());
                    }
                }
                Ok(types)
            };
            Ok(Arc::new(Meaning {
                predicates: iris(&*above).cloned().collect(),
                subject_types: types(rdfs::DOMAIN)?,
                object_types: types(rdfs::RANGE)?,
            }))
        })
    }

    /// Whether statements with this predicate can follow other than from a subproperty.
    pub(super) fn is_derived(&self, predicate: &NamedNode) -> Result<bool> {
        for derived in [rdf::TYPE, soda::SUB_TYPE_OF, rdfs::SUB_PROPERTY_OF] {
            if self.meaning(&derived.into())?.implies(predicate.as_ref()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The properties that make their subjects (by `rdfs:domain`) or their objects (by
    /// `rdfs:range`) instances of a class.
    pub(super) fn typing_properties(
        &self,
        class: &Node,
        end: NamedNodeRef<'_>,
    ) -> Result<OrderedSet<Node>> {
        let mut properties = OrderedSet::default();
        for class in self.hierarchy.below(Order::Classes, class.clone())?.iter() {
            properties.extend(self.hierarchy.related(class, end, Direction::Down)?);
        }
        Ok(properties)
    }

    /// All statements about a node, the stored ones first.
    pub(super) fn describe(
        &self,
        node: &Node,
        graph: &Option<GraphName>,
    ) -> Result<OrderedSet<Quad>> {
        let within = Pattern { graph: graph.clone(), ..Pattern::any() };
        let stored = self.source.quads(&within.clone().subject(node.clone()));
        let mut facts = Facts { rules: self, node, all: stored.collect::<Result<_>>()? };
        let mut incoming = OrderedSet::default();
        for quad in self.source.quads(&within.object(node.clone())) {
            incoming.insert(quad.map(|it| (it.predicate, it.graph_name))?);
        }
        for (predicate, graph) in &incoming {
            facts.add(rdf::TYPE, &self.meaning(predicate)?.object_types, graph);
        }
        let mut next = 0;
        while let Some(quad) = facts.all.get_index(next).cloned() {
            facts.conclude(quad)?;
            next += 1;
        }
        Ok(facts.all)
    }
}

/// The statements found so far about one node.
struct Facts<'a> {
    rules: &'a Rules,
    node: &'a Node,
    all: OrderedSet<Quad>,
}

impl Facts<'_> {
    fn add<'n>(
        &mut self,
        predicate: NamedNodeRef<'_>,
        objects: impl IntoIterator<Item = &'n Node>,
        graph: &GraphName,
    ) {
        let quad =
            |object: &Node| Quad::new(self.node.clone(), predicate, object.clone(), graph.clone());
        self.all.extend(objects.into_iter().map(quad));
    }

    /// Adds what follows in one step from a statement.
    fn conclude(&mut self, quad: Quad) -> Result<()> {
        let (hierarchy, graph) = (&self.rules.hierarchy, &quad.graph_name);
        let meaning = self.rules.meaning(&quad.predicate)?;
        let implied = |predicate: &NamedNode| Quad { predicate: predicate.clone(), ..quad.clone() };
        self.all.extend(meaning.predicates[1..].iter().map(implied));
        self.add(rdf::TYPE, &meaning.subject_types, graph);
        let Ok(object) = Node::try_from(quad.object.clone()) else { return Ok(()) };
        if quad.predicate == soda::SUB_TYPE_OF {
            self.add(soda::SUB_TYPE_OF, &*hierarchy.above(Order::Types, object)?, graph);
        } else if quad.predicate == rdf::TYPE {
            for (class, order) in
                [(rdfs::CLASS, Order::Classes), (rdf::PROPERTY, Order::Properties)]
            {
                if object == class.into() {
                    self.add(order.link(), &*hierarchy.above(order, self.node.clone())?, graph);
                }
            }
            self.add(rdf::TYPE, &*hierarchy.above(Order::Classes, object)?, graph);
        }
        Ok(())
    }
}
