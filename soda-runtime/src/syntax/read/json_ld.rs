//! Reads JSON-LD, and refuses what its algorithms would drop in silence.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::{thread, vec};

use memchr::memmem;
use oxrdf::{GraphName, Literal, NamedNode, NamedNodeRef, NamedOrBlankNode, Quad, Term};
use oxrdfio::RdfParser;
use tempfile::SpooledTempFile;

use super::detect::JSON_LD;
use super::json_outline::{Piece, outline};
use super::{
    Base, Parser, Text, count_lines, from_library, library_parser, malformed, owned_prefixes,
};
use crate::error::{Error, Result, excerpt};

/// The size past which a document waits in a temporary file.
const IN_MEMORY_BYTES: usize = 8 << 20;

pub(super) struct JsonLd {
    document: SpooledTempFile,
    parser: RdfParser,
    stack_bytes: usize,
    pieces: vec::IntoIter<Piece>,
    /// Where in the document `filler` is put in.
    empty_graphs: Vec<u64>,
    filler: String,
    quads: vec::IntoIter<Quad>,
    prefixes: Vec<(String, String)>,
    line: u64,
}

/// An error, and the JSON string that caused it. The library knows no place for these.
struct Fault(Error, Option<String>);

impl JsonLd {
    pub(super) fn new(mut text: Text<'_>, base: Base, filler: &NamedNode) -> Result<Self> {
        let mut document = SpooledTempFile::new(IN_MEMORY_BYTES);
        io::copy(&mut text, &mut document)?;
        document.rewind()?;
        let outline = outline(&mut document)?;
        Ok(Self {
            document,
            // A strict parser skips bad terms; a lenient one passes them on, to be refused.
            parser: library_parser(JSON_LD, &base)?.lenient(),
            stack_bytes: outline.stack_bytes,
            pieces: outline.pieces.into_iter(),
            empty_graphs: outline.empty_graphs,
            filler: format!(r#"{{"@id": "{0}", "@type": "{0}"}}"#, filler.as_str()),
            quads: vec::IntoIter::default(),
            prefixes: Vec::new(),
            line: 1,
        })
    }

    /// Appends a part of the document, with a filler in each empty graph.
    fn copy(&mut self, bytes: &Range<u64>, json: &mut Vec<u8>) -> Result<()> {
        let mut from = self.document.seek(SeekFrom::Start(bytes.start))?;
        let later = &self.empty_graphs[self.empty_graphs.partition_point(|&at| at < from)..];
        for &to in later.iter().take_while(|at| bytes.contains(at)) {
            (&mut self.document).take(to - from).read_to_end(json)?;
            json.extend_from_slice(self.filler.as_bytes());
            from = to;
        }
        (&mut self.document).take(bytes.end - from).read_to_end(json)?;
        Ok(())
    }

    fn read_piece(&mut self, piece: &Piece) -> Result<()> {
        self.line = piece[piece.len() / 2].line;
        let (mut json, mut starts) = (Vec::new(), Vec::new());
        for span in piece {
            starts.push((json.len(), span.line));
            self.copy(&span.bytes, &mut json)?;
        }
        let (parser, prefixes) = (self.parser.clone(), &mut self.prefixes);
        let expansion = thread::scope(|scope| {
            let thread =
                thread::Builder::new().name("soda-json-ld".into()).stack_size(self.stack_bytes);
            thread.spawn_scoped(scope, || expand(parser, &json, prefixes)).map(|it| it.join())
        })?;
        let Fault(error, culprit) = match expansion {
            Ok(Ok(quads)) => {
                self.quads = quads.into_iter();
                return Ok(());
            }
            Ok(Err(fault)) => fault,
            Err(_) => Fault(malformed("this JSON is not valid JSON-LD"), None),
        };
        let line = culprit.and_then(|culprit| {
            let at = find_string(&json, &culprit)?;
            let (start, line) = starts.into_iter().rfind(|(start, _)| *start <= at)?;
            Some(line + count_lines(&json[start..at]))
        });
        Err(error.with_position(line.unwrap_or(self.line), None))
    }
}

impl Parser for JsonLd {
    fn next_quad(&mut self) -> Result<Option<Quad>> {
        while self.quads.len() == 0 {
            let Some(piece) = self.pieces.next() else { break };
            self.read_piece(&piece)?;
        }
        Ok(self.quads.next())
    }

    fn line(&self) -> u64 {
        self.line
    }

    fn prefixes(&self) -> Vec<(String, String)> {
        self.prefixes.clone()
    }
}

fn expand(
    parser: RdfParser,
    json: &[u8],
    prefixes: &mut Vec<(String, String)>,
) -> Result<Vec<Quad>, Fault> {
    let remote = Arc::new(OnceLock::new());
    let asked = Arc::clone(&remote);
    let mut parser = parser.for_slice(json).with_document_loader(move |url| {
        asked.get_or_init(|| url.to_owned());
        Err("nothing is fetched".into())
    });
    let quads = parser.by_ref().map(|quad| match (quad, remote.get()) {
        (_, Some(url)) => {
            let message = format!(
                "the remote context <{}> is not fetched: put it inline, as the value of \"@context\"",
                excerpt(url)
            );
            Err(Fault(malformed(message), Some(url.clone())))
        }
        (Ok(quad), None) => checked(quad),
        (Err(error), None) => Err(Fault(from_library(error.into()), None)),
    });
    let quads = quads.collect();
    *prefixes = owned_prefixes(parser.prefixes());
    quads
}

/// Does the checks that a lenient parser leaves out.
fn checked(mut quad: Quad) -> Result<Quad, Fault> {
    let key = quad.predicate.as_str();
    if !key.contains(':') {
        let remedy = "map it in \"@context\", add a \"@vocab\", or map it to null to leave it out";
        return Err(refuse(
            key,
            format!("is a key with no IRI, so its values would be lost: {remedy}"),
        ));
    }
    check_iri(quad.predicate.as_ref())?;
    if let NamedOrBlankNode::NamedNode(iri) = &quad.subject {
        check_iri(iri.as_ref())?;
    }
    if let GraphName::NamedNode(iri) = &quad.graph_name {
        check_iri(iri.as_ref())?;
    }
    match &mut quad.object {
        Term::NamedNode(iri) => check_iri(iri.as_ref())?,
        Term::Literal(literal) => match literal.language() {
            Some(tag) => {
                *literal = Literal::new_language_tagged_literal(literal.value(), tag)
                    .map_err(|cause| refuse(tag, format!("is not a language tag: {cause}")))?;
            }
            None => check_iri(literal.datatype())?,
        },
        Term::BlankNode(_) => {}
    }
    Ok(quad)
}

fn check_iri(iri: NamedNodeRef<'_>) -> Result<(), Fault> {
    let iri = iri.as_str();
    NamedNodeRef::new(iri).map(drop).map_err(|cause| {
        let remedy = if iri.contains(':') { "" } else { "; give the document a base" };
        refuse(iri, format!("is not an absolute IRI: {cause}{remedy}"))
    })
}

fn refuse(text: &str, reason: String) -> Fault {
    Fault(malformed(format!("{:?} {reason}", excerpt(text))), Some(text.to_owned()))
}

/// Where the string is that expanded to `text`, or failing that, one that ends as it does.
fn find_string(json: &[u8], text: &str) -> Option<usize> {
    let local = text.rsplit(['/', '#', ':']).next().unwrap_or(text);
    [format!("\"{text}\""), format!("{local}\"")]
        .iter()
        .find_map(|it| memmem::find(json, it.as_bytes()))
}
