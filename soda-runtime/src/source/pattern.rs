//! What to look for in a source.

use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Quad, QuadRef, Term};

/// A statement with wildcards. A position that is `None` matches anything.
///
/// ```
/// use soda_runtime::Pattern;
/// use soda_runtime::oxrdf::GraphName;
/// use soda_runtime::vocab::rdf;
///
/// let types = Pattern::any().predicate(rdf::TYPE).graph(GraphName::DefaultGraph);
/// assert!(types.subject.is_none());
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Pattern {
    /// The subject.
    pub subject: Option<NamedOrBlankNode>,
    /// The predicate.
    pub predicate: Option<NamedNode>,
    /// The object, compared as a term and not by value.
    pub object: Option<Term>,
    /// The graph. The wildcard matches the default graph too.
    pub graph: Option<GraphName>,
}

impl Pattern {
    /// The pattern that every statement of every graph matches.
    pub fn any() -> Self {
        Self::default()
    }

    /// Requires this subject.
    #[must_use]
    pub fn subject(mut self, subject: impl Into<NamedOrBlankNode>) -> Self {
        self.subject = Some(subject.into());
        self
    }

    /// Requires this predicate.
    #[must_use]
    pub fn predicate(mut self, predicate: impl Into<NamedNode>) -> Self {
        self.predicate = Some(predicate.into());
        self
    }

    /// Requires this object.
    #[must_use]
    pub fn object(mut self, object: impl Into<Term>) -> Self {
        self.object = Some(object.into());
        self
    }

    /// Requires this graph.
    #[must_use]
    pub fn graph(mut self, graph: impl Into<GraphName>) -> Self {
        self.graph = Some(graph.into());
        self
    }

    /// Whether a statement matches.
    pub fn matches<'a>(&self, quad: impl Into<QuadRef<'a>>) -> bool {
        let quad = quad.into();
        self.subject.as_ref().is_none_or(|it| it.as_ref() == quad.subject)
            && self.predicate.as_ref().is_none_or(|it| it.as_ref() == quad.predicate)
            && self.object.as_ref().is_none_or(|it| it.as_ref() == quad.object)
            && self.graph.as_ref().is_none_or(|it| it.as_ref() == quad.graph_name)
    }
}

/// The pattern that only this statement matches.
impl From<QuadRef<'_>> for Pattern {
    fn from(quad: QuadRef<'_>) -> Self {
        let Quad { subject, predicate, object, graph_name } = quad.into_owned();
        Self::any().subject(subject).predicate(predicate).object(object).graph(graph_name)
    }
}
