//! The unit of writing: triples of one graph, and the blank nodes that occur only among them.

use std::iter;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::{IndexMap, IndexSet};
use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, GraphName, NamedOrBlankNode, NamedOrBlankNodeRef, Quad, Term, Triple};

use crate::error::Result;
use crate::model::triple_term::mentions;

/// How many statements are held in memory to be arranged.
const MAX_ARRANGED: usize = 100_000;
/// The size of a block of statements that are written as they come.
const RUN: usize = 4096;

pub(crate) struct Block {
    pub(crate) graph: GraphName,
    pub(crate) triples: Vec<Triple>,
    /// Blank nodes that are the object of one triple at most, and occur in no other block and
    /// in no triple term.
    pub(crate) owned: Vec<BlankNode>,
}

pub(super) type Subjects<'a> = IndexMap<NamedOrBlankNodeRef<'a>, Vec<&'a Triple>, RandomState>;

impl Block {
    pub(crate) fn empty(graph: GraphName) -> Self {
        Self { graph, triples: Vec::new(), owned: Vec::new() }
    }

    /// The triples of each subject, with the types first and each predicate's together.
    pub(super) fn subjects(&self) -> Subjects<'_> {
        let mut subjects = Subjects::default();
        for run in self.triples.chunk_by(|a, b| a.subject == b.subject) {
            subjects.entry(run[0].subject.as_ref()).or_default().extend(run);
        }
        let mut predicates = IndexSet::<&str, RandomState>::from_iter([rdf::TYPE.as_str()]);
        for triples in subjects.values_mut() {
            predicates.truncate(1);
            triples
                .sort_by_cached_key(|triple| predicates.insert_full(triple.predicate.as_str()).0);
        }
        subjects
    }

    /// Blocks for a stream of statements: nested if they are few, else in their order.
    pub(crate) fn arranged<'a>(
        quads: impl Iterator<Item = Result<Quad>> + 'a,
    ) -> Result<Box<dyn Iterator<Item = Result<Self>> + 'a>> {
        let mut quads = quads.fuse();
        let head: Vec<Quad> = quads.by_ref().take(MAX_ARRANGED + 1).collect::<Result<_>>()?;
        Ok(if head.len() <= MAX_ARRANGED {
            Box::new(nested(head).into_iter().map(Ok))
        } else {
            Box::new(Self::in_order(head.into_iter().map(Ok).chain(quads)))
        })
    }

    /// Cuts a stream into blocks that own no blank node.
    pub(crate) fn in_order(
        quads: impl Iterator<Item = Result<Quad>>,
    ) -> impl Iterator<Item = Result<Block>> {
        let mut quads = quads.fuse().peekable();
        iter::from_fn(move || {
            Some(quads.next()?.map(|first| {
                let mut block = Block::empty(first.graph_name.clone());
                block.triples.push(first.into());
                while block.triples.len() < RUN
                    && let Some(Ok(quad)) = quads
                        .next_if(|next| next.as_ref().is_ok_and(|it| it.graph_name == block.graph))
                {
                    block.triples.push(quad.into());
                }
                block
            }))
        })
    }
}

/// A block for each graph of a whole dataset, the default graph first.
pub(super) fn nested(quads: Vec<Quad>) -> Vec<Block> {
    struct Use {
        block: usize,
        references: usize,
    }
    const SHARED: usize = 2;

    let mut graphs = IndexMap::<_, IndexSet<Triple, RandomState>, RandomState>::default();
    graphs.insert(GraphName::DefaultGraph, IndexSet::default());
    for Quad { subject, predicate, object, graph_name } in quads {
        graphs.entry(graph_name).or_default().insert(Triple { subject, predicate, object });
    }
    let mut uses = HashMap::<BlankNode, Use>::default();
    for (block, (graph, triples)) in graphs.iter().enumerate() {
        let mut note = |node: &BlankNode, references| {
            let known = uses.entry(node.clone()).or_insert(Use { block, references: 0 });
            known.references += if known.block == block { references } else { SHARED };
        };
        if let GraphName::BlankNode(node) = graph {
            note(node, SHARED);
        }
        for triple in triples {
            if let NamedOrBlankNode::BlankNode(node) = &triple.subject {
                note(node, 0);
            }
            if let Term::BlankNode(node) = &triple.object {
                note(node, 1);
            }
            mentions(triple.object.as_ref()).for_each(|it| note(&it.into_owned(), SHARED));
        }
    }
    let into_block =
        |(graph, triples)| Block { triples: Vec::from_iter(triples), ..Block::empty(graph) };
    let mut blocks: Vec<Block> = graphs.into_iter().map(into_block).collect();
    for (node, known) in uses.into_iter().filter(|(_, known)| known.references < SHARED) {
        blocks[known.block].owned.push(node);
    }
    blocks
}
