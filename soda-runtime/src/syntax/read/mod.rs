//! Documents, and the statements read from them.

mod comments;
mod detect;
mod entities;
mod json_ld;
mod json_outline;
mod text;
mod turtle;
mod xml;
mod xml_literal;

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

use oxiri::Iri;
use oxrdf::{BlankNode, GraphName, NamedNode, NamedOrBlankNode, Quad, Term};
use oxrdfio::{RdfFormat, RdfParseError, RdfParser};
use percent_encoding::{AsciiSet, CONTROLS, percent_encode};
use siphasher::sip128::SipHasher13;

use self::text::Text;
pub use self::text::read_text;
use crate::error::{Error, ErrorKind, Position, Result, excerpt};
use crate::limits::check_term;

type Base = Option<Iri<String>>;

/// An RDF document to be read: a file or any stream of bytes.
///
/// It may be packed with gzip, and in UTF-8, UTF-16 or the encoding that its XML declares. Unless
/// a [format](Self::format) is given, the name's extension and the content decide. The blank
/// nodes of two documents never meet, whatever their labels.
///
/// ```
/// use soda_runtime::syntax::Document;
///
/// let text = "@prefix ex: <ns#> . <ann> ex:knows <bob> .";
/// let mut statements = Document::reader(text.as_bytes()).base("http://example.org/").quads()?;
/// assert_eq!(statements.next().unwrap()?.subject.to_string(), "<http://example.org/ann>");
/// assert_eq!(statements.prefixes(), [("ex".into(), "http://example.org/ns#".into())]);
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[must_use]
pub struct Document<'a> {
    input: Input<'a>,
    name: Option<String>,
    format: Option<RdfFormat>,
    base: Option<String>,
    graph: GraphName,
    triplesets: Vec<NamedOrBlankNode>,
    salt: u128,
    progress: Option<Box<dyn FnMut(u64) + 'a>>,
}

enum Input<'a> {
    File(PathBuf),
    Reader(Box<dyn Read + 'a>),
}

impl<'a> Document<'a> {
    /// A file, which is opened when reading starts. Its URL is the default base.
    pub fn file(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        Self::new(Input::File(path.to_owned())).name(path.display().to_string())
    }

    /// A stream, which need not be buffered.
    pub fn reader(reader: impl Read + 'a) -> Self {
        Self::new(Input::Reader(Box::new(reader)))
    }

    fn new(input: Input<'a>) -> Self {
        // Not `fastrand`, which an application may have seeded.
        let salt = uuid::Uuid::now_v7().as_u128();
        let (graph, triplesets) = (GraphName::DefaultGraph, Vec::new());
        Self {
            input,
            name: None,
            format: None,
            base: None,
            graph,
            triplesets,
            salt,
            progress: None,
        }
    }

    /// Sets the name that errors show, and whose extension suggests the format.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// Sets the format.
    pub fn format(mut self, format: RdfFormat) -> Self {
        self.format = Some(format);
        self
    }

    /// Sets the IRI against which relative ones resolve, until the document states its own.
    pub fn base(mut self, base: impl Into<String>) -> Self {
        self.base = Some(base.into());
        self
    }

    /// Puts the document's default graph into this graph. Its named graphs keep their names.
    pub fn graph(mut self, graph: impl Into<GraphName>) -> Self {
        self.graph = graph.into();
        self
    }

    /// Puts all its statements into a tripleset, besides those that its comments name.
    pub fn tripleset(mut self, name: impl Into<NamedNode>) -> Self {
        self.triplesets.push(name.into().into());
        self
    }

    /// Calls `report` with the number of bytes each time that some are read, before unpacking.
    pub fn progress(mut self, report: impl FnMut(u64) + 'a) -> Self {
        self.progress = Some(Box::new(report));
        self
    }

    /// Starts reading.
    ///
    /// # Errors
    /// If the file cannot be opened, the base is no IRI, or the start of the content shows that
    /// it is not RDF.
    pub fn quads(self) -> Result<Statements<'a>> {
        let (name, graph) = (self.name.clone(), self.graph.clone());
        let (triplesets, given) = (self.triplesets.clone(), self.triplesets.len());
        let labels = SipHasher13::new_with_key(&self.salt.to_le_bytes());
        // With `//`, so that JSON-LD takes the scheme for no prefix.
        let filler = NamedNode::new_unchecked(format!("filler://{:x}", self.salt));
        let parser = self.into_parser(&filler).map_err(|error| locate(error, name.as_deref()))?;
        let (empty_graphs, is_done) = Default::default();
        Ok(Statements {
            parser,
            name,
            graph,
            triplesets,
            given,
            labels,
            filler,
            empty_graphs,
            is_done,
        })
    }

    fn into_parser(self, filler: &NamedNode) -> Result<Box<dyn Parser + 'a>> {
        let (mut bytes, base): (Box<dyn Read>, _) = match self.input {
            Input::File(path) => {
                (Box::new(File::open(&path)?), Some(self.base.map_or_else(|| file_url(&path), Ok)?))
            }
            Input::Reader(reader) => (reader, self.base),
        };
        if let Some(report) = self.progress {
            bytes = Box::new(Reporting { bytes, report });
        }
        let base = base.map(|base| parse_base(&base)).transpose()?;
        let text = Text::new(bytes)?;
        Ok(match detect::format(self.format, self.name.as_deref(), text.head())? {
            RdfFormat::RdfXml => Box::new(xml::RdfXml::new(text, base)?),
            RdfFormat::JsonLd { .. } => Box::new(json_ld::JsonLd::new(text, base, filler)?),
            format => Box::new(turtle::Turtle::new(format, text, &base, filler)?),
        })
    }
}

impl fmt::Debug for Document<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Document").field("name", &self.name).finish_non_exhaustive()
    }
}

struct Reporting<'a> {
    bytes: Box<dyn Read + 'a>,
    report: Box<dyn FnMut(u64) + 'a>,
}

impl Read for Reporting<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.bytes.read(buffer).inspect(|&count| (self.report)(count as u64))
    }
}

/// The statements of a [`Document`], in bounded memory. They end after the first error, which
/// names the document and the line.
pub struct Statements<'a> {
    parser: Box<dyn Parser + 'a>,
    name: Option<String>,
    graph: GraphName,
    /// Those of the last statement. The first `given` are those of all.
    triplesets: Vec<NamedOrBlankNode>,
    given: usize,
    labels: SipHasher13,
    /// No parser tells of a graph without triples, so each gets one with this subject, which no
    /// document can know.
    filler: NamedNode,
    empty_graphs: Vec<NamedNode>,
    is_done: bool,
}

/// The reader of one family of syntaxes.
trait Parser {
    fn next_quad(&mut self) -> Result<Option<Quad>>;

    /// The triplesets that a comment puts the last statement into, given its object.
    fn triplesets(&mut self, _object: &Term) -> Result<Vec<NamedOrBlankNode>> {
        Ok(Vec::new())
    }

    /// About where reading has got to.
    fn line(&self) -> u64;

    fn prefixes(&self) -> Vec<(String, String)>;
}

impl Statements<'_> {
    /// The prefixes declared so far with their namespaces, in alphabetical order.
    pub fn prefixes(&self) -> Vec<(String, String)> {
        let mut prefixes = self.parser.prefixes();
        prefixes.sort();
        prefixes
    }

    /// The triplesets of the statement that came last: in TriG, a comment `#!{ex:a, ex:b}` names
    /// those of each triple whose object ends on its line.
    pub fn triplesets(&self) -> &[NamedOrBlankNode] {
        &self.triplesets
    }

    /// The IRIs that have so far named a graph without statements, as `ex:g { }` does in TriG and
    /// `{ "@id": "ex:g", "@graph": [] }` in JSON-LD.
    pub fn empty_graphs(&self) -> &[NamedNode] {
        &self.empty_graphs
    }

    fn next_quad(&mut self) -> Result<Option<Quad>> {
        while let Some(quad) = self.parser.next_quad()? {
            if quad.subject.as_ref() != self.filler.as_ref().into() {
                return self.admit(quad).map(Some);
            }
            if let GraphName::NamedNode(graph) = quad.graph_name {
                check_term(graph.as_str())?;
                self.empty_graphs.push(graph);
            }
        }
        Ok(None)
    }

    /// Checks the size of each term, and makes the blank nodes this document's own.
    fn admit(&mut self, mut quad: Quad) -> Result<Quad> {
        let rename = |node: &mut BlankNode| {
            *node =
                BlankNode::new_from_unique_id(self.labels.hash(node.as_str().as_bytes()).into());
        };
        match &mut quad.subject {
            NamedOrBlankNode::NamedNode(iri) => check_term(iri.as_str())?,
            NamedOrBlankNode::BlankNode(node) => rename(node),
        }
        check_term(quad.predicate.as_str())?;
        match &mut quad.object {
            Term::NamedNode(iri) => check_term(iri.as_str())?,
            Term::BlankNode(node) => rename(node),
            Term::Literal(literal) => {
                check_term(literal.value())?;
                check_term(literal.language().unwrap_or(literal.datatype().as_str()))?;
            }
        }
        match &mut quad.graph_name {
            GraphName::NamedNode(iri) => check_term(iri.as_str())?,
            GraphName::BlankNode(node) => rename(node),
            GraphName::DefaultGraph => quad.graph_name.clone_from(&self.graph),
        }
        self.triplesets.truncate(self.given);
        for mut name in self.parser.triplesets(&quad.object)? {
            match &mut name {
                NamedOrBlankNode::NamedNode(iri) => check_term(iri.as_str())?,
                NamedOrBlankNode::BlankNode(node) => rename(node),
            }
            self.triplesets.push(name);
        }
        Ok(quad)
    }
}

impl Iterator for Statements<'_> {
    type Item = Result<Quad>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.is_done {
            return None;
        }
        let next = self.next_quad().transpose();
        self.is_done = !matches!(next, Some(Ok(_)));
        Some(next?.map_err(|mut error| {
            if error.position().is_none() && error.kind() != ErrorKind::Io {
                error = error.with_position(self.parser.line(), None);
            }
            locate(error, self.name.as_deref())
        }))
    }
}

impl fmt::Debug for Statements<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Statements").field("name", &self.name).finish_non_exhaustive()
    }
}

/// The `file:` URL of a path, which is the base of the document there.
///
/// # Errors
/// If the path is relative and the working directory is gone.
pub fn file_url(path: impl AsRef<Path>) -> Result<String> {
    const UNSAFE: &AsciiSet = &{
        let (mut set, mut rest) = (CONTROLS.add(b' '), br##""#%/<>?[\]^`{|}"##.as_slice());
        while let [byte, tail @ ..] = rest {
            (set, rest) = (set.add(*byte), tail);
        }
        set
    };
    let path = std::path::absolute(path)?;
    let mut segments = Vec::new();
    for component in path.components() {
        match component {
            Component::Prefix(_) | Component::Normal(_) => {
                let bytes = component.as_os_str().as_encoded_bytes();
                segments.push(percent_encode(bytes, UNSAFE).to_string());
            }
            Component::ParentDir => drop(segments.pop()),
            Component::RootDir | Component::CurDir => {}
        }
    }
    Ok(format!("file:///{}", segments.join("/")))
}

fn parse_base(base: &str) -> Result<Iri<String>> {
    Iri::parse(base.to_owned()).map_err(|cause| {
        malformed(format!("the base {:?} is not an absolute IRI: {cause}", excerpt(base)))
    })
}

fn library_parser(format: RdfFormat, base: &Base) -> Result<RdfParser> {
    let parser = RdfParser::from_format(format);
    Ok(match base {
        Some(base) => parser.with_base_iri(base.as_str())?,
        None => parser,
    })
}

fn owned_prefixes<'a>(all: impl Iterator<Item = (&'a str, &'a str)>) -> Vec<(String, String)> {
    all.map(|(prefix, namespace)| (prefix.to_owned(), namespace.to_owned())).collect()
}

/// Words the document's name and the error's position into the message.
fn locate(mut error: Error, name: Option<&str>) -> Error {
    error = match error.position() {
        Some(Position { line, column: Some(column) }) => {
            error.context(format_args!("line {line}, column {column}"))
        }
        Some(Position { line, column: None }) => error.context(format_args!("line {line}")),
        None => error,
    };
    match name {
        Some(name) => error.context(format_args!("cannot read {name}")),
        None => error,
    }
}

fn malformed(message: impl fmt::Display) -> Error {
    Error::new(ErrorKind::Syntax, message)
}

fn past_limit(message: impl fmt::Display) -> Error {
    Error::new(ErrorKind::Limit, message)
}

fn token_too_long() -> Error {
    let limit = crate::limits::MAX_TERM_BYTES >> 20;
    past_limit(format!("a term is longer than the limit of {limit} MiB, or is never closed"))
}

/// Converts an error of the parsing library, keeping its place.
fn from_library(error: RdfParseError) -> Error {
    let error = match error {
        RdfParseError::Io(error) if error.kind() == io::ErrorKind::OutOfMemory => {
            return token_too_long();
        }
        RdfParseError::Io(error) => return error.into(),
        RdfParseError::Syntax(error) => error,
    };
    let message = error.to_string();
    let Some(range) = error.location() else { return malformed(excerpt(message)) };
    // The library words the place into its message, before the first colon.
    let mut cause = excerpt(message.split_once(": ").map_or(message.as_str(), |(_, cause)| cause));
    if cause.contains("UTF-8") {
        cause.push_str("; save the file as UTF-8");
    }
    if range.end.line > range.start.line {
        cause = format!("{cause} (in the text up to line {})", range.end.line + 1);
    }
    malformed(cause).with_position(range.start.line + 1, Some(range.start.column + 1))
}

fn count_lines(text: &[u8]) -> u64 {
    memchr::memchr_iter(b'\n', text).count() as u64
}
