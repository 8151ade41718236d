//! Matching triple patterns over chosen models.

use oxrdf::NamedNode;

use super::network::no_model;
use super::{Model, Network, with_each_reification};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::sparql;
use crate::sparql::{Options, Solutions};

/// Triple patterns that are joined on their `?variables`: see [`Network::matches`].
///
/// Each is three terms in parentheses. A term is written as in SPARQL, or is a bare name in the
/// [namespace](Self::namespace). The prefixes that SPARQL knows in the database are known here.
///
/// ```
/// use soda_runtime::Database;
/// use soda_runtime::statements::Match;
///
/// let db = Database::in_memory()?;
/// db.update("INSERT DATA { GRAPH <urn:x:staff> { <urn:x:ann> <urn:x:age> 24 } }")?;
///
/// let young = Match::new("(?who age ?age)").namespace("urn:x:").filter("?age < 25");
/// let network = db.network();
/// let mut rows = network.matches(&[network.model("urn:x:staff")?], &young)?;
/// assert_eq!(rows.next().expect("a row")?["who"].to_string(), "<urn:x:ann>");
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Match {
    patterns: String,
    namespace: Option<String>,
    filters: Vec<String>,
    columns: String,
    modifiers: String,
    options: Options,
}

impl Match {
    /// Patterns such as `(?r ReviewerOf ?c) (?r rdf:type PhDStudent)`.
    pub fn new(patterns: impl Into<String>) -> Self {
        let (namespace, filters, modifiers, options) = Default::default();
        Self {
            patterns: patterns.into(),
            namespace,
            filters,
            columns: "*".into(),
            modifiers,
            options,
        }
    }

    /// Sets the namespace of bare names.
    pub fn namespace(self, namespace: impl Into<String>) -> Self {
        Self { namespace: Some(namespace.into()), ..self }
    }

    /// Keeps only the rows for which a SPARQL expression, such as `?age < 25`, holds.
    pub fn filter(mut self, expression: impl Into<String>) -> Self {
        self.filters.push(expression.into());
        self
    }

    /// Gives `$name` a value. Pass users' text this way, and it stays text.
    pub fn bind(self, name: &str, value: impl sparql::Parameter) -> Self {
        Self { options: self.options.bind(name, value), ..self }
    }

    /// Queries the table of bindings further, with what SPARQL has after `SELECT` and after the
    /// pattern: for example `?c (COUNT(*) AS ?n)` and `GROUP BY ?c ORDER BY ?n`.
    pub fn select(self, columns: impl Into<String>, modifiers: impl Into<String>) -> Self {
        Self { columns: columns.into(), modifiers: modifiers.into(), ..self }
    }

    /// The query, in pieces that each start on a line of their own.
    fn to_sparql(&self) -> Result<Vec<Piece<'_>>> {
        let piece = |noun, given, sparql| Piece { noun, given, sparql };
        let mut pieces =
            vec![piece("columns", &*self.columns, format!("SELECT {} {{\n", self.columns))];
        let mut rest = self.patterns.trim_start();
        loop {
            let (start, mut sparql) = (rest, String::new());
            rest = rest.strip_prefix('(').ok_or_else(|| self.expected("`(`", rest))?;
            for _ in 0..3 {
                let (term, after) = split_term(rest.trim_start());
                if term.is_empty() {
                    return Err(self.expected("a term", after));
                }
                sparql.extend([&self.spell(term)?, " "]);
                rest = after.trim_start();
            }
            rest = rest.strip_prefix(')').ok_or_else(|| self.expected("`)`", rest))?;
            pieces.push(piece("pattern", &start[..start.len() - rest.len()], sparql + ".\n"));
            rest = rest.trim_start();
            if rest.is_empty() {
                break;
            }
        }
        pieces
            .extend(self.filters.iter().map(|it| piece("filter", it, format!("FILTER({it}\n)\n"))));
        pieces.push(piece("modifiers", &self.modifiers, format!("}} {}\n", self.modifiers)));
        Ok(pieces)
    }

    /// A term as SPARQL has it.
    fn spell(&self, term: &str) -> Result<String> {
        let is_bare = term.starts_with(char::is_alphabetic)
            && !term.contains(':')
            && !matches!(term, "a" | "true" | "false");
        match &self.namespace {
            _ if !is_bare => Ok(term.to_owned()),
            Some(namespace) => Ok(NamedNode::new([namespace, term].concat())?.to_string()),
            None => {
                let message =
                    format!("`{}` needs a prefix, or the match a namespace", excerpt(term));
                Err(Error::new(ErrorKind::Syntax, message))
            }
        }
    }

    fn expected(&self, what: &str, rest: &str) -> Error {
        let before = &self.patterns[..self.patterns.len() - rest.len()];
        let line = before.matches('\n').count() + 1;
        let column = before.chars().rev().take_while(|&it| it != '\n').count() + 1;
        Error::new(ErrorKind::Syntax, format!("line {line}, column {column}: expected {what}"))
            .with_position(line as u64, Some(column as u64))
    }
}

/// Something that a [`Match`] was given, and its lines of SPARQL.
struct Piece<'a> {
    noun: &'static str,
    given: &'a str,
    sparql: String,
}

/// Makes an error name the piece that it is in, instead of a line that the caller never wrote.
fn blame(pieces: &[Piece<'_>], error: Error) -> Error {
    let message = error.to_string();
    let (Some(position), Some((_, cause))) = (error.position(), message.split_once(": ")) else {
        return error;
    };
    let mut lines = pieces.iter().flat_map(|piece| piece.sparql.lines().map(move |_| piece));
    let Some(piece) = lines.nth(position.line as usize - 1).or(pieces.last()) else { return error };
    Error::new(error.kind(), format!("the {} `{}`: {cause}", piece.noun, excerpt(piece.given)))
}

/// Splits a text after its first term, which may have spaces and parentheses in quotes or in `<>`.
fn split_term(text: &str) -> (&str, &str) {
    let (mut closer, mut is_escaped) = (None, false);
    let ends_term = |it: char| {
        match (closer, it) {
            _ if std::mem::take(&mut is_escaped) => {}
            (_, '\\') => is_escaped = true,
            (Some(_), _) => closer = closer.filter(|&closer| closer != it),
            (None, '"' | '\'') => closer = Some(it),
            (None, '<') => closer = Some('>'),
            (None, _) => return it.is_whitespace() || it == '(' || it == ')',
        }
        false
    };
    text.split_at(text.find(ends_term).unwrap_or(text.len()))
}

impl Network {
    /// The bindings of some patterns in the union of some models. The links of reifications match
    /// like any other.
    ///
    /// # Errors
    /// `Syntax`; `NotFound`, if a model was dropped; `Invalid`, if there are no models.
    pub fn matches(&self, models: &[Model], patterns: &Match) -> Result<Solutions<'static>> {
        let run = || {
            if models.is_empty() {
                return Err(Error::new(ErrorKind::Invalid, "no model is given"));
            }
            let (source, mut options) = (self.source()?, patterns.options.clone());
            for model in models {
                if !source.contains_graph(model.graph().as_ref().into())? {
                    return Err(no_model(format_args!("{:?}", excerpt(model.name()))));
                }
                options = options.default_graph(model.graph().clone());
            }
            let source = with_each_reification(source, |reification| [reification.link()])?;
            let pieces = patterns.to_sparql()?;
            let query: String = pieces.iter().map(|piece| &*piece.sparql).collect();
            let results = sparql::query_shared(source, &query, &options);
            results.map_err(|error| blame(&pieces, error))?.into_solutions()
        };
        run().map_err(|error| error.context("cannot match"))
    }
}
