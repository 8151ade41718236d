//! Measures from its tokens how deep the algebra of a request can get.
//!
//! The parser and the evaluator recurse over brackets, and also over chains such as
//! `a || b || c`, so both count.

use super::Text;
use super::tokens::{Kind, Token};
use crate::error::{ErrorKind, Result};

/// How deep the brackets of a query or an update may nest.
pub const MAX_NESTING: usize = 1024;

/// How deep the algebra of a query or an update may be: its nesting, plus the lengths of its
/// chains of operators, of `UNION`s and of other groups. `IN` and `VALUES` are not chains.
pub const MAX_DEPTH: usize = 4096;

/// What has been seen inside one pair of brackets.
#[derive(Default)]
struct Level {
    /// The links of the chain being read.
    links: usize,
    /// The deepest bracket in that chain.
    below: usize,
    /// The deepest of the chains that have ended.
    ended: usize,
    /// Inside `INSERT DATA` and its like, statements form a list and no chain.
    is_data: bool,
    in_modifiers: bool,
}

impl Level {
    fn depth(&self) -> usize {
        self.ended.max(self.links + self.below)
    }
}

/// An upper bound of the depth, or an error past the limits.
pub(super) fn measure(text: Text<'_>, tokens: &[Token<'_>]) -> Result<usize> {
    let (mut level, mut outer) = (Level::default(), Vec::<Level>::new());
    let mut deepest = 0;
    for (at, token) in tokens.iter().enumerate() {
        // Each item of `GROUP BY`, `HAVING`, `ORDER BY` and `DESCRIBE` is a link too.
        level.in_modifiers |= token.is_any(&["BY", "HAVING", "DESCRIBE"]);
        let is_condition = level.in_modifiers
            && (token.is("(")
                || matches!(token.kind, Kind::Variable | Kind::Iri | Kind::PrefixedName));
        level.links += usize::from(!level.is_data && (is_link(token) || is_condition));
        match token.nesting() {
            1 => {
                let is_data = level.is_data || at > 0 && tokens[at - 1].is("DATA");
                outer.push(std::mem::replace(&mut level, Level { is_data, ..Level::default() }));
            }
            -1 => {
                if let Some(parent) = outer.pop() {
                    let inner = std::mem::replace(&mut level, parent);
                    level.below = level.below.max(inner.depth() + 1);
                }
            }
            _ if token.in_expression && token.is(",") => {
                level = Level { ended: level.depth(), ..Level::default() };
            }
            _ => {}
        }
        deepest = deepest.max(outer.len() + level.depth());
        if outer.len() > MAX_NESTING {
            let message = format!("brackets nest deeper than the limit of {MAX_NESTING}");
            return Err(text.error(ErrorKind::Limit, token.start, message));
        }
        if deepest > MAX_DEPTH {
            let message = format!(
                "operators and groups chain deeper than the limit of {MAX_DEPTH}; \
                 a list of values fits in IN or VALUES"
            );
            return Err(text.error(ErrorKind::Limit, token.start, message));
        }
    }
    // What is never closed has been parsed all the same when the error is found.
    let unclosed: usize = outer.iter().map(|level| level.links).sum();
    Ok(deepest + unclosed.min(MAX_DEPTH))
}

/// Whether a token may add a level to the algebra without opening a bracket of its own.
fn is_link(token: &Token<'_>) -> bool {
    match token.kind {
        Kind::Symbol => token.is_any(&["{", "||", "&&", "|", "+", "-", "*", "/", "?", "!", "^"]),
        Kind::Word => token.is_any(&["FILTER", "BIND", "AS"]),
        _ => false,
    }
}
