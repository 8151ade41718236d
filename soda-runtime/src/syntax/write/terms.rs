//! The spelling of terms that the formats share, and with it N-Triples and N-Quads.

use std::fmt::Write;

use oxrdf::vocab::xsd;
use oxrdf::{BlankNodeRef, GraphName, TermRef, Triple};
use siphasher::sip128::SipHasher13;

use super::turtle::is_bare;
use super::{Block, Syntax};
use crate::error::Result;
use crate::model::language::tag_of;
use crate::syntax::Prefixes;

pub(super) struct Lines;

impl Syntax for Lines {
    fn block(&mut self, block: &Block, out: &mut String) -> Result<()> {
        let graph: Option<TermRef<'_>> = match &block.graph {
            GraphName::NamedNode(iri) => Some(iri.into()),
            GraphName::BlankNode(node) => Some(node.into()),
            GraphName::DefaultGraph => None,
        };
        for triple in &block.triples {
            let terms =
                [(&triple.subject).into(), (&triple.predicate).into(), triple.object.as_ref()];
            for it in terms.into_iter().chain(graph) {
                term(it, out);
                out.push(' ');
            }
            out.push_str(".\n");
        }
        Ok(())
    }
}

/// Appends a term as N-Triples spells it.
pub(super) fn term(term: TermRef<'_>, out: &mut String) {
    match term {
        TermRef::NamedNode(iri) => out.extend(["<", iri.as_str(), ">"]),
        TermRef::BlankNode(node) => {
            out.push_str("_:");
            label(node, out);
        }
        TermRef::Literal(literal) => {
            quoted(literal.value(), out);
            match tag_of(literal) {
                Some(tag) => out.extend(["@", &tag]),
                None if literal.datatype() == xsd::STRING => {}
                None => out.extend(["^^<", literal.datatype().as_str(), ">"]),
            }
        }
        TermRef::Triple(it) => triple_term(it, out, &self::term),
    }
}

/// Appends a triple term, whose parts `spell` appends.
pub(super) fn triple_term(
    triple: &Triple,
    out: &mut String,
    spell: &dyn Fn(TermRef<'_>, &mut String),
) {
    out.push_str("<<( ");
    for part in [(&triple.subject).into(), (&triple.predicate).into(), triple.object.as_ref()] {
        spell(part, out);
        out.push(' ');
    }
    out.push_str(")>>");
}

/// Appends a term as briefly as Turtle can on one line.
pub(super) fn brief(it: TermRef<'_>, prefixes: &Prefixes, out: &mut String) {
    match it {
        TermRef::NamedNode(iri) if let Some((prefix, local)) = prefixes.shorten(iri.as_str()) => {
            out.extend([prefix, ":", local])
        }
        TermRef::Literal(literal) if is_bare(literal) => out.push_str(literal.value()),
        TermRef::Triple(triple) => triple_term(triple, out, &|it, out| brief(it, prefixes, out)),
        _ => term(it, out),
    }
}

/// Appends a label that is short and that every format takes. It depends on the node alone, so
/// no table grows with the output.
pub(super) fn label(node: BlankNodeRef<'_>, out: &mut String) {
    let label = node.as_str();
    let is_plain = label.len() <= 32
        && label.starts_with(|first: char| first.is_ascii_alphabetic())
        && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if is_plain {
        out.push_str(label);
    } else {
        // Writing to a string cannot fail.
        let _ = write!(out, "b{:032x}", SipHasher13::new().hash(label.as_bytes()).as_u128());
    }
}

/// Appends a string in quotes, as both Turtle and JSON read it.
pub(super) fn quoted(text: &str, out: &mut String) {
    out.push('"');
    escaped(text, out);
    out.push('"');
}

pub(super) fn escaped(text: &str, out: &mut String) {
    let mut written = 0;
    for (at, byte) in text.bytes().enumerate() {
        if !matches!(byte, b'"' | b'\\' | ..0x20 | 0x7f) {
            continue;
        }
        out.push_str(&text[written..at]);
        written = at + 1;
        match byte {
            b'"' => out.push_str("\\\""),
            b'\\' => out.push_str(r"\\"),
            b'\n' => out.push_str(r"\n"),
            b'\r' => out.push_str(r"\r"),
            b'\t' => out.push_str(r"\t"),
            0x08 => out.push_str(r"\b"),
            0x0c => out.push_str(r"\f"),
            _ => drop(write!(out, r"\u{byte:04X}")),
        }
    }
    out.push_str(&text[written..]);
}
