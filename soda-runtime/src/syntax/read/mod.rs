//! Documents, and the statements read from them.

mod detect;
mod json_ld;
mod notice;
mod statements;
mod terms;
mod text;
mod turtle;
mod xml;

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

use oxiri::Iri;
use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Quad, Term};
use oxrdfio::RdfFormat;
use percent_encoding::{AsciiSet, CONTROLS, percent_encode};

use self::detect::Kind;
use self::notice::Findings;
pub use self::notice::Notice;
pub use self::statements::Statements;
use self::text::Text;
pub use self::text::read_text;
use super::{Contexts, malformed, past_limit};
use crate::error::{Error, Result, excerpt};

type Base = Option<Iri<String>>;

/// An RDF document to be read: a file or any stream of bytes.
///
/// It may be packed with gzip, and is in UTF-8 unless a byte order mark or its XML declaration says
/// otherwise. Unless a [format](Self::format) is given, the name's extension and the content decide.
/// Of an HTML page, the JSON-LD is read. The blank nodes of two documents never meet, whatever
/// their labels.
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
    pub(crate) contexts: Contexts,
    is_strict: bool,
    is_lenient: bool,
    progress: Option<Box<dyn FnMut(u64) + 'a>>,
    notices: Option<OnNotice<'a>>,
}

type OnNotice<'a> = Box<dyn FnMut(Notice, u64) + 'a>;

/// What a parser needs to know of a [`Document`].
struct Settings {
    base: Base,
    contexts: Contexts,
    is_strict: bool,
    is_lenient: bool,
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
        Self {
            input,
            name: None,
            format: None,
            base: None,
            graph: GraphName::DefaultGraph,
            triplesets: Vec::new(),
            contexts: Contexts::new(),
            is_strict: false,
            is_lenient: false,
            progress: None,
            notices: None,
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

    /// Says where the JSON-LD contexts are that it names by URL.
    pub fn contexts(mut self, contexts: Contexts) -> Self {
        self.contexts = contexts;
        self
    }

    /// Whether to refuse what JSON-LD defines as no data, such as a key with no IRI. By default
    /// that is left out, with a [notice](Self::notices).
    pub fn strict(mut self, is_strict: bool) -> Self {
        self.is_strict = is_strict;
        self
    }

    /// Whether to percent-encode what an IRI may not hold, such as a space, with a
    /// [notice](Self::notices). By default that is an error.
    pub fn lenient(mut self, is_lenient: bool) -> Self {
        self.is_lenient = is_lenient;
        self
    }

    /// Calls `report` at the end of the document with each thing that was left out or mended, and
    /// how often. Without this, they are warnings of `tracing`.
    pub fn notices(mut self, report: impl FnMut(Notice, u64) + 'a) -> Self {
        self.notices = Some(Box::new(report));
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
        Statements::new(self)
    }

    fn into_parser(self) -> Result<Box<dyn Parser + 'a>> {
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
        let Self { contexts, is_strict, is_lenient, .. } = self;
        let (text, settings) =
            (Text::new(bytes)?, Settings { base, contexts, is_strict, is_lenient });
        Ok(match detect::kind(self.format, self.name.as_deref(), text.head())? {
            Kind::Page => Box::new(json_ld::JsonLd::in_page(text, settings)?),
            Kind::Rdf(RdfFormat::JsonLd { .. }) => Box::new(json_ld::JsonLd::new(text, settings)?),
            Kind::Rdf(RdfFormat::RdfXml) => Box::new(xml::RdfXml::new(text, settings)?),
            Kind::Rdf(format) => Box::new(turtle::Turtle::new(format, text, &settings)?),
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

/// The reader of one family of syntaxes.
trait Parser {
    /// The findings need be complete only once this has given `None`.
    fn next_quad(&mut self, findings: &mut Findings) -> Result<Option<Quad>>;

    /// The triplesets that a comment puts the last statement into, given its object.
    fn triplesets(&mut self, _object: &Term) -> Result<Vec<NamedOrBlankNode>> {
        Ok(Vec::new())
    }

    /// About where reading has got to.
    fn line(&self) -> u64;

    fn prefixes(&self) -> Vec<(String, String)>;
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

fn token_too_long() -> Error {
    let limit = crate::limits::MAX_TERM_BYTES >> 20;
    past_limit(format!("a term is longer than the limit of {limit} MiB, or is never closed"))
}

fn count_lines(text: &[u8]) -> u64 {
    memchr::memchr_iter(b'\n', text).count() as u64
}
