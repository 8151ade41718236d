//! From tokens to algebra, in one pass.
//!
//! The parser of `spargebra` backtracks, so its time doubles with each level of some brackets, and
//! nothing can stop it. This one is within the time limit and the memory budget of its request.

mod expressions;
mod patterns;
mod query;
mod terms;
mod triple_terms;
mod triples;
mod update;

use std::fmt;
use std::sync::Arc;

use foldhash::HashMap;
use oxrdf::Variable;
use spargebra::algebra::AggregateExpression;

pub(super) use self::terms::code_point;
pub(crate) use self::update::{Action, Operation};
use super::{Kind, Prologue, Text, Token};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::source::{Charge, Watch};

pub(super) struct Parser<'a> {
    text: Text<'a>,
    prologue: &'a Prologue,
    tokens: &'a [Token<'a>],
    /// The index of the next token.
    at: usize,
    watch: &'a Watch,
    charge: Charge,
    /// The aggregates of the query so far, in the clauses that may have any.
    aggregates: Option<Vec<(Variable, AggregateExpression)>>,
    /// The run of triples being read, by the index of a token, and that of each blank node.
    run: usize,
    labels: HashMap<&'a str, usize>,
    /// Another endpoint may have functions that this one lacks.
    is_in_service: bool,
    /// The first call of a function that there is not, which is no error of syntax.
    pub(super) unknown_call: Option<Error>,
}

impl<'a> Parser<'a> {
    pub(super) fn new(
        text: Text<'a>,
        tokens: &'a [Token<'a>],
        prologue: &'a Prologue,
        watch: &'a Arc<Watch>,
    ) -> Self {
        Self {
            text,
            prologue,
            tokens,
            at: 0,
            watch,
            charge: watch.charge(),
            aggregates: None,
            run: 0,
            labels: HashMap::default(),
            is_in_service: false,
            unknown_call: None,
        }
    }

    /// Fails if any token is left.
    pub(super) fn finish(&self) -> Result<()> {
        self.peek().map_or(Ok(()), |_| Err(self.expected("the end")))
    }

    fn peek(&self) -> Option<&'a Token<'a>> {
        self.tokens.get(self.at)
    }

    fn sees(&self, text: &str) -> bool {
        self.peek().is_some_and(|it| it.is(text))
    }

    fn sees_any(&self, texts: &[&str]) -> bool {
        self.peek().is_some_and(|it| it.is_any(texts))
    }

    fn sees_kind(&self, kind: Kind) -> bool {
        self.peek().is_some_and(|it| it.kind == kind)
    }

    fn sees_iri(&self) -> bool {
        self.sees_kind(Kind::Iri) || self.sees_kind(Kind::PrefixedName)
    }

    fn accept(&mut self, text: &str) -> bool {
        let is_there = self.sees(text);
        self.at += usize::from(is_there);
        is_there
    }

    fn require(&mut self, text: &str) -> Result<()> {
        if self.accept(text) { Ok(()) } else { Err(self.expected(format_args!("`{text}`"))) }
    }

    /// What `read` finds between two brackets.
    fn within<T>(
        &mut self,
        [open, close]: [&str; 2],
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.require(open)?;
        let inner = read(self)?;
        self.require(close).map(|()| inner)
    }

    /// The items up to a closing bracket.
    fn until<T>(
        &mut self,
        close: &str,
        mut read: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while !self.accept(close) {
            items.push(read(self)?);
        }
        Ok(items)
    }

    /// Counts what the algebra grows by, which can be far more than the text that asks for it.
    fn spend(&mut self, bytes: usize) -> Result<()> {
        self.watch.poll()?;
        self.charge.add(bytes)
    }

    fn expected(&self, wanted: impl fmt::Display) -> Error {
        if let Some([string, next]) = self.tokens.get(self.at.wrapping_sub(1)..=self.at)
            && string.kind == Kind::String
            && string.end() == next.start
            && next.text.starts_with(char::is_alphanumeric)
        {
            return self
                .refusal(self.at - 1, "this string is not closed before the next one starts");
        }
        let found = match self.peek() {
            Some(token) => format!("unexpected `{}`", excerpt(token.text)),
            None => "the text ends too early".into(),
        };
        self.refusal(self.at, format_args!("{found}; expected {wanted}"))
    }

    /// An error of syntax at the token with this index.
    fn refusal(&self, at: usize, cause: impl fmt::Display) -> Error {
        let end = self.tokens.last().map_or(self.text.0.len(), Token::end);
        self.text.error(ErrorKind::Syntax, self.tokens.get(at).map_or(end, |it| it.start), cause)
    }
}

/// A variable for something that has no name. It may go into the text for a `SERVICE`.
fn anonymous() -> Variable {
    Variable::new_unchecked(format!("{:x}", fastrand::u128(..)))
}
