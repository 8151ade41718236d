//! The regular expressions of XPath, translated for `fancy-regex`.
//!
//! What XPath gives no meaning, such as `\b` or `(?i)`, is passed on as it is.

use std::iter::{self, Peekable};
use std::str::Chars;
use std::sync::Arc;

use fancy_regex::{CompileError, RegexBuilder};
use unicode_blocks::find_unicode_block;

use super::{Calculated, Fault};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::limits::check_term;
use crate::source::{Charge, Watch};

/// The memory that an expression is given to compile in: that for most, and that for any.
const ROOMS: [usize; 2] = [256 << 10, 32 << 20];
const MAX_PATTERN_BYTES: usize = 1 << 20;
/// Only back-references and look-around need to backtrack.
const MAX_BACKTRACKING: usize = 10_000_000;

const SPACE: &str = r" \t\n\r";
const NO_WORD: &str = r"\p{P}\p{Z}\p{C}";
/// What a name in XML starts with, and what else it goes on with.
const NAME_START: &str = concat!(
    r":A-Z_a-z\xC0-\xD6\xD8-\xF6\xF8-\x{2FF}\x{370}-\x{37D}\x{37F}-\x{1FFF}\x{200C}\x{200D}",
    r"\x{2070}-\x{218F}\x{2C00}-\x{2FEF}\x{3001}-\x{D7FF}\x{F900}-\x{FDCF}\x{FDF0}-\x{FFFD}",
    r"\x{10000}-\x{EFFFF}",
);
const NAME_REST: &str = r"\x2D.0-9\xB7\x{300}-\x{36F}\x{203F}\x{2040}";

pub(crate) struct Regex {
    pattern: String,
    flags: String,
    /// `None` if the pattern or the flags are malformed.
    compiled: Option<(fancy_regex::Regex, Charge)>,
}

impl Regex {
    pub(crate) fn new(pattern: &str, flags: &str, watch: &Arc<Watch>) -> Result<Self> {
        let mut regex = Self { pattern: pattern.into(), flags: flags.into(), compiled: None };
        if pattern.len() > MAX_PATTERN_BYTES {
            return Err(regex.too_costly());
        }
        let Some(translated) = translate(pattern, flags) else { return Ok(regex) };
        let mut builder = RegexBuilder::new(&translated);
        builder.case_insensitive(flags.contains('i')).multi_line(flags.contains('m'));
        for room in ROOMS {
            let mut charge = watch.charge();
            watch.check_limits().and_then(|()| charge.add(room + 100 * translated.len()))?;
            match builder.backtrack_limit(MAX_BACKTRACKING).delegate_size_limit(room).build() {
                Err(fancy_regex::Error::CompileError(error)) if is_too_large(&error) => continue,
                outcome => regex.compiled = outcome.ok().map(|it| (it, charge)),
            }
            return Ok(regex);
        }
        Err(regex.too_costly())
    }

    pub(super) fn is_for(&self, pattern: &str, flags: &str) -> bool {
        self.pattern == pattern && self.flags == flags
    }

    fn compiled(&self) -> Calculated<&fancy_regex::Regex> {
        self.compiled.as_ref().map(|it| &it.0).ok_or(Fault::Undefined)
    }

    pub(crate) fn is_well_formed(&self) -> bool {
        self.compiled.is_some()
    }

    /// Whether it matches a part of a text. One that is malformed matches none.
    pub(crate) fn finds(&self, text: &str) -> Result<bool> {
        self.compiled().map_or(Ok(false), |it| it.is_match(text).map_err(|_| self.too_costly()))
    }

    pub(super) fn is_found_in(&self, text: &str) -> Calculated<bool> {
        Ok(self.compiled().map(|_| self.finds(text))??)
    }

    pub(super) fn replace(
        &self,
        text: &str,
        replacement: &str,
        watch: &Watch,
    ) -> Calculated<String> {
        let regex = self.compiled()?;
        let pieces = match self.flags.contains('q') {
            true => vec![Piece::Text(replacement)],
            false => pieces(replacement, regex.captures_len()).ok_or(Fault::Undefined)?,
        };
        if self.is_found_in("")? {
            return Err(Fault::Undefined);
        }
        let (mut replaced, mut copied) = (String::new(), 0);
        for groups in regex.captures_iter(text) {
            let groups = watch.poll().and_then(|()| groups.map_err(|_| self.too_costly()))?;
            let found = groups.get(0).ok_or(Fault::Undefined)?;
            replaced += &text[copied..found.start()];
            copied = found.end();
            for piece in &pieces {
                replaced += match *piece {
                    Piece::Text(text) => text,
                    Piece::Group(number) => groups.get(number).map_or("", |it| it.as_str()),
                };
                if replaced.len() > crate::limits::MAX_TERM_BYTES {
                    check_term(&replaced)?;
                }
            }
        }
        Ok(replaced + &text[copied..])
    }

    fn too_costly(&self) -> Error {
        let message = format!("the regular expression {:?} is too costly", excerpt(&self.pattern));
        Error::new(ErrorKind::Limit, message)
    }
}

fn is_too_large(error: &CompileError) -> bool {
    match error {
        CompileError::InnerError(inner) => inner.size_limit().is_some(),
        other => matches!(other, CompileError::PatternTooComplex),
    }
}

/// A part of a replacement.
enum Piece<'a> {
    Text(&'a str),
    Group(usize),
}

fn pieces(mut replacement: &str, groups: usize) -> Option<Vec<Piece<'_>>> {
    let mut pieces = Vec::new();
    while let Some(at) = replacement.find(['$', '\\']) {
        let (text, sign) = replacement.split_at(at);
        let (piece, len) = match sign.as_bytes() {
            [b'\\', b'\\' | b'$', ..] => (Piece::Text(&sign[1..2]), 1),
            [b'$', ..] => {
                group_number(&sign[1..], groups).map(|(it, len)| (Piece::Group(it), len))?
            }
            _ => return None,
        };
        pieces.extend([Piece::Text(text), piece]);
        replacement = &sign[1 + len..];
    }
    pieces.push(Piece::Text(replacement));
    Some(pieces)
}

/// The number that a text starts with, and its length. It has one digit, and more as long as it
/// stays under `groups`.
fn group_number(text: &str, groups: usize) -> Option<(usize, usize)> {
    let digits = text.bytes().take(9).take_while(u8::is_ascii_digit).count();
    let numbers = (1..=digits).rev().filter_map(|len| Some((text[..len].parse().ok()?, len)));
    numbers.into_iter().find(|(number, len)| *number < groups || *len == 1)
}

fn translate(pattern: &str, flags: &str) -> Option<String> {
    if !flags.chars().all(|it| "smixq".contains(it)) {
        return None;
    }
    if flags.contains('q') {
        return Some(fancy_regex::escape(pattern).into());
    }
    let pattern = if flags.contains('x') { &without_spaces(pattern) } else { pattern };
    let (mut rest, mut out, mut groups) = (pattern.chars().peekable(), String::new(), 1);
    while let Some(character) = rest.next() {
        match character {
            '.' => out += if flags.contains('s') { "(?s:.)" } else { r"[^\n\r]" },
            '[' => out += &class(&mut rest)?,
            '\\' if rest.peek().is_some_and(|it| ('1'..='9').contains(it)) => {
                let (number, len) = group_number(&String::from_iter(rest.clone().take(9)), groups)?;
                rest.nth(len - 1);
                // A group that took no part stands for nothing.
                out += &format!(r"(?({number})\{number}|)");
            }
            // Ignoring case would make `\p{Lu}` find any letter.
            '\\' if matches!(rest.peek(), Some('p' | 'P')) => {
                out += &format!("(?-i:{})", escape(&mut rest)?);
            }
            '\\' => out += &escape(&mut rest)?,
            _ => out.push(character),
        }
        groups += usize::from(character == '(' && rest.peek() != Some(&'?'));
    }
    Some(out)
}

/// White space counts only in a class.
fn without_spaces(pattern: &str) -> String {
    let (mut depth, mut is_escaped) = (0, false);
    let counts = |it: &char| {
        if depth == 0 && matches!(it, ' ' | '\t' | '\n' | '\r') {
            return false;
        }
        depth += if is_escaped { 0 } else { i32::from(*it == '[') - i32::from(*it == ']') };
        is_escaped = !is_escaped && *it == '\\';
        true
    };
    pattern.chars().filter(counts).collect()
}

/// A class after its `[`, with those that are subtracted from it.
fn class(rest: &mut Peekable<Chars<'_>>) -> Option<String> {
    let (mut out, mut open) = (String::new(), 0);
    loop {
        out += if rest.next_if_eq(&'^').is_some() { "[[^" } else { "[[" };
        open += 1;
        let (start, mut follows_dash) = (out.len(), false);
        let subtracts = loop {
            let character = rest.next()?;
            let is_inside = out.len() > start && rest.peek() != Some(&']');
            let is_range = character == '-' && is_inside && !follows_dash;
            match character {
                ']' => break false,
                '-' if rest.next_if_eq(&'[').is_some() => break true,
                '\\' => out += &escape(rest)?,
                // `&&`, `~~` and `--` would be operators.
                '-' | '[' | '&' | '~' | '^' if !is_range => {
                    out += &format!(r"\x{:X}", character as u8)
                }
                _ => out.push(character),
            }
            follows_dash = is_range;
        };
        if !subtracts {
            (1..open).try_for_each(|_| rest.next_if_eq(&']').map(drop))?;
            return Some(out + &"]".repeat(open + 1));
        }
        out += "]--";
    }
}

/// What follows a backslash, in a form that can stand in a class too.
fn escape(rest: &mut Peekable<Chars<'_>>) -> Option<String> {
    let letter = rest.next()?;
    let set =
        |members: &str, is_negated| format!("[{}{members}]", if is_negated { "^" } else { "" });
    Some(match letter {
        's' | 'S' => set(SPACE, letter == 'S'),
        'w' | 'W' => set(NO_WORD, letter == 'w'),
        'i' | 'I' => set(NAME_START, letter == 'I'),
        'c' | 'C' => set(&[NAME_START, NAME_REST].concat(), letter == 'C'),
        'p' | 'P' => {
            rest.next_if_eq(&'{')?;
            let name = String::from_iter(iter::from_fn(|| rest.next_if(|it| *it != '}')));
            rest.next()?;
            let block = name.strip_prefix("Is").and_then(block);
            set(&block.unwrap_or_else(|| format!(r"\p{{{name}}}")), letter == 'P')
        }
        _ => format!(r"\{letter}"),
    })
}

/// The range of the Unicode block that has this name without its spaces.
fn block(name: &str) -> Option<String> {
    let name = if name == "Greek" { "GreekandCoptic" } else { name };
    let mut at = 0;
    while at <= u32::from(char::MAX) {
        let Some(block) = char::from_u32(at).and_then(find_unicode_block) else {
            at += 16;
            continue;
        };
        if block.name().replace(' ', "").eq_ignore_ascii_case(name) {
            return Some(format!(r"\x{{{:X}}}-\x{{{:X}}}", block.start(), block.end()));
        }
        at = block.end() + 1;
    }
    None
}
