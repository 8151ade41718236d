//! Reads the Turtle family: Turtle, TriG, N3, N-Triples and N-Quads.

use std::cell::{Cell, RefCell};
use std::io::{self, Read};
use std::rc::Rc;

use oxrdf::{NamedNode, NamedOrBlankNode, Quad, Term};
use oxrdfio::{RdfFormat, ReaderQuadParser};

use super::comments::{Commented, Marks};
use super::detect::better_format;
use super::{
    Base, Parser, Text, count_lines, from_library, library_parser, malformed, owned_prefixes,
};
use crate::error::{Error, Position, Result};

/// How the parser's message starts if it has met a token of a later Turtle.
const RDF_1_2: [&str; 3] = ["<<", "{| ", "VERSION "];

pub(super) struct Turtle<'a> {
    quads: ReaderQuadParser<Counting<'a>>,
    line: Rc<Cell<u64>>,
    marks: Rc<RefCell<Marks>>,
    format: RdfFormat,
    /// The start of the text, by which to explain an error.
    head: Vec<u8>,
}

impl<'a> Turtle<'a> {
    pub(super) fn new(
        format: RdfFormat,
        text: Text<'a>,
        base: &Base,
        filler: &NamedNode,
    ) -> Result<Self> {
        let line = Rc::new(Cell::new(1));
        let (marks, head) = (Rc::default(), text.head().to_vec());
        let text: Box<dyn Read> = match format {
            RdfFormat::TriG => Box::new(Commented::new(text, Rc::clone(&marks), filler)),
            _ => Box::new(text),
        };
        let text = Counting { text, line: Rc::clone(&line), unparsed_lines: 0 };
        let quads = library_parser(format, base)?.for_reader(text);
        Ok(Self { quads, line, marks, format, head })
    }

    /// Adds the likely cause of an error, and leaves out a column that a filler may have moved.
    fn explained(&self, error: Error) -> Error {
        let Some(Position { line, column }) = error.position() else { return error };
        let message = error.to_string();
        let remedy = if RDF_1_2.iter().any(|token| message.starts_with(token)) {
            Some("this is RDF 1.2 or RDF-star, and only RDF 1.1 is read".to_owned())
        } else {
            better_format(self.format, &self.head, line).map(|it| {
                format!("it looks like {it}: give its format as `{}`", it.file_extension())
            })
        };
        let error = remedy.map_or(error, |remedy| malformed(format!("{message}; {remedy}")));
        error.with_position(line, column.filter(|_| !self.marks.borrow().is_filled))
    }
}

impl Parser for Turtle<'_> {
    fn next_quad(&mut self) -> Result<Option<Quad>> {
        self.quads.next().transpose().map_err(|error| self.explained(from_library(error)))
    }

    fn triplesets(&mut self, object: &Term) -> Result<Vec<NamedOrBlankNode>> {
        let comment = self.marks.borrow_mut().comment_of(object);
        let namespace = |prefix: &str| Some(self.quads.prefixes().find(|it| it.0 == prefix)?.1);
        comment.map_or(Ok(Vec::new()), |comment| comment.resolve(self.quads.base_iri(), namespace))
    }

    fn line(&self) -> u64 {
        self.line.get()
    }

    fn prefixes(&self) -> Vec<(String, String)> {
        owned_prefixes(self.quads.prefixes())
    }
}

/// Knows the line on which the latest read started. A token that is too long spans that place.
struct Counting<'a> {
    text: Box<dyn Read + 'a>,
    line: Rc<Cell<u64>>,
    unparsed_lines: u64,
}

impl Read for Counting<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.text.read(buffer)?;
        if count > 0 {
            self.line.set(self.line.get() + self.unparsed_lines);
            self.unparsed_lines = count_lines(&buffer[..count]);
        }
        Ok(count)
    }
}
