//! The graph that code is generated from, and the questions asked of it.

use foldhash::{HashMap, HashSet};
use oxrdf::{NamedNode, Term};

use super::model::Form;
use crate::mining::vocabulary::Vocabulary;
use crate::model::graph::{Concepts, Graph, Id, Terms, split_iri, values};
use crate::model::reachable;
use crate::model::vocab::{Membership, owl, rdfs};

pub(super) struct Data {
    pub(super) terms: Terms,
    pub(super) graph: Graph,
    pub(super) concepts: Concepts,
    pub(super) vocabulary: Vocabulary,
    /// Every triple backwards.
    reversed: Graph,
}

impl Data {
    pub(super) fn new(mut terms: Terms, graph: Graph) -> Self {
        let concepts = Concepts::new(&mut terms, graph.triples().iter().copied());
        let vocabulary = Vocabulary::new(&mut terms, &graph);
        let reversed = graph.triples().iter().map(|&[s, p, o]| [o, p, s]).collect();
        Self { terms, graph, concepts, vocabulary, reversed }
    }

    /// The number of a term of some vocabulary, if the graph mentions it.
    pub(super) fn term(&self, namespace: &str, local: &str) -> Option<Id> {
        self.terms.find(NamedNode::new_unchecked([namespace, local].concat()))
    }

    /// The values of a property of some vocabulary.
    pub(super) fn get(&self, subject: Id, namespace: &str, local: &str) -> Vec<Id> {
        self.term(namespace, local).iter().flat_map(|&it| self.graph.objects(subject, it)).collect()
    }

    pub(super) fn subjects(&self, property: Id, object: Id) -> impl Iterator<Item = Id> {
        self.reversed.objects(object, property)
    }

    /// How many triples have this node as their object.
    pub(super) fn links_to(&self, node: Id) -> usize {
        self.reversed.about(node).len()
    }

    pub(super) fn number(&self, value: Id) -> Option<u64> {
        if let Term::Literal(literal) = &self.terms[value] {
            literal.value().parse().ok()
        } else {
            None
        }
    }

    /// The best of some texts: an untagged or English one, if there is any.
    pub(super) fn text(&self, texts: impl IntoIterator<Item = Id>) -> Option<String> {
        let literals = texts.into_iter().filter_map(|text| match &self.terms[text] {
            Term::Literal(literal) => Some(literal),
            _ => None,
        });
        let best =
            literals.min_by_key(|it| it.language().is_some_and(|tag| !tag.starts_with("en")));
        best.map(|literal| literal.value().to_owned())
    }

    pub(super) fn comment(&self, node: Id) -> Option<String> {
        self.text(self.graph.objects(node, self.terms.find(rdfs::COMMENT)?))
    }

    pub(super) fn types(&self, node: Id) -> impl Iterator<Item = Id> {
        let about = self.graph.about(node);
        values(about, Id::TYPE).chain(values(about, Id::SODA_TYPE))
    }

    pub(super) fn superclasses(&self, class: Id) -> impl Iterator<Item = Id> {
        let about = self.graph.about(class);
        values(about, Id::SUB_TYPE_OF).chain(values(about, Id::SUB_CLASS_OF))
    }

    /// These classes and all their superclasses, nearest first.
    pub(super) fn closure(
        &self,
        classes: impl IntoIterator<Item = Id>,
    ) -> impl Iterator<Item = Id> {
        reachable(classes, |class| self.superclasses(class))
    }

    /// A class and all its subclasses.
    pub(super) fn descendants(&self, class: Id) -> impl Iterator<Item = Id> {
        reachable([class], |it| {
            self.subjects(Id::SUB_CLASS_OF, it).chain(self.subjects(Id::SUB_TYPE_OF, it))
        })
    }

    /// The nodes that state this class as their type.
    pub(super) fn direct_instances(&self, class: Id) -> impl Iterator<Item = Id> {
        self.subjects(Id::TYPE, class).chain(self.subjects(Id::SODA_TYPE, class))
    }

    /// Whether a node is one of the individuals that a vocabulary comes with, such as the members of
    /// an enumeration. They show nothing of what other instances of their classes are like.
    pub(super) fn is_built_in(&self, node: Id) -> bool {
        let Some(iri) = self.terms.iri(node) else { return false };
        let is_a = |node, class: Option<Id>| {
            class.is_some_and(|it| self.graph.contains([node, Id::TYPE, it]))
        };
        let is_marked = is_a(node, self.term(owl::NAMESPACE, "NamedIndividual"))
            || self
                .terms
                .find(rdfs::IS_DEFINED_BY)
                .is_some_and(|it| self.graph.objects(node, it).next().is_some());
        self.types(node).any(|class| {
            (is_a(class, Some(Id::RDFS_CLASS)) || is_a(class, self.terms.find(owl::CLASS)))
                && !self.concepts.is_concept(class)
                && (is_marked
                    || self.terms.iri(class).is_some_and(|it| split_iri(it).0 == split_iri(iri).0))
        })
    }

    /// The classes that all these nodes are of, nearest first.
    pub(super) fn common_classes(&self, nodes: impl Iterator<Item = Id>) -> Vec<Id> {
        let mut sets: Vec<Vec<Id>> = nodes.map(|node| self.types(node).collect()).collect();
        sets.sort_unstable();
        sets.dedup();
        let mut counts: HashMap<Id, usize> = HashMap::default();
        for class in sets.iter().flat_map(|set| self.closure(set.iter().copied())) {
            *counts.entry(class).or_default() += 1;
        }
        let first = sets.first().into_iter().flatten().copied();
        let mut common: Vec<Id> =
            self.closure(first).filter(|it| counts[it] == sets.len()).collect();
        // A class has more ancestors than any that is above it.
        common.sort_by_cached_key(|&class| std::cmp::Reverse(self.closure([class]).count()));
        common
    }

    /// Whether a predicate gives a node's types or members, and so is no field.
    pub(super) fn is_structural(&self, property: Id) -> bool {
        matches!(property, Id::TYPE | Id::SODA_TYPE | Id::MEMBER)
            || self.terms.membership(property).is_some()
    }

    /// The members of a node under `soda:_n`, `soda:member` or `rdf:_n`, in no particular order.
    pub(super) fn members(&self, node: Id) -> impl Iterator<Item = Id> {
        let is_member =
            |property| property == Id::MEMBER || self.terms.membership(property).is_some();
        self.graph.about(node).iter().filter(move |it| is_member(it[1])).map(|it| it[2])
    }

    /// The members of a well-formed `rdf:List`.
    pub(super) fn list(&self, mut cell: Id) -> Option<Vec<Id>> {
        let (mut members, mut seen) = (Vec::new(), HashSet::default());
        while cell != Id::NIL {
            let only = |property| {
                let mut values = self.graph.objects(cell, property);
                values.next().filter(|_| values.next().is_none())
            };
            members.push(only(Id::FIRST)?);
            cell = only(Id::REST).filter(|_| seen.insert(cell))?;
        }
        Some(members)
    }

    /// The form and the members of a node that is a sequence and nothing else.
    pub(super) fn sequence(&self, node: Id) -> Option<(Form, Vec<Id>)> {
        let about = self.graph.about(node);
        if node != Id::NIL && !self.terms[node].is_blank_node() {
            return None;
        } else if let Some(members) = self.list(node) {
            return Some((Form::List, members));
        } else if !about.iter().all(|it| self.is_structural(it[1])) {
            return None;
        }
        let by_member = about.iter().find_map(|it| match self.terms.membership(it[1])? {
            (Membership::Soda, _) => Some(Form::Collection),
            (Membership::Rdf, _) => None,
        });
        let by_type = self.types(node).find_map(|class| match class {
            Id::SEQ => Some(Form::Seq),
            Id::BAG => Some(Form::Bag),
            Id::ALT => Some(Form::Alt),
            _ => self.concepts.linked(class, Id::COLLECTION_OF).next().map(|_| Form::Collection),
        });
        let members: Vec<Id> = self.members(node).collect();
        Some((by_member.or(by_type).or((!members.is_empty()).then_some(Form::Seq))?, members))
    }
}
