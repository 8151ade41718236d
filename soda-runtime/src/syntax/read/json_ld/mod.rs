//! Reads JSON-LD, in a document of its own or in the scripts of an HTML page.
//!
//! oxjsonld 0.2.7 is not used: it applies the context of a type wrongly inside maps, takes large
//! integers for doubles, and tells neither what it drops nor where an error is.

mod expand;
mod html;
mod item;
mod outline;
mod quads;

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::{mem, vec};

use oxrdf::{GraphName, Quad};
use tempfile::SpooledTempFile;

use self::outline::{Outline, Piece};
use super::{Findings, Parser, Settings, Text, count_lines};
use crate::error::{Result, excerpt};
use crate::stack;
use crate::syntax::context::Processor;
use crate::syntax::json::Json;
use crate::syntax::malformed;

/// The size past which a document waits in a temporary file.
const IN_MEMORY_BYTES: usize = 8 << 20;
/// What a level of JSON takes of the stack, with room for a debug build.
const STACK_BYTES_PER_LEVEL: usize = 24 << 10;

pub(super) struct JsonLd {
    document: SpooledTempFile,
    pieces: vec::IntoIter<Piece>,
    stack_bytes: usize,
    converter: Converter,
    quads: vec::IntoIter<Quad>,
    line: u64,
}

/// Turns JSON into statements, and keeps what lasts from one piece of a document to the next.
struct Converter {
    processor: Processor,
    has_base: bool,
    is_strict: bool,
    is_lenient: bool,
    /// The place of the value at hand in its piece, for errors.
    offset: usize,
    quads: Vec<Quad>,
    blank_nodes: u64,
    findings: Findings,
    /// Whether anything so far has shown that the JSON is meant as JSON-LD.
    has_keywords: bool,
}

impl JsonLd {
    pub(super) fn new(mut text: Text<'_>, settings: Settings) -> Result<Self> {
        let mut document = SpooledTempFile::new(IN_MEMORY_BYTES);
        io::copy(&mut text, &mut document)?;
        document.rewind()?;
        let mut outline = Outline::default();
        outline.add(&mut document, 0, 1)?;
        Ok(Self::of(document, outline, settings))
    }

    /// The scripts of a page are one document, as far as blank nodes go.
    pub(super) fn in_page(text: Text<'_>, mut settings: Settings) -> Result<Self> {
        let (mut document, mut outline) =
            (SpooledTempFile::new(IN_MEMORY_BYTES), Outline::default());
        let page = html::Page::read(text)?;
        for (script, line) in page.scripts {
            outline.add(&page.html[script.clone()], script.start as u64, line)?;
        }
        document.write_all(&page.html)?;
        if let Some(href) = page.base {
            let base = settings.base.as_ref().map(|base| base.resolve(&href));
            settings.base = base.unwrap_or_else(|| href.parse()).ok().or(settings.base);
        }
        Ok(Self::of(document, outline, settings))
    }

    fn of(document: SpooledTempFile, outline: Outline, settings: Settings) -> Self {
        let converter = Converter {
            has_base: settings.base.is_some(),
            processor: Processor::new(settings.contexts, settings.base.map(|it| it.into_inner())),
            is_strict: settings.is_strict,
            is_lenient: settings.is_lenient,
            offset: 0,
            quads: Vec::new(),
            blank_nodes: 0,
            findings: Findings::default(),
            has_keywords: false,
        };
        let stack_bytes = outline.depth * STACK_BYTES_PER_LEVEL;
        let (pieces, quads) = (outline.pieces.into_iter(), vec::IntoIter::default());
        Self { document, pieces, stack_bytes, converter, quads, line: 1 }
    }

    fn read_piece(&mut self, piece: &Piece) -> Result<Vec<Quad>> {
        self.line = piece[piece.len() / 2].line;
        let (mut text, mut starts) = (Vec::new(), Vec::new());
        for span in piece {
            starts.push((text.len(), span.line));
            self.document.seek(SeekFrom::Start(span.bytes.start))?;
            (&mut self.document).take(span.bytes.end - span.bytes.start).read_to_end(&mut text)?;
        }
        stack::with_room(self.stack_bytes, || self.converter.read(&text))?.map_err(|error| {
            let offset = self.converter.offset.min(text.len());
            let (start, line) = starts.into_iter().rfind(|it| it.0 <= offset).unwrap_or_default();
            error.with_position(line + count_lines(&text[start..offset]), None)
        })
    }
}

impl Parser for JsonLd {
    fn next_quad(&mut self, findings: &mut Findings) -> Result<Option<Quad>> {
        while self.quads.len() == 0 {
            let Some(piece) = self.pieces.next() else {
                *findings = mem::take(&mut self.converter.findings);
                if !self.converter.has_keywords && !findings.left_out.is_empty() {
                    return Err(malformed(
                        "this is plain JSON, whose keys have no IRIs: give it a \"@context\"",
                    ));
                }
                break;
            };
            self.quads = self.read_piece(&piece)?.into_iter();
            self.converter.has_keywords |= self.quads.len() > 0;
        }
        Ok(self.quads.next())
    }

    fn line(&self) -> u64 {
        self.line
    }

    fn prefixes(&self) -> Vec<(String, String)> {
        self.converter.processor.prefixes.clone().into_iter().collect()
    }
}

impl Converter {
    fn read(&mut self, text: &[u8]) -> Result<Vec<Quad>> {
        let json = Json::parse(text)?;
        let items = self.expand_document(&json)?;
        self.graph(items, &GraphName::DefaultGraph)?;
        Ok(mem::take(&mut self.quads))
    }

    fn leave_out_key(&mut self, key: &str) -> Result<()> {
        let reason = "is a key with no IRI: map it in \"@context\", add a \"@vocab\", or map it to \
                      null to leave it out";
        self.leave_out(key, reason)
    }

    /// Counts something that JSON-LD defines as no data, or if reading is strict refuses it.
    fn leave_out(&mut self, what: &str, reason: &str) -> Result<()> {
        if self.is_strict {
            return Err(malformed(format!("{:?} {reason}", excerpt(what))));
        }
        self.findings.leave_out(what);
        Ok(())
    }
}
