//! The rules that make tuples and collections a forest under the objects: M17, M18 and M19.

use foldhash::{HashMap, HashSet};

use super::Finding;
use super::instances::Instances;
use crate::model::graph::{Concepts, Graph, Id, Kind, Terms};
use crate::model::reachable;
use crate::model::vocab::Membership;

pub(super) fn check(
    terms: &Terms,
    concepts: &Concepts,
    graph: &Graph,
    instances: &Instances,
) -> Vec<Finding> {
    let is_part = |node: Id| instances.get(&node).is_some_and(|typing| typing.kinds.is_part());
    let owning: Graph = (graph.triples().iter().copied())
        .filter(|&[owner, property, value]| {
            is_part(value)
                && (instances.contains_key(&owner)
                    || concepts.is_attribute(property)
                    || terms.is_member_property(property))
        })
        .collect();
    let by_part: Graph = owning.triples().iter().map(|&[s, p, o]| [o, s, p]).collect();

    let objects = instances.iter().filter(|(_, typing)| typing.kinds.has(Kind::Class));
    let parts_of = |owner| owning.about(owner).iter().map(|triple| triple[2]);
    let anchored: HashSet<Id> = reachable(objects.map(|(&node, _)| node), parts_of).collect();

    let mut hierarchy = PropertyHierarchy { terms, concepts, ancestors: HashMap::default() };
    let mut findings = Vec::new();
    for (node, _) in graph.subjects().filter(|&(node, _)| is_part(node)) {
        let mut report = |rule, message| findings.push(Finding::new(rule, node, message));
        let edges: Vec<[Id; 3]> = (by_part.about(node).chunk_by(|a, b| a[1] == b[1]))
            .flat_map(|from_one_owner| hierarchy.most_specific(from_one_owner))
            .collect();
        let show = |[_, owner, property]: [Id; 3]| {
            format!("{} of {}", terms.show(property), terms.show(owner))
        };
        if let [first, second, ..] = edges[..] {
            let (count, first, second) = (edges.len(), show(first), show(second));
            report(
                17,
                format!("is a part with {count} owning edges, such as {first} and {second}"),
            );
        }
        if edges.is_empty() {
            report(18, "is a part without an owner".into());
        } else if !anchored.contains(&node) {
            report(19, "is a part whose owners lead to no object".into());
        }
    }
    findings
}

struct PropertyHierarchy<'a> {
    terms: &'a Terms,
    concepts: &'a Concepts,
    /// Each property with itself and all that it is a subproperty of.
    ancestors: HashMap<Id, HashSet<Id>>,
}

impl PropertyHierarchy<'_> {
    /// Drops the edges that merely follow from another by `rdfs:subPropertyOf`.
    fn most_specific(&mut self, edges: &[[Id; 3]]) -> Vec<[Id; 3]> {
        if edges.len() == 1 {
            return edges.to_vec();
        }
        let used: HashSet<Id> = edges.iter().map(|edge| edge[2]).collect();
        for &property in &used {
            if !self.ancestors.contains_key(&property) {
                let ancestors = reachable([property], |it| self.parents(it)).collect();
                self.ancestors.insert(property, ancestors);
            }
        }
        let implied: HashSet<Id> = (used.iter())
            .flat_map(|property| {
                let above = self.ancestors[property].intersection(&used);
                above.filter(|&ancestor| !self.ancestors[ancestor].contains(property)).copied()
            })
            .collect();
        edges.iter().filter(|edge| !implied.contains(&edge[2])).copied().collect()
    }

    fn parents(&self, property: Id) -> Vec<Id> {
        let mut parents: Vec<Id> =
            self.concepts.graph.objects(property, Id::SUB_PROPERTY_OF).collect();
        match self.terms.membership(property) {
            Some((Membership::Soda, position)) => {
                parents.push(Id::MEMBER);
                parents.extend(self.terms.find(Membership::Rdf.property(position)));
            }
            Some((Membership::Rdf, _)) => parents.push(Id::RDFS_MEMBER),
            None if property == Id::MEMBER => parents.push(Id::RDFS_MEMBER),
            None => {}
        }
        parents
    }
}
