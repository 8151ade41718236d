//! Finds the token that a syntax error is due to, and words the error.
//!
//! The parser reports how far any of its attempts got. An attempt at a keyword swallows as many
//! characters as the keyword has, so that place can be some tokens late, even on another line.
//!
//! The error of spargebra 0.4.8 has no accessors, so the place and the broken rule are read from its
//! message. If that changes, errors only get vaguer.

use super::respell::Edits;
use super::tokens::{Kind, Token};
use super::{Prologue, Text};
use crate::error::{Error, ErrorKind, excerpt};

/// More spaces than the longest keyword has letters.
const PADDING: &str = "                    ";

/// A text that the parser has refused.
pub(super) struct Refusal<'a> {
    pub(super) text: Text<'a>,
    pub(super) tokens: &'a [Token<'a>],
    pub(super) prologue: &'a Prologue,
    pub(super) edits: Edits,
    /// Parses an edited text, and gives the parser's message if that fails.
    pub(super) attempt: &'a dyn Fn(&str) -> Option<String>,
}

impl Refusal<'_> {
    pub(super) fn explain(self) -> Error {
        let culprit = self.culprit();
        let end = self.tokens.last().map_or(0, Token::end);
        let token = self.tokens.get(culprit);
        let offset = token.map_or(end, |token| token.start);
        let names = self.tokens.iter().take(culprit + 1);
        let mut names = names.filter(|it| matches!(it.kind, Kind::Iri | Kind::PrefixedName));
        if let Some(invalid) = names.find_map(|name| self.prologue.iri(self.text, name).err()) {
            return invalid;
        }
        let message = self.broken_rule(culprit).unwrap_or_else(|| match token {
            Some(token) => format!("unexpected `{}`", excerpt(token.text)),
            None => "the text ends too early".into(),
        });
        self.text.error(ErrorKind::Syntax, offset, message)
    }

    /// The index of the first token that the parser cannot accept, or the number of tokens.
    fn culprit(&self) -> usize {
        let late = self.token_reached(&self.edits);
        // Spaces behind each suspect keep an attempt from running into the next one.
        let mut padded = self.edits.clone();
        for at in late.saturating_sub(PADDING.len())..self.tokens.len().min(late + 1) {
            let token = &self.tokens[at];
            let is_call =
                token.kind == Kind::Word && self.tokens.get(at + 1).is_some_and(|it| it.is("("));
            if !is_call {
                padded.replace(token.end()..token.end(), PADDING.into());
            }
        }
        self.token_reached(&padded)
    }

    fn token_reached(&self, edits: &Edits) -> usize {
        let (Some(first), Some(last)) = (self.tokens.first(), self.tokens.last()) else { return 0 };
        let edited = edits.apply(self.text.0, first.start..last.end());
        let reached = (self.attempt)(&edited).and_then(|message| offset_in(&edited, &message));
        match reached.filter(|offset| *offset < edited.len()) {
            Some(offset) => {
                let offset = edits.origin(first.start, offset);
                self.tokens.partition_point(|token| token.start <= offset).saturating_sub(1)
            }
            None => self.tokens.len(),
        }
    }

    /// The rule beyond the grammar that the tokens before the culprit break, if any. The parser
    /// names such a rule only when the text ends where it is checked.
    fn broken_rule(&self, culprit: usize) -> Option<String> {
        let closes = self.tokens.get(culprit).is_none_or(|it| it.nesting() < 0 || it.is("WHERE"));
        let before = self.tokens.get(..culprit)?;
        let part = before.first()?.start..before.last().filter(|_| closes)?.end();
        let message = (self.attempt)(&self.edits.apply(self.text.0, part))?;
        let (_, expected) = message.split_once("expected ")?;
        let is_sentence = |it: &&str| {
            it.starts_with(|c: char| c.is_ascii_uppercase())
                && it.contains(' ')
                && !it.contains("1.2")
        };
        let rule = expected.trim_start_matches("one of ").split(", ").find(is_sentence)?;
        Some(match rule {
            "The SELECT contains a variable that is unbound" => {
                "SELECT names a variable that is neither grouped nor aggregated".into()
            }
            other => other.into(),
        })
    }
}

/// The offset that a message of the form `error at 2:7: …` names.
fn offset_in(text: &str, message: &str) -> Option<usize> {
    let mut numbers = message.strip_prefix("error at ")?.split(':').map(str::parse::<usize>);
    let (line, column) = (numbers.next()?.ok()?, numbers.next()?.ok()?);
    let start: usize = text.split_inclusive('\n').take(line - 1).map(str::len).sum();
    let in_line: usize = text[start..].chars().take(column - 1).map(char::len_utf8).sum();
    Some(start + in_line)
}
