//! What mining made of a graph.

use std::fmt;

use foldhash::HashMap;

use super::forest::{Forest, Loose};
use crate::mining::TypeSummary;
use crate::mining::vocabulary::is_standard;
use crate::model::Oid;
use crate::model::graph::{Concepts, Id, Kind};

/// What became classes, tuples and collections, and what did not. It displays as text for people.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The classes, tuple types and collection types, in that order and then by IRI.
    pub types: Vec<TypeSummary>,
    /// The nodes that got no `soda:type`, apart from plain classes and properties.
    pub loose: Vec<Note>,
    /// The blank nodes that could not be embedded, under their generated IRIs.
    pub promoted: Vec<Note>,
    /// The blank nodes that several statements led to, and of which each of those now has a copy.
    pub copied: Vec<Note>,
    /// Cycles of subclasses, broken lists, and statements of the schema that had to be weakened.
    pub remarks: Vec<Note>,
}

/// One line of a [`Report`]: a node, and what there is to say about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Note {
    pub(super) oid: Oid,
    pub(super) is_part: bool,
    pub(super) name: String,
    pub(super) remark: String,
}

impl Note {
    /// The node or, for a blank node, the one with an IRI that it lies under.
    pub fn oid(&self) -> &Oid {
        &self.oid
    }

    /// Whether the note is about a blank node under [`oid`](Self::oid).
    pub fn is_part(&self) -> bool {
        self.is_part
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.name, self.remark)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (kind, heading) in
            [(Kind::Class, "Classes"), (Kind::Tuple, "Tuples"), (Kind::Collection, "Collections")]
        {
            let types = self.types.iter().filter(|it| it.kind == Some(kind));
            writeln!(f, "{heading}: {}", types.clone().count())?;
            for TypeSummary { iri, instances, .. } in types {
                writeln!(f, "{instances:>9}  {iri}")?;
            }
        }
        write!(f, "Loose nodes: {}", self.loose.len())?;
        write_notes(f, &self.loose)?;
        for (heading, notes) in [
            ("Blank nodes made objects", &self.promoted),
            ("Shared blank nodes copied", &self.copied),
            ("Remarks", &self.remarks),
        ] {
            if !notes.is_empty() {
                write!(f, "\n{heading}: {}", notes.len())?;
                write_notes(f, notes)?;
            }
        }
        Ok(())
    }
}

fn write_notes(f: &mut fmt::Formatter<'_>, notes: &[Note]) -> fmt::Result {
    notes.chunk_by(PartialEq::eq).try_for_each(|same| match same.len() {
        1 => write!(f, "\n  {}", same[0]),
        times => write!(f, "\n  {} ({times} such nodes)", same[0]),
    })
}

/// Adds the types and the loose nodes to what was noted on the way.
pub(super) fn finish(forest: &mut Forest) -> Report {
    let mut report = std::mem::take(&mut forest.report);
    let concepts = Concepts::new(&mut forest.terms, forest.schema.iter().copied());

    let mut groups: HashMap<&[Id], u64> = HashMap::default();
    forest.instances().for_each(|(_, node)| *groups.entry(&node.concepts).or_default() += 1);
    let mut counts: HashMap<Id, u64> = HashMap::default();
    for (types, size) in groups {
        concepts
            .closure(types.iter().copied())
            .for_each(|it| *counts.entry(it).or_default() += size);
    }
    report.types.extend(concepts.all().into_iter().filter_map(|id| {
        let kind = concepts.kind(id).filter(|&kind| kind != Kind::Datatype)?;
        let instances = counts.get(&id).copied().unwrap_or(0);
        Some(TypeSummary {
            iri: forest.terms.named_node(id)?,
            kind: Some(kind),
            instances,
            is_exact: true,
        })
    }));
    report.types.sort_by(|a, b| (a.kind, &a.iri).cmp(&(b.kind, &b.iri)));

    let is_own = |&class: &Id| !forest.terms.iri(class).is_some_and(is_standard);
    for (&id, node) in &forest.nodes {
        let remark = match &node.loose {
            None => continue,
            Some(Loose::Because(fault)) => fault,
            Some(_) if node.is_wrapper => continue,
            Some(Loose::Schema) if node.owner.is_none() && !node.stated.iter().any(is_own) => {
                continue;
            }
            Some(Loose::Schema) => "is a class or a property, and so cannot be an instance",
            Some(Loose::Owner) => "has no instance to own it",
        };
        report.loose.push(forest.note(id, remark));
    }
    report
}
