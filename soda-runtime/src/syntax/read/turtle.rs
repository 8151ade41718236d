//! Reads the Turtle family: Turtle, TriG, N3, N-Triples and N-Quads.

use std::cell::{Cell, RefCell};
use std::io::{self, Read};
use std::rc::Rc;

use oxrdf::{NamedOrBlankNode, Quad, Term};
use oxrdfio::{RdfFormat, ReaderQuadParser};

use super::comments::{Commented, Marks};
use super::{Base, Parser, Text, count_lines, from_library, library_parser, owned_prefixes};
use crate::error::Result;

pub(super) struct Turtle<'a> {
    quads: ReaderQuadParser<Counting<'a>>,
    line: Rc<Cell<u64>>,
    marks: Rc<RefCell<Marks>>,
}

impl<'a> Turtle<'a> {
    pub(super) fn new(format: RdfFormat, text: Text<'a>, base: &Base) -> Result<Self> {
        let line = Rc::new(Cell::new(1));
        let marks = Rc::default();
        let text: Box<dyn Read> = match format {
            RdfFormat::TriG => Box::new(Commented::new(text, Rc::clone(&marks))),
            _ => Box::new(text),
        };
        let text = Counting { text, line: Rc::clone(&line), unparsed_lines: 0 };
        Ok(Self { quads: library_parser(format, base)?.for_reader(text), line, marks })
    }
}

impl Parser for Turtle<'_> {
    fn next_quad(&mut self) -> Result<Option<Quad>> {
        self.quads.next().transpose().map_err(from_library)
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
