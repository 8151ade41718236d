//! Reads RDF/XML.
//!
//! oxrdfxml 0.2.5 knows the RDF grammar but only part of XML. It expands entities without bound,
//! keeps CRLF, refuses other encodings than UTF-8, and takes a file that is cut short for a whole
//! one (oxigraph/oxigraph#1940). So the document is first rewritten, a tag at a time, into the plain
//! XML that it reads correctly: no DOCTYPE, entities, comments, CDATA or XML literals, line ends
//! and attributes normalised, and every element closed.

mod entities;
mod inherited;
mod literal;

use std::borrow::Cow;
use std::cell::RefCell;
use std::io::{self, Read, Take};
use std::rc::Rc;

use oxrdf::Quad;
use oxrdf::vocab::rdf;
use oxrdfio::{RdfFormat, RdfParseError, RdfParser, ReaderQuadParser};
use quick_xml::events::{BytesStart, Event};

use self::entities::Entities;
use self::inherited::Inherited;
use self::literal::{Namespaces, XmlLiteral};
use super::terms::{LENIENT_REMEDY, disguised_tag, percent_encoded, reveal_tag};
use super::{
    Base, Findings, Parser, Settings, Text, count_lines, malformed, parse_base, past_limit,
    token_too_long,
};
use crate::error::{Error, Result, excerpt};
use crate::limits::MAX_TERM_BYTES;
use crate::syntax::names::{RDF_NAMESPACE, escape_xml, xml_attribute};

/// How deep elements may nest. oxrdfxml's work for each term grows with the depth.
const MAX_DEPTH: usize = 8192;
/// The size of a tag or text, which holds the longest term even if all of it is escaped.
const MAX_EVENT_BYTES: usize = "&quot;".len() * MAX_TERM_BYTES;
const MAX_PREFIXES: usize = 1024;

/// Attributes that the first RDF specification allowed without a prefix.
const UNQUALIFIED: [&str; 7] =
    ["about", "resource", "ID", "parseType", "type", "nodeID", "datatype"];
/// Namespaces of root elements that would pass for a typed node.
const NOT_RDF: [(&str, &str); 6] = [
    ("http://www.w3.org/1999/xhtml", "an HTML page"),
    ("http://www.w3.org/2000/svg", "an SVG picture"),
    ("http://www.w3.org/2005/Atom", "an Atom feed"),
    ("http://www.w3.org/2005/sparql-results#", "a table of SPARQL results"),
    ("http://www.w3.org/2004/03/trix/trix-1/", "TriX"),
    ("http://www.w3.org/2002/07/owl#", "OWL/XML"),
];

pub(super) struct RdfXml<'a> {
    quads: ReaderQuadParser<Rewriter<'a>>,
    seen: Rc<RefCell<Seen>>,
}

/// What the rewriter has seen. It is shared, since the parser owns the rewriter as its input.
#[derive(Default)]
struct Seen {
    line: u64,
    prefixes: Vec<(String, String)>,
    mended_iris: u64,
    unversioned_triples: u64,
    /// Whether lenient reading would have mended one.
    has_mendable_iri: bool,
}

impl<'a> RdfXml<'a> {
    pub(super) fn new(text: Text<'a>, Settings { base, is_lenient, .. }: Settings) -> Result<Self> {
        let seen = Rc::<RefCell<Seen>>::default();
        let parser = RdfParser::from_format(RdfFormat::RdfXml);
        let parser = base.as_deref().into_iter().try_fold(parser, RdfParser::with_base_iri)?;
        let mut events = quick_xml::Reader::from_reader(text.take(0));
        events.config_mut().expand_empty_elements = true;
        let output = Output {
            bases: vec![(0, base)],
            is_lenient,
            seen: Rc::clone(&seen),
            ..Output::default()
        };
        let rewriter = Rewriter { events, event: Vec::new(), line: 1, output, delivered: 0 };
        Ok(Self { quads: parser.for_reader(rewriter), seen })
    }
}

impl Parser for RdfXml<'_> {
    fn next_quad(&mut self, findings: &mut Findings) -> Result<Option<Quad>> {
        let quad = self.quads.next().transpose().map_err(|error| match error {
            RdfParseError::Io(error) => error.into(),
            RdfParseError::Syntax(error) if self.seen.borrow().has_mendable_iri => {
                malformed(format!("{}; {LENIENT_REMEDY}", excerpt(error)))
            }
            RdfParseError::Syntax(error) => malformed(excerpt(error)),
        })?;
        let seen = self.seen.borrow();
        (findings.mended_iris, findings.unversioned_triples) =
            (seen.mended_iris, seen.unversioned_triples);
        Ok(quad.map(reveal_tag))
    }

    fn line(&self) -> u64 {
        self.seen.borrow().line
    }

    fn prefixes(&self) -> Vec<(String, String)> {
        self.seen.borrow().prefixes.clone()
    }
}

/// Delivers one tag for each read, so that the line is known when the parser finds an error.
struct Rewriter<'a> {
    events: quick_xml::Reader<Take<Text<'a>>>,
    event: Vec<u8>,
    line: u64,
    output: Output,
    delivered: usize,
}

impl Rewriter<'_> {
    /// Rewrites up to the next tag, or to the end.
    fn advance(&mut self) -> Result<()> {
        let output = &mut self.output;
        while output.out.is_empty() {
            output.seen.borrow_mut().line = self.line;
            self.event.clear();
            self.events.get_mut().set_limit(MAX_EVENT_BYTES as u64);
            let event = self.events.read_event_into(&mut self.event);
            let left = self.events.get_ref().limit() as usize;
            if left == 0 || output.pending_bytes() > MAX_EVENT_BYTES {
                return Err(token_too_long());
            }
            output.entities.consume(MAX_EVENT_BYTES - left);
            match event.map_err(from_xml)? {
                Event::Start(tag) => output.start(&tag)?,
                Event::End(tag) => output.end(decode(&tag)?.trim_end()),
                Event::Text(text) => output.entities.expand(&decode(&text)?, &mut output.text)?,
                Event::CData(text) => output.text.push_str(&decode(&text)?),
                Event::DocType(doctype) => output.entities.declare(&decode(&doctype)?)?,
                Event::Eof => return output.finish(),
                Event::Comment(text) if output.literal.is_some() => {
                    output.remark(["<!--", &decode(&text)?, "-->"])
                }
                Event::PI(text) if output.literal.is_some() => {
                    output.remark(["<?", &decode(&text)?, "?>"])
                }
                Event::Empty(_) | Event::Decl(_) | Event::Comment(_) | Event::PI(_) => {}
            }
            self.line += count_lines(&self.event);
        }
        Ok(())
    }
}

impl Read for Rewriter<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.delivered == self.output.out.len() {
            self.output.out.clear();
            self.delivered = 0;
            self.advance()?;
        }
        let count = (&self.output.out.as_bytes()[self.delivered..]).read(buffer)?;
        self.delivered += count;
        Ok(count)
    }
}

/// The plain XML being written.
#[derive(Default)]
struct Output {
    out: String,
    /// The text since the last tag.
    text: String,
    entities: Entities,
    depth: usize,
    has_root: bool,
    is_lenient: bool,
    /// The bases in force, each with the depth of the element that set it.
    bases: Vec<(usize, Base)>,
    namespaces: Namespaces,
    inherited: Inherited,
    /// The XML literal being read. It is passed on as text with a datatype.
    literal: Option<XmlLiteral>,
    seen: Rc<RefCell<Seen>>,
}

impl Output {
    fn start(&mut self, tag: &BytesStart<'_>) -> Result<()> {
        self.flush_text();
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(past_limit(format!("elements nest deeper than the limit of {MAX_DEPTH}")));
        }
        let name = decode(tag.name().into_inner())?;
        let mut attributes = Vec::new();
        // The parser looks for repeated attributes itself.
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(|error| from_xml(error.into()))?;
            let (key, mut value) = (decode(attribute.key.as_ref())?.into_owned(), String::new());
            self.entities
                .expand(&decode(&attribute.value)?.replace(['\t', '\n'], " "), &mut value)?;
            if let ("xmlns", prefix) = key.split_once(':').unwrap_or((&key, "")) {
                self.namespaces.declare(self.depth, prefix, &value);
            }
            attributes.push((key, value));
        }
        match &mut self.literal {
            Some(literal) => literal.start(&name, &attributes, self.depth, &self.namespaces),
            None => self.start_rdf(&name, attributes),
        }
    }

    fn start_rdf(&mut self, name: &str, mut attributes: Vec<(String, String)>) -> Result<()> {
        if opens_literal(&attributes)? {
            attributes.retain(|(key, _)| !matches!(local_name(key), "parseType" | "datatype"));
            attributes.push(("datatype".into(), rdf::XML_LITERAL.as_str().into()));
            self.literal = Some(XmlLiteral::at(self.depth));
        }
        let is_left_out = self.inherited.enter(&mut attributes, &self.namespaces)?;
        self.seen.borrow_mut().unversioned_triples += u64::from(is_left_out);
        self.out.extend(["<", name]);
        if attributes.iter().any(|(key, _)| UNQUALIFIED.contains(&key.as_str())) {
            xml_attribute("xmlns:rdf.implied", RDF_NAMESPACE, &mut self.out);
        }
        for (mut key, mut value) in attributes {
            if UNQUALIFIED.contains(&key.as_str()) {
                key.insert_str(0, "rdf.implied:");
            }
            self.interpret(name, &key, &mut value)?;
            xml_attribute(&key, &value, &mut self.out);
        }
        self.out.push('>');
        self.has_root = true;
        Ok(())
    }

    /// Takes note of the attributes that XML gives a meaning to, and adjusts their values.
    fn interpret(&mut self, element: &str, key: &str, value: &mut String) -> Result<()> {
        let name = key.split_once(':').unwrap_or((key, ""));
        if self.holds_iri(name)
            && let Some(iri) = percent_encoded(value)
        {
            let mut seen = self.seen.borrow_mut();
            seen.has_mendable_iri = !self.is_lenient;
            if self.is_lenient {
                (*value, seen.mended_iris) = (iri, seen.mended_iris + 1);
            }
        }
        match name {
            ("xml", "lang") if let Some(tag) = disguised_tag(value) => *value = tag,
            ("xml", "base") => {
                let outer = self.bases.last().and_then(|(_, base)| base.as_ref());
                let resolved = outer.and_then(|outer| outer.resolve(value).ok());
                let base = resolved.map_or_else(|| parse_base(value), Ok)?;
                base.as_str().clone_into(value);
                self.bases.push((self.depth, Some(base)));
            }
            ("xmlns", prefix) => {
                if !self.has_root && prefix.is_empty() && !element.contains(':') {
                    refuse_other_xml(element, value)?;
                }
                let prefixes = &mut self.seen.borrow_mut().prefixes;
                if prefixes.len() < MAX_PREFIXES && prefixes.iter().all(|(it, _)| it != prefix) {
                    prefixes.push((prefix.to_owned(), value.clone()));
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn holds_iri(&self, (prefix, local): (&str, &str)) -> bool {
        let is_rdf = prefix == "rdf.implied" || self.namespaces.get(prefix) == Some(RDF_NAMESPACE);
        matches!((prefix, local), ("xmlns", _) | ("xml", "base"))
            || is_rdf && matches!(local, "about" | "resource" | "datatype" | "type" | "annotation")
    }

    fn end(&mut self, name: &str) {
        self.flush_text();
        if let Some(literal) = self.literal.take_if(|literal| literal.depth == self.depth) {
            escape_xml(&literal.content, false, &mut self.out);
        }
        match &mut self.literal {
            Some(literal) => literal.end(name, self.depth),
            None => {
                self.out.extend(["</", name, ">"]);
                self.inherited.leave();
            }
        }
        self.namespaces.leave(self.depth);
        self.bases.pop_if(|(depth, _)| *depth == self.depth);
        self.depth = self.depth.saturating_sub(1);
    }

    /// A comment or a processing instruction, which count only inside an XML literal.
    fn remark(&mut self, parts: [&str; 3]) {
        if let Some(literal) = &mut self.literal {
            literal.text(&std::mem::take(&mut self.text));
            literal.content.extend(parts);
        }
    }

    fn flush_text(&mut self) {
        match &mut self.literal {
            Some(literal) => literal.text(&self.text),
            None => escape_xml(&self.text, false, &mut self.out),
        }
        self.text.clear();
    }

    /// The size of the term that is being put together.
    fn pending_bytes(&self) -> usize {
        self.text.len() + self.literal.as_ref().map_or(0, |literal| literal.content.len())
    }

    fn finish(&mut self) -> Result<()> {
        match self.depth {
            0 if self.has_root => self.flush_text(),
            0 => return Err(malformed("unexpected end of file: there is no XML element")),
            open => {
                return Err(malformed(format!(
                    "unexpected end of file, with XML elements still open: {open}"
                )));
            }
        }
        Ok(())
    }
}

fn local_name(key: &str) -> &str {
    if key.starts_with("xml") { "" } else { key.rsplit(':').next().unwrap_or(key) }
}

/// Whether an element's content is an XML literal. Attributes that do not go with its
/// `rdf:parseType` are an error, since oxrdfxml would drop them.
fn opens_literal(attributes: &[(String, String)]) -> Result<bool> {
    let Some((_, parse_type)) = attributes.iter().find(|(key, _)| local_name(key) == "parseType")
    else {
        return Ok(false);
    };
    let allowed =
        ["", "parseType", "ID", "datatype", "annotation", "annotationNodeID", "version", "dir"];
    match attributes.iter().find(|(key, _)| !allowed.contains(&local_name(key))) {
        Some((key, _)) => Err(malformed(format!(
            "an element with rdf:parseType cannot have {} too",
            excerpt(key)
        ))),
        None => Ok(!matches!(parse_type.as_str(), "Resource" | "Collection" | "Triple")),
    }
}

fn refuse_other_xml(root: &str, namespace: &str) -> Result<()> {
    match NOT_RDF.iter().find(|(it, _)| *it == namespace) {
        // OWL's namespace may well be the default one in RDF/XML.
        Some((_, "OWL/XML")) if root != "Ontology" => Ok(()),
        Some((_, what)) => Err(malformed(format!("this is {what}, not RDF/XML"))),
        None => Ok(()),
    }
}

/// Reads every line end as a line feed (XML 1.0, section 2.11).
fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let text = str::from_utf8(bytes).map_err(malformed)?;
    Ok(if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n").into()
    } else {
        text.into()
    })
}

fn from_xml(error: quick_xml::Error) -> Error {
    use quick_xml::errors::SyntaxError::InvalidBangMarkup;
    match error {
        quick_xml::Error::Io(error) => match std::sync::Arc::try_unwrap(error) {
            Ok(error) => error.into(),
            Err(shared) => io::Error::new(shared.kind(), shared).into(),
        },
        quick_xml::Error::Syntax(unclosed) if unclosed != InvalidBangMarkup => {
            malformed(format!("unexpected end of file: {unclosed}"))
        }
        error => malformed(excerpt(error)),
    }
}
