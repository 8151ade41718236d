//! The graph as objects, each with a tree of tuples and collections.

use std::ops::{Index, IndexMut};

use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;
use oxrdf::{NamedNode, Term};
use smallvec::SmallVec;

use super::drafts::{Content, Edge};
use super::report::{Note, Report};
use crate::mining::canonical::fresh_blank;
use crate::model::graph::{Id, Kind, Terms};
use crate::model::{Oid, literal};

pub(super) type Types = SmallVec<[Id; 2]>;

#[derive(Debug)]
pub(super) struct Node {
    pub(super) kind: Kind,
    pub(super) content: Content,
    /// The node that holds this part, and the predicate under which it does.
    pub(super) owner: Option<(Id, Id)>,
    /// Whether this is a collection that mining has put around values of its owner. If it ends up
    /// loose, the owner gets them back.
    pub(super) is_wrapper: bool,
    /// Those values were repeated statements, and not the members of a container.
    pub(super) is_gathered: bool,
    /// Its classes in the source, as far as they can be concepts.
    pub(super) stated: Types,
    /// Its `soda:type`s. A loose node has none.
    pub(super) concepts: Types,
    pub(super) loose: Option<Loose>,
}

/// Why a node is no instance.
#[derive(Clone, Debug)]
pub(super) enum Loose {
    /// It is a class, a property or a datatype.
    Schema,
    /// Its owner is loose.
    Owner,
    /// The rest of a sentence about the node.
    Because(String),
}

impl Node {
    pub(super) fn new(kind: Kind, content: Content, owner: Option<(Id, Id)>) -> Self {
        let (stated, concepts) = (Types::new(), Types::new());
        Self {
            kind,
            content,
            owner,
            is_wrapper: false,
            is_gathered: false,
            stated,
            concepts,
            loose: None,
        }
    }
}

pub(super) struct Forest {
    pub(super) terms: Terms,
    /// Each part of the source comes after its owner.
    pub(super) nodes: IndexMap<Id, Node, RandomState>,
    /// The statements of the schema that mining adds.
    pub(super) schema: Vec<[Id; 3]>,
    pub(super) report: Report,
    namespace: String,
    /// How often each name has been asked for.
    names: HashMap<String, usize>,
}

impl Forest {
    pub(super) fn new(terms: Terms, namespace: &str) -> Self {
        Self {
            terms,
            nodes: IndexMap::default(),
            schema: Vec::new(),
            report: Report::default(),
            namespace: namespace.into(),
            names: HashMap::default(),
        }
    }

    /// The nodes that are not loose.
    pub(super) fn instances(&self) -> impl DoubleEndedIterator<Item = (Id, &Node)> {
        self.nodes.iter().filter(|(_, node)| node.loose.is_none()).map(|(&id, node)| (id, node))
    }

    pub(super) fn instance_ids(&self) -> Vec<Id> {
        self.instances().map(|(id, _)| id).collect()
    }

    pub(super) fn concepts_of(&self, value: Id) -> &[Id] {
        self.nodes.get(&value).map_or(&[], |node| &node.concepts)
    }

    /// The value as a tuple or collection, if it is one.
    pub(super) fn part(&self, value: Id) -> Option<&Node> {
        self.nodes.get(&value).filter(|node| node.owner.is_some())
    }

    /// Whether a value is a wrapper that has ended up loose, and so will not be written.
    pub(super) fn is_dissolved(&self, value: Id) -> bool {
        self.part(value).is_some_and(|part| part.is_wrapper && part.loose.is_some())
    }

    /// An IRI in the target namespace that occurs nowhere yet: this name, or it with a number.
    pub(super) fn mint(&mut self, name: &str) -> Id {
        let asked = self.names.entry(name.into()).or_default();
        loop {
            *asked += 1;
            let number = if *asked > 1 { asked.to_string() } else { String::new() };
            let iri = NamedNode::new_unchecked(format!("{}{name}{number}", self.namespace));
            if self.terms.find(iri.as_ref()).is_none() {
                return self.terms.intern(iri);
            }
        }
    }

    /// Puts values of a node in a new collection, which the caller makes its value for `property`.
    pub(super) fn collect(&mut self, owner: Id, property: Id, content: Content) -> Id {
        let id = fresh_blank(&mut self.terms);
        for &(predicate, member) in &content.members {
            if let Some(Node { owner: Some(owner), .. }) = self.nodes.get_mut(&member) {
                *owner = (id, predicate);
            }
        }
        let node = Node::new(Kind::Collection, content, Some((owner, property)));
        self.nodes.insert(id, Node { is_wrapper: true, ..node });
        id
    }

    /// Replaces the values of some properties of a node, if any, by a collection of the given type
    /// (X7). Members are sorted by their N-Triples form, and parts by their content.
    pub(super) fn collect_values(&mut self, owner: Id, mut collections: Vec<(Id, Id)>) {
        collections.sort_unstable();
        let mut replaced: Vec<Edge> = Vec::new();
        for &(property, concept) in &collections {
            let mut members: Vec<Edge> =
                self[owner].content.values(property).map(|value| (property, value)).collect();
            members.sort_by_cached_key(|&(_, member)| self.terms[member].to_string());
            let collection =
                self.collect(owner, property, Content { members, ..Content::default() });
            self[collection].concepts.push(concept);
            self[collection].is_gathered = true;
            replaced.push((property, collection));
        }
        let edges = &mut self[owner].content.edges;
        edges.retain(|edge| collections.binary_search_by_key(&edge.0, |it| it.0).is_err());
        edges.extend(replaced);
        edges.sort_by_key(|edge| edge.0);
    }

    /// Leaves a node without a `soda:type`, and so its parts, which then lack an owner.
    /// Returns the nodes that were not loose before.
    pub(super) fn loosen(&mut self, id: Id, reason: Loose) -> Vec<Id> {
        let mut loosened = Vec::new();
        let mut pending = vec![(id, reason)];
        while let Some((id, reason)) = pending.pop() {
            if self[id].loose.is_none() {
                self[id].loose = Some(reason);
                self[id].concepts.clear();
                let parts = self[id].content.all().filter(|edge| self.part(edge.1).is_some());
                pending.extend(parts.map(|(_, part)| (part, Loose::Owner)));
                loosened.push(id);
            }
        }
        loosened
    }

    /// Loosens the nodes that hold a literal which M20 forbids an instance to have.
    pub(super) fn loosen_ill_typed(&mut self) {
        let is_ill_typed = |&id: &Id| matches!(&self.terms[id], Term::Literal(it) if !literal::is_valid(it.as_ref()));
        let ill_typed: HashSet<Id> = self.terms.ids().filter(is_ill_typed).collect();
        for id in self.instance_ids() {
            let node = &self[id];
            let found = node.content.all().find(|edge| ill_typed.contains(&edge.1));
            if let Some((property, value)) = found {
                let holder = node.owner.filter(|_| node.is_wrapper).map_or(id, |(owner, _)| owner);
                let (property, value) = (self.terms.show(property), self.terms.show(value));
                let reason = format!("has {value} for {property}, which is not valid for its type");
                self.loosen(holder, Loose::Because(reason));
            }
        }
    }

    /// A remark about a node. A part is named by the object and the property that it lies under.
    pub(super) fn note(&self, id: Id, remark: impl Into<String>) -> Note {
        let (mut object, mut under) = (id, None);
        while let Some((owner, property)) = self.nodes.get(&object).and_then(|node| node.owner) {
            (object, under) = (owner, Some(property));
        }
        let name = match under {
            Some(property) => {
                format!(
                    "a blank node under {} of {}",
                    self.terms.show(property),
                    self.terms.show(object)
                )
            }
            None => self.terms.show(id),
        };
        // Every node that no other owns has an IRI by now.
        let oid = Oid::new_unchecked(self.terms.iri(object).unwrap_or_default());
        Note { oid, is_part: under.is_some(), name, remark: remark.into() }
    }
}

impl Index<Id> for Forest {
    type Output = Node;

    fn index(&self, id: Id) -> &Node {
        &self.nodes[&id]
    }
}

impl IndexMut<Id> for Forest {
    fn index_mut(&mut self, id: Id) -> &mut Node {
        &mut self.nodes[&id]
    }
}
