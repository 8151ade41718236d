//! Writing statements in any format.

mod block;
mod json_ld;
mod tagged;
mod terms;
mod turtle;
mod xml;

use std::io::Write;

use foldhash::HashSet;
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{GraphName, NamedOrBlankNode, Quad, Term, Triple};
use oxrdfio::RdfFormat;

pub(crate) use self::block::Block;
use self::json_ld::JsonLd;
use super::json::Json;
use super::{Contexts, Prefixes, locate};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::triple_term::levels;

/// How many statements are looked at before the first is written, to choose the prefixes.
const LOOKAHEAD: usize = 10_000;
/// How many prefixes are made up for namespaces that have none.
const MAX_SUGGESTIONS: usize = 32;
const FLUSH_BYTES: usize = 64 << 10;

/// Writes statements in one of the RDF formats.
///
/// Turtle and TriG come out as a person would write them, with prefixes, blank nodes nested in
/// `[ ]` and lists in `( )`. Literals keep their exact text; blank nodes may get other labels.
/// The writer need not be buffered.
///
/// ```
/// use soda_runtime::RdfFormat;
/// use soda_runtime::syntax::{Document, Serializer};
///
/// let text = "<urn:x:ann> <urn:x:home> _:a . _:a <urn:x:city> 'Brno' .";
/// let mut turtle = Vec::new();
/// let serializer = Serializer::new(RdfFormat::Turtle).prefixes([("", "urn:x:")]);
/// serializer.write_quads(Document::reader(text.as_bytes()).quads()?, &mut turtle)?;
/// assert_eq!(turtle, b"@prefix : <urn:x:> .\n\n:ann :home [ :city \"Brno\" ] .\n");
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Serializer {
    format: RdfFormat,
    prefixes: Prefixes,
    /// Whether prefixes are declared even if they are not used.
    keeps_prefixes: bool,
    context: Option<(Json, Contexts)>,
}

/// One format's way to write. Blocks arrive between the start and the end of their graph.
trait Syntax {
    fn start(&mut self, _out: &mut String) {}

    fn start_graph(&mut self, _name: &NamedOrBlankNode, _out: &mut String) -> Result<()> {
        Ok(())
    }

    fn block(&mut self, block: &Block, out: &mut String) -> Result<()>;

    fn end_graph(&mut self, _out: &mut String) {}

    fn end(&mut self, _out: &mut String) {}
}

impl Serializer {
    /// A serializer that knows only the [well-known prefixes](Prefixes::with_well_known).
    pub fn new(format: RdfFormat) -> Self {
        Self { format, prefixes: Prefixes::default(), keeps_prefixes: false, context: None }
    }

    /// Adds prefixes with their namespaces.
    pub fn prefixes<P: Into<String>, N: Into<String>>(
        mut self,
        prefixes: impl IntoIterator<Item = (P, N)>,
    ) -> Self {
        self.prefixes.extend(prefixes);
        self
    }

    /// Writes JSON-LD with this context instead of one of prefixes. It is the JSON of a
    /// `@context`, or of a document that has one. `contexts` has those that it names by URL.
    ///
    /// ```
    /// use soda_runtime::RdfFormat;
    /// use soda_runtime::syntax::{Contexts, Document, Serializer};
    ///
    /// let format = RdfFormat::from_extension("jsonld").unwrap();
    /// let serializer = Serializer::new(format).context(r#"{ "age": "urn:x:years" }"#, Contexts::new())?;
    /// let (ann, mut json) = (Document::reader(&b"<urn:x:ann> <urn:x:years> 42 ."[..]), Vec::new());
    /// serializer.write_quads(ann.quads()?, &mut json)?;
    /// assert!(String::from_utf8_lossy(&json).contains(r#""age": 42"#));
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it is no valid context, or one that it names is not at hand.
    pub fn context(self, json: &str, contexts: Contexts) -> Result<Self> {
        let context = Json::parse(json.as_bytes()).and_then(|json| {
            let context = json.get("@context").unwrap_or(&json);
            JsonLd::new(context.clone(), contexts.clone()).map(|_| context.clone())
        });
        let context = context.map_err(|error| locate(error, Some("the context")))?;
        Ok(Self { context: Some((context, contexts)), ..self })
    }

    /// Whether a statement can turn out to have no spelling, so that writing fails half way.
    pub(crate) fn may_refuse(&self) -> bool {
        matches!(self.format, RdfFormat::RdfXml | RdfFormat::N3) || self.context.is_some()
    }

    pub(crate) fn has_triple_terms(&self) -> bool {
        !matches!(self.format, RdfFormat::JsonLd { .. } | RdfFormat::N3)
    }

    fn check_object(&self, object: &Term) -> Result<()> {
        let what = match object {
            Term::Triple(_) if !self.has_triple_terms() => "the triple term",
            Term::Literal(it) if self.format == RdfFormat::N3 && it.direction().is_some() => {
                "the direction of"
            }
            _ => return Ok(()),
        };
        let (format, term) = (self.format, excerpt(object));
        let message = format!("{format} cannot hold {what} {term}: use Turtle, TriG or N-Quads");
        Err(Error::new(ErrorKind::Invalid, message))
    }

    pub(crate) fn keeping_prefixes(self) -> Self {
        Self { keeps_prefixes: true, ..self }
    }

    pub(crate) fn format(&self) -> RdfFormat {
        self.format
    }

    /// Writes triples, as [`write_quads`](Self::write_quads) writes a default graph.
    ///
    /// # Errors
    /// The same.
    pub fn write_triples(
        &self,
        triples: impl IntoIterator<Item = Result<Triple>>,
        writer: impl Write,
    ) -> Result<()> {
        let quads = triples.into_iter().map(|triple| Ok(triple?.in_graph(GraphName::DefaultGraph)));
        self.write_quads(quads, writer)
    }

    /// Writes statements in bounded memory. Up to 100,000 are grouped by subject and nested;
    /// more are written in the order in which they come.
    ///
    /// # Errors
    /// The first error of the statements or of the writer. [`ErrorKind::Invalid`] if the format
    /// cannot express a statement: one in a named graph, a triple term in JSON-LD or N3, a
    /// direction in N3, or what RDF/XML has no spelling for.
    pub fn write_quads(
        &self,
        quads: impl IntoIterator<Item = Result<Quad>>,
        writer: impl Write,
    ) -> Result<()> {
        match self.format {
            RdfFormat::NTriples | RdfFormat::NQuads => {
                self.write_blocks(Block::in_order(quads.into_iter()), writer)
            }
            _ => {
                let checked = |quad: Quad| self.check_object(&quad.object).map(|()| quad);
                self.write_blocks(
                    Block::arranged(quads.into_iter().map(|it| checked(it?)))?,
                    writer,
                )
            }
        }
    }

    pub(crate) fn write_blocks(
        &self,
        blocks: impl Iterator<Item = Result<Block>>,
        mut writer: impl Write,
    ) -> Result<()> {
        let mut blocks = blocks.fuse().peekable();
        let (mut head, mut seen) = (Vec::new(), 0);
        while let Some(block) = blocks.next_if(|_| seen < LOOKAHEAD).transpose()? {
            seen += block.triples.len().max(1);
            head.push(block);
        }
        let mut syntax = self.syntax(&head, blocks.peek().is_none())?;
        let (mut out, mut graph) = (String::new(), GraphName::DefaultGraph);
        syntax.start(&mut out);
        for block in head.into_iter().map(Ok).chain(blocks) {
            let block = block?;
            if block.graph != graph {
                self.change_graph(&mut *syntax, &graph, &block.graph, &mut out)?;
                graph.clone_from(&block.graph);
            }
            block.triples.iter().try_for_each(|it| self.check_object(&it.object))?;
            syntax.block(&block, &mut out)?;
            if out.len() >= FLUSH_BYTES {
                writer.write_all(out.as_bytes())?;
                out.clear();
            }
        }
        self.change_graph(&mut *syntax, &graph, &GraphName::DefaultGraph, &mut out)?;
        syntax.end(&mut out);
        writer.write_all(out.as_bytes())?;
        Ok(writer.flush()?)
    }

    fn syntax(&self, head: &[Block], is_all: bool) -> Result<Box<dyn Syntax>> {
        let prefixes = || self.choose_prefixes(head, is_all);
        Ok(match self.format {
            RdfFormat::NTriples | RdfFormat::NQuads => Box::new(terms::Lines),
            RdfFormat::Turtle | RdfFormat::TriG | RdfFormat::N3 => {
                Box::new(turtle::Turtle::new(prefixes()))
            }
            RdfFormat::RdfXml => Box::new(xml::RdfXml::new(&prefixes())),
            RdfFormat::JsonLd { .. } => Box::new(match self.context.clone() {
                Some((context, contexts)) => JsonLd::new(context, contexts)?,
                None => JsonLd::with_prefixes(&prefixes())?,
            }),
            other => {
                return Err(Error::new(ErrorKind::Unsupported, format!("cannot write {other}")));
            }
        })
    }

    fn change_graph(
        &self,
        syntax: &mut dyn Syntax,
        from: &GraphName,
        to: &GraphName,
        out: &mut String,
    ) -> Result<()> {
        if !from.is_default_graph() {
            syntax.end_graph(out);
        }
        let name = match to.clone() {
            GraphName::DefaultGraph => return Ok(()),
            GraphName::NamedNode(iri) => NamedOrBlankNode::from(iri),
            GraphName::BlankNode(node) => node.into(),
        };
        if !self.format.supports_datasets() {
            let message =
                format!("{} cannot hold the named graph {name}: use TriG or N-Quads", self.format);
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        syntax.start_graph(&name, out)
    }

    /// The prefixes worth declaring, judged by the first statements.
    fn choose_prefixes(&self, head: &[Block], is_all: bool) -> Prefixes {
        let mut all = self.prefixes.clone().with_well_known();
        let triples =
            || head.iter().flat_map(|block| &block.triples).flat_map(|it| levels(it.into()));
        let mut suggested = HashSet::default();
        for triple in triples() {
            let term = match &triple.object {
                Term::NamedNode(class) if triple.predicate == rdf::TYPE => class.as_str(),
                _ => triple.predicate.as_str(),
            };
            if suggested.len() < MAX_SUGGESTIONS
                && all.shorten(term).is_none()
                && suggested.insert(term)
            {
                all.suggest(term);
            }
        }
        let graphs = head.iter().filter_map(|block| match &block.graph {
            GraphName::NamedNode(iri) => Some(iri.as_str()),
            _ => None,
        });
        let iris = triples().flat_map(spelled_iris).chain(graphs);
        let used: HashSet<&str> = iris.filter_map(|iri| Some(all.shorten(iri)?.0)).collect();
        let keeps_given = self.keeps_prefixes || !is_all;
        all.filtered(|prefix, _| {
            used.contains(prefix)
                || keeps_given && self.prefixes.namespace(prefix).is_some()
                || !is_all && matches!(prefix, "rdf" | "rdfs" | "xsd")
        })
    }
}

/// The IRIs of a triple that Turtle spells out.
fn spelled_iris(triple: &Triple) -> impl Iterator<Item = &str> {
    let subject = match &triple.subject {
        NamedOrBlankNode::NamedNode(iri) => Some(iri.as_ref()),
        NamedOrBlankNode::BlankNode(_) => None,
    };
    let object = match &triple.object {
        Term::NamedNode(iri) => Some(iri.as_ref()),
        Term::Literal(it) if it.language().is_none() && !turtle::is_bare(it.as_ref()) => {
            Some(it.datatype())
        }
        _ => None,
    };
    let iris = [subject, Some(triple.predicate.as_ref()), object].into_iter().flatten();
    let implied = [rdf::TYPE, rdf::FIRST, rdf::REST, rdf::NIL, xsd::STRING];
    iris.filter(move |iri| !implied.contains(iri)).map(|iri| iri.as_str())
}

/// Turtle for triples in memory, with those of the prefixes that they use. Subjects keep the
/// order of their first triple.
pub(crate) fn to_turtle<P: Into<String>, N: Into<String>>(
    triples: impl IntoIterator<Item = Triple>,
    prefixes: impl IntoIterator<Item = (P, N)>,
) -> String {
    let quads = triples.into_iter().map(|triple| triple.in_graph(GraphName::DefaultGraph));
    let blocks = block::nested(quads.collect());
    let prefixes =
        Serializer::new(RdfFormat::Turtle).prefixes(prefixes).choose_prefixes(&blocks, true);
    let (mut turtle, mut out) = (turtle::Turtle::new(prefixes), String::new());
    turtle.start(&mut out);
    for block in &blocks {
        turtle.write(block, &mut out);
    }
    out
}
