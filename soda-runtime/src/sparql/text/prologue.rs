//! The base IRI and the prefixes that a request is read with.

use std::collections::BTreeMap;

use oxiri::Iri;
use oxrdf::NamedNode;

use super::Text;
use super::parser::code_point;
use super::tokens::{Kind, Token};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::vocab::PREFIXES;
use crate::source::Source;

const ESCAPED_IN_NAMES: &str = "_~.-!$&'()*+,;=/?#@%";

/// What `BASE` and `PREFIX` have declared so far.
#[derive(Clone, Default)]
pub(crate) struct Prologue {
    base: Option<Iri<String>>,
    prefixes: BTreeMap<String, String>,
}

impl Prologue {
    pub(crate) fn new(base: Option<&str>) -> Result<Self> {
        let base = base.map(|base| {
            let invalid = |cause| Error::from(cause).context(format!("base {:?}", excerpt(base)));
            Iri::parse(base.to_owned()).map_err(invalid)
        });
        Ok(Self { base: base.transpose()?, prefixes: BTreeMap::new() })
    }

    pub(crate) fn base(&self) -> Option<&Iri<String>> {
        self.base.as_ref()
    }

    /// Takes in the declarations that the tokens start with, and returns the other tokens.
    pub(crate) fn read<'t, 'a>(
        &mut self,
        text: Text<'_>,
        mut tokens: &'t [Token<'a>],
    ) -> Result<&'t [Token<'a>]> {
        loop {
            tokens = match tokens {
                [keyword, iri, rest @ ..] if keyword.is("BASE") && iri.kind == Kind::Iri => {
                    self.base = Some(Iri::parse_unchecked(self.iri(text, iri)?.into_string()));
                    rest
                }
                [keyword, name, iri, rest @ ..]
                    if keyword.is("PREFIX") && iri.kind == Kind::Iri && is_prefix(name) =>
                {
                    let namespace = self.iri(text, iri)?.into_string();
                    self.prefixes.insert(prefix_of(name).to_owned(), namespace);
                    rest
                }
                [keyword, version, rest @ ..]
                    if keyword.is("VERSION") && is_short_string(version) =>
                {
                    rest
                }
                [keyword, ..] if keyword.is_any(&["BASE", "PREFIX", "VERSION"]) => {
                    let message = r#"a declaration reads `PREFIX name: <iri>`, `BASE <iri>` or `VERSION "1.2"`"#;
                    return Err(text.error(ErrorKind::Syntax, keyword.start, message));
                }
                _ => return Ok(tokens),
            };
        }
    }

    /// Adds the prefixes that the tokens use undeclared, from the source's or the usual ones.
    pub(crate) fn complete(
        &mut self,
        text: Text<'_>,
        tokens: &[Token<'_>],
        source: &dyn Source,
    ) -> Result<()> {
        for token in tokens.iter().filter(|token| token.kind == Kind::PrefixedName) {
            let prefix = prefix_of(token);
            if self.prefixes.contains_key(prefix) {
                continue;
            }
            let stored = source.prefixes()?;
            let stored = stored.iter().map(|(name, iri)| (name.as_str(), iri.as_str()));
            if let Some((_, iri)) = stored.chain(PREFIXES).find(|(name, _)| *name == prefix) {
                self.prefixes.insert(prefix.to_owned(), iri.to_owned());
            } else {
                return Err(undeclared(text, token));
            }
        }
        Ok(())
    }

    /// The IRI that an IRI token or a prefixed name stands for.
    pub(crate) fn iri(&self, text: Text<'_>, token: &Token<'_>) -> Result<NamedNode> {
        let resolved = match token.text.split_once(':') {
            Some((prefix, local)) if token.kind == Kind::PrefixedName => {
                let namespace = self.prefixes.get(prefix).ok_or_else(|| undeclared(text, token))?;
                let is_escape = |it: &str| it.starts_with(|it| ESCAPED_IN_NAMES.contains(it));
                let is_sound = local.split('\\').skip(1).all(is_escape);
                // Any other backslash stays, and makes the IRI invalid.
                Iri::parse(
                    namespace.clone() + &local.replace('\\', if is_sound { "" } else { "\\" }),
                )
            }
            _ => {
                let refusal = |at, cause| text.error(ErrorKind::Syntax, token.start + at, cause);
                let Some(reference) = token.text[1..].strip_suffix('>') else {
                    return Err(refusal(0, "this IRI is not closed with `>`"));
                };
                if let Some(at) = token.text.find(' ') {
                    return Err(refusal(at, "an IRI cannot have a space in it; write `%20`"));
                }
                let reference = unescape(reference);
                match &self.base {
                    Some(base) => base.resolve(&reference),
                    None => Iri::parse(reference),
                }
            }
        };
        resolved.map(|iri| NamedNode::new_unchecked(iri.into_inner())).map_err(|cause| {
            let remedy = if token.text.contains(':') { "" } else { "; a relative one needs BASE" };
            let message = format!("invalid IRI {}: {cause}{remedy}", excerpt(token.text));
            text.error(ErrorKind::Syntax, token.start, message)
        })
    }
}

fn prefix_of<'a>(name: &Token<'a>) -> &'a str {
    name.text.split_once(':').map_or(name.text, |(prefix, _)| prefix)
}

fn is_prefix(name: &Token<'_>) -> bool {
    let prefix = prefix_of(name);
    name.kind == Kind::PrefixedName
        && prefix.len() + 1 == name.text.len()
        && !prefix.starts_with('_')
        && !prefix.ends_with('.')
}

fn is_short_string(token: &Token<'_>) -> bool {
    let (quote, rest) = token.text.split_at_checked(1).unwrap_or_default();
    token.kind == Kind::String && rest.strip_suffix(quote).is_some_and(|it| !it.starts_with(quote))
}

fn undeclared(text: Text<'_>, name: &Token<'_>) -> Error {
    let message = format!("the prefix `{}:` is not declared", excerpt(prefix_of(name)));
    text.error(ErrorKind::Syntax, name.start, message)
}

/// Decodes `\uXXXX` and `\UXXXXXXXX`. Any other backslash stays, and makes the IRI invalid.
fn unescape(iri: &str) -> String {
    let mut pieces = iri.split('\\');
    let mut decoded = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        match code_point(piece) {
            Some((character, len)) => {
                decoded.extend([character].into_iter().chain(piece[len..].chars()))
            }
            None => decoded.extend(["\\", piece]),
        }
    }
    decoded
}
