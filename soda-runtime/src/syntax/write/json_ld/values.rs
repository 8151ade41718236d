//! The shortest JSON for a value under the term of its key.

use std::borrow::Cow;

use oxrdf::vocab::xsd;
use oxrdf::{LiteralRef, TermRef};

use super::names::Names;
use crate::model::language::tag_of;
use crate::syntax::context::{Context, Definition, RelativeTo};
use crate::syntax::write::terms;

/// Whether a key's term says all that a JSON string, number or boolean does not say of a value.
pub(super) fn is_implied(context: &Context, term: Option<&Definition>, value: TermRef<'_>) -> bool {
    let tag = context.tag(term);
    match (value, term.and_then(|it| it.value_type.as_deref())) {
        (TermRef::Literal(literal), Some(datatype)) => {
            literal.datatype().as_str() == datatype && literal.language().is_none()
        }
        (TermRef::Literal(literal), None) if let Some(own) = tag_of(literal) => {
            tag.is_some_and(|tag| tag.eq_ignore_ascii_case(&own))
        }
        (TermRef::Literal(literal), None) => {
            is_native(literal) || literal.datatype() == xsd::STRING && tag.is_none()
        }
        (_, kind) => matches!(kind, Some("@id" | "@vocab")),
    }
}

/// Whether every JSON reader gives this very literal back for its text without quotes.
fn is_native(literal: LiteralRef<'_>) -> bool {
    let text = literal.value();
    let is_small = |number: i64| number.unsigned_abs() < 1 << 53 && number.to_string() == text;
    literal.datatype() == xsd::BOOLEAN && matches!(text, "true" | "false")
        || literal.datatype() == xsd::INTEGER && text.parse().is_ok_and(is_small)
}

/// The JSON of a value under a key. `inner` holds for the key's values, `outer` for the key.
pub(super) fn spell(
    outer: &Names,
    inner: &Names,
    term: Option<&Definition>,
    value: TermRef<'_>,
) -> Option<String> {
    let key = |keyword| quoted(outer.keyword(keyword, inner));
    let value_type = term.and_then(|it| it.value_type.as_deref());
    Some(match (value, is_implied(&inner.context, term, value)) {
        (TermRef::Literal(it), true) if value_type.is_none() && is_native(it) => it.value().into(),
        (TermRef::Literal(it), true) => quoted(it.value()),
        (TermRef::Literal(it), false) => {
            let more = match it.language() {
                Some(tag) if let Some(direction) = it.direction() => format!(
                    ", {}: \"{tag}\", {}: \"{direction}\"",
                    key("@language"),
                    key("@direction")
                ),
                Some(tag) => format!(", {}: \"{tag}\"", key("@language")),
                None if it.datatype() == xsd::STRING => String::new(),
                None => format!(
                    ", {}: {}",
                    key("@type"),
                    quoted(&inner.name(it.datatype().as_str(), RelativeTo::VocabularyOrBase)?)
                ),
            };
            format!("{{ {}: {}{more} }}", key("@value"), quoted(it.value()))
        }
        (node, true) if value_type == Some("@vocab") => {
            quoted(&name(inner, node, RelativeTo::VocabularyOrBase)?)
        }
        (node, true) => quoted(&name(inner, node, RelativeTo::Base)?),
        (node, false) => {
            format!("{{ {}: {} }}", key("@id"), quoted(&name(inner, node, RelativeTo::Base)?))
        }
    })
}

pub(super) fn name<'a>(
    names: &'a Names,
    node: TermRef<'a>,
    to: RelativeTo,
) -> Option<Cow<'a, str>> {
    if let TermRef::NamedNode(iri) = node {
        return names.name(iri.as_str(), to);
    }
    let mut label = String::new();
    terms::term(node, &mut label);
    Some(label.into())
}

/// The tag and the text of a literal that has a language.
pub(super) fn language(value: TermRef<'_>) -> Option<(&str, &str)> {
    let TermRef::Literal(literal) = value else { return None };
    Some((literal.language()?, literal.value()))
}

pub(super) fn quoted(text: &str) -> String {
    let mut out = String::with_capacity(text.len() + 2);
    terms::quoted(text, &mut out);
    out
}
