//! Goes over Turtle ahead of the parser, for what that does not tell or does not take.
//!
//! oxttl 0.2.5 drops comments, reports no graph that is empty, and gives no line for a triple. But
//! it yields every triple that it can from the text so far. So the scanner hands the text over in
//! parts, and between them says what holds from there on.

use std::collections::VecDeque;
use std::io::Read;
use std::mem;
use std::ops::Range;

use memchr::{memchr, memchr2, memrchr2};

use crate::error::Result;
use crate::limits::{MAX_TERM_BYTES, MAX_TRIPLE_NESTING, nested_too_deep};
use crate::model::language;
use crate::syntax::read::terms::{disguised_tag, percent_encoded};
use crate::syntax::read::text::{CHUNK, Text};
use crate::syntax::read::{count_lines, past_limit, token_too_long};

/// A line of TriG waits until it is known whether a comment ends it, but only up to this size.
const MAX_LINE_BYTES: usize = 2 * MAX_TERM_BYTES;

/// What follows `#!{`, which names the triplesets of the triples whose objects end on its line.
#[derive(Clone)]
pub(super) struct Comment {
    pub(super) text: String,
    pub(super) line: u64,
}

pub(super) enum Mark {
    /// The comment of the line that starts here, or `None` after that line.
    Comment(Option<Comment>),
    /// A line has ended in a string. The parser holds its triple back, since a tag may follow.
    StringEndsLine,
    /// A tag, a datatype or the end of a triple term follows, so the object ends on this line.
    StringGoesOn,
    /// The name before `{ }`.
    EmptyGraph(String),
}

pub(super) enum Step<'a> {
    Text(&'a [u8]),
    Mark(Mark),
    End,
}

#[derive(Clone, Copy, PartialEq)]
enum Token {
    Space,
    LineEnd,
    Comment,
    String,
    Iri,
    Tag,
    /// A prefixed name or a keyword.
    Word,
    /// Also a digit.
    Punctuation,
}

/// What the latest tokens were, as far as it matters for the next.
#[derive(Default, PartialEq)]
enum After {
    #[default]
    Other,
    String,
    StringAndLineEnd,
    /// `PREFIX`, `BASE` or `VERSION`, whose IRI names no graph and whose string is no object.
    Declaration,
    /// A name, and whether `{` has followed it.
    Name(bool),
}

pub(super) struct Scanner<'a> {
    text: Text<'a>,
    is_trig: bool,
    /// How many IRIs were mended, or `None` if they are to be left as they are.
    pub(super) mended: Option<u64>,
    /// The latest line on which a token was replaced, which moves the columns after it.
    pub(super) edited_line: u64,
    pub(super) line: u64,
    /// The text from byte `offset` on. It is handed over up to `given`, may be up to `ready`, and
    /// is scanned up to `scanned`.
    buffer: Vec<u8>,
    offset: u64,
    given: usize,
    ready: usize,
    scanned: usize,
    /// `None` if the line was too long to wait.
    line_start: Option<usize>,
    marks: VecDeque<(usize, Mark)>,
    comment: Option<Comment>,
    after: After,
    name: Vec<u8>,
    /// How many triple terms are open. The parser would build any depth, and then overflow the stack.
    nesting: usize,
    has_ended: bool,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(text: Text<'a>, is_trig: bool, is_lenient: bool) -> Self {
        Self {
            text,
            is_trig,
            mended: is_lenient.then_some(0),
            edited_line: 0,
            line: 1,
            buffer: Vec::new(),
            offset: 0,
            given: 0,
            ready: 0,
            scanned: 0,
            line_start: Some(0),
            marks: VecDeque::new(),
            comment: None,
            after: After::Other,
            name: Vec::new(),
            nesting: 0,
            has_ended: false,
        }
    }

    pub(super) fn next(&mut self) -> Result<Step<'_>> {
        loop {
            if let Some((_, mark)) = self.marks.pop_front_if(|(at, _)| *at == self.given) {
                return Ok(Step::Mark(mark));
            }
            let end = self.marks.front().map_or(self.ready, |(at, _)| self.ready.min(*at));
            if end > self.given {
                return Ok(Step::Text(&self.buffer[mem::replace(&mut self.given, end)..end]));
            }
            if self.has_ended {
                return Ok(Step::End);
            }
            self.read_on()?;
        }
    }

    /// The text from an offset on, if it was handed over lately.
    pub(super) fn text_from(&self, offset: u64) -> Option<&[u8]> {
        self.buffer.get(usize::try_from(offset.checked_sub(self.offset)?).ok()?..)
    }

    fn read_on(&mut self) -> Result<()> {
        let given = mem::take(&mut self.given);
        self.buffer.drain(..given);
        self.offset += given as u64;
        self.scanned -= given;
        self.line_start = self.line_start.and_then(|start| start.checked_sub(given));
        self.marks.iter_mut().for_each(|(at, _)| *at -= given);

        let unfinished = self.buffer.len() - self.scanned;
        if unfinished > MAX_TERM_BYTES + CHUNK {
            return Err(token_too_long().with_position(self.line, None));
        }
        // An unfinished token is scanned anew, so the steps must grow with it.
        let wanted = unfinished.max(CHUNK);
        self.has_ended = (&mut self.text).take(wanted as u64).read_to_end(&mut self.buffer)? == 0;
        while self.scanned < self.buffer.len() {
            let (token, length) = token(&self.buffer[self.scanned..]);
            if self.scanned + length == self.buffer.len() && !self.has_ended {
                break;
            }
            self.scan(token, self.scanned..self.scanned + length)?;
        }
        if self.has_ended {
            self.end_line(self.scanned)?;
        }
        let waits = |start: &usize| self.is_trig && self.scanned - start <= MAX_LINE_BYTES;
        self.ready = self.line_start.filter(waits).unwrap_or(self.scanned);
        Ok(())
    }

    fn scan(&mut self, token: Token, mut bytes: Range<usize>) -> Result<()> {
        if let Some(replacement) = self.replacement(token, &self.buffer[bytes.clone()]) {
            let end = bytes.start + replacement.len();
            self.buffer.splice(bytes.clone(), replacement.into_bytes());
            self.mended = self.mended.map(|count| count + u64::from(token == Token::Iri));
            (bytes.end, self.edited_line) = (end, self.line);
        }
        self.scanned = bytes.end;
        let text = &self.buffer[bytes.clone()];
        match token {
            Token::Space => return Ok(()),
            Token::Comment => {
                let names = text.strip_prefix(b"#!{").filter(|_| self.is_trig);
                let names = names.map(|names| String::from_utf8_lossy(names).into_owned());
                self.comment = names.map(|text| Comment { text, line: self.line });
                return Ok(());
            }
            Token::LineEnd => {
                self.end_line(bytes.end)?;
                self.line += 1;
                return Ok(());
            }
            Token::String if let Some(last) = memrchr2(b'\n', b'\r', text) => {
                self.line += count_lines(text);
                self.end_line(bytes.start + last + 1)?;
            }
            Token::Punctuation if text == b"<<(" => {
                self.nesting += 1;
                if self.nesting > MAX_TRIPLE_NESTING {
                    return Err(nested_too_deep().with_position(self.line, None));
                }
            }
            Token::Punctuation if text == b")>>" => self.nesting = self.nesting.saturating_sub(1),
            _ => {}
        }
        if self.is_trig {
            self.follow(token, bytes);
        }
        Ok(())
    }

    fn replacement(&self, token: Token, text: &[u8]) -> Option<String> {
        match token {
            Token::Tag => {
                let (tag, direction) = language::split(str::from_utf8(&text[1..]).ok()?);
                Some(format!("@{}", language::join(&disguised_tag(tag)?, direction)))
            }
            Token::Iri if self.mended.is_some() => mended_iri(text),
            _ => None,
        }
    }

    /// Notes the strings and the empty graphs that a token completes.
    fn follow(&mut self, token: Token, bytes: Range<usize>) {
        let text = &self.buffer[bytes.clone()];
        let declares =
            || [&b"prefix"[..], b"base", b"version"].iter().any(|it| text.eq_ignore_ascii_case(it));
        self.after = match (token, text, &self.after) {
            (_, [b'@' | b'^' | b'>', ..] | b")>>", After::StringAndLineEnd) => {
                self.marks.push_back((bytes.start, Mark::StringGoesOn));
                After::Other
            }
            (_, b"{", After::Name(false)) => After::Name(true),
            (_, b"}", After::Name(true)) => {
                let name = String::from_utf8_lossy(&self.name).into_owned();
                self.marks.push_back((bytes.end, Mark::EmptyGraph(name)));
                After::Other
            }
            (Token::Iri | Token::String, _, After::Declaration) => After::Other,
            (Token::String, ..) => After::String,
            (Token::Word, _, after) if *after == After::Declaration || declares() => {
                After::Declaration
            }
            (Token::Iri | Token::Word, ..) => {
                text.clone_into(&mut self.name);
                After::Name(false)
            }
            _ => After::Other,
        };
    }

    fn end_line(&mut self, end: usize) -> Result<()> {
        if self.after == After::String {
            self.marks.push_back((end, Mark::StringEndsLine));
            self.after = After::StringAndLineEnd;
        }
        let start = self.line_start.replace(end);
        let Some(comment) = self.comment.take() else { return Ok(()) };
        let start = start.ok_or_else(|| {
            let error = past_limit("a line with a tripleset comment must be under 30 MiB");
            error.with_position(self.line, None)
        })?;
        let place = self.marks.partition_point(|(at, _)| *at <= start);
        self.marks.insert(place, (start, Mark::Comment(Some(comment))));
        self.marks.push_back((end, Mark::Comment(None)));
        Ok(())
    }
}

/// The token that a text starts with, and its length. One that is never closed takes all the rest.
fn token(text: &[u8]) -> (Token, usize) {
    let run = |goes_on: fn(u8) -> bool| 1 + text[1..].iter().take_while(|it| goes_on(**it)).count();
    match text {
        [b' ' | b'\t', ..] => (Token::Space, run(|it| it == b' ' || it == b'\t')),
        [b'\r', b'\n', ..] => (Token::LineEnd, 2),
        [b'\r' | b'\n', ..] => (Token::LineEnd, 1),
        [b'#', ..] => (Token::Comment, memchr2(b'\r', b'\n', text).unwrap_or(text.len())),
        [b'"', b'"', b'"', ..] | [b'\'', b'\'', b'\'', ..] => (Token::String, string(text, 3)),
        [b'"' | b'\'', ..] => (Token::String, string(text, 1)),
        [b'<', b'<', b'(', ..] | [b')', b'>', b'>', ..] => (Token::Punctuation, 3),
        [b'<', b'<', ..] | [b')', b'>'] => (Token::Punctuation, 2),
        [b'<', ..] => (Token::Iri, memchr(b'>', text).map_or(text.len(), |end| end + 1)),
        [b'@', ..] => (Token::Tag, run(|it| it.is_ascii_alphanumeric() || it == b'-')),
        [b'A'..=b'Z' | b'a'..=b'z' | b'_' | b':' | 0x80.., ..] => (Token::Word, word(text)),
        _ => (Token::Punctuation, 1),
    }
}

fn string(text: &[u8], quotes: usize) -> usize {
    let mut at = quotes;
    while let Some(skipped) = text.get(at..).and_then(|rest| memchr2(text[0], b'\\', rest)) {
        at += skipped;
        if text[at..].starts_with(&text[..quotes]) {
            return at + quotes;
        }
        at += 1 + usize::from(text[at] == b'\\');
    }
    text.len()
}

fn word(text: &[u8]) -> usize {
    let mut at = 0;
    while let Some(byte) = text.get(at) {
        at += match byte {
            b'\\' => 2,
            b'-' | b'.' | b'%' | b'_' | b':' | 0x80.. => 1,
            _ if byte.is_ascii_alphanumeric() => 1,
            _ => break,
        };
    }
    at.min(text.len())
}

/// The token `<…>` that a text starts with, if percent-encoding changes it.
pub(super) fn mended_iri(text: &[u8]) -> Option<String> {
    let iri = str::from_utf8(&text.strip_prefix(b"<")?[..memchr(b'>', text)? - 1]).ok()?;
    let mut pieces = iri.split('\\');
    let mut unescaped = pieces.next()?.to_owned();
    for piece in pieces {
        let escape = piece.split_at_checked(if piece.starts_with('u') { 5 } else { 9 });
        let escape = escape.and_then(|(escape, rest)| {
            let code = u32::from_str_radix(escape.strip_prefix(['u', 'U'])?, 16).ok()?;
            Some((char::from_u32(code)?, rest))
        });
        let (character, rest) = escape.unwrap_or(('\\', piece));
        unescaped.push(character);
        unescaped.push_str(rest);
    }
    Some(format!("<{}>", percent_encoded(&unescaped)?))
}
