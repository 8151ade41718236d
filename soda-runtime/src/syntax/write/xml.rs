//! Writes RDF/XML, and refuses the statements that it has no spelling for.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, Term, TermRef, Triple};

use super::{Block, Syntax, terms};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::syntax::Prefixes;
use crate::syntax::names::{
    ITS_NAMESPACE, RDF_NAMESPACE, continues_name, escape_xml, starts_name, xml_attribute,
};

/// Names in the RDF namespace that mean something else as an element.
const RESERVED: [&str; 14] = [
    "RDF",
    "Description",
    "ID",
    "about",
    "aboutEach",
    "aboutEachPrefix",
    "annotation",
    "annotationNodeID",
    "bagID",
    "datatype",
    "li",
    "nodeID",
    "parseType",
    "resource",
];
/// Namespaces that XML lets no document declare.
const XML_NAMESPACES: [&str; 2] =
    ["http://www.w3.org/2000/xmlns/", "http://www.w3.org/XML/1998/namespace"];

pub(super) struct RdfXml {
    prefixes: Prefixes,
}

impl RdfXml {
    pub(super) fn new(given: &Prefixes) -> Self {
        let is_allowed = |(prefix, namespace): &(&str, &str)| {
            !matches!(*prefix, "" | "its")
                && !prefix.to_ascii_lowercase().starts_with("xml")
                && !XML_NAMESPACES.contains(namespace)
        };
        let prefixes = [("rdf", RDF_NAMESPACE)].into_iter().chain(given.iter().filter(is_allowed));
        Self { prefixes: prefixes.collect() }
    }

    /// The version is stated only where it is needed, so that RDF 1.1 stays as it is.
    fn property(&self, triple: &Triple, out: &mut String) -> Result<(), &'static str> {
        let (namespace, local) = split(&triple.predicate)?;
        let prefix = self.prefixes.prefix(namespace);
        let name = prefix.map_or(["", "", local], |prefix| [prefix, ":", local]);
        out.push_str("    <");
        out.extend(name);
        if prefix.is_none() {
            xml_attribute("xmlns", namespace, out);
        }
        match &triple.object {
            Term::Literal(it) => literal(it, out)?,
            Term::Triple(inner) => {
                out.push_str(" rdf:version=\"1.2\" rdf:parseType=\"Triple\"><rdf:Description");
                node("rdf:about", (&inner.subject).into(), out);
                out.push_str(">\n");
                self.property(inner, out)?;
                out.push_str("    </rdf:Description>");
            }
            other => {
                node("rdf:resource", other.as_ref(), out);
                out.push_str("/>\n");
                return Ok(());
            }
        }
        out.push_str("</");
        out.extend(name);
        out.push_str(">\n");
        Ok(())
    }
}

impl Syntax for RdfXml {
    fn start(&mut self, out: &mut String) {
        out.push_str("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<rdf:RDF");
        for (prefix, namespace) in self.prefixes.iter() {
            out.push_str("\n   ");
            xml_attribute(&format!("xmlns:{prefix}"), namespace, out);
        }
        out.push_str(">\n");
    }

    fn block(&mut self, block: &Block, out: &mut String) -> Result<()> {
        for (subject, triples) in block.subjects() {
            out.push_str("  <rdf:Description");
            node("rdf:about", subject.into(), out);
            out.push_str(">\n");
            for triple in triples {
                self.property(triple, out).map_err(|reason| {
                    let (subject, predicate) = (excerpt(subject), excerpt(&triple.predicate));
                    let message = format!("cannot write {predicate} of {subject} as RDF/XML: {reason}; use another format");
                    Error::new(ErrorKind::Invalid, message)
                })?;
            }
            out.push_str("  </rdf:Description>\n");
        }
        Ok(())
    }

    fn end(&mut self, out: &mut String) {
        out.push_str("</rdf:RDF>\n");
    }
}

/// Appends the rest of the start tag of a literal, and its text.
fn literal(literal: &Literal, out: &mut String) -> Result<(), &'static str> {
    let is_forbidden =
        |c| matches!(c, ..'\t' | '\x0b' | '\x0c' | '\x0e'..' ' | '\u{fffe}' | '\u{ffff}');
    if literal.value().contains(is_forbidden) {
        return Err("the literal has a control character, which XML forbids");
    }
    match literal.language() {
        Some(tag) => xml_attribute("xml:lang", tag, out),
        None if literal.datatype() == xsd::STRING => {}
        None => xml_attribute("rdf:datatype", literal.datatype().as_str(), out),
    }
    if let Some(direction) = literal.direction() {
        xml_attribute("rdf:version", "1.2", out);
        xml_attribute("xmlns:its", ITS_NAMESPACE, out);
        xml_attribute("its:dir", &direction.to_string(), out);
    }
    out.push('>');
    escape_xml(literal.value(), false, out);
    Ok(())
}

/// Splits a predicate into a namespace and the longest XML name that it ends with.
fn split(predicate: &NamedNode) -> Result<(&str, &str), &'static str> {
    let iri = predicate.as_str();
    let tail = &iri[iri.trim_end_matches(continues_name).len()..];
    let local = tail.trim_start_matches(|c| !starts_name(c));
    let namespace = &iri[..iri.len() - local.len()];
    if local.is_empty() {
        Err("the predicate does not end in an XML name")
    } else if namespace == RDF_NAMESPACE && RESERVED.contains(&local)
        || XML_NAMESPACES.contains(&namespace)
    {
        Err("the predicate is part of the syntax")
    } else {
        Ok((namespace, local))
    }
}

/// Appends the attribute that names a node; `key` is the one for an IRI.
fn node(key: &str, node: TermRef<'_>, out: &mut String) {
    if let TermRef::NamedNode(iri) = node {
        xml_attribute(key, iri.as_str(), out);
    } else if let TermRef::BlankNode(node) = node {
        out.push_str(" rdf:nodeID=\"");
        terms::label(node, out);
        out.push('"');
    }
}
