//! From text to algebra, within limits and with errors that name their place.

mod depth;
mod parser;
mod prologue;
mod tokens;

use std::fmt;

use spargebra::Query;

pub use self::depth::{MAX_DEPTH, MAX_NESTING};
use self::parser::Parser;
pub(super) use self::parser::{Action, Operation};
pub(crate) use self::prologue::Prologue;
pub(crate) use self::tokens::{Kind, Token, tokenize};
use super::options::Options;
use super::stack::with_stack;
use crate::error::{Error, ErrorKind, Result};
use crate::source::{Source, Watch};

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

impl<'a> Text<'a> {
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
        let tokens = tokenize(self.0)?;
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
        let query = self.parse(tokens, &prologue, true, |it| it.query())?;
        options.check_parameters(tokens).map(|()| query)
    }

    /// Checks the syntax of some of the text's tokens as a query without a prologue, with this
    /// keyword in the place of the first.
    pub(crate) fn check_query(
        self,
        keyword: &'a str,
        tokens: &[Token<'a>],
        prologue: &Prologue,
    ) -> Result<()> {
        let mut tokens = tokens.to_vec();
        tokens.iter_mut().take(1).for_each(|first| first.text = keyword);
        self.parse(&tokens, prologue, false, |it| it.query()).map(drop)
    }

    /// Parses some of the text's tokens as one operation of an update.
    pub(super) fn operation(
        self,
        tokens: &[Token<'_>],
        prologue: &Prologue,
    ) -> Result<Parsed<Operation>> {
        if let Some(first) =
            tokens.first().filter(|it| it.is_any(&["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]))
        {
            return Err(self.error(
                ErrorKind::Syntax,
                first.start,
                "this is a query, not an update",
            ));
        }
        self.parse(tokens, prologue, true, |it| it.operation())
    }

    fn parse<T: Send>(
        self,
        tokens: &[Token<'_>],
        prologue: &Prologue,
        checks_calls: bool,
        read: fn(&mut Parser<'_>) -> Result<T>,
    ) -> Result<Parsed<T>> {
        let (depth, watch) = (depth::measure(self, tokens)?, Watch::inherit());
        with_stack(depth, || {
            let mut parser = Parser::new(self, tokens, prologue, &watch);
            let algebra = read(&mut parser)?;
            parser.finish()?;
            parser.unknown_call.filter(|_| checks_calls).map_or(Ok(Parsed { algebra, depth }), Err)
        })
    }
}

/// Splits tokens at the semicolons outside all brackets.
pub(crate) fn statements<'t, 'a>(tokens: &'t [Token<'a>]) -> impl Iterator<Item = &'t [Token<'a>]> {
    let mut open = 0;
    tokens.split(move |token| {
        open += token.nesting();
        open == 0 && token.is(";")
    })
}
