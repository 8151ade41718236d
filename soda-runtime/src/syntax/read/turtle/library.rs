//! oxttl's five parsers as one type. They have the same methods, but share no trait.

use oxrdf::{GraphName, NamedOrBlankNode, Quad, Term};
use oxrdfio::RdfFormat;
use oxttl::n3::{LowLevelN3Parser, N3Quad, N3Term};
use oxttl::nquads::LowLevelNQuadsParser;
use oxttl::ntriples::LowLevelNTriplesParser;
use oxttl::trig::LowLevelTriGParser;
use oxttl::turtle::LowLevelTurtleParser;
use oxttl::{N3Parser, NQuadsParser, NTriplesParser, TriGParser, TurtleParser, TurtleSyntaxError};

use crate::error::Result;
use crate::syntax::read::{Base, malformed};

pub(super) enum Library {
    NTriples(LowLevelNTriplesParser),
    NQuads(LowLevelNQuadsParser),
    Turtle(LowLevelTurtleParser),
    TriG(LowLevelTriGParser),
    N3(LowLevelN3Parser),
}

macro_rules! on_any {
    ($library:expr, $parser:ident => $call:expr) => {
        match $library {
            Library::NTriples($parser) => $call,
            Library::NQuads($parser) => $call,
            Library::Turtle($parser) => $call,
            Library::TriG($parser) => $call,
            Library::N3($parser) => $call,
        }
    };
}

impl Library {
    pub(super) fn new(format: RdfFormat, base: &Base) -> Result<Self> {
        macro_rules! based {
            ($parser:ty) => {
                base.as_deref().into_iter().try_fold(<$parser>::new(), <$parser>::with_base_iri)?
            };
        }
        Ok(match format {
            RdfFormat::NTriples => Self::NTriples(NTriplesParser::new().low_level()),
            RdfFormat::NQuads => Self::NQuads(NQuadsParser::new().low_level()),
            RdfFormat::Turtle => Self::Turtle(based!(TurtleParser).low_level()),
            RdfFormat::N3 => Self::N3(based!(N3Parser).low_level()),
            _ => Self::TriG(based!(TriGParser).low_level()),
        })
    }

    pub(super) fn feed(&mut self, text: &[u8]) {
        on_any!(self, parser => parser.extend_from_slice(text));
    }

    pub(super) fn end(&mut self) {
        on_any!(self, parser => parser.end());
    }

    pub(super) fn is_end(&self) -> bool {
        on_any!(self, parser => parser.is_end())
    }

    /// `None` if it needs more text. The inner error is for N3 that is no RDF.
    pub(super) fn next(&mut self) -> Option<Result<Result<Quad>, TurtleSyntaxError>> {
        let quad = match self {
            Self::NTriples(it) => it.parse_next()?.map(|it| it.in_graph(GraphName::DefaultGraph)),
            Self::Turtle(it) => it.parse_next()?.map(|it| it.in_graph(GraphName::DefaultGraph)),
            Self::NQuads(it) => it.parse_next()?,
            Self::TriG(it) => it.parse_next()?,
            Self::N3(it) => return Some(it.parse_next()?.map(from_n3)),
        };
        Some(quad.map(Ok))
    }

    pub(super) fn prefixes(&self) -> Vec<(&str, &str)> {
        match self {
            Self::NTriples(_) | Self::NQuads(_) => Vec::new(),
            Self::Turtle(parser) => parser.prefixes().collect(),
            Self::TriG(parser) => parser.prefixes().collect(),
            Self::N3(parser) => parser.prefixes().collect(),
        }
    }

    /// The terms in a list such as `ex:a, <b>`, under the base and the prefixes that TriG has
    /// declared so far.
    pub(super) fn resolve(&self, list: &str) -> Result<Vec<NamedOrBlankNode>> {
        let mut parser = TurtleParser::new();
        if let Self::TriG(trig) = self {
            parser = trig.base_iri().into_iter().try_fold(parser, TurtleParser::with_base_iri)?;
            for (prefix, namespace) in trig.prefixes().filter(|(it, _)| list.contains(it)) {
                parser = parser.with_prefix(prefix, namespace)?;
            }
        }
        let statement = format!("<x:> <x:> {list} .");
        let names = parser.for_slice(&statement).map(|triple| {
            let triple = triple.map_err(|error| malformed(error.message()))?;
            let name = NamedOrBlankNode::try_from(triple.object).ok();
            name.filter(|_| triple.predicate.as_str() == "x:")
                .ok_or_else(|| malformed("expected IRIs, prefixed names or blank nodes"))
        });
        names.collect()
    }
}

fn from_n3(quad: N3Quad) -> Result<Quad> {
    let term = |term| match term {
        N3Term::NamedNode(iri) => Some(Term::from(iri)),
        N3Term::BlankNode(node) => Some(node.into()),
        N3Term::Literal(literal) => Some(literal.into()),
        N3Term::Triple(triple) => Some(Term::Triple(triple)),
        N3Term::Variable(_) => None,
    };
    let rdf = || {
        Some(Quad {
            subject: term(quad.subject)?.try_into().ok()?,
            predicate: term(quad.predicate)?.try_into().ok()?,
            object: term(quad.object)?,
            graph_name: quad.graph_name,
        })
    };
    rdf().ok_or_else(|| malformed("this N3 has a variable, or a term where RDF allows none such"))
}
