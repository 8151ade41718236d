//! What reading finds besides statements.

use std::collections::BTreeMap;
use std::fmt;

use oxrdf::{NamedNode, NamedOrBlankNode};

use crate::error::{Result, excerpt};
use crate::limits::check_term;

/// How many different keys are counted. A map by id may have millions.
const MAX_KEYS: usize = 1000;

/// A way in which the statements read differ from what a document's author may have meant.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Notice {
    /// JSON-LD defines this as no data, so it is left out with its values. Mostly it is a key that
    /// has no IRI. Past a thousand different ones, `…` stands for all the others.
    LeftOut(String),
    /// [Lenient](super::Document::lenient) reading has percent-encoded an IRI.
    MendedIri,
    /// RDF/XML defines a triple term as no data unless the document has `rdf:version="1.2"`.
    UnversionedTripleTerm,
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::LeftOut(key) => write!(f, "left out {key:?}, which is no data in JSON-LD"),
            Self::MendedIri => f.write_str("percent-encoded what an IRI may not hold"),
            Self::UnversionedTripleTerm => {
                f.write_str(r#"left out a triple term, which needs rdf:version="1.2""#)
            }
        }
    }
}

#[derive(Default)]
pub(super) struct Findings {
    pub(super) empty_graphs: Vec<NamedNode>,
    pub(super) left_out: BTreeMap<String, u64>,
    pub(super) mended_iris: u64,
    pub(super) unversioned_triples: u64,
}

impl Findings {
    /// A graph that a blank node names exists only through its statements.
    pub(super) fn empty_graph(&mut self, name: NamedOrBlankNode) -> Result<()> {
        if let NamedOrBlankNode::NamedNode(iri) = name {
            check_term(iri.as_str())?;
            self.empty_graphs.push(iri);
        }
        Ok(())
    }

    pub(super) fn leave_out(&mut self, key: &str) {
        let key = excerpt(key);
        let has_room = self.left_out.len() < MAX_KEYS || self.left_out.contains_key(&key);
        *self.left_out.entry(if has_room { key } else { "…".into() }).or_default() += 1;
    }

    pub(super) fn notices(&self) -> impl Iterator<Item = (Notice, u64)> {
        let left_out =
            self.left_out.iter().map(|(key, count)| (Notice::LeftOut(key.clone()), *count));
        let others = [
            (Notice::MendedIri, self.mended_iris),
            (Notice::UnversionedTripleTerm, self.unversioned_triples),
        ];
        left_out.chain(others.into_iter().filter(|(_, count)| *count > 0))
    }
}
