//! The faults of the data in the scope: against the rules of the model, and against SHACL's shapes.

use askama::Template;
use soda_runtime::oxrdf::{GraphName, NamedOrBlankNode, Term};
use soda_runtime::shacl::{Shapes, ValidationResult};
use soda_runtime::validation::Violation;
use soda_runtime::{ErrorKind, Oid, Pattern};

use super::frame::Content;
use super::names::Link;
use super::page::Page;
use super::pager::{Pager, ROWS, Total};
use super::text::local_name;
use super::value::Value;
use crate::server::failure::Result;

#[derive(Template)]
#[template(path = "validation.html")]
struct Report {
    rows: Vec<Row>,
    pager: Pager,
    violations: Total,
    warnings: Total,
    has_shapes: bool,
    /// Why the shapes were not checked.
    refusal: Option<String>,
    is_confined: bool,
    /// Whether the faults may be in different graphs.
    names_graphs: bool,
}

enum Fault {
    Model(Violation),
    Shape(Box<ValidationResult>),
}

struct Row {
    rule: String,
    /// The severity, unless it is a violation.
    severity: Option<String>,
    node: Value,
    message: String,
    graph: Option<Link>,
}

impl Fault {
    fn node(&self) -> Term {
        match self {
            Self::Model(it) => it.node().clone().into(),
            Self::Shape(it) => it.focus.clone(),
        }
    }

    /// A fault of the schema has none.
    fn graph(&self) -> Option<&GraphName> {
        match self {
            Self::Model(it) => it.graph(),
            Self::Shape(it) => Some(&it.graph),
        }
    }

    fn is_violation(&self) -> bool {
        !matches!(self, Self::Shape(it) if !it.is_violation())
    }

    fn row(&self, page: &Page<'_>) -> Result<Row> {
        let (rule, severity, message) = match self {
            Self::Model(it) => (it.rule().into(), None, page.abridge(it.message())),
            Self::Shape(it) => {
                let rule = local_name(it.component.as_str()).replace("ConstraintComponent", "");
                let message = it.messages.iter().min_by_key(|it| page.catalog.language_rank(it));
                let value = it.value.as_ref().filter(|it| !it.is_blank_node()).map(Term::to_string);
                let place = Vec::from_iter(it.path.iter().map(ToString::to_string).chain(value));
                let colon = if place.is_empty() { "" } else { ": " };
                let message =
                    [place.join(" ").as_str(), colon, message.map_or("", |it| it.value())].concat();
                let severity = (!it.is_violation()).then(|| local_name(it.severity.as_str()));
                (rule, severity, page.abridge(&message))
            }
        };
        let node = self.node();
        let graph = self.graph().map(|graph| match NamedOrBlankNode::try_from(node.clone()) {
            Ok(node) => page.link_in(graph, &Oid::from(node)),
            Err(_) => page.graph_link(graph),
        });
        Ok(Row { rule, severity, node: page.term(&node)?, message, graph })
    }
}

pub(super) fn render(page: &Page<'_>) -> Result<Content> {
    let database = &page.job.visit.database;
    // What seems to be missing may only be hidden, and to tell which would give it away.
    let is_confined = page.is_confined;
    let mut faults = Vec::new();
    for violation in database.validate()? {
        let is_in_scope = match violation.graph() {
            Some(graph) => page.scope.contains(graph),
            None => page.has(Pattern::any().subject(violation.node().clone()))?,
        };
        if is_in_scope && (violation.is_conclusive() || !is_confined) {
            faults.push(Fault::Model(violation));
        }
    }

    // Shapes see no views.
    let stored = page.job.limited(database.source()?);
    let (shapes, refusal) = match Shapes::of(&*stored) {
        Err(it)
            if matches!(
                it.kind(),
                ErrorKind::Invalid | ErrorKind::Unsupported | ErrorKind::Syntax
            ) =>
        {
            (None, Some(page.abridge(&it.to_string())))
        }
        shapes => (Some(shapes?).filter(|it| !it.is_empty()), None),
    };
    if let Some(shapes) = &shapes {
        let is_shown = |it: &&ValidationResult| {
            page.scope.contains(&it.graph) && (it.is_conclusive() || !is_confined)
        };
        let report = shapes.validate(stored)?;
        faults.extend(
            report.results().iter().filter(is_shown).map(|it| Fault::Shape(it.clone().into())),
        );
    }

    faults.sort_by_key(|fault| !fault.is_violation());
    let violations = faults.partition_point(Fault::is_violation);
    let [violations, warnings] =
        [violations, faults.len() - violations].map(|count| Total { count, is_exact: true });
    let is_named = |fault: &Fault| fault.graph().is_some_and(|it| !it.is_default_graph());
    let (shown, pager) = page.paged(ROWS, faults.iter().map(Ok))?;
    let report = Report {
        rows: shown.iter().map(|fault| fault.row(page)).collect::<Result<_>>()?,
        pager,
        violations,
        warnings,
        has_shapes: shapes.is_some(),
        refusal,
        is_confined,
        names_graphs: page.scope.graph().is_none() && faults.iter().any(is_named),
    };
    Content::new("Validation", &report)
}
