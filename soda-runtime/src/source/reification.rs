//! Statements about statements.

use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, NamedOrBlankNode, Quad, Term};

/// A statement about a stored statement, kept as one link instead of four triples.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Reification {
    /// The node that stands for the statement. Further statements can be about it.
    pub node: BlankNode,
    /// Whoever asserts the statement.
    pub asserter: NamedOrBlankNode,
    /// The statement.
    pub statement: Quad,
}

impl Reification {
    /// The link from the asserter to the node, whose predicate is `rdf:Statement`.
    pub fn link(&self) -> Quad {
        let (asserter, graph) = (self.asserter.clone(), self.statement.graph_name.clone());
        Quad::new(asserter, rdf::STATEMENT, self.node.clone(), graph)
    }

    /// The four statements of RDF's own reification, and the [link](Self::link).
    pub fn to_quads(&self) -> [Quad; 5] {
        let Quad { subject, predicate, object, graph_name } = self.statement.clone();
        let about_node = |predicate, object: Term| {
            Quad::new(self.node.clone(), predicate, object, graph_name.clone())
        };
        [
            about_node(rdf::TYPE, rdf::STATEMENT.into()),
            about_node(rdf::SUBJECT, subject.into()),
            about_node(rdf::PREDICATE, predicate.into()),
            about_node(rdf::OBJECT, object),
            self.link(),
        ]
    }
}
