//! Writes JSON-LD: a context of prefixes, and a flat `@graph` with a node for each subject.

use std::{iter, mem};

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{NamedOrBlankNode, TermRef, Triple};

use super::{Block, Syntax, terms};
use crate::error::Result;
use crate::syntax::Prefixes;

pub(super) struct JsonLd {
    prefixes: Prefixes,
    /// The indentation of a node, in steps of two spaces.
    depth: usize,
    needs_comma: bool,
    /// The depth of the object that has switched the context off, if any.
    bare_since: Option<usize>,
}

impl JsonLd {
    pub(super) fn new(given: &Prefixes) -> Self {
        let prefixes = given.filtered(|prefix, namespace| {
            !prefix.is_empty()
                && namespace.ends_with(['/', '#', ':'])
                && !looks_prefixed(given, namespace)
        });
        Self { prefixes, depth: 2, needs_comma: false, bare_since: None }
    }

    /// Opens an object up to its `@id`. It gets no context if one of its IRIs would be misread.
    fn open<'a>(
        &mut self,
        id: TermRef<'a>,
        others: impl Iterator<Item = TermRef<'a>>,
        out: &mut String,
    ) {
        if mem::take(&mut self.needs_comma) {
            out.push(',');
        }
        new_line(self.depth, out);
        out.push('{');
        let is_misread = |term| match term {
            TermRef::NamedNode(iri) => looks_prefixed(&self.prefixes, iri.as_str()),
            TermRef::Literal(literal) => {
                looks_prefixed(&self.prefixes, literal.datatype().as_str())
            }
            TermRef::BlankNode(_) => false,
        };
        if self.bare_since.is_none() && others.chain([id]).any(is_misread) {
            self.bare_since = Some(self.depth);
            new_line(self.depth + 1, out);
            out.push_str(r#""@context": null,"#);
        }
        new_line(self.depth + 1, out);
        out.push_str(r#""@id": "#);
        self.id(id, out);
    }

    fn close(&mut self, out: &mut String) {
        new_line(self.depth, out);
        out.push('}');
        self.bare_since.take_if(|depth| *depth == self.depth);
        self.needs_comma = true;
    }

    fn id(&self, node: TermRef<'_>, out: &mut String) {
        out.push('"');
        match node {
            TermRef::NamedNode(iri) => match self.prefixes.shorten(iri.as_str()) {
                Some((prefix, local)) if self.bare_since.is_none() => {
                    out.extend([prefix, ":", local])
                }
                _ => terms::escaped(iri.as_str(), out),
            },
            blank => terms::term(blank, out),
        }
        out.push('"');
    }

    fn property(&self, triples: &[&Triple], out: &mut String) {
        let is_type =
            triples[0].predicate == rdf::TYPE && triples.iter().all(|it| !it.object.is_literal());
        out.push(',');
        new_line(self.depth + 1, out);
        if is_type {
            out.push_str(r#""@type""#);
        } else {
            self.id(triples[0].predicate.as_ref().into(), out);
        }
        out.push_str(": ");
        let write = if is_type { Self::id } else { Self::value };
        if let [only] = triples {
            return write(self, only.object.as_ref(), out);
        }
        for (at, triple) in triples.iter().enumerate() {
            out.push(if at == 0 { '[' } else { ',' });
            new_line(self.depth + 2, out);
            write(self, triple.object.as_ref(), out);
        }
        new_line(self.depth + 1, out);
        out.push(']');
    }

    fn value(&self, value: TermRef<'_>, out: &mut String) {
        match value {
            TermRef::Literal(literal) if literal.datatype() == xsd::STRING => {
                return terms::quoted(literal.value(), out);
            }
            TermRef::Literal(literal) => {
                out.push_str(r#"{ "@value": "#);
                terms::quoted(literal.value(), out);
                if let Some(tag) = literal.language() {
                    out.push_str(r#", "@language": "#);
                    terms::quoted(tag, out);
                } else {
                    out.push_str(r#", "@type": "#);
                    self.id(literal.datatype().into(), out);
                }
            }
            node => {
                out.push_str(r#"{ "@id": "#);
                self.id(node, out);
            }
        }
        out.push_str(" }");
    }
}

impl Syntax for JsonLd {
    fn start(&mut self, out: &mut String) {
        out.push_str("{\n  \"@context\": {");
        for (at, (prefix, namespace)) in self.prefixes.iter().enumerate() {
            out.extend([
                if at == 0 { "" } else { "," },
                "\n    \"",
                prefix,
                "\": \"",
                namespace,
                "\"",
            ]);
        }
        out.push_str("\n  },\n  \"@graph\": [");
    }

    fn start_graph(&mut self, name: &NamedOrBlankNode, out: &mut String) {
        self.open(name.into(), iter::empty(), out);
        out.push(',');
        new_line(self.depth + 1, out);
        out.push_str(r#""@graph": ["#);
        self.depth += 2;
    }

    fn block(&mut self, block: &Block, out: &mut String) -> Result<()> {
        for (subject, triples) in block.subjects() {
            let terms =
                triples.iter().flat_map(|it| [it.predicate.as_ref().into(), it.object.as_ref()]);
            self.open(subject.into(), terms, out);
            for run in triples.chunk_by(|a, b| a.predicate == b.predicate) {
                self.property(run, out);
            }
            self.close(out);
        }
        Ok(())
    }

    fn end_graph(&mut self, out: &mut String) {
        self.depth -= 2;
        new_line(self.depth + 1, out);
        out.push(']');
        self.close(out);
    }

    fn end(&mut self, out: &mut String) {
        out.push_str("\n  ]\n}\n");
    }
}

/// Whether JSON-LD would take an IRI's scheme for one of the prefixes.
fn looks_prefixed(prefixes: &Prefixes, iri: &str) -> bool {
    iri.split_once(':').is_some_and(|(scheme, rest)| {
        !rest.starts_with("//") && prefixes.namespace(scheme).is_some()
    })
}

fn new_line(depth: usize, out: &mut String) {
    out.push('\n');
    out.extend(iter::repeat_n("  ", depth));
}
