//! SHACL-SPARQL: constraints that are queries.

use std::sync::Arc;

use oxrdf::{Literal, NamedNode, Term, Variable};
use spargebra::algebra::GraphPattern;

use super::data::{Data, bytes};
use super::graph::{IMPORTS, ShapesGraph, malformed, term, unsupported};
use super::parse::{is_set, literal, messages};
use super::reads::Reads;
use super::report::Failure;
use super::shape::{Constraint, SetTest, Shape, Test};
use crate::error::{Result, excerpt};
use crate::model::reachable;
use crate::source::MemorySource;
use crate::sparql::evaluation::evaluate;
use crate::sparql::normalize::substitute;
use crate::sparql::stack::with_stack;
use crate::sparql::text::{Parsed, Text, tokenize};
use crate::sparql::walk::{self, Part, pattern_of};
use crate::sparql::{Options, Row};

pub(super) struct Query {
    parsed: Parsed<spargebra::Query>,
    /// The variables that have the same value for every node.
    parameters: Vec<(String, Term)>,
    pub(super) messages: Vec<Literal>,
    is_of_node_shape: bool,
    /// The value of `sh:sparql`, unless this is a component's validator.
    pub(super) constraint: Option<Term>,
    pub(super) reads: Reads,
}

impl Query {
    /// The constraint that a value of `sh:sparql` makes, unless it is deactivated.
    pub(super) fn constraint(
        graph: &ShapesGraph,
        shape: &Shape,
        node: &Term,
    ) -> Result<Option<Constraint>> {
        if is_set(graph, node, "deactivated")? {
            return Ok(None);
        }
        let query = Self {
            constraint: Some(node.clone()),
            ..Self::read(graph, shape, node, "select", Vec::new())?
        };
        Ok(Some(query.into_constraint(term("SPARQLConstraintComponent"))))
    }

    pub(super) fn into_constraint(self, component: NamedNode) -> Constraint {
        let test = Test::Together(SetTest::Query(Box::new(self)));
        Constraint { component, demand: "must pass a SPARQL constraint".into(), test }
    }

    /// Reads the query that a node has as its `sh:select` or its `sh:ask`.
    pub(super) fn read(
        graph: &ShapesGraph,
        shape: &Shape,
        node: &Term,
        form: &str,
        mut parameters: Vec<(String, Term)>,
    ) -> Result<Self> {
        let text = graph
            .value(node, form)?
            .ok_or_else(|| malformed(format_args!("sh:{form} is missing")))?;
        let text = prologue(graph, node)? + &with_path(literal(form, text)?.value(), shape)?;
        parameters.push(("currentShape".into(), shape.node.clone()));
        let mut bound = Vec::from_iter(parameters.iter().map(|(name, _)| name.as_str()));
        bound.extend(["this"].into_iter().chain((form == "ask").then_some("value")));
        let parse = || {
            let mut parsed = Text(&text).query(&Options::new(), &MemorySource::default())?;
            let reads = with_stack(parsed.depth, || {
                check_query(&mut parsed.algebra, form, &bound)?;
                Ok(Reads::of(pattern_of(&mut parsed.algebra), &shape.route, form == "ask"))
            })?;
            Ok((parsed, reads))
        };
        let (parsed, reads) =
            parse().map_err(|error: crate::Error| error.context(format_args!("its sh:{form}")))?;
        let (messages, is_of_node_shape) = (messages(graph, node)?, shape.path.is_none());
        Ok(Self { parsed, parameters, messages, is_of_node_shape, constraint: None, reads })
    }

    /// Whether it is asked about each value node, and not once about the focus node.
    pub(super) fn is_ask(&self) -> bool {
        matches!(self.parsed.algebra, spargebra::Query::Ask { .. })
    }

    pub(super) fn failures(
        &self,
        data: &Data,
        focus: &Term,
        values: &[Term],
    ) -> Result<Vec<Failure>> {
        let options = Options::new().at_home(data.graph.clone()).bind("this", focus);
        let options =
            self.parameters.iter().fold(options, |options, (name, it)| options.bind(name, it));
        let run = |options: &Options| {
            evaluate(Arc::clone(&data.source), self.parsed.clone(), options, data.watch.fork())
        };
        let (mut failures, mut charge) = (Vec::new(), data.watch.charge());
        if self.is_ask() {
            for value in values {
                if !run(&options.clone().bind("value", value))?.into_boolean()? {
                    failures.push(self.failure(focus, Some(value), None));
                }
            }
            return Ok(failures);
        }
        for row in run(&options)?.into_solutions()? {
            let row = row?;
            if row.get("failure") == Some(&Literal::from(true).into()) {
                return Err(malformed(format_args!(
                    "a SPARQL constraint reports a ?failure for {}",
                    excerpt(focus)
                )));
            }
            charge.add(
                size_of::<Failure>() + row.values().iter().flatten().map(bytes).sum::<usize>(),
            )?;
            let value = row.get("value").or(self.is_of_node_shape.then_some(focus));
            failures.push(self.failure(focus, value, Some(&row)));
        }
        Ok(failures)
    }

    fn failure(&self, focus: &Term, value: Option<&Term>, row: Option<&Row>) -> Failure {
        let variable = |name: &str| match name {
            "this" => Some(focus),
            "value" => value,
            _ => (row.and_then(|it| it.get(name)))
                .or_else(|| self.parameters.iter().find(|it| it.0 == name).map(|it| &it.1)),
        };
        let messages = match row.and_then(|it| it.get("message")) {
            Some(Term::Literal(message)) => vec![message.clone()],
            _ => self.messages.iter().map(|template| fill(template, variable)).collect(),
        };
        let path = row.and_then(|it| it.get("path")?.clone().try_into().ok());
        Failure { value: value.cloned(), path, messages, cause: None }
    }
}

/// The declarations that `sh:prefixes` leads to, on one line so that those of the query keep their numbers.
fn prologue(graph: &ShapesGraph, node: &Term) -> Result<String> {
    let ontologies = reachable(graph.values(node, "prefixes"), |it| graph.objects(it, IMPORTS));
    let mut prefixes = Vec::<[&str; 2]>::new();
    for declaration in ontologies.flat_map(|it| graph.values(it, "declare")) {
        let [prefix, namespace] =
            ["prefix", "namespace"].map(|name| match graph.value(declaration, name)? {
                Some(Term::NamedNode(iri)) => Ok(iri.as_str()),
                Some(value) => literal(name, value).map(Literal::value),
                None => Err(malformed(format_args!("a sh:declare has no sh:{name}"))),
            });
        let (prefix, namespace) = (prefix?, namespace?);
        if prefixes.iter().any(|it| it[0] == prefix && it[1] != namespace) {
            return Err(malformed(format_args!(
                "the prefix {:?} has two namespaces",
                excerpt(prefix)
            )));
        }
        prefixes.push([prefix, namespace]);
    }
    Ok(prefixes
        .iter()
        .map(|[prefix, namespace]| format!("PREFIX {prefix}: <{namespace}> "))
        .collect())
}

/// A query with the path of its shape in the place of `$PATH`.
fn with_path(text: &str, shape: &Shape) -> Result<String> {
    let (mut replaced, mut copied) = (String::new(), 0);
    for token in tokenize(text)?.iter().filter(|it| it.text == "$PATH") {
        let path = shape.path.as_ref().ok_or_else(|| malformed("$PATH needs a sh:path"))?;
        replaced += &format!("{}{path}", &text[copied..token.start]);
        copied = token.end();
    }
    Ok(replaced + &text[copied..])
}

/// Refuses what SHACL forbids where variables are bound beforehand, and what leaves the one graph.
fn check_query(query: &mut spargebra::Query, form: &str, bound: &[&str]) -> Result<()> {
    use spargebra::Query::{Ask, Select};
    if !matches!((&*query, form), (Select { .. }, "select") | (Ask { .. }, "ask")) {
        return Err(malformed(format_args!("this is no {} query", form.to_uppercase())));
    }
    let mut refused = query.dataset().map(|_| "FROM");
    let is_select = matches!(query, Select { .. });
    let (pattern, mut lack_this) = (pattern_of(query), Vec::new());
    walk::patterns(pattern, &mut |pattern| match pattern {
        GraphPattern::Minus { .. } => refused = Some("MINUS"),
        GraphPattern::Service { .. } => refused = Some("SERVICE"),
        GraphPattern::Values { .. } => refused = Some("VALUES"),
        GraphPattern::Graph { .. } => refused = Some("GRAPH"),
        GraphPattern::Project { variables, .. } => {
            lack_this.push(variables.iter().all(|it| it.as_str() != "this"))
        }
        _ => {}
    });
    // The last is that of the query itself.
    lack_this.pop_if(|_| is_select || matches!(pattern, GraphPattern::Project { .. }));
    if lack_this.contains(&true) {
        refused = Some("a subquery that does not select $this");
    }
    Part::Pattern(pattern).variables(&mut |variable| {
        if variable.as_str() == "shapesGraph" {
            refused = Some("$shapesGraph");
        }
    });
    refused.map_or(Ok(()), |what| Err(unsupported(format_args!("in a shape, {what}"))))?;
    let (mut copy, any) = (pattern.clone(), Literal::from(true).into());
    bound.iter().try_for_each(|name| substitute(&mut copy, &Variable::new_unchecked(*name), &any))
}

/// A message with the values of variables in the place of `{?name}` and `{$name}`.
fn fill<'a>(template: &Literal, variable: impl Fn(&str) -> Option<&'a Term>) -> Literal {
    let mut pieces = template.value().split('{');
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let found = piece.strip_prefix(['?', '$']).and_then(|it| it.split_once('}'));
        match found.and_then(|(name, rest)| Some((variable(name)?, rest))) {
            Some((Term::Literal(literal), rest)) => text.extend([literal.value(), rest]),
            Some((term, rest)) => text.extend([&term.to_string(), rest]),
            None => text.extend(["{", piece]),
        }
    }
    match template.language() {
        Some(tag) => Literal::new_language_tagged_literal_unchecked(text, tag),
        None => text.into(),
    }
}
