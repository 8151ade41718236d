//! Prefixes, and the short names that they give to IRIs.

use std::collections::BTreeMap;

use foldhash::HashMap;
use oxiri::Iri;

use super::names::{is_local_name, is_prefix};
use crate::model::vocab::PREFIXES;

/// A table of prefixes that shortens IRIs to names that Turtle and SPARQL read back.
///
/// The first to claim a prefix keeps it. Malformed entries are left out.
///
/// ```
/// use soda_runtime::syntax::Prefixes;
///
/// let prefixes = Prefixes::from_iter([("ex", "http://example.org/")]).with_well_known();
/// assert_eq!(prefixes.shorten("http://example.org/ann"), Some(("ex", "ann")));
/// assert_eq!(prefixes.expand("foaf:name").unwrap(), "http://xmlns.com/foaf/0.1/name");
/// ```
#[derive(Clone, Debug, Default)]
pub struct Prefixes {
    namespaces: BTreeMap<String, String>,
    by_namespace: HashMap<String, String>,
}

impl Prefixes {
    /// Adds `rdf:`, `rdfs:`, `xsd:`, `owl:`, `soda:`, `foaf:` and a few more, where they are free.
    #[must_use]
    pub fn with_well_known(mut self) -> Self {
        self.extend(PREFIXES);
        self
    }

    /// Splits an IRI into a prefix and a local name.
    pub fn shorten<'a>(&'a self, iri: &'a str) -> Option<(&'a str, &'a str)> {
        let split_at = |end: usize| {
            let (namespace, local) = iri.split_at(end + 1);
            let prefix = self.by_namespace.get(namespace)?;
            is_local_name(local).then_some((prefix.as_str(), local))
        };
        // Namespaces such as `http://purl.obolibrary.org/obo/GO_` end inside a name.
        let underscore = || split_at(memchr::memrchr(b'_', iri.as_bytes())?);
        underscore().or_else(|| split_at(namespace_of(iri).len().checked_sub(1)?))
    }

    /// The IRI that a prefixed name stands for.
    pub fn expand(&self, name: &str) -> Option<String> {
        let (prefix, local) = name.split_once(':')?;
        Some([self.namespace(prefix)?, local].concat())
    }

    /// The prefixes and their namespaces, in alphabetical order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.namespaces.iter().map(|(prefix, namespace)| (prefix.as_str(), namespace.as_str()))
    }

    pub(super) fn namespace(&self, prefix: &str) -> Option<&str> {
        self.namespaces.get(prefix).map(String::as_str)
    }

    pub(super) fn prefix(&self, namespace: &str) -> Option<&str> {
        self.by_namespace.get(namespace).map(String::as_str)
    }

    /// Makes up a prefix from the last word of the namespace of a class or property, unless the
    /// term has a short name already or the word is taken.
    pub fn suggest(&mut self, term: &str) {
        let namespace = namespace_of(term);
        if self.shorten(term).is_some() || !is_local_name(&term[namespace.len()..]) {
            return;
        }
        let mut words = namespace.split(['/', '#', ':']).skip(1).map(|segment| {
            let segment = segment.strip_prefix("www.").unwrap_or(segment);
            segment.split('.').next().unwrap_or(segment)
        });
        let is_word = |word: &&str| word.starts_with(char::is_alphabetic) && word.len() <= 12;
        if let Some(word) = words.by_ref().filter(is_word).last() {
            self.extend([(word.to_lowercase(), namespace)]);
        }
    }

    /// The table without the entries that fail a test.
    pub(super) fn filtered(&self, keep: impl Fn(&str, &str) -> bool) -> Self {
        let is_used = |&(prefix, namespace): &(&str, &str)| self.prefix(namespace) == Some(prefix);
        let used_first = self.iter().filter(is_used).chain(self.iter());
        used_first.filter(|(prefix, namespace)| keep(prefix, namespace)).collect()
    }
}

/// An IRI up to its last `#`, `/` or `:`.
fn namespace_of(iri: &str) -> &str {
    &iri[..memchr::memrchr3(b'#', b'/', b':', iri.as_bytes()).map_or(0, |end| end + 1)]
}

impl<P: Into<String>, N: Into<String>> Extend<(P, N)> for Prefixes {
    fn extend<I: IntoIterator<Item = (P, N)>>(&mut self, entries: I) {
        for (prefix, namespace) in entries {
            let (prefix, namespace): (String, String) = (prefix.into(), namespace.into());
            let is_free = !self.namespaces.contains_key(&prefix);
            if is_free && is_prefix(&prefix) && Iri::parse(namespace.as_str()).is_ok() {
                self.by_namespace.entry(namespace.clone()).or_insert_with(|| prefix.clone());
                self.namespaces.insert(prefix, namespace);
            }
        }
    }
}

impl<P: Into<String>, N: Into<String>> FromIterator<(P, N)> for Prefixes {
    fn from_iter<I: IntoIterator<Item = (P, N)>>(entries: I) -> Self {
        let mut prefixes = Self::default();
        prefixes.extend(entries);
        prefixes
    }
}
