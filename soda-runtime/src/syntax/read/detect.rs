//! Tells a document's format from its name and the start of its content.

use memchr::memmem;
use oxrdfio::{JsonLdProfileSet, RdfFormat, RdfParser};

use super::{count_lines, malformed};
use crate::error::Result;

const JSON_LD: RdfFormat = RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() };

const OWL_STARTS: [&[u8]; 4] = [b"Prefix(", b"Prefix: :", b"Ontology(", b"Ontology: <"];

pub(super) enum Kind {
    Rdf(RdfFormat),
    /// HTML, which may hold JSON-LD.
    Page,
}

pub(super) fn kind(stated: Option<RdfFormat>, name: Option<&str>, head: &[u8]) -> Result<Kind> {
    let extension = name.and_then(extension).unwrap_or_default();
    let named = RdfFormat::from_extension(&extension).filter(|_| extension != "txt");
    let is_page = is_html(head.trim_ascii_start())
        || matches!(&*extension, "html" | "htm") && stated.is_none() && !is_json(head);
    match stated {
        _ if !is_page => format(stated, named, head).map(Kind::Rdf),
        Some(RdfFormat::JsonLd { .. }) => Ok(Kind::Page),
        None if named.is_none() && extension != "owl" => Ok(Kind::Page),
        // An error page may well have JSON-LD about its site, which is not the data asked for.
        _ => Err(malformed(
            "this is an HTML page, not RDF: was the download refused or redirected? To read the \
             JSON-LD in it, give its format as `jsonld`",
        )),
    }
}

/// The format to read with. A stated one wins; an extension only chooses within the family of
/// syntaxes that the content belongs to.
fn format(stated: Option<RdfFormat>, named: Option<RdfFormat>, head: &[u8]) -> Result<RdfFormat> {
    let start = head.trim_ascii_start();
    if start.starts_with(b"version https://git-lfs.") {
        return Err(malformed("this is a Git LFS pointer, not the data: run `git lfs pull`"));
    }
    if OWL_STARTS.iter().any(|it| start.starts_with(it)) {
        return Err(malformed(
            "this is OWL in its functional or Manchester syntax: save it as Turtle or RDF/XML",
        ));
    }
    if let Some(format) = stated {
        return Ok(format);
    }
    Ok(match named {
        Some(format) if start.is_empty() => format,
        _ if is_xml(start) => RdfFormat::RdfXml,
        _ if is_json(start) => JSON_LD,
        Some(format @ RdfFormat::JsonLd { .. }) if start.starts_with(b"{") => format,
        Some(format @ RdfFormat::JsonLd { .. }) if start.starts_with(b"[") => format,
        Some(RdfFormat::RdfXml | RdfFormat::JsonLd { .. }) | None => line_or_terse(head),
        Some(format) => format,
    })
}

fn extension(name: &str) -> Option<String> {
    let name = name.to_ascii_lowercase();
    Some(name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.')?.1.into())
}

fn is_html(mut start: &[u8]) -> bool {
    const TAGS: [&[u8]; 5] = [b"<!doctype html", b"<html", b"<head", b"<body", b"<script"];
    let skip = |text: &[u8], open: &[u8], close: &[u8]| {
        text.starts_with(open).then(|| Some(memmem::find(text, close)? + close.len()))?
    };
    while let Some(end) = skip(start, b"<?", b"?>").or_else(|| skip(start, b"<!--", b"-->")) {
        start = start[end..].trim_ascii_start();
    }
    // `<head> <p> <o> .` is Turtle with a relative IRI.
    let is_turtle = || {
        let parser = RdfParser::from_format(RdfFormat::TriG).with_base_iri("x:/");
        parser.is_ok_and(|parser| matches!(parser.for_slice(start).take(2).last(), Some(Ok(_))))
    };
    let opens_with = |tag: &&[u8]| {
        start.split_at_checked(tag.len()).is_some_and(|(name, rest)| {
            name.eq_ignore_ascii_case(tag) && matches!(rest, [b'>' | b'\t'..=b' ', ..])
        })
    };
    TAGS.iter().any(opens_with) && !is_turtle()
}

/// Turtle may start with `<` too, but an IRI holds no space, and an RDF/XML root has attributes.
fn is_xml(start: &[u8]) -> bool {
    let Some(tag) = start.strip_prefix(b"<") else { return false };
    let tag = &tag[..memchr::memchr(b'>', tag).unwrap_or(tag.len())];
    tag.starts_with(b"?xml")
        || tag.starts_with(b"!--")
        || tag.starts_with(b"!DOCTYPE")
        || tag.iter().any(u8::is_ascii_whitespace) && memmem::find(tag, b"xmlns").is_some()
}

/// TriG may start with `{` or `[` too, but never goes on with a string.
fn is_json(start: &[u8]) -> bool {
    let mut marks = start.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!(
        (marks.next(), marks.next(), marks.next()),
        (Some(b'{'), Some(b'"'), _)
            | (Some(b'['), Some(b'{' | b'"'), _)
            | (Some(b'['), Some(b']'), None)
    )
}

/// TriG includes Turtle and N-Triples, but not N-Quads.
fn line_or_terse(head: &[u8]) -> RdfFormat {
    // Of a long document, the head ends in the middle of a line.
    let cut = memchr::memrchr(b'\n', head).filter(|_| head.len() > super::text::CHUNK / 2);
    let lines = &head[..cut.unwrap_or(head.len())];
    let mut format = RdfFormat::TriG;
    for quad in RdfParser::from_format(RdfFormat::NQuads).for_slice(lines) {
        match quad {
            Ok(quad) if quad.graph_name.is_default_graph() => format = RdfFormat::NQuads,
            Ok(_) => return RdfFormat::NQuads,
            Err(_) => return RdfFormat::TriG,
        }
    }
    format
}

/// A format that reads the start of a document past a line at which the one in use fails.
pub(super) fn better_format(used: RdfFormat, head: &[u8], refused_line: u64) -> Option<RdfFormat> {
    let reads_on = |format: &RdfFormat| {
        let parser = RdfParser::from_format(*format).with_base_iri("x:/");
        parser.is_ok_and(|parser| match parser.for_slice(head).find_map(Result::err) {
            Some(error) => error.location().is_some_and(|it| it.start.line >= refused_line),
            None => count_lines(head) + 1 >= refused_line,
        })
    };
    [RdfFormat::Turtle, RdfFormat::TriG, RdfFormat::NQuads]
        .into_iter()
        .find(reads_on)
        .filter(|_| !reads_on(&used))
}
