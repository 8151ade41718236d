//! Inserting triples into a model and deleting its links, and the register of blank nodes.

use indexmap::{IndexMap, IndexSet};
use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, Quad, QuadRef, Term, Triple};

use super::network::no_model;
use super::{Model, Network, container};
use crate::dataset::check_quad;
use crate::error::{Result, excerpt};
use crate::model::vocab::Membership;
use crate::object::PersistenceManager;
use crate::record::{Numbered, Store};
use crate::source::reification::compact;
use crate::source::relabel::HasBlankNodes;
use crate::source::{Pattern, Source};

/// How the labels of generated blank nodes start. A number follows.
const GENERATED: &str = "blankNode";

/// What the blank nodes of inserted triples stand for. Within one call, a label is one node.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BlankNodes {
    /// Each is a new node.
    #[default]
    New,
    /// Each is the node that the model's register has under its label, original or generated. One
    /// that is not there is a new node, and is registered.
    Reused,
}

impl PersistenceManager {
    /// Adds triples to a model, and gives the statements that they have become. Those that the
    /// model has already change nothing. New blank nodes are named `_:blankNode` and a number.
    ///
    /// # Errors
    /// `NotFound`, if the model was dropped; `Syntax`, for a malformed term; `ReadOnly`.
    pub fn insert_into(
        &mut self,
        model: &Model,
        triples: impl IntoIterator<Item = Triple>,
        blank_nodes: BlankNodes,
    ) -> Result<Vec<Quad>> {
        self.session.backing.check_writable()?;
        if !self.source()?.contains_graph(model.graph().as_ref().into())? {
            return Err(no_model(format_args!("{:?}", excerpt(model.name()))));
        }
        let mut quads: Vec<Quad> = triples.into_iter().map(|it| it.in_graph(model)).collect();
        quads.iter().try_for_each(|quad| check_quad(quad.as_ref()))?;
        let labels: IndexSet<BlankNode> =
            quads.iter_mut().flat_map(Quad::blank_nodes).map(|node| node.clone()).collect();
        let store = &self.session.backing.store;
        let numbers = match blank_nodes {
            BlankNodes::New => store.fresh_numbers(labels.len() as u64)?.collect(),
            BlankNodes::Reused => reuse(store, model, &labels)?,
        };
        let numbers: IndexMap<BlankNode, u64> = labels.into_iter().zip(numbers).collect();
        for node in quads.iter_mut().flat_map(Quad::blank_nodes) {
            *node = generated(numbers[&*node]);
        }
        self.edit(|workspace| {
            quads.iter().try_for_each(|it| workspace.insert(it.as_ref()).map(drop))
        })?;
        Ok(quads)
    }

    /// Removes a statement with its child links, and counts the statements removed. The children
    /// are its reifications and, if it is the last to point to a container, that one's members.
    /// The link of a reification can be deleted by itself too.
    ///
    /// # Errors
    /// `ReadOnly`.
    pub fn delete_link<'a>(&mut self, statement: impl Into<QuadRef<'a>>) -> Result<u64> {
        let link = statement.into().into_owned();
        if link.predicate == rdf::STATEMENT {
            let in_graph = Pattern::any().graph(link.graph_name.clone());
            let mut reifications = compact(&*self.source()?, &in_graph);
            let found = reifications.find(|it| it.as_ref().map_or(true, |it| it.link() == link));
            drop(reifications);
            if let Some(reification) = found {
                return self.unreify(&reification?).map(u64::from);
            }
        }
        let mut to_remove = vec![link];
        self.edit(|workspace| {
            let mut count = 0;
            // Level by level, since each look at the state writes the records that are open.
            while !to_remove.is_empty() {
                let mut removed = Vec::new();
                for quad in to_remove.drain(..) {
                    removed.extend(workspace.remove(quad.as_ref())?.then_some(quad));
                }
                count += removed.len() as u64;
                let source = workspace.stored_source()?;
                removed
                    .iter()
                    .try_for_each(|quad| orphaned_members(&*source, quad, &mut to_remove))?;
            }
            Ok(count)
        })
    }
}

/// Adds the statements that make up the container that only a removed statement pointed to.
fn orphaned_members(source: &dyn Source, removed: &Quad, to_remove: &mut Vec<Quad>) -> Result<()> {
    let Term::BlankNode(node) = &removed.object else { return Ok(()) };
    let in_graph = Pattern::any().graph(removed.graph_name.clone());
    let Some(kind) = container::kind_of(source, node, Some(&removed.graph_name))? else {
        return Ok(());
    };
    if source.quads(&in_graph.clone().object(node.clone())).next().transpose()?.is_some() {
        return Ok(());
    }
    for quad in source.quads(&in_graph.subject(node.clone())) {
        let quad = quad?;
        let is_member =
            matches!(Membership::parse(quad.predicate.as_str()), Some((Membership::Rdf, _)));
        if is_member || quad.predicate == rdf::TYPE && quad.object == kind.class().into() {
            to_remove.push(quad);
        }
    }
    Ok(())
}

impl Network {
    /// The register of a model: each original label, with the node that it is reused for.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn blank_nodes(&self, model: &Model) -> Result<Vec<(String, BlankNode)>> {
        let entry = |(number, text): (u64, String)| {
            Some((label_in(model, &text)?.into(), generated(number)))
        };
        Ok(self.register(model)?.into_iter().filter_map(entry).collect())
    }

    /// Ends the reuse of the node with a label, original or generated, and tells whether it was
    /// registered. The node and its statements stay.
    ///
    /// # Errors
    /// `ReadOnly`.
    pub fn forget_blank_node(&self, model: &Model, label: &str) -> Result<bool> {
        self.db.backing.check_writable()?;
        let label = label.strip_prefix("_:").unwrap_or(label);
        let mut entries = self.register(model)?;
        entries.retain(|(number, text)| {
            label_in(model, text) == Some(label) || generated(*number).as_str() == label
        });
        self.store().forget_numbers(Numbered::BlankNode, &entries).map(|()| !entries.is_empty())
    }

    pub(super) fn register(&self, model: &Model) -> Result<Vec<(u64, String)>> {
        let mut entries = self.own_entries(Numbered::BlankNode)?;
        entries.retain(|(_, text)| label_in(model, text).is_some());
        Ok(entries)
    }
}

/// The numbers that a model's register has, or from now on has, for some labels.
fn reuse(store: &Store, model: &Model, labels: &IndexSet<BlankNode>) -> Result<Vec<u64>> {
    let entry = |label: &BlankNode| {
        let number = label.as_str().strip_prefix(GENERATED).and_then(|digits| digits.parse().ok());
        let number = number.filter(|&number| generated(number) == *label);
        let known =
            number.map_or(Ok(None), |number| store.numbered(Numbered::BlankNode, number))?;
        let known = known.filter(|text| label_in(model, text).is_some());
        Ok(known.unwrap_or_else(|| format!("{} {}", model.graph().as_str(), label.as_str())))
    };
    store.numbers(Numbered::BlankNode, &labels.iter().map(entry).collect::<Result<Vec<_>>>()?)
}

/// The original label in an entry of the register, if it is a model's.
fn label_in<'a>(model: &Model, entry: &'a str) -> Option<&'a str> {
    entry.strip_prefix(model.graph().as_str())?.strip_prefix(' ')
}

fn generated(number: u64) -> BlankNode {
    BlankNode::new_unchecked(format!("{GENERATED}{number}"))
}
