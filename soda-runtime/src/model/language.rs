//! Language tags. Here a *tag* is all that follows `@` in Turtle: a language, and perhaps the
//! direction of the text, as in `ar--rtl`.

use std::borrow::Cow;

use oxrdf::{BaseDirection, Literal, LiteralRef};

/// Whether Turtle's grammar allows this as a language. BCP 47 allows less, but published data has
/// languages such as `zh-classical`.
pub(crate) fn is_language(language: &str) -> bool {
    let is_subtag = |(at, subtag): (usize, &str)| {
        !subtag.is_empty()
            && subtag.bytes().all(|it| it.is_ascii_alphabetic() || at > 0 && it.is_ascii_digit())
    };
    language.split('-').enumerate().all(is_subtag)
}

pub(crate) fn is_tag(tag: &str) -> bool {
    is_language(split(tag).0)
}

pub(crate) fn direction(name: &str) -> Option<BaseDirection> {
    match name {
        "ltr" => Some(BaseDirection::Ltr),
        "rtl" => Some(BaseDirection::Rtl),
        _ => None,
    }
}

/// The language and the direction of a tag.
#[inline]
pub(crate) fn split(tag: &str) -> (&str, Option<BaseDirection>) {
    let end = tag.split_at_checked(tag.len().saturating_sub("--ltr".len()));
    match end.and_then(|(language, end)| Some((language, direction(end.strip_prefix("--")?)?))) {
        Some((language, direction)) => (language, Some(direction)),
        None => (tag, None),
    }
}

pub(crate) fn join(language: &str, direction: Option<BaseDirection>) -> Cow<'_, str> {
    direction.map_or(language.into(), |direction| format!("{language}--{direction}").into())
}

pub(crate) fn tag_of(literal: LiteralRef<'_>) -> Option<Cow<'_, str>> {
    Some(join(literal.language()?, literal.direction()))
}

/// The literal with a tag, which is not checked.
pub(crate) fn tagged(text: impl Into<String>, tag: &str) -> Literal {
    match split(tag) {
        (language, Some(direction)) => {
            Literal::new_directional_language_tagged_literal_unchecked(text, language, direction)
        }
        (language, None) => Literal::new_language_tagged_literal_unchecked(text, language),
    }
}
