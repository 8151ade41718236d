//! Reads the Turtle family: Turtle, TriG, N3, N-Triples and N-Quads.

mod library;
mod scanner;

use oxrdf::vocab::xsd;
use oxrdf::{NamedOrBlankNode, Quad, Term};
use oxrdfio::RdfFormat;
use oxttl::TurtleSyntaxError;

use self::library::Library;
use self::scanner::{Comment, Mark, Scanner, Step, mended_iri};
use super::detect::better_format;
use super::terms::{LENIENT_REMEDY, reveal_tag};
use super::{Findings, Parser, Settings, Text, malformed};
use crate::error::{Error, Result, excerpt};

pub(super) struct Turtle<'a> {
    scanner: Scanner<'a>,
    library: Library,
    format: RdfFormat,
    /// The start of the text, by which to explain an error.
    head: Vec<u8>,
    /// The `#!{…}` comment of the line that is being parsed.
    comment: Option<Comment>,
    /// The comment of an earlier line that ended in a string, until that string's triple comes.
    comment_of_string: Option<Option<Comment>>,
}

impl<'a> Turtle<'a> {
    pub(super) fn new(format: RdfFormat, text: Text<'a>, settings: &Settings) -> Result<Self> {
        Ok(Self {
            head: text.head().to_vec(),
            scanner: Scanner::new(text, format == RdfFormat::TriG, settings.is_lenient),
            library: Library::new(format, &settings.base)?,
            format,
            comment: None,
            comment_of_string: None,
        })
    }

    /// Adds the place of an error, and its likely cause.
    fn explain(&self, error: &TurtleSyntaxError) -> Error {
        let (start, end) = (error.location().start, error.location().end);
        let (line, mut message) = (start.line + 1, excerpt(error.message()));
        if end.line > start.line {
            message += &format!(" (in the text up to line {})", end.line + 1);
        }
        let text = self.scanner.text_from(start.offset).unwrap_or_default();
        if self.format == RdfFormat::N3 && [b"<<", b"{|"].iter().any(|it| text.starts_with(*it)) {
            message += "; N3 has no triple terms: give its format as `ttl`";
        } else if let Some(format) = better_format(self.format, &self.head, line) {
            let extension = format.file_extension();
            message += &format!("; it looks like {format}: give its format as `{extension}`");
        } else if mended_iri(text).is_some() {
            message += &format!("; {LENIENT_REMEDY}");
        }
        let column = (line > self.scanner.edited_line).then_some(start.column + 1);
        malformed(message).with_position(line, column)
    }

    /// The names in the text after `#!{`.
    fn names(&self, comment: &str) -> Result<Vec<NamedOrBlankNode>> {
        let (list, rest) = comment.split_once('}').ok_or_else(|| malformed("`}` is missing"))?;
        match rest.trim() {
            rest if !rest.is_empty() && !rest.starts_with("# ") => {
                Err(malformed(format!("unexpected `{}` after `}}`", excerpt(rest))))
            }
            _ if list.trim().is_empty() => Ok(Vec::new()),
            _ => self.library.resolve(list),
        }
    }
}

impl Parser for Turtle<'_> {
    fn next_quad(&mut self, findings: &mut Findings) -> Result<Option<Quad>> {
        loop {
            if let Some(quad) = self.library.next() {
                return Ok(Some(reveal_tag(quad.map_err(|error| self.explain(&error))??)));
            }
            if self.library.is_end() {
                findings.mended_iris = self.scanner.mended.unwrap_or(0);
                return Ok(None);
            }
            match self.scanner.next()? {
                Step::Text(text) => self.library.feed(text),
                Step::End => self.library.end(),
                Step::Mark(Mark::Comment(comment)) => self.comment = comment,
                Step::Mark(Mark::StringEndsLine) => {
                    self.comment_of_string = Some(self.comment.clone());
                }
                Step::Mark(Mark::StringGoesOn) => self.comment_of_string = None,
                Step::Mark(Mark::EmptyGraph(name)) => {
                    let mut names = self.library.resolve(&name)?.into_iter();
                    names.try_for_each(|name| findings.empty_graph(name))?;
                }
            }
        }
    }

    fn triplesets(&mut self, object: &Term) -> Result<Vec<NamedOrBlankNode>> {
        // The triples that one token completes come in any order, but only one has a string.
        let is_string = matches!(object, Term::Literal(it) if it.datatype() == xsd::STRING);
        let earlier = self.comment_of_string.take_if(|_| is_string);
        let Some(comment) = earlier.as_ref().unwrap_or(&self.comment) else {
            return Ok(Vec::new());
        };
        self.names(&comment.text).map_err(|error| {
            error.context("malformed tripleset comment").with_position(comment.line, None)
        })
    }

    fn line(&self) -> u64 {
        self.scanner.line
    }

    fn prefixes(&self) -> Vec<(String, String)> {
        let prefixes = self.library.prefixes().into_iter();
        prefixes.map(|(prefix, namespace)| (prefix.into(), namespace.into())).collect()
    }
}
