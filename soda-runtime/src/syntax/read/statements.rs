//! What all formats share between the parser and the caller: limits, blank nodes and errors.

use std::fmt;

use oxrdf::{BlankNode, GraphName, NamedNode, NamedOrBlankNode, Quad, TermRef};
use siphasher::sip128::SipHasher13;

use super::{Document, Findings, OnNotice, Parser};
use crate::error::{ErrorKind, Result};
use crate::limits::{check_nesting, check_term};
use crate::model::triple_term::leaves;
use crate::source::relabel::HasBlankNodes;
use crate::syntax::locate;

/// The statements of a [`Document`], in bounded memory. They end after the first error, which
/// names the document and the line.
pub struct Statements<'a> {
    parser: Box<dyn Parser + 'a>,
    name: Option<String>,
    graph: GraphName,
    /// Those of the last statement. The first `given` are those of all.
    triplesets: Vec<NamedOrBlankNode>,
    given: usize,
    /// Turns the document's blank node labels into ones that no other has.
    labels: SipHasher13,
    findings: Findings,
    notices: Option<OnNotice<'a>>,
    is_done: bool,
}

impl<'a> Statements<'a> {
    pub(super) fn new(mut document: Document<'a>) -> Result<Self> {
        let name = document.name.clone();
        Ok(Self {
            graph: document.graph.clone(),
            given: document.triplesets.len(),
            triplesets: document.triplesets.clone(),
            // Not `fastrand`, which an application may have seeded.
            labels: SipHasher13::new_with_key(uuid::Uuid::now_v7().as_bytes()),
            findings: Findings::default(),
            notices: document.notices.take(),
            is_done: false,
            parser: document.into_parser().map_err(|error| locate(error, name.as_deref()))?,
            name,
        })
    }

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

    /// After the last statement, the IRIs that name a graph without any, as `ex:g { }` does in TriG
    /// and `{ "@id": "ex:g", "@graph": [] }` in JSON-LD.
    pub fn empty_graphs(&self) -> &[NamedNode] {
        &self.findings.empty_graphs
    }

    fn next_quad(&mut self) -> Result<Option<Quad>> {
        if let Some(quad) = self.parser.next_quad(&mut self.findings)? {
            return self.admit(quad).map(Some);
        }
        for (notice, count) in self.findings.notices() {
            match &mut self.notices {
                Some(report) => report(notice, count),
                None => tracing::warn!(target: "soda", document = self.name, count, "{notice}"),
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
        check_size(quad.subject.as_ref().into())?;
        check_term(quad.predicate.as_str())?;
        check_size(quad.object.as_ref())?;
        quad.blank_nodes().for_each(rename);
        match &mut quad.graph_name {
            GraphName::NamedNode(iri) => check_term(iri.as_str())?,
            GraphName::BlankNode(_) => {}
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

#[inline]
fn check_size(term: TermRef<'_>) -> Result<()> {
    match term {
        TermRef::NamedNode(iri) => check_term(iri.as_str()),
        TermRef::BlankNode(_) => Ok(()),
        TermRef::Literal(literal) => {
            check_term(literal.value())?;
            check_term(literal.language().unwrap_or(literal.datatype().as_str()))
        }
        TermRef::Triple(_) => {
            check_nesting(term).and_then(|()| leaves(term).try_for_each(check_size))
        }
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
