//! Writes what differs between a stored object and a dynamic one.

use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};
use oxrdf::{
    BlankNode, GraphName, NamedNode, NamedOrBlankNode, NamedOrBlankNodeRef, Quad, Term, Triple,
};

use super::object::Statement;
use crate::dataset::{Backing, Workspace, annotations, check_quad};
use crate::error::Result;
use crate::model::Oid;
use crate::model::vocab::{Membership, rdf, soda};
use crate::record::Address;
use crate::source::relabel::HasBlankNodes;
use crate::source::{QuadChange, Source, graph_oid};

pub(super) struct Difference<'a> {
    /// In the order of reading, which is from the object down to its parts.
    removed: Vec<&'a Triple>,
    added: Vec<Addition>,
}

struct Addition {
    statement: Statement,
    leads_to_new_part: bool,
    /// The place among the removed statements of the one whose triplesets it takes.
    continues: Option<usize>,
}

/// A statement can continue another that has the same key: a subject, a property and an object,
/// each where it counts.
type Key<'a> = (Option<&'a NamedOrBlankNode>, Option<&'a NamedNode>, Option<&'a Term>);

fn key<'a>(Triple { subject, predicate, .. }: &'a Triple, object: &'a Term) -> Key<'a> {
    let is_member = *predicate == soda::MEMBER || Membership::parse(predicate.as_str()).is_some();
    match predicate.as_ref() {
        // The members of a list move from cell to cell.
        rdf::FIRST => (None, None, Some(object)),
        rdf::REST => (Some(subject), Some(predicate), None),
        _ => (Some(subject), Some(predicate).filter(|_| !is_member), Some(object)),
    }
}

impl<'a> Difference<'a> {
    pub(super) fn between(
        old: &'a [Triple],
        mut new: Vec<Statement>,
        is_stored: &dyn Fn(NamedOrBlankNodeRef<'_>) -> bool,
    ) -> Self {
        let (before, after) =
            (HashSet::from_iter(old), HashSet::from_iter(new.iter().map(|it| &it.triple)));
        let removed = Vec::from_iter(old.iter().filter(|it| !after.contains(it)));
        new.retain(|it| !before.contains(&it.triple));

        let mut gone = HashMap::<Key<'_>, VecDeque<usize>>::default();
        for (at, triple) in removed.iter().enumerate() {
            gone.entry(key(triple, &triple.object)).or_default().push_back(at);
        }
        let continued = Vec::from_iter(new.iter().map(|Statement { triple, former, .. }| {
            gone.get_mut(&key(triple, former.as_ref().unwrap_or(&triple.object)))?.pop_front()
        }));
        let addition = |(statement, continues): (Statement, _)| {
            let is_new =
                matches!(&statement.triple.object, Term::BlankNode(it) if !is_stored(it.into()));
            Addition { leads_to_new_part: statement.leads_to_part && is_new, statement, continues }
        };
        Self { removed, added: new.into_iter().zip(continued).map(addition).collect() }
    }

    pub(super) fn store(
        &self,
        workspace: &mut Workspace,
        backing: &Backing,
        graph: &GraphName,
        object: &Oid,
    ) -> Result<()> {
        let views = backing.views(workspace)?;
        let stored = |triple: &Triple, is_removal: bool| {
            let quad = triple.clone().in_graph(graph.clone());
            if !is_removal {
                check_quad(quad.as_ref())?;
            }
            match &views {
                Some(views) => views.route(QuadChange::spelled(quad, is_removal)),
                None => Ok(vec![quad]),
            }
        };
        let removed = self.removed.iter().map(|it| stored(it, true));
        let added = self.added.iter().map(|it| stored(&it.statement.triple, false));
        let (removed, mut added) =
            (removed.collect::<Result<Vec<_>>>()?, added.collect::<Result<Vec<_>>>()?);
        // They hold the state before the change, which the workspace would have to preserve.
        drop(views);

        let mut triplesets = vec![Vec::new(); removed.len()];
        for (quads, names) in removed.iter().zip(&mut triplesets) {
            for quad in quads {
                names.extend(annotations::triplesets(workspace.unflushed(), quad.as_ref())?);
            }
        }
        // A part that lost its link first would be moved out of its record.
        self.insert(workspace, &mut added)?;
        for quad in removed.iter().flatten().rev() {
            workspace.remove(quad.as_ref())?;
        }
        // An external ontology may hide some statements of a part that has lost its link.
        for Quad { object: unlinked, graph_name, .. } in removed.iter().flatten() {
            if unlinked.is_blank_node() && *unlinked != Term::from(object) {
                let owner =
                    Address { subject: object.clone(), graph: graph_oid(graph_name.as_ref()) };
                let part = NamedOrBlankNode::try_from(unlinked.clone()).map(Oid::from);
                workspace.remove_orphans(&owner, part.into_iter().collect())?;
            }
        }
        self.pass_on(workspace, &added, &triplesets)
    }

    /// Adds the statements, and gives the new parts in them the labels that they are stored under.
    fn insert(&self, workspace: &mut Workspace, added: &mut [Vec<Quad>]) -> Result<()> {
        let mut labels = HashMap::<Term, BlankNode>::default();
        for (addition, quads) in self.added.iter().zip(added) {
            // A view may store one link as several.
            let is_only_link = addition.statement.leads_to_part && quads.len() == 1;
            for quad in quads {
                for node in quad.subject.blank_nodes().chain(quad.object.blank_nodes()) {
                    labels.get(&Term::from(node.clone())).inspect(|it| node.clone_from(it));
                }
                if !is_only_link {
                    workspace.insert(quad.as_ref())?;
                } else if !addition.leads_to_new_part {
                    workspace.move_part(quad.as_ref())?;
                } else if let Term::BlankNode(part) = workspace.insert_part(quad.as_ref())?.into() {
                    labels.insert(std::mem::replace(&mut quad.object, part.clone().into()), part);
                }
            }
        }
        Ok(())
    }

    /// Gives statements the triplesets of those that they continue.
    fn pass_on(
        &self,
        workspace: &mut Workspace,
        added: &[Vec<Quad>],
        triplesets: &[Vec<Oid>],
    ) -> Result<()> {
        let (source, mut heirs) = (workspace.stored_source()?, Vec::new());
        if !workspace.unflushed().epoch().has_notes {
            return Ok(());
        }
        for (Addition { statement, continues, .. }, quads) in self.added.iter().zip(added) {
            for (at, quad) in continues.iter().flat_map(|at| quads.iter().map(|it| (*at, it))) {
                // A rule may have taken it away again.
                if source.quads(&quad.as_ref().into()).next().transpose()?.is_some() {
                    heirs.push((quad, &triplesets[at], statement.former.is_some()));
                }
            }
        }
        drop(source);
        for (quad, inherited, is_amended) in heirs {
            annotations::change_triplesets(workspace.annotations()?, quad.as_ref(), |own| {
                // The tags of the transaction are not meant for what has only made room.
                own.retain(|_| is_amended);
                own.extend_from_slice(inherited);
            })?;
        }
        Ok(())
    }
}
