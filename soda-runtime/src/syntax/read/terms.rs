//! IRIs and language tags as they are published, which is not always as the standards have them.

use oxilangtag::LanguageTag;
use oxrdf::{Literal, Quad, Term};
use percent_encoding::percent_encode_byte;

use crate::model::language::{is_language, join, tagged};
use crate::model::triple_term::innermost_mut;

/// What an error says of an IRI that [`percent_encoded`] can mend.
pub(super) const LENIENT_REMEDY: &str =
    "lenient reading (--lenient) percent-encodes what an IRI may not hold";

/// An IRI with the characters that it may not hold percent-encoded, or `None` if it has none.
pub(super) fn percent_encoded(iri: &str) -> Option<String> {
    // A line break is a missing `>` or quote rather than a part of the IRI.
    let trimmed = Some(iri.trim_start()).filter(|it| !it.trim_end().contains(['\n', '\r']))?;
    // Brackets may stand around an IPv6 address, and private characters in the query.
    let path = trimmed.find("//[").and_then(|_| trimmed.find(']')).map_or(0, |end| end + 1);
    let fragment = trimmed.find('#').unwrap_or(trimmed.len());
    let query = trimmed.find('?').unwrap_or(fragment)..fragment;
    let mut encoded = String::with_capacity(iri.len());
    for (at, c) in trimmed.char_indices() {
        let is_allowed = match c {
            ..=' ' | '"' | '<' | '>' | '\\' | '^' | '`' | '{' | '|' | '}' => false,
            '\x7f'..='\u{9f}' | '\u{fdd0}'..='\u{fdef}' | '\u{fff0}'..='\u{ffff}' => false,
            '\u{e000}'..='\u{f8ff}' | '\u{f0000}'.. => query.contains(&at),
            '[' | ']' => at < path,
            '#' => at == fragment,
            '%' => trimmed[at + 1..].bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2,
            _ => true,
        };
        match is_allowed {
            true => encoded.push(c),
            false => encoded.extend(c.encode_utf8(&mut [0; 4]).bytes().map(percent_encode_byte)),
        }
    }
    (encoded != iri).then_some(encoded)
}

const DISGUISE: &str = "x-soda";

/// A private-use tag that stands for one which the parsers would refuse, until [`reveal_tag`].
///
/// oxttl and oxrdfxml 0.2.5 demand BCP 47, which `zh-classical` and `xml:lang=""` are not. Their
/// one switch for that turns most other checks off too (oxigraph/oxigraph#534).
pub(super) fn disguised_tag(tag: &str) -> Option<String> {
    let looks_disguised =
        tag.get(..DISGUISE.len()).is_some_and(|it| it.eq_ignore_ascii_case(DISGUISE));
    let needs_disguise = looks_disguised || LanguageTag::parse(tag).is_err();
    (needs_disguise && (tag.is_empty() || is_language(tag))).then(|| {
        let subtags = tag.bytes().map(|byte| format!("-{:x}", byte.to_ascii_lowercase()));
        DISGUISE.to_owned() + &String::from_iter(subtags)
    })
}

/// Undoes [`disguised_tag`].
pub(super) fn reveal_tag(mut quad: Quad) -> Quad {
    if let Term::Literal(literal) = innermost_mut(&mut quad.object)
        && let Some(bytes) = literal.language().and_then(|tag| tag.strip_prefix(DISGUISE))
    {
        let bytes = bytes.split('-').filter_map(|hex| u8::from_str_radix(hex, 16).ok());
        *literal = match String::from_iter(bytes.map(char::from)) {
            tag if tag.is_empty() => Literal::new_simple_literal(literal.value()),
            tag => tagged(literal.value(), &join(&tag, literal.direction())),
        };
    }
    quad
}
