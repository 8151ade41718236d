//! Spells a request differently where the parser would be slow or wrong.
//!
//! spargebra 0.4.8 reads the operand of `!`, `REPLACE`, `REGEX` and `SUBSTR` twice, which doubles
//! its time with each level of nesting. It reads `COALESCE` once, so these are handed over as
//! `COALESCE(<marker>, …)` and turned back afterwards.

use std::ops::Range;

use spargebra::algebra::{Expression, Function};

use super::tokens::{Kind, NO_BREAK_SPACE, Token};

const MARKER: &str = "urn:soda:sparql:respelled:";

/// The functions that are respelled, each with the fewest arguments that it takes.
const FUNCTIONS: [(&str, Function, usize); 3] = [
    ("REPLACE", Function::Replace, 3),
    ("REGEX", Function::Regex, 2),
    ("SUBSTR", Function::SubStr, 2),
];

/// Replacements in a text, which can tell where a place in the result came from.
#[derive(Clone, Default)]
pub(super) struct Edits(Vec<(Range<usize>, String)>);

impl Edits {
    /// The edits that these tokens need.
    pub(super) fn of(text: &str, tokens: &[Token<'_>]) -> Self {
        let mut edits = Self::default();
        for (at, token) in tokens.iter().enumerate() {
            let rest = &tokens[at + 1..];
            let gap = token.end()..rest.first().map_or(token.end(), |next| next.start);
            let call = rest.first().filter(|next| token.kind == Kind::Word && next.is("("));
            if text[gap.clone()].contains(NO_BREAK_SPACE) {
                edits.replace(gap, if call.is_some() { "" } else { " " }.into());
            }
            if let Some(bracket) = call {
                edits.respell_call(token, bracket, rest);
            } else if token.is_any(&["true", "false"]) && token.text.contains(char::is_uppercase) {
                edits.replace(token.span(), token.text.to_ascii_lowercase());
            } else if token.is("!") && token.in_expression {
                edits.respell_negation(token, rest);
            } else if token.is("(")
                && let [variable, keyword, ..] = rest
                && variable.kind == Kind::Variable
                && keyword.is("AS")
            {
                // `GROUP BY (?a AS ?b)` would lose `?b`.
                edits.replace(variable.span(), format!("COALESCE(<{MARKER}>,{})", variable.text));
            }
        }
        edits
    }

    fn respell_call(&mut self, name: &Token<'_>, bracket: &Token<'_>, rest: &[Token<'_>]) {
        if name.is_any(&["CONCAT", "COALESCE", "BNODE"]) {
            // These three would be refused with a space before the bracket.
            self.replace(name.end()..bracket.start, String::new());
        } else if let Some((function, _, fewest)) = FUNCTIONS.iter().find(|it| name.is(it.0))
            && bracketed(rest).is_some_and(|(_, count)| count == *fewest || count == fewest + 1)
        {
            self.replace(name.start..bracket.end(), format!("COALESCE(<{MARKER}{function}>,"));
        }
    }

    fn respell_negation(&mut self, negation: &Token<'_>, rest: &[Token<'_>]) {
        let is_name =
            |token: &&Token<'_>| matches!(token.kind, Kind::Word | Kind::PrefixedName | Kind::Iri);
        let names = rest.iter().take(2).take_while(is_name).count();
        let is_call = names < 2 || rest[0].is("NOT");
        if let Some((end, _)) = bracketed(&rest[names..]).filter(|_| is_call) {
            self.replace(negation.span(), format!("COALESCE(<{MARKER}!>,"));
            self.replace(end..end, ")".into());
        }
    }

    pub(super) fn replace(&mut self, range: Range<usize>, text: String) {
        let at = self.0.partition_point(|(it, _)| (it.start, it.end) <= (range.start, range.end));
        self.0.insert(at, (range, text));
    }

    /// A part of the text, edited.
    pub(super) fn apply(&self, text: &str, part: Range<usize>) -> String {
        let (mut edited, mut copied) = (String::with_capacity(part.len()), part.start);
        for (range, replacement) in self.0.iter().take_while(|(range, _)| range.end <= part.end) {
            edited.push_str(&text[copied.min(range.start)..range.start]);
            edited.push_str(replacement);
            copied = copied.max(range.end);
        }
        edited + &text[copied..part.end]
    }

    /// The place in the text that an offset in the edited part from `start` stands for. Inserted
    /// text counts as the end of what it follows.
    pub(super) fn origin(&self, start: usize, mut offset: usize) -> usize {
        let mut copied = start;
        for (range, replacement) in &self.0 {
            let kept = range.start.saturating_sub(copied);
            if offset < kept {
                break;
            }
            if offset < kept + replacement.len() {
                return range.start.saturating_sub(usize::from(range.is_empty()));
            }
            offset -= kept + replacement.len();
            copied = copied.max(range.end);
        }
        copied + offset
    }
}

/// If the tokens start with a bracket: where it ends, and how many items it holds.
fn bracketed(tokens: &[Token<'_>]) -> Option<(usize, usize)> {
    let (mut open, mut items) = (0, 1);
    for token in tokens {
        open += token.nesting();
        items += usize::from(open == 1 && token.is(","));
        if open <= 0 {
            return (open == 0 && token.nesting() < 0).then(|| (token.end(), items));
        }
    }
    None
}

/// Turns a respelled expression back into what was written.
pub(super) fn restore(expression: &mut Expression) {
    let Expression::Coalesce(arguments) = expression else { return };
    let [Expression::NamedNode(marker), rest @ ..] = arguments.as_slice() else { return };
    let Some(name) = marker.as_str().strip_prefix(MARKER) else { return };
    let fits = |fewest: usize| rest.len() == fewest || rest.len() == fewest + 1;
    *expression = match (name, rest.len()) {
        ("", 1) => arguments.swap_remove(1),
        ("!", 1) => Expression::Not(Box::new(arguments.swap_remove(1))),
        _ => match FUNCTIONS.iter().find(|(known, _, fewest)| *known == name && fits(*fewest)) {
            Some((_, function, _)) => {
                Expression::FunctionCall(function.clone(), arguments.split_off(1))
            }
            None => return,
        },
    };
}
