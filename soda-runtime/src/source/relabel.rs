//! A source whose blank nodes go by other labels.

use std::iter;
use std::sync::Arc;

use oxrdf::{BlankNode, GraphName, NamedOrBlankNode, NamedOrBlankNodeRef, Quad, QuadRef, Term};

use super::{Pattern, Quads, Reification, Reifications, Source};
use crate::error::Result;

/// A one-to-one translation of labels.
pub(crate) trait Labels: Clone + Send + Sync + 'static {
    /// The node that is shown for one of the source.
    fn outward(&self, node: &BlankNode) -> BlankNode;

    /// The node of the source that a shown one stands for, if there can be one.
    fn inward(&self, node: &BlankNode) -> Option<BlankNode>;
}

pub(crate) struct Relabelled<L> {
    pub(crate) source: Arc<dyn Source>,
    pub(crate) labels: L,
}

/// Something that may hold blank nodes.
pub(crate) trait HasBlankNodes: Sized {
    fn blank_nodes(&mut self) -> impl Iterator<Item = &mut BlankNode>;

    fn outward(mut self, labels: &impl Labels) -> Self {
        self.blank_nodes().for_each(|node| *node = labels.outward(node));
        self
    }

    fn inward(mut self, labels: &impl Labels) -> Option<Self> {
        self.blank_nodes().try_for_each(|node| labels.inward(node).map(|it| *node = it))?;
        Some(self)
    }
}

macro_rules! has_blank_variant {
    ($($kind:ty),*) => {$(
        impl HasBlankNodes for $kind {
            fn blank_nodes(&mut self) -> impl Iterator<Item = &mut BlankNode> {
                if let Self::BlankNode(node) = self { Some(node) } else { None }.into_iter()
            }
        }
    )*};
}
has_blank_variant!(NamedOrBlankNode, GraphName);

impl HasBlankNodes for Term {
    fn blank_nodes(&mut self) -> impl Iterator<Item = &mut BlankNode> {
        let mut rest = Some(self);
        iter::from_fn(move || {
            loop {
                match rest.take()? {
                    Self::BlankNode(node) => return Some(node),
                    Self::Triple(triple) => {
                        rest = Some(&mut triple.object);
                        if let NamedOrBlankNode::BlankNode(node) = &mut triple.subject {
                            return Some(node);
                        }
                    }
                    _ => return None,
                }
            }
        })
    }
}

impl HasBlankNodes for Quad {
    fn blank_nodes(&mut self) -> impl Iterator<Item = &mut BlankNode> {
        let nodes = self.subject.blank_nodes().chain(self.object.blank_nodes());
        nodes.chain(self.graph_name.blank_nodes())
    }
}

impl HasBlankNodes for Pattern {
    fn blank_nodes(&mut self) -> impl Iterator<Item = &mut BlankNode> {
        let subject = self.subject.iter_mut().flat_map(HasBlankNodes::blank_nodes);
        let object = self.object.iter_mut().flat_map(HasBlankNodes::blank_nodes);
        subject.chain(object).chain(self.graph.iter_mut().flat_map(HasBlankNodes::blank_nodes))
    }
}

impl HasBlankNodes for Reification {
    fn blank_nodes(&mut self) -> impl Iterator<Item = &mut BlankNode> {
        let nodes = self.node.blank_nodes().chain(self.asserter.blank_nodes());
        nodes.chain(self.statement.blank_nodes())
    }
}

type Stream<T> = Box<dyn Iterator<Item = Result<T>> + Send>;

impl<L: Labels> Relabelled<L> {
    fn stream<T: HasBlankNodes + Send + 'static>(
        &self,
        pattern: &Pattern,
        read: impl FnOnce(&Pattern) -> Option<Stream<T>>,
    ) -> Stream<T> {
        let (items, labels) = (pattern.clone().inward(&self.labels), self.labels.clone());
        let items = items.and_then(|pattern| read(&pattern)).into_iter().flatten();
        Box::new(items.map(move |item| Ok(item?.outward(&labels))))
    }

    fn names(&self, names: Vec<NamedOrBlankNode>) -> Vec<NamedOrBlankNode> {
        names.into_iter().map(|name| name.outward(&self.labels)).collect()
    }
}

impl<L: Labels> Source for Relabelled<L> {
    fn quads(&self, pattern: &Pattern) -> Quads {
        self.stream(pattern, |pattern| Some(self.source.quads(pattern)))
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        Ok(self.names(self.source.graphs()?))
    }

    fn contains_graph(&self, name: NamedOrBlankNodeRef<'_>) -> Result<bool> {
        let name = name.into_owned().inward(&self.labels);
        name.map_or(Ok(false), |name| self.source.contains_graph(name.as_ref()))
    }

    fn estimate(&self, pattern: &Pattern) -> u64 {
        pattern.clone().inward(&self.labels).map_or(0, |pattern| self.source.estimate(&pattern))
    }

    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        self.source.prefixes()
    }

    fn triplesets(&self) -> Result<Vec<NamedOrBlankNode>> {
        Ok(self.names(self.source.triplesets()?))
    }

    fn triplesets_of(&self, quad: QuadRef<'_>) -> Result<Vec<NamedOrBlankNode>> {
        let Some(quad) = quad.into_owned().inward(&self.labels) else { return Ok(Vec::new()) };
        Ok(self.names(self.source.triplesets_of(quad.as_ref())?))
    }

    fn quads_in(&self, pattern: &Pattern, tripleset: NamedOrBlankNodeRef<'_>) -> Quads {
        let tripleset = tripleset.into_owned().inward(&self.labels);
        self.stream(pattern, |pattern| Some(self.source.quads_in(pattern, tripleset?.as_ref())))
    }

    fn reifications(&self, pattern: &Pattern) -> Reifications {
        self.stream(pattern, |pattern| Some(self.source.reifications(pattern)))
    }
}
