//! Statements about statements.

use oxrdf::vocab::rdf;
use oxrdf::{NamedOrBlankNode, Quad, Term, Triple};

use super::{Pattern, Reifications, Source};

/// A node that stands for a statement.
///
/// It is either *compact*, which is what [`reify`](crate::PersistenceManager::reify) makes and is
/// kept as one link, or a [reifier](Self::is_reifier) of RDF 1.2.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Reification {
    /// The node that stands for the statement. Further statements can be about it.
    pub node: NamedOrBlankNode,
    /// Whoever asserts the statement. A reifier names nobody, and is here itself.
    pub asserter: NamedOrBlankNode,
    /// The statement. That of a reifier need not be stored.
    pub statement: Quad,
}

impl Reification {
    /// The reifier that a statement with `rdf:reifies` declares.
    pub(crate) fn declared_by(link: &Quad) -> Option<Self> {
        let Term::Triple(triple) = &link.object else { return None };
        (link.predicate == rdf::REIFIES).then(|| Self {
            node: link.subject.clone(),
            asserter: link.subject.clone(),
            statement: triple.clone().in_graph(link.graph_name.clone()),
        })
    }

    /// Whether this is the ordinary statement `node rdf:reifies <<( … )>>`.
    pub fn is_reifier(&self) -> bool {
        self.node == self.asserter
    }

    /// The link from the asserter to the node, whose predicate is `rdf:Statement`. For a reifier it
    /// is the statement with `rdf:reifies`.
    pub fn link(&self) -> Quad {
        let (predicate, object): (_, Term) = match self.is_reifier() {
            true => (rdf::REIFIES, Triple::from(self.statement.clone()).into()),
            false => (rdf::STATEMENT, self.node.clone().into()),
        };
        Quad::new(self.asserter.clone(), predicate, object, self.statement.graph_name.clone())
    }

    /// The four statements of RDF 1.1's reification, and the [link](Self::link).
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

/// The reifiers of the triples that match a pattern.
pub(crate) fn reifiers(source: &(impl Source + ?Sized), pattern: &Pattern) -> Reifications {
    let Pattern { subject, predicate, object, graph } = pattern.clone();
    let object = (|| Some(Triple::new(subject?, predicate?, object?).into()))();
    let links = Pattern { subject: None, predicate: Some(rdf::REIFIES.into()), object, graph };
    let pattern = pattern.clone();
    Box::new(source.quads(&links).filter_map(move |link| {
        let matching =
            |link| Reification::declared_by(&link).filter(|it| pattern.matches(&it.statement));
        link.map(matching).transpose()
    }))
}

/// The reifications that are not among the statements of their source.
pub(crate) fn compact(source: &dyn Source, pattern: &Pattern) -> Reifications {
    Box::new(
        source
            .reifications(pattern)
            .take_while(|it| !it.as_ref().is_ok_and(Reification::is_reifier)),
    )
}
