//! Splits SPARQL text into tokens, without judging them.

use std::ops::Deref;

use oxrdf::Variable;

use crate::error::Result;
use crate::source::{Charge, Watch};

/// Text that is copied from a web page has these for its spaces.
const NO_BREAK_SPACE: char = '\u{a0}';

/// The keywords that another word or a number may follow without a space, as in `LIMIT10`.
const LEADS: [&str; 9] =
    ["SELECT", "FILTER", "NOT", "GROUP", "ORDER", "LIMIT", "OFFSET", "INSERT", "DELETE"];

/// What a token looks like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A keyword or the name of a built-in function.
    Word,
    PrefixedName,
    Iri,
    Variable,
    BlankNode,
    String,
    Number,
    LanguageTag,
    /// A bracket, an operator, or a character that has no place in SPARQL.
    Symbol,
}

/// A token and its place in the text.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Token<'a> {
    pub(crate) kind: Kind,
    pub(crate) text: &'a str,
    pub(crate) start: usize,
    /// Whether the innermost open bracket holds an expression.
    pub(super) in_expression: bool,
}

impl Token<'_> {
    /// Whether this is the given symbol, or the given keyword in any case.
    pub(crate) fn is(&self, text: &str) -> bool {
        self.text.eq_ignore_ascii_case(text)
    }

    pub(crate) fn is_any(&self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.is(text))
    }

    pub(crate) fn is_variable(&self, variable: &Variable) -> bool {
        self.kind == Kind::Variable && self.text[1..] == *variable.as_str()
    }

    /// How this token changes the number of open brackets.
    pub(crate) fn nesting(&self) -> isize {
        match self.text {
            "(" | "[" | "{" | "<<(" | "<<" | "{|" => 1,
            ")" | "]" | "}" | ")>>" | ">>" | "|}" => -1,
            _ => 0,
        }
    }

    pub(crate) fn end(&self) -> usize {
        self.start + self.text.len()
    }

    fn ends_operand(&self) -> bool {
        match self.kind {
            Kind::Word => self.is_any(&["true", "false"]),
            Kind::Symbol => self.is_any(&[")", "}", ")>>"]),
            _ => true,
        }
    }
}

/// What a pair of brackets holds.
#[derive(Clone, Copy, PartialEq)]
enum Context {
    /// The clauses of a query, where every `(` opens an expression.
    Clauses,
    Patterns,
    Expression,
}

/// The tokens of a text, without its spaces and comments.
pub(crate) struct Tokens<'a> {
    all: Vec<Token<'a>>,
    _charge: Charge,
}

impl<'a> Deref for Tokens<'a> {
    type Target = [Token<'a>];

    fn deref(&self) -> &[Token<'a>] {
        &self.all
    }
}

/// Splits a text, within the limits of the request that this thread is working on.
pub(crate) fn tokenize(text: &str) -> Result<Tokens<'_>> {
    let watch = Watch::inherit();
    let (mut tokens, mut charge) = (Vec::<Token<'_>>::new(), watch.charge());
    let (mut context, mut outer) = (Context::Clauses, Vec::new());
    let mut rest = text.strip_prefix('\u{feff}').unwrap_or(text);
    loop {
        rest = skip_blanks(rest);
        if rest.is_empty() {
            return Ok(Tokens { all: tokens, _charge: charge });
        }
        watch.poll()?;
        charge.add(size_of::<Token<'_>>())?;
        let in_expression = context == Context::Expression;
        let after_operand = in_expression && tokens.last().is_some_and(Token::ends_operand);
        let (mut kind, mut len) = scan(rest, after_operand);
        if let Some(space) =
            rest[..len].find(NO_BREAK_SPACE).filter(|_| !rest.starts_with(['"', '\'', '<']))
        {
            (kind, len) = scan(&rest[..space], after_operand);
        }
        let token =
            Token { kind, text: &rest[..len], start: text.len() - rest.len(), in_expression };
        match token.nesting() {
            1 => {
                outer.push(context);
                let opens_expression =
                    token.is("(") && (context != Context::Patterns || follows_filter(&tokens));
                context = if opens_expression { Context::Expression } else { Context::Patterns };
            }
            -1 => context = outer.pop().unwrap_or(Context::Clauses),
            _ if token.is("SELECT") => context = Context::Clauses,
            _ => {}
        }
        tokens.push(token);
        rest = &rest[len..];
    }
}

/// Whether a `(` after these tokens belongs to `BIND`, `FILTER` or `FILTER function`.
fn follows_filter(tokens: &[Token<'_>]) -> bool {
    let mut last = tokens.iter().rev();
    let keyword = |token: &Token<'_>| token.is_any(&["FILTER", "BIND"]);
    last.next().is_some_and(|token| {
        keyword(token) || token.kind != Kind::Symbol && last.next().is_some_and(keyword)
    })
}

fn skip_blanks(mut text: &str) -> &str {
    loop {
        text = text.trim_start_matches([' ', '\t', '\n', '\r', NO_BREAK_SPACE]);
        if !text.starts_with('#') {
            return text;
        }
        text = text.trim_start_matches(|c| c != '\n' && c != '\r');
    }
}

/// The kind and the length of the token that a text starts with.
fn scan(text: &str, after_operand: bool) -> (Kind, usize) {
    let bytes = text.as_bytes();
    let run = |from: usize, accepts: fn(u8) -> bool| {
        from + bytes[from..].iter().take_while(|&&byte| accepts(byte)).count()
    };
    match bytes {
        [b'<', b'<', b'(', ..] | [b')', b'>', b'>', ..] => (Kind::Symbol, 3),
        [b'<', b'<', ..] if !after_operand => (Kind::Symbol, 2),
        [b'>', b'>', ..] | [b'{', b'|', ..] | [b'|', b'}', ..] => (Kind::Symbol, 2),
        [b'<', ..] if !after_operand => {
            let end = run(1, |byte| byte > b' ' && !b"<>\"{}|^`".contains(&byte));
            // One that has a scheme is meant as an IRI, and is refused as a malformed one.
            let far_end = || run(end, |byte| !b"<>\n\r".contains(&byte));
            match bytes.get(end) {
                Some(b'>') => (Kind::Iri, end + 1),
                _ if !bytes[..end].contains(&b':') => (Kind::Symbol, 1),
                _ if bytes.get(far_end()) == Some(&b'>') => (Kind::Iri, far_end() + 1),
                _ => (Kind::Iri, end),
            }
        }
        [b'"' | b'\'', ..] => (Kind::String, string_len(bytes)),
        [b'?' | b'$', next, ..] if is_name(*next) => (Kind::Variable, run(1, is_name)),
        [b'@', ..] => {
            (Kind::LanguageTag, run(1, |byte| byte.is_ascii_alphanumeric() || byte == b'-'))
        }
        [b'+' | b'-', rest @ ..] if !after_operand && number_len(rest) > 0 => {
            (Kind::Number, 1 + number_len(rest))
        }
        [b'0'..=b'9' | b'.', ..] if number_len(bytes) > 0 => (Kind::Number, number_len(bytes)),
        [b'_', b':', ..] => (Kind::BlankNode, 2 + local_name_len(&bytes[2..])),
        [first, ..] if is_name(*first) || *first == b':' => {
            // Bounding the look-ahead keeps a long run of `true-true-…` linear.
            let prefix = bytes.iter().take(1024).take_while(|&&byte| is_prefix(byte)).count();
            if bytes.get(prefix) == Some(&b':') {
                (Kind::PrefixedName, prefix + 1 + local_name_len(&bytes[prefix + 1..]))
            } else {
                (Kind::Word, lead_len(bytes).unwrap_or_else(|| run(1, is_name)))
            }
        }
        [b'|', b'|', ..] | [b'&', b'&', ..] | [b'^', b'^', ..] | [b'!' | b'<' | b'>', b'=', ..] => {
            (Kind::Symbol, 2)
        }
        _ => (Kind::Symbol, 1),
    }
}

/// All bytes of a character beyond ASCII count, so no token ends inside one.
fn is_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii()
}

fn is_prefix(byte: u8) -> bool {
    is_name(byte) || byte == b'-' || byte == b'.'
}

fn local_name_len(bytes: &[u8]) -> usize {
    let (mut at, mut len) = (0, 0);
    loop {
        match bytes[at..] {
            [b'\\', escaped, ..] if escaped.is_ascii() => at += 2,
            // A name neither starts nor ends with a dot.
            [b'.', ..] if at > 0 => {
                at += 1;
                continue;
            }
            [b'-', ..] if at > 0 => at += 1,
            [byte, ..] if is_name(byte) || byte == b':' || byte == b'%' => at += 1,
            _ => return len,
        }
        len = at;
    }
}

fn lead_len(word: &[u8]) -> Option<usize> {
    let leads = |it: &&str| match word.split_at_checked(it.len()) {
        Some((start, rest)) => start.eq_ignore_ascii_case(it.as_bytes()) && !rest.starts_with(b"_"),
        None => false,
    };
    LEADS.into_iter().find(leads).map(str::len)
}

/// The length of the number without a sign that some bytes start with, or 0.
fn number_len(bytes: &[u8]) -> usize {
    let digits = |at: usize| at + bytes[at..].iter().take_while(|it| it.is_ascii_digit()).count();
    let exponent = |at: usize| match bytes[at..] {
        [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => {
            digits(at + 2)
        }
        _ => at,
    };
    match (digits(0), &bytes[digits(0)..]) {
        (whole, [b'.', b'0'..=b'9', ..]) => exponent(digits(whole + 1)),
        (0, _) => 0,
        (whole, [b'.', ..]) if exponent(whole + 1) > whole + 1 => exponent(whole + 1),
        (whole, _) => exponent(whole),
    }
}

/// A string that is never closed runs to the end of its line, or a long one of the text.
fn string_len(bytes: &[u8]) -> usize {
    let long = bytes.starts_with(&[bytes[0]; 3]);
    let quote = &bytes[..if long { 3 } else { 1 }];
    let mut at = quote.len();
    while let Some(&byte) = bytes.get(at) {
        if bytes[at..].starts_with(quote) {
            return at + quote.len();
        }
        if !long && matches!(byte, b'\n' | b'\r') {
            return at;
        }
        at += if byte == b'\\' { 2 } else { 1 };
    }
    bytes.len()
}
