//! The entities of an XML document, expanded within a budget.

use std::borrow::Cow;

use foldhash::HashMap;
use quick_xml::escape::resolve_xml_entity;

use crate::error::{Error, Result, excerpt};
use crate::syntax::{malformed, past_limit};

/// What entities may add to a document of any size, in bytes.
const ALLOWANCE: u64 = 4 << 20;
/// What they may add for each byte of the document.
const AMPLIFICATION: u64 = 32;
/// How deep their definitions may refer to each other.
const MAX_DEPTH: usize = 64;

#[derive(Default)]
pub(super) struct Entities {
    by_name: HashMap<String, Entity>,
    /// The bytes that expansion has produced, and the bytes of the document.
    produced: u64,
    consumed: u64,
}

enum Entity {
    Declared(String),
    Expanded(String),
    /// An error only if it is used, with the reason.
    Unusable(&'static str),
}

impl Entities {
    /// Accounts for bytes of the document, which raise the budget.
    pub(super) fn consume(&mut self, bytes: usize) {
        self.consumed += bytes as u64;
    }

    /// Takes the declarations of a DOCTYPE.
    pub(super) fn declare(&mut self, mut doctype: &str) -> Result<()> {
        let mut names = Vec::new();
        while let Some((_, rest)) = doctype.split_once("<!") {
            doctype = rest;
            if rest.starts_with("--") {
                doctype = rest.split_once("-->").map_or("", |(_, rest)| rest);
            } else if let Some(declaration) = rest.strip_prefix("ENTITY") {
                let (name, entity);
                (name, entity, doctype) = parse_declaration(declaration)?;
                // The first declaration of a name binds.
                self.by_name.entry(name.to_owned()).or_insert(entity);
                names.push(name);
            }
        }
        // A bomb is refused here, whether or not the document sets it off.
        names.into_iter().try_for_each(|name| match self.resolve(name, 0) {
            Err(error) if error.kind() == crate::ErrorKind::Limit => Err(error),
            _ => Ok(()),
        })
    }

    /// Appends a text, with its references replaced.
    pub(super) fn expand(&mut self, text: &str, out: &mut String) -> Result<()> {
        self.expand_nested(text, out, 0)
    }

    fn expand_nested(&mut self, mut text: &str, out: &mut String, depth: usize) -> Result<()> {
        while let Some((before, rest)) = text.split_once('&') {
            out.push_str(before);
            let name;
            (name, text) = split_reference(rest)?;
            if let Some(number) = name.strip_prefix('#') {
                out.push(character(number)?);
            } else if let Some(predefined) = resolve_xml_entity(name) {
                out.push_str(predefined);
            } else {
                let value = self.resolve(name, depth)?;
                out.push_str(value);
                self.produced += value.len() as u64;
                if self.produced > ALLOWANCE + AMPLIFICATION * self.consumed {
                    return Err(past_limit(format!(
                        "XML entities expand past the limit of {} MiB plus {AMPLIFICATION} times \
                         the size of the document",
                        ALLOWANCE >> 20
                    )));
                }
            }
        }
        out.push_str(text);
        Ok(())
    }

    fn resolve(&mut self, name: &str, depth: usize) -> Result<&str> {
        if let Some(Entity::Declared(definition)) = self.by_name.get_mut(name) {
            if depth == MAX_DEPTH {
                return Err(past_limit(format!(
                    "XML entities nest deeper than the limit of {MAX_DEPTH}"
                )));
            }
            let (definition, mut value) = (std::mem::take(definition), String::new());
            let reason = "refers to itself, or to an entity that cannot be used";
            self.by_name.insert(name.to_owned(), Entity::Unusable(reason));
            self.expand_nested(&definition, &mut value, depth + 1)?;
            self.by_name.insert(name.to_owned(), Entity::Expanded(value));
        }
        match self.by_name.get(name) {
            Some(Entity::Expanded(value)) => Ok(value),
            Some(Entity::Unusable(reason)) => Err(unusable(name, reason)),
            _ => Err(unusable(name, "is not declared")),
        }
    }
}

/// Splits what follows `<!ENTITY` into the name, the entity and the rest of the DOCTYPE.
fn parse_declaration(declaration: &str) -> Result<(&str, Entity, &str)> {
    let incomplete = || malformed("an <!ENTITY> declaration is incomplete");
    let (name, rest) =
        declaration.trim_start().split_once(char::is_whitespace).ok_or_else(incomplete)?;
    let rest = rest.trim_start();
    let Some(quote) = rest.chars().next().filter(|c| matches!(c, '"' | '\'')) else {
        let reason = "is external, and nothing is fetched: put its text in the document";
        return Ok((name, Entity::Unusable(reason), rest));
    };
    let (value, rest) = rest[1..].split_once(quote).ok_or_else(incomplete)?;
    let value = replace_characters(value)?;
    let entity = if value.contains('<') {
        Entity::Unusable("holds markup, which is not supported: put it in the document")
    } else {
        Entity::Declared(value.into_owned())
    };
    Ok((name, entity, rest))
}

/// XML replaces character references when an entity is declared, and again when it is used.
fn replace_characters(mut value: &str) -> Result<Cow<'_, str>> {
    let mut replaced = Cow::Borrowed("");
    while let Some((before, rest)) = value.split_once("&#") {
        let number;
        (number, value) = split_reference(rest)?;
        replaced += before;
        replaced.to_mut().push(character(number)?);
    }
    Ok(replaced + value)
}

fn split_reference(after_ampersand: &str) -> Result<(&str, &str)> {
    let reference = after_ampersand.split_once(';');
    reference
        .filter(|(name, _)| !name.contains(['&', '=', ' ', '\n']))
        .ok_or_else(|| malformed("an `&` starts no entity: write it as `&amp;`"))
}

fn character(number: &str) -> Result<char> {
    let code = match number.strip_prefix('x') {
        Some(hex) => u32::from_str_radix(hex, 16),
        None => number.parse(),
    };
    let character = code.ok().filter(|&code| code != 0).and_then(char::from_u32);
    character.ok_or_else(|| malformed(format!("&#{}; is no character", excerpt(number))))
}

fn unusable(name: &str, reason: &str) -> Error {
    malformed(format!("the entity &{}; {reason}", excerpt(name)))
}
