//! The rules P1 to P15.

use foldhash::{HashMap, HashSet};
use oxrdf::{BlankNode, NamedNode, Term};

use super::Naming;
use crate::model::graph::{Concepts, Graph, Id, Kind, Terms, properties, split_iri, values};
use crate::model::reachable;
use crate::model::triple_term::with_ends;
use crate::model::vocab::{Membership, soda};

pub(super) struct Translator<'a> {
    terms: Terms,
    concepts: &'a Concepts,
    /// The new name of each instance that does not keep its own.
    names: HashMap<Id, Id>,
    /// Instances of no concept, and their parts.
    left_out: HashSet<Id>,
}

impl<'a> Translator<'a> {
    /// Names all instances beforehand, so that shared and cyclic references survive (P8).
    pub(super) fn new<'g>(
        terms: Terms,
        concepts: &'a Concepts,
        graphs: impl Iterator<Item = &'g Graph> + Clone,
        naming: &Naming,
    ) -> Self {
        let mut this =
            Self { terms, concepts, names: HashMap::default(), left_out: HashSet::default() };
        let typings = || graphs.clone().flat_map(|graph| graph.pairs(Id::SODA_TYPE));
        let mapped: HashMap<Id, Id> =
            typings().filter(|&(_, it)| concepts.is_concept(it)).collect();
        let is_part = |node: &Id| mapped.get(node).is_some_and(|&it| concepts.kinds(it).is_part());

        // P9
        let unmapped = typings().map(|(node, _)| node).filter(|node| !mapped.contains_key(node));
        let parts_of = |node| {
            let about = graphs.clone().flat_map(move |graph| graph.about(node));
            about.map(|triple| triple[2]).filter(is_part)
        };
        this.left_out = reachable(unmapped, parts_of).collect();

        let mut named: Vec<(Id, Id)> = mapped.iter().map(|(&node, &class)| (node, class)).collect();
        named.retain(|&(node, _)| this.terms[node].is_named_node() && !concepts.is_concept(node));
        named.sort_unstable_by_key(|&(node, _)| this.terms.iri(node));
        let (parts, objects): (Vec<_>, Vec<_>) = named.into_iter().partition(|it| is_part(&it.0));
        for (part, _) in parts {
            this.names.insert(part, this.terms.intern(BlankNode::default()));
        }
        if let Some(first) = naming.first {
            this.number(&objects, first, naming.namespace.as_deref());
        }
        this.rename_in_triple_terms();
        this
    }

    fn rename_in_triple_terms(&mut self) {
        let Self { terms, names, .. } = self;
        for id in terms.ids() {
            if terms[id].is_triple() {
                let name = |it: Term| {
                    terms
                        .find(it.clone())
                        .and_then(|id| names.get(&id))
                        .map_or(it, |&id| terms[id].clone())
                };
                let renamed = with_ends(terms[id].clone(), &name);
                names.insert(id, terms.intern(renamed));
            }
        }
    }

    /// P5.
    fn number(&mut self, objects: &[(Id, Id)], first: u64, namespace: Option<&str>) {
        let oids: HashSet<Id> = objects.iter().map(|&(object, _)| object).collect();
        let mut number = u128::from(first);
        for &(object, class) in objects {
            let of_class = self.terms.iri(class).map(|iri| split_iri(iri).0);
            let namespace = namespace.or(of_class).unwrap_or("urn:instance:").to_owned();
            let name = loop {
                let name = NamedNode::new_unchecked(format!("{namespace}{number}"));
                number += 1;
                if self.terms.find(name.as_ref()).is_none_or(|taken| oids.contains(&taken)) {
                    break name;
                }
            };
            self.names.insert(object, self.terms.intern(name));
        }
    }

    pub(super) fn into_terms(self) -> Terms {
        self.terms
    }

    pub(super) fn translate(&mut self, graph: &Graph) -> Graph {
        let mut plain = Vec::with_capacity(graph.triples().len());
        for (subject, about) in graph.subjects() {
            if self.left_out.contains(&subject) {
                continue;
            }
            let mut edges = self.types(subject, about);
            edges.extend(self.members(about));
            edges.extend(self.values(subject, about));
            let name = |id| self.names.get(&id).copied().unwrap_or(id);
            edges.retain(|(_, value)| !self.left_out.contains(value));
            plain.extend(edges.into_iter().map(|(p, value)| [name(subject), p, name(value)]));
        }
        plain.retain(|triple| !triple.iter().any(|&id| self.is_soda_term(id)));
        Graph::new(plain)
    }

    /// The `rdf:type`s of a concept (P1), an attribute (P3, P4) or an instance (P6, P7, P13).
    fn types(&self, subject: Id, about: &[[Id; 3]]) -> Vec<(Id, Id)> {
        let stated = values(about, Id::SODA_TYPE);
        let mut types: Vec<Id> =
            self.concepts.closure(stated).filter(|&it| self.concepts.is_concept(it)).collect();
        if types.iter().any(|&it| self.concepts.kinds(it).has(Kind::Collection)) {
            types.push(Id::SEQ);
        }
        let declares = |&[_, predicate, object]: &[Id; 3]| {
            predicate == Id::SUB_TYPE_OF || predicate == Id::TYPE && object.is_meta()
        };
        let kind = self.concepts.kind(subject).filter(|_| about.iter().any(declares));
        types.extend(match kind {
            Some(Kind::Datatype) => Some(Id::RDFS_DATATYPE),
            Some(_) => Some(Id::RDFS_CLASS),
            None => values(about, Id::TYPE).any(|it| it == Id::ATTRIBUTE).then_some(Id::PROPERTY),
        });
        let base = (kind == Some(Kind::Collection)).then_some((Id::SUB_CLASS_OF, Id::SEQ));
        types.into_iter().map(|class| (Id::TYPE, class)).chain(base).collect()
    }

    /// The members of a collection under `rdf:_n`, those without a position last (P13).
    fn members(&mut self, about: &[[Id; 3]]) -> Vec<(Id, Id)> {
        let mut members: Vec<(u64, Id)> = (about.iter())
            .filter_map(|&[_, property, member]| match self.terms.membership(property)? {
                (Membership::Soda, position) => Some((position, member)),
                (Membership::Rdf, _) => None,
            })
            .collect();
        let placed: HashSet<Id> = members.iter().map(|&(_, member)| member).collect();
        let mut last = members.iter().map(|&(position, _)| position).max().unwrap_or(0);
        for member in values(about, Id::MEMBER).filter(|member| !placed.contains(member)) {
            last = last.saturating_add(1);
            members.push((last, member));
        }
        let edge =
            |(position, member)| (self.terms.intern(Membership::Rdf.property(position)), member);
        members.into_iter().map(edge).collect()
    }

    /// Values and links as they are (P6, P8), supertypes (P2), and one domain or none (P14).
    fn values(&self, subject: Id, about: &[[Id; 3]]) -> Vec<(Id, Id)> {
        let is_concept = |it| self.concepts.is_concept(it);
        let is_mapped =
            values(about, Id::DOMAIN).chain(values(about, Id::DOMAIN_INCLUDES)).any(is_concept);
        let mut edges = Vec::new();
        for (property, triples) in properties(about) {
            let values = triples.iter().map(|triple| triple[2]);
            let mut keep = |property, values: &mut dyn Iterator<Item = Id>| {
                edges.extend(values.map(|value| (property, value)));
            };
            let mut merge = |link, hint| {
                let stated = self.concepts.graph.objects(subject, link);
                let all = stated.chain(self.concepts.graph.objects(subject, hint));
                keep(link, &mut self.nearest_common(all).into_iter());
            };
            match property {
                Id::DOMAIN | Id::DOMAIN_INCLUDES if is_mapped => {
                    merge(Id::DOMAIN, Id::DOMAIN_INCLUDES);
                }
                Id::RANGE_INCLUDES if is_mapped => merge(Id::RANGE, Id::RANGE_INCLUDES),
                Id::TYPE if is_mapped => {
                    keep(property, &mut values.filter(|&it| it != Id::FUNCTIONAL));
                }
                Id::SUB_TYPE_OF => keep(Id::SUB_CLASS_OF, &mut values.clone()),
                _ => keep(property, &mut values.clone()),
            }
        }
        edges
    }

    fn nearest_common(&self, classes: impl Iterator<Item = Id> + Clone) -> Option<Id> {
        let is_common = |&it: &Id| classes.clone().all(|class| self.concepts.is_subtype(class, it));
        let common = self.concepts.closure(classes.clone().next()).filter(is_common);
        common.reduce(|best, it| if self.concepts.is_subtype(it, best) { it } else { best })
    }

    fn is_soda_term(&self, id: Id) -> bool {
        self.terms.iri(id).is_some_and(|iri| iri.starts_with(soda::NAMESPACE))
    }
}
