//! JSON-LD contexts: what the keys and the short names of a document stand for.
//!
//! This follows section 4 of the JSON-LD 1.1 API.

mod definition;
mod process;
mod remote;

use std::borrow::Cow;
use std::iter;
use std::sync::Arc;

use foldhash::HashMap;
use oxiri::IriRef;
use oxrdf::BaseDirection;

pub(super) use self::definition::{Container, Definition};
pub(super) use self::process::Processor;
pub use self::remote::Contexts;
use super::json::Json;
use super::malformed;
use crate::error::{Error, excerpt};
use crate::model::language;

const KEYWORDS: [&str; 23] = [
    "@id",
    "@type",
    "@value",
    "@graph",
    "@context",
    "@language",
    "@list",
    "@set",
    "@base",
    "@container",
    "@direction",
    "@import",
    "@included",
    "@index",
    "@json",
    "@nest",
    "@none",
    "@prefix",
    "@propagate",
    "@protected",
    "@reverse",
    "@version",
    "@vocab",
];

/// The context in force at some place in a document.
#[derive(Default)]
pub(super) struct Context {
    /// What the latest `@context` has defined, or with `None` taken away. The rest is in `outer`,
    /// so that a small context inside a large one costs no copy of that.
    terms: HashMap<Box<str>, Option<Arc<Definition>>>,
    outer: Option<Arc<Self>>,
    depth: usize,
    protected_terms: usize,
    base: Option<String>,
    pub(super) vocabulary: Option<String>,
    pub(super) language: Option<String>,
    direction: Option<BaseDirection>,
    /// The context to go back to in a nested node, if this one holds only for its own.
    pub(super) previous: Option<Arc<Self>>,
}

/// What a name that is no term and no IRI is relative to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum RelativeTo {
    /// For an `@id`.
    Base,
    /// For a key.
    Vocabulary,
    /// For a type.
    VocabularyOrBase,
}

impl Context {
    /// The direction of the strings of a term.
    pub(super) fn direction(&self, term: Option<&Definition>) -> Option<BaseDirection> {
        term.and_then(|it| it.direction).unwrap_or(self.direction)
    }

    /// Their language tag. RDF has no direction without a language.
    pub(super) fn tag(&self, term: Option<&Definition>) -> Option<String> {
        let language = term.and_then(|it| it.language.as_ref()).unwrap_or(&self.language);
        Some(language::join(language.as_ref()?, self.direction(term)).into())
    }

    /// An empty context inside another.
    fn inside(outer: &Arc<Self>) -> Self {
        Self {
            terms: HashMap::default(),
            outer: Some(Arc::clone(outer)),
            depth: outer.depth + 1,
            protected_terms: outer.protected_terms,
            base: outer.base.clone(),
            vocabulary: outer.vocabulary.clone(),
            language: outer.language.clone(),
            direction: outer.direction,
            previous: outer.previous.clone(),
        }
    }

    fn inside_out(&self) -> impl Iterator<Item = &Self> {
        iter::successors(Some(self), |context| context.outer.as_deref())
    }

    pub(super) fn term(&self, name: &str) -> Option<&Arc<Definition>> {
        self.inside_out().find_map(|context| context.terms.get(name))?.as_ref()
    }

    pub(super) fn is_protected(&self) -> bool {
        self.protected_terms > 0
    }

    /// All terms. One that was defined again comes more than once.
    pub(super) fn terms(&self) -> impl Iterator<Item = (&str, &Arc<Definition>)> {
        let names = self.inside_out().flat_map(|context| context.terms.keys());
        names.filter_map(|name| Some((&**name, self.term(name)?)))
    }

    /// The keyword, the IRI or the blank node that a name stands for, or the name itself if
    /// nothing says. It is `None` for a name that is meant to be ignored.
    pub(super) fn expand<'a>(&'a self, name: &'a str, to: RelativeTo) -> Option<Cow<'a, str>> {
        if looks_like_keyword(name) {
            return is_keyword(name).then_some(name.into());
        }
        if let Some(term) = self.term(name)
            && (to != RelativeTo::Base || term.iri.as_deref().is_some_and(is_keyword))
        {
            return term.iri.as_deref().map(Cow::from);
        }
        if let Some((prefix, suffix)) = name.split_once(':') {
            let is_whole = prefix == "_" || !prefix.is_empty() && suffix.starts_with("//");
            let prefix = self.term(prefix).filter(|term| term.is_prefix && !is_whole);
            if let Some(namespace) = prefix.and_then(|term| term.iri.as_deref()) {
                return Some([namespace, suffix].concat().into());
            }
            if is_whole || has_scheme(name) {
                return Some(name.into());
            }
        }
        Some(match (&self.vocabulary, &self.base) {
            (Some(vocabulary), _) if to != RelativeTo::Base => [vocabulary, name].concat().into(),
            (_, Some(base)) if to != RelativeTo::Vocabulary => resolve(base, name).into(),
            _ => name.into(),
        })
    }

    /// The keyword that a key is, or is an alias of.
    pub(super) fn keyword<'a>(&'a self, key: &'a str) -> Option<&'a str> {
        let meaning = if key.starts_with('@') { Some(key) } else { self.term(key)?.iri.as_deref() };
        meaning.filter(|it| is_keyword(it))
    }
}

pub(super) fn is_keyword(name: &str) -> bool {
    name.starts_with('@') && KEYWORDS.contains(&name)
}

/// Such names are kept free for later versions of JSON-LD.
fn looks_like_keyword(name: &str) -> bool {
    let letters = name.strip_prefix('@').filter(|it| !it.is_empty());
    letters.is_some_and(|it| it.bytes().all(|byte| byte.is_ascii_alphabetic()))
}

pub(super) fn direction(json: &Json) -> Option<BaseDirection> {
    language::direction(json.as_str()?)
}

pub(super) fn invalid_entry(key: &str, value: &Json) -> Error {
    let (key, value) = (excerpt(key), excerpt(value.canonical()));
    malformed(format!("JSON-LD does not allow {key:?}: {value} here"))
}

/// Whether a text is meant as an absolute IRI, well-formed or not.
pub(super) fn has_scheme(text: &str) -> bool {
    text.trim_start().split_once(':').is_some_and(|(scheme, _)| {
        scheme.starts_with(|first: char| first.is_ascii_alphabetic())
            && scheme.bytes().all(|it| it.is_ascii_alphanumeric() || b"+-.".contains(&it))
    })
}

/// Resolves a reference by RFC 3986, section 5.2, whatever characters it holds.
///
/// oxiri 0.2.11 leaves the `.` and `..` in a base and after `//host`, which JSON-LD removes.
fn resolve(base: &str, reference: &str) -> String {
    if has_scheme(reference) {
        return reference.into();
    }
    let base = IriRef::parse_unchecked(base);
    let (target, tail) = reference.split_at(reference.find(['?', '#']).unwrap_or(reference.len()));
    let (authority, path) = match target.strip_prefix("//") {
        Some(rest) => {
            let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
            (Some(authority), without_dots(path))
        }
        None if target.is_empty() => (base.authority(), base.path().into()),
        None if target.starts_with('/') => (base.authority(), without_dots(target)),
        None => {
            let root = if base.authority().is_some() { "/" } else { "" };
            let folder = base.path().rfind('/').map_or(root, |end| &base.path()[..=end]);
            (base.authority(), without_dots(&[folder, target].concat()))
        }
    };
    let mut iri = [base.scheme().unwrap_or_default(), ":"].concat();
    iri.extend(authority.into_iter().flat_map(|authority| ["//", authority]).chain([&*path]));
    let query = base.query().filter(|_| target.is_empty() && !tail.starts_with('?'));
    iri.extend(query.into_iter().flat_map(|query| ["?", query]).chain([tail]));
    iri
}

fn without_dots(path: &str) -> String {
    let (mut kept, root) = (Vec::new(), usize::from(path.starts_with('/')));
    for segment in path.split('/') {
        match segment {
            "." => {}
            ".." => kept.truncate(kept.len().saturating_sub(1).max(root)),
            segment => kept.push(segment),
        }
    }
    if matches!(path.rsplit('/').next(), Some("." | "..")) {
        kept.push("");
    }
    kept.join("/")
}
