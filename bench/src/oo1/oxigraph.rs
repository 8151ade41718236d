//! OO1 in Oxigraph's store in memory, read by quad patterns, which is faster than by SPARQL.

use anyhow::Result;
use oxigraph::model::{
    BlankNode, GraphName, Literal, NamedNode, NamedOrBlankNode, NamedOrBlankNodeRef, Quad, Term,
};

use super::data::Part;
use super::soda::{NAMESPACE, PART_NAMESPACE};
use super::{Answer, Detail, HOPS, Store, from_each};
use crate::tally::Tally;

pub struct Oxigraph(oxigraph::store::Store);

/// What is said about a part or a connection.
#[derive(Default)]
struct Node {
    x_or_length: u32,
    y: u32,
    kind: String,
    /// A part's connections, or a connection's target.
    links: Vec<NamedOrBlankNode>,
}

impl Oxigraph {
    pub fn new() -> Result<Self> {
        Ok(Self(oxigraph::store::Store::new()?))
    }

    fn read(&self, subject: NamedOrBlankNodeRef<'_>) -> Result<Node> {
        let mut node = Node::default();
        for quad in self.0.quads_for_pattern(Some(subject), None, None, None) {
            let Quad { predicate, object, .. } = quad?;
            match (&predicate.as_str()[NAMESPACE.len()..], object) {
                ("x" | "length", Term::Literal(it)) => node.x_or_length = it.value().parse()?,
                ("y", Term::Literal(it)) => node.y = it.value().parse()?,
                ("kind", Term::Literal(it)) => node.kind = it.destruct().0,
                (_, other) => node.links.extend(NamedOrBlankNode::try_from(other).ok()),
            }
        }
        Ok(node)
    }

    fn visit(&self, subject: NamedOrBlankNodeRef<'_>, tally: &mut Tally) -> Result<Node> {
        self.read(subject).inspect(|node| tally.visit(node.x_or_length, node.y, &node.kind))
    }

    fn walk(&self, part: NamedOrBlankNodeRef<'_>, hops: u32, tally: &mut Tally) -> Result<()> {
        for connection in self.visit(part, tally)?.links.iter().filter(|_| hops > 0) {
            for target in self.read(connection.as_ref())?.links {
                self.walk(target.as_ref(), hops - 1, tally)?;
            }
        }
        Ok(())
    }
}

fn iri(id: u32) -> NamedNode {
    NamedNode::new_unchecked(format!("{PART_NAMESPACE}{id}"))
}

fn quads(part: &Part) -> Vec<Quad> {
    let mut quads = Vec::new();
    let mut add = |subject: &NamedOrBlankNode, property: &str, object: Term| {
        let predicate = NamedNode::new_unchecked([NAMESPACE, property].concat());
        quads.push(Quad::new(subject.clone(), predicate, object, GraphName::DefaultGraph));
    };
    let subject = iri(part.id).into();
    add(&subject, "kind", Literal::from(&*part.kind).into());
    for (property, value) in [("x", part.x), ("y", part.y), ("build", part.build)] {
        add(&subject, property, Literal::from(value).into());
    }
    for connection in &part.connections {
        let node = NamedOrBlankNode::from(BlankNode::default());
        add(&node, "to", iri(connection.to).into());
        add(&node, "kind", Literal::from(&*connection.kind).into());
        add(&node, "length", Literal::from(connection.length).into());
        add(&subject, "connection", node.into());
    }
    quads
}

impl Store for Oxigraph {
    fn insert(&self, parts: &[Part]) -> Result<()> {
        let mut loader = self.0.bulk_loader();
        loader.load_quads(parts.iter().flat_map(quads))?;
        Ok(loader.commit()?)
    }

    fn look_up(&self, ids: &[u32], detail: Detail) -> Answer {
        let mut tally = Tally::default();
        for &id in ids {
            let part = self.visit(iri(id).as_ref().into(), &mut tally)?;
            for connection in part.links.iter().filter(|_| detail == Detail::Whole) {
                self.visit(connection.as_ref(), &mut tally)?;
            }
        }
        Ok(Some(tally))
    }

    fn traverse(&self, roots: &[u32], between: &mut dyn FnMut()) -> Answer {
        from_each(roots, between, |root, tally| self.walk(iri(root).as_ref().into(), HOPS, tally))
    }
}
