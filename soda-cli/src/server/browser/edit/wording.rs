//! IRIs as people type them, and messages as they read them.

use soda_runtime::Oid;
use soda_runtime::oxrdf::NamedNode;
use soda_runtime::vocab::soda;

use super::super::page::Page;
use super::super::text::local_name;
use super::MAX_OFFERED;
use crate::server::failure::{Failure, Result};

impl Page<'_> {
    /// The IRI that a person has typed. One with an unusual scheme is more likely a misspelt prefix,
    /// so it takes angle brackets.
    pub(super) fn typed_iri(&self, text: &str) -> Option<NamedNode> {
        const SCHEMES: [&str; 7] = ["urn:", "mailto:", "tel:", "tag:", "doi:", "geo:", "file:"];
        let iri = match text.strip_prefix('<').and_then(|it| it.strip_suffix('>')) {
            Some(iri) => iri.to_owned(),
            None if text.contains("://") => text.to_owned(),
            None => (self.prefixes.expand(text)).or_else(|| {
                SCHEMES.iter().any(|it| text.starts_with(it)).then(|| text.to_owned())
            })?,
        };
        NamedNode::new(iri).ok()
    }

    pub(super) fn required_iri(&self, text: &str) -> Result<NamedNode> {
        self.typed_iri(text).ok_or_else(|| {
            Failure::bad_request(format!(
                "{text:?} is neither a whole IRI nor a name with a known prefix"
            ))
        })
    }

    /// The shortest text that stands for an IRI when it is typed.
    pub(super) fn to_type(&self, iri: &str) -> String {
        let is_understood = |text: &String| self.typed_iri(text).is_some_and(|it| it == iri);
        Some(self.short(iri)).filter(is_understood).unwrap_or_else(|| format!("<{iri}>"))
    }
}

/// The properties of the entries of a map are named after the types in it.
pub(super) fn field_name(property: &NamedNode) -> String {
    let name = local_name(property.as_str());
    match name.split_once("Of") {
        Some((half @ ("key" | "value"), types)) if types.contains("To") => half.into(),
        _ if *property == soda::MEMBER => "members".into(),
        _ => name,
    }
}

/// A message of the database, with the names of the objects and terms that it mentions.
pub(super) fn in_words(page: &Page<'_>, message: &str) -> Result<String> {
    let mut pieces = message.split('<');
    let mut words = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        match piece.split_once('>').map(|(iri, rest)| (iri.parse::<Oid>(), rest)) {
            Some((Ok(oid), rest)) => match page.label(&oid)? {
                Some(label) => words += &format!("“{label}”{rest}"),
                None => words += &format!("{}{rest}", page.name(&oid)?),
            },
            _ => words += &format!("<{piece}"),
        }
    }
    Ok(words)
}

/// Each thing that an error says is wrong, in words.
pub(super) fn reasons(page: &Page<'_>, error: &soda_runtime::Error) -> Result<Vec<String>> {
    error.problems().iter().take(MAX_OFFERED).map(|it| in_words(page, &it.to_string())).collect()
}
