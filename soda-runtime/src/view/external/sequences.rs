//! The collections, containers and lists that the properties of an external ontology hold.
//!
//! They are the values of those properties, so their members show without an import of their own.

use std::iter;

use foldhash::HashSet;
use foldhash::fast::RandomState;
use indexmap::IndexMap;
use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, NamedNode, NamedOrBlankNode as Node, Quad, Term};

use super::Window;
use crate::error::Result;
use crate::model::vocab::{Membership, soda};
use crate::source::stream::expand;
use crate::source::{Pattern, Quads, Source};

/// Whether a property leads from a sequence to a member, or to the rest of it.
fn is_step(property: &NamedNode) -> bool {
    *property == rdf::FIRST
        || *property == rdf::REST
        || Membership::parse(property.as_str()).is_some()
}

fn is_container(class: &Term) -> bool {
    [rdf::SEQ, rdf::BAG, rdf::ALT].iter().any(|it| class.as_ref() == (*it).into())
}

/// Whether a statement that makes up a sequence can match.
pub(super) fn may_match(pattern: &Pattern) -> bool {
    let is_structural = |property: &NamedNode| {
        is_step(property)
            || *property == rdf::TYPE && pattern.object.as_ref().is_none_or(is_container)
    };
    pattern.subject.as_ref().is_none_or(Node::is_blank_node)
        && pattern.predicate.as_ref().is_none_or(is_structural)
}

/// The classes of SODA collections.
pub(super) fn collections(source: &dyn Source) -> Result<HashSet<NamedNode>> {
    let mut classes = HashSet::default();
    for quad in source.quads(&Pattern::any().predicate(rdf::TYPE).object(soda::COLLECTION)) {
        if let Node::NamedNode(class) = quad?.subject {
            classes.insert(class);
        }
    }
    Ok(classes)
}

impl Window {
    /// The matches among the statements that make up the sequences that show.
    pub(super) fn sequences(&self, pattern: &Pattern) -> Quads {
        if !may_match(pattern) {
            return Box::new(iter::empty());
        }
        let (window, mut stored, pattern) = (self.clone(), pattern.clone(), pattern.clone());
        stored.object.take_if(|it| it.as_ref() == rdf::SEQ.into());
        expand(self.0.sight.shared.source.quads(&stored), move |quad| {
            let Node::BlankNode(node) = quad.subject.clone() else { return Ok(None) };
            match window.as_structure(quad) {
                Some(quad) if pattern.matches(&quad) && window.holds(&node)? => Ok(Some(quad)),
                _ => Ok(None),
            }
        })
    }

    /// Whether a statement makes up a sequence that shows, or a new one.
    pub(super) fn admits_in_sequence(&self, quad: &Quad) -> Result<bool> {
        match &quad.subject {
            Node::BlankNode(node) if may_match(&quad.as_ref().into()) => Ok(!self.hides(node)?),
            _ => Ok(false),
        }
    }

    /// Whether a node is a sequence that does not show.
    pub(super) fn hides(&self, node: &BlankNode) -> Result<bool> {
        for quad in self.0.sight.shared.source.quads(&Pattern::any().subject(node.clone())) {
            if self.as_structure(quad?).is_some() {
                return Ok(!self.holds(node)?);
            }
        }
        Ok(false)
    }

    /// What a statement says about its subject as a sequence. The class of a SODA collection may
    /// be hidden, so it shows as `rdf:Seq`.
    fn as_structure(&self, quad: Quad) -> Option<Quad> {
        if is_step(&quad.predicate) || quad.predicate == rdf::TYPE && is_container(&quad.object) {
            return Some(quad);
        }
        let is_collection = match &quad.object {
            Term::NamedNode(class) if quad.predicate == rdf::TYPE => {
                self.0.collections.contains(class)
            }
            _ => false,
        };
        is_collection.then(|| Quad { object: rdf::SEQ.into(), ..quad })
    }

    /// Whether a visible property leads to a node, directly or through sequences.
    fn holds(&self, node: &BlankNode) -> Result<bool> {
        // Each with the place of the one that it leads to.
        let mut reached = IndexMap::<_, _, RandomState>::from_iter([(node.clone(), None)]);
        let mut next = 0;
        while let Some((node, _)) = reached.get_index(next) {
            let known = self.0.held.lock().get(node).copied();
            let links = Pattern::any().object(node.clone());
            if known.map_or_else(|| self.has_statement(&links), Ok)? {
                let path = iter::successors(Some(next), |&at| reached[at]);
                let nodes = path.filter_map(|at| reached.get_index(at));
                self.0.held.lock().extend(nodes.map(|(node, _)| (node.clone(), true)));
                return Ok(true);
            }
            if known.is_none() {
                for link in self.0.sight.shared.source.quads(&links) {
                    if let Quad { subject: Node::BlankNode(holder), predicate, .. } = link?
                        && is_step(&predicate)
                    {
                        reached.entry(holder).or_insert(Some(next));
                    }
                }
            }
            next += 1;
        }
        self.0.held.lock().extend(reached.into_keys().map(|node| (node, false)));
        Ok(false)
    }

    fn has_statement(&self, pattern: &Pattern) -> Result<bool> {
        Ok(self.statements(pattern)?.next().transpose()?.is_some())
    }
}
