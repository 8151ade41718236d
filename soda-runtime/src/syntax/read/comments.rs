//! Finds the `#!{…}` comments of TriG, which name the triplesets of the triples on their line.
//!
//! The parser drops comments, and tells no line for a triple. But it gives all the triples that it
//! can before it reads on, so it is fed each line that has such a comment on its own.
//!
//! Nor does the parser tell of a graph without triples, so each such graph gets a filler.

use std::cell::RefCell;
use std::io::{self, Read};
use std::rc::Rc;

use oxiri::Iri;
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, NamedNode, NamedOrBlankNode, Term};

use super::text::CHUNK;
use super::{malformed, past_limit};
use crate::error::{Error, Result, excerpt};
use crate::limits::MAX_TERM_BYTES;

/// A longer line is passed on before its end is known, and so cannot have a comment.
const MAX_LINE_BYTES: usize = 2 * MAX_TERM_BYTES;

/// The names in one comment, as they are written.
pub(super) struct Comment {
    line: u64,
    names: Vec<String>,
}

/// The comments that the next triples of the parser fall under.
#[derive(Default)]
pub(super) struct Marks {
    current: Option<Rc<Comment>>,
    /// For a triple whose object is a string on an earlier line. The parser holds such a
    /// triple back until it has seen that no tag or datatype follows.
    late: Option<Option<Rc<Comment>>>,
    /// Whether the line has got a filler, so that the parser's columns are not the document's.
    pub(super) is_filled: bool,
}

impl Marks {
    /// The comment of the triple that the parser has just given. Those that one token completes
    /// come in any order, but only a late one has a string as its object.
    pub(super) fn comment_of(&mut self, object: &Term) -> Option<Rc<Comment>> {
        let is_string = matches!(object, Term::Literal(it) if it.datatype() == xsd::STRING);
        self.late.take_if(|_| is_string).unwrap_or_else(|| self.current.clone())
    }
}

/// Passes TriG on in pieces, and keeps the [`Marks`] in step with them.
pub(super) struct Commented<R> {
    text: R,
    marks: Rc<RefCell<Marks>>,
    /// The triple that is put into each empty graph.
    filler: String,
    scanner: Scanner,
    buffer: Vec<u8>,
    /// `buffer[served..ready]` is the rest of the current piece, and up to `scanned` comes `next`.
    served: usize,
    ready: usize,
    scanned: usize,
    next: Option<Result<Marks>>,
    has_ended: bool,
}

impl<R: Read> Commented<R> {
    pub(super) fn new(text: R, marks: Rc<RefCell<Marks>>, filler: &NamedNode) -> Self {
        let filler = format!("{filler} a {filler}");
        let (scanner, buffer, served, ready, scanned, next, has_ended) = Default::default();
        Self { text, marks, filler, scanner, buffer, served, ready, scanned, next, has_ended }
    }

    /// Makes a piece ready: one line that has marks, or a run of lines that have none.
    fn advance(&mut self) -> Result<()> {
        while self.next.is_none() && self.ready == self.served {
            self.fill()?;
            if self.buffer.is_empty() {
                return Ok(());
            }
            while self.next.is_none()
                && let Some(end) = self.line_end()
            {
                let (marks, length) = self.scanner.line(&self.buffer[self.scanned..end]);
                let length = length + self.fill_empty_graphs();
                (self.next, self.scanned) = (marks.transpose(), self.scanned + length);
                if self.next.is_none() {
                    self.ready = self.scanned;
                }
            }
        }
        let own = self.next.take_if(|_| self.ready == self.served).transpose()?;
        if own.is_some() {
            self.ready = self.scanned;
        }
        let (own, mut marks) = (own.unwrap_or_default(), self.marks.borrow_mut());
        *marks = Marks { late: own.late.or(marks.late.take()), ..own };
        Ok(())
    }

    /// Puts fillers into the line that was just scanned, and tells how much longer it is then.
    fn fill_empty_graphs(&mut self) -> usize {
        if self.scanner.empty_graphs.is_empty() {
            return 0;
        }
        let (mut filled, mut from) = (Vec::new(), self.scanned);
        for to in self.scanner.empty_graphs.drain(..).map(|at| self.scanned + at) {
            filled.extend_from_slice(&self.buffer[from..to]);
            filled.extend_from_slice(self.filler.as_bytes());
            from = to;
        }
        let added = filled.len() - (from - self.scanned);
        self.buffer.splice(self.scanned..from, filled);
        added
    }

    /// Drops what was served, and reads on until there is a line.
    fn fill(&mut self) -> io::Result<()> {
        if self.line_end().is_some() {
            return Ok(());
        }
        self.buffer.drain(..self.served);
        (self.served, self.ready, self.scanned) = (0, 0, 0);
        while !self.has_ended && self.line_end().is_none() {
            let wanted = CHUNK.max(self.buffer.len());
            self.has_ended =
                (&mut self.text).take(wanted as u64).read_to_end(&mut self.buffer)? < wanted;
        }
        Ok(())
    }

    /// Where the next line ends, or as much of it as is held back.
    fn line_end(&self) -> Option<usize> {
        let rest = &self.buffer[self.scanned..];
        let end = match memchr::memchr2(b'\n', b'\r', rest) {
            Some(at) if rest[at..].starts_with(b"\r\n") => Some(at + 2),
            Some(at) if rest[at] == b'\n' || at + 1 < rest.len() => Some(at + 1),
            _ if self.has_ended || rest.len() > MAX_LINE_BYTES => Some(rest.len()),
            _ => None,
        };
        end.filter(|&end| end > 0).map(|end| self.scanned + end)
    }
}

impl<R: Read> Read for Commented<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.served == self.ready {
            self.advance()?;
        }
        let count = (&self.buffer[self.served..self.ready]).read(buffer)?;
        self.served += count;
        Ok(count)
    }
}

/// Knows just enough of TriG to tell a comment from a string or an IRI.
#[derive(Default)]
struct Scanner {
    ended_lines: u64,
    /// What closes the token that the text so far ends in.
    open: Option<&'static [u8]>,
    /// Whether the current line was too long to be held back.
    is_split: bool,
    /// If the last token is a string: the comment of the line where it ends.
    string: Option<Option<Rc<Comment>>>,
    /// Whether the last token is `{`.
    is_after_brace: bool,
    /// Where on the current line there is a `}` that follows a `{`.
    empty_graphs: Vec<usize>,
}

impl Scanner {
    /// The marks of a line, if it needs any, and how much of it was scanned.
    fn line(&mut self, line: &[u8]) -> (Result<Option<Marks>>, usize) {
        let is_whole =
            line.len() <= MAX_LINE_BYTES || line.ends_with(b"\n") || line.ends_with(b"\r");
        // What is left of a split line lets a token that starts before the cut be told apart.
        let end = if is_whole { line.len() } else { line.len() - "'''".len() };
        let (mut at, mut first, mut ends_in_string, mut comment) = (0, None, None, None);
        while at < end {
            if let Some(closer) = self.open {
                at = memchr::memchr2(closer[0], b'\\', &line[at..end]).map_or(end, |it| at + it);
                if line[at..].starts_with(closer) {
                    (self.open, at) = (None, at + closer.len());
                    first.get_or_insert(closer[0]);
                    ends_in_string = Some(closer != b">");
                } else if at < end {
                    at += 1 + usize::from(line[at] == b'\\');
                }
                continue;
            }
            let rest = &line[at..];
            self.open = match rest {
                [b' ' | b'\t' | b'\n' | b'\r', ..] => None,
                [b'#', ..] => {
                    (comment, at) = (rest.strip_prefix(b"#!{"), line.len());
                    self.open = (!is_whole).then_some(b"\n");
                    break;
                }
                [b'"', b'"', b'"', ..] => Some(b"\"\"\""),
                [b'\'', b'\'', b'\'', ..] => Some(b"'''"),
                [b'"', ..] => Some(b"\""),
                [b'\'', ..] => Some(b"'"),
                [b'<', ..] => Some(b">"),
                _ => {
                    first.get_or_insert(rest[0]);
                    ends_in_string = Some(false);
                    let length = plain_len(rest, end - at).min(rest.len());
                    self.note_braces(&rest[..length], at);
                    at += length;
                    continue;
                }
            };
            self.is_after_brace &= self.open.is_none();
            at += self.open.map_or(1, <[u8]>::len);
        }
        let (number, was_split) = (self.ended_lines + 1, self.is_split);
        self.is_split = !is_whole;
        self.ended_lines += u64::from(is_whole);
        let comment = comment.map(|text| match was_split || !is_whole {
            true => Err(past_limit("a line with a tripleset comment must be under 30 MiB")),
            false => names(text).map(|names| Rc::new(Comment { line: number, names })),
        });
        let marks = comment.transpose().map_err(|error| error.with_position(number, None));
        (marks.map(|current| self.marks(current, first, ends_in_string)), at.min(line.len()))
    }

    /// Finds the empty graphs that end in some names and punctuation, which start at `offset`.
    fn note_braces(&mut self, plain: &[u8], offset: usize) {
        let was_after_brace = self.is_after_brace;
        let ends_in_brace =
            |text: &[u8]| text.trim_ascii_end().last().map_or(was_after_brace, |it| *it == b'{');
        let ends = memchr::memchr_iter(b'}', plain).filter(|&at| ends_in_brace(&plain[..at]));
        self.empty_graphs.extend(ends.map(|at| offset + at));
        self.is_after_brace = ends_in_brace(plain);
    }

    /// `first` starts the first token that ends on the line.
    fn marks(
        &mut self,
        current: Option<Rc<Comment>>,
        first: Option<u8>,
        ends_in_string: Option<bool>,
    ) -> Option<Marks> {
        let late = first.and_then(|first| self.string.take().filter(|_| !b"@^".contains(&first)));
        if ends_in_string == Some(true) {
            self.string = Some(current.clone());
        }
        let is_filled = !self.empty_graphs.is_empty();
        let is_marked = current.is_some() || matches!(late, Some(Some(_))) || is_filled;
        is_marked.then_some(Marks { current, late, is_filled })
    }
}

/// The length of the names, numbers and punctuation at the start of a text, looking no further
/// than `limit` but for an escape.
fn plain_len(text: &[u8], limit: usize) -> usize {
    let is_special = |byte: &u8| matches!(byte, b'#' | b'"' | b'\'' | b'<' | b'\\');
    match text[0] {
        b'\\' => 2,
        _ => text[..limit].iter().position(is_special).unwrap_or(limit),
    }
}

/// Splits what follows `#!{` into names.
fn names(text: &[u8]) -> Result<Vec<String>> {
    let text = str::from_utf8(text).map_err(|_| bad_comment("it is not valid UTF-8"))?;
    let (mut rest, mut names) = (text.trim(), Vec::new());
    while !(names.is_empty() && rest.starts_with('}')) {
        let mut is_escaped = false;
        let ends_name = |it: char| {
            let ends = !is_escaped && (it.is_whitespace() || it == ',' || it == '}');
            is_escaped = !is_escaped && it == '\\';
            ends
        };
        let end = if rest.starts_with('<') {
            rest.find('>').map(|at| at + 1)
        } else {
            rest.find(ends_name)
        };
        let (name, after) = rest.split_at(end.unwrap_or(rest.len()));
        if !name.contains([':', '<']) {
            let found =
                if name.is_empty() { "nothing".into() } else { format!("`{}`", excerpt(name)) };
            return Err(bad_comment(format!(
                "expected an IRI, a prefixed name or a blank node, found {found}"
            )));
        }
        names.push(name.to_owned());
        rest = after.trim_start();
        match rest.strip_prefix(',') {
            Some(after) => rest = after.trim_start(),
            None => break,
        }
    }
    match rest.strip_prefix('}').map(str::trim_start) {
        Some(after) if after.is_empty() || after.starts_with("# ") => Ok(names),
        Some(after) => Err(bad_comment(format!("unexpected `{}` after `}}`", excerpt(after)))),
        None => Err(bad_comment("expected `,` or `}`")),
    }
}

impl Comment {
    /// The triplesets, under a base and the prefixes that `namespace` knows.
    pub(super) fn resolve<'a>(
        &self,
        base: Option<&str>,
        namespace: impl Fn(&str) -> Option<&'a str>,
    ) -> Result<Vec<NamedOrBlankNode>> {
        let resolve = |name: &str| -> Result<NamedOrBlankNode, String> {
            if let Some(label) = name.strip_prefix("_:") {
                return BlankNode::new(label).map(Into::into).map_err(|error| error.to_string());
            }
            let iri = match name.strip_prefix('<') {
                Some(iri) => {
                    let iri = unescape(iri.strip_suffix('>').ok_or("`>` is missing")?);
                    let resolved =
                        base.map(|base| Iri::parse(base)?.resolve(&iri).map(Iri::into_inner));
                    resolved.unwrap_or(Ok(iri)).map_err(|error| error.to_string())?
                }
                None => {
                    let (prefix, local) = name.split_once(':').unwrap_or((name, ""));
                    let namespace = namespace(prefix).ok_or("its prefix is not declared")?;
                    [namespace, &local.replace('\\', "")].concat()
                }
            };
            NamedNode::new(iri).map(Into::into).map_err(|error| error.to_string())
        };
        let located = |name: &String| {
            resolve(name).map_err(|cause| {
                bad_comment(format!("`{}`: {cause}", excerpt(name))).with_position(self.line, None)
            })
        };
        self.names.iter().map(located).collect()
    }
}

/// Replaces `\u` and `\U` escapes. One that is malformed stays, and makes the IRI so.
fn unescape(iri: &str) -> String {
    let mut pieces = iri.split('\\');
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let length = if piece.starts_with('u') { 5 } else { 9 };
        let escape = piece.split_at_checked(length).and_then(|(escape, rest)| {
            let digits = escape.strip_prefix(['u', 'U']).filter(|it| !it.starts_with('+'))?;
            let code = u32::from_str_radix(digits, 16).ok()?;
            Some((char::from_u32(code)?, rest))
        });
        let (character, rest) = escape.unwrap_or(('\\', piece));
        text.push(character);
        text.push_str(rest);
    }
    text
}

fn bad_comment(cause: impl std::fmt::Display) -> Error {
    malformed(format!("malformed tripleset comment: {cause}"))
}
