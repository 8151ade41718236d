//! Checks RDF against the well-formedness rules M1 to M22 of the SODA data model.
//!
//! ```
//! use soda_runtime::oxrdf::{NamedNode, Triple};
//! use soda_runtime::validation::validate;
//! use soda_runtime::vocab::{rdf, soda};
//!
//! let tags = NamedNode::new("https://example.org/Tags")?;
//! let violations = validate([Triple::new(tags, rdf::TYPE, soda::COLLECTION)]);
//! assert_eq!(violations[0].rule(), "M8");
//! assert_eq!(
//!     violations[0].to_string(),
//!     "M8 <https://example.org/Tags> is a collection type with 0 element types instead of one",
//! );
//! # Ok::<(), soda_runtime::Error>(())
//! ```

mod instances;
mod ownership;
mod schema;

use std::convert::Infallible;
use std::fmt;

use oxrdf::{GraphName, NamedOrBlankNode, Quad, Triple};

pub use super::graph::Kind;
use super::graph::{Concepts, Graph, Id, Terms, read_graphs};
pub use super::literal::is_valid as is_valid_literal;

/// Checks one graph, and returns its violations by rule. A valid graph has none.
///
/// Quads are taken as the union of their graphs. The SODA vocabulary need not be among the triples.
pub fn validate(triples: impl IntoIterator<Item: Into<Triple>>) -> Vec<Violation> {
    let Ok(violations) = try_validate(triples.into_iter().map(Ok::<_, Infallible>));
    violations
}

/// Like [`validate`], for triples that come from a parser or a database.
///
/// # Errors
/// The first error among the triples.
pub fn try_validate<T: Into<Triple>, E>(
    triples: impl IntoIterator<Item = Result<T, E>>,
) -> Result<Vec<Violation>, E> {
    validate_dataset(triples.into_iter().map(|it| Ok(it?.into().in_graph(GraphName::DefaultGraph))))
}

/// Checks the instances of each graph by themselves, against the schema of all graphs together.
///
/// # Errors
/// The first error among the statements.
pub fn validate_dataset<E>(
    quads: impl IntoIterator<Item = Result<Quad, E>>,
) -> Result<Vec<Violation>, E> {
    let mut terms = Terms::default();
    let graphs = read_graphs(&mut terms, quads)?;
    let triples = graphs.values().flat_map(Graph::triples).copied();
    let concepts = Concepts::new(&mut terms, triples);

    let violations = |findings: Vec<Finding>, graph: Option<&GraphName>| {
        let violation = |Finding { rule, node, message, is_conclusive }| {
            let (subject, node) = (terms.show(node), terms.node(node)?);
            Some(Violation { rule, node, graph: graph.cloned(), subject, message, is_conclusive })
        };
        findings.into_iter().filter_map(violation).collect::<Vec<_>>()
    };
    let mut all = violations(check_schema(&terms, &concepts), None);
    for (name, graph) in &graphs {
        all.extend(violations(check_instances(&terms, &concepts, graph), Some(name)));
    }
    all.sort_by_key(|violation| violation.rule);
    Ok(all)
}

pub(crate) use self::instances::check as check_instances;
pub(crate) use self::schema::check as check_schema;

/// One breach of a rule. It displays as a line that starts with the id of the rule.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Violation {
    rule: u8,
    node: NamedOrBlankNode,
    graph: Option<GraphName>,
    /// How the line names the node.
    subject: String,
    message: String,
    is_conclusive: bool,
}

impl Violation {
    /// The id of the rule, from `"M1"` to `"M22"`.
    pub fn rule(&self) -> &'static str {
        const IDS: [&str; 22] = [
            "M1", "M2", "M3", "M4", "M5", "M6", "M7", "M8", "M9", "M10", "M11", "M12", "M13",
            "M14", "M15", "M16", "M17", "M18", "M19", "M20", "M21", "M22",
        ];
        IDS[usize::from(self.rule) - 1]
    }

    /// The instance, concept or attribute at fault.
    pub fn node(&self) -> &NamedOrBlankNode {
        &self.node
    }

    /// The graph that has the instance at fault. The schema is that of all graphs, so its faults have none.
    pub fn graph(&self) -> Option<&GraphName> {
        self.graph.as_ref()
    }

    /// What is wrong: a sentence that lacks only the node as its subject.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Whether no further statement could mend it, as one could a missing value. Through a
    /// [confined](crate::Database::is_confined) handle, only such a violation is sure to be one.
    pub fn is_conclusive(&self) -> bool {
        self.is_conclusive
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.rule(), self.subject, self.message)?;
        let named = self.graph.as_ref().filter(|graph| !graph.is_default_graph());
        named.map_or(Ok(()), |graph| write!(f, " (in graph {graph})"))
    }
}

/// A violation among numbered terms.
#[derive(Debug)]
pub(crate) struct Finding {
    /// The number after the M.
    pub(crate) rule: u8,
    pub(crate) node: Id,
    /// A sentence that lacks only the node as its subject.
    pub(crate) message: String,
    is_conclusive: bool,
}

impl Finding {
    fn new(rule: u8, node: Id, message: String) -> Self {
        /// The rules against two things at once, and against a malformed literal.
        const CONCLUSIVE: [u8; 7] = [1, 5, 7, 11, 15, 20, 22];
        Self { rule, node, message, is_conclusive: CONCLUSIVE.contains(&rule) }
    }
}
