//! What a validation finds, as lines and as the W3C's report.

use std::fmt;

use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, GraphName, Literal, NamedNode, Term, Triple};

use super::data::bytes;
use super::graph::{name_of, term};
use super::path::Path;
use super::shape::{Constraint, SetTest, Shape, Test};
use crate::error::excerpt;
use crate::record::Address;
use crate::source::catalog::terms;
use crate::source::graph_node;

/// All results of a validation.
#[derive(Clone, Debug)]
pub struct Report {
    pub(super) results: Vec<ValidationResult>,
    pub(super) focus_nodes: u64,
}

/// One breach of a constraint. It displays as a line that starts with its severity.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ValidationResult {
    /// The node at fault.
    pub focus: Term,
    /// The graph in which it is.
    pub graph: GraphName,
    /// The path to the values at fault, unless that is the focus node itself.
    pub path: Option<Path>,
    /// The value at fault, if it is one alone.
    pub value: Option<Term>,
    /// The shape that has the constraint.
    pub shape: Term,
    /// The kind of constraint, such as `sh:MinCountConstraintComponent`.
    pub component: NamedNode,
    /// The value of `sh:sparql`, for such a constraint.
    pub constraint: Option<Term>,
    /// `sh:Violation`, unless the shape has a `sh:severity`.
    pub severity: NamedNode,
    /// The shape's own messages, or else one that says what the constraint asks for.
    pub messages: Vec<Literal>,
    owner: Option<NamedNode>,
}

/// What a test knows of a result. The rest comes from its shape.
#[derive(Default)]
pub(super) struct Failure {
    pub(super) value: Option<Term>,
    pub(super) path: Option<NamedNode>,
    pub(super) messages: Vec<Literal>,
    /// What to add to the demand of the constraint.
    pub(super) cause: Option<String>,
}

impl Failure {
    pub(super) fn of(value: &Term) -> Self {
        Self { value: Some(value.clone()), ..Self::default() }
    }

    pub(super) fn into_result(
        self,
        shape: &Shape,
        constraint: &Constraint,
        focus: &Term,
        graph: &GraphName,
    ) -> ValidationResult {
        let Constraint { component, demand, test } = constraint;
        let mut messages =
            if self.messages.is_empty() { shape.messages.clone() } else { self.messages };
        if messages.is_empty() {
            messages.push(
                self.cause.map_or_else(|| demand.clone(), |it| format!("{demand} ({it})")).into(),
            );
        }
        ValidationResult {
            focus: focus.clone(),
            graph: graph.clone(),
            path: self.path.map(Path::from).or_else(|| shape.path.clone()),
            value: self.value,
            shape: shape.node.clone(),
            component: component.clone(),
            constraint: if let Test::Together(SetTest::Query(query)) = test {
                query.constraint.clone()
            } else {
                None
            },
            severity: shape.severity.clone(),
            messages,
            owner: shape.owner.clone(),
        }
    }
}

impl Report {
    /// Whether there is no result at all, not even a warning. That is the W3C's `sh:conforms`.
    pub fn conforms(&self) -> bool {
        self.results.is_empty()
    }

    /// All results, of any severity.
    pub fn results(&self) -> &[ValidationResult] {
        &self.results
    }

    /// The results that [are violations](ValidationResult::is_violation).
    pub fn violations(&self) -> impl Iterator<Item = &ValidationResult> {
        self.results.iter().filter(|it| it.is_violation())
    }

    /// How many nodes were checked, each once for every shape that targets it. With none, the shapes
    /// may be about other data.
    pub fn focus_nodes(&self) -> u64 {
        self.focus_nodes
    }

    /// The report in the W3C's vocabulary.
    pub fn triples(&self) -> impl Iterator<Item = Triple> {
        let report = BlankNode::default();
        let head = [
            Triple::new(report.clone(), rdf::TYPE, term("ValidationReport")),
            Triple::new(report.clone(), term("conforms"), Literal::from(self.conforms())),
        ];
        head.into_iter().chain(self.results.iter().flat_map(move |it| it.triples(&report)))
    }
}

impl ValidationResult {
    /// Whether it is more than a warning or a note. A severity of one's own is.
    pub fn is_violation(&self) -> bool {
        !matches!(name_of(&self.severity), Some("Warning" | "Info" | "Debug" | "Trace"))
    }

    /// Whether no further statement could mend it, as one could a missing value or type. Through a
    /// [confined](crate::Database::is_confined) handle, only such a result is sure to be right.
    pub fn is_conclusive(&self) -> bool {
        /// Those that find fault with a value itself, or with its being there.
        const CONCLUSIVE: &str = "Datatype NodeKind MaxCount MinExclusive MinInclusive MaxExclusive \
            MaxInclusive MinLength MaxLength Pattern LanguageIn UniqueLang Disjoint LessThan \
            LessThanOrEquals Closed In";
        self.kind().is_some_and(|kind| CONCLUSIVE.split(' ').any(|it| it == kind))
    }

    /// The short name of the component, if it is one of SHACL's own.
    fn kind(&self) -> Option<&str> {
        name_of(&self.component)?.strip_suffix("ConstraintComponent")
    }

    /// The message that is in English or in no language, or else the first.
    pub fn message(&self) -> &str {
        let is_english =
            |it: &&Literal| it.language().is_none_or(|it| it.split('-').next() == Some("en"));
        self.messages.iter().find(is_english).or(self.messages.first()).map_or("", Literal::value)
    }

    /// What is wrong, on one line. The focus node and the graph are told only if it is `in_full`.
    pub(super) fn complaint(&self, in_full: bool) -> String {
        let value = self.value.as_ref().filter(|it| self.path.is_some() || **it != self.focus);
        let focus = in_full.then(|| show(&self.focus));
        let parts = [focus, self.path.as_ref().map(Path::to_string), value.map(show)];
        let place = Vec::from_iter(parts.into_iter().flatten()).join(" ");
        let message = Vec::from_iter(self.message().split_whitespace()).join(" ");
        let mut text = if place.is_empty() { message } else { format!("{place}: {message}") };
        if in_full {
            let component = self.kind().map_or_else(|| self.component.to_string(), str::to_owned);
            let owner = self.owner.as_ref().map(|it| format!(" in {it}")).unwrap_or_default();
            text += &format!(" [{component}{owner}]");
            text.extend(graph_node(self.graph.clone()).map(|it| format!(" (in graph {it})")));
        }
        text
    }

    /// About how much memory it takes.
    pub(super) fn bytes(&self) -> usize {
        let terms = [&self.focus, &self.shape].into_iter().chain(&self.value).map(bytes);
        2 * size_of::<Self>()
            + terms.chain(self.messages.iter().map(|it| it.value().len())).sum::<usize>()
    }

    fn triples(&self, report: &BlankNode) -> Vec<Triple> {
        let (node, mut of_path) = (BlankNode::default(), Vec::new());
        let facts = [
            ("resultSeverity", Some(self.severity.clone().into())),
            ("focusNode", Some(self.focus.clone())),
            ("resultPath", self.path.as_ref().map(|path| path.write(&mut of_path))),
            ("value", self.value.clone()),
            ("sourceShape", Some(self.shape.clone())),
            ("sourceConstraintComponent", Some(self.component.clone().into())),
            ("sourceConstraint", self.constraint.clone()),
        ];
        let messages = self.messages.iter().map(|it| ("resultMessage", Some(it.clone().into())));
        let facts =
            facts.into_iter().chain(messages).filter_map(|(name, it)| Some((term(name), it?)));
        let graph = graph_node(self.graph.clone()).map(|it| (terms::GRAPH.into(), it.into()));
        let facts = [(rdf::TYPE.into(), term("ValidationResult").into())]
            .into_iter()
            .chain(facts)
            .chain(graph);
        let mut triples = vec![Triple::new(report.clone(), term("result"), node.clone())];
        triples.extend(facts.map(|(predicate, object): (NamedNode, Term)| {
            Triple::new(node.clone(), predicate, object)
        }));
        triples.extend(of_path);
        triples
    }
}

impl fmt::Display for ValidationResult {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match name_of(&self.severity) {
            Some(name) => write!(f, "{name} {}", self.complaint(true)),
            None => write!(f, "{} {}", self.severity, self.complaint(true)),
        }
    }
}

/// A term for a message. The label of a blank node is in no file, so it is shown by what holds it.
fn show(term: &Term) -> String {
    let text = term.to_string();
    match Address::of_part(&text).filter(|(record, _)| !record.subject.is_blank()) {
        Some((record, _)) => format!("[a blank node in {:?}]", record.subject),
        None if term.is_named_node() => text,
        None => excerpt(text),
    }
}
