//! From text to algebra, within limits and with errors that name their place.

mod depth;
mod diagnosis;
mod prologue;
mod respell;
mod tokens;

use std::fmt;

use spargebra::algebra::GraphPattern;
use spargebra::{GraphUpdateOperation, Query, SparqlParser, SparqlSyntaxError};

pub use self::depth::{MAX_DEPTH, MAX_NESTING};
use self::diagnosis::Refusal;
pub(crate) use self::prologue::Prologue;
use self::respell::Edits;
pub(crate) use self::tokens::{Kind, Token, tokenize};
use super::options::Options;
use super::stack::with_stack;
use super::walk::{self, pattern_of};
use crate::error::{Error, ErrorKind, Result};
use crate::source::Source;

const UPDATE_KEYWORDS: [&str; 10] =
    ["INSERT", "DELETE", "WITH", "LOAD", "CLEAR", "CREATE", "DROP", "ADD", "COPY", "MOVE"];

/// The whole text that tokens come from.
#[derive(Clone, Copy)]
pub(crate) struct Text<'a>(pub(crate) &'a str);

/// Algebra, with a bound of its depth for whoever recurses over it.
#[derive(Clone, Debug)]
pub(crate) struct Parsed<T> {
    pub(crate) algebra: T,
    pub(crate) depth: usize,
}

impl Text<'_> {
    /// An error at an offset of the text.
    pub(crate) fn error(self, kind: ErrorKind, offset: usize, cause: impl fmt::Display) -> Error {
        let before = self.0[..offset].trim_start_matches('\u{feff}').replace("\r\n", "\n");
        let line = before.split(['\n', '\r']).count() as u64;
        let column = before.chars().rev().take_while(|c| !"\n\r".contains(*c)).count() as u64 + 1;
        Error::new(kind, format!("line {line}, column {column}: {cause}"))
            .with_position(line, Some(column))
    }

    /// Parses the text as a query.
    pub(crate) fn query(self, options: &Options, source: &dyn Source) -> Result<Parsed<Query>> {
        let tokens = tokenize(self.0);
        let mut prologue = Prologue::new(options.base_iri.as_deref())?;
        let tokens = prologue.read(self, &tokens)?;
        if let Some(first) = tokens.first().filter(|it| it.is_any(&UPDATE_KEYWORDS)) {
            return Err(self.error(
                ErrorKind::Syntax,
                first.start,
                "this is an update, not a query",
            ));
        }
        prologue.complete(self, tokens, source)?;
        let mut query = self.parse_query(tokens, &prologue, Edits::of(self.0, tokens))?;
        if tokens.iter().take(3).any(|it| it.is("*")) {
            order_columns(pattern_of(&mut query.algebra), tokens);
        }
        options.check_parameters(tokens)?;
        Ok(query)
    }

    /// Parses some of the text's tokens as a query without a prologue, with this keyword in the
    /// place of the first.
    pub(crate) fn query_as(
        self,
        keyword: &str,
        tokens: &[Token<'_>],
        prologue: &Prologue,
    ) -> Result<Parsed<Query>> {
        let mut edits = Edits::of(self.0, tokens);
        if let Some(first) = tokens.first() {
            edits.replace(first.span(), keyword.into());
        }
        self.parse_query(tokens, prologue, edits)
    }

    fn parse_query(
        self,
        tokens: &[Token<'_>],
        prologue: &Prologue,
        edits: Edits,
    ) -> Result<Parsed<Query>> {
        self.parse(tokens, prologue, edits, |parser, text| {
            let mut query = parser.parse_query(text)?;
            restore(pattern_of(&mut query));
            Ok(query)
        })
    }

    /// Parses some of the text's tokens as one operation of an update, which may be short for
    /// several.
    pub(super) fn operation(
        self,
        tokens: &[Token<'_>],
        prologue: &Prologue,
    ) -> Result<Parsed<Vec<GraphUpdateOperation>>> {
        if let Some(first) =
            tokens.first().filter(|it| it.is_any(&["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]))
        {
            return Err(self.error(
                ErrorKind::Syntax,
                first.start,
                "this is a query, not an update",
            ));
        }
        self.parse(tokens, prologue, Edits::of(self.0, tokens), |parser, text| {
            let mut operations = parser.parse_update(text)?.operations;
            for operation in &mut operations {
                if let GraphUpdateOperation::DeleteInsert { pattern, .. } = operation {
                    restore(pattern);
                }
            }
            Ok(operations)
        })
    }

    fn parse<T: Send>(
        self,
        tokens: &[Token<'_>],
        prologue: &Prologue,
        edits: Edits,
        parse: fn(SparqlParser, &str) -> Result<T, SparqlSyntaxError>,
    ) -> Result<Parsed<T>> {
        let (Some(first), Some(last)) = (tokens.first(), tokens.last()) else {
            return Err(self.error(ErrorKind::Syntax, self.0.len(), "the text ends too early"));
        };
        let depth = depth::measure(self, tokens)?;
        let algebra = with_stack(depth, || {
            let edited = edits.apply(self.0, first.start..last.end());
            parse(prologue.parser()?, &edited).map_err(|_| {
                let attempt =
                    |text: &str| Some(parse(prologue.parser().ok()?, text).err()?.to_string());
                Refusal { text: self, tokens, prologue, edits, attempt: &attempt }.explain()
            })
        })?;
        Ok(Parsed { algebra, depth })
    }
}

/// Puts the columns of `SELECT *`, which spargebra 0.4.8 sorts by name, in the order of the text.
fn order_columns(pattern: &mut GraphPattern, tokens: &[Token<'_>]) {
    match pattern {
        GraphPattern::Project { variables, .. } => variables
            .sort_by_cached_key(|variable| tokens.iter().position(|it| it.is_variable(variable))),
        GraphPattern::Slice { inner, .. }
        | GraphPattern::Distinct { inner }
        | GraphPattern::Reduced { inner } => order_columns(inner, tokens),
        _ => {}
    }
}

fn restore(pattern: &mut GraphPattern) {
    walk::expressions(pattern, &mut respell::restore);
}

/// Splits tokens at the semicolons outside all brackets.
pub(crate) fn statements<'t, 'a>(tokens: &'t [Token<'a>]) -> impl Iterator<Item = &'t [Token<'a>]> {
    let mut open = 0;
    tokens.split(move |token| {
        open += token.nesting();
        open == 0 && token.is(";")
    })
}
