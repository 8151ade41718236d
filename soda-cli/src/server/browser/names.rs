//! What the pages call objects, terms and graphs, and the links that lead to them.

use std::cell::RefCell;
use std::collections::HashMap;

use askama::Template;
use soda_runtime::oxrdf::{GraphName, NamedOrBlankNode, Quad};
use soda_runtime::vocab::CATALOG;
use soda_runtime::{Oid, Pattern};

use super::page::Page;
use super::scope::{Scope, name_of};
use super::text::{local_name, shorten};
use crate::server::failure::Result;

const MAX_NAME_CHARS: usize = 120;
/// How many names a page remembers, however many objects it looks through.
const MAX_REMEMBERED: usize = 10_000;

/// A link to one of our pages. No stored text ever becomes an address of its own.
#[derive(Clone, Template)]
#[template(ext = "html", source = r#"<a href="{{ href }}" title="{{ title }}">{{ text }}</a>"#)]
pub(super) struct Link {
    pub(super) href: String,
    pub(super) text: String,
    pub(super) title: String,
}

impl askama::filters::HtmlSafe for Link {}

impl Link {
    pub(super) fn shortened(self, chars: usize) -> Self {
        Self { text: shorten(&self.text, chars), ..self }
    }
}

/// What a page has looked up, and may need again.
#[derive(Default)]
pub(super) struct Memory {
    labels: RefCell<HashMap<Oid, Option<String>>>,
    /// Whether a type is one of collections.
    pub(super) collections: RefCell<HashMap<Oid, bool>>,
}

impl Page<'_> {
    /// What people call a node: its label, or else the short form of its IRI or its place.
    pub(super) fn name(&self, oid: &Oid) -> Result<String> {
        match self.label(oid)? {
            Some(label) => Ok(label),
            None if oid.is_blank() => self.describe_blank(oid),
            None => Ok(self.short(oid.as_str())),
        }
    }

    pub(super) fn label(&self, oid: &Oid) -> Result<Option<String>> {
        let mut labels = self.memory.labels.borrow_mut();
        if labels.len() == MAX_REMEMBERED {
            labels.clear();
        }
        if !labels.contains_key(oid) {
            labels.insert(oid.clone(), self.catalog.label(oid)?);
        }
        Ok(labels[oid].clone())
    }

    /// The id of a blank node tells a person nothing, so it goes by its owner or by its type.
    fn describe_blank(&self, oid: &Oid) -> Result<String> {
        let links = self.quads(Pattern::any().object(oid)).take(2).collect::<Result<Vec<_>>>()?;
        if let [Quad { subject: NamedOrBlankNode::NamedNode(owner), predicate, .. }] = &links[..] {
            let owner = self.name(&owner.as_ref().into())?;
            return Ok(format!("{owner} › {}", local_name(predicate.as_str())));
        }
        let class = self.types_of(oid)?.first().map(|it| local_name(it.as_str()));
        Ok(format!("unnamed {}", class.as_deref().unwrap_or("node")))
    }

    /// An IRI as a prefixed name, where there is a prefix for it.
    pub(super) fn short(&self, iri: &str) -> String {
        match self.prefixes.shorten(iri) {
            Some((prefix, local)) if !local.is_empty() => format!("{prefix}:{local}"),
            _ => iri.to_owned(),
        }
    }

    /// A definition or a message, with prefixed names for the `<IRI>`s outside its strings.
    pub(super) fn abridge(&self, text: &str) -> String {
        let (mut abridged, mut rest) = (String::new(), text);
        while let Some(at) = rest.find(['<', '"', '\'']) {
            abridged += &rest[..at];
            let len = quoted_len(&rest[at..]);
            let (piece, after) = rest[at..].split_at(len);
            match piece.strip_prefix('<').and_then(|it| it.strip_suffix('>')) {
                Some(iri) if self.short(iri) != iri => abridged += &self.short(iri),
                _ => abridged += piece,
            }
            rest = after;
        }
        abridged + rest
    }

    /// A link to an object or, if a node is nothing but the name of a graph, to that.
    pub(super) fn object_link(&self, oid: &Oid) -> Result<Link> {
        if self.label(oid)?.is_none()
            && let Some(graph) = self.graph_named(oid)?
            && !self.has(Pattern::any().subject(oid))?
        {
            return Ok(self.graph_link(&graph));
        }
        let link = Link { text: self.name(oid)?, ..self.term_link(oid.as_str()) };
        Ok(link.shortened(MAX_NAME_CHARS))
    }

    pub(super) fn graph_named(&self, oid: &Oid) -> Result<Option<GraphName>> {
        let node = NamedOrBlankNode::from(oid);
        Ok(self.source.contains_graph(node.as_ref())?.then(|| node.into()))
    }

    /// A link to the definition of a class or a property, under its local name.
    pub(super) fn term_link(&self, iri: &str) -> Link {
        Link {
            href: self.href("/object", &[("oid", iri)]),
            text: local_name(iri),
            title: iri.to_owned(),
        }
    }

    /// A link to the instances of a class.
    pub(super) fn class_link(&self, iri: &str) -> Link {
        Link { href: self.href("/class", &[("iri", iri)]), ..self.term_link(iri) }
    }

    /// A link to the front page of a graph.
    pub(super) fn graph_link(&self, graph: &GraphName) -> Link {
        let scope = Scope::Graph(graph.clone());
        let text = match name_of(graph) {
            None => "Default graph".into(),
            Some(name) if name.is_blank() => {
                format!("Unnamed graph {}", shorten(name.as_str(), 12))
            }
            Some(name) if name.as_str() == CATALOG.as_str() => "Catalog".into(),
            Some(name) => shorten(&self.short(name.as_str()), MAX_NAME_CHARS),
        };
        Link { href: self.href_in(&scope, "", &[]), text, title: scope.parameter() }
    }

    /// A link to an object as one graph describes it, under the name of that graph.
    pub(super) fn link_in(&self, graph: &GraphName, oid: &Oid) -> Link {
        let href = self.href_in(&Scope::Graph(graph.clone()), "/object", &[("oid", oid.as_str())]);
        Link { href, ..self.graph_link(graph) }
    }
}

/// The length of the IRI or the string that a text starts with, or 1 if it is not closed.
fn quoted_len(text: &str) -> usize {
    let open = text.as_bytes()[0];
    let mut bytes = text.bytes().enumerate().skip(1);
    while let Some((at, byte)) = bytes.next() {
        match (open, byte) {
            (b'<', b'>') => return at + 1,
            (b'<', ..=b' ' | b'<') => break,
            (_, b'\\') => _ = bytes.next(),
            _ if byte == open => return at + 1,
            _ => {}
        }
    }
    1
}
