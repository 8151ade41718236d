//! Writes the forest as triples: instances in the SODA form, and loose nodes as they came.

use super::drafts::Content;
use super::forest::{Forest, Node};
use crate::mining::canonical::fresh_blank;
use crate::model::graph::{Graph, Id, Terms};
use crate::model::vocab::Membership;

pub(super) fn triples(forest: &mut Forest) -> Graph {
    let Forest { terms, nodes, schema, .. } = forest;
    let mut writer = Writer { terms, triples: schema.clone(), positions: Vec::new() };
    let loose_part =
        |id| nodes.get(&id).filter(|it: &&Node| it.owner.is_some() && it.loose.is_some());
    let value = |id| match loose_part(id) {
        Some(part) if part.content.is_list && part.content.members.is_empty() => Id::NIL,
        _ => id,
    };
    for (&id, node) in nodes.iter() {
        for &concept in &node.concepts {
            writer.triples.extend([Id::SODA_TYPE, Id::TYPE].map(|typing| [id, typing, concept]));
        }
        let kept = node
            .content
            .edges
            .iter()
            .filter(|it| !loose_part(it.1).is_some_and(|it| it.is_wrapper));
        writer.triples.extend(kept.map(|&(property, object)| [id, property, value(object)]));
        match (&node.loose, node.owner) {
            (None, _) => writer.collection(id, &node.content),
            (Some(_), Some((owner, _))) if node.is_wrapper => {
                writer.as_before(owner, &node.content, value)
            }
            (Some(_), _) => writer.as_before(id, &node.content, value),
        }
    }
    Graph::new(writer.triples)
}

struct Writer<'a> {
    terms: &'a mut Terms,
    triples: Vec<[Id; 3]>,
    /// `soda:_1`, `soda:_2`, …, as far as they have been needed.
    positions: Vec<Id>,
}

impl Writer<'_> {
    fn collection(&mut self, id: Id, content: &Content) {
        for position in self.positions.len() + 1..=content.members.len() {
            self.positions.push(self.terms.intern(Membership::Soda.property(position as u64)));
        }
        let members = self.positions.iter().zip(&content.members);
        self.triples.extend(members.map(|(&position, &(_, member))| [id, position, member]));
    }

    fn as_before(&mut self, mut subject: Id, content: &Content, value: impl Fn(Id) -> Id) {
        for (&(property, member), position) in content.members.iter().zip(1..) {
            self.triples.push([subject, property, value(member)]);
            if content.is_list {
                let is_last = position == content.members.len();
                let rest = if is_last { Id::NIL } else { fresh_blank(self.terms) };
                self.triples.push([subject, Id::REST, rest]);
                subject = rest;
            }
        }
    }
}
